//! The notices that a thread reads.

use quoll_protocol::binder::{WriteRead, notice};

use super::arena::State;
use super::worker::Words;
use super::{Frame, Message, Work, Worker};
use crate::prelude::*;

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

impl Worker {
    /// Returns whether the request is over. If not, there is nothing to read yet.
    #[inline]
    pub fn read(self: &Rc<Self>, thread: &Thread, io: &mut WriteRead) -> Result<bool> {
        match io.read_size {
            0 => Ok(true),
            _ if !self.has_work() => Ok(false),
            _ => self.read_work(thread, io),
        }
    }

    fn read_work(self: &Rc<Self>, thread: &Thread, io: &mut WriteRead) -> Result<bool> {
        let mut notices = Notices { words: &mut self.words.borrow_mut(), count: 0 };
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
        let party = &self.party;
        if party.pressure.get() > 0 {
            party.spread_pressure();
        }
        if !party.queue.borrow().is_empty() {
            // It may have been woken for work that it has not come to.
            party.take_idle().map_or_else(|| party.recall_listeners(), |looper| looper.wake());
        }
        let words = &notices.words[..notices.count];
        thread.write(UserAddr(io.read_buffer.wrapping_add(io.read_consumed)), words)?;
        io.read_consumed += size_of_val(words) as u64;
        Ok(true)
    }

    #[inline]
    fn asks_for_a_looper(&self) -> bool {
        let pool = &self.party.pool;
        pool.started.get() < pool.max.get()
            && self.is_looper.get()
            && !self.party.has_spare_looper()
            && !pool.is_starting.replace(true)
    }

    /// Returns whether the read ends here, because the thread may make calls when it acts on the notice.
    #[inline]
    fn tell(&self, thread: &Thread, work: Work, notices: &mut Notices) -> bool {
        match work {
            Work::Call(message) => return self.deliver(thread, notice::TRANSACTION, &message, notices),
            Work::Reply(message) => return self.deliver(thread, notice::REPLY, &message, notices),
            Work::Notice(notice) => {
                notices.put(notice, &());
                // A thread that has just replied is not yet ready for the party's next call.
                return true;
            }
            Work::Refusal(notice) => {
                self.is_refused.set(false);
                notices.put(notice, &());
                return true;
            }
            Work::Node(node) => node.report(|notice| notices.put(notice, &[node.pointer, node.cookie])),
            Work::Watch(watch) => {
                let notice = watch.report().inspect(|&notice| notices.put(notice, &watch.cookie));
                return notice == Some(notice::DEAD_BINDER);
            }
        }
        false
    }

    fn deliver(&self, thread: &Thread, notice: u32, message: &Rc<Message>, notices: &mut Notices) -> bool {
        if message.has_cargo() && !self.deliver_files(thread, message) {
            if notice == notice::REPLY {
                notices.put(notice::FAILED_REPLY, &());
            }
            return notice == notice::REPLY;
        }
        message.state.set(State::Delivered);
        notices.put(notice, &*message.header.borrow());
        if let Some(caller) = message.caller.take() {
            let lends = caller.priority > self.borrowed.get();
            self.stack.borrow_mut().push(Frame::Serving(caller));
            if lends {
                self.borrow_priority();
            }
        }
        true
    }

    /// Returns whether it could. If not, the message is gone.
    #[inline(never)]
    fn deliver_files(&self, thread: &Thread, message: &Rc<Message>) -> bool {
        let delivered =
            message.cargo.borrow_mut().as_mut().map(|cargo| cargo.deliver_files(&self.party, message, thread));
        let Some(Err(error)) = delivered else { return true };
        message.caller.take().into_iter().for_each(|caller| caller.fail(notice::FAILED_REPLY, error));
        self.party.free(message, None);
        false
    }
}
