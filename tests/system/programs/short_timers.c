/* A real-time child's timers expire faster than they can be served, so it and the work done for it take the whole
 * processor. Throttling must still leave its ordinary parent the time to kill it. */
#include "../../conformance/guest/check.h"

#include <linux/futex.h>
#include <sys/timerfd.h>

enum { PERIOD_NS = 5000, ENOUGH_EXPIRIES = 200 };

static const struct itimerspec periodic = {{0, PERIOD_NS}, {0, PERIOD_NS}};
static const struct timespec *const timeout = &periodic.it_value;
static atomic_long *expiries;

/* `await` waits for one expiry or more. */
static void kill_child_that_repeats(int policy, void (*await)(void)) {
    expiries = (atomic_long *)map_pages(1, MAP_SHARED);
    pid_t child = CHILD(OK(sched_setscheduler(0, policy, &(struct sched_param){policy != SCHED_OTHER}));
                        for (;; ++*expiries) await());
    UNTIL(*expiries >= ENOUGH_EXPIRIES || (EQ(waitpid(child, NULL, WNOHANG), 0), 0));
    end_child(child);
}

static void count_expiry(int) { ++*expiries; }

static void await_signals(void) {
    timer_t timer;
    signal(SIGALRM, count_expiry);
    OK(timer_create(CLOCK_MONOTONIC, NULL, &timer));
    OK(timer_settime(timer, 0, &periodic, NULL));
    idle();
}

static void await_timerfd(void) {
    static int fd;
    if (!fd) OK(timerfd_settime(fd = OK(timerfd_create(CLOCK_MONOTONIC, 0)), 0, &periodic, NULL));
    uint64_t count;
    EQ(read(fd, &count, sizeof count), sizeof count);
}

static void await_nanosleep(void) { OK(nanosleep(timeout, NULL)); }
static void await_futex(void) { ERR(syscall(SYS_futex, &(int){0}, FUTEX_WAIT_PRIVATE, 0, timeout), ETIMEDOUT); }
static void await_ppoll(void) { EQ(ppoll(NULL, 0, timeout, NULL), 0); }

CASE(ordinary_handler) { kill_child_that_repeats(SCHED_OTHER, await_signals); }
CASE(handler) { kill_child_that_repeats(SCHED_RR, await_signals); }
CASE(nanosleep) { kill_child_that_repeats(SCHED_FIFO, await_nanosleep); }
CASE(futex) { kill_child_that_repeats(SCHED_FIFO, await_futex); }
CASE(ppoll) { kill_child_that_repeats(SCHED_FIFO, await_ppoll); }
CASE(timerfd) { kill_child_that_repeats(SCHED_FIFO, await_timerfd); }
