//! How many threads each user has, for `RLIMIT_NPROC`. A process that has ended counts as one until it is reaped.

use alloc::collections::BTreeMap;

use crate::prelude::*;

/// By real uid. Root has no limit, and is left out.
static THREADS: Global<RefCell<BTreeMap<u32, usize>>> = Global::new(RefCell::new(BTreeMap::new()));

pub fn threads_of(user: u32) -> usize {
    THREADS.borrow().get(&user).copied().unwrap_or(0)
}

/// A process's part of the count: the user, and the threads.
#[derive(Default)]
pub struct Entry(Cell<(u32, usize)>);

impl Entry {
    pub fn set(&self, user: u32, count: usize) {
        let (old_user, old_count) = self.0.replace((user, count));
        if user != 0 {
            *THREADS.borrow_mut().entry(user).or_default() += count;
        }
        if old_user != 0 {
            let left = threads_of(old_user) - old_count;
            let mut threads = THREADS.borrow_mut();
            _ = if left == 0 { threads.remove(&old_user) } else { threads.insert(old_user, left) };
        }
    }
}

impl Process {
    /// Call it when the process's threads or user have changed, and only until it is reaped.
    pub(super) fn recount(&self) {
        self.census.set(self.credentials.borrow().user.real, self.threads.borrow().len().max(1));
    }
}
