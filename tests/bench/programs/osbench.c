/*
 * osbench: the cost of basic operations of the Linux ABI.
 *
 * usage: osbench [NAME...]     (no name: all of them)
 */
#include "bench.h"

#include <fcntl.h>
#include <linux/futex.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

enum { FILE_SIZE = 64 << 10, CHILD_STATUS = 42, WAKEUPS = 2000 };
static const char FILE_PATH[] = "/tmp/osbench.dat";
static const char *self;

static void bench_getppid(void)
{
    long parent = getppid();
    MEASURE("getppid", 100000, CHECK(syscall(SYS_getppid) == parent));
}

static void bench_clock_gettime(void)
{
    int64_t last = now();
    MEASURE("clock_gettime", 100000, int64_t t = now(); CHECK(t >= last); last = t);
}

static void bench_write_null(void)
{
    int fd = open("/dev/null", O_WRONLY);
    CHECK(fd >= 0);
    MEASURE("write_null", 50000, CHECK(write(fd, "x", 1) == 1));
    CHECK(close(fd) == 0);
}

static char file_data[FILE_SIZE] __attribute__((aligned(PAGE)));

static int create_file(void)
{
    for (int i = 0; i < FILE_SIZE; i++)
        file_data[i] = i % 251;
    int fd = open(FILE_PATH, O_RDWR | O_CREAT | O_TRUNC, 0600);
    CHECK(fd >= 0 && write(fd, file_data, FILE_SIZE) == FILE_SIZE);
    return fd;
}

static void remove_file(int fd)
{
    CHECK(close(fd) == 0 && unlink(FILE_PATH) == 0);
}

static void bench_open_close(void)
{
    int file = create_file();
    MEASURE("open_close", 10000, int fd = open(FILE_PATH, O_RDONLY); CHECK(fd >= 0 && close(fd) == 0));
    remove_file(file);
}

static void bench_fstat(void)
{
    int fd = create_file();
    struct stat st;
    /* glibc 2.36's fstat() is newfstatat(fd, "", AT_EMPTY_PATH); Bionic's and musl's is SYS_fstat. */
    MEASURE("fstat_libc", 20000, CHECK(fstat(fd, &st) == 0 && st.st_size == FILE_SIZE));
    MEASURE("fstat_raw", 20000, CHECK(syscall(SYS_fstat, fd, &st) == 0 && st.st_size == FILE_SIZE));
    remove_file(fd);
}

static void bench_read_64k(void)
{
    static char buffer[FILE_SIZE] __attribute__((aligned(PAGE)));
    int fd = create_file();
    MEASURE("read_64k", 2000, CHECK(pread(fd, buffer, FILE_SIZE, 0) == FILE_SIZE));
    CHECK(memcmp(buffer, file_data, FILE_SIZE) == 0);
    remove_file(fd);
}

enum { PING, PONG, STOP };
static atomic_int turn;

static void give_turn(int to)
{
    turn = to;
    long woken = syscall(SYS_futex, &turn, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0);
    CHECK(woken == 0 || woken == 1);
}

static int wait_while_turn(int other)
{
    while (turn == other)
        CHECK(syscall(SYS_futex, &turn, FUTEX_WAIT_PRIVATE, other, NULL, NULL, 0) == 0 || errno == EAGAIN);
    return turn;
}

static void *futex_partner(void *unused)
{
    while (wait_while_turn(PING) != STOP)
        give_turn(PING);
    return unused;
}

static void bench_futex(void)
{
    pthread_t thread;
    turn = PING;
    CHECK(pthread_create(&thread, NULL, futex_partner, NULL) == 0);
    MEASURE("futex_round_trip", 10000, give_turn(PONG); CHECK(wait_while_turn(PONG) == PING));
    give_turn(STOP);
    CHECK(pthread_join(thread, NULL) == 0);
}

/* A child process that echoes bytes until its input closes. */
struct echo { pid_t pid; int to, from; };

static struct echo start_echo(void)
{
    int down[2], up[2];
    CHECK(pipe(down) == 0 && pipe(up) == 0);
    pid_t pid = checked_fork();
    if (pid == 0) {
        char byte;
        ssize_t n;
        CHECK(close(down[1]) == 0 && close(up[0]) == 0);
        while ((n = read(down[0], &byte, 1)) == 1)
            CHECK(write(up[1], &byte, 1) == 1);
        CHECK(n == 0);
        _exit(0);
    }
    CHECK(close(down[0]) == 0 && close(up[1]) == 0);
    return (struct echo){ pid, down[1], up[0] };
}

static void ping_echo(struct echo echo, char sent)
{
    char got;
    CHECK(write(echo.to, &sent, 1) == 1 && read(echo.from, &got, 1) == 1 && got == sent);
}

static void stop_echo(struct echo echo)
{
    CHECK(close(echo.to) == 0 && close(echo.from) == 0);
    expect_exit(echo.pid, 0);
}

static void bench_pipe(void)
{
    struct echo echo = start_echo();
    MEASURE("pipe_round_trip", 10000, ping_echo(echo, i));
    stop_echo(echo);
}

static void measure_mmap(const char *name, int advice)
{
    enum { SIZE = 16 << 20, ROUNDS = 8 };
    int64_t start = start_timing();
    for (int round = 0; round < ROUNDS; round++) {
        char *map = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        CHECK(map != MAP_FAILED);
        /* EINVAL: a kernel without transparent huge pages. */
        CHECK(madvise(map, SIZE, advice) == 0 || (advice == MADV_NOHUGEPAGE && errno == EINVAL));
        for (volatile char *page = map; page < map + SIZE; page += PAGE) {
            page[0] = 1;
            CHECK(page[0] == 1 && page[1] == 0);
        }
        CHECK(munmap(map, SIZE) == 0);
    }
    report(name, end_timing(start, ROUNDS * (SIZE / PAGE)));
}

static void bench_mmap(void)
{
    measure_mmap("mmap_page_default", MADV_NORMAL);
    measure_mmap("mmap_page_nohuge", MADV_NOHUGEPAGE);
}

static void *identity(void *value)
{
    return value;
}

static void bench_thread(void)
{
    pthread_t thread;
    void *result;
    MEASURE("thread_create_join", 1000,
            CHECK(pthread_create(&thread, NULL, identity, &result) == 0);
            CHECK(pthread_join(thread, &result) == 0 && result == &result));
}

static void bench_fork(void)
{
    MEASURE("fork_exit_wait", 300,
            pid_t pid = checked_fork();
            if (pid == 0)
                _exit(CHILD_STATUS);
            expect_exit(pid, CHILD_STATUS));
}

static void bench_exec(void)
{
    MEASURE("fork_exec_wait", 200,
            pid_t pid = checked_fork();
            if (pid == 0)
                CHECK(execlp(self, self, "--exit", (char *)NULL) == 0);
            expect_exit(pid, CHILD_STATUS));
}

static volatile sig_atomic_t caught;

static void on_signal(int number)
{
    caught = number;
}

static void bench_signal(void)
{
    CHECK(sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = on_signal }, NULL) == 0);
    MEASURE("signal_raise", 10000, caught = 0; CHECK(raise(SIGUSR1) == 0 && caught == SIGUSR1));
}

static void bench_sigprocmask(void)
{
    sigset_t set, old;
    CHECK(sigemptyset(&set) == 0 && sigaddset(&set, SIGUSR1) == 0);
    MEASURE("sigprocmask", 20000,
            CHECK(sigprocmask(i % 2 ? SIG_UNBLOCK : SIG_BLOCK, &set, &old) == 0);
            CHECK(!(old.__val[0] & set.__val[0]) == !(i % 2)));
}

static void bench_cpu_clock(void)
{
    struct timespec time;
    struct rusage usage;
    MEASURE("cpu_clock", 5000, CHECK(clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time) == 0));
    MEASURE("getrusage", 5000, CHECK(getrusage(RUSAGE_SELF, &usage) == 0));
    CHECK(time.tv_nsec > 0 && usage.ru_maxrss > 0);
}

/* How late a SCHED_FIFO thread wakes from an absolute sleep and, if `sink` is a descriptor, has written a byte to it. */
static inline void measure_period(const char *name, int samples, int sink)
{
    /* 250 ns over 500 us, so that the wake-ups drift across the kernel's tick instead of locking to it. */
    enum { PERIOD = 500250, WARM_UP = 10 };
    int64_t times[samples];
    memset(times, 0, sizeof times);
    set_priority(80);
    int64_t due = start_timing();
    for (int i = -WARM_UP; i < samples; i++) {
        due += PERIOD;
        struct timespec t = { due / SECOND, due % SECOND };
        CHECK(clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &t, NULL) == 0);
        CHECK(sink < 0 || write(sink, "x", 1) == 1);
        int64_t late = now() - due;
        CHECK(late >= 0);
        if (i >= 0)
            times[i] = late;
    }
    profile_end(WARM_UP + samples);
    set_priority(0);
    report_times(name, times, samples);
}

static void measure_wakeup(const char *name, int samples)
{
    measure_period(name, samples, -1);
}

static void bench_wakeup_idle(void)
{
    measure_wakeup("wakeup_idle", WAKEUPS);
}

static void bench_wakeup_loaded(void)
{
    enum { PAIRS = 10 };
    struct { atomic_int running, stop; } *load =
        mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(load != MAP_FAILED);
    pid_t pids[PAIRS];
    for (int i = 0; i < PAIRS; i++) {
        if ((pids[i] = checked_fork()) == 0) {
            struct echo echo = start_echo();
            ping_echo(echo, i);
            load->running++;
            while (!load->stop)
                ping_echo(echo, i);
            stop_echo(echo);
            _exit(0);
        }
    }
    for (int tries = 0; load->running < PAIRS; tries++)
        CHECK(tries < 5000 && usleep(1000) == 0);
    measure_wakeup("wakeup_loaded", WAKEUPS);
    load->stop = 1;
    for (int i = 0; i < PAIRS; i++)
        expect_exit(pids[i], 0);
    CHECK(munmap(load, PAGE) == 0);
}

/* The load is the longest work that a program can ask of the system. */
static void bench_wakeup_heavy(void)
{
    enum { SIZE = 16 << 20 };
    pid_t pids[3];
    for (int kind = 0; kind < 3; kind++) {
        for (pids[kind] = checked_fork(); pids[kind] == 0;) {
            if (kind == 0) {
                pid_t pid = checked_fork();
                if (pid == 0)
                    CHECK(execlp(self, self, "--exit", (char *)NULL) == 0);
                expect_exit(pid, CHILD_STATUS);
                continue;
            }
            char *map = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
            CHECK(map != MAP_FAILED);
            madvise(map, SIZE, kind == 1 ? MADV_NORMAL : MADV_NOHUGEPAGE);
            for (volatile char *page = map; page < map + SIZE; page += PAGE)
                *page = 1;
            CHECK(munmap(map, SIZE) == 0);
        }
    }
    CHECK(mlockall(MCL_CURRENT | MCL_FUTURE) == 0);
    measure_wakeup("wakeup_heavy", WAKEUPS);
    CHECK(munlockall() == 0);
    for (int kind = 0; kind < 3; kind++)
        CHECK(kill(pids[kind], SIGKILL) == 0 && waitpid(pids[kind], NULL, 0) == pids[kind]);
}

static void bench_wakeup_write(void)
{
    CHECK(system("head -c 16777216 /dev/zero > /tmp/large") == 0);
    pid_t pid = checked_fork();
    if (pid == 0)
        CHECK(setpgid(0, 0) == 0 && execlp("sh", "sh", "-c", "while cp /tmp/large /tmp/copy; do :; done", (char *)NULL) == 0);
    int sink = open("/dev/null", O_WRONLY);
    CHECK(sink >= 0 && mlockall(MCL_CURRENT | MCL_FUTURE) == 0);
    measure_period("wakeup_write", WAKEUPS, sink);
    CHECK(munlockall() == 0 && close(sink) == 0);
    CHECK(waitpid(pid, NULL, WNOHANG) == 0 && kill(-pid, SIGKILL) == 0 && waitpid(pid, NULL, 0) == pid);
}

static atomic_int crowd_running, crowd_stops;

/* An ordinary thread that keeps the scheduler and the timers busy. */
static void *yield_and_sleep(void *unused)
{
    crowd_running++;
    while (!crowd_stops)
        CHECK(sched_yield() == 0 && usleep(50) == 0);
    return unused;
}

static void measure_wakeup_beside(const char *name, int crowd)
{
    pthread_t threads[crowd + 1];
    pthread_attr_t attributes;
    CHECK(pthread_attr_init(&attributes) == 0 && pthread_attr_setstacksize(&attributes, 128 << 10) == 0);
    crowd_running = crowd_stops = 0;
    for (int i = 0; i < crowd; i++)
        CHECK(pthread_create(&threads[i], &attributes, yield_and_sleep, NULL) == 0);
    for (int tries = 0; crowd_running < crowd; tries++)
        CHECK(tries < 5000 && usleep(1000) == 0);
    measure_wakeup(name, WAKEUPS / 4);
    crowd_stops = 1;
    for (int i = 0; i < crowd; i++)
        CHECK(pthread_join(threads[i], NULL) == 0);
}

static void bench_wakeup_crowds(void)
{
    measure_wakeup_beside("wakeup_0", 0);
    measure_wakeup_beside("wakeup_20", 20);
    measure_wakeup_beside("wakeup_100", 100);
    measure_wakeup_beside("wakeup_300", 300);
}

static const struct benchmark benchmarks[] = {
    { "getppid", bench_getppid },
    { "clock_gettime", bench_clock_gettime },
    { "write_null", bench_write_null },
    { "open_close", bench_open_close },
    { "fstat", bench_fstat },
    { "read_64k", bench_read_64k },
    { "futex", bench_futex },
    { "pipe", bench_pipe },
    { "mmap", bench_mmap },
    { "thread", bench_thread },
    { "fork", bench_fork },
    { "exec", bench_exec },
    { "signal", bench_signal },
    { "sigprocmask", bench_sigprocmask },
    { "cpu_clock", bench_cpu_clock },
    { "wakeup_idle", bench_wakeup_idle },
    { "wakeup_loaded", bench_wakeup_loaded },
    { "wakeup_heavy", bench_wakeup_heavy },
    { "wakeup_write", bench_wakeup_write },
    { "wakeup_crowds", bench_wakeup_crowds },
    { 0 },
};

int main(int argc, char **argv)
{
    self = argv[0];
    if (argc == 2 && strcmp(argv[1], "--exit") == 0)
        return CHILD_STATUS;
    return run_benchmarks(benchmarks, argc, argv);
}
