/* TCP: how connections are made. */
#include "inet.h"

CASE(connects_and_carries_both_ways) {
    IN_BOTH_FAMILIES {
        int listener = tcp_listener();
        client = connected(tcp(), name_of(listener));
        union address peer;
        socklen_t length = sizeof peer;
        server = OK(accept(listener, &peer.any, &length));
        EQ(length, size_of(peer));
        SAME(peer, name_of(client));
        SAME(peer_of(server), name_of(client));
        SAME(peer_of(client), name_of(listener));
        SAME(name_of(server), name_of(listener));
        STR(host_of(peer), LOOPBACK);
        PUT(client, "there"), PUT(server, "back");
        GET(server, "there"), GET(client, "back");
    }
}

CASE(new_socket) {
    IN_BOTH_FAMILIES {
        int fd = OK(socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_TCP));
        CHECK(fcntl(fd, F_GETFL) == (O_RDWR | O_NONBLOCK) && fcntl(fd, F_GETFD) == FD_CLOEXEC);
        CHECK(S_ISSOCK(stat_of_fd(fd).st_mode));
        EQ(option(fd, SOL_SOCKET, SO_DOMAIN), family);
        EQ(option(fd, SOL_SOCKET, SO_TYPE), SOCK_STREAM);
        EQ(option(tcp(), SOL_SOCKET, SO_PROTOCOL), IPPROTO_TCP);
        SAME(name_of(fd), at(WILDCARD, 0));
        EQ(readiness(fd), POLLOUT | POLLHUP);
        EQ(state_of(fd), TCP_CLOSE);
        ERR(socket(family, SOCK_STREAM, IPPROTO_UDP), EPROTONOSUPPORT);
        ERR(socket(family, SOCK_RDM, 0), ESOCKTNOSUPPORT);
        ERR(socketpair(family, SOCK_STREAM, 0, (int[2]){}), EOPNOTSUPP);
    }
}

CASE(calls_that_need_a_connection) {
    IN_BOTH_FAMILIES {
        int fd = tcp();
        ERR(read(fd, buffer, 1), ENOTCONN);
        ERR(send(fd, "x", 1, MSG_NOSIGNAL), EPIPE);
        ERR(getpeername(fd, &sender.any, &(socklen_t){sizeof sender}), ENOTCONN);
        ERR(accept(fd, NULL, NULL), EINVAL);
        ERR(shutdown(fd, SHUT_RDWR), ENOTCONN);
        ERR(read(tcp_listener(), buffer, 1), ENOTCONN);
    }
}

CASE(calls_that_a_connection_refuses) {
    IN_BOTH_FAMILIES {
        make_connection();
        ERR(connect_to(client, peer_of(client)), EISCONN);
        ERR(listen(client, 1), EINVAL);
        ERR(accept(server, NULL, NULL), EINVAL);
        ERR(bind_to(client, at(LOOPBACK, 0)), EINVAL);
        ERR(shutdown(client, 7), EINVAL);
        ERR(lseek(client, 0, SEEK_SET), ESPIPE);
        ERR(connect_to(tcp_listener(), name_of(tcp_listener())), EISCONN);
    }
}

CASE(bad_addresses) {
    IN_BOTH_FAMILIES {
        union address address = name_of(tcp_listener());
        ERR(connect(tcp(), &address.any, 8), EINVAL);
        ERR(connect(tcp(), bad, sizeof address), EFAULT);
        address.any.sa_family = AF_UNIX;
        ERR(connect(tcp(), &address.any, sizeof address), EAFNOSUPPORT);
    }
}

CASE(short_room_for_a_name_cuts_it) {
    IN_BOTH_FAMILIES {
        union address whole = name_of(server = tcp_listener()), part;
        socklen_t length = 4;
        memset(&part, 0xee, sizeof part);
        OK(getsockname(server, &part.any, &length));
        EQ(length, size_of(whole));
        CHECK(!memcmp(&part, &whole, 4) && part.v4.sin_addr.s_addr == 0xeeeeeeee);
    }
}

CASE(listener_is_readable_while_a_connection_waits) {
    IN_BOTH_FAMILIES {
        int listener = nonblocking(tcp_listener());
        EQ(option(listener, SOL_SOCKET, SO_ACCEPTCONN), 1);
        EQ(state_of(listener), TCP_LISTEN);
        EQ(readiness(listener), 0);
        ERR(accept(listener, NULL, NULL), EAGAIN);
        connected(tcp(), name_of(listener));
        await_events(listener, POLLIN);
        EQ(readiness(listener), POLLIN);
        server = accepted(listener);
        EQ(readiness(listener), 0);
        EQ(readiness(server), POLLOUT);
        EQ(option(server, SOL_SOCKET, SO_ACCEPTCONN), 0);
        EQ(fcntl(server, F_GETFL), O_RDWR);
    }
}

CASE(accept4_sets_flags) {
    int listener = tcp_listener();
    connected(tcp(), name_of(listener));
    ERR(accept4(listener, NULL, NULL, 1), EINVAL);
    server = OK(accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC));
    CHECK(fcntl(server, F_GETFL) == (O_RDWR | O_NONBLOCK) && fcntl(server, F_GETFD) == FD_CLOEXEC);
}

CASE(accept_waits_and_can_be_interrupted) {
    int listener = tcp_listener();
    pid_t child = CHILD(PUT(accepted(listener), "hello"));
    await_sleep(child);
    GET(connected(tcp(), name_of(listener)), "hello");
    EXITS(child, 0);
    keep_interrupting(0);
    ERR(accept(listener, NULL, NULL), EINTR);
}

CASE(connection_outlasts_an_accept_without_a_descriptor) {
    int listener = tcp_listener();
    client = connected(tcp(), name_of(listener));
    set_limit(RLIMIT_NOFILE, client + 1);
    ERR(accept(listener, NULL, NULL), EMFILE);
    set_limit(RLIMIT_NOFILE, 64);
    SAME(peer_of(accepted(listener)), name_of(client));
}

CASE(data_and_its_end_wait_for_accept) {
    IN_BOTH_FAMILIES {
        int listener = tcp_listener();
        client = connected(tcp(), name_of(listener));
        PUT(client, "early");
        close(client);
        server = accepted(listener);
        GET(server, "early"), GET(server, "");
    }
}

CASE(backlog_holds_one_more_than_asked_in_order) {
    IN_BOTH_FAMILIES {
        int listener = bound(tcp(), LOOPBACK, 0), clients[4];
        OK(listen(listener, COUNT(clients) - 1));
        for (int i = 0; i < COUNT(clients); i++) clients[i] = connected(tcp(), name_of(listener));
        for (int i = 0; i < COUNT(clients); i++) SAME(peer_of(accepted(listener)), name_of(clients[i]));
    }
}

/* Listens with the least backlog, and connects until a socket is held back. Returns that one. */
static int overflow(int listener, int *admitted) {
    OK(listen(listener, 0));
    connected(tcp(), name_of(listener));
    await_events(listener, POLLIN);
    for (*admitted = 1; *admitted < 16; ++*admitted) {
        int fd = nonblocking(tcp());
        ERR(connect_to(fd, name_of(listener)), EINPROGRESS);
        if (!OK(poll(&(struct pollfd){fd, POLLOUT, 0}, 1, 100))) return fd;
        EQ(take_error(fd), 0);
    }
    FAIL("the backlog has no limit");
}

CASE(full_backlog_delays_a_connection_until_there_is_room) {
    int listener = bound(tcp(), LOOPBACK, 0), admitted;
    client = overflow(listener, &admitted);
    EQ(state_of(client), TCP_SYN_SENT);
    EQ(readiness(client), 0);
    ERR(connect_to(client, name_of(listener)), EALREADY);
    ERR(write(client, "x", 1), EAGAIN);
    ERR(read(client, buffer, 1), EAGAIN);
    ERR(getpeername(client, &sender.any, &(socklen_t){sizeof sender}), ENOTCONN);
    while (admitted--) accepted(listener);
    await_events(client, POLLOUT);
    EQ(take_error(client), 0);
    SAME(peer_of(accepted(listener)), name_of(client));
}

CASE(listening_again_widens_the_backlog) {
    int listener = bound(tcp(), LOOPBACK, 0);
    OK(listen(listener, 0));
    connected(tcp(), name_of(listener));
    OK(listen(listener, -1));
    for (int i = 0; i < 100; i++) EQ(state_of(connected(tcp(), name_of(listener))), TCP_ESTABLISHED);
}

CASE(connect_ends_at_a_timeout_or_a_signal) {
    int listener = bound(tcp(), LOOPBACK, 0), admitted;
    close(overflow(listener, &admitted));
    set_timeout_ms(client = tcp(), SO_SNDTIMEO, 30);
    long start = now_ns(CLOCK_MONOTONIC);
    ERR(connect_to(client, name_of(listener)), EINPROGRESS);
    CHECK(now_ns(CLOCK_MONOTONIC) - start >= 20 * MS);
    keep_interrupting(0);
    ERR(connect_to(client = tcp(), name_of(listener)), EINTR);
    EQ(state_of(client), TCP_SYN_SENT);
}

CASE(user_timeout_ends_an_unanswered_connect) {
    int listener = bound(tcp(), LOOPBACK, 0), admitted;
    close(overflow(listener, &admitted));
    client = tcp();
    SET(client, SOL_TCP, TCP_USER_TIMEOUT, 100);
    ERR(connect_to(client, name_of(listener)), ETIMEDOUT);
}

CASE(nonblocking_connect_succeeds) {
    IN_BOTH_FAMILIES {
        int listener = tcp_listener();
        client = nonblocking(tcp());
        ERR(connect_to(client, name_of(listener)), EINPROGRESS);
        CHECK(port_of(client));
        await_events(client, POLLOUT);
        EQ(readiness(client), POLLOUT);
        EQ(take_error(client), 0);
        /* The first call after the handshake reports its result. */
        OK(connect_to(client, name_of(listener)));
        ERR(connect_to(client, name_of(listener)), EISCONN);
    }
}

CASE(nonblocking_connect_is_refused) {
    IN_BOTH_FAMILIES {
        union address nobody = name_of(bound(tcp(), LOOPBACK, 0));
        ERR(connect_to(client = nonblocking(tcp()), nobody), EINPROGRESS);
        await_events(client, POLLERR);
        EQ(readiness(client), POLLIN | POLLOUT | POLLRDHUP | POLLHUP | POLLERR);
        EQ(take_error(client), ECONNREFUSED);
        EQ(take_error(client), 0);
        CHECK(!(readiness(client) & POLLERR));

        ERR(connect_to(client = nonblocking(tcp()), nobody), EINPROGRESS);
        await_events(client, POLLERR);
        ERR(connect_to(client, nobody), ECONNREFUSED);
        ERR(connect_to(client = nonblocking(tcp()), nobody), EINPROGRESS);
        await_events(client, POLLERR);
        ERR(read(client, buffer, 1), ECONNREFUSED);
    }
}

CASE(refused_socket_can_try_again) {
    IN_BOTH_FAMILIES {
        int listener = bound(tcp(), LOOPBACK, 0);
        ERR(connect_to(client = tcp(), name_of(listener)), ECONNREFUSED);
        EQ(take_error(client), 0);
        connected(client, name_of(listening(listener)));
        PUT(client, "now");
        GET(accepted(listener), "now");
    }
}

CASE(wildcard_as_a_destination_means_loopback) {
    IN_BOTH_FAMILIES {
        int listener = listening(tcp());
        STR(host_of(name_of(listener)), WILDCARD);
        client = connected(tcp(), name_of(listener));
        SAME(peer_of(client), at(LOOPBACK, port_of(listener)));
        SAME(name_of(accepted(listener)), peer_of(client));
    }
}

CASE(all_of_127_is_local) {
    int listener = listening(tcp());
    connected(bound(tcp(), "127.9.8.7", 0), at("127.1.2.3", port_of(listener)));
    server = accepted(listener);
    STR(host_of(name_of(server)), "127.1.2.3");
    STR(host_of(peer_of(server)), "127.9.8.7");
    ERR(connect_to(tcp(), at("127.0.0.2", port_of(tcp_listener()))), ECONNREFUSED);
}

CASE(socket_can_connect_to_itself) {
    client = bound(tcp(), LOOPBACK, 0);
    connected(client, name_of(client));
    PUT(client, "echo");
    GET(client, "echo");
}

CASE(dual_stack_listener_sees_mapped_addresses) {
    int listener = listening(OK(socket(AF_INET6, SOCK_STREAM, 0)));
    EQ(option(listener, SOL_IPV6, IPV6_V6ONLY), 0);
    client = connected(tcp(), at("127.0.0.1", port_of(listener)));
    server = accepted(listener);
    SAME(peer_of(server), at("::ffff:127.0.0.1", port_of(client)));
    SAME(name_of(server), at("::ffff:127.0.0.1", port_of(listener)));
    EQ(option(server, SOL_SOCKET, SO_DOMAIN), AF_INET6);
    PUT(server, "four");
    GET(client, "four");
}

CASE(dual_stack_client_reaches_ipv4) {
    int listener = tcp_listener();
    union address mapped = at("::ffff:127.0.0.1", port_of(listener));
    family = AF_INET6;
    client = connected(tcp(), mapped);
    SAME(peer_of(client), mapped);
    SAME(peer_of(accepted(listener)), at("127.0.0.1", port_of(client)));
    ERR(connect_to(with(tcp(), SOL_IPV6, IPV6_V6ONLY), mapped), ENETUNREACH);
}

CASE(v6only_listener_refuses_ipv4) {
    int listener = listening(with(OK(socket(AF_INET6, SOCK_STREAM, 0)), SOL_IPV6, IPV6_V6ONLY));
    ERR(connect_to(tcp(), at("127.0.0.1", port_of(listener))), ECONNREFUSED);
    ERR(set_option(listener, SOL_IPV6, IPV6_V6ONLY, 0), EINVAL);
    family = AF_INET6;
    connected(tcp(), at("::1", port_of(listener)));
}

CASE(edge_triggered_listener_reports_each_connection) {
    int listener = tcp_listener(), epoll = watching(listener, EPOLLIN | EPOLLET);
    for (int i = 0; i < 3; i++) {
        EQ(next_events(epoll, 0), 0);
        connected(tcp(), name_of(listener));
        EQ(next_events(epoll, -1), EPOLLIN);
    }
}

CASE(many_connections_stay_apart) {
    int listener = tcp_listener(), clients[200], servers[COUNT(clients)];
    for (int i = 0; i < COUNT(clients); i++) {
        clients[i] = connected(tcp(), name_of(listener));
        servers[i] = accepted(listener);
    }
    for (int i = 0; i < COUNT(clients); i++) CHECK(dprintf(clients[i], "%d", i) > 0);
    for (int i = 0; i < COUNT(clients); i++) GET(servers[i], text("%d", i));
}
