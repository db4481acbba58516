/* What the families about IPv4 and IPv6 share. */
#pragma once
#include "check.h"

#include <arpa/inet.h>
#include <net/if.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include <linux/errqueue.h>
#include <linux/sockios.h>

/* The family that the helpers use. */
static int family = AF_INET;
static char buffer[1 << 17] __attribute__((unused));
#define BY_FAMILY(v4, v6) (family == AF_INET ? (v4) : (v6))
#define LOOPBACK BY_FAMILY("127.0.0.1", "::1")
#define WILDCARD BY_FAMILY("0.0.0.0", "::")
#define IP_LEVEL BY_FAMILY(SOL_IP, SOL_IPV6)
enum { LO_INDEX = 1, USER = 1000 };

/* Runs the statement that follows for IPv4 and then for IPv6. The output of a failure says which it had reached. */
#define IN_BOTH_FAMILIES for (int round_ = 0; start_round(round_); round_++)

static inline int start_round(int round) {
    family = round == 1 ? AF_INET6 : AF_INET;
    if (round < 2) dprintf(1, "IPv%d\n", BY_FAMILY(4, 6));
    return round < 2;
}

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* The host's notation decides the family. */
static inline union address at(const char *host, int port) {
    union address address = {.v6 = {.sin6_family = strchr(host, ':') ? AF_INET6 : AF_INET, .sin6_port = htons(port)}};
    void *bytes = address.any.sa_family == AF_INET ? (void *)&address.v4.sin_addr : &address.v6.sin6_addr;
    EQ(inet_pton(address.any.sa_family, host, bytes), 1);
    return address;
}

static inline socklen_t size_of(union address address) {
    return address.any.sa_family == AF_INET ? sizeof address.v4 : sizeof address.v6;
}

static inline char *host_text(int domain, const void *bytes) {
    char host[INET6_ADDRSTRLEN];
    CHECK(inet_ntop(domain, bytes, host, sizeof host));
    return text("%s", host);
}

static inline char *host_of(union address address) {
    if (address.any.sa_family == AF_INET) return host_text(AF_INET, &address.v4.sin_addr);
    return host_text(address.any.sa_family, &address.v6.sin6_addr);
}

static inline char *address_text(union address address) {
    return text("%s port %d", host_of(address), ntohs(address.v4.sin_port));
}

#define SAME(actual, expected) STR(address_text(actual), address_text(expected))

static inline union address name_of(int fd) {
    union address address;
    socklen_t length = sizeof address;
    OK(getsockname(fd, &address.any, &length));
    EQ(length, size_of(address));
    return address;
}

static inline union address peer_of(int fd) {
    union address address;
    socklen_t length = sizeof address;
    OK(getpeername(fd, &address.any, &length));
    EQ(length, size_of(address));
    return address;
}

static inline int port_of(int fd) { return ntohs(name_of(fd).v4.sin_port); }
static inline int bind_to(int fd, union address address) { return bind(fd, &address.any, size_of(address)); }
static inline int connect_to(int fd, union address address) { return connect(fd, &address.any, size_of(address)); }
static inline int disconnect(int fd) { return connect(fd, &(struct sockaddr){AF_UNSPEC, {}}, sizeof(struct sockaddr)); }

static inline long send_to(int fd, const char *data, union address address) {
    return sendto(fd, data, strlen(data), 0, &address.any, size_of(address));
}

static inline int set_option(int fd, int level, int name, int value) {
    return setsockopt(fd, level, name, &value, sizeof value);
}

static inline int option(int fd, int level, int name) {
    int value;
    socklen_t length = sizeof value;
    if (getsockopt(fd, level, name, &value, &length)) FAIL("cannot get option %d of level %d", name, level);
    EQ(length, sizeof value);
    return value;
}

/* Sets an option, which must then read the same. */
#define SET(fd, level, name, value) (OK(set_option(fd, level, name, value)), EQ(option(fd, level, name), value))

static inline int take_error(int fd) { return option(fd, SOL_SOCKET, SO_ERROR); }

static inline void set_timeout_ms(int fd, int name, long ms) {
    OK(setsockopt(fd, SOL_SOCKET, name, &(struct timeval){ms / 1000, ms % 1000 * 1000}, sizeof(struct timeval)));
}

/* The number that an ioctl such as FIONREAD gives. */
static inline int ask(int fd, unsigned long request) {
    int value;
    OK(ioctl(fd, request, &value));
    return value;
}

/* Waits until poll reports all of these. */
static inline void await_events(int fd, int events) {
    struct pollfd entry = {.fd = fd, .events = events};
    UNTIL((OK(poll(&entry, 1, -1)), (entry.revents & events) == events));
}

static inline int tcp(void) { return OK(socket(family, SOCK_STREAM, 0)); }
static inline int udp(void) { return OK(socket(family, SOCK_DGRAM, 0)); }

/* Each of these returns the socket that it is given. */
static inline int with(int fd, int level, int name) { return OK(set_option(fd, level, name, 1)), fd; }
static inline int bound(int fd, const char *host, int port) { return OK(bind_to(fd, at(host, port))), fd; }
static inline int listening(int fd) { return OK(listen(fd, 64)), fd; }
static inline int connected(int fd, union address address) { return OK(connect_to(fd, address)), fd; }
static inline int nonblocking(int fd) { return OK(fcntl(fd, F_SETFL, O_NONBLOCK)), fd; }

static inline int tcp_listener(void) { return listening(bound(tcp(), LOOPBACK, 0)); }
static inline int udp_receiver(void) { return bound(udp(), LOOPBACK, 0); }
static inline int accepted(int listener) { return OK(accept(listener, NULL, NULL)); }

/* The two ends of the latest connection. */
static int client, server;

static inline void make_connection(void) {
    int listener = tcp_listener();
    client = connected(tcp(), name_of(listener));
    server = accepted(listener);
    close(listener);
}

/* A connection whose client can send only a little before its server reads. */
static inline void make_narrow_connection(void) {
    int listener = tcp();
    client = tcp();
    OK(set_option(listener, SOL_SOCKET, SO_RCVBUF, 16384));
    OK(set_option(client, SOL_SOCKET, SO_SNDBUF, 16384));
    connected(client, name_of(listening(bound(listener, LOOPBACK, 0))));
    server = accepted(listener);
    close(listener);
}

static inline void set_linger_s(int fd, int seconds) {
    OK(setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, seconds}, sizeof(struct linger)));
}

static inline void reset(int fd) { set_linger_s(fd, 0), OK(close(fd)); }

static inline struct tcp_info info_of(int fd) {
    struct tcp_info info;
    OK(getsockopt(fd, SOL_TCP, TCP_INFO, &info, &(socklen_t){sizeof info}));
    return info;
}

static inline int state_of(int fd) { return info_of(fd).tcpi_state; }

/* Reads exactly so much, and drops it. */
static inline void drain(int fd, long bytes) {
    for (long count; bytes; bytes -= count)
        CHECK((count = read(fd, buffer, bytes < COUNT(buffer) ? bytes : COUNT(buffer))) > 0);
}

/* An address at which no socket of this type is bound. */
static inline union address vacant(int type) {
    int fd = bound(OK(socket(family, type, 0)), LOOPBACK, 0);
    union address address = name_of(fd);
    close(fd);
    return address;
}

/* The message that `receive` last got. Its data is in `buffer`, with a zero after it. */
static struct msghdr message;
static union address sender;

static inline long receive(int fd, int flags) {
    static _Alignas(struct cmsghdr) char control[512];
    static struct iovec data = {buffer, sizeof buffer - 1};
    message = (struct msghdr){&sender, sizeof sender, &data, 1, control, sizeof control, 0};
    long length = recvmsg(fd, &message, flags);
    if (length >= 0) buffer[length] = 0;
    return length;
}

/* The data of one of that message's control messages. */
#define CONTROL(type, level, name) (*(type *)control_data(level, name, sizeof(type)))

static inline void *control_data(int level, int name, size_t bytes) {
    for (struct cmsghdr *header = CMSG_FIRSTHDR(&message); header; header = CMSG_NXTHDR(&message, header))
        if (header->cmsg_level == level && header->cmsg_type == name)
            return EQ(header->cmsg_len, CMSG_LEN(bytes)), CMSG_DATA(header);
    FAIL("there is no control message %d of level %d", name, level);
}

/* An epoll instance that watches one descriptor. */
static inline int watching(int fd, unsigned events) {
    int epoll = OK(epoll_create1(0));
    OK(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &(struct epoll_event){.events = events}));
    return epoll;
}

/* What it reports within that time, or 0. */
static inline int next_events(int epoll, int timeout_ms) {
    struct epoll_event event = {};
    OK(epoll_wait(epoll, &event, 1, timeout_ms));
    return event.events;
}

/* Sends "x" with one control message. */
static inline long send_with(int fd, union address to, int level, int name, const void *data, size_t bytes) {
    struct { struct cmsghdr header; char data[64]; } control = {{CMSG_LEN(bytes), level, name}, {}};
    memcpy(control.data, data, bytes);
    struct iovec letter = {"x", 1};
    return sendmsg(fd, &(struct msghdr){&to, size_of(to), &letter, 1, &control, CMSG_SPACE(bytes), 0}, 0);
}
