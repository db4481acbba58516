/* A timer on the CPU time of a process has to add up all its threads. That must not take the processor from others. */
#include "../../conformance/guest/check.h"

enum { THREADS = 1000, PERIOD_US = 1000, SPIN_NS = 400 * MS, LEAST_PER_CENT = 85 };

static atomic_int started;

static void *wait_for_ever(void *) {
    started++;
    idle();
}

static void ignore(int) {}

static void check_share_beside(void (*action)(int)) {
    struct ends ready = make_pipe(0);
    struct itimerval period = {{0, PERIOD_US}, {0, PERIOD_US}};
    pid_t other = CHILD(signal(SIGPROF, action); for (int i = 0; i < THREADS; i++) start_thread(wait_for_ever, NULL);
                        UNTIL(started == THREADS); OK(setitimer(ITIMER_PROF, &period, NULL)); PUT(ready.out, "x"); idle());
    GET(ready.in, "x");
    long start_ns = now_ns(CLOCK_MONOTONIC), used_ns = now_ns(CLOCK_THREAD_CPUTIME_ID);
    while (now_ns(CLOCK_MONOTONIC) - start_ns < SPIN_NS) continue;
    long per_cent = 100 * (now_ns(CLOCK_THREAD_CPUTIME_ID) - used_ns) / SPIN_NS;
    end_child(other);
    if (per_cent < LEAST_PER_CENT) FAIL("the thread ran for %ld%% of the time", per_cent);
}

CASE(handled) { check_share_beside(ignore); }
CASE(ignored) { check_share_beside(SIG_IGN); }
