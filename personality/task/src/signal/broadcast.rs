//! Signals to many processes at once. A child that is born meanwhile gets such a signal once, as its parent does.

use super::send::{cancelled_by, send_to_process};
use crate::Group;
use crate::prelude::*;

#[derive(Default)]
pub(crate) struct Broadcasts {
    /// The last to have reached the process, or its parent before it was born.
    last: u64,
    /// How many of its threads are making a process.
    forks: u32,
    /// Those that have come meanwhile.
    during_forks: SignalSet,
}

/// Ordinary threads hold it while they send, and pass it before they fork. Otherwise a fork bomb would outgrow its killer.
static SENDING: Mutex<()> = Mutex::new(());

fn is_ordinary() -> bool {
    Waiter::current().realtime_priority() == 0
}

/// Sends the signal, if there is one, to each of `targets` that `may` accepts.
pub fn broadcast<Targets: Iterator<Item = Arc<Process>>>(
    targets: impl Fn() -> Targets,
    info: Option<Info>,
    mut may: impl FnMut(&Process) -> bool,
) {
    static LAST: Atomic<u64> = Atomic::zero();
    let _sending = is_ordinary().then(|| SENDING.lock());
    let serial = LAST.add(1) + 1;
    // When ids wrap around, a child is born behind the first pass. A second does no harm with these signals.
    let is_final = info.is_some_and(|info| SignalSet::UNBLOCKABLE.contains(info.signal()));
    for process in (0..=u8::from(is_final)).flat_map(|_| targets()).filter(|process| may(process)) {
        let Some(info) = info else { continue };
        let mut own = process.broadcasts.lock();
        if core::mem::replace(&mut own.last, serial) == serial {
            continue;
        }
        if own.forks > 0 {
            own.during_forks = (own.during_forks - cancelled_by(info.signal())) | info.signal();
        }
        // Under the lock, so that a fork which begins later finds the signal pending.
        _ = send_to_process(&process, info);
    }
}

/// Sends a signal that the system itself has reason for.
pub fn send_to_group(group: &Group, signal: Signal) {
    broadcast(|| group.members(), Some(Info::kernel(signal)), |_| true);
}

/// The making of a process, from before the parent's state is copied.
pub(crate) struct Fork<'a>(&'a Process);

impl<'a> Fork<'a> {
    /// A signal that has come already is handled first.
    pub fn begin(parent: &'a Current) -> Result<Self> {
        if is_ordinary() {
            drop(SENDING.lock_or(Sleep::Killable)?);
        }
        parent.process.broadcasts.lock().forks += 1;
        let fork = Self(&parent.process);
        if parent.has_signal() || parent.is_killed() { Err(Error::RESTART_ALWAYS) } else { Ok(fork) }
    }

    /// `publish` lets others find the child.
    pub fn finish(self, child: &Process, publish: impl FnOnce()) {
        let parent = self.0.broadcasts.lock();
        child.broadcasts.lock().last = parent.last;
        publish();
        let mut missed = parent.during_forks;
        drop(parent);
        while let Some(signal) = missed.first() {
            missed = missed - signal;
            _ = send_to_process(child, Info::kernel(signal));
        }
    }
}

impl Drop for Fork<'_> {
    fn drop(&mut self) {
        let mut own = self.0.broadcasts.lock();
        own.forks -= 1;
        if own.forks == 0 {
            own.during_forks = SignalSet::default();
        }
    }
}
