//! Files that stand for events: `eventfd`, `timerfd`, `signalfd` and `pidfd`.

use super::{File, FileOps, Seeking, Transfer};
use crate::call::{Events, Observer, WaitQueue};
use crate::error::WOULD_BLOCK;
use crate::prelude::*;
use crate::signal::{self, Info, Signal, SignalSet};
use crate::time::{self, Clock, Listener, Periodic, SECOND_NS, Setting};

fn ensure_holds(transfer: &Transfer<'_, '_>, bytes: usize) -> Result {
    ensure!(transfer.buffer.remaining() >= bytes, EINVAL, "the buffer is too small");
    Ok(())
}

pub struct Counter {
    count: Cell<u64>,
    /// Whether a read takes one, and not all.
    is_semaphore: bool,
    queue: WaitQueue,
}

impl Counter {
    pub fn new(count: u64, is_semaphore: bool) -> Self {
        Self { count: count.into(), is_semaphore, queue: WaitQueue::new() }
    }
}

impl FileOps for Counter {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        ensure_holds(transfer, 8)?;
        let taken = match self.count.get() {
            0 => return Err(WOULD_BLOCK),
            _ if self.is_semaphore => 1,
            all => all,
        };
        transfer.buffer.put_whole(&taken)?;
        self.count.update(|count| count - taken);
        self.queue.wake(Events::OUT);
        Ok(())
    }

    fn write(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        ensure_holds(transfer, 8)?;
        let mut added = 0u64;
        ensure!(transfer.buffer.clone().take(added.as_mut_bytes())? == 8, EFAULT, "the buffer is not all readable");
        ensure!(added != u64::MAX, EINVAL, "the counter cannot hold that");
        self.count.set(self.count.get().checked_add(added).filter(|&sum| sum != u64::MAX).ok_or(WOULD_BLOCK)?);
        transfer.buffer.skip(8);
        self.queue.wake(Events::IN);
        Ok(())
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Ignored
    }

    fn poll(&self, _: &Thread) -> Events {
        Events::IN.when(self.count.get() > 0) | Events::OUT.when(self.count.get() < u64::MAX - 1)
    }

    fn queue(&self) -> Option<&WaitQueue> {
        Some(&self.queue)
    }
}

struct TimerState {
    periodic: Periodic,
    /// Whether setting the date cancels it.
    watches_date: Cell<bool>,
    cancelled: Cell<bool>,
    queue: WaitQueue,
}

impl Listener for TimerState {
    fn expired(self: Rc<Self>) {
        self.queue.wake(Events::IN);
    }
}

impl Observer for TimerState {
    fn changed(self: Rc<Self>, _: Events) {
        if self.watches_date.get() {
            self.cancelled.set(true);
            self.queue.wake(Events::IN);
        }
    }
}

pub struct Timer(Rc<TimerState>);

impl Timer {
    pub fn new(clock: Clock) -> Self {
        let state = Rc::new_cyclic(|this: &Weak<TimerState>| {
            let (watches_date, cancelled, queue) = Default::default();
            TimerState { periodic: Periodic::new(clock, this.clone()), watches_date, cancelled, queue }
        });
        if matches!(state.periodic.clock, Clock::Realtime) {
            time::DATE_CHANGES.observe(Rc::<TimerState>::downgrade(&state));
        }
        Self(state)
    }

    pub fn setting(&self) -> Setting<SECOND_NS> {
        self.0.periodic.setting()
    }

    pub fn set(&self, setting: Setting<SECOND_NS>, absolute: bool, watches_date: bool) -> Result<Setting<SECOND_NS>> {
        let old = self.0.periodic.set(setting, absolute)?;
        self.0.watches_date.set(absolute && watches_date);
        self.0.cancelled.set(false);
        Ok(old)
    }
}

impl FileOps for Timer {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        ensure_holds(transfer, 8)?;
        ensure!(!self.0.cancelled.take(), ECANCELED, "the date was set");
        match self.0.periodic.take_expiries() {
            0 => Err(WOULD_BLOCK),
            expiries => transfer.buffer.put_whole(&expiries),
        }
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Ignored
    }

    fn poll(&self, _: &Thread) -> Events {
        Events::IN.when(self.0.cancelled.get() || self.0.periodic.has_expired())
    }

    fn queue(&self) -> Option<&WaitQueue> {
        Some(&self.0.queue)
    }
}

pub struct Signals(pub Cell<SignalSet>);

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
        ensure_holds(transfer, 128)?;
        while transfer.buffer.remaining() >= 128 {
            let info = signal::take(transfer.thread, self.0.get()).ok_or(WOULD_BLOCK)?;
            transfer.buffer.put_whole(&signal_record(&info))?;
        }
        Ok(())
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Ignored
    }

    fn poll(&self, thread: &Thread) -> Events {
        Events::IN.when(!(thread.pending_signals() & self.0.get()).is_empty())
    }

    fn queue(&self) -> Option<&WaitQueue> {
        Some(&signal::ARRIVALS)
    }
}

pub struct ProcessHandle(pub Rc<Process>);

impl FileOps for ProcessHandle {
    fn poll(&self, _: &Thread) -> Events {
        Events::IN.when(self.0.is_zombie())
    }

    fn queue(&self) -> Option<&WaitQueue> {
        Some(&self.0.end)
    }
}
