//! The clients' deadlines, one to each.

#![no_std]

use quoll_protocol::timer::NEVER;

const CLIENTS: usize = 256;

pub struct Deadlines {
    ticks: [u64; CLIENTS],
    /// A bit for each client that has a deadline, so that a search visits only those.
    set: [u64; CLIENTS / 64],
}

impl Default for Deadlines {
    fn default() -> Self {
        Self { ticks: [NEVER; CLIENTS], set: [0; _] }
    }
}

impl Deadlines {
    pub fn set(&mut self, client: u8, deadline_ticks: u64) {
        self.ticks[usize::from(client)] = deadline_ticks;
        self.set[usize::from(client / 64)] |= 1 << (client % 64);
    }

    /// Forgets the deadlines that `now_ticks` has reached, calling `wake` for each. Returns the earliest that is left.
    pub fn expire(&mut self, now_ticks: u64, mut wake: impl FnMut(u8)) -> u64 {
        let mut next_ticks = NEVER;
        for (word, set) in self.set.iter_mut().enumerate() {
            let mut unvisited = *set;
            while unvisited != 0 {
                let bit = unvisited.trailing_zeros() as usize;
                unvisited &= unvisited - 1;
                let deadline_ticks = self.ticks[64 * word + bit];
                if deadline_ticks <= now_ticks {
                    *set &= !(1 << bit);
                    wake((64 * word + bit) as u8);
                } else {
                    next_ticks = next_ticks.min(deadline_ticks);
                }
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
    fn every_client_has_a_deadline_of_its_own() {
        let mut deadlines = Deadlines::default();
        (0..=u8::MAX).for_each(|client| deadlines.set(client, 1000 - u64::from(client)));
        for client in (0..=u8::MAX).rev() {
            let mut woken = None;
            deadlines.expire(1000 - u64::from(client), |client| assert!(woken.replace(client).is_none()));
            assert_eq!(woken, Some(client));
        }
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
