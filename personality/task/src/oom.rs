//! What is done when a fault finds no memory.

use time::Deadline;

use super::{exit, table};
use crate::prelude::*;

/// How long a process that has been killed is given to free its memory, before another is.
const PATIENCE_NS: u64 = 1_000_000_000;

/// The last to have been killed, and until when it is waited for.
static VICTIM: Mutex<Option<(Weak<Process>, u64)>> = Mutex::new(None);

/// The process that Linux would choose, but a real-time one only if there is no other.
fn choose() -> Option<Arc<Process>> {
    let badness = |process: &Arc<Process>| {
        let resident =
            process.threads().find_map(|thread| thread.resources().ok()).map_or(0, |own| own.space.resident_bytes());
        let is_ordinary = process.threads().all(|thread| thread.schedule.policy().priority == 0);
        (is_ordinary, resident as i64 + i64::from(process.oom_score_adj.get()) * (sys::ram_bytes() / 1000) as i64)
    };
    let candidates = table::all().filter(|process| process.id != super::INIT && !process.is_zombie());
    candidates.filter(|process| process.oom_score_adj.get() > -1000 || process.is_ending()).max_by_key(badness)
}

/// Frees memory for `needy`, which holds no lock: what can be spared, or else a victim's.
pub fn free_memory_for(needy: &Current) {
    let free_bytes = sys::free_frame_bytes();
    if mm::reclaim::shrink() {
        return;
    }
    let mut last = VICTIM.lock();
    let dying = last.as_ref().and_then(|(process, until_ns)| Some((process.upgrade()?, *until_ns)));
    let (victim, until_ns) =
        match dying.filter(|(process, until_ns)| !process.is_zombie() && time::monotonic_ns() < *until_ns) {
            Some(dying) => dying,
            // The last victim has given its memory back meanwhile.
            None if sys::free_frame_bytes() > free_bytes => return,
            None => {
                let is_stuck =
                    |process: &Arc<Process>| last.as_ref().is_some_and(|(old, _)| old.as_ptr() == Arc::as_ptr(process));
                let victim = choose().filter(|victim| !is_stuck(victim)).unwrap_or_else(|| needy.process.clone());
                if !victim.is_ending() {
                    (super::hooks::HOOKS.log)(format_args!(
                        "out of memory: killed process {} ({})",
                        victim.id,
                        victim.display_name()
                    ));
                    exit::kill(&victim, Signal::KILL);
                }
                (victim, time::monotonic_ns() + PATIENCE_NS)
            }
        };
    *last = Some((Arc::downgrade(&victim), until_ns));
    drop(last);
    let deadline: Deadline = time::Clock::Monotonic.at(until_ns);
    _ = needy.wait_on(&victim.end, Events::IN, Some(&deadline), || victim.is_zombie().then_some(()));
}
