/* Interval timers and POSIX timers. */
#include "check.h"

#include <semaphore.h>

static timer_t create(clockid_t clock, struct sigevent event) {
    timer_t timer;
    OK(timer_create(clock, &event, &timer));
    return timer;
}

static timer_t signalling(clockid_t clock) {
    block(SIGRTMIN);
    return create(clock, (struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGRTMIN, .sigev_value = {42}});
}

static void arm(timer_t timer, long first_ms, long period_ms) {
    OK(timer_settime(timer, 0, &(struct itimerspec){*TIME_MS(period_ms), *TIME_MS(first_ms)}, NULL));
}

static long left_ms(timer_t timer) {
    struct itimerspec setting;
    OK(timer_gettime(timer, &setting));
    return setting.it_value.tv_sec * 1000 + setting.it_value.tv_nsec / MS;
}

CASE(interval_timer_is_never_early) {
    long start = now_ns(CLOCK_MONOTONIC);
    block(SIGALRM);
    OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 5000}, {0, 5000}}, NULL));
    for (int i = 0; i < 3; i++) EQ(take_signal(SIGALRM).si_code, SI_KERNEL);
    CHECK(now_ns(CLOCK_MONOTONIC) - start >= 15 * MS);
}

CASE(interval_timer_is_read_back_and_cancelled) {
    struct itimerval old;
    OK(setitimer(ITIMER_REAL, &(struct itimerval){{7, 0}, {1000, 0}}, NULL));
    OK(setitimer(ITIMER_REAL, &(struct itimerval){}, &old));
    CHECK(old.it_interval.tv_sec == 7 && old.it_value.tv_sec > 900);
    OK(getitimer(ITIMER_REAL, &old));
    CHECK(!timerisset(&old.it_value));
    ERR(getitimer(9, &old), EINVAL);
    ERR(setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {0, 1000000}}, NULL), EINVAL);
}

CASE(alarm_kills) { DIES(SIGALRM, ualarm(1000, 0); idle()); }

static void spin_until_signal(int which, int signal) {
    count_signal(signal, 0);
    OK(setitimer(which, &(struct itimerval){.it_value = {0, 20000}}, NULL));
    while (!caught[signal]) continue;
}

CASE(virtual_timer) { spin_until_signal(ITIMER_VIRTUAL, SIGVTALRM); }
CASE(profiling_timer) { spin_until_signal(ITIMER_PROF, SIGPROF); }

CASE(one_shot) {
    clockid_t clocks[] = {CLOCK_MONOTONIC, CLOCK_REALTIME, CLOCK_BOOTTIME};
    for (int i = 0; i < COUNT(clocks); i++) {
        timer_t timer = signalling(clocks[i]);
        long start = now_ns(clocks[i]);
        arm(timer, 5, 0);
        siginfo_t info = take_signal(SIGRTMIN);
        CHECK(info.si_code == SI_TIMER && info.si_int == 42 && info.si_overrun == 0);
        CHECK(now_ns(clocks[i]) - start >= 5 * MS && left_ms(timer) == 0);
    }
}

CASE(default_is_sigalrm_with_the_id) {
    int first, second;
    block(SIGALRM);
    OK(syscall(SYS_timer_create, CLOCK_MONOTONIC, NULL, &first));
    OK(syscall(SYS_timer_create, CLOCK_MONOTONIC, NULL, &second));
    OK(syscall(SYS_timer_settime, second, 0, &(struct itimerspec){.it_value = {0, 1}}, NULL));
    siginfo_t info = take_signal(SIGALRM);
    CHECK(first != second && info.si_int == second && info.si_timerid == second);
}

CASE(absolute_time_in_the_past_fires) {
    OK(timer_settime(signalling(CLOCK_REALTIME), TIMER_ABSTIME, &(struct itimerspec){.it_value = {1, 0}}, NULL));
    take_signal(SIGRTMIN);
}

CASE(overruns_are_counted_not_queued) {
    timer_t timer = signalling(CLOCK_REALTIME);
    struct itimerspec setting = {*TIME_MS(100000), *after_ms(CLOCK_REALTIME, -450000)};
    OK(timer_settime(timer, TIMER_ABSTIME, &setting, NULL));
    EQ(take_signal(SIGRTMIN).si_overrun, 4);
    EQ(timer_getoverrun(timer), 4);
    CHECK(!is_pending(SIGRTMIN));
}

CASE(periodic) {
    arm(signalling(CLOCK_MONOTONIC), 1, 1);
    nap_ms(20);
    CHECK(take_signal(SIGRTMIN).si_overrun >= 10);
    take_signal(SIGRTMIN);
}

CASE(without_a_signal) {
    timer_t timer = create(CLOCK_MONOTONIC, (struct sigevent){.sigev_notify = SIGEV_NONE});
    arm(timer, 1000000, 0);
    CHECK(left_ms(timer) > 900000);
    arm(timer, 2, 0);
    UNTIL(left_ms(timer) == 0);
}

static void post(union sigval value) { sem_post(value.sival_ptr); }

CASE(starts_a_thread) {
    sem_t done;
    sem_init(&done, 0, 0);
    struct sigevent event =
        {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = post, .sigev_value.sival_ptr = &done};
    arm(create(CLOCK_MONOTONIC, event), 1, 0);
    OK(sem_wait(&done));
}

CASE(on_processor_time) {
    clockid_t clocks[] = {CLOCK_PROCESS_CPUTIME_ID, CLOCK_THREAD_CPUTIME_ID};
    for (int i = 0; i < COUNT(clocks); i++) {
        long start = now_ns(clocks[i]);
        arm(signalling(clocks[i]), 20, 0);
        while (!is_pending(SIGRTMIN)) continue;
        CHECK(now_ns(clocks[i]) - start >= 20 * MS);
        take_signal(SIGRTMIN);
    }
}

CASE(delete_and_disarm) {
    timer_t deleted = signalling(CLOCK_MONOTONIC), disarmed = signalling(CLOCK_MONOTONIC);
    arm(deleted, 1000000, 0), arm(disarmed, 1000000, 0);
    IN_CHILD(ERR(timer_delete(deleted), EINVAL));
    OK(timer_delete(deleted));
    ERR(timer_delete(deleted), EINVAL);
    arm(disarmed, 0, 1);
    ERR(sigtimedwait(only(SIGRTMIN), NULL, TIME_MS(10)), EAGAIN);
}

CASE(errors) {
    timer_t timer;
    ERR(timer_create(99, NULL, &timer), EINVAL);
    ERR(timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_signo = 99}, &timer), EINVAL);
    struct sigevent stranger = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGUSR1, ._sigev_un._tid = getppid()};
    ERR(timer_create(CLOCK_MONOTONIC, &stranger, &timer), EINVAL);
    ERR(timer_settime(signalling(CLOCK_MONOTONIC), 0, &(struct itimerspec){.it_value = {0, -1}}, NULL), EINVAL);
}
