/* Unix sockets: connected pairs and what they carry. */
#include "check.h"

#include <sys/socket.h>

static int left, right;
static char buffer[64];

static void make_pair(int type) {
    int pair[2];
    OK(socketpair(AF_UNIX, type, 0, pair));
    left = pair[0], right = pair[1];
}

static int option(int fd, int name) {
    int value;
    OK(getsockopt(fd, SOL_SOCKET, name, &value, &(socklen_t){sizeof value}));
    return value;
}

static long send_descriptors(int fd, const char *data, const int *fds, int count) {
    _Alignas(struct cmsghdr) char control[256] = {};
    struct msghdr message =
        {NULL, 0, &(struct iovec){(char *)data, strlen(data)}, 1, control, CMSG_SPACE(count * 4), 0};
    *CMSG_FIRSTHDR(&message) = (struct cmsghdr){CMSG_LEN(count * 4), SOL_SOCKET, SCM_RIGHTS};
    memcpy(CMSG_DATA(CMSG_FIRSTHDR(&message)), fds, count * 4);
    return sendmsg(fd, &message, 0);
}

static struct { struct cmsghdr header; int values[8]; } control;

/* Into `buffer` and `control`. Returns the message's flags. */
static int receive(int fd, size_t control_bytes, int flags) {
    memset(buffer, 0, sizeof buffer), memset(&control, 0, sizeof control);
    struct msghdr message = {NULL, 0, &(struct iovec){buffer, 8}, 1, &control, control_bytes, 0};
    OK(recvmsg(fd, &message, flags));
    return message.msg_flags & ~MSG_CMSG_CLOEXEC;
}

CASE(stream_goes_both_ways_without_boundaries) {
    make_pair(SOCK_STREAM);
    PUT(left, "ab"), PUT(left, "cd"), PUT(right, "back");
    int count;
    OK(ioctl(right, FIONREAD, &count));
    EQ(count, 4);
    EQ(recv(right, buffer, 3, MSG_PEEK), 3);
    GET(right, "abcd");
    GET(left, "back");
    ERR(recv(left, buffer, 1, MSG_DONTWAIT), EAGAIN);
}

CASE(options_and_flags) {
    make_pair(SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC);
    CHECK(fcntl(left, F_GETFL) == (O_RDWR | O_NONBLOCK) && fcntl(right, F_GETFD) == FD_CLOEXEC);
    CHECK(option(left, SO_TYPE) == SOCK_SEQPACKET && option(left, SO_DOMAIN) == AF_UNIX && option(left, SO_ERROR) == 0);
    CHECK(S_ISSOCK(stat_of_fd(left).st_mode));
    OK(setsockopt(left, SOL_SOCKET, SO_SNDBUF, &(int){8192}, 4));
    EQ(option(left, SO_SNDBUF), 16384);
    OK(setsockopt(left, SOL_SOCKET, SO_REUSEADDR, &(int){1}, 4));
    EQ(option(left, SO_REUSEADDR), 1);
    ERR(setsockopt(left, SOL_SOCKET, 9999, &(int){1}, 4), ENOPROTOOPT);
}

CASE(errors) {
    ERR(socket(999, SOCK_STREAM, 0), EAFNOSUPPORT);
    ERR(socket(AF_UNIX, SOCK_STREAM | 0x100, 0), EINVAL);
    ERR(socket(AF_UNIX, SOCK_STREAM, 6), EPROTONOSUPPORT);
    ERR(send(0, "x", 1, 0), ENOTSOCK);
    ERR(send(socket(AF_UNIX, SOCK_STREAM, 0), "x", 1, 0), ENOTCONN);
    make_pair(SOCK_STREAM);
    ERR(shutdown(left, 9), EINVAL);
    ERR(lseek(left, 0, SEEK_SET), ESPIPE);
}

CASE(waitall_and_large_transfer) {
    int *out = malloc(MIB), *in = malloc(MIB);
    for (int i = 0; i < MIB / 4; i++) out[i] = i;
    make_pair(SOCK_STREAM);
    CHILD(EQ(send(left, out, MIB, 0), MIB));
    EQ(recv(right, in, MIB, MSG_WAITALL), MIB);
    EQ(memcmp(in, out, MIB), 0);
}

CASE(full_until_drained) {
    make_pair(SOCK_STREAM);
    long total = fill(left);
    EQ(readiness(left), 0);
    EQ(recv(right, malloc(total), total, MSG_WAITALL), total);
    EQ(readiness(left), POLLOUT);
}

CASE(shutdown_closes_one_direction) {
    make_pair(SOCK_STREAM);
    PUT(left, "last");
    OK(shutdown(left, SHUT_WR));
    EQ(readiness(right), POLLIN | POLLOUT | POLLRDHUP);
    GET(right, "last");
    GET(right, "");
    PUT(right, "reply");
    GET(left, "reply");
    ERR(send(left, "x", 1, MSG_NOSIGNAL), EPIPE);
}

CASE(peer_closes) {
    make_pair(SOCK_STREAM);
    close(right);
    EQ(readiness(left), POLLIN | POLLOUT | POLLRDHUP | POLLHUP);
    GET(left, "");
    DIES(SIGPIPE, write(left, "x", 1));
}

CASE(peer_closes_with_data_unread) {
    make_pair(SOCK_STREAM);
    PUT(left, "unread");
    close(right);
    ERR(read(left, buffer, 1), ECONNRESET);
    GET(left, "");
}

static void check_boundaries(int type) {
    make_pair(type);
    PUT(left, "one"), PUT(left, ""), PUT(left, "far too long"), PUT(left, "last");
    GET(right, "one");
    GET(right, "");
    EQ(recv(right, NULL, 0, MSG_PEEK | MSG_TRUNC), 12);
    EQ(receive(right, 0, 0), MSG_TRUNC);
    STR(buffer, "far too ");
    GET(right, "last");
    ERR(write(left, calloc(8, MIB), 8 * MIB), EMSGSIZE);
}

CASE(datagrams_keep_boundaries) { check_boundaries(SOCK_DGRAM); }
CASE(packets_keep_boundaries) { check_boundaries(SOCK_SEQPACKET); }

CASE(several_messages_a_call) {
    struct iovec pieces[] = {{strcpy(buffer, "abc"), 1}, {buffer + 1, 2}};
    struct mmsghdr messages[3] =
        {{.msg_hdr = {.msg_iov = pieces, .msg_iovlen = 1}}, {.msg_hdr = {.msg_iov = pieces + 1, .msg_iovlen = 1}}};
    make_pair(SOCK_DGRAM);
    EQ(sendmmsg(left, messages, 2, 0), 2);
    memset(buffer, 0, 3);
    EQ(recvmmsg(right, messages, 3, MSG_DONTWAIT, NULL), 2);
    CHECK(messages[1].msg_len == 2 && !strcmp(buffer, "abc"));
}

CASE(timeouts) {
    struct timeval brief = {0, 5000};
    make_pair(SOCK_STREAM);
    OK(setsockopt(left, SOL_SOCKET, SO_RCVTIMEO, &brief, sizeof brief));
    OK(setsockopt(left, SOL_SOCKET, SO_SNDTIMEO, &brief, sizeof brief));
    ERR(read(left, buffer, 1), EAGAIN);
    fill(left);
    ERR(write(left, "x", 1), EAGAIN);
}

CASE(passes_open_files) {
    make_pair(SOCK_STREAM);
    IN_CHILD(int fd = make_file("file", "data"); lseek(fd, 2, SEEK_SET);
             OK(send_descriptors(left, "x", (int[]){fd, 0}, 2)));
    EQ(receive(right, sizeof control, MSG_CMSG_CLOEXEC), 0);
    CHECK(control.header.cmsg_type == SCM_RIGHTS && control.header.cmsg_len == CMSG_LEN(8));
    GET(control.values[0], "ta");
    EQ(fcntl(control.values[1], F_GETFD), FD_CLOEXEC);
    ERR(send_descriptors(left, "x", &(int){NO_FD}, 1), EBADF);
}

CASE(descriptors_end_a_read) {
    make_pair(SOCK_STREAM);
    OK(send_descriptors(left, "a", &(int){0}, 1));
    OK(send_descriptors(left, "b", &(int){0}, 1));
    receive(right, sizeof control, 0);
    STR(buffer, "a");
}

CASE(descriptors_that_do_not_fit_are_closed) {
    struct ends p = make_pipe(0);
    make_pair(SOCK_DGRAM);
    OK(send_descriptors(left, "x", (int[]){0, p.out}, 2));
    close(p.out);
    EQ(readiness(p.in), 0);
    EQ(receive(right, CMSG_LEN(4), 0), MSG_CTRUNC);
    GET(p.in, "");
}

CASE(descriptors_in_a_closed_socket_are_closed) {
    struct ends p = make_pipe(0);
    make_pair(SOCK_STREAM);
    OK(send_descriptors(left, "x", &p.out, 1));
    close(p.out), close(right);
    GET(p.in, "");
}

CASE(credentials) {
    struct ucred peer;
    make_pair(SOCK_DGRAM);
    OK(getsockopt(left, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}));
    CHECK(peer.pid == getpid() && peer.uid == 0);
    OK(setsockopt(right, SOL_SOCKET, SO_PASSCRED, &(int){1}, 4));
    pid_t child = CHILD(become_user(7); PUT(left, "x"));
    receive(right, sizeof control, 0);
    CHECK(control.header.cmsg_type == SCM_CREDENTIALS && control.values[0] == child && control.values[1] == 7);
}
