/* signalfd. */
#include "check.h"

#include <sys/epoll.h>
#include <sys/signalfd.h>

static struct signalfd_siginfo records[4];

static int open_for(int signal, int flags) {
    block(signal);
    return OK(signalfd(-1, only(signal), flags));
}

static long take(int fd) {
    long length = read(fd, records, sizeof records);
    return length < 0 ? -1 : length / (long)sizeof *records;
}

CASE(takes_queued_signals) {
    int fd = open_for(SIGRTMIN, SFD_NONBLOCK | SFD_CLOEXEC);
    ERR(take(fd), EAGAIN);
    for (int i = 0; i < 2; i++) sigqueue(getpid(), SIGRTMIN, (union sigval){.sival_int = 5 + i});
    EQ(readiness(fd), POLLIN);
    EQ(take(fd), 2);
    CHECK(records[0].ssi_code == SI_QUEUE && (int)records[0].ssi_pid == getpid() && records[1].ssi_int == 6);
    CHECK(!is_pending(SIGRTMIN));
}

CASE(read_waits_for_a_child) {
    int fd = open_for(SIGCHLD, 0);
    pid_t child = CHILD(nap_ms(5); _exit(3));
    EQ(take(fd), 1);
    CHECK(records->ssi_signo == SIGCHLD && (int)records->ssi_pid == child && records->ssi_status == 3);
}

CASE(wakes_epoll) {
    int set = epoll_create1(0);
    OK(epoll_ctl(set, EPOLL_CTL_ADD, open_for(SIGUSR1, 0), &(struct epoll_event){.events = EPOLLIN}));
    CHILD(nap_ms(5); kill(getppid(), SIGUSR1));
    EQ(epoll_wait(set, &(struct epoll_event){}, 1, -1), 1);
}

CASE(mask_can_change) {
    int fd = open_for(SIGUSR1, 0);
    block(SIGUSR2);
    raise(SIGUSR2);
    EQ(readiness(fd), 0);
    EQ(signalfd(fd, only(SIGUSR2), 0), fd);
    EQ(take(fd), 1);
}

CASE(reads_the_callers_signals) {
    int fd = open_for(SIGUSR1, SFD_NONBLOCK);
    raise(SIGUSR1);
    IN_CHILD(ERR(take(fd), EAGAIN); raise(SIGUSR1); EQ(take(fd), 1));
    EQ(take(fd), 1);
}

CASE(errors) {
    ERR(read(open_for(SIGUSR1, 0), records, 127), EINVAL);
    ERR(signalfd(0, only(SIGUSR1), 0), EINVAL);
    ERR(signalfd(-1, only(SIGUSR1), 1), EINVAL);
}
