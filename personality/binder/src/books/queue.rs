//! The order in which a process's loopers get their work: highest real-time priority first, and then first come.

use alloc::collections::BTreeMap;
use core::cmp::Reverse;

pub struct Queue<T> {
    entries: BTreeMap<(Reverse<u8>, u64), T>,
    arrivals: u64,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self { entries: BTreeMap::new(), arrivals: 0 }
    }
}

impl<T> Queue<T> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn top_priority(&self) -> u8 {
        self.entries.first_key_value().map_or(0, |(&(Reverse(priority), _), _)| priority)
    }

    /// Returns the number of its arrival, which is never 0.
    pub fn push(&mut self, priority: u8, work: T) -> u64 {
        self.arrivals += 1;
        self.entries.insert((Reverse(priority), self.arrivals), work);
        self.arrivals
    }

    /// Gives that arrival another priority. Returns whether it was still there.
    pub fn move_to(&mut self, arrival: u64, old: u8, new: u8) -> bool {
        self.entries
            .remove(&(Reverse(old), arrival))
            .map(|work| self.entries.insert((Reverse(new), arrival), work))
            .is_some()
    }

    pub fn pop(&mut self) -> Option<T> {
        self.entries.pop_first().map(|(_, work)| work)
    }
}
