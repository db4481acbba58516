//! Whether a thread is inside or outside, and what others have asked of it. This file is model-checked.
//!
//! A request is served exactly once: by the thread at a safepoint, or on its behalf while it is outside. Then the gate
//! is held, so a thread that wants to enter waits, and lends the holder its priority.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crate::sync::{AtomicU32, Mutex, wait, wake_all};

/// Requests lie in the top byte, which is all that a poll looks at.
const REQUESTS: u32 = 0xff << 24;
const OUTSIDE: u32 = 1 << 16;
const HELD: u32 = 1 << 17;
/// The thread has not been inside since [`Gate::watch`].
const WATCHED: u32 = 1 << 18;

/// The first two fields read as one number: the stack's limit, or a huge one if there is a request.
#[repr(C, align(8))]
pub struct Gate {
    stack_limit_low: AtomicU32,
    /// Its low half is the rest of the stack's limit.
    pub state: AtomicU32,
    holder: Mutex<()>,
}

impl Gate {
    /// The thread begins outside.
    pub fn new() -> Self {
        Self { stack_limit_low: AtomicU32::new(0), state: AtomicU32::new(OUTSIDE), holder: Mutex::new(()) }
    }

    pub fn set_stack_limit(&self, limit: usize) {
        self.stack_limit_low.store(limit as u32, Relaxed);
        _ = self.state.fetch_update(Relaxed, Relaxed, |state| Some(state & !0xffff | u32::from((limit >> 32) as u16)));
    }

    #[inline]
    pub fn is_outside(&self) -> bool {
        self.state.load(Relaxed) & OUTSIDE != 0
    }

    #[inline]
    pub fn has_requests(&self) -> bool {
        self.state.load(Relaxed) & REQUESTS != 0
    }

    pub fn is_requested(&self, request: u32) -> bool {
        self.state.load(Acquire) & request != 0
    }

    /// The thread says that it has served `request` itself.
    pub fn acknowledge(&self, request: u32) {
        self.withdraw(request);
        wake_all(&self.state);
    }

    #[inline]
    pub fn leave(&self) {
        if self.state.fetch_or(OUTSIDE, Release) & REQUESTS != 0 {
            wake_all(&self.state);
        }
    }

    #[inline]
    pub fn enter(&self) {
        let unless_held = |state| (state & HELD == 0).then_some(state & !(OUTSIDE | WATCHED));
        if self.state.fetch_update(Acquire, Relaxed, unless_held).is_err() {
            self.enter_contended();
        }
    }

    #[cold]
    fn enter_contended(&self) {
        let _holder = self.holder.lock();
        self.state.fetch_and(!(OUTSIDE | WATCHED), Acquire);
    }

    pub fn request(&self, request: u32) {
        self.state.fetch_or(request, Release);
    }

    pub fn withdraw(&self, request: u32) {
        self.state.fetch_and(!request, Release);
    }

    /// Sleeps while the thread is inside and has not served `request`. Returns whether it has served it.
    pub fn wait_for(&self, request: u32) -> bool {
        loop {
            let state = self.state.load(Acquire);
            if state & request == 0 || state & OUTSIDE != 0 {
                return state & request == 0;
            }
            wait(&self.state, state, None);
        }
    }

    /// Begins work on the thread's behalf that takes several holds, and is void if the thread enters between them.
    pub fn watch(&self) -> bool {
        self.state.fetch_update(Relaxed, Relaxed, |state| (state & OUTSIDE != 0).then_some(state | WATCHED)).is_ok()
    }

    /// Runs `work` if the thread is outside, and keeps it there meanwhile.
    pub fn hold<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        self.hold_if(OUTSIDE, work)
    }

    /// The same, if the thread has been outside ever since [`Self::watch`].
    pub fn hold_watched<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        self.hold_if(WATCHED, work)
    }

    fn hold_if<R>(&self, condition: u32, work: impl FnOnce() -> R) -> Option<R> {
        let _holder = self.holder.lock();
        self.state.fetch_update(AcqRel, Relaxed, |state| (state & condition != 0).then_some(state | HELD)).ok()?;
        let result = work();
        self.state.fetch_and(!HELD, Release);
        Some(result)
    }
}
