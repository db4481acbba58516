//! How much of something each user has, for the limits that Linux sets by user.

use alloc::collections::BTreeMap;

use crate::prelude::*;

#[derive(Default)]
pub struct Ledger(Mutex<BTreeMap<u32, u64>>);

/// An amount that counts against a user until this is dropped.
pub struct Share {
    ledger: &'static Ledger,
    user: u32,
    amount: u64,
}

impl Ledger {
    pub const fn new() -> Self {
        Self(Mutex::new(BTreeMap::new()))
    }

    pub fn total(&self, user: u32) -> u64 {
        self.0.lock().get(&user).copied().unwrap_or(0)
    }

    pub fn add(&'static self, user: u32, amount: u64) -> Share {
        *self.0.lock().entry(user).or_default() += amount;
        Share { ledger: self, user, amount }
    }

    /// `None` if the user's total would exceed `limit`.
    pub fn add_within(&'static self, user: u32, amount: u64, limit: u64) -> Option<Share> {
        let mut totals = self.0.lock();
        let total = totals.get(&user).unwrap_or(&0).checked_add(amount).filter(|&total| total <= limit)?;
        totals.insert(user, total);
        Some(Share { ledger: self, user, amount })
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        let mut totals = self.ledger.0.lock();
        match totals.get(&self.user).unwrap_or(&0) - self.amount {
            0 => totals.remove(&self.user),
            left => totals.insert(self.user, left),
        };
    }
}
