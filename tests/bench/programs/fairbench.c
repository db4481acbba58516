/*
 * How ordinary threads share the processor.
 *
 *   LOAD     The share in per cent that a computation at nice 0 keeps beside that load, at each level of nice.
 *   sleeper  How late a thread that mostly sleeps wakes, beside 50 spinners.
 */
#include "bench.h"

#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>

enum { MS = 1000000, IDLE = 20, SPINNERS = 50, SLEEPS = 200 };

static void work(int hundreds)
{
    for (int i = 0; i < hundreds; i++)
        asm volatile(".rept 98\nnop\n.endr");
}

static void *return_at_once(void *unused) { return unused; }

static void spin(void) { work(1000); }
static void call(void) { CHECK(access("/", F_OK) == 0); }
static void run_shell(void) { execl("/bin/sh", "sh", "-c", "while :; do ls / | wc > /dev/null; done", NULL); }

static void ping_pong(void)
{
    int there[2], back[2];
    char byte = 0;
    CHECK(pipe(there) == 0 && pipe(back) == 0);
    for (int is_child = checked_fork() == 0;;)
        CHECK(is_child ? read(there[0], &byte, 1) == 1 && write(back[1], &byte, 1) == 1
                       : write(there[1], &byte, 1) == 1 && read(back[0], &byte, 1) == 1);
}

static void fork_and_wait(void)
{
    pid_t child = checked_fork();
    if (child == 0)
        work(5000), _exit(0);
    expect_exit(child, 0);
}

static void make_thread(void)
{
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, return_at_once, NULL) == 0 && pthread_join(thread, NULL) == 0);
}

static void spin_and_yield(void)
{
    for (;; sched_yield())
        work(100);
}

static void nap_in_fours(void)
{
    for (checked_fork(), checked_fork();; usleep(100))
        work(5000);
}

static void map_and_unmap(void)
{
    CHECK(munmap(mmap(NULL, 64 << 20, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0), 64 << 20) == 0);
}

/* Repeats `load` in each of `count` processes of a new group. */
static pid_t start(void (*load)(void), int level, int count)
{
    CHECK(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    pid_t group = checked_fork();
    setpgid(group, 0);
    if (group > 0)
        return group;
    CHECK((level == IDLE ? sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){ 0 }) : setpriority(PRIO_PROCESS, 0, level)) == 0);
    while (--count > 0 && checked_fork() > 0)
        continue;
    for (;;)
        load();
}

static void stop(pid_t group)
{
    CHECK(kill(-group, SIGKILL) == 0);
    while (wait(NULL) > 0)
        continue;
}

/* In rounds of work each second. */
static int64_t rate(int64_t ns)
{
    int64_t rounds = 0, start = now(), elapsed;
    for (; (elapsed = now() - start) < ns; rounds++)
        work(1000);
    return rounds * SECOND / elapsed;
}

static void report_shares(const char *name, void (*load)(void))
{
    static const struct { const char *suffix; int level; } LEVELS[] = {
        { "_0", 0 }, { "_5", 5 }, { "_10", 10 }, { "_19", 19 }, { "_idle", IDLE }
    };
    int64_t alone = rate(100 * MS);
    for (size_t i = 0; i < sizeof LEVELS / sizeof *LEVELS; i++) {
        pid_t group = start(load, LEVELS[i].level, 1);
        usleep(30000);
        report_part(name, LEVELS[i].suffix, (100 * rate(500 * MS) + alone / 2) / alone);
        stop(group);
    }
}

static void sleeper(void)
{
    int64_t lateness[SLEEPS];
    pid_t group = start(spin, 0, SPINNERS);
    usleep(500000);
    for (int i = 0; i < SLEEPS; i++) {
        int64_t due = now() + 7 * MS;
        CHECK(clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &(struct timespec){ due / SECOND, due % SECOND }, NULL) == 0);
        lateness[i] = now() - due;
        work(500);
    }
    stop(group);
    report_times("sleeper", lateness, SLEEPS);
}

#define SHARES(name, load) static void name(void) { report_shares(#name, load); }
SHARES(spinner, spin)
SHARES(calls, call)
SHARES(pipes, ping_pong)
SHARES(forks, fork_and_wait)
SHARES(threads, make_thread)
SHARES(naps, nap_in_fours)
SHARES(yields, spin_and_yield)
SHARES(mappings, map_and_unmap)
SHARES(shell, run_shell)

int main(int argc, char **argv)
{
    static const struct benchmark ALL[] = {
        { "spinner", spinner }, { "calls", calls }, { "pipes", pipes }, { "forks", forks }, { "threads", threads },
        { "naps", naps }, { "yields", yields }, { "mappings", mappings }, { "shell", shell }, { "sleeper", sleeper },
        { NULL, NULL },
    };
    return run_benchmarks(ALL, argc, argv);
}
