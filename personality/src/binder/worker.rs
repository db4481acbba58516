//! A thread's state in a party: what it has to read, and the calls that it makes and serves.

use alloc::collections::VecDeque;

use quoll_protocol::binder::{WriteRead, notice};

use super::direct::shortcut::WorkerShortcut;
use super::{Party, Work};
use crate::call::{self, Events};
use crate::error::Errno;
use crate::prelude::*;

/// How long a chain of calls, each made to serve the one before, is followed.
pub const MAX_CHAIN: usize = 256;

/// How many notices may wait for a thread before it is kept from causing more.
const MAX_BACKLOG: usize = 1 << 13;

pub type Words = [u32; 32];

/// Who waits for the reply to a call.
#[derive(Clone)]
pub struct Caller {
    pub worker: Rc<Worker>,
    /// Where the call is in that worker's stack.
    pub depth: usize,
    /// The real-time priority that it lends, or 0.
    pub priority: u8,
    pub accepts_files: bool,
}

pub enum Frame {
    /// A call that was put at this place in the callee's arena. It stays until its outcome has been read.
    Calling {
        callee: Rc<Party>,
        place: u32,
        outcome: Option<Work>,
    },
    Serving(Caller),
}

pub struct Worker {
    pub party: Rc<Party>,
    pub thread: Weak<Thread>,
    index: usize,
    pub stack: RefCell<Vec<Frame>>,
    todo: RefCell<VecDeque<Work>>,
    /// Whether it has yet to read that its call was sent. That alone does not end a wait.
    pub owes_completion: Cell<bool>,
    pub is_refused: Cell<bool>,
    pub last_failure: Cell<Option<(u32, Errno)>>,
    pub is_looper: Cell<bool>,
    /// Whether it is in the party's list of idle loopers.
    pub is_idle: Cell<bool>,
    pub polls: Cell<bool>,
    /// Whether it has been made a server of direct calls.
    pub is_server: Cell<bool>,
    /// The argument of its present request.
    pub io: RefCell<WriteRead>,
    /// Where that argument belongs, while the request waits.
    parked: Cell<Option<UserAddr>>,
    /// Room for commands on their way in, and notices on their way out.
    pub words: RefCell<Words>,
    /// The priority that it has been lent.
    pub borrowed: Cell<u8>,
    pub shortcut: WorkerShortcut,
}

impl Caller {
    /// Ends the call.
    #[inline]
    pub fn answer(self, answer: Work) {
        let unread = match self.worker.stack.borrow_mut().get_mut(self.depth) {
            Some(Frame::Calling { outcome, .. }) => outcome.replace(answer),
            _ => Some(answer),
        };
        match unread {
            None => self.worker.hand_over(),
            Some(unread) => unread.abandon(&self.worker.party),
        }
    }

    pub fn fail(self, notice: u32, error: Error) {
        self.worker.last_failure.set(Some((notice, error.errno())));
        self.answer(Work::Notice(notice));
    }

    /// The call that this one's maker was serving.
    fn outer(&self) -> Option<Self> {
        self.worker.caller_at(self.depth.checked_sub(1)?)
    }

    pub fn is_waiting(&self) -> bool {
        matches!(self.worker.stack.borrow().get(self.depth), Some(Frame::Calling { .. }))
    }
}

impl Worker {
    pub fn new(party: Rc<Party>, thread: &Thread) -> Rc<Self> {
        Rc::new(Self {
            party,
            thread: thread.weak(),
            index: thread.index,
            stack: RefCell::default(),
            todo: RefCell::default(),
            owes_completion: Cell::new(false),
            is_refused: Cell::new(false),
            last_failure: Cell::new(None),
            is_looper: Cell::new(false),
            is_idle: Cell::new(false),
            polls: Cell::new(false),
            is_server: Cell::new(false),
            io: RefCell::default(),
            parked: Cell::new(None),
            words: RefCell::default(),
            borrowed: Cell::new(0),
            shortcut: WorkerShortcut::default(),
        })
    }

    fn caller_at(&self, depth: usize) -> Option<Caller> {
        match self.stack.borrow().get(depth)? {
            Frame::Serving(caller) => Some(caller.clone()),
            Frame::Calling { .. } => None,
        }
    }

    /// The thread of `party` that waits, perhaps through others, for the call at `depth` in this one's stack.
    pub fn waiter_in(&self, party: &Rc<Party>, depth: usize) -> Option<Rc<Self>> {
        let mut chain = core::iter::successors(self.caller_at(depth), Caller::outer).take(MAX_CHAIN);
        chain.find(|caller| Rc::ptr_eq(&caller.worker.party, party) && caller.is_waiting()).map(|caller| caller.worker)
    }

    #[inline]
    pub fn is_available(&self) -> bool {
        self.is_looper.get() && self.stack.borrow().is_empty()
    }

    /// Whether it is in no call, and has nothing of its own to read.
    pub fn is_quiet(&self) -> bool {
        self.stack.borrow().is_empty() && self.todo.borrow().is_empty() && !self.owes_completion.get()
    }

    #[inline]
    pub fn has_work(&self) -> bool {
        !self.todo.borrow().is_empty()
            || match self.stack.borrow().last() {
                Some(frame) => matches!(frame, Frame::Calling { outcome: Some(_), .. }),
                None => self.is_looper.get() && !self.party.queue.borrow().is_empty(),
            }
    }

    #[inline]
    pub fn take_work(&self) -> Option<Work> {
        if let Some(work) = self.todo.borrow_mut().pop_front() {
            return Some(work);
        }
        let mut stack = self.stack.borrow_mut();
        match stack.last_mut() {
            Some(Frame::Calling { outcome, .. }) => outcome.take().inspect(|_| drop(stack.pop())),
            None if self.is_looper.get() && !self.party.queue.borrow().is_empty() => {
                self.party.queue.borrow_mut().pop()
            }
            _ => None,
        }
    }

    /// Gives it work. Unless it is the caller, [`Self::hand_over`] must follow.
    #[inline]
    pub fn post(&self, work: Work) {
        self.revoke_shortcut();
        self.todo.borrow_mut().push_back(work);
    }

    /// Puts it among the idle loopers, if it is one.
    #[inline]
    pub fn await_work(self: &Rc<Self>) {
        if self.is_available() {
            self.is_idle.set(true);
            self.party.idle.borrow_mut().push(self.clone());
        }
    }

    #[inline]
    pub fn park(&self, at: UserAddr) {
        self.parked.set(Some(at));
    }

    /// Returns whether it was waiting.
    #[inline]
    pub fn stop_waiting(&self) -> bool {
        if self.is_idle.replace(false) {
            self.party.idle.borrow_mut().retain(|idle| !core::ptr::eq(&**idle, self));
        }
        self.parked.take().is_some()
    }

    /// Has it look for work, after the present event.
    pub fn wake(&self) {
        if self.parked.get().is_some() {
            self.thread.upgrade().inspect(|thread| thread.call.sleeper().wake());
        }
        self.tell_pollers();
    }

    #[inline]
    pub fn tell_pollers(&self) {
        if self.polls.get() {
            self.party.pollers.wake(Events::IN);
        }
    }

    /// Has it read its work. A call or a reply is read at once, which costs less than making its request again.
    pub fn hand_over(self: &Rc<Self>) {
        let has_message = match (self.todo.borrow().front(), self.stack.borrow().last()) {
            (Some(work), _) | (None, Some(Frame::Calling { outcome: Some(work), .. })) => {
                matches!(work, Work::Call(message) | Work::Reply(message) if !message.has_cargo())
            }
            _ => false,
        };
        let has_written = || self.io.borrow().write_consumed >= self.io.borrow().write_size;
        match (self.parked.get(), self.thread.upgrade()) {
            (Some(at), Some(thread)) if has_message && thread.call.state().is_waiting() && has_written() => {
                self.parked.set(None);
                let io = &mut *self.io.borrow_mut();
                let read = self.read(&thread, io);
                self.grant_shortcut(&thread);
                call::finish(&thread, thread.write(at, io).and(read).map(|_| 0));
            }
            _ => self.wake(),
        }
    }

    #[inline]
    pub fn ensure_small_backlog(&self) -> Result {
        ensure!(self.todo.borrow().len() < MAX_BACKLOG, ENOMEM, "the thread does not read its notices");
        Ok(())
    }

    /// Takes it out of its party, and fails the calls that it was serving.
    pub fn retire(self: &Rc<Self>) {
        self.stop_waiting();
        self.is_looper.set(false);
        self.thread.upgrade().inspect(|thread| self.leave_direct_path(thread));
        self.party.workers.borrow_mut().remove(&self.index);
        for frame in self.stack.take() {
            match frame {
                Frame::Serving(caller) => caller.fail(notice::DEAD_REPLY, err!(ESRCH, "the serving thread is gone")),
                Frame::Calling { outcome, .. } => outcome.into_iter().for_each(|work| work.abandon(&self.party)),
            }
        }
        self.todo.take().into_iter().for_each(|work| work.abandon(&self.party));
        self.borrow_priority();
        if let Some(thread) = self.thread.upgrade() {
            thread.binder.workers.borrow_mut().retain(|worker| !Rc::ptr_eq(worker, self));
        }
        // It may have been woken for the party's work.
        if !self.party.queue.borrow().is_empty() {
            self.party.call_for_a_looper();
        }
    }
}
