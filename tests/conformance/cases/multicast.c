/* Broadcast and multicast, on the loopback interface.
 *
 * Linux sends no IPv6 multicast there, and all that goes out there comes back whatever IP_MULTICAST_LOOP says. */
#include "inet.h"

#define GROUP "239.1.2.3"
#define OTHER_GROUP "239.1.2.4"
#define GROUP6 "ff02::1234"
enum { PORT = 2000 };

static struct in_addr ip(const char *host) { return at(host, 0).v4.sin_addr; }
static int receiver_at(const char *host) { return bound(with(udp(), SOL_SOCKET, SO_REUSEADDR), host, PORT); }

static int change(int fd, int name, const char *group) {
    return setsockopt(fd, SOL_IP, name, &(struct ip_mreq){ip(group), ip("127.0.0.1")}, sizeof(struct ip_mreq));
}

static int change_source(int fd, int name, const char *source) {
    struct ip_mreq_source request = {ip(GROUP), ip("127.0.0.1"), ip(source)};
    return setsockopt(fd, SOL_IP, name, &request, sizeof request);
}

static int member_of(const char *group) {
    int fd = receiver_at("0.0.0.0");
    return OK(change(fd, IP_ADD_MEMBERSHIP, group)), fd;
}

static int sender_at(const char *host) {
    int fd = bound(udp(), host, 0);
    OK(setsockopt(fd, SOL_IP, IP_MULTICAST_IF, &(struct ip_mreqn){.imr_ifindex = LO_INDEX}, sizeof(struct ip_mreqn)));
    return fd;
}

/* The data names the source, so that a receiver shows whose it got. */
static void send_from(const char *source, const char *group) {
    OK(send_to(sender_at(source), source, at(group, PORT)));
}

/* Nothing waits at the only socket that has the port, since a datagram sent now is the first that it gets. */
static void expect_nothing(int fd) {
    OK(send_to(udp(), "nothing", at("127.0.0.1", PORT)));
    GET(fd, "nothing");
}

CASE(broadcast_needs_its_option_and_reaches_every_socket) {
    int receivers[] = {receiver_at("0.0.0.0"), receiver_at("0.0.0.0"), receiver_at("127.255.255.255")};
    int unicast = receiver_at("127.0.0.1");
    union address everyone = at("127.255.255.255", PORT);
    ERR(send_to(client = udp(), "all", everyone), EACCES);
    ERR(connect_to(client, everyone), EACCES);
    SET(client, SOL_SOCKET, SO_BROADCAST, 1);
    EQ(send_to(client, "all", everyone), 3);
    for (int i = 0; i < COUNT(receivers); i++) GET(receivers[i], "all");
    EQ(readiness(unicast), POLLOUT);
}

CASE(limited_broadcast_goes_out_on_the_bound_device) {
    server = with(receiver_at("0.0.0.0"), SOL_IP, IP_PKTINFO), client = with(udp(), SOL_SOCKET, SO_BROADCAST);
    OK(setsockopt(client, SOL_SOCKET, SO_BINDTODEVICE, "lo", 2));
    EQ(send_to(client, "all", at("255.255.255.255", PORT)), 3);
    EQ(receive(server, 0), 3);
    STR(inet_ntoa(CONTROL(struct in_pktinfo, SOL_IP, IP_PKTINFO).ipi_addr), "255.255.255.255");
}

CASE(group_is_heard_between_join_and_leave) {
    server = receiver_at("0.0.0.0");
    send_from("127.0.0.1", GROUP);
    expect_nothing(server);
    OK(change(server, IP_ADD_MEMBERSHIP, GROUP));
    send_from("127.0.0.1", OTHER_GROUP), send_from("127.0.0.2", GROUP);
    GET(server, "127.0.0.2");
    expect_nothing(server);
    OK(change(server, IP_DROP_MEMBERSHIP, GROUP));
    send_from("127.0.0.1", GROUP);
    expect_nothing(server);
}

CASE(every_member_gets_one_copy) {
    int members[] = {member_of(GROUP), member_of(GROUP), member_of(GROUP)};
    send_from("127.0.0.1", GROUP), send_from("127.0.0.2", GROUP);
    for (int i = 0; i < COUNT(members); i++) GET(members[i], "127.0.0.1"), GET(members[i], "127.0.0.2");
}

CASE(sender_hears_itself) {
    server = member_of(GROUP);
    OK(set_option(server, SOL_IP, IP_MULTICAST_IF, ip("127.0.0.1").s_addr));
    EQ(option(server, SOL_IP, IP_MULTICAST_IF), ip("127.0.0.1").s_addr);
    EQ(send_to(server, "me", at(GROUP, PORT)), 2);
    EQ(receive(server, 0), 2);
    SAME(sender, at("127.0.0.1", PORT));
    expect_nothing(server);
}

CASE(other_sockets_memberships_count_unless_refused) {
    int member = udp();
    OK(change(member, IP_ADD_MEMBERSHIP, GROUP));
    server = receiver_at("0.0.0.0");
    send_from("127.0.0.1", GROUP);
    GET(server, "127.0.0.1");
    SET(server, SOL_IP, IP_MULTICAST_ALL, 0);
    send_from("127.0.0.1", GROUP);
    expect_nothing(server);
    SET(server, SOL_IP, IP_MULTICAST_ALL, 1);
    close(member);
    send_from("127.0.0.1", GROUP);
    expect_nothing(server);
}

CASE(binding_to_a_group_shuts_out_the_rest) {
    server = receiver_at(GROUP);
    OK(change(server, IP_ADD_MEMBERSHIP, GROUP)), OK(change(server, IP_ADD_MEMBERSHIP, OTHER_GROUP));
    send_from("127.0.0.1", "127.0.0.1"), send_from("127.0.0.2", OTHER_GROUP), send_from("127.0.0.3", GROUP);
    GET(server, "127.0.0.3");
}

CASE(control_messages_give_the_group_and_the_time_to_live) {
    server = with(with(member_of(GROUP), SOL_IP, IP_PKTINFO), SOL_IP, IP_RECVTTL);
    connected(client = sender_at("127.0.0.1"), at(GROUP, PORT));
    PUT(client, "x"), EQ(receive(server, 0), 1);
    struct in_pktinfo info = CONTROL(struct in_pktinfo, SOL_IP, IP_PKTINFO);
    STR(inet_ntoa(info.ipi_addr), GROUP);
    EQ(info.ipi_ifindex, LO_INDEX);
    EQ(CONTROL(int, SOL_IP, IP_TTL), 1);
    SET(client, SOL_IP, IP_MULTICAST_TTL, 255);
    PUT(client, "x"), EQ(receive(server, 0), 1);
    EQ(CONTROL(int, SOL_IP, IP_TTL), 255);
}

CASE(source_specific_membership) {
    server = receiver_at("0.0.0.0");
    OK(change_source(server, IP_ADD_SOURCE_MEMBERSHIP, "127.0.0.2"));
    OK(change_source(server, IP_ADD_SOURCE_MEMBERSHIP, "127.0.0.3"));
    ERR(change_source(server, IP_ADD_SOURCE_MEMBERSHIP, "127.0.0.3"), EADDRNOTAVAIL);
    ERR(change_source(server, IP_BLOCK_SOURCE, "127.0.0.1"), EINVAL);
    send_from("127.0.0.1", GROUP), send_from("127.0.0.2", GROUP), send_from("127.0.0.3", GROUP);
    GET(server, "127.0.0.2"), GET(server, "127.0.0.3");
    OK(change_source(server, IP_DROP_SOURCE_MEMBERSHIP, "127.0.0.2"));
    send_from("127.0.0.2", GROUP), send_from("127.0.0.3", GROUP);
    GET(server, "127.0.0.3");
    /* With its last source, the membership ends. */
    OK(change_source(server, IP_DROP_SOURCE_MEMBERSHIP, "127.0.0.3"));
    ERR(change(server, IP_DROP_MEMBERSHIP, GROUP), EADDRNOTAVAIL);
}

CASE(source_can_be_blocked) {
    server = member_of(GROUP);
    OK(change_source(server, IP_BLOCK_SOURCE, "127.0.0.2"));
    send_from("127.0.0.2", GROUP), send_from("127.0.0.3", GROUP);
    GET(server, "127.0.0.3");
    OK(change_source(server, IP_UNBLOCK_SOURCE, "127.0.0.2"));
    send_from("127.0.0.2", GROUP);
    GET(server, "127.0.0.2");
}

static int change_either(int fd, int name, const char *source) {
    struct group_source_req request = {.gsr_interface = LO_INDEX};
    union address group = at(BY_FAMILY(GROUP, GROUP6), 0), from = at(source ?: WILDCARD, 0);
    memcpy(&request.gsr_group, &group, sizeof group), memcpy(&request.gsr_source, &from, sizeof from);
    return setsockopt(fd, IP_LEVEL, name, &request, source ? sizeof request : sizeof(struct group_req));
}

CASE(requests_that_suit_either_family) {
    IN_BOTH_FAMILIES {
        int fd = udp();
        OK(change_either(fd, MCAST_JOIN_GROUP, NULL));
        ERR(change_either(fd, MCAST_JOIN_GROUP, NULL), EADDRINUSE);
        OK(change_either(fd, MCAST_LEAVE_GROUP, NULL));
        OK(change_either(fd, MCAST_JOIN_SOURCE_GROUP, LOOPBACK));
        OK(change_either(fd, MCAST_LEAVE_SOURCE_GROUP, LOOPBACK));
        ERR(change_either(fd, MCAST_LEAVE_GROUP, NULL), EADDRNOTAVAIL);
    }
    server = receiver_at("0.0.0.0");
    OK(change_either(server, MCAST_JOIN_SOURCE_GROUP, "127.0.0.2"));
    send_from("127.0.0.1", GROUP), send_from("127.0.0.2", GROUP);
    GET(server, "127.0.0.2");
}

CASE(errors) {
    int fd = member_of(GROUP);
    ERR(change(fd, IP_ADD_MEMBERSHIP, GROUP), EADDRINUSE);
    ERR(change(fd, IP_DROP_MEMBERSHIP, OTHER_GROUP), EADDRNOTAVAIL);
    ERR(change(fd, IP_ADD_MEMBERSHIP, "127.0.0.1"), EINVAL);
    ERR(set_option(fd, SOL_IP, IP_ADD_MEMBERSHIP, 0), EINVAL);
    struct ip_mreqn elsewhere = {ip(OTHER_GROUP), {}, 99};
    ERR(setsockopt(fd, SOL_IP, IP_ADD_MEMBERSHIP, &elsewhere, sizeof elsewhere), ENODEV);
    ERR(setsockopt(fd, SOL_IP, IP_MULTICAST_IF, &elsewhere, sizeof elsewhere), EADDRNOTAVAIL);
    ERR(connect_to(bound(tcp(), "127.0.0.1", 0), at(GROUP, PORT)), ENETUNREACH);
}

CASE(memberships_are_limited) {
    int fd = udp(), count = 0;
    while (change(fd, IP_ADD_MEMBERSHIP, text("239.2.%d.%d", count / 256, count % 256)) == 0) CHECK(++count < 10000);
    CHECK(errno == ENOBUFS && count >= 20);
}

CASE(settings) {
    IN_BOTH_FAMILIES {
        int fd = udp(), loop = BY_FAMILY(IP_MULTICAST_LOOP, IPV6_MULTICAST_LOOP);
        int hops = BY_FAMILY(IP_MULTICAST_TTL, IPV6_MULTICAST_HOPS);
        CHECK(option(fd, IP_LEVEL, loop) == 1 && option(fd, IP_LEVEL, hops) == 1);
        SET(fd, IP_LEVEL, loop, 0), SET(fd, IP_LEVEL, hops, 0);
        ERR(set_option(fd, IP_LEVEL, hops, 256), EINVAL);
        OK(set_option(fd, IP_LEVEL, hops, -1));
        EQ(option(fd, IP_LEVEL, hops), 1);
    }
    /* Programs from BSD pass a single byte. */
    uint8_t byte = 200;
    socklen_t length = 1;
    OK(setsockopt(client = udp(), SOL_IP, IP_MULTICAST_TTL, &byte, 1));
    EQ(option(client, SOL_IP, IP_MULTICAST_TTL), 200);
    OK(getsockopt(client, SOL_IP, IP_MULTICAST_LOOP, &byte, &length));
    CHECK(byte == 1 && length == 1);
}

CASE(ipv6_memberships) {
    family = AF_INET6;
    int fd = udp();
    struct ipv6_mreq request = {at(GROUP6, 0).v6.sin6_addr, LO_INDEX};
    OK(setsockopt(fd, SOL_IPV6, IPV6_JOIN_GROUP, &request, sizeof request));
    ERR(setsockopt(fd, SOL_IPV6, IPV6_JOIN_GROUP, &request, sizeof request), EADDRINUSE);
    OK(setsockopt(fd, SOL_IPV6, IPV6_LEAVE_GROUP, &request, sizeof request));
    ERR(setsockopt(fd, SOL_IPV6, IPV6_LEAVE_GROUP, &request, sizeof request), EADDRNOTAVAIL);
    request.ipv6mr_interface = 99;
    ERR(setsockopt(fd, SOL_IPV6, IPV6_JOIN_GROUP, &request, sizeof request), ENODEV);
    request = (struct ipv6_mreq){in6addr_loopback, LO_INDEX};
    ERR(setsockopt(fd, SOL_IPV6, IPV6_JOIN_GROUP, &request, sizeof request), EINVAL);
    SET(fd, SOL_IPV6, IPV6_MULTICAST_IF, LO_INDEX);
    ERR(set_option(fd, SOL_IPV6, IPV6_MULTICAST_IF, 99), ENODEV);
}

CASE(dual_stack_socket_joins_an_ipv4_group) {
    server = bound(OK(socket(AF_INET6, SOCK_DGRAM, 0)), "::", PORT);
    OK(change(server, IP_ADD_MEMBERSHIP, GROUP));
    send_from("127.0.0.2", GROUP);
    OK(receive(server, 0));
    STR(host_of(sender), "::ffff:127.0.0.2");
}
