/* Ping sockets and raw ICMP sockets. */
#include "inet.h"

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <netinet/udp.h>

#define ICMP BY_FAMILY((int)IPPROTO_ICMP, IPPROTO_ICMPV6)
#define REQUEST BY_FAMILY(ICMP_ECHO, ICMP6_ECHO_REQUEST)
#define REPLY BY_FAMILY(ICMP_ECHOREPLY, ICMP6_ECHO_REPLY)
/* The option of <linux/icmp.h>, which cannot be included beside the C library's headers. */
#define ICMP_FILTER 1

struct echo {
    uint8_t type, code;
    uint16_t checksum, id, sequence;
    char data[8];
};

static int ping_socket(void) { return OK(socket(family, SOCK_DGRAM, ICMP)); }
static int raw_socket(void) { return OK(socket(family, SOCK_RAW, ICMP)); }

static uint16_t checksum(const void *data, size_t bytes) {
    uint32_t sum = 0;
    for (uint16_t word; bytes; data += 2, bytes -= 2) memcpy(&word, data, 2), sum += word;
    return ~(sum % 0xffff ?: 0xffff);
}

static long send_echo(int fd, struct echo echo) {
    union address to = at(LOOPBACK, 0);
    return sendto(fd, &echo, sizeof echo, 0, &to.any, size_of(to));
}

static struct echo request(int sequence) {
    struct echo echo = {REQUEST, 0, 0, htons(77), htons(sequence), "payload"};
    if (family == AF_INET) echo.checksum = checksum(&echo, sizeof echo);
    return echo;
}

/* A raw socket of IPv4 gets the IP header too. */
static struct echo receive_echo(int fd) {
    int skip = family == AF_INET && option(fd, SOL_SOCKET, SO_TYPE) == SOCK_RAW ? sizeof(struct iphdr) : 0;
    struct echo echo;
    EQ(receive(fd, 0), skip + sizeof echo);
    SAME(sender, at(LOOPBACK, 0));
    memcpy(&echo, buffer + skip, sizeof echo);
    STR(echo.data, "payload");
    if (family == AF_INET) EQ(checksum(&echo, sizeof echo), 0);
    return echo;
}

CASE(any_user_can_ping) {
    become_user(USER);
    IN_BOTH_FAMILIES {
        int fd = ping_socket();
        EQ(option(fd, SOL_SOCKET, SO_PROTOCOL), ICMP);
        /* The kernel fills in the identifier and the checksum. */
        EQ(send_echo(fd, (struct echo){REQUEST, 0, 0, 0, htons(5), "payload"}), sizeof(struct echo));
        struct echo echo = receive_echo(fd);
        CHECK(echo.type == REPLY && echo.code == 0 && ntohs(echo.sequence) == 5);
        EQ(ntohs(echo.id), port_of(fd));
        EQ(readiness(fd), POLLOUT);
    }
}

CASE(port_is_the_identifier) {
    IN_BOTH_FAMILIES {
        int first = bound(ping_socket(), LOOPBACK, 2000), second = bound(ping_socket(), LOOPBACK, 2001);
        OK(send_echo(first, request(1))), OK(send_echo(second, request(2)));
        EQ(ntohs(receive_echo(second).id), 2001);
        EQ(ntohs(receive_echo(first).id), 2000);
        CHECK(readiness(first) == POLLOUT && readiness(second) == POLLOUT);
    }
}

CASE(connected_ping_socket_reports_the_time_to_live) {
    IN_BOTH_FAMILIES {
        int fd = connected(with(ping_socket(), IP_LEVEL, BY_FAMILY(IP_RECVTTL, IPV6_RECVHOPLIMIT)), at(LOOPBACK, 0));
        struct echo echo = request(1);
        EQ(write(fd, &echo, sizeof echo), sizeof echo);
        EQ(receive_echo(fd).type, REPLY);
        EQ(CONTROL(int, IP_LEVEL, BY_FAMILY(IP_TTL, IPV6_HOPLIMIT)), 64);
    }
}

CASE(ping_socket_sends_only_echo_requests) {
    IN_BOTH_FAMILIES {
        int fd = ping_socket();
        ERR(send_echo(fd, (struct echo){.type = REPLY}), EINVAL);
        ERR(send_echo(fd, (struct echo){.type = REQUEST, .code = 1}), EINVAL);
        ERR(send_to(fd, "tiny", at(LOOPBACK, 0)), EINVAL);
        ERR(write(fd, &(struct echo){.type = REQUEST}, sizeof(struct echo)), EDESTADDRREQ);
    }
}

CASE(raw_socket_needs_privilege) {
    ERR(socket(AF_INET, SOCK_RAW, 0), EPROTONOSUPPORT);
    become_user(USER);
    IN_BOTH_FAMILIES ERR(socket(family, SOCK_RAW, ICMP), EPERM);
}

CASE(every_raw_socket_sees_the_request_and_the_reply) {
    IN_BOTH_FAMILIES {
        int fds[] = {raw_socket(), raw_socket()};
        EQ(send_echo(fds[0], request(3)), sizeof(struct echo));
        for (int i = 0; i < COUNT(fds); i++) {
            EQ(receive_echo(fds[i]).type, REQUEST);
            struct echo echo = receive_echo(fds[i]);
            CHECK(echo.type == REPLY && ntohs(echo.id) == 77 && ntohs(echo.sequence) == 3 && echo.checksum);
        }
    }
}

CASE(raw_socket_of_ipv4_gets_the_header) {
    int fd = raw_socket();
    SET(fd, SOL_IP, IP_TTL, 9);
    OK(send_echo(fd, request(1)));
    receive_echo(fd);
    struct iphdr header;
    memcpy(&header, buffer, sizeof header);
    CHECK(header.version == 4 && header.ihl == 5 && header.ttl == 9 && header.protocol == IPPROTO_ICMP);
    CHECK(header.saddr == htonl(INADDR_LOOPBACK) && header.daddr == header.saddr);
    EQ(ntohs(header.tot_len), sizeof header + sizeof(struct echo));
    EQ(checksum(&header, sizeof header), 0);
}

static int raw_socket_for_replies(void) {
    int fd = raw_socket();
    struct icmp6_filter filter;
    ICMP6_FILTER_SETBLOCKALL(&filter);
    ICMP6_FILTER_SETPASS(ICMP6_ECHO_REPLY, &filter);
    if (family == AF_INET) OK(set_option(fd, SOL_RAW, ICMP_FILTER, ~(1 << ICMP_ECHOREPLY)));
    else OK(setsockopt(fd, SOL_ICMPV6, ICMP6_FILTER, &filter, sizeof filter));
    return fd;
}

CASE(filter_passes_only_the_chosen_types) {
    IN_BOTH_FAMILIES {
        int fd = raw_socket_for_replies();
        OK(send_echo(fd, request(1)));
        EQ(receive_echo(fd).type, REPLY);
    }
}

/* BusyBox's ping asks for what the kernel does anyway. */
CASE(checksum_of_icmpv6_is_always_the_kernels) {
    family = AF_INET6;
    int fd = raw_socket();
    EQ(option(fd, SOL_RAW, IPV6_CHECKSUM), 2);
    OK(set_option(fd, SOL_RAW, IPV6_CHECKSUM, 2));
    ERR(set_option(fd, SOL_IPV6, IPV6_CHECKSUM, 2), EINVAL);
}

CASE(request_with_a_wrong_checksum_is_not_answered) {
    int fd = raw_socket_for_replies();
    struct echo wrong = request(1);
    wrong.checksum++;
    OK(send_echo(fd, wrong)), OK(send_echo(fd, request(2)));
    EQ(ntohs(receive_echo(fd).sequence), 2);
}

CASE(raw_socket_sees_that_a_port_is_closed) {
    int fd = raw_socket();
    union address nobody = (client = udp_receiver(), vacant(SOCK_DGRAM));
    EQ(send_to(client, "x", nobody), 1);
    struct { struct iphdr outer; struct icmphdr icmp; struct iphdr inner; struct udphdr udp; } packet;
    EQ(read(fd, &packet, sizeof packet), sizeof packet);
    CHECK(packet.icmp.type == ICMP_DEST_UNREACH && packet.icmp.code == ICMP_PORT_UNREACH);
    CHECK(packet.inner.protocol == IPPROTO_UDP && packet.udp.dest == nobody.v4.sin_port);
    EQ(ntohs(packet.udp.source), port_of(client));
}
