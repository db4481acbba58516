//! The system calls that the standard library lacks.

#![allow(unsafe_code)]

use std::fs::File;
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::{io, ptr, slice};

const SECOND_NS: u64 = 1_000_000_000;

fn check(result: libc::c_long) -> io::Result<()> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

pub fn thread_id() -> i32 {
    // SAFETY: it has no arguments.
    unsafe { libc::gettid() }
}

/// The time on `CLOCK_MONOTONIC`, which is the same in every process.
pub fn monotonic_ns() -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: it writes one `timespec`.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut time) };
    time.tv_sec as u64 * SECOND_NS + time.tv_nsec as u64
}

/// Maps all the process's memory, now and from now on, so that using it never faults.
pub fn lock_memory() -> io::Result<()> {
    // SAFETY: it changes no memory.
    check(unsafe { libc::mlockall(libc::MCL_CURRENT | libc::MCL_FUTURE) }.into())
}

pub fn is_thread_of(process: i32, thread: i32) -> bool {
    // SAFETY: signal 0 is only checked.
    unsafe { libc::syscall(libc::SYS_tgkill, process, thread, 0) == 0 }
}

pub fn priority_of(thread: i32) -> io::Result<i32> {
    let mut priority = 0;
    // SAFETY: the kernel's `sched_param` is one `int`.
    check(unsafe { libc::syscall(libc::SYS_sched_getparam, thread, &raw mut priority) }).map(|()| priority)
}

pub fn set_priority(thread: i32, priority: i32) -> io::Result<()> {
    let policy = if priority == 0 { libc::SCHED_OTHER } else { libc::SCHED_FIFO };
    // SAFETY: the kernel's `sched_param` is one `int`.
    check(unsafe { libc::syscall(libc::SYS_sched_setscheduler, thread, policy, &raw const priority) })
}

/// An operation on one word. The deadline is on the monotonic clock.
pub fn futex(word: &AtomicU32, operation: i32, value: u32, deadline_ns: Option<u64>) -> io::Result<()> {
    let time = deadline_ns.map(|ns| libc::timespec { tv_sec: (ns / SECOND_NS) as _, tv_nsec: (ns % SECOND_NS) as _ });
    let time = time.as_ref().map_or(ptr::null(), ptr::from_ref);
    // SAFETY: the word and the time outlive the call, and there is no second word.
    check(unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), operation, value, time, 0, u32::MAX) })
}

/// A file's first words, shared, and locked in memory.
pub struct Words(*const AtomicU64, usize);

// SAFETY: it gives out only atomics.
unsafe impl Send for Words {}
// SAFETY: as above.
unsafe impl Sync for Words {}

impl Words {
    pub fn map(file: &File, count: usize) -> io::Result<Self> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: a new mapping, wherever there is room.
        let start = unsafe { libc::mmap(ptr::null_mut(), 8 * count, access, libc::MAP_SHARED, file.as_raw_fd(), 0) };
        let words =
            (start != libc::MAP_FAILED).then(|| Self(start.cast(), count)).ok_or_else(io::Error::last_os_error)?;
        // SAFETY: the same range.
        check(unsafe { libc::mlock(start, 8 * count) }.into()).map(|()| words)
    }

    /// The first word as two locks, and the others.
    pub fn split(&self) -> (&[AtomicU32; 2], &[AtomicU64]) {
        // SAFETY: the mapping lasts as long as `self`, and the two views do not overlap.
        unsafe { (&*self.0.cast(), slice::from_raw_parts(self.0.add(1), self.1 - 1)) }
    }
}

impl Drop for Words {
    fn drop(&mut self) {
        // SAFETY: the mapping that `map` made, to which no reference is left.
        unsafe { libc::munmap(self.0.cast_mut().cast(), 8 * self.1) };
    }
}
