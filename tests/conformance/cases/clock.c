/* Clocks and sleeping. */
#include "check.h"

static const clockid_t CLOCKS[] = {CLOCK_REALTIME, CLOCK_MONOTONIC, CLOCK_PROCESS_CPUTIME_ID, CLOCK_THREAD_CPUTIME_ID,
    CLOCK_MONOTONIC_RAW, CLOCK_REALTIME_COARSE, CLOCK_MONOTONIC_COARSE, CLOCK_BOOTTIME, CLOCK_TAI};

CASE(every_clock_advances) {
    for (int i = 0; i < COUNT(CLOCKS); i++) {
        struct timespec resolution;
        OK(clock_getres(CLOCKS[i], &resolution));
        CHECK(resolution.tv_sec == 0 && resolution.tv_nsec > 0 && resolution.tv_nsec <= 10 * MS);
        long start = now_ns(CLOCKS[i]), now;
        while ((now = now_ns(CLOCKS[i])) == start) continue;
        CHECK(now > start);
    }
}

CASE(system_call_and_vdso_agree) {
    for (int i = 0; i < 1000; i++) {
        struct timespec middle;
        long before = now_ns(CLOCK_MONOTONIC);
        OK(syscall(SYS_clock_gettime, CLOCK_MONOTONIC, &middle));
        long middle_ns = middle.tv_sec * 1000 * MS + middle.tv_nsec;
        CHECK(before <= middle_ns && middle_ns <= now_ns(CLOCK_MONOTONIC));
    }
}

CASE(date_is_real) {
    struct timeval day, called;
    long before = now_ns(CLOCK_REALTIME) / 1000;
    OK(gettimeofday(&day, NULL));
    OK(syscall(SYS_gettimeofday, &called, NULL));
    CHECK(before <= day.tv_sec * 1000000 + day.tv_usec && !timercmp(&called, &day, <));
    CHECK(day.tv_sec > stat_of("/usr/bin/busybox").st_mtime - 86400 && day.tv_sec > 1700000000);
}

CASE(errors) {
    struct timespec time;
    ERR(clock_gettime(99, &time), EINVAL);
    ERR(clock_getres(99, &time), EINVAL);
    OK(syscall(SYS_clock_getres, CLOCK_MONOTONIC, NULL));
    ERR(syscall(SYS_clock_gettime, CLOCK_MONOTONIC, bad), EFAULT);
    ERR(clock_settime(CLOCK_MONOTONIC, TIME_MS(0)), EINVAL);
    ERR(nanosleep(&(struct timespec){0, 1000 * MS}, NULL), EINVAL);
    ERR(nanosleep(&(struct timespec){-1, 0}, NULL), EINVAL);
    ERR(nanosleep(bad, NULL), EFAULT);
    EQ(clock_nanosleep(99, 0, TIME_MS(1), NULL), EINVAL);
}

CASE(sleeps_are_never_short) {
    clockid_t clocks[] = {CLOCK_MONOTONIC, CLOCK_REALTIME, CLOCK_BOOTTIME};
    for (int i = 0; i < COUNT(clocks); i++) {
        long start = now_ns(clocks[i]);
        EQ(clock_nanosleep(clocks[i], 0, TIME_MS(3), NULL), 0);
        EQ(clock_nanosleep(clocks[i], TIMER_ABSTIME, after_ms(clocks[i], 3), NULL), 0);
        CHECK(now_ns(clocks[i]) - start >= 6 * MS);
        EQ(clock_nanosleep(clocks[i], TIMER_ABSTIME, TIME_MS(0), NULL), 0);
    }
}

CASE(longest_sleep_does_not_wrap) {
    keep_interrupting(0);
    ERR(nanosleep(&(struct timespec){LONG_MAX, 999999999}, NULL), EINTR);
    EQ(clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &(struct timespec){LONG_MAX, 0}, NULL), EINTR);
}

static void *work(void *) {
    while (now_ns(CLOCK_THREAD_CPUTIME_ID) < 100 * MS) continue;
    return NULL;
}

CASE(processor_time_is_charged_to_the_worker) {
    long own = now_ns(CLOCK_THREAD_CPUTIME_ID), all = now_ns(CLOCK_PROCESS_CPUTIME_ID);
    join_thread(start_thread(work, NULL));
    own = now_ns(CLOCK_THREAD_CPUTIME_ID) - own;
    CHECK(now_ns(CLOCK_PROCESS_CPUTIME_ID) - all >= own + 90 * MS);
}

CASE(processor_time_of_another_process) {
    clockid_t clock;
    pid_t child = CHILD(work(NULL); idle());
    EQ(clock_getcpuclockid(child, &clock), 0);
    UNTIL(now_ns(clock) >= 100 * MS);
    end_child(child);
    ERR(clock_gettime(clock, &(struct timespec){}), EINVAL);
}

CASE(setting_the_date_wakes_sleepers_and_leaves_monotonic_time) {
    struct timespec deadline = *after_ms(CLOCK_REALTIME, 1000000);
    pid_t child = CHILD(EQ(clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &deadline, NULL), 0));
    await_sleep(child);
    long start = now_ns(CLOCK_MONOTONIC);
    OK(clock_settime(CLOCK_REALTIME, after_ms(CLOCK_REALTIME, 2000000)));
    EXITS(child, 0);
    CHECK(now_ns(CLOCK_MONOTONIC) - start < 1000000 * MS);
    OK(clock_settime(CLOCK_REALTIME, after_ms(CLOCK_REALTIME, -2000000)));
    become_user(1000);
    ERR(clock_settime(CLOCK_REALTIME, after_ms(CLOCK_REALTIME, 0)), EPERM);
}
