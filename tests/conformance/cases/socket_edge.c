/* Unix sockets: the less common flags, options and endings, and what must not take the system down. */
#include "check.h"

#include <linux/sockios.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/un.h>

static int left, right;
static char buffer[64];

static void make_pair(int type) {
    int pair[2];
    OK(socketpair(AF_UNIX, type, 0, pair));
    left = pair[0], right = pair[1];
}

static void set(int fd, int name, int value) { OK(setsockopt(fd, SOL_SOCKET, name, &value, sizeof value)); }

static int asked(int fd, int request) {
    int value;
    OK(ioctl(fd, request, &value));
    return value;
}

static char *got(int fd, int most, int flags) {
    buffer[OK(recv(fd, buffer, most, flags))] = 0;
    return buffer;
}

static struct { struct cmsghdr header; int values[8]; } control;

static long send_control(int fd, int type, const void *data, int bytes) {
    control.header = (struct cmsghdr){CMSG_LEN(bytes), SOL_SOCKET, type};
    memcpy(control.values, data, bytes);
    return sendmsg(fd, &(struct msghdr){NULL, 0, &(struct iovec){"x", 1}, 1, &control, CMSG_SPACE(bytes), 0}, 0);
}

static long pass(int through, int fd) { return send_control(through, SCM_RIGHTS, &fd, sizeof fd); }

/* Into `control`. Returns how many bytes came. */
static long receive(int fd, int flags) {
    memset(&control, 0, sizeof control);
    struct msghdr message = {NULL, 0, &(struct iovec){buffer, 8}, 1, &control, sizeof control, 0};
    return OK(recvmsg(fd, &message, flags));
}

static struct sockaddr_un address;
static socklen_t address_bytes;
#define ADDRESS (void *)&address, address_bytes

/* A socket with an automatic name, which is put in `address`. */
static int named(int type) {
    int fd = OK(socket(AF_UNIX, type, 0));
    OK(bind(fd, &(struct sockaddr){.sa_family = AF_UNIX}, 2));
    address_bytes = sizeof address;
    OK(getsockname(fd, (void *)&address, &address_bytes));
    return fd;
}

static int connected(int type) {
    int fd = OK(socket(AF_UNIX, type, 0));
    OK(connect(fd, ADDRESS));
    return fd;
}

CASE(cycle_of_descriptors_is_collected) {
    struct ends p = make_pipe(0);
    make_pair(SOCK_STREAM);
    OK(pass(left, p.out)), OK(pass(left, left)), OK(pass(right, right)), OK(pass(left, right));
    close(p.out), close(left), close(right);
    close(socket(AF_UNIX, SOCK_STREAM, 0));
    GET(p.in, "");
}

CASE(cycle_through_a_backlog_is_collected) {
    struct ends p = make_pipe(0);
    int server = named(SOCK_STREAM);
    OK(listen(server, 1));
    int client = connected(SOCK_STREAM);
    OK(pass(client, server)), OK(pass(client, p.out));
    close(p.out), close(server), close(client);
    GET(p.in, "");
}

CASE(cycle_that_can_be_reached_is_kept) {
    make_pair(SOCK_STREAM);
    int from = left, to = right;
    make_pair(SOCK_STREAM);
    OK(pass(right, right)), OK(pass(left, left)), OK(pass(from, left));
    PUT(right, "kept");
    close(left), close(right), close(from);
    receive(to, 0);
    int survivor = control.values[0];
    receive(survivor, 0);
    GET(survivor, "kept");
}

CASE(long_chain_of_descriptors_closes) {
    struct ends p = make_pipe(0);
    int head = p.out;
    for (int i = 0; i < 2000; i++) {
        make_pair(SOCK_DGRAM);
        OK(pass(left, head));
        close(head), close(left);
        head = right;
    }
    EQ(readiness(p.in), 0);
    close(head);
    GET(p.in, "");
}

CASE(descriptors_in_flight_are_limited) {
    make_pair(SOCK_STREAM);
    set_limit(RLIMIT_NOFILE, 20);
    become_user(4321);
    for (int i = 0; i < 21; i++) OK(pass(left, 0));
    ERR(pass(left, 0), ETOOMANYREFS);
    GET(right, "x");
    OK(pass(left, 0));
}

CASE(peek_copies_descriptors) {
    make_pair(SOCK_STREAM);
    PUT(left, "ab"), OK(pass(left, make_file("file", "12"))), PUT(left, "cd");
    EQ(receive(right, MSG_PEEK), 3);
    EQ(read(control.values[0], buffer, 1), 1);
    EQ(receive(right, 0), 3);
    GET(control.values[0], "2");
}

CASE(claimed_credentials) {
    make_pair(SOCK_STREAM);
    PUT(left, "x");
    set(right, SO_PASSCRED, 1);
    OK(send_control(left, SCM_CREDENTIALS, &(struct ucred){getpid(), 5, 6}, 12));
    EQ(receive(right, 0), 1);
    CHECK(control.values[0] == 0 && control.values[1] == 65534);
    EQ(receive(right, 0), 1);
    CHECK(control.values[1] == 5 && control.values[2] == 6);
    ERR(send_control(left, SCM_CREDENTIALS, &(struct ucred){NO_PID, 0, 0}, 12), ESRCH);
    ERR(send_control(left, SCM_CREDENTIALS, &(struct ucred){getpid(), 0, 0}, 8), EINVAL);
    ERR(send_control(left, 99, "", 0), EINVAL);
    become_user(7);
    ERR(send_control(left, SCM_CREDENTIALS, &(struct ucred){getpid(), 0, 7}, 12), EPERM);
}

CASE(accepted_socket_inherits_passcred) {
    int server = named(SOCK_SEQPACKET);
    set(server, SO_PASSCRED, 1);
    OK(listen(server, 1));
    PUT(connected(SOCK_SEQPACKET), "x");
    receive(OK(accept(server, NULL, NULL)), 0);
    EQ(control.values[0], getpid());
}

CASE(timestamp) {
    make_pair(SOCK_DGRAM);
    set(right, SO_TIMESTAMPNS, 1);
    long before = now_ns(CLOCK_REALTIME);
    PUT(left, "x");
    long after = now_ns(CLOCK_REALTIME), stamp[2];
    receive(right, 0);
    EQ(control.header.cmsg_type, SCM_TIMESTAMPNS);
    memcpy(stamp, control.values, sizeof stamp);
    CHECK(before <= stamp[0] * 1000 * MS + stamp[1] && stamp[0] * 1000 * MS + stamp[1] <= after);
}

CASE(peek_offset) {
    for (int type = SOCK_STREAM; type <= SOCK_DGRAM; type++) {
        make_pair(type);
        set(right, SO_PEEK_OFF, 0);
        PUT(left, "aabb"), PUT(left, "ccdd");
        STR(got(right, 2, MSG_PEEK), "aa");
        STR(got(right, 2, MSG_PEEK), "bb");
        STR(got(right, 2, MSG_PEEK), "cc");
        STR(got(right, 4, 0), "aabb");
        STR(got(right, 9, MSG_PEEK), "dd");
        ERR(recv(right, buffer, 1, MSG_PEEK | MSG_DONTWAIT), EAGAIN);
    }
}

CASE(low_water_mark) {
    make_pair(SOCK_STREAM);
    set(right, SO_RCVLOWAT, 3);
    PUT(left, "ab");
    CHILD(await_sleep(getppid()); PUT(left, "cd"));
    GET(right, "abcd");
}

CASE(out_of_band) {
    make_pair(SOCK_STREAM);
    count_signal(SIGURG, 0);
    OK(ioctl(right, SIOCSPGRP, &(int){getpid()}));
    ERR(recv(right, buffer, 1, MSG_OOB), EINVAL);
    EQ(send(left, "ab!", 3, MSG_OOB), 3);
    PUT(left, "cd");
    CHECK(caught[SIGURG] == 1 && poll(&(struct pollfd){right, POLLPRI, 0}, 1, 0) == 1 && !asked(right, SIOCATMARK));
    GET(right, "ab");
    EQ(asked(right, SIOCATMARK), 1);
    STR(got(right, 9, MSG_OOB), "!");
    GET(right, "cd");
    set(right, SO_OOBINLINE, 1);
    EQ(send(left, "?", 1, MSG_OOB), 1);
    GET(right, "?");
}

CASE(signal_cuts_a_transfer_short) {
    make_pair(SOCK_STREAM);
    PUT(left, "ab");
    keep_interrupting(SA_RESTART);
    STR(got(right, 9, MSG_WAITALL), "ab");
    long sent = send(left, calloc(1, MIB), MIB, 0);
    CHECK(sent > 0 && sent == asked(right, FIONREAD) && asked(left, SIOCOUTQ) >= sent);
    OK(setsockopt(left, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){100, 0}, sizeof(struct timeval)));
    ERR(recv(left, buffer, 1, 0), EINTR);
}

CASE(bad_buffer_sends_nothing_and_loses_no_stream) {
    char *edge = map_pages(2, ANON) + PAGE;
    OK(munmap(edge, PAGE));
    for (int type = SOCK_DGRAM; type >= SOCK_STREAM; type--) {
        make_pair(type);
        ERR(write(left, edge - 2, 4), EFAULT);
        PUT(left, "good");
        STR(got(right, 9, MSG_PEEK), "good");
    }
    ERR(read(right, edge, 4), EFAULT);
    GET(right, "good");
}

CASE(strangers_wait_for_a_full_datagram_socket) {
    int server = named(SOCK_DGRAM), client = connected(SOCK_DGRAM), list = OK(epoll_create1(0)), count = 0;
    while (send(client, "x", 1, MSG_DONTWAIT) == 1) count++;
    CHECK(errno == EAGAIN && count == 11 && readiness(client) == 0);
    struct epoll_event event = {.events = EPOLLOUT | EPOLLET};
    OK(epoll_ctl(list, EPOLL_CTL_ADD, client, &event));
    GET(server, "x");
    EQ(epoll_wait(list, &event, 1, 0), 1);
    PUT(client, "x");
    pid_t child = CHILD(close(server); ERR(sendto(socket(AF_UNIX, SOCK_DGRAM, 0), "x", 1, 0, ADDRESS), ECONNREFUSED));
    await_sleep(child);
    close(server);
    EXITS(child, 0);
}

CASE(connected_datagram_socket_hears_only_its_peer) {
    int first = named(SOCK_DGRAM), second = named(SOCK_DGRAM);
    OK(connect(first, ADDRESS));
    OK(getsockname(first, (void *)&address, &address_bytes));
    int third = OK(socket(AF_UNIX, SOCK_DGRAM, 0));
    ERR(sendto(third, "x", 1, 0, ADDRESS), EPERM);
    ERR(connect(third, ADDRESS), EPERM);
    OK(connect(second, ADDRESS));
    PUT(second, "lost");
    OK(connect(first, &(struct sockaddr){.sa_family = AF_UNSPEC}, 2));
    ERR(write(second, "x", 1), ECONNRESET);
    EQ(sendto(third, "new", 3, 0, ADDRESS), 3);
    GET(first, "new");
}

CASE(socket_may_reach_itself) {
    int fd = named(SOCK_DGRAM);
    OK(connect(fd, ADDRESS));
    PUT(fd, "echo"), OK(pass(fd, fd));
    GET(fd, "echo");
    close(fd);
    fd = named(SOCK_STREAM);
    OK(listen(fd, 1));
    ERR(connect(fd, ADDRESS), EINVAL);
}

CASE(shutdown_wakes_accept) {
    int server = named(SOCK_STREAM);
    EQ(readiness(server), POLLOUT | POLLHUP);
    OK(listen(server, 1));
    pid_t child = CHILD(ERR(accept(server, NULL, NULL), EINVAL));
    await_sleep(child);
    OK(shutdown(server, SHUT_RDWR));
    EXITS(child, 0);
    ERR(connect(socket(AF_UNIX, SOCK_STREAM, 0), ADDRESS), ECONNREFUSED);
}

CASE(packets_end_without_a_signal) {
    make_pair(SOCK_SEQPACKET | SOCK_NONBLOCK);
    PUT(right, "last");
    close(right);
    ERR(write(left, "x", 1), EPIPE);
    GET(left, "last");
    GET(left, "");
}

CASE(several_messages_with_waits) {
    struct iovec pieces[] = {{buffer, 1}, {buffer + 1, 1}};
    struct mmsghdr messages[] = {{.msg_hdr = {.msg_iov = pieces, .msg_iovlen = 1}},
                                 {.msg_hdr = {.msg_iov = pieces + 1, .msg_iovlen = 1}}};
    make_pair(SOCK_DGRAM);
    PUT(left, "a");
    CHILD(await_sleep(getppid()); PUT(left, "b"); PUT(left, "c"));
    struct timespec timeout = {100, 0};
    EQ(recvmmsg(right, messages, 2, 0, &timeout), 2);
    CHECK(!strcmp(buffer, "ab") && timeout.tv_sec < 100);
    EQ(recvmmsg(right, messages, 2, MSG_WAITFORONE, NULL), 1);
    PUT(left, "d"), PUT(left, "e");
    EQ(recvmmsg(right, messages, 2, 0, &(struct timespec){}), 1);
}

CASE(option_errors) {
    make_pair(SOCK_STREAM);
    struct timeval time = {1, 1000000};
    ERR(setsockopt(left, SOL_SOCKET, SO_SNDTIMEO, &time, sizeof time), EDOM);
    ERR(setsockopt(left, SOL_SOCKET, SO_LINGER, &time, 4), EINVAL);
    ERR(setsockopt(left, SOL_SOCKET, SO_TYPE, &time, 4), ENOPROTOOPT);
    ERR(setsockopt(left, 6, 1, &time, 4), EOPNOTSUPP);
    ERR(getsockopt(left, SOL_SOCKET, SO_TYPE, &time, &(socklen_t){-1}), EINVAL);
    ERR(sendto(left, "x", 1, 0, &(struct sockaddr){AF_UNIX, "a"}, 4), EISCONN);
    ERR(recv(socket(AF_UNIX, SOCK_STREAM, 0), buffer, 1, 0), EINVAL);
    ERR(socket(AF_UNIX, SOCK_RDM, 0), ESOCKTNOSUPPORT);
}

CASE(collected_cycles_do_not_count_against_the_limit) {
    set_limit(RLIMIT_NOFILE, 20);
    become_user(4322);
    for (int i = 0; i < 100; i++) {
        make_pair(SOCK_DGRAM);
        OK(pass(left, right));
        close(right), close(left);
    }
}
