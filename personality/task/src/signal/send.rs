//! Sending a signal, and choosing the thread that is to take it.

use abi::signal::Disposition;

use super::pending::Queued;
use crate::exit;
use crate::prelude::*;

pub fn may_signal(sender: &Current, target: &Process, signal: Option<Signal>) -> Result {
    let same_session = signal == Some(Signal::CONT) && sender.process.session().id == target.session().id;
    let allowed =
        sender.process.id == target.id || same_session || sender.credentials().may_signal(&target.credentials());
    ensure!(allowed, EPERM, "the process is another user's");
    Ok(())
}

pub fn send_to_process(process: &Process, info: Info) -> Result {
    send(process, None, Queued { info, timer: None }).map(drop)
}

pub fn send_to_thread(thread: &Thread, info: Info) -> Result {
    send(&thread.process, Some(thread), Queued { info, timer: None }).map(drop)
}

/// Sends a signal for a fault, which kills the process unless a handler can run.
pub fn force(thread: &Current, info: Info, syndrome: u64) {
    if thread.blocks_or_ignores(info.signal()) {
        return exit::kill(&thread.process, info.signal());
    }
    thread.last_fault.set((if syndrome == 0 { 0 } else { info.fields[0] }, syndrome));
    _ = send_to_thread(thread, info);
}

/// Stopping and continuing discard each other's pending signals.
pub(super) fn cancelled_by(signal: Signal) -> SignalSet {
    match signal {
        Signal::CONT => SignalSet::STOPS,
        _ if SignalSet::STOPS.contains(signal) => Signal::CONT.into(),
        _ => SignalSet::default(),
    }
}

/// Returns whether the signal is now pending.
pub(super) fn send(process: &Process, target: Option<&Thread>, queued: Queued) -> Result<bool> {
    let signal = queued.info.signal();
    if process.is_ending() {
        return Ok(false);
    }
    if !cancelled_by(signal).is_empty() {
        process.discard_signals(cancelled_by(signal));
    }
    if signal == Signal::CONT {
        process.resume();
    }
    let chosen = if target.is_none() { process.taker_of(signal.into()) } else { None };
    let taker = target.filter(|thread| !thread.signals.mask().contains(signal)).or(chosen.as_deref());
    match process.actions().get(signal).disposition(signal) {
        // One that is blocked is kept, because its action may change.
        Disposition::Ignore if taker.is_some() && !process.is_awaited(target, signal) => return Ok(false),
        Disposition::Terminate if signal == Signal::KILL || taker.is_some() && !process.is_stopped() => {
            exit::kill(process, signal);
            return Ok(false);
        }
        _ => {}
    }
    let pending = target.map_or(&process.pending, |thread| &thread.signals.pending);
    pending.add(queued, process.limit(linux::RLIMIT_SIGPENDING))?;
    // The masks may have changed since a thread was chosen.
    match target.or(taker).filter(|thread| thread.takes(signal.into())) {
        Some(thread) => thread.interrupt(),
        None if target.is_none() => process.pass_signals_on(),
        None => {}
    }
    process.signal_arrivals.wake(Events::IN);
    Ok(true)
}

impl Thread {
    fn takes(&self, signals: SignalSet) -> bool {
        !(signals - self.signals.mask()).is_empty() && !self.is_killed()
    }
}

impl Process {
    /// A thread that does not block all of `signals`: the first thread if it will do.
    fn taker_of(&self, signals: SignalSet) -> Option<Arc<Thread>> {
        let (threads, takes) = (self.threads.lock(), |thread: &&Arc<Thread>| thread.takes(signals));
        threads.all.get(&self.id).filter(takes).or_else(|| threads.all.values().find(takes)).cloned()
    }

    /// Whether a signal sent to the process is blocked by its first thread, which is the one that Linux asks.
    fn is_awaited(&self, target: Option<&Thread>, signal: Signal) -> bool {
        let blocks = |thread: &Arc<Thread>| thread.signals.mask().contains(signal);
        target.is_none() && self.thread(self.id).as_ref().is_some_and(blocks)
    }

    /// Finds threads for the process's pending signals, after the one that was chosen has blocked them or ended.
    pub fn pass_signals_on(&self) {
        let mut left = self.pending.set();
        while let Some(thread) = (!left.is_empty()).then(|| self.taker_of(left)).flatten() {
            thread.interrupt();
            left = left & thread.signals.mask();
        }
    }

    pub(super) fn discard_signals(&self, signals: SignalSet) {
        self.pending.discard(signals);
        self.threads().for_each(|thread| thread.signals.pending.discard(signals));
    }
}
