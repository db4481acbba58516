/* Shares of the processor. It needs a clock that counts instructions. */
#include "../../conformance/guest/check.h"

#include <sys/epoll.h>
#include <sys/mount.h>

static void work(void) { for (int i = 0; i < 1000; i++) asm volatile(".rept 98\nnop\n.endr"); }
static void spin(void) { for (;;) work(); }

static void map_and_unmap(void) { for (;;) munmap(mmap(NULL, 8 * MIB, RW, ANON | MAP_POPULATE, -1, 0), 8 * MIB); }
static void fork_and_wait(void) { for (;;) IN_CHILD(work()); }
static void nap(void) { for (;;) work(), work(), usleep(10); }

static void ping_pong(void) {
    struct ends there = make_pipe(0), back = make_pipe(0);
    char byte;
    CHILD(for (;;) read(there.in, &byte, 1), work(), write(back.out, &byte, 1));
    for (;;) write(there.out, &byte, 1), read(back.in, &byte, 1), work();
}

/* The load has a process group of its own. */
#define LOAD(...) ({ pid_t load_ = CHILD(setpgid(0, 0); __VA_ARGS__); setpgid(load_, load_); load_; })

static void end_load(pid_t load) {
    OK(kill(-load, SIGKILL));
    KILLED(load, SIGKILL);
}

static void assert_share(int least_percent, int most_percent) {
    nap_ms(30);
    long start = now_ns(CLOCK_MONOTONIC), used = now_ns(CLOCK_THREAD_CPUTIME_ID);
    while (now_ns(CLOCK_MONOTONIC) - start < 300 * MS) work();
    long percent = 100 * (now_ns(CLOCK_THREAD_CPUTIME_ID) - used) / (now_ns(CLOCK_MONOTONIC) - start);
    if (percent < least_percent || percent > most_percent) FAIL("the share is %ld%%", percent);
}

CASE(nice_weighs_a_spinner) {
    static const struct { int nice, percent; } levels[] = {{-5, 25}, {0, 50}, {5, 75}, {10, 90}, {19, 98}};
    for (int i = 0; i < COUNT(levels); i++) {
        pid_t load = LOAD(OK(setpriority(PRIO_PROCESS, 0, levels[i].nice)); spin());
        assert_share(levels[i].percent - 5, levels[i].percent + 5);
        end_load(load);
    }
}

CASE(no_load_gets_around_being_nice_or_idle) {
    void (*loads[])(void) = {map_and_unmap, fork_and_wait, nap, ping_pong};
    for (int i = 0; i < COUNT(loads); i++) {
        pid_t load = LOAD(OK(i % 2 ? nice(19) : sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){0})); loads[i]());
        assert_share(93, 100);
        OK(setpriority(PRIO_PGRP, load, 0)), sched_setscheduler(load, SCHED_OTHER, &(struct sched_param){0});
        end_load(load);
    }
}

CASE(yielding_costs_no_share) {
    pid_t load = LOAD(for (;;) work(), sched_yield());
    assert_share(45, 55);
    end_load(load);
}

static atomic_long threads_made;

static int await_parent(void *number) {
    while (threads_made <= (long)number) continue;
    return 0;
}

/* Ticks fall on every part of the making, and each thread spins from its first instruction. */
CASE(a_new_thread_does_not_starve_its_parent) {
    static char stack[PAGE] __attribute__((aligned(16)));
    for (long number = 0; number < 20000; sched_yield()) {
        OK(clone(await_parent, stack + PAGE, CLONE_VM | CLONE_SIGHAND | CLONE_THREAD, (void *)number));
        threads_made = ++number;
    }
}

/* The parent preempts the last as that tells of its end, and then leaves no idle time. */
CASE(processes_end_wholly_beside_a_spinner) {
    pid_t crowd[8];
    int epoll = OK(epoll_create1(0));
    struct epoll_event event = {.events = EPOLLIN | EPOLLONESHOT};
    for (int i = 0; i < COUNT(crowd); i++) {
        crowd[i] = CHILD(spin());
        OK(epoll_ctl(epoll, EPOLL_CTL_ADD, OK(syscall(SYS_pidfd_open, crowd[i], 0)), &event));
    }
    nap_ms(100);
    for (int i = 0; i < COUNT(crowd); i++) OK(kill(crowd[i], SIGKILL));
    for (int i = 0; i < COUNT(crowd); i++) OK(wait(NULL));
    for (int ends = 0; ends < COUNT(crowd);) ends += OK(epoll_wait(epoll, &event, 1, 0));
}

CASE(a_sleeper_wakes_on_time_beside_a_crowd) {
    pid_t load = LOAD(for (int i = 0; i < 49; i++) CHILD(spin()); spin());
    nap_ms(300);
    for (int i = 0; i < 40; i++) {
        long due = now_ns(CLOCK_MONOTONIC) + 7 * MS;
        nap_ms(7);
        if (now_ns(CLOCK_MONOTONIC) - due > 5 * MS) FAIL("wake-up %d is %ld ns late", i, now_ns(CLOCK_MONOTONIC) - due);
    }
    end_load(load);
}

static void set(const char *path, const char *value) { PUT(OK(open(path, O_WRONLY)), value); }

CASE(a_group_has_its_weight_whatever_it_holds) {
    OK(mkdir("tree", 0755)), OK(mount("none", "tree", "cgroup2", 0, NULL));
    set("tree/cgroup.subtree_control", "+cpu");
    OK(mkdir("tree/crowd", 0755)), OK(mkdir("tree/own", 0755));
    set("tree/own/cgroup.procs", "0");
    pid_t load = LOAD(set("tree/crowd/cgroup.procs", "0"); for (int i = 0; i < 9; i++) CHILD(spin()); fork_and_wait());
    assert_share(45, 55);
    set("tree/own/cpu.weight", "300");
    assert_share(70, 80);
    end_load(load);
}
