//! Which real-time threads depend on the wire.
//!
//! Nobody knows whom a frame is for until it has been read. So frames are read at a priority that follows the most urgent
//! thread that has used any socket which is still open, and which the wire can reach.

use crate::prelude::*;

/// The priorities in use, the lowest first, each with its number of sockets.
pub type Table = Vec<(u8, u32)>;

/// One socket's part.
pub struct Urgency {
    stack: &'static Stack,
    priority: u8,
}

impl Urgency {
    pub fn new(stack: &'static Stack) -> Self {
        Self { stack, priority: 0 }
    }

    /// The current thread uses the socket, which has that address.
    #[inline(always)]
    pub fn follow(&mut self, local: Ip) {
        let priority = Waiter::current().realtime_priority();
        if priority > self.priority && !local.is_loopback() {
            self.change(priority);
        }
    }

    pub fn end(&mut self) {
        if self.priority > 0 {
            self.change(0);
        }
    }

    #[cold]
    fn change(&mut self, priority: u8) {
        let (mut table, old) = (self.stack.urgencies.lock(), core::mem::replace(&mut self.priority, priority));
        let top = |table: &Table| table.last().map_or(0, |&(priority, _)| priority);
        let before = top(&table);
        match table.binary_search_by_key(&priority, |&(priority, _)| priority) {
            Ok(place) => table[place].1 += 1,
            Err(place) => table.insert(place, (priority, 1)),
        }
        table.retain_mut(|(priority, count)| {
            *count -= u32::from(*priority == old && old > 0);
            *count > 0 && *priority > 0
        });
        if top(&table) != before {
            self.stack.platform.set_urgency(top(&table));
        }
    }
}
