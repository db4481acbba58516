//! How long a component that has faulted waits for its restart.

#![no_std]

/// A component that ran for this long was not in a crash loop.
const HEALTHY_MS: u64 = 250;
/// This many quick faults in a row are restarted at once.
const FREE_FAULTS: u32 = 3;
const FIRST_DELAY_MS: u64 = 50;
const MAX_DELAY_MS: u64 = 3200;
/// After this many, a restart is not expected to help.
const HOPELESS_FAULTS: u32 = 10;

#[derive(Clone, Copy, Debug, Default)]
pub struct Backoff {
    started_ms: u64,
    quick_faults: u32,
}

impl Backoff {
    pub fn started(&mut self, now_ms: u64) {
        self.started_ms = now_ms;
    }

    /// Returns the delay, in milliseconds.
    pub fn faulted(&mut self, now_ms: u64) -> u64 {
        let quick = now_ms.saturating_sub(self.started_ms) < HEALTHY_MS;
        self.quick_faults = if quick { self.quick_faults.saturating_add(1) } else { 0 };
        match self.quick_faults.checked_sub(FREE_FAULTS + 1) {
            Some(doublings) => (FIRST_DELAY_MS << doublings.min(32)).min(MAX_DELAY_MS),
            None => 0,
        }
    }

    pub fn is_hopeless(&self) -> bool {
        self.quick_faults >= HOPELESS_FAULTS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fault_after(backoff: &mut Backoff, run_ms: u64) -> u64 {
        backoff.started(1000);
        backoff.faulted(1000 + run_ms)
    }

    #[test]
    fn a_crash_loop_waits_ever_longer_up_to_a_limit() {
        let mut backoff = Backoff::default();
        let delays: [u64; 200] = core::array::from_fn(|_| fault_after(&mut backoff, 1));
        assert_eq!(delays[..9], [0, 0, 0, 50, 100, 200, 400, 800, 1600]);
        assert!(delays[9..].iter().all(|&delay_ms| delay_ms == MAX_DELAY_MS));
        assert!(backoff.is_hopeless());
    }

    #[test]
    fn a_healthy_run_is_forgiven_everything() {
        let mut backoff = Backoff::default();
        (0..20).for_each(|_| _ = fault_after(&mut backoff, 1));
        assert_eq!(fault_after(&mut backoff, HEALTHY_MS), 0);
        assert!(!backoff.is_hopeless());
        assert_eq!(fault_after(&mut backoff, 1), 0);
    }
}
