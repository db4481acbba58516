//! Files that stand for events: `timerfd`, `signalfd` and `pidfd`.

use crate::prelude::*;
use abi::signal::{Info, Signal, SignalSet};
use abi::time::{SECOND_NS, Setting};
use sync::{Observation, Observer};
use time::{Clock, Listener, Periodic};

struct TimerState {
    periodic: Periodic,
    /// Whether setting the date cancels it.
    watches_date: Atomic<bool>,
    cancelled: Atomic<bool>,
    queue: WaitQueue,
}

impl Listener for TimerState {
    fn expired(self: Arc<Self>) {
        self.queue.wake(Events::IN);
    }
}

impl Observer for TimerState {
    fn changed(self: Arc<Self>, _: Events) {
        if self.watches_date.get() {
            self.cancelled.set(true);
            self.queue.wake(Events::IN);
        }
    }
}

pub struct Timer {
    state: Arc<TimerState>,
    _date_changes: Option<Observation>,
}

impl Timer {
    pub fn new(clock: Clock) -> Self {
        let state = Arc::new_cyclic(|this: &Weak<TimerState>| {
            let (watches_date, cancelled, queue) = Default::default();
            TimerState { periodic: Periodic::new(clock, this.clone()), watches_date, cancelled, queue }
        });
        let has_date = matches!(state.periodic.clock, Clock::Realtime);
        Self { _date_changes: has_date.then(|| time::DATE_CHANGES.observe(&state)), state }
    }

    pub fn setting(&self) -> Setting<SECOND_NS> {
        self.state.periodic.setting()
    }

    pub fn set(
        &self,
        thread: &Current,
        setting: Setting<SECOND_NS>,
        absolute: bool,
        watches_date: bool,
    ) -> Result<Setting<SECOND_NS>> {
        let priority = thread.timer_priority().max(self.state.queue.top_priority());
        let old = self.state.periodic.set(setting, absolute, priority)?;
        self.state.watches_date.set(absolute && watches_date);
        self.state.cancelled.set(false);
        Ok(old)
    }
}

impl FileOps for Timer {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        transfer.ensure_holds(8)?;
        ensure!(!self.state.cancelled.take(), ECANCELED, "the date was set");
        match self.state.periodic.take_expiries() {
            0 => {
                self.state.periodic.raise_to(Waiter::current().realtime_priority());
                Err(WOULD_BLOCK)
            }
            expiries => transfer.buffer.put_whole(&expiries),
        }
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Ignored
    }

    fn poll(&self, _: &dyn Caller) -> Events {
        self.state.periodic.raise_to(Waiter::current().realtime_priority());
        Events::IN.when(self.state.cancelled.get() || self.state.periodic.has_expired())
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.state.queue)
    }
}

pub struct Signals(pub Atomic<SignalSet>);

/// Linux's `signalfd_siginfo`, in 32-bit words.
fn signal_record(info: &Info) -> [u32; 32] {
    let [first, second, third, _] = info.fields.map(|field| [field as u32, (field >> 32) as u32]);
    let mut record = [0; 32];
    let mut put = |offset: usize, words: &[u32]| record[offset / 4..][..words.len()].copy_from_slice(words);
    put(0, &[info.signal().number().into(), info.errno as u32, info.code as u32]);
    match (info.signal(), info.code) {
        (_, linux::SI_TIMER) => {
            put(24, &[first[0], 0, first[1], 0, 0, second[0], second[0], second[1]]);
        }
        (Signal::CHLD, 1..0x80) => {
            put(12, &first);
            put(40, &[second[0], 0, 0, 0, third[0], third[1]]);
        }
        (Signal::SEGV | Signal::BUS | Signal::ILL | Signal::FPE | Signal::TRAP, 1..0x80) => put(72, &first),
        (_, 1..0x80) => put(20, &[second[0], 0, first[0]]),
        _ => {
            put(12, &first);
            put(44, &[second[0], second[0], second[1]]);
        }
    }
    record
}

impl FileOps for Signals {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        transfer.ensure_holds(128)?;
        while transfer.buffer.remaining() >= 128 {
            let info = Current::of(transfer.caller).take_signal(self.0.get()).ok_or(WOULD_BLOCK)?;
            transfer.buffer.put_whole(&signal_record(&info))?;
        }
        Ok(())
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Ignored
    }

    fn poll(&self, caller: &dyn Caller) -> Events {
        Events::IN.when(!(Current::of(caller).pending_signals() & self.0.get()).is_empty())
    }

    fn queue<'a>(&'a self, caller: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&Current::of(caller).process.signal_arrivals)
    }
}

pub struct ProcessHandle(pub Arc<Process>);

impl FileOps for ProcessHandle {
    fn poll(&self, _: &dyn Caller) -> Events {
        Events::IN.when(self.0.is_zombie())
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.0.end)
    }
}
