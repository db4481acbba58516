//! Sending a signal, and choosing the thread that is to take it.

use core::sync::atomic::Ordering::SeqCst;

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
        if signal == Signal::KILL {
            process.kill_doomed();
        }
        return Ok(false);
    }
    if !cancelled_by(signal).is_empty() {
        process.discard_signals(cancelled_by(signal));
    }
    if signal == Signal::CONT {
        process.resume();
    }
    let disposition = process.actions.lock().get(signal).disposition(signal);
    // One that is blocked is kept, because its action may change.
    let is_unblocked = || match target {
        Some(thread) => !thread.signal_mask().contains(signal),
        None => process.taker_of(signal.into()).is_some_and(|(thread, _)| !thread.signal_mask().contains(signal)),
    };
    match disposition {
        Disposition::Ignore if is_unblocked() && !process.is_awaited(target, signal) => return Ok(false),
        Disposition::Terminate if signal == Signal::KILL || !process.is_stopped() && is_unblocked() => {
            exit::kill(process, signal);
            return Ok(false);
        }
        _ => {}
    }
    let pending = target.map_or(&process.pending, |thread| &thread.signals.pending);
    pending.add(queued, process.limit(linux::RLIMIT_SIGPENDING))?;
    match target {
        Some(thread) => thread.alert(thread.takes(signal.into())),
        None => process.find_takers(signal.into()),
    }
    process.signal_arrivals.wake(Events::IN);
    Ok(true)
}

/// Those of some signals that a thread does not block, and those that it awaits.
#[derive(Clone, Copy)]
struct Taken {
    unblocked: SignalSet,
    awaited: SignalSet,
}

impl Taken {
    fn all(self) -> SignalSet {
        self.unblocked | self.awaited
    }
}

impl Thread {
    /// It will come to its server when it unblocks any of the others.
    #[inline]
    fn takes(&self, signals: SignalSet) -> Taken {
        let (quiet, mut mask) = (&self.page().quiet_signals, self.signal_mask());
        if !(signals & mask).is_empty() {
            if quiet.get_ordered() & signals.0 != 0 {
                quiet.fetch_and(!(signals - SignalSet::UNBLOCKABLE).0, SeqCst);
            }
            mask = self.signal_mask();
        }
        Taken { unblocked: signals - mask, awaited: signals & self.signals.awaited.get() }
    }

    fn alert(&self, taken: Taken) {
        if !taken.unblocked.is_empty() {
            self.interrupt();
        } else if !taken.awaited.is_empty() {
            self.waiter().wake();
        }
    }
}

impl Process {
    /// A thread that takes some of `signals`: the first thread if it will do, or else the one that did last.
    fn taker_of(&self, signals: SignalSet) -> Option<(Arc<Thread>, Taken)> {
        let threads = self.threads.lock();
        let offer = |thread: &Arc<Thread>| {
            let taken = thread.takes(signals);
            (!taken.all().is_empty() && !thread.is_killed()).then(|| (thread.clone(), taken))
        };
        let last = || threads.all.get(&self.pending.last_taker.get());
        threads.all.get(&self.id).and_then(offer).or_else(|| last().and_then(offer)).or_else(|| {
            threads.all.values().find_map(offer).inspect(|(thread, _)| self.pending.last_taker.set(thread.id()))
        })
    }

    /// Whether a signal sent to the process is blocked by its first thread, which is the one that Linux asks.
    fn is_awaited(&self, target: Option<&Thread>, signal: Signal) -> bool {
        let blocks = |thread: &Arc<Thread>| thread.signal_mask().contains(signal);
        target.is_none() && self.thread(self.id).as_ref().is_some_and(blocks)
    }

    /// Finds threads for the process's pending signals, after the one that was chosen has ended.
    pub fn pass_signals_on(&self) {
        self.find_takers(self.pending.set());
    }

    pub(super) fn find_takers(&self, mut signals: SignalSet) {
        while let Some((thread, taken)) = (!signals.is_empty()).then(|| self.taker_of(signals)).flatten() {
            thread.signals.chosen_for.update(|older| older | taken.all());
            // If it has stopped waiting meanwhile, it has not seen that it was chosen.
            let is_awaiting = (taken.awaited - thread.signals.awaited.get()).is_empty();
            thread.alert(if is_awaiting { taken } else { Taken { unblocked: taken.all(), ..taken } });
            signals = signals - taken.all();
        }
    }

    pub(super) fn discard_signals(&self, signals: SignalSet) {
        self.pending.discard(signals);
        self.threads().for_each(|thread| thread.signals.pending.discard(signals));
    }
}
