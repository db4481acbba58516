/* UDP: datagrams, and connected sockets. */
#include "inet.h"

#include <netinet/udp.h>
#include <sys/sendfile.h>

static void make_pair(void) {
    server = udp_receiver();
    client = connected(udp(), name_of(server));
}

CASE(datagram_names_its_sender) {
    IN_BOTH_FAMILIES {
        server = udp_receiver(), client = udp();
        EQ(option(client, SOL_SOCKET, SO_PROTOCOL), IPPROTO_UDP);
        EQ(send_to(client, "ping", name_of(server)), 4);
        STR(host_of(name_of(client)), WILDCARD);
        EQ(receive(server, 0), 4);
        STR(buffer, "ping");
        SAME(sender, at(LOOPBACK, port_of(client)));
        CHECK(message.msg_namelen == size_of(sender) && message.msg_controllen == 0 && message.msg_flags == 0);
        EQ(send_to(server, "pong", sender), 4);
        GET(client, "pong");
    }
}

CASE(boundaries_and_order_are_kept) {
    IN_BOTH_FAMILIES {
        make_pair();
        EQ(readiness(server), POLLOUT);
        EQ(ask(server, FIONREAD), 0);
        EQ(writev(client, (struct iovec[]){{"o", 1}, {"ne", 2}}, 2), 3);
        EQ(send(client, "", 0, 0), 0);
        PUT(client, "three");
        await_events(server, POLLIN);
        EQ(ask(server, FIONREAD), 3);
        GET(server, "one"), GET(server, ""), GET(server, "three");
        ERR(receive(server, MSG_DONTWAIT), EAGAIN);
        EQ(ask(client, SIOCOUTQ), 0);
    }
}

CASE(short_read_drops_the_rest) {
    IN_BOTH_FAMILIES {
        make_pair();
        PUT(client, "first"), PUT(client, "second"), PUT(client, "third");
        struct msghdr part = {.msg_iov = &(struct iovec){buffer, 2}, .msg_iovlen = 1};
        EQ(recvmsg(server, &part, 0), 2);
        EQ(part.msg_flags, MSG_TRUNC);
        EQ(recv(server, NULL, 0, MSG_PEEK | MSG_TRUNC), 6);
        EQ(recv(server, buffer, 2, MSG_PEEK), 2);
        EQ(recv(server, buffer, 2, MSG_TRUNC), 6);
        EQ(receive(server, MSG_WAITALL), 5);
        STR(buffer, "third");
    }
}

CASE(largest_datagram) {
    IN_BOTH_FAMILIES {
        make_pair();
        static char data[1 << 16];
        for (int i = 0; i < COUNT(data); i++) data[i] = i % 251;
        int most = BY_FAMILY(65507, 65527);
        ERR(write(client, data, most + 1), EMSGSIZE);
        EQ(write(client, data, most), most);
        EQ(receive(server, 0), most);
        CHECK(!memcmp(buffer, data, most));
    }
}

CASE(errors) {
    IN_BOTH_FAMILIES {
        int fd = udp();
        union address address = name_of(udp_receiver());
        ERR(write(fd, "x", 1), EDESTADDRREQ);
        ERR(send_to(fd, "x", at(LOOPBACK, 0)), EINVAL);
        ERR(sendto(fd, "x", 1, 0, &address.any, 8), EINVAL);
        ERR(sendto(fd, bad, 1, 0, &address.any, sizeof address), EFAULT);
        ERR(listen(fd, 1), EOPNOTSUPP);
        ERR(accept(fd, NULL, NULL), EOPNOTSUPP);
        ERR(getpeername(fd, &sender.any, &(socklen_t){sizeof sender}), ENOTCONN);
        ERR(socket(family, SOCK_DGRAM, IPPROTO_TCP), EPROTONOSUPPORT);
    }
    ERR(send_to(udp(), "x", at("::1", 2000)), EAFNOSUPPORT);
    make_pair();
    ERR(send(client, "x", 1, MSG_OOB), EOPNOTSUPP);
}

CASE(receive_waits_for_a_datagram_a_timeout_or_a_signal) {
    make_pair();
    pid_t reader = CHILD(GET(server, "wake"));
    await_sleep(reader);
    PUT(client, "wake");
    EXITS(reader, 0);
    set_timeout_ms(server, SO_RCVTIMEO, 40);
    long start = now_ns(CLOCK_MONOTONIC);
    ERR(receive(server, 0), EAGAIN);
    CHECK(now_ns(CLOCK_MONOTONIC) - start >= 30 * MS);
    keep_interrupting(0);
    ERR(receive(client, 0), EINTR);
}

CASE(full_receiver_drops_the_newest) {
    make_pair();
    OK(set_option(server, SOL_SOCKET, SO_RCVBUF, 8192));
    int number[256], kept = 0;
    for (*number = 0; *number < 100; ++*number) EQ(write(client, number, sizeof number), sizeof number);
    await_events(server, POLLIN);
    while (recv(server, number, sizeof number, MSG_DONTWAIT) > 0) EQ(*number, kept++);
    CHECK(kept >= 4 && kept <= 20);
    PUT(client, "room");
    GET(server, "room");
}

CASE(connected_socket_hears_only_its_peer) {
    IN_BOTH_FAMILIES {
        make_pair();
        SAME(peer_of(client), name_of(server));
        STR(host_of(name_of(client)), LOOPBACK);
        int stranger = udp_receiver();
        EQ(send_to(stranger, "stranger", name_of(client)), 8);
        EQ(send_to(server, "peer", name_of(client)), 4);
        GET(client, "peer");
        EQ(send_to(client, "aside", name_of(stranger)), 5);
        GET(stranger, "aside");
        PUT(connected(client, name_of(stranger)), "changed");
        GET(stranger, "changed");
    }
}

CASE(disconnect_keeps_only_what_was_bound) {
    IN_BOTH_FAMILIES {
        make_pair();
        OK(disconnect(client));
        SAME(name_of(client), at(WILDCARD, 0));
        ERR(write(client, "x", 1), EDESTADDRREQ);
        ERR(getpeername(client, &sender.any, &(socklen_t){sizeof sender}), ENOTCONN);

        client = connected(bound(udp(), LOOPBACK, 2000), name_of(server));
        OK(disconnect(client));
        SAME(name_of(client), at(LOOPBACK, 2000));
        EQ(send_to(udp(), "anyone", name_of(client)), 6);
        GET(client, "anyone");
    }
}

CASE(connected_socket_wins_a_shared_port) {
    IN_BOTH_FAMILIES {
        int peer = udp_receiver(), special = bound(with(udp(), SOL_SOCKET, SO_REUSEADDR), LOOPBACK, 0);
        int general = bound(with(udp(), SOL_SOCKET, SO_REUSEADDR), LOOPBACK, port_of(special));
        connected(special, name_of(peer));
        EQ(send_to(peer, "peer", name_of(general)), 4);
        EQ(send_to(udp(), "other", name_of(general)), 5);
        GET(special, "peer"), GET(general, "other");
    }
}

CASE(shutdown_wakes_a_reader_and_stops_a_writer) {
    make_pair();
    pid_t reader = CHILD(GET(client, ""));
    await_sleep(reader);
    OK(shutdown(client, SHUT_RDWR));
    EXITS(reader, 0);
    ERR(write(client, "x", 1), EPIPE);
    EQ(readiness(client), POLLIN | POLLOUT | POLLRDHUP | POLLHUP);

    /* Without a peer it fails, and wakes the reader all the same. */
    await_sleep(reader = CHILD(GET(server, "")));
    ERR(shutdown(server, SHUT_RD), ENOTCONN);
    EXITS(reader, 0);
}

CASE(dual_stack) {
    int four = udp_receiver();
    family = AF_INET6;
    int both = bound(udp(), "::", 0), only = bound(with(udp(), SOL_IPV6, IPV6_V6ONLY), "::", 0);
    union address mapped = at("::ffff:127.0.0.1", port_of(four));
    EQ(send_to(four, "in", at("127.0.0.1", port_of(both))), 2);
    EQ(receive(both, 0), 2);
    SAME(sender, mapped);
    EQ(send_to(both, "mapped", mapped), 6);
    EQ(send_to(both, "plain", name_of(four)), 5);
    GET(four, "mapped"), GET(four, "plain");
    STR(host_of(name_of(connected(udp(), mapped))), "::ffff:127.0.0.1");

    ERR(send_to(only, "x", mapped), ENETUNREACH);
    EQ(send_to(four, "four", at("127.0.0.1", port_of(only))), 4);
    EQ(send_to(both, "six", at("::1", port_of(only))), 3);
    GET(only, "six");
}

CASE(more_and_cork_build_one_datagram) {
    IN_BOTH_FAMILIES {
        make_pair();
        EQ(send(client, "a", 1, MSG_MORE), 1);
        PUT(client, "b");
        GET(server, "ab");
        SET(client, SOL_UDP, UDP_CORK, 1);
        PUT(client, "c"), PUT(client, "d");
        EQ(readiness(server), POLLOUT);
        SET(client, SOL_UDP, UDP_CORK, 0);
        GET(server, "cd");
    }
}

static struct mmsghdr batch[4];
static struct iovec parts[COUNT(batch)];
static union address names[COUNT(batch)];

static void set_entry(int i, void *data, size_t bytes) {
    parts[i] = (struct iovec){data, bytes};
    batch[i] = (struct mmsghdr){{&names[i], sizeof names[i], &parts[i], 1, NULL, 0, 0}, 0};
}

CASE(sendmmsg_stops_at_the_first_failure) {
    IN_BOTH_FAMILIES {
        int receivers[] = {udp_receiver(), udp_receiver()};
        set_entry(0, "one", 3), set_entry(1, "four", 4), set_entry(2, bad, 1), set_entry(3, "never", 5);
        for (int i = 0; i < COUNT(batch); i++) names[i] = name_of(receivers[i % 2]);
        EQ(sendmmsg(client = udp(), batch, 4, 0), 2);
        CHECK(batch[0].msg_len == 3 && batch[1].msg_len == 4);
        GET(receivers[0], "one"), GET(receivers[1], "four");
        ERR(sendmmsg(client, batch + 2, 2, 0), EFAULT);
        EQ(readiness(receivers[1]), POLLOUT);
    }
}

CASE(recvmmsg_fills_its_entries) {
    IN_BOTH_FAMILIES {
        make_pair();
        char data[COUNT(batch)][4];
        for (int i = 0; i < COUNT(batch); i++) set_entry(i, data[i], sizeof data[i]);
        ERR(recvmmsg(server, batch, 4, MSG_DONTWAIT, NULL), EAGAIN);
        PUT(client, "one");
        EQ(recvmmsg(server, batch, 4, MSG_WAITFORONE, NULL), 1);

        pid_t parent = getpid(), writer = CHILD(PUT(client, "two"); await_sleep(parent); PUT(client, "three"));
        EQ(recvmmsg(server, batch, 2, 0, NULL), 2);
        CHECK(batch[0].msg_len == 3 && batch[0].msg_hdr.msg_flags == 0 && !memcmp(data[0], "two", 3));
        CHECK(batch[1].msg_len == 4 && batch[1].msg_hdr.msg_flags == MSG_TRUNC && !memcmp(data[1], "thre", 4));
        SAME(names[1], name_of(client));
        EXITS(writer, 0);
    }
}

CASE(sendfile_and_splice_make_a_datagram) {
    make_pair();
    EQ(sendfile(client, make_file("file", "from a file"), NULL, 11), 11);
    GET(server, "from a file");
    struct ends pipe = make_pipe(0);
    PUT(pipe.out, "from a pipe");
    EQ(splice(pipe.in, NULL, client, NULL, 11, 0), 11);
    GET(server, "from a pipe");
}

CASE(edge_triggered_epoll_reports_each_datagram) {
    make_pair();
    int epoll = watching(server, EPOLLIN | EPOLLET);
    for (int i = 0; i < 3; i++) {
        EQ(next_events(epoll, 0), 0);
        PUT(client, "x");
        EQ(next_events(epoll, -1), EPOLLIN);
    }
}
