/* UDP: control messages, and the errors that come back. */
#include "inet.h"

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#define RECVERR BY_FAMILY(IP_RECVERR, IPV6_RECVERR)

static void pass_one(void) {
    EQ(send_to(client, "x", name_of(server)), 1);
    EQ(receive(server, 0), 1);
}

CASE(packet_info_names_the_destination) {
    server = bound(udp(), WILDCARD, 0);
    SET(server, SOL_IP, IP_PKTINFO, 1);
    EQ(send_to(udp(), "x", at("127.0.0.5", port_of(server))), 1);
    EQ(receive(server, 0), 1);
    struct in_pktinfo info = CONTROL(struct in_pktinfo, SOL_IP, IP_PKTINFO);
    EQ(info.ipi_ifindex, LO_INDEX);
    STR(inet_ntoa(info.ipi_addr), "127.0.0.5");
    STR(inet_ntoa(info.ipi_spec_dst), "127.0.0.5");
}

CASE(packet_info_of_ipv6_covers_both_families) {
    family = AF_INET6;
    server = bound(udp(), "::", 0);
    SET(server, SOL_IPV6, IPV6_RECVPKTINFO, 1);
    const char *hosts[] = {"::1", "::ffff:127.0.0.5"};
    for (int i = 0; i < COUNT(hosts); i++) {
        EQ(send_to(udp(), "x", at(hosts[i], port_of(server))), 1);
        EQ(receive(server, 0), 1);
        struct in6_pktinfo info = CONTROL(struct in6_pktinfo, SOL_IPV6, IPV6_PKTINFO);
        EQ(info.ipi6_ifindex, LO_INDEX);
        STR(host_text(AF_INET6, &info.ipi6_addr), hosts[i]);
    }
}

CASE(packet_info_chooses_the_source) {
    server = udp_receiver();
    struct in_pktinfo info = {.ipi_spec_dst = at("127.0.0.6", 0).v4.sin_addr};
    EQ(send_with(udp(), name_of(server), SOL_IP, IP_PKTINFO, &info, sizeof info), 1);
    EQ(receive(server, 0), 1);
    STR(host_of(sender), "127.0.0.6");
    ERR(send_with(udp(), name_of(server), SOL_IP, IP_PKTINFO, &info, 4), EINVAL);

    family = AF_INET6;
    server = udp_receiver();
    struct in6_pktinfo info6 = {in6addr_loopback, LO_INDEX};
    EQ(send_with(udp(), name_of(server), SOL_IPV6, IPV6_PKTINFO, &info6, sizeof info6), 1);
    GET(server, "x");
    info6.ipi6_ifindex = 99;
    ERR(send_with(udp(), name_of(server), SOL_IPV6, IPV6_PKTINFO, &info6, sizeof info6), ENODEV);
    info6 = (struct in6_pktinfo){at("2001:db8::1", 0).v6.sin6_addr, 0};
    ERR(send_with(udp(), name_of(server), SOL_IPV6, IPV6_PKTINFO, &info6, sizeof info6), EINVAL);
}

CASE(time_to_live_is_set_and_reported) {
    IN_BOTH_FAMILIES {
        int setting = BY_FAMILY(IP_TTL, IPV6_UNICAST_HOPS), kind = BY_FAMILY(IP_TTL, IPV6_HOPLIMIT);
        server = udp_receiver(), client = udp();
        SET(server, IP_LEVEL, BY_FAMILY(IP_RECVTTL, IPV6_RECVHOPLIMIT), 1);
        pass_one(), EQ(CONTROL(int, IP_LEVEL, kind), 64);
        SET(client, IP_LEVEL, setting, 7);
        EQ(send_with(client, name_of(server), IP_LEVEL, kind, &(int){9}, sizeof(int)), 1);
        EQ(receive(server, 0), 1), EQ(CONTROL(int, IP_LEVEL, kind), 9);
        pass_one(), EQ(CONTROL(int, IP_LEVEL, kind), 7);
        ERR(set_option(client, IP_LEVEL, setting, 256), EINVAL);
        ERR(set_option(client, IP_LEVEL, setting, -2), EINVAL);
        OK(set_option(client, IP_LEVEL, setting, -1));
        EQ(option(client, IP_LEVEL, setting), 64);
    }
}

static int received_class(void) {
    return BY_FAMILY(CONTROL(uint8_t, SOL_IP, IP_TOS), CONTROL(int, SOL_IPV6, IPV6_TCLASS));
}

CASE(traffic_class_is_set_and_reported) {
    IN_BOTH_FAMILIES {
        int name = BY_FAMILY(IP_TOS, IPV6_TCLASS);
        server = udp_receiver(), client = udp();
        SET(server, IP_LEVEL, BY_FAMILY(IP_RECVTOS, IPV6_RECVTCLASS), 1);
        pass_one(), EQ(received_class(), 0);
        SET(client, IP_LEVEL, name, IPTOS_DSCP_EF | IPTOS_ECN_ECT0);
        EQ(send_with(client, name_of(server), IP_LEVEL, name, &(int){IPTOS_DSCP_AF11}, sizeof(int)), 1);
        EQ(receive(server, 0), 1), EQ(received_class(), IPTOS_DSCP_AF11);
        pass_one(), EQ(received_class(), IPTOS_DSCP_EF | IPTOS_ECN_ECT0);
    }
}

CASE(timestamp_lies_between_send_and_receive) {
    IN_BOTH_FAMILIES {
        server = udp_receiver(), client = udp();
        SET(server, SOL_SOCKET, SO_TIMESTAMP, 1);
        long before_ns = now_ns(CLOCK_REALTIME);
        pass_one();
        struct timeval coarse = CONTROL(struct timeval, SOL_SOCKET, SCM_TIMESTAMP);
        SET(server, SOL_SOCKET, SO_TIMESTAMPNS, 1);
        pass_one();
        struct timespec fine = CONTROL(struct timespec, SOL_SOCKET, SCM_TIMESTAMPNS);
        long first_us = coarse.tv_sec * 1000000 + coarse.tv_usec, second_ns = fine.tv_sec * 1000 * MS + fine.tv_nsec;
        CHECK(before_ns / 1000 <= first_us && first_us * 1000 <= second_ns && second_ns <= now_ns(CLOCK_REALTIME));
    }
}

CASE(control_messages_that_do_not_fit_are_flagged) {
    server = with(with(udp_receiver(), SOL_IP, IP_PKTINFO), SOL_IP, IP_RECVTTL), client = udp();
    pass_one();
    EQ(message.msg_flags, 0);
    EQ(message.msg_controllen, CMSG_SPACE(sizeof(struct in_pktinfo)) + CMSG_SPACE(sizeof(int)));
    EQ(send_to(client, "x", name_of(server)), 1);
    message.msg_controllen = CMSG_SPACE(sizeof(struct in_pktinfo));
    EQ(recvmsg(server, &message, 0), 1);
    EQ(message.msg_flags, MSG_CTRUNC);
}

CASE(connected_socket_is_told_of_a_closed_port_once) {
    IN_BOTH_FAMILIES {
        client = udp_receiver();
        connected(client, vacant(SOCK_DGRAM));
        PUT(client, "x");
        ERR(receive(client, 0), ECONNREFUSED);
        ERR(receive(client, MSG_DONTWAIT), EAGAIN);
        PUT(client, "x"), await_events(client, POLLERR);
        EQ(readiness(client), POLLOUT | POLLERR);
        ERR(write(client, "x", 1), ECONNREFUSED);
        PUT(client, "x"), await_events(client, POLLERR);
        EQ(take_error(client), ECONNREFUSED);
        EQ(readiness(client), POLLOUT);
        ERR(receive(client, MSG_ERRQUEUE), EAGAIN);
    }
}

CASE(unconnected_socket_is_not_told) {
    IN_BOTH_FAMILIES {
        client = udp_receiver(), server = udp_receiver();
        connected(server, vacant(SOCK_DGRAM));
        EQ(send_to(client, "x", peer_of(server)), 1);
        PUT(server, "x"), await_events(server, POLLERR);
        EQ(readiness(client), POLLOUT);
        EQ(take_error(client), 0);
    }
}

struct report4 { struct sock_extended_err error; struct sockaddr_in offender; };
struct report6 { struct sock_extended_err error; struct sockaddr_in6 offender; };

static struct sock_extended_err *queued_error(void) {
    return control_data(IP_LEVEL, RECVERR, BY_FAMILY(sizeof(struct report4), sizeof(struct report6)));
}

CASE(error_queue_returns_each_datagram_with_its_cause) {
    IN_BOTH_FAMILIES {
        client = udp_receiver();
        SET(client, IP_LEVEL, RECVERR, 1);
        union address nobody = vacant(SOCK_DGRAM);
        const char *words[] = {"one", "three"};
        for (int i = 0; i < COUNT(words); i++) {
            OK(send_to(client, words[i], nobody));
            ERR(receive(client, 0), ECONNREFUSED);
        }
        for (int i = 0; i < COUNT(words); i++) {
            EQ(readiness(client), POLLOUT | POLLERR);
            OK(receive(client, MSG_ERRQUEUE));
            STR(buffer, words[i]);
            SAME(sender, nobody);
            EQ(message.msg_flags, MSG_ERRQUEUE);
            struct sock_extended_err *error = queued_error();
            EQ(error->ee_errno, ECONNREFUSED);
            EQ(error->ee_origin, BY_FAMILY(SO_EE_ORIGIN_ICMP, SO_EE_ORIGIN_ICMP6));
            EQ(error->ee_type, BY_FAMILY(ICMP_DEST_UNREACH, ICMP6_DST_UNREACH));
            EQ(error->ee_code, BY_FAMILY(ICMP_PORT_UNREACH, ICMP6_DST_UNREACH_NOPORT));
            STR(host_of(*(union address *)SO_EE_OFFENDER(error)), LOOPBACK);
        }
        ERR(receive(client, MSG_ERRQUEUE), EAGAIN);
        EQ(readiness(client), POLLOUT);
        EQ(take_error(client), 0);
    }
}

CASE(turning_the_error_queue_off_empties_it) {
    IN_BOTH_FAMILIES {
        client = with(udp_receiver(), IP_LEVEL, RECVERR);
        EQ(send_to(client, "x", vacant(SOCK_DGRAM)), 1);
        await_events(client, POLLERR);
        SET(client, IP_LEVEL, RECVERR, 0);
        ERR(receive(client, MSG_ERRQUEUE), EAGAIN);
    }
}

CASE(path_mtu_is_the_interfaces) {
    IN_BOTH_FAMILIES {
        int mtu = BY_FAMILY(IP_MTU, IPV6_MTU), discover = BY_FAMILY(IP_MTU_DISCOVER, IPV6_MTU_DISCOVER);
        ERR(getsockopt(client = udp(), IP_LEVEL, mtu, buffer, &(socklen_t){4}), ENOTCONN);
        EQ(option(connected(client, name_of(udp_receiver())), IP_LEVEL, mtu), BY_FAMILY(65535, 65536));
        SET(client, IP_LEVEL, discover, IP_PMTUDISC_DO);
        ERR(set_option(client, IP_LEVEL, discover, 99), EINVAL);
    }
    /* Only IPv6 has datagrams that are too long for the loopback interface. */
    family = AF_INET6;
    ERR(write(client, buffer, 65527), EMSGSIZE);
}
