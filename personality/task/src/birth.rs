//! Starts the ordinary threads that one thread makes in the order in which it made them, as programs are used to from Linux.
//!
//! The bundled kernel puts a thread that becomes ready before its equals. So one whose elder sibling has yet to run
//! first calls its server, which waits until that sibling's has been called.
//!
//! Each new thread has a whole timeslice, so a line of threads that each make the next could keep all others from running.
//! Once in each timeslice, a line's new thread therefore goes behind its equals.

use core::cell::{Cell, RefCell};

use crate::prelude::*;
use crate::schedule::ORDINARY_TIMESLICE_US;

static UNSTARTED: Atomic<u64> = Atomic::zero();

/// Counts a thread from when its making begins until its first call, by when it has taken its first pages.
pub(crate) struct Unstarted(());

impl Unstarted {
    pub fn new() -> Self {
        UNSTARTED.add(1);
        Self(())
    }

    pub fn count() -> u64 {
        UNSTARTED.get()
    }
}

impl Drop for Unstarted {
    fn drop(&mut self) {
        UNSTARTED.sub(1);
    }
}

#[derive(Default)]
struct Turn {
    is_over: Atomic<bool>,
    /// The server of the next sibling, if that waits.
    next: Mutex<Option<&'static Waiter>>,
}

#[derive(Default)]
pub(crate) struct Birth {
    /// Until the thread's first event.
    own: RefCell<Option<Arc<Turn>>>,
    elder: RefCell<Option<Arc<Turn>>>,
    youngest_child: RefCell<Option<(Arc<Turn>, Weak<Thread>)>>,
    /// When a thread of its line last gave way.
    line_ns: Cell<u64>,
    gives_way: Cell<bool>,
    pub unstarted: Cell<Option<Unstarted>>,
}

impl Current {
    /// For a child that has yet to be started. `has_run` tells by a thread's registers whether it has.
    pub fn put_in_order(&self, child: &Self, has_run: impl FnOnce(&Thread) -> bool) {
        let now_ns = time::monotonic_ns();
        // Later children wait for the first, and their parent pays for them with its own timeslice.
        let is_first = self.birth.youngest_child.borrow().is_none();
        if is_first
            && now_ns - self.birth.line_ns.get() > 1000 * ORDINARY_TIMESLICE_US
            && child.schedule.priority() == 0
        {
            self.birth.line_ns.set(now_ns);
            child.birth.gives_way.set(true);
            child.page().attention.set(1);
        }
        child.birth.line_ns.set(self.birth.line_ns.get());
        let turn = Arc::<Turn>::default();
        child.birth.own.replace(Some(turn.clone()));
        let elder = self.birth.youngest_child.replace(Some((turn, child.weak())));
        let Some((turn, elder)) = elder.filter(|(turn, _)| !turn.is_over.get() && child.schedule.priority() == 0)
        else {
            return;
        };
        let Some(elder) = elder.upgrade() else { return };
        // It is asked for a call before it is looked at, so that it cannot slip between the two.
        let is_held = elder.page().attention.swap(1, core::sync::atomic::Ordering::SeqCst) != 0;
        if is_held || !has_run(&elder) {
            child.birth.elder.replace(Some(turn));
            child.page().attention.set(1);
        }
    }

    pub fn note_first_call(&self) {
        self.birth.unstarted.take();
    }

    /// For the thread's first event.
    pub fn await_turn(&self) {
        if let Some(elder) = self.birth.elder.take() {
            elder.next.set(Some(Waiter::current()));
            _ = Waiter::sleep_until(Sleep::Interruptible, || elder.is_over.get() || self.schedule.priority() > 0);
        }
        if self.birth.gives_way.take() && !self.is_killed() {
            quoll_sel4::yield_now();
        }
        if let Some(turn) = self.birth.own.take() {
            turn.is_over.set(true);
            turn.next.take().inspect(|next| next.wake());
        }
    }
}
