//! How much of something each user has, for the limits that Linux sets by user.

use alloc::collections::BTreeMap;

use crate::prelude::*;

pub struct Ledger(RefCell<BTreeMap<u32, u64>>);

/// An amount that counts against a user until this is dropped.
pub struct Share {
    ledger: &'static Ledger,
    user: u32,
    amount: u64,
}

impl Ledger {
    pub const fn new() -> Global<Self> {
        Global::new(Self(RefCell::new(BTreeMap::new())))
    }

    pub fn total(&self, user: u32) -> u64 {
        self.0.borrow().get(&user).copied().unwrap_or(0)
    }

    pub fn add(&'static self, user: u32, amount: u64) -> Share {
        *self.0.borrow_mut().entry(user).or_default() += amount;
        Share { ledger: self, user, amount }
    }

    /// `None` if the user's total would exceed `limit`.
    pub fn add_within(&'static self, user: u32, amount: u64, limit: u64) -> Option<Share> {
        (self.total(user).checked_add(amount)? <= limit).then(|| self.add(user, amount))
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        match self.ledger.total(self.user) - self.amount {
            0 => self.ledger.0.borrow_mut().remove(&self.user),
            left => self.ledger.0.borrow_mut().insert(self.user, left),
        };
    }
}
