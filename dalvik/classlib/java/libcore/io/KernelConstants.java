package libcore.io;

/**
 * The numbers of system calls, and the other constants that {@code OsConstants} lacks. The runtime fills them in
 * from the table in {@code dalvik/posix/src/names.rs}, in place of this class's initialiser.
 */
public final class KernelConstants {
    public static final int
            SYS_accept4 = unset(), SYS_bind = unset(), SYS_capget = unset(), SYS_capset = unset(),
            SYS_close = unset(), SYS_connect = unset(), SYS_dup = unset(), SYS_dup3 = unset(),
            SYS_epoll_create1 = unset(), SYS_epoll_ctl = unset(), SYS_epoll_pwait = unset(), SYS_execve = unset(),
            SYS_faccessat = unset(), SYS_fallocate = unset(), SYS_fchmod = unset(), SYS_fchmodat = unset(),
            SYS_fchown = unset(), SYS_fchownat = unset(), SYS_fcntl = unset(), SYS_fdatasync = unset(),
            SYS_fgetxattr = unset(), SYS_flistxattr = unset(), SYS_fremovexattr = unset(), SYS_fsetxattr = unset(),
            SYS_fstat = unset(), SYS_fstatfs = unset(), SYS_fsync = unset(), SYS_ftruncate = unset(),
            SYS_getcwd = unset(), SYS_getdents64 = unset(), SYS_getegid = unset(), SYS_geteuid = unset(),
            SYS_getgid = unset(), SYS_getpeername = unset(), SYS_getpgid = unset(), SYS_getpid = unset(),
            SYS_getppid = unset(), SYS_getsockname = unset(), SYS_getsockopt = unset(), SYS_gettid = unset(),
            SYS_getuid = unset(), SYS_getxattr = unset(), SYS_inotify_add_watch = unset(),
            SYS_inotify_init1 = unset(), SYS_inotify_rm_watch = unset(), SYS_ioctl = unset(), SYS_kill = unset(),
            SYS_linkat = unset(), SYS_listen = unset(), SYS_listxattr = unset(), SYS_lseek = unset(),
            SYS_madvise = unset(), SYS_mincore = unset(), SYS_mkdirat = unset(), SYS_mknodat = unset(),
            SYS_mlock = unset(), SYS_mmap = unset(), SYS_msync = unset(), SYS_munlock = unset(), SYS_munmap = unset(),
            SYS_newfstatat = unset(), SYS_openat = unset(), SYS_pipe2 = unset(), SYS_ppoll = unset(),
            SYS_prctl = unset(), SYS_pread64 = unset(), SYS_prlimit64 = unset(), SYS_pwrite64 = unset(),
            SYS_read = unset(), SYS_readlinkat = unset(), SYS_readv = unset(), SYS_recvfrom = unset(),
            SYS_removexattr = unset(), SYS_renameat = unset(), SYS_sendfile = unset(), SYS_sendto = unset(),
            SYS_setgid = unset(), SYS_setpgid = unset(), SYS_setregid = unset(), SYS_setresgid = unset(),
            SYS_setresuid = unset(), SYS_setreuid = unset(), SYS_setsid = unset(), SYS_setsockopt = unset(),
            SYS_setuid = unset(), SYS_setxattr = unset(), SYS_shutdown = unset(), SYS_socket = unset(),
            SYS_socketpair = unset(), SYS_splice = unset(), SYS_statfs = unset(), SYS_symlinkat = unset(),
            SYS_tgkill = unset(), SYS_umask = unset(), SYS_uname = unset(), SYS_unlinkat = unset(),
            SYS_utimensat = unset(), SYS_wait4 = unset(), SYS_write = unset(), SYS_writev = unset();

    public static final int
            ADDRINFO_ADDRESS_OFFSET = unset(), AT_FDCWD = unset(), AT_REMOVEDIR = unset(),
            AT_SYMLINK_NOFOLLOW = unset(), BLKGETSIZE64 = unset(), ECHO = unset(), EPOLL_DATA_OFFSET = unset(),
            EPOLL_EVENT_BYTES = unset(), IFNAMSIZ = unset(), IP_ADD_MEMBERSHIP = unset(),
            IP_ADD_SOURCE_MEMBERSHIP = unset(), IP_BLOCK_SOURCE = unset(), IP_DROP_MEMBERSHIP = unset(),
            IP_DROP_SOURCE_MEMBERSHIP = unset(), IP_UNBLOCK_SOURCE = unset(), MADV_WILLNEED = unset(),
            O_DIRECTORY = unset(), PATH_MAX = unset(), SIOCGIFFLAGS = unset(), SIOCGIFMTU = unset(),
            STAT_BYTES = unset(), STAT_MODE_OFFSET = unset(), STAT_NLINK_OFFSET = unset(), STAT_RDEV_OFFSET = unset(),
            STAT_UID_OFFSET = unset(), TCGETS = unset(), TCSBRK = unset(), TCSBRKP = unset(), TCSETS = unset(),
            UIO_MAXIOV = unset(), UTIME_OMIT = unset(), WAKE_SIGNAL = unset(), XATTR_LIST_MAX = unset(),
            XATTR_SIZE_MAX = unset(), _IOC_SIZEMASK = unset(), _LINUX_CAPABILITY_VERSION_1 = unset();

    private KernelConstants() {}

    /** Keeps the compiler from folding the constants into their users. */
    private static int unset() {
        throw new AssertionError("the runtime defines these constants");
    }
}
