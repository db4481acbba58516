//! `eventfd`: a counter that can be waited for.

use crate::prelude::*;
use crate::{File, FileOps, Seeking, Transfer};

pub struct Counter {
    count: Atomic<u64>,
    /// Whether a read takes one, and not all.
    is_semaphore: bool,
    queue: WaitQueue,
}

impl Counter {
    pub fn new(count: u64, is_semaphore: bool) -> Self {
        Self { count: count.into(), is_semaphore, queue: WaitQueue::new() }
    }
}

impl FileOps for Counter {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        transfer.ensure_holds(8)?;
        let share = |count: u64| if self.is_semaphore { 1 } else { count };
        let old = self.count.try_update(|count| (count > 0).then(|| count - share(count))).map_err(|_| WOULD_BLOCK)?;
        self.queue.wake(Events::OUT);
        transfer.buffer.put_whole(&share(old))
    }

    fn write(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        transfer.ensure_holds(8)?;
        let mut added = 0u64;
        ensure!(transfer.buffer.clone().take(added.as_mut_bytes())? == 8, EFAULT, "the buffer is not all readable");
        ensure!(added != u64::MAX, EINVAL, "the counter cannot hold that");
        self.count
            .try_update(|count| count.checked_add(added).filter(|&sum| sum != u64::MAX))
            .map_err(|_| WOULD_BLOCK)?;
        transfer.buffer.skip(8);
        self.queue.wake(Events::IN);
        Ok(())
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Ignored
    }

    fn poll(&self, _: &dyn Caller) -> Events {
        Events::IN.when(self.count.get() > 0) | Events::OUT.when(self.count.get() < u64::MAX - 1)
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.queue)
    }
}
