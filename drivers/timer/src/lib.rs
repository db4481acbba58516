//! The clients' deadlines, one to a channel.

#![no_std]

use quoll_protocol::timer::NEVER;

const CHANNELS: usize = 64;

pub struct Deadlines {
    ticks: [u64; CHANNELS],
    /// A bit for each channel that has a deadline, so that a search visits only those.
    set: u64,
}

impl Default for Deadlines {
    fn default() -> Self {
        Self { ticks: [NEVER; CHANNELS], set: 0 }
    }
}

impl Deadlines {
    pub fn set(&mut self, channel: u8, deadline_ticks: u64) {
        self.ticks[usize::from(channel)] = deadline_ticks;
        self.set |= 1 << channel;
    }

    /// Forgets the deadlines that `now_ticks` has reached, calling `wake` for each. Returns the earliest that is left.
    pub fn expire(&mut self, now_ticks: u64, mut wake: impl FnMut(u8)) -> u64 {
        let (mut unvisited, mut next_ticks) = (self.set, NEVER);
        while unvisited != 0 {
            let channel = unvisited.trailing_zeros() as u8;
            unvisited &= unvisited - 1;
            let deadline_ticks = self.ticks[usize::from(channel)];
            if deadline_ticks <= now_ticks {
                self.set &= !(1 << channel);
                wake(channel);
            } else {
                next_ticks = next_ticks.min(deadline_ticks);
            }
        }
        next_ticks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The channels woken, as a mask, and the next deadline.
    fn expire(deadlines: &mut Deadlines, now_ticks: u64) -> (u64, u64) {
        let mut woken = 0;
        let next_ticks = deadlines.expire(now_ticks, |channel| woken |= 1 << channel);
        (woken, next_ticks)
    }

    #[test]
    fn each_deadline_wakes_its_client_once_and_not_early() {
        let mut deadlines = Deadlines::default();
        deadlines.set(0, 200);
        deadlines.set(61, 100);
        assert_eq!(expire(&mut deadlines, 99), (0, 100));
        assert_eq!(expire(&mut deadlines, 100), (1 << 61, 200));
        assert_eq!(expire(&mut deadlines, 500), (1, NEVER));
        assert_eq!(expire(&mut deadlines, 600), (0, NEVER));
    }

    #[test]
    fn a_new_deadline_replaces_the_last() {
        let mut deadlines = Deadlines::default();
        deadlines.set(3, 100);
        deadlines.set(3, 300);
        assert_eq!(expire(&mut deadlines, 200), (0, 300));
        deadlines.set(3, NEVER);
        assert_eq!(expire(&mut deadlines, 400), (0, NEVER));
    }
}
