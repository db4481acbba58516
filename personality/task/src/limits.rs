//! Resource limits.

use crate::prelude::*;
use mm::AddressSpace;
use sys::MAX_THREADS;
use vfs::MAX_DESCRIPTORS;

const NONE: u64 = u64::MAX;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Limit {
    pub soft: u64,
    pub hard: u64,
}

const RESOURCES: usize = linux::RLIM_NLIMITS as usize;

pub(crate) struct Limits {
    soft: [Atomic<u64>; RESOURCES],
    /// Its lock is held while either changes.
    hard: Mutex<[u64; RESOURCES]>,
}

pub fn max_threads() -> usize {
    (sys::ram_bytes() as usize / (64 << 10)).min(MAX_THREADS)
}

impl Default for Limits {
    fn default() -> Self {
        let threads = max_threads() as u64 / 2;
        Self::of(core::array::from_fn(|resource| {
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

impl Limits {
    fn of(all: [Limit; RESOURCES]) -> Self {
        Self { soft: all.map(|limit| limit.soft.into()), hard: all.map(|limit| limit.hard).into() }
    }
}

impl Clone for Limits {
    fn clone(&self) -> Self {
        let hard = self.hard.lock();
        Self { soft: self.soft.each_ref().map(|soft| soft.get().into()), hard: (*hard).into() }
    }
}

impl Process {
    /// The soft limit.
    #[inline]
    pub fn limit(&self, resource: u32) -> u64 {
        self.limits.soft[resource as usize].get()
    }

    pub fn limits_of(&self, resource: u32) -> Result<Limit> {
        let all = self.limits.hard.lock();
        let hard = *all.get(resource as usize).ok_or(err!(EINVAL, "there is no such resource"))?;
        Ok(Limit { soft: self.limit(resource), hard })
    }

    /// For a limit on time whose signal has been sent, and is to come again `step` later.
    pub(crate) fn extend_limit(&self, resource: u32, step: u64) {
        let _changing = self.limits.hard.lock();
        self.limits.soft[resource as usize].update(|soft| soft.saturating_add(step));
    }

    /// The resource must exist.
    pub fn set_limit(self: &Arc<Self>, resource: u32, new: Limit, privileged: bool) -> Result {
        ensure!(new.soft <= new.hard, EINVAL, "the soft limit is above the hard one");
        let mut hard = self.limits.hard.lock();
        ensure!(
            privileged || new.hard <= hard[resource as usize],
            EPERM,
            "raising a hard limit needs CAP_SYS_RESOURCE"
        );
        ensure!(
            resource != linux::RLIMIT_NOFILE || new.hard <= MAX_DESCRIPTORS,
            EPERM,
            "no process can have so many files"
        );
        hard[resource as usize] = new.hard;
        self.limits.soft[resource as usize].set(new.soft);
        drop(hard);
        match resource {
            linux::RLIMIT_CPU => self.timers.watch_cpu_limit(self),
            linux::RLIMIT_RTTIME => self.threads().for_each(|thread| thread.watch_realtime_limit()),
            _ => {
                _ = self.leader().and_then(|thread| thread.resources().ok()).inspect(|own| self.limit_space(&own.space))
            }
        }
        Ok(())
    }

    pub(super) fn limit_space(&self, space: &AddressSpace) {
        space.set_limits(self.limit(linux::RLIMIT_STACK), self.limit(linux::RLIMIT_AS), self.limit(linux::RLIMIT_DATA));
    }
}
