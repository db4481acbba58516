//! The notices that a thread reads.

use crate::prelude::*;
use crate::thread::Words;
use quoll_protocol::binder::{WriteRead, notice};

/// Work is taken only while there is this much room, which Linux needs for its longest notice.
const LONGEST_WORDS: usize = 19;

struct Notices<'a> {
    words: &'a mut Words,
    count: usize,
}

impl Notices<'_> {
    /// The caller has made sure that there is room.
    #[inline(always)]
    fn put<T: IntoBytes + Immutable>(&mut self, notice: u32, argument: &T) {
        let words = &mut self.words[self.count..][..1 + size_of::<T>() / 4];
        words[0] = notice;
        words[1..].as_mut_bytes().copy_from_slice(argument.as_bytes());
        self.count += words.len();
    }
}

impl BinderThread {
    /// Returns whether the request is over. If not, there is nothing to read yet.
    pub fn read(self: &Arc<Self>, thread: &Current, io: &mut WriteRead) -> Result<bool> {
        let mut notices = Notices { words: &mut Words::default(), count: 0 };
        let room = (io.read_size.saturating_sub(io.read_consumed) / 4).min(notices.words.len() as u64) as usize;
        let starts = io.read_consumed == 0 && room > 0;
        if starts {
            notices.put(notice::NOOP, &());
        }
        let has_room = |notices: &Notices| notices.count + LONGEST_WORDS <= room;
        if has_room(&notices) && self.owes_completion.replace(false) {
            notices.put(notice::TRANSACTION_COMPLETE, &());
        }
        while has_room(&notices) {
            let Some(work) = self.take_work() else { break };
            if self.tell(thread, work, &mut notices) {
                break;
            }
        }
        if has_room(&notices) && notices.count == usize::from(starts) {
            return Ok(false);
        }
        if starts && self.asks_for_a_looper() {
            notices.words[0] = notice::SPAWN_LOOPER;
        }
        let proc = &self.proc;
        if proc.queued_priority.get() > 0 {
            proc.boost_loopers();
        }
        if !proc.queue.lock().is_empty() {
            // It may have been woken for work that it has not come to.
            proc.take_idle().map_or_else(|| proc.recall_listeners(), |looper| looper.wake());
        }
        let words = &notices.words[..notices.count];
        unlocked(|| thread.write(UserAddr(io.read_buffer.wrapping_add(io.read_consumed)), words))?;
        io.read_consumed += size_of_val(words) as u64;
        Ok(true)
    }

    #[inline]
    fn asks_for_a_looper(&self) -> bool {
        let pool = &self.proc.pool;
        pool.started.get() < pool.max.get()
            && self.is_looper.get()
            && !self.proc.has_spare_looper()
            && !pool.is_starting.replace(true)
    }

    /// Returns whether the read ends here, because the thread may make calls when it acts on the notice.
    #[inline]
    fn tell(self: &Arc<Self>, thread: &Current, work: Work, notices: &mut Notices) -> bool {
        match work {
            Work::Call(buffer) => return self.deliver(thread, notice::TRANSACTION, &buffer, notices),
            Work::Reply(buffer) => return self.deliver(thread, notice::REPLY, &buffer, notices),
            Work::Notice(notice) => {
                notices.put(notice, &());
                // A thread that has just replied is not yet ready for the process's next call.
                return true;
            }
            Work::Refusal(notice) => {
                self.is_refused.set(false);
                notices.put(notice, &());
                return true;
            }
            Work::Node(node) => node.report(|notice| notices.put(notice, &[node.pointer, node.cookie])),
            Work::Death(death) => {
                let notice = death.report().inspect(|&notice| notices.put(notice, &death.cookie));
                return notice == Some(notice::DEAD_BINDER);
            }
        }
        false
    }

    fn deliver(self: &Arc<Self>, thread: &Current, notice: u32, buffer: &Arc<Buffer>, notices: &mut Notices) -> bool {
        if buffer.has_objects() && !self.deliver_files(thread, buffer) {
            if notice == notice::REPLY {
                notices.put(notice::FAILED_REPLY, &());
            }
            return notice == notice::REPLY;
        }
        buffer.is_delivered.set(true);
        notices.put(notice, &*buffer.header.lock());
        if let Some(caller) = buffer.caller.take() {
            let is_boost_new = caller.priority > self.boost.get();
            caller.note_server(self);
            self.stack.lock().push(Frame::Serving(caller));
            self.posted_priority.set(0);
            if is_boost_new {
                self.update_boost();
            }
        }
        true
    }

    /// Returns whether it could. If not, the buffer is gone.
    #[inline(never)]
    fn deliver_files(&self, thread: &Current, buffer: &Arc<Buffer>) -> bool {
        let mut objects = buffer.objects.take();
        let delivered = objects.as_mut().map(|objects| unlocked(|| objects.deliver_files(&self.proc, buffer, thread)));
        buffer.objects.set(objects);
        let Some(Err(error)) = delivered else { return true };
        buffer.caller.take().into_iter().for_each(|caller| caller.fail(notice::FAILED_REPLY, error));
        self.proc.free(buffer, None);
        self.posted_priority.set(0);
        self.update_boost();
        false
    }
}
