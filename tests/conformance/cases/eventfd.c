/* eventfd. */
#include "check.h"

#include <sys/eventfd.h>

static long take(int fd) {
    eventfd_t value;
    return eventfd_read(fd, &value) ?: (long)value;
}

CASE(adds_up_and_resets) {
    int fd = OK(eventfd(2, EFD_NONBLOCK | EFD_CLOEXEC));
    EQ(fcntl(fd, F_GETFD), FD_CLOEXEC);
    OK(eventfd_write(fd, 3));
    EQ(readiness(fd), POLLIN | POLLOUT);
    EQ(take(fd), 5);
    ERR(take(fd), EAGAIN);
    EQ(readiness(fd), POLLOUT);
}

CASE(semaphore) {
    int fd = OK(eventfd(2, EFD_SEMAPHORE | EFD_NONBLOCK));
    CHECK(take(fd) == 1 && take(fd) == 1);
    ERR(take(fd), EAGAIN);
}

CASE(read_waits) {
    int fd = eventfd(0, 0);
    CHILD(nap_ms(5); eventfd_write(fd, 7));
    EQ(take(fd), 7);
}

CASE(write_waits_when_full) {
    int fd = eventfd(0, 0);
    OK(eventfd_write(fd, -2));
    EQ(readiness(fd), POLLIN);
    await_sleep(CHILD(eventfd_write(fd, 1)));
    EQ(take(fd), -2);
    EQ(take(fd), 1);
}

CASE(errors) {
    int fd = eventfd(1, 0);
    ERR(eventfd(0, 2), EINVAL);
    ERR(read(fd, (char[7]){}, 7), EINVAL);
    ERR(write(fd, "short", 5), EINVAL);
    ERR(eventfd_write(fd, -1), EINVAL);
}
