//! How many threads each user has, for `RLIMIT_NPROC`. A process that has ended counts as one until it is reaped.

use alloc::collections::BTreeMap;

use super::cgroup::ThreadCount;
use crate::prelude::*;

/// By real uid. Root has no limit, and is left out.
static THREADS: Mutex<BTreeMap<u32, usize>> = Mutex::new(BTreeMap::new());

pub fn threads_of(user: u32) -> usize {
    THREADS.lock().get(&user).copied().unwrap_or(0)
}

/// A process's part of the count: the user, and the threads.
#[derive(Default)]
pub struct Entry(u32, usize);

impl Entry {
    pub fn set(&mut self, user: u32, count: usize) {
        let Self(old_user, old_count) = core::mem::replace(self, Self(user, count));
        if (user, old_user) == (0, 0) {
            return;
        }
        let mut threads = THREADS.lock();
        if user != 0 {
            *threads.entry(user).or_default() += count;
        }
        if let Some(left) = threads.get(&old_user).map(|total| total - old_count) {
            _ = if left == 0 { threads.remove(&old_user) } else { threads.insert(old_user, left) };
        }
    }
}

impl Process {
    /// Call it when the process's threads or user have changed, and only until it is reaped.
    pub(crate) fn recount(&self, threads: &mut super::process::Threads) {
        let user = self.credentials.lock().user.real;
        let count = threads.all.len().max(1);
        threads.census.set(user, count);
        threads.counted = ThreadCount::new(&self.cgroup.lock(), count as u64);
    }
}

impl super::process::Threads {
    /// For a process that is reaped.
    pub(crate) fn uncount(&mut self) {
        self.census.set(0, 0);
        self.counted = ThreadCount::default();
    }
}
