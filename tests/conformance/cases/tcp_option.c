/* TCP: options, and what they do. */
#include "inet.h"

CASE(switches_start_off) {
    static const int switches[][2] = {
        {SOL_SOCKET, SO_REUSEADDR}, {SOL_SOCKET, SO_REUSEPORT}, {SOL_SOCKET, SO_KEEPALIVE},
        {SOL_SOCKET, SO_OOBINLINE}, {SOL_TCP, TCP_NODELAY},     {SOL_TCP, TCP_CORK},
    };
    IN_BOTH_FAMILIES for (int i = 0; i < COUNT(switches); i++) {
        int fd = tcp(), level = switches[i][0], name = switches[i][1];
        EQ(option(fd, level, name), 0);
        OK(set_option(fd, level, name, 7));
        EQ(option(fd, level, name), 1);
        SET(fd, level, name, 0);
    }
}

CASE(errors) {
    int fd = tcp();
    ERR(set_option(fd, SOL_TCP, 9999, 1), ENOPROTOOPT);
    ERR(set_option(fd, SOL_IP, 9999, 1), ENOPROTOOPT);
    ERR(set_option(fd, SOL_IPV6, IPV6_V6ONLY, 1), ENOPROTOOPT);
    ERR(set_option(udp(), SOL_TCP, TCP_NODELAY, 1), ENOPROTOOPT);
    ERR(set_option(fd, SOL_SOCKET, SO_TYPE, SOCK_DGRAM), ENOPROTOOPT);
    ERR(getsockopt(fd, SOL_TCP, 9999, buffer, &(socklen_t){4}), ENOPROTOOPT);
    ERR(setsockopt(fd, SOL_TCP, TCP_NODELAY, buffer, 1), EINVAL);
    ERR(setsockopt(fd, SOL_TCP, TCP_NODELAY, bad, 4), EFAULT);
    ERR(set_option(fd, SOL_SOCKET, SO_LINGER, 1), EINVAL);
    ERR(setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){0, 1000000}, sizeof(struct timeval)), EDOM);
}

CASE(accepted_socket_inherits_from_its_listener) {
    IN_BOTH_FAMILIES {
        int listener = with(with(tcp_listener(), SOL_TCP, TCP_NODELAY), SOL_SOCKET, SO_KEEPALIVE);
        SET(listener, SOL_TCP, TCP_KEEPIDLE, 33);
        OK(set_option(listener, SOL_SOCKET, SO_RCVBUF, 20000));
        set_timeout_ms(listener, SO_SNDTIMEO, 2000);
        connected(tcp(), name_of(listener));
        server = accepted(listener);
        CHECK(option(server, SOL_TCP, TCP_NODELAY) && option(server, SOL_SOCKET, SO_KEEPALIVE));
        EQ(option(server, SOL_TCP, TCP_KEEPIDLE), 33);
        EQ(option(server, SOL_SOCKET, SO_RCVBUF), 40000);
        struct timeval timeout;
        OK(getsockopt(server, SOL_SOCKET, SO_SNDTIMEO, &timeout, &(socklen_t){sizeof timeout}));
        CHECK(timeout.tv_sec == 2 && timeout.tv_usec == 0);
    }
}

CASE(receive_timeout) {
    make_connection();
    int listener = tcp_listener();
    set_timeout_ms(server, SO_RCVTIMEO, 40), set_timeout_ms(listener, SO_RCVTIMEO, 40);
    long start = now_ns(CLOCK_MONOTONIC);
    ERR(read(server, buffer, 1), EAGAIN);
    ERR(accept(listener, NULL, NULL), EAGAIN);
    CHECK(now_ns(CLOCK_MONOTONIC) - start >= 60 * MS);
    /* A call that has a timeout is never restarted. */
    set_timeout_ms(server, SO_RCVTIMEO, 100000);
    keep_interrupting(SA_RESTART);
    ERR(read(server, buffer, 1), EINTR);
}

CASE(send_timeout) {
    make_narrow_connection();
    set_timeout_ms(client, SO_SNDTIMEO, 40);
    char *data = map_pages(MIB / PAGE, MAP_PRIVATE);
    long bytes = write(client, data, MIB), start;
    CHECK(bytes > 0 && bytes < MIB);
    do start = now_ns(CLOCK_MONOTONIC);
    while (write(client, data, MIB) > 0);
    CHECK(errno == EAGAIN && now_ns(CLOCK_MONOTONIC) - start >= 30 * MS);
}

CASE(keep_alive_settings) {
    static const int settings[][3] = {{TCP_KEEPIDLE, 7200, 32767}, {TCP_KEEPINTVL, 75, 32767}, {TCP_KEEPCNT, 9, 127}};
    for (int i = 0, fd = tcp(); i < COUNT(settings); i++) {
        int name = settings[i][0], initial = settings[i][1], most = settings[i][2];
        EQ(option(fd, SOL_TCP, name), initial);
        SET(fd, SOL_TCP, name, most);
        ERR(set_option(fd, SOL_TCP, name, 0), EINVAL);
        ERR(set_option(fd, SOL_TCP, name, most + 1), EINVAL);
    }
}

/* The closed end forgets the connection after TCP_LINGER2, without a word. Only a probe can find that out. */
CASE(keep_alive_finds_that_the_peer_is_gone) {
    make_connection();
    SET(server, SOL_TCP, TCP_LINGER2, 1);
    close(server);
    GET(client, "");
    SET(client, SOL_TCP, TCP_KEEPIDLE, 1);
    SET(client, SOL_TCP, TCP_KEEPINTVL, 1);
    SET(client, SOL_SOCKET, SO_KEEPALIVE, 1);
    await_events(client, POLLERR);
    EQ(state_of(client), TCP_CLOSE);
}

/* It is a race, which takes some rounds to lose. */
CASE(peer_that_forgets_at_once_still_ends_the_stream) {
    for (int round = 0; round < 300; round++) {
        make_connection();
        SET(server, SOL_TCP, TCP_LINGER2, -1);
        close(server);
        GET(client, "");
        close(client);
    }
}

/* Held data goes out by itself after 200 ms. So if it has come, that long must have passed. */
static void expect_held_since(long start_ns) {
    nap_ms(20);
    CHECK(ask(server, FIONREAD) == 0 || now_ns(CLOCK_MONOTONIC) - start_ns >= 150 * MS);
}

static void expect_whole(const char *expected) {
    memset(buffer, 0, 16);
    EQ(recv(server, buffer, strlen(expected), MSG_WAITALL), strlen(expected));
    STR(buffer, expected);
}

CASE(cork_holds_data_until_it_is_removed) {
    IN_BOTH_FAMILIES {
        make_connection();
        SET(with(client, SOL_TCP, TCP_NODELAY), SOL_TCP, TCP_CORK, 1);
        long start = now_ns(CLOCK_MONOTONIC);
        PUT(client, "head"), PUT(client, "body");
        expect_held_since(start);
        SET(client, SOL_TCP, TCP_CORK, 0);
        EQ(ask(client, SIOCOUTQNSD), 0);
        expect_whole("headbody");
    }
}

CASE(cork_gives_way_to_time_and_to_close) {
    make_connection();
    SET(client, SOL_TCP, TCP_CORK, 1);
    long start = now_ns(CLOCK_MONOTONIC);
    PUT(client, "late");
    GET(server, "late");
    CHECK(now_ns(CLOCK_MONOTONIC) - start >= 150 * MS);
    PUT(client, "last");
    close(client);
    GET(server, "last"), GET(server, "");
}

CASE(more_holds_data_until_a_send_without_it) {
    make_connection();
    long start = now_ns(CLOCK_MONOTONIC);
    EQ(send(client, "head", 4, MSG_MORE), 4);
    expect_held_since(start);
    PUT(client, "body");
    expect_whole("headbody");
}

CASE(nodelay_sends_at_once) {
    make_connection();
    EQ(send(client, "a", 1, MSG_MORE), 1);
    SET(client, SOL_TCP, TCP_NODELAY, 1);
    EQ(ask(client, SIOCOUTQNSD), 0);
    for (int i = 0; i < 3; i++) PUT(client, "b"), EQ(ask(client, SIOCOUTQNSD), 0);
    expect_whole("abbb");
}

CASE(buffer_sizes_are_doubled_and_bounded) {
    static const int names[][2] = {{SO_SNDBUF, SO_SNDBUFFORCE}, {SO_RCVBUF, SO_RCVBUFFORCE}};
    for (int i = 0; i < COUNT(names); i++) {
        int fd = tcp(), name = names[i][0], force = names[i][1];
        CHECK(option(fd, SOL_SOCKET, name) >= 16384);
        OK(set_option(fd, SOL_SOCKET, name, 10000));
        EQ(option(fd, SOL_SOCKET, name), 20000);
        OK(set_option(fd, SOL_SOCKET, name, 0));
        CHECK(option(fd, SOL_SOCKET, name) >= 2048);
        OK(set_option(fd, SOL_SOCKET, name, 256 * MIB));
        CHECK(option(fd, SOL_SOCKET, name) < 256 * MIB);
        OK(set_option(fd, SOL_SOCKET, force, 16 * MIB));
        EQ(option(fd, SOL_SOCKET, name), 32 * MIB);
        IN_CHILD(become_user(USER); ERR(set_option(fd, SOL_SOCKET, force, MIB), EPERM));
    }
}

CASE(larger_send_buffer_takes_more) {
    make_narrow_connection();
    long narrow = fill(client);
    make_narrow_connection();
    OK(set_option(client, SOL_SOCKET, SO_SNDBUF, 200000));
    long wide = fill(client);
    CHECK(narrow < 200000 && wide >= 200000);
}

CASE(low_water_mark_delays_poll_and_read) {
    make_connection();
    EQ(option(server, SOL_SOCKET, SO_RCVLOWAT), 1);
    SET(server, SOL_SOCKET, SO_RCVLOWAT, 4);
    PUT(client, "ab");
    UNTIL(ask(server, FIONREAD) == 2);
    EQ(readiness(server), POLLOUT);
    PUT(client, "cd");
    await_events(server, POLLIN);
    GET(server, "abcd");

    pid_t reader = CHILD(GET(server, "efghij"));
    await_sleep(reader);
    PUT(client, "ef"), PUT(client, "ghij");
    EXITS(reader, 0);
    PUT(client, "k");
    OK(shutdown(client, SHUT_WR));
    await_events(server, POLLIN);
    GET(server, "k");
}

CASE(segment_size_can_be_limited) {
    IN_BOTH_FAMILIES {
        int listener = tcp_listener();
        ERR(set_option(client = tcp(), SOL_TCP, TCP_MAXSEG, 1), EINVAL);
        OK(set_option(client, SOL_TCP, TCP_MAXSEG, 1000));
        connected(client, name_of(listener));
        int ours = option(client, SOL_TCP, TCP_MAXSEG), theirs = option(accepted(listener), SOL_TCP, TCP_MAXSEG);
        CHECK(ours > 900 && ours <= 1000 && theirs > 900 && theirs <= 1000);
        EQ(info_of(client).tcpi_snd_mss, ours);
    }
}

CASE(deferred_accept_waits_for_data) {
    int listener = tcp_listener();
    OK(set_option(listener, SOL_TCP, TCP_DEFER_ACCEPT, 60));
    CHECK(option(listener, SOL_TCP, TCP_DEFER_ACCEPT) >= 60);
    client = connected(tcp(), name_of(listener));
    EQ(poll(&(struct pollfd){listener, POLLIN, 0}, 1, 20), 0);
    PUT(client, "request");
    GET(accepted(listener), "request");
}

CASE(info_is_cut_to_fit_and_counts_the_backlog) {
    int listener = tcp_listener();
    connected(tcp(), name_of(listener)), connected(tcp(), name_of(listener));
    UNTIL(info_of(listener).tcpi_unacked == 2);
    EQ(info_of(listener).tcpi_sacked, 64);
    socklen_t length = 1;
    OK(getsockopt(listener, SOL_TCP, TCP_INFO, buffer, &length));
    CHECK(length == 1 && *buffer == TCP_LISTEN);
}

CASE(congestion_control_has_a_name) {
    int fd = tcp();
    char name[16] = {};
    OK(getsockopt(fd, SOL_TCP, TCP_CONGESTION, name, &(socklen_t){sizeof name}));
    CHECK(*name);
    OK(setsockopt(fd, SOL_TCP, TCP_CONGESTION, name, strlen(name)));
    ERR(setsockopt(fd, SOL_TCP, TCP_CONGESTION, "missing", 7), ENOENT);
}
