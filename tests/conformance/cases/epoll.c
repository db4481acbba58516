/* epoll. */
#include "check.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

static int control(int set, int operation, int fd, unsigned events) {
    return epoll_ctl(set, operation, fd, &(struct epoll_event){events, {.fd = fd}});
}

static int watching(int fd, unsigned events) {
    int set = OK(epoll_create1(0));
    OK(control(set, EPOLL_CTL_ADD, fd, events));
    return set;
}

/* The events of the one entry that is ready, or 0. */
static unsigned ready(int set) {
    struct epoll_event events[2] = {};
    CHECK(OK(epoll_wait(set, events, 2, 0)) < 2);
    return events[0].events;
}

CASE(level_triggered) {
    struct ends p = make_pipe(0);
    int set = watching(p.in, EPOLLIN);
    EQ(ready(set), 0);
    PUT(p.out, "x");
    EQ(ready(set), EPOLLIN);
    EQ(ready(set), EPOLLIN);
    GET(p.in, "x");
    EQ(ready(set), 0);
}

CASE(edge_triggered) {
    struct ends p = make_pipe(0);
    PUT(p.out, "x");
    int set = watching(p.in, EPOLLIN | EPOLLET);
    EQ(ready(set), EPOLLIN);
    EQ(ready(set), 0);
    PUT(p.out, "y");
    EQ(ready(set), EPOLLIN);
    PUT(p.out, "z");
    GET(p.in, "xyz");
    EQ(ready(set), 0);
}

CASE(edge_for_each_eventfd_write) {
    int fd = eventfd(0, 0), set = watching(fd, EPOLLIN | EPOLLET);
    for (int i = 0; i < 3; i++) eventfd_write(fd, 1), EQ(ready(set), EPOLLIN), EQ(ready(set), 0);
}

CASE(edge_when_room_returns) {
    struct ends p = make_pipe(0);
    fill(p.out);
    int set = watching(p.out, EPOLLOUT | EPOLLET);
    EQ(ready(set), 0);
    read_text(p.in);
    EQ(ready(set), EPOLLOUT);
}

CASE(one_shot) {
    int fd = eventfd(1, 0), set = watching(fd, EPOLLIN | EPOLLONESHOT);
    EQ(ready(set), EPOLLIN);
    eventfd_write(fd, 1);
    EQ(ready(set), 0);
    OK(control(set, EPOLL_CTL_MOD, fd, EPOLLOUT));
    EQ(ready(set), EPOLLOUT);
    OK(epoll_ctl(set, EPOLL_CTL_DEL, fd, NULL));
    EQ(ready(set), 0);
}

CASE(hang_ups) {
    struct ends p = make_pipe(0);
    int pair[2];
    socketpair(AF_UNIX, SOCK_STREAM, 0, pair);
    int unasked = watching(p.in, 0), half = watching(pair[0], EPOLLRDHUP);
    close(p.out);
    shutdown(pair[1], SHUT_WR);
    EQ(ready(unasked), EPOLLHUP);
    EQ(ready(half), EPOLLRDHUP);
}

CASE(wait_wakes_with_the_data) {
    struct ends p = make_pipe(0);
    struct epoll_event event = {EPOLLIN, {.u64 = 0x1122334455667788}}, got;
    int set = OK(epoll_create1(EPOLL_CLOEXEC));
    OK(epoll_ctl(set, EPOLL_CTL_ADD, p.in, &event));
    EQ(epoll_wait(set, &got, 1, 5), 0);
    EQ(epoll_pwait2(set, &got, 1, TIME_MS(1), NULL), 0);
    CHILD(nap_ms(5); PUT(p.out, "x"));
    EQ(epoll_wait(set, &got, 1, -1), 1);
    EQ(got.data.u64, event.data.u64);
}

CASE(adding_wakes_a_waiter) {
    int set = epoll_create1(0);
    pid_t child = CHILD(EQ(epoll_wait(set, &(struct epoll_event){}, 1, -1), 1));
    await_sleep(child);
    OK(control(set, EPOLL_CTL_ADD, eventfd(1, 0), EPOLLIN));
    EXITS(child, 0);
}

CASE(ready_entries_take_turns) {
    int set = epoll_create1(0), seen = 0;
    for (int i = 0; i < 6; i++) OK(control(set, EPOLL_CTL_ADD, eventfd(1, 0), EPOLLIN));
    for (int i = 0; i < 3; i++) {
        struct epoll_event events[2];
        EQ(epoll_wait(set, events, 2, 0), 2);
        seen |= 1 << events[0].data.fd | 1 << events[1].data.fd;
    }
    EQ(__builtin_popcount(seen), 6);
}

CASE(entry_lasts_as_long_as_the_open_file) {
    int fd = eventfd(1, 0), copy = dup(fd), set = watching(fd, EPOLLIN);
    close(fd);
    EQ(ready(set), EPOLLIN);
    close(copy);
    EQ(ready(set), 0);
    EQ(eventfd(0, 0), fd);
    OK(control(set, EPOLL_CTL_ADD, fd, EPOLLIN));
}

CASE(nested) {
    int fd = eventfd(0, 0), inner = watching(fd, EPOLLIN), outer = watching(inner, EPOLLIN);
    EQ(readiness(outer), 0);
    CHILD(nap_ms(5); eventfd_write(fd, 1));
    EQ(epoll_wait(outer, &(struct epoll_event){}, 1, -1), 1);
    EQ(readiness(outer), POLLIN);
    ERR(control(inner, EPOLL_CTL_ADD, outer, EPOLLIN), ELOOP);
}

CASE(mask_holds_only_during_the_wait) {
    count_signal(SIGUSR1, 0);
    block(SIGUSR1);
    raise(SIGUSR1);
    ERR(epoll_pwait(epoll_create1(0), &(struct epoll_event){}, 1, -1, only(SIGHUP)), EINTR);
    CHECK(caught[SIGUSR1] && is_blocked(SIGUSR1));
}

CASE(errors) {
    int fd = eventfd(1, 0), other = eventfd(0, 0), set = watching(fd, EPOLLIN | EPOLLEXCLUSIVE);
    ERR(epoll_create1(1), EINVAL);
    ERR(control(set, EPOLL_CTL_ADD, fd, EPOLLIN), EEXIST);
    ERR(control(set, EPOLL_CTL_MOD, other, EPOLLIN), ENOENT);
    ERR(control(set, EPOLL_CTL_DEL, other, 0), ENOENT);
    ERR(control(set, EPOLL_CTL_ADD, set, EPOLLIN), EINVAL);
    ERR(control(set, EPOLL_CTL_ADD, NO_FD, EPOLLIN), EBADF);
    ERR(control(set, EPOLL_CTL_ADD, make_file("file", ""), EPOLLIN), EPERM);
    ERR(control(set, EPOLL_CTL_ADD, open("/dev/null", O_RDONLY), EPOLLIN), EPERM);
    ERR(control(other, EPOLL_CTL_ADD, fd, EPOLLIN), EINVAL);
    ERR(epoll_wait(set, &(struct epoll_event){}, 0, 0), EINVAL);
    ERR(epoll_wait(set, bad, 1, 0), EFAULT);
}
