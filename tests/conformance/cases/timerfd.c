/* timerfd. */
#include "check.h"

#include <sys/timerfd.h>

static long take(int fd) {
    long count;
    return read(fd, &count, 8) == 8 ? count : -1;
}

static int armed(clockid_t clock, int flags, struct timespec *first, long period_ms) {
    int fd = OK(timerfd_create(clock, 0));
    OK(timerfd_settime(fd, flags, &(struct itimerspec){*TIME_MS(period_ms), *first}, NULL));
    return fd;
}

CASE(one_shot) {
    long start = now_ns(CLOCK_MONOTONIC);
    int fd = armed(CLOCK_MONOTONIC, 0, TIME_MS(5), 0);
    EQ(take(fd), 1);
    CHECK(now_ns(CLOCK_MONOTONIC) - start >= 5 * MS);
    EQ(readiness(fd), 0);
}

CASE(wakes_poll_again_and_again) {
    int fd = armed(CLOCK_BOOTTIME, 0, TIME_MS(2), 2);
    for (int i = 0; i < 3; i++) EQ(poll(&(struct pollfd){fd, POLLIN, 0}, 1, -1), 1), CHECK(take(fd) >= 1);
}

CASE(counts_missed_periods) {
    EQ(take(armed(CLOCK_REALTIME, TFD_TIMER_ABSTIME, after_ms(CLOCK_REALTIME, -450000), 100000)), 5);
}

CASE(setting_clears_the_count_and_returns_the_old) {
    struct itimerspec old;
    int fd = armed(CLOCK_MONOTONIC, 0, TIME_MS(1), 1000000);
    UNTIL(readiness(fd));
    OK(timerfd_settime(fd, 0, &(struct itimerspec){}, &old));
    CHECK(old.it_interval.tv_sec == 1000 && old.it_value.tv_sec > 900);
    EQ(readiness(fd), 0);
    OK(timerfd_gettime(fd, &old));
    EQ(old.it_value.tv_sec | old.it_value.tv_nsec, 0);
}

CASE(cancelled_by_a_change_of_date) {
    int fd = armed(CLOCK_REALTIME, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, after_ms(CLOCK_REALTIME, 1000000), 0);
    OK(clock_settime(CLOCK_REALTIME, after_ms(CLOCK_REALTIME, 1)));
    ERR(take(fd), ECANCELED);
}

CASE(errors) {
    int fd = OK(timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC));
    ERR(take(fd), EAGAIN);
    ERR(read(fd, (char[4]){}, 4), EINVAL);
    ERR(timerfd_create(CLOCK_PROCESS_CPUTIME_ID, 0), EINVAL);
    ERR(timerfd_create(CLOCK_MONOTONIC, 1), EINVAL);
    ERR(timerfd_settime(fd, 8, &(struct itimerspec){}, NULL), EINVAL);
    ERR(timerfd_settime(fd, 0, &(struct itimerspec){.it_value = {0, -1}}, NULL), EINVAL);
    ERR(timerfd_gettime(0, &(struct itimerspec){}), EINVAL);
}
