//! Which handler serves each call. `docs/system-calls.md` is made from this one.

use alloc::string::String;

use super::arguments::Handler;
use super::*;
use crate::prelude::*;

#[inline(always)]
pub fn dispatch(thread: &Current) -> Result<u64> {
    let call = thread.page().x[8].get() as u32;
    if task::is_traced() { trace::traced(thread, call) } else { invoke(thread, call) }
}

#[inline(always)]
pub(super) fn invoke(thread: &Current, call: u32) -> Result<u64> {
    HANDLERS.get(call as usize).map_or_else(|| absent(thread), |handler| handler(thread))
}

fn absent(thread: &Current) -> Result<u64> {
    static LOGGED: [Atomic<bool>; CALLS] = [const { Atomic::zero() }; _];
    let call = thread.page().x[8].get() as u32;
    // The C library tries `rseq` in every program, and does without.
    if call != linux::__NR_rseq && LOGGED.get(call as usize).is_some_and(|is_logged| !is_logged.replace(true)) {
        quoll_pd::log!("not supported: system call {call}");
    }
    bail!(ENOSYS, "there is no such call")
}

/// One more than the number of the last call in Linux 6.1.
const CALLS: usize = 451;

/// A sentence after a handler says what it lacks.
macro_rules! system_calls {
    ($($number:ident => $handler:path $(, $lack:literal)?;)*) => {
        static HANDLERS: [fn(&Current) -> Result<u64>; CALLS] = {
            let mut handlers = [absent as fn(&Current) -> Result<u64>; CALLS];
            $(handlers[linux::$number as usize] = |thread| Handler::call(&$handler, thread);)*
            handlers
        };

        /// The call's name and arguments, for a trace.
        pub(super) fn describe(thread: &Current, call: u32, result: Option<u64>) -> Option<(&'static str, Vec<String>)> {
            match call {
                $(linux::$number => Some((&stringify!($number)["__NR_".len()..], Handler::show(&$handler, thread, result))),)*
                _ => None,
            }
        }
    };
}

system_calls! {
    __NR_read => io::read;
    __NR_write => io::write;
    __NR_pread64 => io::pread64;
    __NR_pwrite64 => io::pwrite64;
    __NR_readv => io::readv;
    __NR_writev => io::writev;
    __NR_preadv => io::preadv;
    __NR_pwritev => io::pwritev;
    __NR_preadv2 => io::preadv2, "no `RWF_NOWAIT`";
    __NR_pwritev2 => io::pwritev2, "no `RWF_NOWAIT`";
    __NR_lseek => io::lseek;
    __NR_sendfile => copy::sendfile;
    __NR_copy_file_range => copy::copy_file_range;
    __NR_splice => splice::splice, "not from a datagram or packet socket";
    __NR_tee => splice::tee;
    __NR_vmsplice => splice::vmsplice;
    __NR_getdents64 => io::getdents64;
    __NR_fsync => storage::fsync;
    __NR_syncfs => storage::syncfs;
    __NR_sync => storage::sync;
    __NR_fadvise64 => storage::fadvise64;
    __NR_fdatasync => storage::fdatasync;
    __NR_sync_file_range => storage::sync_file_range;
    __NR_readahead => storage::readahead;

    __NR_close => descriptors::close;
    __NR_close_range => descriptors::close_range;
    __NR_dup => descriptors::dup;
    __NR_dup3 => descriptors::dup3;
    __NR_pipe2 => descriptors::pipe2, "no `O_DIRECT`";
    __NR_memfd_create => descriptors::memfd_create, "no `MFD_HUGETLB`";
    __NR_ioctl => descriptors::ioctl, "only the common requests of descriptors, terminals, disks and Quoll's devices; none for file systems, network interfaces, serial lines or virtual terminals";
    __NR_fcntl => descriptors::fcntl, "no leases or `F_NOTIFY`";
    __NR_flock => descriptors::flock;

    __NR_openat => paths::openat;
    __NR_mkdirat => paths::mkdirat;
    __NR_mknodat => paths::mknodat;
    __NR_symlinkat => paths::symlinkat;
    __NR_linkat => paths::linkat;
    __NR_unlinkat => paths::unlinkat;
    __NR_renameat => paths::renameat;
    __NR_renameat2 => paths::renameat2, "no `RENAME_WHITEOUT`";
    __NR_readlinkat => paths::readlinkat;
    __NR_getcwd => paths::getcwd;
    __NR_chdir => paths::chdir;
    __NR_fchdir => paths::fchdir;
    __NR_chroot => paths::chroot;
    __NR_umask => paths::umask;

    __NR_fstat => attributes::fstat;
    __NR_newfstatat => attributes::newfstatat;
    __NR_statx => attributes::statx;
    __NR_statfs => attributes::statfs;
    __NR_fstatfs => attributes::fstatfs;
    __NR_faccessat => attributes::faccessat;
    __NR_faccessat2 => attributes::faccessat2;
    __NR_fchmod => attributes::fchmod;
    __NR_fchmodat => attributes::fchmodat;
    __NR_fchown => attributes::fchown;
    __NR_fchownat => attributes::fchownat;
    __NR_utimensat => attributes::utimensat;
    __NR_truncate => attributes::truncate;
    __NR_ftruncate => attributes::ftruncate;
    __NR_fallocate => attributes::fallocate, "no collapsing or inserting";
    __NR_listxattr => xattr::listxattr;
    __NR_llistxattr => xattr::llistxattr;
    __NR_flistxattr => xattr::flistxattr;
    __NR_getxattr => xattr::getxattr;
    __NR_lgetxattr => xattr::lgetxattr;
    __NR_fgetxattr => xattr::fgetxattr;
    __NR_setxattr => xattr::setxattr, "no access control lists or file capabilities";
    __NR_lsetxattr => xattr::lsetxattr, "no access control lists or file capabilities";
    __NR_fsetxattr => xattr::fsetxattr, "no access control lists or file capabilities";
    __NR_removexattr => xattr::removexattr;
    __NR_lremovexattr => xattr::lremovexattr;
    __NR_fremovexattr => xattr::fremovexattr;
    __NR_mount => mounts::mount, "no shared or unbindable mounts, no `MS_NOSYMFOLLOW`, and no `MS_SYNCHRONOUS` or `MS_DIRSYNC` on a disk";
    __NR_umount2 => mounts::umount2, "no `MNT_EXPIRE`";

    __NR_ppoll => poll::ppoll;
    __NR_pselect6 => poll::pselect6;
    __NR_epoll_create1 => poll::epoll_create1;
    __NR_epoll_ctl => poll::epoll_ctl;
    __NR_epoll_pwait => poll::epoll_pwait;
    __NR_epoll_pwait2 => poll::epoll_pwait2;

    __NR_eventfd2 => events::eventfd2;
    __NR_timerfd_create => events::timerfd_create;
    __NR_timerfd_settime => events::timerfd_settime;
    __NR_timerfd_gettime => events::timerfd_gettime;
    __NR_signalfd4 => events::signalfd4;
    __NR_inotify_init1 => watches::inotify_init1;
    __NR_inotify_add_watch => watches::inotify_add_watch;
    __NR_inotify_rm_watch => watches::inotify_rm_watch;
    __NR_pidfd_open => events::pidfd_open;

    __NR_socket => sockets::socket, "Unix sockets only";
    __NR_socketpair => sockets::socketpair;
    __NR_bind => sockets::bind;
    __NR_listen => sockets::listen;
    __NR_connect => sockets::connect;
    __NR_accept => sockets::accept;
    __NR_accept4 => sockets::accept4;
    __NR_shutdown => sockets::shutdown;
    __NR_getsockname => sockets::getsockname;
    __NR_getpeername => sockets::getpeername;
    __NR_setsockopt => sockets::setsockopt, "no filters, and no options for network devices";
    __NR_getsockopt => sockets::getsockopt, "no filters, and no options for network devices";
    __NR_sendto => messages::sendto;
    __NR_recvfrom => messages::recvfrom;
    __NR_sendmsg => messages::sendmsg;
    __NR_recvmsg => messages::recvmsg;
    __NR_sendmmsg => messages::sendmmsg;
    __NR_recvmmsg => messages::recvmmsg;

    __NR_shmget => system_v::shmget, "no `SHM_HUGETLB`";
    __NR_shmat => system_v::shmat;
    __NR_shmdt => system_v::shmdt;
    __NR_shmctl => system_v::shmctl;
    __NR_semget => system_v::semget;
    __NR_semop => system_v::semop;
    __NR_semtimedop => system_v::semtimedop;
    __NR_semctl => system_v::semctl;
    __NR_msgget => system_v::msgget;
    __NR_msgsnd => system_v::msgsnd;
    __NR_msgrcv => system_v::msgrcv;
    __NR_msgctl => system_v::msgctl;

    __NR_mq_open => queues::mq_open;
    __NR_mq_unlink => queues::mq_unlink;
    __NR_mq_timedsend => queues::mq_timedsend;
    __NR_mq_timedreceive => queues::mq_timedreceive;
    __NR_mq_notify => queues::mq_notify, "no `SIGEV_THREAD`, which needs a netlink socket";
    __NR_mq_getsetattr => queues::mq_getsetattr;

    __NR_brk => memory::brk;
    __NR_mmap => memory::mmap, "no `MAP_HUGETLB`";
    __NR_munmap => memory::munmap;
    __NR_mprotect => memory::mprotect;
    __NR_mremap => memory::mremap;
    __NR_madvise => memory::madvise, "no merging, poisoning or collapsing";
    __NR_msync => memory::msync;
    __NR_mincore => memory::mincore;
    __NR_mlock => locking::mlock;
    __NR_mlock2 => locking::mlock2;
    __NR_munlock => locking::munlock;
    __NR_mlockall => locking::mlockall;
    __NR_munlockall => locking::munlockall;
    __NR_membarrier => memory::membarrier, "no restartable sequences";

    __NR_futex => futex::futex;
    __NR_futex_waitv => futex::futex_waitv;
    __NR_set_robust_list => futex::set_robust_list;
    __NR_get_robust_list => futex::get_robust_list;

    __NR_clone => process::clone, "no namespaces";
    __NR_clone3 => process::clone3, "no namespaces, cgroups or chosen ids";
    __NR_unshare => process::unshare, "no namespaces";
    __NR_execve => process::execve;
    __NR_execveat => process::execveat;
    __NR_exit => process::exit;
    __NR_exit_group => process::exit_group;
    __NR_wait4 => process::wait4;
    __NR_waitid => process::waitid;
    __NR_set_tid_address => process::set_tid_address;
    __NR_getpid => process::getpid;
    __NR_getppid => process::getppid;
    __NR_gettid => process::gettid;
    __NR_getpgid => process::getpgid;
    __NR_setpgid => process::setpgid;
    __NR_getsid => process::getsid;
    __NR_setsid => process::setsid;

    __NR_getuid => identity::getuid;
    __NR_geteuid => identity::geteuid;
    __NR_getresuid => identity::getresuid;
    __NR_setuid => identity::setuid;
    __NR_setreuid => identity::setreuid;
    __NR_setresuid => identity::setresuid;
    __NR_setfsuid => identity::setfsuid;
    __NR_getgid => identity::getgid;
    __NR_getegid => identity::getegid;
    __NR_getresgid => identity::getresgid;
    __NR_setgid => identity::setgid;
    __NR_setregid => identity::setregid;
    __NR_setresgid => identity::setresgid;
    __NR_setfsgid => identity::setfsgid;
    __NR_getgroups => identity::getgroups;
    __NR_setgroups => identity::setgroups;
    __NR_capget => identity::capget;
    __NR_capset => identity::capset;

    __NR_prctl => control::prctl, "names, death signal, dumpable, subreaper, timer slack, huge pages, capabilities and no-new-privileges only";
    __NR_personality => control::personality, "Linux's own only";
    __NR_prlimit64 => control::prlimit64;
    __NR_getrlimit => control::getrlimit;
    __NR_setrlimit => control::setrlimit;
    __NR_getrusage => control::getrusage, "no counts of I/O or switches";
    __NR_times => control::times;

    __NR_sched_yield => schedule::sched_yield;
    __NR_sched_setscheduler => schedule::sched_setscheduler, "no `SCHED_DEADLINE`";
    __NR_sched_getscheduler => schedule::sched_getscheduler;
    __NR_sched_setparam => schedule::sched_setparam;
    __NR_sched_getparam => schedule::sched_getparam;
    __NR_sched_setattr => schedule::sched_setattr, "no `SCHED_DEADLINE` or utilisation clamps";
    __NR_sched_getattr => schedule::sched_getattr;
    __NR_sched_get_priority_max => schedule::sched_get_priority_max;
    __NR_sched_get_priority_min => schedule::sched_get_priority_min;
    __NR_sched_rr_get_interval => schedule::sched_rr_get_interval;
    __NR_sched_getaffinity => schedule::sched_getaffinity;
    __NR_sched_setaffinity => schedule::sched_setaffinity;
    __NR_getcpu => schedule::getcpu;
    __NR_getpriority => schedule::getpriority;
    __NR_setpriority => schedule::setpriority;

    __NR_rt_sigaction => signals::rt_sigaction;
    __NR_rt_sigprocmask => signals::rt_sigprocmask;
    __NR_rt_sigpending => signals::rt_sigpending;
    __NR_rt_sigsuspend => signals::rt_sigsuspend;
    __NR_rt_sigtimedwait => signals::rt_sigtimedwait;
    __NR_rt_sigreturn => signals::rt_sigreturn;
    __NR_sigaltstack => signals::sigaltstack;
    __NR_kill => signals::kill;
    __NR_tkill => signals::tkill;
    __NR_tgkill => signals::tgkill;
    __NR_rt_sigqueueinfo => signals::rt_sigqueueinfo;
    __NR_rt_tgsigqueueinfo => signals::rt_tgsigqueueinfo;
    __NR_pidfd_send_signal => signals::pidfd_send_signal;

    __NR_clock_gettime => clocks::clock_gettime;
    __NR_clock_getres => clocks::clock_getres;
    __NR_clock_settime => clocks::clock_settime;
    __NR_gettimeofday => clocks::gettimeofday;
    __NR_settimeofday => clocks::settimeofday, "no time zone";
    __NR_nanosleep => clocks::nanosleep;
    __NR_clock_nanosleep => clocks::clock_nanosleep;
    __NR_getitimer => clocks::getitimer;
    __NR_setitimer => clocks::setitimer;
    __NR_timer_create => clocks::timer_create;
    __NR_timer_settime => clocks::timer_settime;
    __NR_timer_gettime => clocks::timer_gettime;
    __NR_timer_getoverrun => clocks::timer_getoverrun;
    __NR_timer_delete => clocks::timer_delete;

    __NR_uname => system::uname;
    __NR_sethostname => system::sethostname;
    __NR_setdomainname => system::setdomainname;
    __NR_sysinfo => system::sysinfo, "no load averages";
    __NR_reboot => system::reboot, "without `--adb`, a restart stops the machine too; no `kexec` or suspend";
    __NR_getrandom => system::getrandom;
}
