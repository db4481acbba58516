//! System calls that musl lacks, or wraps in a way that Bionic does not.

use linux_raw_sys::general::*;

use crate::musl::{self, Pointer, Timespec};

/// Exports functions that pass their arguments to the kernel as they are.
macro_rules! system_calls {
    ($($name:ident = $number:ident)+) => {$(
        core::arch::global_asm!(code!(stringify!($name), "mov x8, #{}; svc #0; b __syscall_ret"), const $number);
    )+};
}
pub(super) use system_calls;

system_calls! {
    close_range = __NR_close_range
    pidfd_getfd = __NR_pidfd_getfd
    pidfd_open = __NR_pidfd_open
    pidfd_send_signal = __NR_pidfd_send_signal
    process_madvise = __NR_process_madvise
    recvmmsg = __NR_recvmmsg
    recvmsg = __NR_recvmsg
    renameat2 = __NR_renameat2
    sched_getattr = __NR_sched_getattr
    sched_getparam = __NR_sched_getparam
    sched_getscheduler = __NR_sched_getscheduler
    sched_setattr = __NR_sched_setattr
    sched_setparam = __NR_sched_setparam
    sched_setscheduler = __NR_sched_setscheduler
    sendmmsg = __NR_sendmmsg
    sendmsg = __NR_sendmsg
    sigaltstack = __NR_sigaltstack
    statx = __NR_statx
    tgkill = __NR_tgkill
}

aliases!("preadv64v2" = preadv2, "pwritev64v2" = pwritev2, "epoll_pwait2_64" = epoll_pwait2);

exports! {
    fn preadv2(fd: i32, parts: Pointer, count: i32, offset: i64, flags: i32) -> isize {
        musl::syscall(__NR_preadv2 as usize, fd, parts, count, offset, 0usize, flags)
    }

    fn pwritev2(fd: i32, parts: Pointer, count: i32, offset: i64, flags: i32) -> isize {
        musl::syscall(__NR_pwritev2 as usize, fd, parts, count, offset, 0usize, flags)
    }

    fn epoll_pwait2(fd: i32, events: Pointer, count: i32, timeout: *const Timespec, mask: *const u64) -> isize {
        musl::syscall(__NR_epoll_pwait2 as usize, fd, events, count, timeout, mask, size_of::<u64>())
    }
}
