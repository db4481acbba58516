//! Waits that a deadline ends.

use sync::Interrupted;
use sync::prelude::*;

use super::Deadline;
use super::level::{Entry, Target};

/// Wakes the current thread at a deadline, unless it has been dropped.
pub struct Timeout(Arc<Entry>);

impl Timeout {
    /// An ordinary thread may be woken `slack_ns` late.
    #[inline(never)]
    pub fn new(deadline: &Deadline, slack_ns: u64) -> Self {
        let waiter = Waiter::current();
        let priority = waiter.realtime_priority();
        Self(Entry::start(Target::Waiter(waiter), deadline.later_by(if priority > 0 { 0 } else { slack_ns }), priority))
    }
}

impl Drop for Timeout {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

#[inline(always)]
pub fn has_passed(deadline: Option<&Deadline>) -> bool {
    deadline.is_some_and(Deadline::has_passed)
}

/// Tries `attempt` until it gives something, and sleeps on `queue` between the tries. `None` if the deadline passes.
#[inline]
pub fn wait_on<T>(
    (queue, events): (&WaitQueue, Events),
    deadline: Option<&Deadline>,
    slack_ns: u64,
    mut attempt: impl FnMut() -> Option<T>,
) -> core::result::Result<Option<T>, Interrupted> {
    let mut timeout = None;
    queue.wait_until(events, Sleep::Interruptible, || match (attempt(), deadline) {
        (None, Some(deadline)) if deadline.has_passed() => Some(None),
        (None, Some(deadline)) => {
            timeout.get_or_insert_with(|| Timeout::new(deadline, slack_ns));
            None
        }
        (result, _) => result.map(Some),
    })
}
