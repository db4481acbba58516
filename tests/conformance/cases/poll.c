/* poll and select. */
#include "check.h"

static fd_set *set_of(int fd) {
    fd_set *set = calloc(1, sizeof *set);
    FD_SET(fd, set);
    return set;
}

CASE(reports_each_entry) {
    struct ends empty = make_pipe(0), closed = make_pipe(0);
    close(closed.out);
    struct pollfd entries[] = {{empty.in, POLLIN, -1}, {empty.out, POLLIN | POLLOUT | POLLWRNORM, 0}, {-1, POLLIN, -1},
                               {NO_FD, 0, 0}, {closed.in, 0, 0}, {make_file("file", ""), POLLIN | POLLPRI, 0}};
    short expected[] = {0, POLLOUT | POLLWRNORM, 0, POLLNVAL, POLLHUP, POLLIN};
    EQ(poll(entries, 6, -1), 4);
    for (int i = 0; i < 6; i++) EQ(entries[i].revents, expected[i]);
}

CASE(wakes_for_the_right_entry) {
    struct pollfd entries[100];
    struct ends p;
    for (int i = 0; i < 100; i++) p = make_pipe(0), entries[i] = (struct pollfd){p.in, POLLIN, 0};
    CHILD(nap_ms(5); PUT(p.out, "x"));
    EQ(poll(entries, 100, -1), 1);
    EQ(entries[99].revents, POLLIN);
}

CASE(wakes_every_poller) {
    struct ends p = make_pipe(0);
    pid_t pollers[3];
    for (int i = 0; i < 3; i++) await_sleep(pollers[i] = CHILD(EQ(poll(&(struct pollfd){p.in, POLLIN, 0}, 1, -1), 1)));
    PUT(p.out, "x");
    for (int i = 0; i < 3; i++) EXITS(pollers[i], 0);
}

CASE(timeout_is_written_back) {
    struct timespec left = *TIME_MS(10);
    long start = now_ns(CLOCK_MONOTONIC);
    EQ(syscall(SYS_ppoll, NULL, 0, &left, NULL, 8), 0);
    CHECK(now_ns(CLOCK_MONOTONIC) - start >= 10 * MS && left.tv_nsec == 0);
}

CASE(errors) {
    ERR(syscall(SYS_ppoll, bad, 1, NULL, NULL, 8), EFAULT);
    ERR(syscall(SYS_ppoll, bad, 100000, NULL, NULL, 8), EINVAL);
    ERR(ppoll(NULL, 0, &(struct timespec){-1, 0}, NULL), EINVAL);
    ERR(select(-1, NULL, NULL, NULL, NULL), EINVAL);
    ERR(select(21, set_of(20), NULL, NULL, NULL), EBADF);
}

CASE(mask_holds_only_during_the_wait) {
    count_signal(SIGUSR1, 0);
    block(SIGUSR1);
    raise(SIGUSR1);
    ERR(ppoll(NULL, 0, NULL, only(SIGHUP)), EINTR);
    raise(SIGUSR1);
    ERR(pselect(0, NULL, NULL, NULL, NULL, only(SIGHUP)), EINTR);
    CHECK(caught[SIGUSR1] == 2 && is_blocked(SIGUSR1) && !is_blocked(SIGHUP));
}

CASE(select_counts_bits) {
    int file = make_file("file", ""), empty = make_pipe(0).in;
    fd_set *reading = set_of(file), *writing = set_of(file), *urgent = set_of(file);
    FD_SET(empty, reading);
    EQ(select(empty + 1, reading, writing, urgent, NULL), 2);
    CHECK(FD_ISSET(file, reading) && !FD_ISSET(empty, reading) && FD_ISSET(file, writing) && !FD_ISSET(file, urgent));
}

CASE(select_times_out_with_empty_sets) {
    int empty = make_pipe(0).in;
    fd_set *reading = set_of(empty);
    struct timeval left = {0, 5000};
    EQ(select(empty + 1, reading, NULL, NULL, &left), 0);
    CHECK(!FD_ISSET(empty, reading) && !timerisset(&left));
}

CASE(select_takes_a_hang_up_as_readable) {
    struct ends p = make_pipe(0);
    dup2(p.in, 700);
    CHILD(nap_ms(5));
    close(p.out);
    EQ(select(701, set_of(700), NULL, NULL, NULL), 1);
}
