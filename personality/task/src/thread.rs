//! A thread, as any other may know it, and how its server is made to look at it.

use core::any::Any;

use mm::AddressSpace;
use quoll_protocol::gate::{FIRST_ANSWERED_CALL, ThreadPage};
use sys::Context;
use vfs::{Descriptors, Directories};

use super::futex::ThreadFutexes;
use super::schedule::Schedule;
use super::signal::ThreadSignals;
use super::usage::ThreadUsage;
use super::{Extension, is_traced};
use crate::prelude::*;

/// What a thread may share with others.
#[derive(Clone)]
pub struct Resources {
    pub space: Arc<AddressSpace>,
    pub descriptors: Arc<Descriptors>,
    pub directories: Arc<Directories>,
}

pub struct Thread {
    pub(crate) this: Weak<Self>,
    pub(crate) id: Atomic<Pid>,
    pub process: Arc<Process>,
    pub context: Context,
    /// Absent once it has begun to end.
    pub(crate) resources: Mutex<Option<Resources>>,
    pub(crate) credentials: Mutex<Arc<Credentials>>,
    pub signals: ThreadSignals,
    pub schedule: Schedule,
    pub futexes: ThreadFutexes,
    pub(crate) usage: ThreadUsage,
    pub(crate) name: Mutex<[u8; 16]>,
    pub(crate) extension: OnceBox<Box<dyn Extension>>,
    /// From its start until it begins to end. The lock is held during a kick.
    pub(crate) can_be_kicked: Mutex<bool>,
    /// Whether the last kick came from a real-time thread of its own priority.
    pub(crate) is_kicked_by_equal: Atomic<bool>,
}

impl Thread {
    #[inline]
    pub fn id(&self) -> Pid {
        self.id.get()
    }

    pub fn weak(&self) -> Weak<Self> {
        self.this.clone()
    }

    #[inline(always)]
    pub fn page(&self) -> &ThreadPage {
        self.context.page()
    }

    /// That of its server.
    #[inline(always)]
    pub fn waiter(&self) -> &'static Waiter {
        self.context.waiter()
    }

    pub fn resources(&self) -> Result<Resources> {
        self.resources.get().ok_or(err!(ENOENT, "the thread has ended"))
    }

    pub fn credentials(&self) -> Arc<Credentials> {
        self.credentials.get()
    }

    /// It is made when it is first needed. There can be one type of it.
    #[inline]
    pub fn extension<T: Extension + Default>(&self) -> &T {
        let extension: &dyn Any = &**self.extension.get_or_init(|| Box::new(Box::new(T::default())));
        extension.downcast_ref().expect("threads have one type of extension")
    }

    pub fn has_extension(&self) -> bool {
        self.extension.get().is_some()
    }

    /// Lets a new thread run, once its server has its job and its registers are set.
    pub fn start(&self) {
        // Once it runs, its parent may not until a tick has lowered it.
        self.join_watch();
        let mut can_be_kicked = self.can_be_kicked.lock();
        *can_be_kicked = true;
        if !self.is_killed() {
            self.context.resume();
        }
        drop(can_be_kicked);
        if self.waiter().pending().has(Pending::KILLED.or(Pending::INTERRUPTED)) {
            self.kick();
        }
    }

    /// Makes it look at its signals before it runs any more of its program.
    #[inline]
    pub fn interrupt(&self) {
        self.tell(Pending::INTERRUPTED);
    }

    /// Has its server suspend it for a moment, which ends its wait for another program's thread.
    pub fn recall(&self) {
        self.tell(Pending::WORK);
    }

    /// Has its server end it, wherever it is. It always kicks, since the thread may have preempted an earlier killer.
    pub fn kill(&self) {
        let _claim = self.waiter().claim();
        self.waiter().post(Pending::KILLED);
        self.kick();
    }

    /// Only the first to post it kicks.
    #[inline(always)]
    fn tell(&self, news: Pending) {
        let _claim = self.waiter().claim();
        if !self.waiter().post(news).has(news) {
            self.kick();
        }
    }

    #[inline]
    pub fn is_killed(&self) -> bool {
        self.waiter().pending().has(Pending::KILLED)
    }

    /// A server in a call looks at what is pending before it replies. Any other is woken, above its program so that it
    /// can stop that. Only a thread's own server ever changes its registers.
    pub(crate) fn kick(&self) {
        if self.is_in_call() {
            return;
        }
        let can_be_kicked = self.can_be_kicked.lock();
        if *can_be_kicked {
            let (kicker, own) = (Waiter::current(), self.waiter());
            self.is_kicked_by_equal.set(own.realtime_priority() > 0 && own.is_at(kicker.priority()));
            self.waiter().set_raised(true);
            if self.is_killed() && !self.is_in_call() {
                self.context.unstall_server();
            }
            self.context.server().kick();
            // A call that began meanwhile would stay raised to its end.
            if self.is_in_call() && self.waiter().is_raised() {
                self.waiter().set_raised(false);
            }
        }
    }

    /// For its server, once the thread cannot run. A real-time thread keeps the processor when it signals an equal.
    #[cold]
    pub fn end_kick(&self) {
        if self.waiter().is_raised() {
            self.waiter().set_raised(false);
            if self.is_kicked_by_equal.take() {
                quoll_sel4::yield_now();
            }
        }
    }

    /// Tells the gate the results of the calls that only read an id.
    pub(crate) fn publish_ids(&self) {
        // The lock keeps an older value from being written last.
        let credentials = self.credentials.lock();
        let Credentials { user, group, .. } = &**credentials;
        let ids = [
            (linux::__NR_getpid, self.process.id as u32),
            (linux::__NR_getppid, self.process.parent_id() as u32),
            (linux::__NR_getuid, user.real),
            (linux::__NR_geteuid, user.effective),
            (linux::__NR_getgid, group.real),
            (linux::__NR_getegid, group.effective),
            (linux::__NR_gettid, self.id() as u32),
        ];
        let answers = &self.page().answers;
        answers.iter().for_each(|answer| answer.set(u64::MAX));
        if !is_traced() {
            ids.into_iter().for_each(|(call, id)| answers[call as usize - FIRST_ANSWERED_CALL].set(id.into()));
        }
    }

    /// Padded with NULs, of which there is at least one.
    pub fn name(&self) -> [u8; 16] {
        self.name.get()
    }

    pub fn set_name(&self, name: &[u8]) {
        self.name.set(core::array::from_fn(|at| name.get(at).filter(|_| at < 15).copied().unwrap_or(0)));
        if self.id() == self.process.id {
            self.process.name.set(self.name());
        }
    }
}
