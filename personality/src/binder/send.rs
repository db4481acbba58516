//! Calls and replies.

use quoll_protocol::binder::{Transaction, flag, notice};

use super::objects::{Layout, MAX_OBJECTS, Translation};
use super::party::manager;
use super::worker::MAX_CHAIN;
use super::{Caller, Frame, Message, Node, Party, Strength, Work, Worker};
use crate::prelude::*;

/// A transaction as its sender wrote it.
pub struct Outgoing {
    pub header: Transaction,
    /// The room that its scattered buffers need.
    pub extra_bytes: u64,
}

fn notice_of(error: Error) -> u32 {
    if error.errno() == errno::ESRCH { notice::DEAD_REPLY } else { notice::FAILED_REPLY }
}

impl Party {
    /// What a call on this handle reaches.
    #[inline]
    pub fn target(&self, handle: u32) -> Result<Rc<Node>> {
        let node = match handle {
            0 => manager().ok_or(err!(ESRCH, "there is no context manager"))?,
            _ => self.strong_node_of(handle)?,
        };
        ensure!(!node.is_of(self), EINVAL, "the context manager cannot call itself");
        ensure!(!node.owner.is_dead(), ESRCH, "the object's process has ended");
        Ok(node)
    }
}

impl Worker {
    #[cold]
    pub fn refuse(&self, error: Error) {
        self.last_failure.set(Some((notice_of(error), error.errno())));
        self.is_refused.set(true);
        self.post(Work::Refusal(notice_of(error)));
    }

    #[inline]
    pub fn call(self: &Rc<Self>, thread: &Thread, outgoing: &Outgoing) -> Result {
        let node = self.party.target(outgoing.header.target as u32)?;
        if outgoing.header.flags & flag::ONE_WAY != 0 {
            return self.call_one_way(thread, outgoing, node);
        }
        self.surrender_direct_call(thread);
        let (callee, depth) = (node.owner.clone(), self.stack.borrow().len());
        let priority = thread.schedule.priority();
        if priority > 0 {
            callee.shortcut.has_urgent_callers.set(true);
        } else if depth == 0 {
            self.consider_shortcut(thread, &outgoing.header, &node);
        }
        let waiter = match depth.checked_sub(1) {
            None => None,
            Some(top) => {
                ensure!(matches!(self.stack.borrow()[top], Frame::Serving(_)), EPROTO, "the last call has not ended");
                ensure!(depth < 2 * MAX_CHAIN, ENOMEM, "calls are nested too deeply");
                self.waiter_in(&callee, top)
            }
        };
        let message = self.copy(thread, outgoing, &callee, Some(&node), node.accepts_files)?;
        node.hold(Strength::Strong);
        message.node.set(Some(node));
        let accepts_files = outgoing.header.flags & flag::ACCEPT_DESCRIPTORS != 0;
        message.caller.replace(Some(Caller { worker: self.clone(), depth, priority, accepts_files }));
        self.stack.borrow_mut().push(Frame::Calling { callee: callee.clone(), place: message.place(), outcome: None });
        self.owes_completion.set(true);
        match waiter.or_else(|| callee.take_idle()) {
            Some(server) => {
                server.post(Work::Call(message));
                server.hand_over();
            }
            None => callee.post_at(priority, Work::Call(message)),
        }
        Ok(())
    }

    #[inline(never)]
    fn call_one_way(&self, thread: &Thread, outgoing: &Outgoing, node: Rc<Node>) -> Result {
        let callee = &node.owner;
        let message = self.copy(thread, outgoing, callee, Some(&node), node.accepts_files)?;
        let floods =
            callee.arena.count_one_way(&message, thread.process.id).inspect_err(|_| callee.free(&message, None))?;
        message.header.borrow_mut().sender_pid = 0;
        node.hold(Strength::Strong);
        message.node.set(Some(node.clone()));
        node.send_one_way(message);
        let warns = floods && self.party.wants_spam_warnings.get();
        self.post(Work::Notice(if warns { notice::ONEWAY_SPAM_SUSPECT } else { notice::TRANSACTION_COMPLETE }));
        Ok(())
    }

    /// A reply that cannot be delivered fails the call, and not the reply.
    #[inline]
    pub fn reply(&self, thread: &Thread, outgoing: &Outgoing) -> Result {
        self.surrender_direct_call(thread);
        let top = self.stack.borrow_mut().pop_if(|frame| matches!(frame, Frame::Serving(_)));
        let Some(Frame::Serving(caller)) = top else { bail!(EPROTO, "the thread serves no call") };
        if caller.is_waiting() {
            match self.copy(thread, outgoing, &caller.worker.party, None, caller.accepts_files) {
                Ok(message) => caller.answer(Work::Reply(message)),
                Err(error) => caller.fail(notice_of(error), error),
            }
        }
        self.post(Work::Notice(notice::TRANSACTION_COMPLETE));
        if self.is_server.get() && thread.page().taken_over.get() != 0 {
            self.end_direct_call();
        }
        if self.borrowed.get() > 0 {
            self.borrow_priority();
        }
        Ok(())
    }

    /// Makes a message in `receiver`'s arena: a call to `node`, or else a reply.
    fn copy(
        &self,
        thread: &Thread,
        outgoing: &Outgoing,
        receiver: &Party,
        node: Option<&Node>,
        accepts_files: bool,
    ) -> Result<Rc<Message>> {
        let (Outgoing { header, extra_bytes }, arena) = (outgoing, &receiver.arena);
        ensure!((header.data_size | header.offsets_size | extra_bytes) >> 32 == 0, ENOSPC, "no buffer is so large");
        ensure!((header.offsets_size | extra_bytes).is_multiple_of(8), EINVAL, "a size is not a multiple of 8");
        ensure!(header.offsets_size / 8 <= MAX_OBJECTS, ENOMEM, "the transaction has too many objects");
        let offsets_start = header.data_size.next_multiple_of(8);
        let offsets = offsets_start..offsets_start + header.offsets_size;
        let extra = offsets.end..offsets.end + extra_bytes;
        self.ensure_small_backlog()?;
        let message = arena.take(extra.end)?;
        let address = arena.address_of(&message);
        *message.header.borrow_mut() = Transaction {
            target: node.map_or(0, |node| node.pointer),
            cookie: node.map_or(0, |node| node.cookie),
            sender_pid: if node.is_some() { thread.process.id } else { 0 },
            sender_euid: thread.effective_user(),
            data: address,
            offsets: address + offsets_start,
            ..*header
        };
        let space = thread.borrow_space();
        let mut copied = arena.copy_in(&message, 0..header.data_size, &space, UserAddr(header.data));
        if !offsets.is_empty() {
            let layout = Layout { data_bytes: header.data_size, offsets: offsets.clone(), extra };
            let translation = Translation { sender: self, thread, receiver, message: &message, accepts_files, layout };
            copied = copied
                .and_then(|()| arena.copy_in(&message, offsets, &space, UserAddr(header.offsets)))
                .and_then(|()| translation.run());
        }
        if let Err(error) = copied {
            // It may hold the sender's pointers, which the receiver must not learn.
            arena.wipe(&message);
            receiver.free(&message, None);
            return Err(error);
        }
        Ok(message)
    }
}
