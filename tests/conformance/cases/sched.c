/* Scheduling policies, priorities and affinity. */
#include "check.h"

static int schedule(int policy, int priority) { return sched_setscheduler(0, policy, &(struct sched_param){priority}); }

static int priority(void) {
    struct sched_param parameters;
    OK(sched_getparam(0, &parameters));
    return parameters.sched_priority;
}

CASE(ranges) {
    CHECK(sched_get_priority_min(SCHED_FIFO) == 1 && sched_get_priority_max(SCHED_RR) == 99);
    EQ(sched_get_priority_max(SCHED_OTHER), 0);
    ERR(sched_get_priority_max(99), EINVAL);
    ERR(schedule(SCHED_FIFO, 0), EINVAL);
    ERR(schedule(SCHED_FIFO, 100), EINVAL);
    ERR(schedule(SCHED_OTHER, 1), EINVAL);
    ERR(schedule(99, 0), EINVAL);
    ERR(sched_getscheduler(NO_PID), ESRCH);
}

CASE(policy_is_kept_and_inherited) {
    struct timespec slice;
    EQ(sched_getscheduler(0), SCHED_OTHER);
    OK(schedule(SCHED_BATCH, 0));
    OK(schedule(SCHED_IDLE, 0));
    OK(schedule(SCHED_RR, 5));
    OK(sched_setparam(0, &(struct sched_param){7}));
    OK(sched_rr_get_interval(0, &slice));
    CHECK(slice.tv_nsec > 0);
    IN_CHILD(EQ(sched_getscheduler(0), SCHED_RR); EQ(priority(), 7));
    OK(schedule(SCHED_FIFO | SCHED_RESET_ON_FORK, 5));
    IN_CHILD(EQ(sched_getscheduler(0), SCHED_OTHER); EQ(priority(), 0));
}

CASE(real_time_needs_a_right) {
    IN_CHILD(become_user(1000); ERR(schedule(SCHED_FIFO, 1), EPERM));
    set_limit(RLIMIT_RTPRIO, 10);
    become_user(1000);
    OK(schedule(SCHED_FIFO, 10));
    ERR(schedule(SCHED_FIFO, 11), EPERM);
}

static atomic_int stage;
static struct ends bell;

static void *answer_bell(void *) {
    OK(schedule(SCHED_FIFO, 20));
    stage = 1;
    GET(bell.in, "!");
    stage = 2;
    return NULL;
}

CASE(higher_priority_runs_as_soon_as_woken) {
    bell = make_pipe(0);
    OK(schedule(SCHED_FIFO, 10));
    start_thread(answer_bell, NULL);
    UNTIL(stage == 1);
    PUT(bell.out, "!");
    EQ(stage, 2);
}

static void *advance(void *) {
    while (stage != 1) sched_yield();
    stage = 2;
    return NULL;
}

CASE(yield_lets_an_equal_run) {
    OK(schedule(SCHED_FIFO, 10));
    start_thread(advance, NULL);
    stage = 1;
    while (stage != 2) OK(sched_yield());
}

CASE(round_robin_shares_between_equals) {
    OK(schedule(SCHED_RR, 10));
    start_thread(advance, NULL);
    stage = 1;
    while (stage != 2) continue;
}

static void *sleep_and_advance(void *) {
    while (stage != 1) sched_yield();
    nap_ms(1);
    stage = 2;
    return NULL;
}

CASE(spinning_real_time_thread_leaves_time_for_others) {
    start_thread(sleep_and_advance, NULL);
    OK(schedule(SCHED_FIFO, 99));
    stage = 1;
    while (stage != 2) continue;
}

CASE(nice) {
    EQ(syscall(SYS_getpriority, PRIO_PROCESS, 0), 20);
    OK(setpriority(PRIO_PROCESS, 0, -100));
    IN_CHILD(EQ(getpriority(PRIO_PROCESS, 0), -20));
    OK(setpriority(PRIO_PGRP, 0, 5));
    ERR(getpriority(9, 0), EINVAL);
    ERR(getpriority(PRIO_PROCESS, NO_PID), ESRCH);
    become_user(1000);
    EQ(nice(2), 7);
    ERR(setpriority(PRIO_PROCESS, 0, 6), EACCES);
    ERR(setpriority(PRIO_PROCESS, getppid(), 1), EPERM);
}

CASE(affinity) {
    cpu_set_t set;
    EQ(syscall(SYS_sched_getaffinity, 0, sizeof set, &set) % 8, 0);
    OK(sched_getaffinity(0, sizeof set, &set));
    CHECK(CPU_COUNT(&set) == 1 && CPU_ISSET(sched_getcpu(), &set));
    OK(sched_setaffinity(0, sizeof set, &set));
    CPU_ZERO(&set);
    CPU_SET(5, &set);
    ERR(sched_setaffinity(0, sizeof set, &set), EINVAL);
    ERR(sched_getaffinity(0, 1, &set), EINVAL);
    unsigned processor = 9;
    OK(syscall(SYS_getcpu, &processor, NULL, NULL));
    EQ(processor, 0);
}

CASE(attributes) {
    struct { uint32_t size, policy; uint64_t flags; int32_t nice; uint32_t priority; uint64_t times[3]; } attributes = {
        .size = 48, .policy = SCHED_FIFO, .priority = 4};
    OK(syscall(SYS_sched_setattr, 0, &attributes, 0));
    EQ(priority(), 4);
    OK(schedule(SCHED_RR, 6));
    OK(syscall(SYS_sched_getattr, 0, &attributes, 48, 0));
    CHECK(attributes.policy == SCHED_RR && attributes.priority == 6);
}

CASE(timer_slack_is_inherited) {
    EQ(prctl(PR_GET_TIMERSLACK), 50000);
    OK(prctl(PR_SET_TIMERSLACK, 1234L));
    IN_CHILD(EQ(prctl(PR_GET_TIMERSLACK), 1234));
}

CASE(thread_that_is_always_in_a_call_gives_way) {
    pid_t children[4];
    for (int i = 0; i < COUNT(children); i++) {
        char *buffer = map_pages(64, MAP_PRIVATE);
        children[i] = CHILD(for (int zero = open("/dev/zero", O_RDONLY);;) OK(read(zero, buffer, 64 * PAGE)));
    }
    for (int i = 0; i < 50; i++) OK(sched_yield());
    for (int i = 0; i < COUNT(children); i++) end_child(children[i]);
}

/* Each process of the line forks the next and ends, until the first is let run to say so. */
CASE(a_line_of_forks_leaves_time_for_others) {
    volatile char *has_run = map_pages(1, MAP_SHARED);
    struct ends p = make_pipe(0);
    pid_t first = CHILD(while (!*has_run && OK(fork()) == 0) {});
    close(p.out);
    for (int i = 0; i < 20; i++) sched_yield(), nap_ms(1);
    *has_run = 1;
    EQ(read(p.in, &(char){0}, 1), 0);
    EXITS(first, 0);
}
