//! Resource limits.

use crate::fs::MAX_DESCRIPTORS;
use crate::kernel::{self, MAX_THREADS};
use crate::memory::AddressSpace;
use crate::prelude::*;

const NONE: u64 = u64::MAX;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Limit {
    pub soft: u64,
    pub hard: u64,
}

#[derive(Clone)]
pub struct Limits([Limit; linux::RLIM_NLIMITS as usize]);

pub fn max_threads() -> usize {
    (kernel::ram_bytes() as usize / (64 << 10)).min(MAX_THREADS)
}

impl Default for Limits {
    fn default() -> Self {
        let threads = max_threads() as u64 / 2;
        Self(core::array::from_fn(|resource| {
            let (soft, hard) = match resource as u32 {
                linux::RLIMIT_STACK => (8 << 20, NONE),
                linux::RLIMIT_CORE => (0, NONE),
                linux::RLIMIT_NPROC | linux::RLIMIT_SIGPENDING => (threads, threads),
                linux::RLIMIT_NOFILE => (1024, 4096),
                linux::RLIMIT_MEMLOCK => (8 << 20, 8 << 20),
                linux::RLIMIT_MSGQUEUE => (819_200, 819_200),
                linux::RLIMIT_NICE | linux::RLIMIT_RTPRIO => (0, 0),
                _ => (NONE, NONE),
            };
            Limit { soft, hard }
        }))
    }
}

impl core::ops::Deref for Limits {
    type Target = [Limit];

    fn deref(&self) -> &[Limit] {
        &self.0
    }
}

impl core::ops::DerefMut for Limits {
    fn deref_mut(&mut self) -> &mut [Limit] {
        &mut self.0
    }
}

impl Process {
    /// The soft limit.
    #[inline]
    pub fn limit(&self, resource: u32) -> u64 {
        self.limits.borrow()[resource as usize].soft
    }

    pub fn set_limit(self: &Rc<Self>, resource: u32, new: Limit, privileged: bool) -> Result {
        ensure!(new.soft <= new.hard, EINVAL, "the soft limit is above the hard one");
        let old = self.limits.borrow()[resource as usize];
        ensure!(privileged || new.hard <= old.hard, EPERM, "raising a hard limit needs CAP_SYS_RESOURCE");
        ensure!(
            resource != linux::RLIMIT_NOFILE || new.hard <= MAX_DESCRIPTORS,
            EPERM,
            "no process can have so many files"
        );
        self.limits.borrow_mut()[resource as usize] = new;
        self.leader().inspect(|thread| self.limit_space(&thread.space()));
        self.timers.watch_cpu_limit(self);
        Ok(())
    }

    pub(super) fn limit_space(&self, space: &AddressSpace) {
        space.set_limits(self.limit(linux::RLIMIT_STACK), self.limit(linux::RLIMIT_AS), self.limit(linux::RLIMIT_DATA));
    }
}
