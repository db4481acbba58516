//! A thread of the personality, as those who wake it know it.

use core::sync::atomic::Ordering::{Relaxed, SeqCst};

use abi::error::{Error, INTERRUPTED};

use crate::deferred::Deferred;
use crate::platform::{self, AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize, Handle, constant};
use crate::priority::Priority;
use crate::raw_mutex::Links;

/// What has been posted to a thread, and that it has yet to take.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Pending(u32);

impl Pending {
    /// What it waits for may have happened.
    pub const WOKEN: Self = Self(1);
    /// The lock that it waits for is worth another try.
    pub(crate) const UNLOCKED: Self = Self(2);
    /// It is to end. This is never taken.
    pub const KILLED: Self = Self(4);
    /// It is to look at its signals.
    pub const INTERRUPTED: Self = Self(8);
    /// It has something to do before its call returns.
    pub const WORK: Self = Self(16);
    /// Its process's clock has found it asleep, and leaves it out until its call returns.
    pub const DORMANT: Self = Self(128);

    pub const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline(always)]
    pub fn has(self, any_of: Self) -> bool {
        self.0 & any_of.0 != 0
    }
}

/// The upper half of a thread's state says what ends its sleep, and is 0 while it is awake.
const SLEEP_SHIFT: u32 = 16;
const PENDING_MASK: u32 = (1 << SLEEP_SHIFT) - 1;

/// What else ends a wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sleep {
    /// A signal does.
    Interruptible,
    /// Only a fatal signal does.
    Killable,
    /// Nothing does. It is for a device that is using the waiter's memory.
    Uninterruptible,
}

impl Sleep {
    #[inline(always)]
    pub(crate) fn ended_by(self) -> Pending {
        match self {
            Self::Interruptible => Pending::KILLED.or(Pending::INTERRUPTED),
            Self::Killable => Pending::KILLED,
            Self::Uninterruptible => Pending(0),
        }
    }
}

/// A signal has ended a wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interrupted;

impl From<Interrupted> for Error {
    fn from(_: Interrupted) -> Self {
        INTERRUPTED
    }
}

pub struct Waiter {
    state: AtomicU32,
    /// How often it has slept for an event.
    sleeps: AtomicU32,
    /// How long it has slept, for events and locks. During a sleep the counter's value at its start is taken off.
    slept_ticks: AtomicU64,
    /// The real-time priority of the thread that it serves, or 0.
    realtime_priority: AtomicU8,
    is_privileged: AtomicBool,
    /// What the memory that it takes counts against. Only the allocators know its meaning.
    accounts: AtomicU32,
    /// The address of the thread that is about to wake it, or 0.
    pub(crate) claimer: AtomicUsize,
    pub(crate) handle: Handle,
    pub(crate) priority: Priority,
    pub(crate) links: Links,
    pub(crate) deferred: Deferred,
}

/// The right to sleep once. It is taken before the thread looks at what it waits for.
#[must_use]
pub struct Ticket {
    waiter: &'static Waiter,
    sleeps: u32,
}

impl Waiter {
    constant! {
        /// For a thread that the kernel runs at `priority`.
        pub fn new(handle: Handle, priority: u8) -> Self {
            Self {
                state: AtomicU32::new(0),
                sleeps: AtomicU32::new(0),
                slept_ticks: AtomicU64::new(0),
                realtime_priority: AtomicU8::new(0),
                is_privileged: AtomicBool::new(true),
                accounts: AtomicU32::new(0),
                claimer: AtomicUsize::new(0),
                handle,
                priority: Priority::new(priority),
                links: Links::new(),
                deferred: Deferred::new(),
            }
        }
    }

    #[inline(always)]
    pub fn current() -> &'static Self {
        platform::current()
    }

    #[inline(always)]
    pub fn is_current(&self) -> bool {
        core::ptr::eq(self, Self::current())
    }

    #[inline(always)]
    pub fn pending(&self) -> Pending {
        Pending(self.state.load(SeqCst))
    }

    /// Ends its sleep if `news` is what it waits for. Returns what was pending before.
    #[inline]
    pub fn post(&self, news: Pending) -> Pending {
        let wakes = |state: u32| state >> SLEEP_SHIFT & news.0 != 0;
        let old = self.state.fetch_or(news.0, SeqCst);
        // Of several who find it asleep, the one who marks it awake signals it.
        if wakes(old) && self.state.fetch_and(PENDING_MASK, SeqCst) >> SLEEP_SHIFT != 0 {
            self.handle.signal();
        }
        Pending(old)
    }

    #[inline]
    pub fn wake(&self) {
        self.claim().wake();
    }

    /// The same, even if another has marked it awake and has yet to signal it.
    pub(crate) fn wake_again(&self) {
        self.state.fetch_or(Pending::WOKEN.0, SeqCst);
        self.state.fetch_and(PENDING_MASK, SeqCst);
        self.handle.signal();
    }

    /// Takes `news` away, and returns whether any of it was pending.
    #[inline]
    pub fn take(&self, news: Pending) -> bool {
        self.state.fetch_and(!news.0, SeqCst) & news.0 != 0
    }

    /// Makes a thread that serves nobody ready for its next client.
    pub fn reset(&self) {
        self.take(Pending::KILLED.or(Pending::INTERRUPTED));
        self.set_accounts(0);
    }

    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    /// Makes one whose thread has been destroyed ready for another, which the kernel has at priority 0.
    pub fn renew(&self) {
        self.reset();
        self.set_realtime_priority(0);
        self.set_privileged(true);
        self.priority.forget();
    }

    /// Sleeps until any of `awaited` is pending. Only the thread itself calls it.
    #[inline]
    pub(crate) fn block(&self, awaited: Pending) -> Pending {
        let fall_asleep = |state: u32| (state & awaited.0 == 0).then_some(state | awaited.0 << SLEEP_SHIFT);
        loop {
            if let Err(state) = self.state.fetch_update(SeqCst, SeqCst, fall_asleep) {
                return Pending(state);
            }
            let before = self.slept_ticks.load(Relaxed).wrapping_sub(platform::ticks());
            self.slept_ticks.store(before, Relaxed);
            self.handle.sleep();
            self.slept_ticks.store(before.wrapping_add(platform::ticks()), Relaxed);
        }
    }

    #[inline(always)]
    pub fn prepare_to_sleep() -> Ticket {
        let waiter = Self::current();
        Ticket { waiter, sleeps: waiter.sleeps() }
    }

    /// Sleeps until `is_over`. Whoever makes it so must then [wake](Self::wake) the current thread.
    #[inline(always)]
    pub fn sleep_until(sleep: Sleep, mut is_over: impl FnMut() -> bool) -> Result<(), Interrupted> {
        loop {
            let ticket = Self::prepare_to_sleep();
            if is_over() {
                return Ok(());
            }
            ticket.sleep(sleep)?;
        }
    }

    /// How it sleeps for an event, if it does.
    pub fn sleep(&self) -> Option<Sleep> {
        let awaited = Pending(self.state.load(Relaxed) >> SLEEP_SHIFT);
        match () {
            () if awaited.has(Pending::INTERRUPTED) => Some(Sleep::Interruptible),
            () if awaited.has(Pending::KILLED) => Some(Sleep::Killable),
            () => awaited.has(Pending::WOKEN).then_some(Sleep::Uninterruptible),
        }
    }

    #[inline(always)]
    pub fn sleeps(&self) -> u32 {
        self.sleeps.load(Relaxed)
    }

    /// How long it has slept by the time that the counter shows `now_ticks`.
    pub fn slept_ticks(&self, now_ticks: u64) -> u64 {
        let slept = self.slept_ticks.load(Relaxed);
        if (slept as i64) < 0 { slept.wrapping_add(now_ticks) } else { slept }
    }

    #[inline(always)]
    pub fn realtime_priority(&self) -> u8 {
        self.realtime_priority.load(Relaxed)
    }

    pub fn set_realtime_priority(&self, priority: u8) {
        self.realtime_priority.store(priority, SeqCst);
    }

    /// Whether it may use the memory that is kept for root.
    pub fn is_privileged(&self) -> bool {
        self.is_privileged.load(Relaxed)
    }

    pub fn set_privileged(&self, is_privileged: bool) {
        self.is_privileged.store(is_privileged, Relaxed);
    }

    #[inline(always)]
    pub fn accounts(&self) -> u32 {
        self.accounts.load(Relaxed)
    }

    pub fn set_accounts(&self, accounts: u32) {
        self.accounts.store(accounts, Relaxed);
    }
}

impl Ticket {
    /// Sleeps until the thread is woken, which may be for no reason.
    #[inline]
    pub fn sleep(self, sleep: Sleep) -> Result<(), Interrupted> {
        let waiter = self.waiter;
        // A sleep since the ticket was taken, as for a page, may have used up the wake that was meant for this one.
        if waiter.sleeps() != self.sleeps {
            return Ok(());
        }
        waiter.sleeps.store(self.sleeps.wrapping_add(1), Relaxed);
        waiter.block(Pending::WOKEN.or(sleep.ended_by()));
        if waiter.take(Pending::WOKEN) { Ok(()) } else { Err(Interrupted) }
    }
}
