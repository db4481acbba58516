/* What the parts of scalebench share. */
#pragma once
#include "../bench.h"

#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/resource.h>

enum { ROUNDS = 1000, STACK_SIZE = 128 << 10 };

/* `add` makes one more of the things, and `operate` works on or beside the one that it is given. */
static inline void measure_growth(const char *name, int many, void (*add)(int), void (*operate)(int))
{
    /* A prime, so that the operations are spread over all the things. */
    enum { STRIDE = 7919 };
    int64_t costs[2];
    int count = 0;
    for (int stage = 0; stage < 2; stage++) {
        while (count < (stage ? many : many / 10))
            add(count++);
        costs[stage] = TIME(ROUNDS, operate(i * STRIDE % count));
    }
    report_part(name, "_few", costs[0]);
    report_part(name, "_many", costs[1]);
    report_part(name, "_growth", (100 * costs[1] + costs[0] - 1) / costs[0]);
}

static inline pthread_t start_thread(void *(*run)(void *), void *argument)
{
    pthread_t thread;
    pthread_attr_t attributes;
    CHECK(pthread_attr_init(&attributes) == 0 && pthread_attr_setstacksize(&attributes, STACK_SIZE) == 0);
    CHECK(pthread_create(&thread, &attributes, run, argument) == 0);
    return thread;
}

static inline void allow_files(int count)
{
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ count + 100, count + 100 }) == 0);
}

/* In waiters.c and tables.c. */
void bench_waiters(void), bench_tables(void);

/* Runs each in a process of its own, so that it does not meet what the others have made. The list ends with NULL. */
static inline void run_apart(void (*const *benchmarks)(void))
{
    for (; *benchmarks; benchmarks++) {
        pid_t pid = checked_fork();
        if (pid == 0) {
            (*benchmarks)();
            _exit(0);
        }
        expect_exit(pid, 0);
    }
}
