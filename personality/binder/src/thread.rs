//! A thread's state in a process: what it has to read, and the calls that it makes and serves.

use abi::error::{Errno, INTERRUPTED};

use crate::direct::shortcut::ThreadShortcut;
use crate::prelude::*;
use alloc::collections::VecDeque;

use quoll_protocol::binder::notice;

/// How long a chain of calls, each made to serve the one before, is followed.
pub const MAX_CHAIN: usize = 256;

/// How many notices may wait for a thread before it is kept from causing more.
const MAX_BACKLOG: usize = 1 << 13;

pub type Words = [u32; 32];

/// Who waits for the reply to a call.
#[derive(Clone)]
pub struct Client {
    pub member: Arc<BinderThread>,
    /// Where the call is in that thread's stack.
    pub depth: usize,
    /// The real-time priority that it passes on, or 0.
    pub priority: u8,
    pub accepts_files: bool,
}

pub enum Frame {
    /// A call that was put at this place in the callee's allocator. It stays until its outcome has been read.
    Calling {
        callee: Arc<BinderProc>,
        place: u32,
        /// The thread that has it, once one has.
        server: Weak<BinderThread>,
        outcome: Option<Work>,
    },
    Serving(Client),
}

pub struct BinderThread {
    pub proc: Arc<BinderProc>,
    pub thread: Weak<Thread>,
    index: usize,
    pub stack: Mutex<Vec<Frame>>,
    todo: Mutex<VecDeque<Work>>,
    /// Whether it has yet to read that its call was sent. That alone does not end a wait.
    pub owes_completion: Atomic<bool>,
    pub is_refused: Atomic<bool>,
    pub last_failure: Mutex<Option<(u32, Errno)>>,
    pub is_looper: Atomic<bool>,
    /// Whether it is in the process's list of idle loopers.
    pub is_idle: Atomic<bool>,
    pub polls: Atomic<bool>,
    is_retired: Atomic<bool>,
    /// Whether it has been made a server of direct calls.
    pub is_server: Atomic<bool>,
    /// The thread's server, while that waits for work.
    sleeper: Mutex<Option<&'static Waiter>>,
    /// The priority of a call that it has been given, and has yet to read.
    pub posted_priority: Atomic<u8>,
    /// The priority that it has inherited.
    pub boost: Atomic<u8>,
    pub shortcut: ThreadShortcut,
}

impl Client {
    /// Ends the call.
    #[inline]
    pub fn answer(self, answer: Work) {
        let unread = match self.member.stack.lock().get_mut(self.depth) {
            Some(Frame::Calling { outcome, .. }) => outcome.replace(answer),
            _ => Some(answer),
        };
        match unread {
            None => self.member.wake(),
            Some(unread) => unread.abandon(&self.member.proc),
        }
    }

    pub fn fail(self, notice: u32, error: Error) {
        self.member.last_failure.set(Some((notice, error.errno())));
        self.answer(Work::Notice(notice));
    }

    /// The call that this one's maker was serving.
    fn outer(&self) -> Option<Self> {
        self.member.caller_at(self.depth.checked_sub(1)?)
    }

    pub fn note_server(&self, new: &Arc<BinderThread>) {
        if let Some(Frame::Calling { server: known, .. }) = self.member.stack.lock().get_mut(self.depth)
            && known.as_ptr() != Arc::as_ptr(new)
        {
            *known = Arc::downgrade(new);
        }
    }

    pub fn is_waiting(&self) -> bool {
        matches!(self.member.stack.lock().get(self.depth), Some(Frame::Calling { .. }))
    }
}

impl BinderThread {
    pub fn new(proc: Arc<BinderProc>, thread: &Current) -> Arc<Self> {
        Arc::new(Self {
            proc,
            thread: thread.weak(),
            index: thread.context.index(),
            stack: Mutex::default(),
            todo: Mutex::default(),
            owes_completion: Atomic::new(false),
            is_refused: Atomic::new(false),
            last_failure: Mutex::default(),
            is_looper: Atomic::new(false),
            is_idle: Atomic::new(false),
            polls: Atomic::new(false),
            is_retired: Atomic::new(false),
            is_server: Atomic::new(false),
            sleeper: Mutex::default(),
            posted_priority: Atomic::zero(),
            boost: Atomic::new(0),
            shortcut: ThreadShortcut::default(),
        })
    }

    fn caller_at(&self, depth: usize) -> Option<Client> {
        match self.stack.lock().get(depth)? {
            Frame::Serving(caller) => Some(caller.clone()),
            Frame::Calling { .. } => None,
        }
    }

    /// The thread of `process` that waits, perhaps through others, for the call at `depth` in this one's stack.
    pub fn waiter_in(&self, proc: &Arc<BinderProc>, depth: usize) -> Option<Arc<Self>> {
        let mut chain = core::iter::successors(self.caller_at(depth), Client::outer).take(MAX_CHAIN);
        chain.find(|caller| Arc::ptr_eq(&caller.member.proc, proc) && caller.is_waiting()).map(|caller| caller.member)
    }

    #[inline]
    pub fn is_available(&self) -> bool {
        self.is_looper.get() && self.stack.lock().is_empty()
    }

    /// Whether it is in no call, and has nothing of its own to read.
    pub fn is_quiet(&self) -> bool {
        self.stack.lock().is_empty() && self.todo.lock().is_empty() && !self.owes_completion.get()
    }

    #[inline]
    pub fn has_work(&self) -> bool {
        !self.todo.lock().is_empty()
            || match self.stack.lock().last() {
                Some(frame) => matches!(frame, Frame::Calling { outcome: Some(_), .. }),
                None => self.is_looper.get() && !self.proc.queue.lock().is_empty(),
            }
    }

    #[inline]
    pub fn take_work(&self) -> Option<Work> {
        if let Some(work) = self.todo.lock().pop_front() {
            return Some(work);
        }
        let mut stack = self.stack.lock();
        match stack.last_mut() {
            Some(Frame::Calling { outcome, .. }) => outcome.take().inspect(|_| drop(stack.pop())),
            None if self.is_looper.get() && !self.proc.queue.lock().is_empty() => self.proc.queue.lock().pop(),
            _ => None,
        }
    }

    /// Gives it work. Unless it is the caller, [`Self::wake`] must follow.
    #[inline]
    pub fn post(&self, work: Work) {
        self.revoke_shortcut();
        self.todo.lock().push_back(work);
    }

    pub fn set_looper(self: &Arc<Self>, is_looper: bool) {
        self.is_looper.set(is_looper);
        let mut loopers = self.proc.loopers.lock();
        _ = if is_looper { loopers.insert(self.index, self.clone()) } else { loopers.remove(&self.index) };
    }

    /// Sleeps until it may have work, among the idle loopers if it is one.
    #[inline]
    pub fn await_work(self: &Arc<Self>) -> Result {
        if self.is_available() {
            self.is_idle.set(true);
            self.proc.idle.lock().push(self.clone());
        }
        self.sleeper.set(Some(Waiter::current()));
        let ticket = Waiter::prepare_to_sleep();
        let slept = unlocked(|| ticket.sleep(Sleep::Interruptible));
        if self.is_idle.get() {
            self.is_idle.set(false);
            self.proc.idle.lock().retain(|idle| !Arc::ptr_eq(idle, self));
        }
        self.sleeper.set(None);
        if slept.is_ok() || self.has_work() { Ok(()) } else { Err(INTERRUPTED) }
    }

    /// Has it look for work.
    #[inline]
    pub fn wake(&self) {
        self.sleeper.take().into_iter().for_each(lock::wake_later);
        self.tell_pollers();
    }

    #[inline]
    pub fn tell_pollers(&self) {
        if self.polls.get() {
            lock::wake_pollers_later(&self.proc);
        }
    }

    #[inline]
    pub fn ensure_small_backlog(&self) -> Result {
        ensure!(self.todo.lock().len() < MAX_BACKLOG, ENOMEM, "the thread does not read its notices");
        Ok(())
    }

    /// Takes it out of its process, and fails the calls that it was serving.
    pub fn retire(self: &Arc<Self>) {
        // The thread may end while the file is being closed. Its index may then be another's.
        if self.is_retired.replace(true) {
            return;
        }
        self.set_looper(false);
        self.proc.threads.lock().remove(&self.index);
        self.posted_priority.set(0);
        self.thread.upgrade().inspect(|thread| self.leave_direct_path(thread));

        for frame in self.stack.take() {
            match frame {
                Frame::Serving(caller) => caller.fail(notice::DEAD_REPLY, err!(ESRCH, "the serving thread is gone")),
                Frame::Calling { outcome, .. } => outcome.into_iter().for_each(|work| work.abandon(&self.proc)),
            }
        }
        while let Some(work) = { self.todo.lock().pop_front() } {
            work.abandon(&self.proc);
            relax();
        }
        self.update_boost();
        if let Some(thread) = self.thread.upgrade() {
            Extension::of(&thread).threads.lock().retain(|member| !Arc::ptr_eq(member, self));
        }
        // It may have been woken for the process's work.
        if !self.proc.queue.lock().is_empty() {
            self.proc.call_for_a_looper();
        }
    }
}
