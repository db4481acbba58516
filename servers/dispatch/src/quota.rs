//! Keeps one user from taking all of a service's threads or descriptors.

use std::collections::BTreeMap;

use quoll_binder::{Error, Result};
use quoll_realtime::Mutex;

/// How many sets of alarms and receivers of intents a user other than root can have.
const MAX_SHARES: u32 = 64;
const EDQUOT: i32 = 122;

static TAKEN: Mutex<BTreeMap<u32, u32>> = Mutex::new(BTreeMap::new());

pub struct Share(u32);

impl Share {
    /// One of the present caller's.
    pub fn take() -> Result<Self> {
        let (user, mut taken) = (quoll_binder::caller().uid, TAKEN.lock());
        let count = taken.entry(user).or_default();
        if *count >= MAX_SHARES && user != 0 {
            return Err(exceeded());
        }
        *count += 1;
        Ok(Self(user))
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        TAKEN.lock().entry(self.0).and_modify(|count| *count -= 1);
    }
}

pub fn exceeded() -> Error {
    Error::of_errno(EDQUOT)
}
