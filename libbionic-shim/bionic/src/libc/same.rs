//! What Bionic and musl both have, with the same arguments, constants and layouts on AArch64.
//!
//! Before adding a name, compare every structure and constant that it uses in the two sets of headers.

same! {
    _Exit _Fork __libc_current_sigrtmax __libc_current_sigrtmin __progname __sched_cpucount __stack_chk_guard _exit
    _flushlbf _longjmp _setjmp abort abs accept accept4 access acct adjtimex alarm aligned_alloc alphasort asctime
    asctime_r asprintf at_quick_exit atof atoi atol atoll bind bsearch btowc c16rtomb c32rtomb call_once calloc capget
    capset catclose catgets catopen cfgetispeed cfgetospeed cfmakeraw cfsetispeed cfsetospeed cfsetspeed chdir chmod
    chown chroot clearenv clock clock_adjtime clock_getcpuclockid clock_getres clock_gettime clock_nanosleep
    clock_settime clone close closedir cnd_broadcast cnd_destroy cnd_init cnd_signal cnd_timedwait cnd_wait connect
    copy_file_range creat ctermid ctime ctime_r daemon daylight delete_module difftime dirfd div dn_expand dprintf
    drand48 dup dup2 dup3 duplocale endgrent endhostent endnetent endprotoent endpwent endservent environ epoll_create
    epoll_create1 epoll_ctl epoll_pwait epoll_wait erand48 err errx ether_aton ether_aton_r ether_ntoa ether_ntoa_r
    eventfd eventfd_read eventfd_write execl execle execlp execv execve execvp execvpe exit faccessat fallocate fchdir
    fchmod fchmodat fchown fchownat fcntl fdatasync fdopen fdopendir fexecve ffs ffsl ffsll fgetxattr flistxattr flock
    fmemopen fopen fork forkpty free freeifaddrs freelocale fremovexattr fsetxattr fstat fstatat fstatfs fstatvfs fsync
    ftok ftruncate futimens futimes futimesat get_avphys_pages get_nprocs get_nprocs_conf get_phys_pages getauxval
    getchar getchar_unlocked getcwd getdomainname getegid getentropy getenv geteuid getgid getgrent getgrgid getgrgid_r
    getgrnam getgrnam_r getgrouplist getgroups gethostbyaddr gethostbyaddr_r gethostbyname gethostbyname2
    gethostbyname2_r gethostbyname_r gethostent gethostname getifaddrs getitimer getloadavg getlogin getlogin_r
    getnetbyaddr getnetbyname getnetent getopt getopt_long getopt_long_only getpagesize getpeername getpgid getpgrp
    getpid getppid getpriority getprotobyname getprotobynumber getprotoent getpwent getpwnam getpwnam_r getpwuid
    getpwuid_r getrandom getresgid getresuid getrlimit getrusage gets getservbyname getservbyport getservent getsid
    getsockname getsockopt getsubopt gettid gettimeofday getuid getwchar getxattr gmtime gmtime_r grantpt hasmntopt
    hcreate hcreate_r hdestroy hdestroy_r herror hsearch hsearch_r hstrerror htonl htons iconv iconv_close iconv_open
    if_freenameindex if_indextoname if_nameindex if_nametoindex imaxabs imaxdiv in6addr_any in6addr_loopback inet_addr
    inet_aton inet_lnaof inet_makeaddr inet_netof inet_network inet_ntoa inet_ntop inet_pton init_module initgroups
    initstate inotify_add_watch inotify_init inotify_init1 inotify_rm_watch insque ioctl isalnum isalnum_l isalpha
    isalpha_l isascii isatty isblank isblank_l iscntrl iscntrl_l isdigit isdigit_l isgraph isgraph_l islower islower_l
    isprint isprint_l ispunct ispunct_l isspace isspace_l isupper isupper_l iswalnum iswalnum_l iswalpha iswalpha_l
    iswblank iswblank_l iswcntrl iswcntrl_l iswctype iswctype_l iswdigit iswdigit_l iswgraph iswgraph_l iswlower
    iswlower_l iswprint iswprint_l iswpunct iswpunct_l iswspace iswspace_l iswupper iswupper_l iswxdigit iswxdigit_l
    isxdigit isxdigit_l jrand48 kill killpg klogctl labs lchmod lchown lcong48 ldexp ldiv lfind lgetxattr link linkat
    listen listxattr llabs lldiv llistxattr localeconv localtime localtime_r lockf login_tty longjmp lrand48
    lremovexattr lsearch lseek lsetxattr lstat lutimes madvise malloc malloc_usable_size mblen mbrlen mbrtoc16 mbrtoc32
    mbrtowc mbsinit mbsnrtowcs mbsrtowcs mbstowcs mbtowc memalign memccpy memchr memcpy memfd_create memmem
    memmove mempcpy memrchr memset mincore mkdir mkdirat mkdtemp mkfifo mkfifoat mknod mknodat mkostemp mkostemps
    mkstemp mkstemps mktemp mktime mlock mlock2 mlockall mmap mount mprotect mrand48 mremap msgctl msgget msgrcv msgsnd
    msync mtx_destroy mtx_init mtx_lock mtx_timedlock mtx_trylock mtx_unlock munlock munlockall munmap nanosleep nice
    nrand48 ntohl ntohs open open_memstream open_wmemstream openat opendir openpty optarg opterr optind optopt optreset
    pause perror personality pipe pipe2 poll popen posix_fadvise posix_fallocate posix_madvise posix_memalign
    posix_openpt ppoll prctl pread preadv printf prlimit process_vm_readv process_vm_writev pselect psiginfo psignal
    pthread_atfork pthread_attr_destroy pthread_attr_getdetachstate pthread_attr_getguardsize pthread_attr_getschedparam
    pthread_attr_getschedpolicy pthread_attr_getscope pthread_attr_getstack pthread_attr_getstacksize pthread_attr_init
    pthread_attr_setdetachstate pthread_attr_setguardsize pthread_attr_setschedparam pthread_attr_setscope
    pthread_attr_setstack pthread_attr_setstacksize pthread_barrier_destroy pthread_barrier_init pthread_barrier_wait
    pthread_barrierattr_destroy pthread_barrierattr_getpshared pthread_barrierattr_init pthread_barrierattr_setpshared
    pthread_cond_init pthread_condattr_destroy pthread_condattr_getclock pthread_condattr_getpshared
    pthread_condattr_init pthread_condattr_setclock pthread_condattr_setpshared pthread_create pthread_detach
    pthread_equal pthread_exit pthread_getaffinity_np pthread_getcpuclockid pthread_getname_np pthread_getschedparam
    pthread_getspecific pthread_join pthread_key_create pthread_key_delete pthread_kill pthread_mutex_destroy
    pthread_mutex_init pthread_mutexattr_destroy pthread_mutexattr_getprotocol pthread_mutexattr_getpshared
    pthread_mutexattr_gettype pthread_mutexattr_init pthread_mutexattr_setprotocol pthread_mutexattr_setpshared
    pthread_mutexattr_settype pthread_once pthread_rwlock_destroy pthread_rwlock_init pthread_rwlock_rdlock
    pthread_rwlock_timedrdlock pthread_rwlock_timedwrlock pthread_rwlock_tryrdlock pthread_rwlock_trywrlock
    pthread_rwlock_unlock pthread_rwlock_wrlock pthread_rwlockattr_destroy pthread_rwlockattr_getpshared
    pthread_rwlockattr_init pthread_rwlockattr_setpshared pthread_self pthread_setaffinity_np pthread_setname_np
    pthread_setschedparam pthread_setschedprio pthread_setspecific pthread_sigmask pthread_spin_destroy
    pthread_spin_init pthread_spin_lock pthread_spin_trylock pthread_spin_unlock ptrace ptsname ptsname_r putchar
    putchar_unlocked putenv puts putwchar pwrite pwritev qsort qsort_r quick_exit quotactl raise rand rand_r random read
    readahead readdir readdir_r readlink readlinkat readv realloc reallocarray realpath reboot recv recvfrom regerror
    remove removexattr remque rename renameat res_init res_mkquery res_query res_search rewinddir rmdir scandir scanf
    sched_get_priority_max sched_get_priority_min sched_getaffinity sched_getcpu sched_rr_get_interval sched_setaffinity
    sched_yield seed48 seekdir select sem_close sem_destroy sem_getvalue sem_init sem_open sem_post sem_timedwait
    sem_trywait sem_unlink sem_wait semctl semget semop semtimedop send sendfile sendto setdomainname setegid setenv
    seteuid setfsgid setfsuid setgid setgrent setgroups sethostent sethostname setitimer setmntent setnetent setns
    setpgid setpgrp setpriority setprotoent setpwent setregid setresgid setresuid setreuid setrlimit setservent setsid
    setsockopt setstate settimeofday setuid setxattr shmat shmctl shmdt shmget shutdown sigaddset sigdelset sigemptyset
    sigfillset sighold sigignore siginterrupt sigismember siglongjmp signal signalfd sigpause sigpending sigprocmask
    sigqueue sigrelse sigset sigsuspend sigtimedwait sigwait sigwaitinfo sleep snprintf socket socketpair splice sprintf
    srand srand48 srandom sscanf stat statfs statvfs stpcpy stpncpy strcasecmp strcasecmp_l strcasestr strcat strchr
    strchrnul strcmp strcoll strcoll_l strcpy strcspn strdup strerror strerror_l strerror_r strftime strftime_l strlcat
    strlcpy strlen strncasecmp strncasecmp_l strncat strncmp strncpy strndup strnlen strpbrk strptime strrchr strsep
    strsignal strspn strstr strtod strtod_l strtof strtof_l strtoimax strtok strtok_r strtol strtold strtold_l strtoll
    strtoul strtoull strtoumax strxfrm strxfrm_l swab swapoff swapon swprintf swscanf symlink symlinkat sync
    sync_file_range syncfs syscall sysinfo system tcdrain tcflow tcflush tcgetattr tcgetpgrp tcgetsid tcgetwinsize
    tcsendbreak tcsetattr tcsetpgrp tcsetwinsize tdelete tdestroy tee telldir tempnam tfind thrd_create thrd_current
    thrd_detach thrd_equal thrd_exit thrd_join thrd_sleep thrd_yield time timegm timer_create timer_delete
    timer_getoverrun timer_gettime timer_settime timerfd_create timerfd_gettime timerfd_settime times timespec_get
    timezone tmpfile tmpnam toascii tolower tolower_l toupper toupper_l towctrans towctrans_l towlower towlower_l
    towupper towupper_l truncate tsearch tss_create tss_delete tss_get tss_set ttyname ttyname_r twalk tzname tzset
    umask umount umount2 uname unlink unlinkat unlockpt unsetenv unshare uselocale usleep utime utimensat utimes
    vasprintf vdprintf verr verrx vfork vmsplice vprintf vscanf vsnprintf vsprintf vsscanf vswprintf vswscanf vwarn
    vwarnx vwprintf vwscanf wait wait4 waitid waitpid warn warnx wcpcpy wcpncpy wcrtomb wcscasecmp wcscasecmp_l wcscat
    wcschr wcscmp wcscoll wcscoll_l wcscpy wcscspn wcsdup wcsftime wcsftime_l wcslen wcsncasecmp wcsncasecmp_l wcsncat
    wcsncmp wcsncpy wcsnlen wcsnrtombs wcspbrk wcsrchr wcsrtombs wcsspn wcsstr wcstod wcstof wcstoimax wcstok wcstol
    wcstold wcstoll wcstombs wcstoul wcstoull wcstoumax wcswidth wcsxfrm wcsxfrm_l wctob wctomb wctrans wctrans_l wctype
    wctype_l wcwidth wmemchr wmemcmp wmemcpy wmemmove wmemset wprintf write writev wscanf
}

// libm.
same! {
    __signbit __signbitf __signbitl acos acosf acosh acoshf acoshl acosl asin asinf asinh asinhf asinhl asinl atan atan2
    atan2f atan2l atanf atanh atanhf atanhl atanl cabs cabsf cabsl cacos cacosf cacosh cacoshf cacoshl cacosl carg cargf
    cargl casin casinf casinh casinhf casinhl casinl catan catanf catanh catanhf catanhl catanl cbrt cbrtf cbrtl ccos
    ccosf ccosh ccoshf ccoshl ccosl ceil ceilf ceill cexp cexpf cexpl cimag cimagf cimagl clog clogf clogl conj conjf
    conjl copysign copysignf copysignl cos cosf cosh coshf coshl cosl cpow cpowf cpowl cproj cprojf cprojl creal crealf
    creall csin csinf csinh csinhf csinhl csinl csqrt csqrtf csqrtl ctan ctanf ctanh ctanhf ctanhl ctanl drem dremf erf
    erfc erfcf erfcl erff erfl exp exp2 exp2f exp2l expf expl expm1 expm1f expm1l fabs fabsf fabsl fdim fdimf fdiml
    feclearexcept fegetenv fegetexceptflag feholdexcept feraiseexcept fesetenv fesetexceptflag fetestexcept feupdateenv
    finite finitef floor floorf floorl fma fmaf fmal fmax fmaxf fmaxl fmin fminf fminl fmod fmodf fmodl frexp frexpf
    frexpl hypot hypotf hypotl j0 j0f j1 j1f jn jnf ldexpf ldexpl lgamma lgamma_r lgammaf lgammaf_r lgammal lgammal_r
    llrint llrintf llrintl llround llroundf llroundl log log10 log10f log10l log1p log1pf log1pl log2 log2f log2l logb
    logbf logbl logf logl lrint lrintf lrintl lround lroundf lroundl modf modff modfl nan nanf nanl nearbyint nearbyintf
    nearbyintl nextafter nextafterf nextafterl nexttoward nexttowardf nexttowardl pow powf powl remainder remainderf
    remainderl remquo remquof remquol rint rintf rintl round roundf roundl scalb scalbf scalbln scalblnf scalblnl scalbn
    scalbnf scalbnl signgam significand significandf sin sincos sincosf sincosl sinf sinh sinhf sinhl sinl sqrt sqrtf
    sqrtl tan tanf tanh tanhf tanhl tanl tgamma tgammaf tgammal trunc truncf truncl y0 y0f y1 y1f yn ynf
}

// The large-file names, which later versions of musl lack.
renamed! {
    alphasort64 = alphasort creat64 = creat fallocate64 = fallocate fopen64 = fopen fstat64 = fstat fstatat64 = fstatat
    fstatfs64 = fstatfs fstatvfs64 = fstatvfs ftruncate64 = ftruncate getrlimit64 = getrlimit lockf64 = lockf
    lseek64 = lseek lstat64 = lstat mkostemp64 = mkostemp mkostemps64 = mkostemps mkstemp64 = mkstemp
    mkstemps64 = mkstemps mmap64 = mmap open64 = open openat64 = openat posix_fadvise64 = posix_fadvise
    posix_fallocate64 = posix_fallocate pread64 = pread preadv64 = preadv prlimit64 = prlimit pwrite64 = pwrite
    pwritev64 = pwritev readdir64 = readdir readdir64_r = readdir_r scandir64 = scandir sendfile64 = sendfile
    setrlimit64 = setrlimit stat64 = stat statfs64 = statfs statvfs64 = statvfs tmpfile64 = tmpfile
    truncate64 = truncate
}
