/* Time in system calls is the caller's: how it is reported, and how timers and limits count it.
 *
 * Linux finds the shares of user and system time by sampling at its ticks. So each load runs for dozens of ticks of the
 * CPU clock, and a check asks only which share is much the larger. */
#include "check.h"

#include <linux/futex.h>
#include <sys/times.h>

enum { LOAD_MS = 200, TICK_MS = 10 };

struct shares { long user_ms, system_ms; };

static void compute(void) {
    for (int i = 0; i < 2000000; i++) __asm__ volatile("");
}

/* One call that takes long and never sleeps. */
static void call(void) {
    static char buffer[2 * MIB];
    static int fd;
    if (!fd) EQ(write(fd = make_file(text("file-%d", getpid()), ""), buffer, sizeof buffer), sizeof buffer);
    EQ(pread(fd, buffer, sizeof buffer, 0), sizeof buffer);
}

static void repeat(void (*step)(void), long ms) {
    for (long end_ns = now_ns(CLOCK_THREAD_CPUTIME_ID) + ms * MS; now_ns(CLOCK_THREAD_CPUTIME_ID) < end_ns;) step();
}

static long to_ms(struct timeval time) { return time.tv_sec * 1000 + time.tv_usec / 1000; }
static long total_ms(struct shares shares) { return shares.user_ms + shares.system_ms; }

static struct shares of_usage(struct rusage usage) {
    return (struct shares){to_ms(usage.ru_utime), to_ms(usage.ru_stime)};
}

static struct shares by_getrusage(int who) {
    struct rusage usage;
    OK(getrusage(who, &usage));
    return of_usage(usage);
}

static struct shares by_times(int who) {
    struct tms ticks;
    OK(times(&ticks));
    if (who == RUSAGE_CHILDREN) return (struct shares){ticks.tms_cutime * TICK_MS, ticks.tms_cstime * TICK_MS};
    return (struct shares){ticks.tms_utime * TICK_MS, ticks.tms_stime * TICK_MS};
}

static struct shares by_proc(int who) {
    char *line = file_text(who == RUSAGE_THREAD ? text("/proc/self/task/%d/stat", gettid()) : "/proc/self/stat");
    long ticks[4], *pair = who == RUSAGE_CHILDREN ? ticks + 2 : ticks;
    EQ(sscanf(strrchr(line, ')'), ") %*c %*s %*s %*s %*s %*s %*s %*s %*s %*s %*s %ld %ld %ld %ld", ticks, ticks + 1,
              ticks + 2, ticks + 3), 4);
    return (struct shares){pair[0] * TICK_MS, pair[1] * TICK_MS};
}

static void check_shares(const char *source, struct shares shares, void (*step)(void)) {
    long own_ms = step == call ? shares.system_ms : shares.user_ms;
    if (total_ms(shares) < LOAD_MS - 3 * TICK_MS || 3 * own_ms < 2 * total_ms(shares))
        FAIL("%s gives %ld ms of user and %ld ms of system time", source, shares.user_ms, shares.system_ms);
}

static void check_every_source(int who, void (*step)(void)) {
    check_shares("getrusage", by_getrusage(who), step);
    check_shares("/proc", by_proc(who), step);
    if (who != RUSAGE_THREAD) check_shares("times", by_times(who), step);
}

/* A new process starts with no time, so the time that loading this program took is not in the way. */
static void check_process(void (*step)(void)) {
    pid_t child = CHILD(repeat(step, LOAD_MS); check_every_source(RUSAGE_SELF, step);
                        check_every_source(RUSAGE_THREAD, step));
    siginfo_t info;
    OK(waitid(P_PID, child, &info, WEXITED | WNOWAIT));
    EQ(total_ms(by_getrusage(RUSAGE_CHILDREN)), 0);
    int status;
    struct rusage usage;
    OK(wait4(child, &status, 0, &usage));
    EQ(status, 0);
    check_shares("wait4", of_usage(usage), step);
    check_every_source(RUSAGE_CHILDREN, step);
}

CASE(calls_are_system_time) { check_process(call); }
CASE(computing_is_user_time) { check_process(compute); }

CASE(grandchildren_count_once_waited_for) {
    IN_CHILD(IN_CHILD(repeat(call, LOAD_MS)));
    check_every_source(RUSAGE_CHILDREN, call);
}

static void *load_thread(void *step) {
    repeat(step, LOAD_MS);
    check_every_source(RUSAGE_THREAD, step);
    return NULL;
}

CASE(each_thread_has_its_own_and_the_process_keeps_it) {
    pthread_t caller = start_thread(load_thread, call), computer = start_thread(load_thread, compute);
    join_thread(caller);
    join_thread(computer);
    struct shares thread = by_getrusage(RUSAGE_THREAD), process = by_getrusage(RUSAGE_SELF);
    CHECK(total_ms(process) - total_ms(thread) >= 2 * LOAD_MS - TICK_MS);
    CHECK(process.user_ms >= LOAD_MS / 2 && process.system_ms >= LOAD_MS / 2);
}

CASE(shares_add_up_to_the_clock_and_never_fall) {
    struct shares last = {0};
    for (int i = 0; i < 20; i++) {
        repeat(i % 2 ? call : compute, 5);
        long before_ms = now_ns(CLOCK_PROCESS_CPUTIME_ID) / MS;
        struct shares shares = by_getrusage(RUSAGE_SELF);
        CHECK(total_ms(shares) >= before_ms - 2 && total_ms(shares) <= now_ns(CLOCK_PROCESS_CPUTIME_ID) / MS);
        CHECK(shares.user_ms >= last.user_ms && shares.system_ms >= last.system_ms);
        last = shares;
    }
}

/* A thread that never gives up the processor must be charged all the same. */
CASE(own_clock_advances_in_each_millisecond) {
    OK(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){1}));
    for (int i = 0; i < 20; i++) {
        long before_ns = now_ns(CLOCK_THREAD_CPUTIME_ID);
        for (long end_ns = now_ns(CLOCK_MONOTONIC) + MS; now_ns(CLOCK_MONOTONIC) < end_ns;) continue;
        CHECK(now_ns(CLOCK_THREAD_CPUTIME_ID) > before_ns);
    }
}

CASE(sleeper_is_not_charged_for_the_calls_of_another) {
    pid_t sleeper = CHILD(idle());
    clockid_t clock;
    EQ(clock_getcpuclockid(sleeper, &clock), 0);
    await_sleep(sleeper);
    long before_ns = now_ns(clock);
    repeat(call, 50);
    EQ(now_ns(clock), before_ns);
    end_child(sleeper);
}

/* How much of ITIMER_VIRTUAL is used up by the time ITIMER_PROF has counted LOAD_MS. */
static long virtual_ms_during(void (*step)(void)) {
    struct itimerval virtual = {.it_value.tv_sec = 100};
    count_signal(SIGPROF, 0);
    OK(setitimer(ITIMER_VIRTUAL, &virtual, NULL));
    OK(setitimer(ITIMER_PROF, &(struct itimerval){.it_value.tv_usec = LOAD_MS * 1000}, NULL));
    while (!caught[SIGPROF]) step();
    OK(getitimer(ITIMER_VIRTUAL, &virtual));
    return 100000 - to_ms(virtual.it_value);
}

CASE(only_the_profiling_timer_counts_calls) { CHECK(virtual_ms_during(call) < LOAD_MS / 3); }
CASE(both_timers_count_computing) { CHECK(virtual_ms_during(compute) > LOAD_MS * 2 / 3); }

/* Calls without end, and writes an x at each SIGXCPU. */
static _Noreturn void call_and_report(int fd) {
    count_signal(SIGXCPU, 0);
    for (int seen = 0;; call())
        for (; seen < caught[SIGXCPU]; seen++) PUT(fd, "x");
}

/* Returns the child's time. */
static struct shares await_limits(int resource, struct rlimit limit, void (*prepare)(void)) {
    struct ends p = make_pipe(0);
    KILLED(CHILD(OK(setrlimit(resource, &limit)); prepare(); call_and_report(p.out)), SIGKILL);
    OK(close(p.out));
    GET(p.in, "x");
    return by_getrusage(RUSAGE_CHILDREN);
}

CASE(cpu_limit_is_reached_in_calls) {
    struct shares shares = await_limits(RLIMIT_CPU, (struct rlimit){1, 2}, call);
    check_shares("getrusage", shares, call);
    CHECK(total_ms(shares) >= 1500);
}

static void become_real_time(void) { OK(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){10})); }

CASE(real_time_limit_warns_and_then_kills) {
    CHECK(total_ms(await_limits(RLIMIT_RTTIME, (struct rlimit){50000, 300000}, become_real_time)) >= 200);
}

CASE(real_time_limit_ends_computing) {
    DIES(SIGXCPU, set_limit(RLIMIT_RTTIME, 30000); become_real_time(); for (;;) compute());
    DIES(SIGKILL, OK(setrlimit(RLIMIT_RTTIME, &(struct rlimit){30000, 30000}));
         OK(sched_setscheduler(0, SCHED_RR, &(struct sched_param){10})); for (;;) compute());
}

/* That is how the signal comes again each second. */
CASE(real_time_soft_limit_rises_by_a_second) {
    count_signal(SIGXCPU, 0);
    set_limit(RLIMIT_RTTIME, 30000);
    become_real_time();
    while (!caught[SIGXCPU]) compute();
    EQ(last_signal.si_code, SI_KERNEL);
    struct rlimit limit;
    OK(getrlimit(RLIMIT_RTTIME, &limit));
    EQ(limit.rlim_cur, 1030000);
}

/* Runs for twice the limit in all, with a `pause` after each small part of it. */
static void run_in_parts(void (*pause)(void)) {
    set_limit(RLIMIT_RTTIME, 150000);
    become_real_time();
    for (int i = 0; i < 15; i++) repeat(compute, 20), pause();
}

/* The waits are long enough that even a slow emulator gets to sleep before they end. */
static void sleep_plainly(void) { OK(nanosleep(TIME_MS(5), NULL)); }
static void wait_in_poll(void) { EQ(poll(NULL, 0, 5), 0); }
static void wait_on_futex(void) { ERR(syscall(SYS_futex, &(int){0}, FUTEX_WAIT, 0, TIME_MS(5)), ETIMEDOUT); }
static void yield(void) { OK(sched_yield()); }

CASE(real_time_limit_starts_again_after_nanosleep) { IN_CHILD(run_in_parts(sleep_plainly)); }
CASE(real_time_limit_starts_again_after_poll) { IN_CHILD(run_in_parts(wait_in_poll)); }
CASE(real_time_limit_starts_again_after_a_futex) { IN_CHILD(run_in_parts(wait_on_futex)); }
CASE(real_time_limit_goes_on_after_a_yield) { DIES(SIGXCPU, run_in_parts(yield)); }

CASE(real_time_limit_spares_ordinary_threads) {
    IN_CHILD(OK(setrlimit(RLIMIT_RTTIME, &(struct rlimit){10000, 10000})); repeat(compute, 100));
}
