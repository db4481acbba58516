//! What a call keeps while it waits.

use alloc::collections::VecDeque;
use core::any::Any;

use quoll_protocol::gate::Action;
use quoll_sel4::counter;

use super::{Events, WaitQueue};
use crate::fs::File;
use crate::prelude::*;
use crate::process;
use crate::time::{Alarm, Deadline};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum State {
    #[default]
    Running,
    /// In a call that waits.
    Blocked,
    /// In a call that is about to be made again.
    Ready,
    /// In a call that only [`super::finish`] ends.
    Held,
    Stopped,
    Dead,
}

impl State {
    pub fn is_waiting(self) -> bool {
        matches!(self, Self::Blocked | Self::Ready | Self::Held)
    }
}

/// One wait of one thread. It means nothing once that wait is over.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Sleeper {
    index: usize,
    ticket: u64,
}

static LAST_TICKET: Global<Cell<u64>> = Global::new(Cell::new(0));
/// The threads whose calls are to be made again. Mostly there is only the first.
static FIRST_READY: Global<Cell<Option<Rc<Thread>>>> = Global::new(Cell::new(None));
static READY: Global<RefCell<VecDeque<Rc<Thread>>>> = Global::new(RefCell::new(VecDeque::new()));
static MORE_ARE_READY: Global<Cell<bool>> = Global::new(Cell::new(false));

impl Sleeper {
    pub const NOBODY: Self = Self { index: usize::MAX, ticket: 0 };

    #[inline(always)]
    pub fn thread(self) -> Option<Rc<Thread>> {
        process::thread_at(self.index).filter(|thread| thread.call.ticket.get() == self.ticket && self.ticket != 0)
    }

    /// Has the call made again.
    #[inline(always)]
    pub fn wake(self) {
        let Some(thread) = self.thread().filter(|thread| thread.call.state() == State::Blocked) else { return };
        thread.call.state.set(State::Ready);
        super::UNSETTLED.update(|work| work | super::CALLS_ARE_READY);
        match FIRST_READY.take() {
            None if !MORE_ARE_READY.get() => FIRST_READY.set(Some(thread)),
            first => join_ready(first, thread),
        }
    }
}

#[inline(never)]
fn join_ready(first: Option<Rc<Thread>>, thread: Rc<Thread>) {
    let mut ready = READY.borrow_mut();
    MORE_ARE_READY.set(true);
    ready.extend(first);
    if thread.schedule.is_urgent() { ready.push_front(thread) } else { ready.push_back(thread) }
}

#[inline(never)]
fn next_ready() -> Option<Rc<Thread>> {
    let next = READY.borrow_mut().pop_front();
    MORE_ARE_READY.set(next.is_some());
    next
}

#[inline(always)]
pub(super) fn take_ready() -> Option<Rc<Thread>> {
    loop {
        let thread = if MORE_ARE_READY.get() { next_ready() } else { FIRST_READY.take() }?;
        if thread.call.state() == State::Ready {
            return Some(thread);
        }
    }
}

#[derive(Default)]
pub struct Call {
    state: Cell<State>,
    /// The thread's index and the ticket of its present wait, or 0.
    index: Cell<usize>,
    ticket: Cell<u64>,
    /// Whether the thread must look at its signals.
    pub(super) attention: Cell<bool>,
    /// How much more the personality may work for it before it has to give way.
    turn_left_ticks: Cell<i64>,
    pub(super) birth: super::birth::Birth,
    /// How the thread must leave the gate before anything else is done to it.
    pub action: Cell<Option<Action>>,
    /// Set while a signal has interrupted the call and it is not yet known whether a handler runs.
    pub interruption: Cell<Option<Error>>,
    /// Whether the call has been made before. Only then may the fields below be set.
    repeated: Cell<bool>,
    file: Cell<Option<Rc<File>>>,
    /// Whether any of the fields below is set.
    keeps_more: Cell<bool>,
    deadline: RefCell<Option<Deadline>>,
    /// One that ends no wait, but that the call looks at.
    soft_deadline: Cell<Option<Deadline>>,
    alarm: Alarm,
    progress: Cell<usize>,
    held: RefCell<Option<Rc<dyn Any>>>,
}

impl Call {
    #[inline(always)]
    pub fn state(&self) -> State {
        self.state.get()
    }

    pub fn set_state(&self, state: State) {
        self.state.set(state);
    }

    pub fn sleeper(&self) -> Sleeper {
        Sleeper { index: self.index.get(), ticket: self.ticket.get() }
    }

    #[inline(always)]
    pub fn is_repeated(&self) -> bool {
        self.repeated.get()
    }

    /// A timeslice that runs out while a server is working ends nothing, so a thread that is nearly always in a call
    /// would never give way. The personality counts that time itself.
    #[inline(always)]
    pub(super) fn charge(&self, start_ticks: u64) {
        self.turn_left_ticks.update(|left| left - counter::roughly_now().wrapping_sub(start_ticks) as i64);
        if self.turn_left_ticks.get() < 0 && self.state() == State::Running {
            self.attention.set(true);
        }
    }

    pub fn begin_turn(&self, thread: &Thread) {
        let timeslice_us = thread.schedule.policy().timeslice_us();
        self.turn_left_ticks.set((timeslice_us * counter::frequency_hz() / 1_000_000) as i64);
    }

    /// Returns whether its turn is over, and if so begins the next.
    pub(super) fn take_turn(&self, thread: &Thread) -> bool {
        (self.turn_left_ticks.get() < 0).then(|| self.begin_turn(thread)).is_some()
    }

    pub(super) fn begin_again(&self) {
        self.state.set(State::Running);
        self.ticket.set(0);
    }

    /// Forgets the call.
    #[inline(always)]
    pub fn end(&self) {
        if self.repeated.get() {
            self.repeated.set(false);
            drop(self.file.take());
            if self.keeps_more.get() {
                self.forget();
            }
        }
    }

    #[inline(never)]
    fn forget(&self) {
        self.keeps_more.set(false);
        self.alarm.cancel();
        self.progress.set(0);
        self.deadline.take();
        self.soft_deadline.take();
        drop(self.held.take());
    }

    /// The deadline that the call has had from the first, which `first` gives.
    #[inline(always)]
    pub fn deadline(&self, first: impl FnOnce() -> Result<Option<Deadline>>) -> Result<Option<Deadline>> {
        if self.is_repeated() { Ok(self.deadline.borrow().clone()) } else { first() }
    }

    pub fn take_soft_deadline(&self) -> Option<Deadline> {
        self.soft_deadline.take()
    }

    /// It must be followed by a wait.
    pub fn set_soft_deadline(&self, deadline: Option<Deadline>) {
        self.keeps_more.set(true);
        self.soft_deadline.set(deadline);
    }

    #[inline(always)]
    pub fn held_file(&self) -> Option<Rc<File>> {
        let file = self.is_repeated().then(|| self.file.take())??;
        self.file.set(Some(file.clone()));
        Some(file)
    }

    /// How many bytes the call had moved when it last waited.
    #[inline(always)]
    pub fn progress(&self) -> usize {
        self.progress.get()
    }

    #[inline]
    pub fn held<T: Any>(&self) -> Option<Rc<T>> {
        if self.is_repeated() { self.held.borrow().clone()?.downcast().ok() } else { None }
    }
}

/// A wait that is being described. [`Self::or`] begins it.
#[must_use]
pub struct Wait<'a> {
    thread: &'a Thread,
}

impl Thread {
    #[inline(always)]
    pub fn wait(&self) -> Wait<'_> {
        LAST_TICKET.update(|ticket| ticket + 1);
        self.call.index.set(self.index);
        self.call.ticket.set(LAST_TICKET.get());
        self.call.repeated.set(true);
        Wait { thread: self }
    }
}

impl Wait<'_> {
    #[inline]
    pub fn on(self, queue: &WaitQueue, events: Events) -> Self {
        queue.add_sleeper(self.thread.call.sleeper(), events);
        self
    }

    #[inline(always)]
    pub fn until(self, deadline: Option<Deadline>) -> Self {
        if deadline.is_some() || self.thread.call.keeps_more.get() { self.set_deadline(deadline) } else { self }
    }

    #[inline(never)]
    fn set_deadline(self, deadline: Option<Deadline>) -> Self {
        let Thread { call, schedule, .. } = self.thread;
        call.keeps_more.set(true);
        if let Some(deadline) = &deadline {
            call.alarm.wake(call.sleeper(), deadline.later_by(schedule.timer_slack_ns()), schedule.is_urgent());
        }
        call.deadline.replace(deadline);
        self
    }

    #[inline(always)]
    pub fn having_moved(self, bytes: usize) -> Self {
        self.thread.call.keeps_more.update(|keeps| keeps || bytes > 0);
        self.thread.call.progress.set(bytes);
        self
    }

    /// Keeps `object` until the call ends, for [`Call::held`].
    pub fn holding(self, object: Rc<dyn Any>) -> Self {
        self.thread.call.keeps_more.set(true);
        self.thread.call.held.replace(Some(object));
        self
    }

    /// The same, for [`Call::held_file`].
    #[inline(always)]
    pub fn holding_file(self, file: Rc<File>) -> Self {
        self.thread.call.file.set(Some(file));
        self
    }

    /// What the call is to return: that it waits, or `on_signal` if the thread has a signal to handle.
    #[inline(always)]
    pub fn or(self, on_signal: Error) -> Error {
        if self.thread.has_signal() {
            self.thread.call.ticket.set(0);
            self.thread.call.attention.set(true);
            return on_signal;
        }
        self.thread.call.attention.set(false);
        self.thread.call.state.set(State::Blocked);
        Error::BLOCKED
    }

    /// Only death or [`super::finish`] ends this wait.
    pub fn regardless(self) -> Error {
        self.thread.call.state.set(State::Held);
        Error::BLOCKED
    }
}
