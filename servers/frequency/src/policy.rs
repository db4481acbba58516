//! Who may lock which frequency, and when the driver is told.

use std::collections::BTreeMap;
use std::io;

use quoll_app::frequency::{BUSY, TOO_MANY};
use quoll_binder::{Error, Result};

const MAX_LOCKS_PER_USER: usize = 256;

/// What a board supplies.
pub trait Driver: Send + 'static {
    /// From the lowest to the highest.
    fn available_khz(&self) -> &[u32];

    /// Returns once the processor runs at `khz`, which is one of those, and keeps it there.
    fn pin(&mut self, khz: u32) -> io::Result<()>;

    /// Lets the board choose again.
    fn unpin(&mut self);
}

pub struct Policy {
    driver: Box<dyn Driver>,
    /// It means nothing while there are no locks.
    khz: u32,
    /// The user of each lock.
    locks: BTreeMap<u64, u32>,
    last_id: u64,
}

impl Policy {
    pub fn new(driver: Box<dyn Driver>) -> Self {
        Self { driver, khz: 0, locks: BTreeMap::new(), last_id: 0 }
    }

    pub fn available_khz(&self) -> &[u32] {
        self.driver.available_khz()
    }

    pub fn locked(&self) -> (u32, u32) {
        if self.locks.is_empty() { (0, 0) } else { (self.khz, self.locks.len() as u32) }
    }

    pub fn lock(&mut self, khz: u32, uid: u32) -> Result<u64> {
        if !self.available_khz().contains(&khz) {
            return Err(Error::BAD_VALUE);
        } else if self.locks.is_empty() {
            self.driver.pin(khz)?;
            self.khz = khz;
        } else if khz != self.khz {
            return Err(BUSY);
        } else if self.locks.values().filter(|&&holder| holder == uid).count() == MAX_LOCKS_PER_USER {
            return Err(TOO_MANY);
        }
        self.last_id += 1;
        self.locks.insert(self.last_id, uid);
        Ok(self.last_id)
    }

    /// Does nothing the second time.
    pub fn release(&mut self, id: u64) {
        if self.locks.remove(&id).is_some() && self.locks.is_empty() {
            self.driver.unpin();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{self, Receiver, Sender};

    use super::*;

    /// It reports what it is told, and cannot reach its highest frequency.
    struct Board(Sender<Option<u32>>);

    impl Driver for Board {
        fn available_khz(&self) -> &[u32] {
            &[100, 200, 300]
        }

        fn pin(&mut self, khz: u32) -> io::Result<()> {
            if khz == 300 { Err(io::Error::other("too hot")) } else { self.0.send(Some(khz)).map_err(io::Error::other) }
        }

        fn unpin(&mut self) {
            self.0.send(None).unwrap();
        }
    }

    fn policy() -> (Policy, Receiver<Option<u32>>) {
        let (sender, told) = mpsc::channel();
        (Policy::new(Box::new(Board(sender))), told)
    }

    #[test]
    fn the_first_lock_pins_and_the_last_release_unpins() {
        let (mut policy, told) = policy();
        let [first, second] = [1, 2].map(|uid| policy.lock(200, uid).unwrap());
        assert_eq!(policy.locked(), (200, 2));
        policy.release(first);
        policy.release(first);
        assert_eq!((policy.lock(100, 1), policy.locked()), (Err(BUSY), (200, 1)));
        policy.release(second);
        policy.release(second);
        policy.lock(100, 1).unwrap();
        assert_eq!(told.try_iter().collect::<Vec<_>>(), [Some(200), None, Some(100)]);
    }

    #[test]
    fn a_lock_that_fails_is_not_counted() {
        let (mut policy, told) = policy();
        assert_eq!(policy.lock(150, 1), Err(Error::BAD_VALUE));
        assert_eq!(policy.lock(300, 1), Err(Error::UNKNOWN));
        assert_eq!((policy.locked(), told.try_iter().count()), ((0, 0), 0));
    }

    #[test]
    fn one_user_cannot_take_all_locks() {
        let (mut policy, _told) = policy();
        (0..MAX_LOCKS_PER_USER).for_each(|_| _ = policy.lock(100, 1).unwrap());
        assert_eq!(policy.lock(100, 1), Err(TOO_MANY));
        policy.lock(100, 2).unwrap();
    }
}
