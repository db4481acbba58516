//! Calls and replies.

use crate::objects::{Layout, MAX_OBJECTS, Translation};
use crate::prelude::*;
use crate::proc::manager;
use crate::thread::MAX_CHAIN;
use quoll_protocol::binder::{Transaction, flag, notice};

/// A transaction as its sender wrote it.
pub struct Outgoing {
    pub header: Transaction,
    /// The room that its scattered buffers need.
    pub extra_bytes: u64,
}

fn notice_of(error: Error) -> u32 {
    if error.errno() == errno::ESRCH { notice::DEAD_REPLY } else { notice::FAILED_REPLY }
}

impl BinderProc {
    /// What a call on this handle reaches.
    #[inline]
    pub fn target(&self, handle: u32) -> Result<Arc<Node>> {
        let node = match handle {
            0 => manager().ok_or(err!(ESRCH, "there is no context manager"))?,
            _ => self.strong_node_of(handle)?,
        };
        ensure!(!node.is_of(self), EINVAL, "the context manager cannot call itself");
        ensure!(!node.owner.is_dead(), ESRCH, "the object's process has ended");
        Ok(node)
    }
}

impl BinderThread {
    #[cold]
    pub fn refuse(&self, error: Error) {
        self.last_failure.set(Some((notice_of(error), error.errno())));
        self.is_refused.set(true);
        self.post(Work::Refusal(notice_of(error)));
    }

    #[inline]
    pub fn call(self: &Arc<Self>, thread: &Current, outgoing: &Outgoing) -> Result {
        let handle = outgoing.header.target as u32;
        if outgoing.header.flags & flag::ONE_WAY != 0 {
            return self.call_one_way(thread, outgoing, self.proc.target(handle)?);
        }
        self.surrender_direct_call(thread);
        let depth = self.stack.lock().len();
        if depth > 0 {
            ensure!(matches!(self.stack.lock().last(), Some(Frame::Serving(_))), EPROTO, "the last call has not ended");
            ensure!(depth < 2 * MAX_CHAIN, ENOMEM, "calls are nested too deeply");
        } else if thread.schedule.priority() == 0 {
            self.consider_shortcut(thread, &outgoing.header);
        }
        let node = self.proc.target(handle)?;
        let (callee, buffer) =
            (&node.owner, self.copy(thread, outgoing, &node.owner, Some(&node), node.accepts_files)?);
        let (priority, accepts_files) =
            (thread.schedule.priority(), outgoing.header.flags & flag::ACCEPT_DESCRIPTORS != 0);
        if priority > 0 {
            callee.shortcut.has_realtime_callers.set(true);
        }
        let server = depth.checked_sub(1).and_then(|top| self.waiter_in(callee, top)).or_else(|| callee.take_idle());
        buffer.caller.set(Some(Client { member: self.clone(), depth, priority, accepts_files }));
        let known = server.as_ref().map_or_else(Weak::new, Arc::downgrade);
        self.stack.lock().push(Frame::Calling {
            callee: callee.clone(),
            place: buffer.place(),
            server: known,
            outcome: None,
        });
        self.owes_completion.set(true);
        match server {
            Some(server) => {
                server.post(Work::Call(buffer));
                server.expect_priority(priority);
                server.wake();
            }
            None => callee.post_at(priority, Work::Call(buffer)),
        }
        Ok(())
    }

    #[inline(never)]
    fn call_one_way(&self, thread: &Current, outgoing: &Outgoing, node: Arc<Node>) -> Result {
        let callee = &node.owner;
        let buffer = self.copy(thread, outgoing, callee, Some(&node), node.accepts_files)?;
        let floods =
            callee.alloc.count_one_way(&buffer, thread.process.id).inspect_err(|_| callee.free(&buffer, None))?;
        buffer.header.lock().sender_pid = 0;

        node.send_one_way(buffer);
        let warns = floods && self.proc.wants_spam_warnings.get();
        self.post(Work::Notice(if warns { notice::ONEWAY_SPAM_SUSPECT } else { notice::TRANSACTION_COMPLETE }));
        Ok(())
    }

    /// A reply that cannot be delivered fails the call, and not the reply.
    #[inline]
    pub fn reply(&self, thread: &Current, outgoing: &Outgoing) -> Result {
        self.surrender_direct_call(thread);
        let top = self.stack.lock().pop_if(|frame| matches!(frame, Frame::Serving(_)));
        let Some(Frame::Serving(caller)) = top else { bail!(EPROTO, "the thread serves no call") };
        if caller.is_waiting() {
            match self.copy(thread, outgoing, &caller.member.proc, None, caller.accepts_files) {
                Ok(buffer) => caller.answer(Work::Reply(buffer)),
                Err(error) => caller.fail(notice_of(error), error),
            }
        }
        self.post(Work::Notice(notice::TRANSACTION_COMPLETE));
        if self.is_server.get() && thread.page().taken_over.get() != 0 {
            self.end_direct_call();
        }
        if self.boost.get() > 0 {
            self.update_boost();
        }
        Ok(())
    }

    /// Makes a buffer in `receiver`'s allocator: a call to `node`, or else a reply. It gives up the broker's lock meanwhile.
    fn copy(
        &self,
        thread: &Current,
        outgoing: &Outgoing,
        receiver: &Arc<BinderProc>,
        node: Option<&Arc<Node>>,
        accepts_files: bool,
    ) -> Result<Arc<Buffer>> {
        let (Outgoing { header, extra_bytes }, alloc) = (outgoing, &receiver.alloc);
        ensure!((header.data_size | header.offsets_size | extra_bytes) >> 32 == 0, ENOSPC, "no buffer is so large");
        ensure!((header.offsets_size | extra_bytes).is_multiple_of(8), EINVAL, "a size is not a multiple of 8");
        ensure!(header.offsets_size / 8 <= MAX_OBJECTS, ENOMEM, "the transaction has too many objects");
        let offsets_start = header.data_size.next_multiple_of(8);
        let offsets = offsets_start..offsets_start + header.offsets_size;
        let extra = offsets.end..offsets.end + extra_bytes;
        self.ensure_small_backlog()?;
        let buffer = alloc.take(extra.end)?;
        let address = alloc.address_of(&buffer);
        *buffer.header.lock() = Transaction {
            target: node.map_or(0, |node| node.pointer),
            cookie: node.map_or(0, |node| node.cookie),
            sender_pid: if node.is_some() { thread.process.id } else { 0 },
            sender_euid: thread.effective_user(),
            data: address,
            offsets: address + offsets_start,
            ..*header
        };
        node.inspect(|node| node.hold(Strength::Strong));
        buffer.node.set(node.cloned());
        let mut copied = unlocked(|| {
            let space = thread.space();
            alloc.copy_in(&buffer, 0..header.data_size, &space, UserAddr(header.data))?;
            alloc.copy_in(&buffer, offsets.clone(), &space, UserAddr(header.offsets))
        });
        if !offsets.is_empty() && copied.is_ok() {
            let layout = Layout { data_bytes: header.data_size, offsets, extra };
            copied = Translation { sender: self, thread, receiver, buffer: &buffer, accepts_files, layout }.run();
        }
        if receiver.is_dead() {
            copied = Err(err!(ESRCH, "the receiver has ended"));
        }
        if let Err(error) = copied {
            // It may hold the sender's pointers, which the receiver must not learn.
            unlocked(|| alloc.wipe(&buffer));
            receiver.free(&buffer, None);
            return Err(error);
        }
        Ok(buffer)
    }
}
