/* Which calls a handled signal fails with EINTR, and which it restarts. */
#include "check.h"

#include <linux/futex.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <sys/socket.h>

static char buffer[8];

/* A plain handler fails `call`. With SA_RESTART it goes on through signals, until a child runs `release`. */
#define RESTARTS(call, release)                                          \
    keep_interrupting(0);                                                \
    ERR(call, EINTR);                                                    \
    keep_interrupting(SA_RESTART);                                       \
    CHILD(nap_ms(50); release);                                          \
    OK(call)

#define NEVER_RESTARTS(call) keep_interrupting(SA_RESTART), ERR(call, EINTR)

CASE(pipe_read) {
    struct ends p = make_pipe(0);
    RESTARTS(read(p.in, buffer, 1), PUT(p.out, "x"));
}

CASE(pipe_write) {
    struct ends p = make_pipe(0);
    fill(p.out);
    RESTARTS(write(p.out, buffer, 1), read_text(p.in));
}

CASE(socket_receive) {
    int pair[2];
    OK(socketpair(AF_UNIX, SOCK_STREAM, 0, pair));
    RESTARTS(recv(pair[0], buffer, 1, 0), PUT(pair[1], "x"));
}

CASE(eventfd_read) {
    int fd = OK(eventfd(0, 0));
    RESTARTS(read(fd, buffer, 8), eventfd_write(fd, 1));
}

CASE(fifo_open) {
    OK(mkfifo("fifo", 0600));
    RESTARTS(open("fifo", O_RDONLY), open("fifo", O_WRONLY); idle());
}

CASE(wait) {
    pid_t child = CHILD(idle());
    RESTARTS(waitpid(child, NULL, 0), kill(child, SIGKILL));
}

CASE(flock) {
    int holder = make_file("file", ""), other = open("file", O_RDONLY);
    OK(flock(holder, LOCK_EX));
    RESTARTS(flock(other, LOCK_EX), flock(holder, LOCK_UN));
}

CASE(futex_wait) {
    int *word = (int *)map_pages(1, MAP_SHARED);
    RESTARTS(syscall(SYS_futex, word, FUTEX_WAIT, 0, NULL), UNTIL(syscall(SYS_futex, word, FUTEX_WAKE, 1)));
}

CASE(poll) { NEVER_RESTARTS(poll(NULL, 0, -1)); }
CASE(select) { NEVER_RESTARTS(select(0, NULL, NULL, NULL, NULL)); }
CASE(epoll_wait) { NEVER_RESTARTS(epoll_wait(epoll_create1(0), &(struct epoll_event){}, 1, -1)); }
CASE(sigtimedwait) { NEVER_RESTARTS(sigtimedwait(only(SIGUSR1), NULL, NULL)); }

CASE(nanosleep_says_what_is_left) {
    struct timespec left;
    NEVER_RESTARTS(nanosleep(TIME_MS(1000000), &left));
    CHECK(left.tv_sec > 900 && left.tv_sec <= 1000);
}

CASE(socket_with_a_timeout) {
    int pair[2];
    OK(socketpair(AF_UNIX, SOCK_STREAM, 0, pair));
    OK(setsockopt(pair[0], SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){1000, 0}, sizeof(struct timeval)));
    NEVER_RESTARTS(recv(pair[0], buffer, 1, 0));
}

CASE(ignored_and_blocked_signals_interrupt_nothing) {
    keep_interrupting(0);
    signal(SIGALRM, SIG_IGN);
    CHILD();
    OK(nanosleep(TIME_MS(30), NULL));
    block(SIGALRM);
    count_signal(SIGALRM, 0);
    EQ(poll(NULL, 0, 30), 0);
}

CASE(sleep_goes_on_after_a_stop) {
    pid_t child = CHILD(long start = now_ns(CLOCK_MONOTONIC); OK(nanosleep(TIME_MS(200), NULL));
                        CHECK(now_ns(CLOCK_MONOTONIC) - start >= 200 * MS));
    nap_ms(20);
    OK(kill(child, SIGSTOP));
    nap_ms(10);
    OK(kill(child, SIGCONT));
    EXITS(child, 0);
}
