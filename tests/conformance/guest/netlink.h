/* What the families share that ask rtnetlink, or put addresses and routes on the loopback interface. */
#pragma once
#include "inet.h"

#include <linux/rtnetlink.h>

/* From the ranges that are kept for documentation. Nothing is sent to one unless it is on the loopback interface. */
#define EXTRA BY_FAMILY("192.0.2.1", "2001:db8::1")
#define EXTRA_PREFIX BY_FAMILY(24, 64)
#define NETWORK BY_FAMILY("198.51.100.0", "2001:db8:1::")
#define CREATE (NLM_F_CREATE | NLM_F_EXCL)

static inline int route_socket(unsigned groups) {
    int fd = OK(socket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE));
    struct sockaddr_nl address = {.nl_family = AF_NETLINK, .nl_groups = groups};
    OK(bind(fd, (struct sockaddr *)&address, sizeof address));
    return fd;
}

/* The request that is being built. */
static struct { struct nlmsghdr header; char body[256]; } request;

static inline void append(const void *data, size_t bytes) {
    memcpy((char *)&request + request.header.nlmsg_len, data, bytes);
    request.header.nlmsg_len += NLMSG_ALIGN(bytes);
}

static inline void begin_request(int type, int flags, const void *body, size_t bytes) {
    request.header = (struct nlmsghdr){NLMSG_HDRLEN, type, NLM_F_REQUEST | flags, request.header.nlmsg_seq + 1, 0};
    append(body, bytes);
}

static inline void add_attribute(int type, const void *data, size_t bytes) {
    append(&(struct rtattr){RTA_LENGTH(bytes), type}, sizeof(struct rtattr));
    append(data, bytes);
}

static inline void add_host(int type, const char *host) {
    union address address = at(host, 0);
    add_attribute(type, BY_FAMILY((void *)&address.v4.sin_addr, &address.v6.sin6_addr), BY_FAMILY(4, 16));
}

static inline void send_request(int fd) {
    EQ(send(fd, &request, request.header.nlmsg_len, 0), request.header.nlmsg_len);
}

/* The next message, of which a datagram may hold several. It stays valid until the next call. */
static inline struct nlmsghdr *next_message(int fd) {
    static _Alignas(struct nlmsghdr) char datagram[32768];
    static struct nlmsghdr *next;
    static long left;
    if (!left) left = OK(recv(fd, next = (void *)datagram, sizeof datagram, 0));
    CHECK(NLMSG_OK(next, left));
    struct nlmsghdr *header = next;
    next = NLMSG_NEXT(next, left);
    return header;
}

/* Sends the request and takes its acknowledgement. Fails as a system call does. */
static inline int submit(void) {
    int fd = route_socket(0);
    request.header.nlmsg_flags |= NLM_F_ACK;
    send_request(fd);
    struct nlmsghdr *answer = next_message(fd);
    struct nlmsgerr *result = NLMSG_DATA(answer);
    CHECK(answer->nlmsg_type == NLMSG_ERROR && answer->nlmsg_seq == request.header.nlmsg_seq);
    CHECK(!memcmp(&result->msg, &request.header, sizeof request.header));
    close(fd);
    return (errno = -result->error) ? -1 : 0;
}

static inline int change_address(int type, int flags, const char *host) {
    struct ifaddrmsg body = {family, EXTRA_PREFIX, BY_FAMILY(0, IFA_F_NODAD), RT_SCOPE_UNIVERSE, LO_INDEX};
    begin_request(type, flags, &body, sizeof body);
    add_host(IFA_LOCAL, host);
    return submit();
}

/* Linux finishes adding an IPv6 address after it has answered. */
static inline void add_extra_address(void) {
    int fd = route_socket(BY_FAMILY(RTMGRP_IPV4_IFADDR, RTMGRP_IPV6_IFADDR));
    OK(change_address(RTM_NEWADDR, CREATE, EXTRA));
    await_events(fd, POLLIN);
    close(fd);
}

static inline void remove_extra_address(void) { OK(change_address(RTM_DELADDR, 0, EXTRA)); }

/* The route to NETWORK, with a metric of 5. */
static inline int change_route(int type, int flags, int interface) {
    struct rtmsg body = {family, EXTRA_PREFIX, 0, 0, RT_TABLE_MAIN, RTPROT_BOOT, RT_SCOPE_LINK, RTN_UNICAST, 0};
    begin_request(type, flags, &body, sizeof body);
    add_host(RTA_DST, NETWORK);
    add_attribute(RTA_OIF, &interface, sizeof interface);
    add_attribute(RTA_PRIORITY, &(int){5}, sizeof(int));
    return submit();
}

/* The rest of the case runs in a child. However that ends, the extra addresses and routes are then removed. */
static inline void tidy_up_afterwards(void) {
    int status;
    pid_t child = OK(fork());
    if (!child) return;
    EQ(waitpid(child, &status, 0), child);
    const int families[] = {AF_INET, AF_INET6};
    for (int i = 0; i < COUNT(families); i++) {
        family = families[i];
        change_route(RTM_DELROUTE, 0, LO_INDEX);
        change_address(RTM_DELADDR, 0, EXTRA);
    }
    exit(status != 0);
}
