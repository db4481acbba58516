/* rtnetlink: links, addresses and routes, and the news of their changes. */
#include "netlink.h"

#include <net/if_arp.h>

/* The attribute of a link, an address or a route, or NULL. */
static void *attribute(struct nlmsghdr *header, int type) {
    size_t body_bytes = header->nlmsg_type < RTM_NEWADDR    ? sizeof(struct ifinfomsg)
                        : header->nlmsg_type < RTM_NEWROUTE ? sizeof(struct ifaddrmsg)
                                                            : sizeof(struct rtmsg);
    int left = NLMSG_PAYLOAD(header, body_bytes);
    for (struct rtattr *next = NLMSG_DATA(header) + body_bytes; RTA_OK(next, left); next = RTA_NEXT(next, left))
        if (next->rta_type == type) return RTA_DATA(next);
    EQ(left, 0);
    return NULL;
}

static int number(struct nlmsghdr *header, int type) {
    int *value = attribute(header, type);
    if (!value) FAIL("there is no attribute %d", type);
    return *value;
}

/* A link's name, an address, or a route's destination. */
static const char *subject(struct nlmsghdr *header) {
    if (header->nlmsg_type < RTM_NEWADDR) return attribute(header, IFLA_IFNAME);
    void *host = attribute(header, header->nlmsg_type < RTM_NEWROUTE ? (int)IFA_ADDRESS : RTA_DST);
    return host ? host_text(*(uint8_t *)NLMSG_DATA(header), host) : "default";
}

static unsigned port_id(int fd) {
    struct sockaddr_nl address;
    socklen_t length = sizeof address;
    OK(getsockname(fd, (struct sockaddr *)&address, &length));
    CHECK(length == sizeof address && address.nl_family == AF_NETLINK);
    return address.nl_pid;
}

/* The request is the short one that the C libraries send. */
static void ask_for_dump(int fd, int type, int domain) {
    begin_request(type, NLM_F_DUMP, &(struct rtgenmsg){domain}, sizeof(struct rtgenmsg));
    send_request(fd);
}

/* A copy of the entry of a dump that has this subject, or NULL. */
static struct nlmsghdr *find(int type, int domain, const char *wanted) {
    int fd = route_socket(0);
    struct nlmsghdr *found = NULL;
    ask_for_dump(fd, type, domain);
    for (;;) {
        struct nlmsghdr *entry = next_message(fd);
        CHECK(entry->nlmsg_seq == request.header.nlmsg_seq && entry->nlmsg_pid == port_id(fd));
        CHECK(entry->nlmsg_flags & NLM_F_MULTI);
        if (entry->nlmsg_type == NLMSG_DONE) return close(fd), found;
        EQ(entry->nlmsg_type, type - (RTM_GETLINK - RTM_NEWLINK));
        if (!strcmp(subject(entry), wanted)) found = memcpy(malloc(entry->nlmsg_len), entry, entry->nlmsg_len);
    }
}

#define FOUND(type, domain, wanted) (find(type, domain, wanted) ?: (FAIL("the dump lacks %s", wanted), NULL))

CASE(each_socket_gets_its_own_port) {
    int first = route_socket(0), second = route_socket(0);
    EQ(port_id(first), getpid());
    CHECK(port_id(second) && port_id(second) != port_id(first));
    CHECK(option(first, SOL_SOCKET, SO_DOMAIN) == AF_NETLINK && option(first, SOL_SOCKET, SO_TYPE) == SOCK_RAW);
    struct sockaddr_nl taken = {.nl_family = AF_NETLINK, .nl_pid = getpid()};
    int third = OK(socket(AF_NETLINK, SOCK_DGRAM, NETLINK_ROUTE));
    ERR(bind(third, (struct sockaddr *)&taken, sizeof taken), EADDRINUSE);
    int unbound = OK(socket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE));
    EQ(port_id(unbound), 0);
    ask_for_dump(unbound, RTM_GETLINK, AF_UNSPEC);
    CHECK(port_id(unbound));
    ERR(socket(AF_NETLINK, SOCK_STREAM, NETLINK_ROUTE), ESOCKTNOSUPPORT);
    ERR(socket(AF_NETLINK, SOCK_RAW, 99), EPROTONOSUPPORT);
}

CASE(answer_comes_from_the_kernel_and_can_be_measured_first) {
    int fd = route_socket(0);
    EQ(readiness(fd), POLLOUT);
    ERR(receive(fd, MSG_DONTWAIT), EAGAIN);
    ask_for_dump(fd, RTM_GETLINK, AF_UNSPEC);
    await_events(fd, POLLIN);
    long bytes = recv(fd, NULL, 0, MSG_PEEK | MSG_TRUNC);
    EQ(receive(fd, 0), bytes);
    EQ(message.msg_namelen, sizeof(struct sockaddr_nl));
    CHECK(!memcmp(&sender, &(struct sockaddr_nl){.nl_family = AF_NETLINK}, sizeof(struct sockaddr_nl)));
}

CASE(link_dump_has_loopback) {
    become_user(USER);
    struct nlmsghdr *entry = FOUND(RTM_GETLINK, AF_UNSPEC, "lo");
    struct ifinfomsg *link = NLMSG_DATA(entry);
    CHECK(link->ifi_index == LO_INDEX && link->ifi_type == ARPHRD_LOOPBACK);
    EQ(link->ifi_flags & 0xffff, IFF_UP | IFF_LOOPBACK | IFF_RUNNING);
    EQ(number(entry, IFLA_MTU), 65536);
    EQ(number(entry, IFLA_ADDRESS), 0);
    CHECK(attribute(entry, IFLA_OPERSTATE) && attribute(entry, IFLA_STATS64));
}

CASE(one_link_by_index_or_name) {
    int fd = route_socket(0);
    begin_request(RTM_GETLINK, 0, &(struct ifinfomsg){.ifi_index = LO_INDEX}, sizeof(struct ifinfomsg));
    send_request(fd);
    struct nlmsghdr *answer = next_message(fd);
    CHECK(answer->nlmsg_type == RTM_NEWLINK && !(answer->nlmsg_flags & NLM_F_MULTI));
    STR(subject(answer), "lo");

    begin_request(RTM_GETLINK, NLM_F_ACK, &(struct ifinfomsg){}, sizeof(struct ifinfomsg));
    add_attribute(IFLA_IFNAME, "lo", 3);
    send_request(fd);
    EQ(((struct ifinfomsg *)NLMSG_DATA(next_message(fd)))->ifi_index, LO_INDEX);
    EQ(next_message(fd)->nlmsg_type, NLMSG_ERROR);

    begin_request(RTM_GETLINK, 0, &(struct ifinfomsg){.ifi_index = 99}, sizeof(struct ifinfomsg));
    ERR(submit(), ENODEV);
}

CASE(link_that_is_up_can_be_set_up) {
    struct ifinfomsg up = {.ifi_index = LO_INDEX, .ifi_flags = IFF_UP, .ifi_change = IFF_UP};
    begin_request(RTM_NEWLINK, 0, &up, sizeof up), OK(submit());
    begin_request(RTM_SETLINK, 0, &up, sizeof up), OK(submit());
    become_user(USER);
    ERR(submit(), EPERM);
}

CASE(address_dump_has_loopback) {
    IN_BOTH_FAMILIES {
        struct nlmsghdr *entry = FOUND(RTM_GETADDR, AF_UNSPEC, LOOPBACK);
        struct ifaddrmsg expected = {family, BY_FAMILY(8, 128), IFA_F_PERMANENT, RT_SCOPE_HOST, LO_INDEX};
        CHECK(!memcmp(NLMSG_DATA(entry), &expected, sizeof expected));
        if (family == AF_INET) STR(attribute(entry, IFA_LABEL), "lo"), EQ(ntohl(number(entry, IFA_LOCAL)), 0x7f000001);
        CHECK(find(RTM_GETADDR, family, LOOPBACK) && !find(RTM_GETADDR, BY_FAMILY(AF_INET6, AF_INET), LOOPBACK));
    }
}

CASE(added_address_works_until_it_is_removed) {
    tidy_up_afterwards();
    IN_BOTH_FAMILIES {
        add_extra_address();
        ERR(change_address(RTM_NEWADDR, CREATE, EXTRA), EEXIST);
        OK(change_address(RTM_NEWADDR, NLM_F_CREATE | NLM_F_REPLACE, EXTRA));
        struct ifaddrmsg *address = NLMSG_DATA(FOUND(RTM_GETADDR, family, EXTRA));
        CHECK(address->ifa_prefixlen == EXTRA_PREFIX && address->ifa_scope == RT_SCOPE_UNIVERSE);
        int listener = listening(bound(tcp(), EXTRA, 0));
        STR(host_of(name_of(client = connected(tcp(), name_of(listener)))), EXTRA);
        PUT(client, "extra"), GET(accepted(listener), "extra");
        reset(client);

        remove_extra_address();
        CHECK(!find(RTM_GETADDR, family, EXTRA));
        ERR(bind_to(tcp(), at(EXTRA, 0)), EADDRNOTAVAIL);
        ERR(change_address(RTM_DELADDR, 0, EXTRA), EADDRNOTAVAIL);
    }
}

CASE(route_is_added_and_removed) {
    tidy_up_afterwards();
    IN_BOTH_FAMILIES {
        ERR(change_route(RTM_NEWROUTE, CREATE, 99), ENODEV);
        OK(change_route(RTM_NEWROUTE, CREATE, LO_INDEX));
        ERR(change_route(RTM_NEWROUTE, CREATE, LO_INDEX), EEXIST);
        struct nlmsghdr *entry = FOUND(RTM_GETROUTE, family, NETWORK);
        struct rtmsg *route = NLMSG_DATA(entry);
        CHECK(route->rtm_family == family && route->rtm_dst_len == EXTRA_PREFIX && route->rtm_type == RTN_UNICAST);
        CHECK(route->rtm_table == RT_TABLE_MAIN && route->rtm_protocol == RTPROT_BOOT);
        CHECK(number(entry, RTA_OIF) == LO_INDEX && number(entry, RTA_PRIORITY) == 5);
        OK(change_route(RTM_DELROUTE, 0, LO_INDEX));
        CHECK(!find(RTM_GETROUTE, family, NETWORK));
        ERR(change_route(RTM_DELROUTE, 0, LO_INDEX), ESRCH);
    }
}

CASE(route_to_loopback_is_local) {
    IN_BOTH_FAMILIES {
        int fd = route_socket(0);
        struct rtmsg query = {.rtm_family = family, .rtm_dst_len = BY_FAMILY(32, 128)};
        begin_request(RTM_GETROUTE, 0, &query, sizeof query);
        add_host(RTA_DST, LOOPBACK);
        send_request(fd);
        struct nlmsghdr *answer = next_message(fd);
        EQ(answer->nlmsg_type, RTM_NEWROUTE);
        EQ(((struct rtmsg *)NLMSG_DATA(answer))->rtm_type, RTN_LOCAL);
        EQ(number(answer, RTA_OIF), LO_INDEX);
        STR(host_text(family, attribute(answer, RTA_PREFSRC)), LOOPBACK);
    }
}

static void expect_news(int fd, int type, const char *about) {
    struct nlmsghdr *news = next_message(fd);
    EQ(news->nlmsg_type, type);
    STR(subject(news), about);
}

CASE(address_changes_are_announced) {
    tidy_up_afterwards();
    IN_BOTH_FAMILIES {
        int fd = route_socket(BY_FAMILY(RTMGRP_IPV4_IFADDR, RTMGRP_IPV6_IFADDR));
        int other = route_socket(BY_FAMILY(RTMGRP_IPV6_IFADDR, RTMGRP_IPV4_IFADDR));
        add_extra_address();
        expect_news(fd, RTM_NEWADDR, EXTRA);
        remove_extra_address();
        expect_news(fd, RTM_DELADDR, EXTRA);
        EQ(readiness(other), POLLOUT);
    }
}

CASE(route_changes_are_announced_to_members) {
    tidy_up_afterwards();
    IN_BOTH_FAMILIES {
        int fd = route_socket(0), group = BY_FAMILY(RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE);
        OK(set_option(fd, SOL_NETLINK, NETLINK_ADD_MEMBERSHIP, group));
        OK(change_route(RTM_NEWROUTE, CREATE, LO_INDEX));
        expect_news(fd, RTM_NEWROUTE, NETWORK);
        OK(change_route(RTM_DELROUTE, 0, LO_INDEX));
        expect_news(fd, RTM_DELROUTE, NETWORK);
        OK(set_option(fd, SOL_NETLINK, NETLINK_DROP_MEMBERSHIP, group));
        OK(change_route(RTM_NEWROUTE, CREATE, LO_INDEX));
        EQ(readiness(fd), POLLOUT);
    }
}

CASE(listener_that_falls_behind_is_told) {
    tidy_up_afterwards();
    int fd = route_socket(RTMGRP_IPV4_ROUTE);
    OK(set_option(fd, SOL_SOCKET, SO_RCVBUF, 0));
    for (int i = 0; i < 100; i++)
        OK(change_route(RTM_NEWROUTE, CREATE, LO_INDEX)), OK(change_route(RTM_DELROUTE, 0, LO_INDEX));
    ERR(receive(fd, 0), ENOBUFS);
    expect_news(fd, RTM_NEWROUTE, NETWORK);
}

CASE(changes_need_privilege) {
    tidy_up_afterwards();
    become_user(USER);
    IN_BOTH_FAMILIES {
        ERR(change_address(RTM_NEWADDR, CREATE, EXTRA), EPERM);
        ERR(change_route(RTM_NEWROUTE, CREATE, LO_INDEX), EPERM);
    }
}

CASE(bad_requests_are_refused) {
    tidy_up_afterwards();
    begin_request(9999, 0, &(struct ifinfomsg){}, sizeof(struct ifinfomsg));
    ERR(submit(), EOPNOTSUPP);
    struct ifaddrmsg address = {AF_INET, 24, 0, 0, LO_INDEX};
    begin_request(RTM_NEWADDR, CREATE, &address, sizeof address);
    ERR(submit(), EINVAL);
    address.ifa_prefixlen = 33;
    begin_request(RTM_NEWADDR, CREATE, &address, sizeof address), add_host(IFA_LOCAL, EXTRA);
    ERR(submit(), EINVAL);
    address = (struct ifaddrmsg){AF_INET, 24, 0, 0, 99};
    begin_request(RTM_NEWADDR, CREATE, &address, sizeof address), add_host(IFA_LOCAL, EXTRA);
    ERR(submit(), ENODEV);

    /* A message that claims more bytes than were sent gets no answer. */
    int fd = route_socket(0);
    EQ(send(fd, &request, request.header.nlmsg_len - 4, 0), request.header.nlmsg_len - 4);
    EQ(readiness(fd), POLLOUT);
}
