/*
 * usage: random_sockets SEED ROUNDS
 *
 * In each round three threads of a child with no privileges use the same few sockets at random, on the loopback. Two are
 * real-time, and wake in the middle of the third's calls. Once the child is dead, none of its sockets may be left.
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/sendfile.h>
#include <sys/time.h>

#include "rounds.h"

#define ONE_OF(...) ((int[]){ __VA_ARGS__ }[below(sizeof((int[]){ __VA_ARGS__ }) / sizeof(int))])

enum { FIRST_FD = 20, SOCKETS = 8, CALLS = 3000 };

static char bytes[300000];
static int file, epoll, ends[2];
static unsigned short first_port;

union name {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* Mostly of the socket's own family. */
static union name name_for(int fd)
{
    static const char *const v4[] = { "127.0.0.1", "127.0.0.1", "0.0.0.0", "127.255.255.255", "224.0.0.9" };
    static const char *const v6[] = { "::1", "::", "::ffff:127.0.0.1", "::ffff:127.0.0.1", "ff02::1" };
    int family = AF_INET;
    getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &family, &(socklen_t){ sizeof family });
    union name name = { .v6 = { .sin6_family = below(20) ? family : 0, .sin6_port = htons(first_port + below(2)) } };
    if (family == AF_INET)
        inet_pton(AF_INET, v4[below(5)], &name.v4.sin_addr);
    else
        inet_pton(AF_INET6, v6[below(5)], &name.v6.sin6_addr);
    return name;
}

static void replace(int fd, int with)
{
    dup2(with, fd);
    close(with);
}

static void renew(int fd)
{
    int family = ONE_OF(AF_INET, AF_INET6), kind = ONE_OF(SOCK_STREAM, SOCK_STREAM, SOCK_STREAM, SOCK_DGRAM);
    int icmp = kind == SOCK_DGRAM && below(4) == 0 ? (family == AF_INET ? IPPROTO_ICMP : IPPROTO_ICMPV6) : 0;
    replace(fd, socket(family, kind | (below(8) ? SOCK_NONBLOCK : 0), icmp));
    setsockopt(fd, SOL_SOCKET, ONE_OF(SO_REUSEADDR, SO_REUSEPORT), &(int){ 1 }, sizeof(int));
}

static void call(void)
{
    int fd = FIRST_FD + below(SOCKETS), other = FIRST_FD + below(SOCKETS), value[70], size = below(1 << below(19));
    int flags = ONE_OF(0, 0, 0, MSG_OOB, MSG_PEEK, MSG_MORE, MSG_WAITALL, MSG_TRUNC, MSG_ERRQUEUE);
    int level = ONE_OF(SOL_SOCKET, SOL_SOCKET, SOL_IP, SOL_IPV6, IPPROTO_TCP, IPPROTO_TCP, IPPROTO_UDP);
    union name name = name_for(fd);
    socklen_t room = below(sizeof value);
    for (int i = 0; i < 70; i++)
        value[i] = ONE_OF(0, 0, 1, 1, 2, -1, 5000, 0x090000e0, 0x0100007f);
    switch (below(24)) {
    case 0: renew(fd), name = name_for(fd), bind(fd, &name.any, sizeof name), listen(fd, below(3)); break;
    case 1: case 2: renew(fd), name = name_for(fd); /* FALLTHROUGH */
    case 3: connect(fd, &name.any, sizeof name); break;
    case 4: case 5: case 6: replace(other, accept4(fd, &name.any, &(socklen_t){ sizeof name }, SOCK_NONBLOCK)); break;
    case 7: below(2) ? bind(fd, &name.any, below(sizeof name + 1)) : listen(fd, 1); break;
    case 8: shutdown(fd, below(3)); break;
    case 9: case 10: case 11: setsockopt(fd, level, below(1 << below(7)), value, room); break;
    case 12: getsockopt(fd, level, below(70), value, &room); break;
    case 13: ioctl(fd, below(2) ? 0x8901 + below(0x50) : (unsigned)ONE_OF(FIONREAD, TIOCOUTQ), value); break;
    case 14: poll(&(struct pollfd){ fd, -1, 0 }, 1, 0), epoll_wait(epoll, (void *)value, 4, 0); break;
    case 15: epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &(struct epoll_event){ .events = EPOLLIN | EPOLLOUT | EPOLLET }); break;
    case 16: sendfile(fd, file, &(off_t){ below(9999) }, size); break;
    case 17: splice(fd, NULL, ends[1], NULL, size, 0), splice(ends[0], NULL, other, NULL, size, 0); break;
    case 18: case 19: case 20: sendto(fd, bytes, size, flags, below(2) ? &name.any : NULL, sizeof name); break;
    default: recvmsg(fd, &(struct msghdr){ &name, sizeof name, &(struct iovec){ bytes, size }, 1, value, room, 0 }, flags);
    }
}

static void *interrupt(void *priority)
{
    assert(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ (long)priority }) == 0);
    for (;; call())
        usleep(200 + below(600));
    return NULL;
}

static _Noreturn void play(void)
{
    pthread_t thread;
    assert(setrlimit(RLIMIT_RTPRIO, &(struct rlimit){ 9, 9 }) == 0 && setuid(USER) == 0 && pipe2(ends, O_NONBLOCK) == 0);
    file = open("/tmp", O_TMPFILE | O_RDWR, 0600), epoll = epoll_create1(0);
    assert(write(file, bytes, sizeof bytes) == sizeof bytes);
    /* A call that waits is interrupted. */
    signal(SIGPIPE, SIG_IGN);
    sigaction(SIGALRM, &(struct sigaction){ .sa_handler = ignore }, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){ { 0, 2000 }, { 0, 2000 } }, NULL);
    for (long priority = 1; priority <= 2; priority++)
        assert(pthread_create(&thread, NULL, interrupt, (void *)priority) == 0);
    for (int i = 0; i < CALLS; i++)
        call();
    _exit(0);
}

/* Prints the sockets that there are, but for those in TIME_WAIT. Returns how many of those it has seen. */
static int list(const char *path)
{
    int waiting = 0;
    char line[256];
    FILE *table = fopen(path, "r");
    assert(table && fgets(line, sizeof line, table));
    while (fgets(line, sizeof line, table))
        strstr(line, " 06 ") ? waiting++ : fputs(line, stdout);
    return waiting;
}

int main(int count, char **arguments)
{
    assert(count == 3);
    int round = 0;
    for (; round < atoi(arguments[2]); round++) {
        state = (atol(arguments[1]) << 32) + round;
        /* A connection in TIME_WAIT keeps its port. */
        first_port = 2000 + 2 * round;
        play_round(play, NULL, 900000);
    }
    int waiting = list("/proc/net/tcp") + list("/proc/net/tcp6");
    list("/proc/net/udp"), list("/proc/net/udp6"), list("/proc/net/icmp"), list("/proc/net/icmp6");
    printf("%d rounds%s\n", round, waiting ? "" : ", without a connection");
}
