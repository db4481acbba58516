/* TCP: how connections end. */
#include "inet.h"

#define ENDED (POLLIN | POLLOUT | POLLRDHUP | POLLHUP)

CASE(half_close_leaves_the_other_way_open) {
    IN_BOTH_FAMILIES {
        make_connection();
        PUT(client, "request");
        OK(shutdown(client, SHUT_WR));
        ERR(send(client, "x", 1, MSG_NOSIGNAL), EPIPE);
        await_events(server, POLLRDHUP);
        EQ(readiness(server), POLLIN | POLLOUT | POLLRDHUP);
        EQ(readiness(client), POLLOUT);
        GET(server, "request"), GET(server, ""), GET(server, "");
        PUT(server, "reply");
        OK(shutdown(server, SHUT_WR));
        await_events(client, POLLHUP);
        CHECK(readiness(client) == ENDED && readiness(server) == ENDED);
        GET(client, "reply"), GET(client, "");
    }
}

CASE(states_follow_the_close) {
    IN_BOTH_FAMILIES {
        make_connection();
        CHECK(state_of(client) == TCP_ESTABLISHED && state_of(server) == TCP_ESTABLISHED);
        OK(shutdown(client, SHUT_WR));
        UNTIL(state_of(server) == TCP_CLOSE_WAIT && state_of(client) == TCP_FIN_WAIT2);
        SAME(peer_of(server), name_of(client));
        OK(shutdown(server, SHUT_WR));
        UNTIL(state_of(server) == TCP_CLOSE && state_of(client) == TCP_CLOSE);
        CHECK(take_error(client) == 0 && take_error(server) == 0);
        ERR(shutdown(client, SHUT_RDWR), ENOTCONN);
    }
}

CASE(shutdown_for_reading_wakes_a_reader_and_tells_the_peer_nothing) {
    make_connection();
    pid_t reader = CHILD(GET(server, ""));
    await_sleep(reader);
    OK(shutdown(server, SHUT_RD));
    EXITS(reader, 0);
    EQ(readiness(server), POLLIN | POLLOUT | POLLRDHUP);
    PUT(server, "still");
    GET(client, "still");
    EQ(readiness(client), POLLOUT);
}

CASE(shutdown_for_writing_wakes_a_writer) {
    make_narrow_connection();
    pid_t writer = CHILD(while (send(client, buffer, sizeof buffer, MSG_NOSIGNAL) > 0) {} EQ(errno, EPIPE));
    await_sleep(writer);
    OK(shutdown(client, SHUT_WR));
    EXITS(writer, 0);
}

CASE(shutdown_of_a_listener_wakes_accept) {
    int listener = tcp_listener();
    union address address = name_of(listener);
    pid_t child = CHILD(ERR(accept(listener, NULL, NULL), EINVAL));
    await_sleep(child);
    OK(shutdown(listener, SHUT_RDWR));
    EXITS(child, 0);
    ERR(connect_to(tcp(), address), ECONNREFUSED);
}

CASE(only_the_last_close_ends_a_connection) {
    make_connection();
    pid_t holder = CHILD(idle());
    int copy = OK(dup(client));
    close(client);
    PUT(copy, "open");
    close(copy);
    GET(server, "open");
    EQ(readiness(server), POLLOUT);
    end_child(holder);
    GET(server, "");
}

CASE(close_still_delivers_what_was_written) {
    IN_BOTH_FAMILIES {
        make_narrow_connection();
        long bytes = fill(client);
        OK(close(client));
        drain(server, bytes);
        GET(server, "");
    }
}

CASE(writing_to_a_closed_peer_breaks_the_pipe) {
    IN_BOTH_FAMILIES {
        make_connection();
        close(server);
        GET(client, "");
        PUT(client, "lost");
        await_events(client, POLLHUP);
        DIES(SIGPIPE, write(client, "x", 1));
        ERR(send(client, "x", 1, MSG_NOSIGNAL), EPIPE);
        GET(client, "");
    }
}

CASE(close_with_unread_data_resets) {
    IN_BOTH_FAMILIES {
        make_connection();
        PUT(client, "unread");
        await_events(server, POLLIN);
        close(server);
        ERR(read(client, buffer, 1), ECONNRESET);
        GET(client, "");
    }
}

CASE(reset_is_reported_once) {
    IN_BOTH_FAMILIES {
        make_connection();
        reset(server);
        await_events(client, POLLERR);
        EQ(readiness(client), ENDED | POLLERR);
        EQ(state_of(client), TCP_CLOSE);
        ERR(getpeername(client, &sender.any, &(socklen_t){sizeof sender}), ENOTCONN);
        EQ(take_error(client), ECONNRESET);
        EQ(readiness(client), ENDED);
        GET(client, "");
        ERR(send(client, "x", 1, MSG_NOSIGNAL), EPIPE);
    }
}

CASE(first_write_after_a_reset_raises_no_signal) {
    make_connection();
    reset(server);
    await_events(client, POLLERR);
    count_signal(SIGPIPE, 0);
    ERR(write(client, "x", 1), ECONNRESET);
    EQ(caught[SIGPIPE], 0);
    ERR(write(client, "x", 1), EPIPE);
    EQ(caught[SIGPIPE], 1);
}

CASE(what_came_before_a_reset_can_be_read) {
    make_connection();
    PUT(server, "last words");
    await_events(client, POLLIN);
    reset(server);
    await_events(client, POLLERR);
    GET(client, "last words");
    ERR(read(client, buffer, 1), ECONNRESET);
}

CASE(reset_wakes_a_reader_and_a_writer) {
    make_connection();
    pid_t child = CHILD(close(server); ERR(read(client, buffer, 1), ECONNRESET));
    await_sleep(child);
    reset(server);
    EXITS(child, 0);

    make_narrow_connection();
    child = CHILD(close(server); while (write(client, buffer, sizeof buffer) > 0) {} EQ(errno, ECONNRESET));
    await_sleep(child);
    reset(server);
    EXITS(child, 0);
}

CASE(closing_a_listener_resets_those_that_wait) {
    IN_BOTH_FAMILIES {
        int listener = tcp_listener();
        union address address = name_of(listener);
        client = connected(tcp(), address);
        await_events(listener, POLLIN);
        close(listener);
        ERR(read(client, buffer, 1), ECONNRESET);
        ERR(connect_to(tcp(), address), ECONNREFUSED);
    }
}

CASE(connection_that_was_reset_is_still_accepted) {
    int listener = tcp_listener();
    client = connected(tcp(), name_of(listener));
    await_events(listener, POLLIN);
    reset(client);
    ERR(read(accepted(listener), buffer, 1), ECONNRESET);
}

CASE(connecting_to_no_address_resets_and_frees_the_socket) {
    make_connection();
    OK(disconnect(client));
    ERR(read(server, buffer, 1), ECONNRESET);
    int listener = tcp_listener();
    connected(client, name_of(listener));
    PUT(client, "again");
    GET(accepted(listener), "again");
}

/* Leaves the client of a narrow connection with more to send than its server has room for. Returns how much. */
static long overfill(void) {
    OK(set_option(client, SOL_SOCKET, SO_SNDBUF, 100000));
    return fill(client);
}

static void *drain_once_the_case_sleeps(void *bytes) {
    await_sleep(getpid());
    drain(server, (long)bytes);
    return NULL;
}

CASE(linger_waits_until_all_is_delivered) {
    make_narrow_connection();
    set_linger_s(client, 100);
    struct linger linger;
    OK(getsockopt(client, SOL_SOCKET, SO_LINGER, &linger, &(socklen_t){sizeof linger}));
    CHECK(linger.l_onoff == 1 && linger.l_linger == 100);
    pthread_t reader = start_thread(drain_once_the_case_sleeps, (void *)overfill());
    OK(close(client));
    CHECK(readiness(server) & POLLRDHUP);
    join_thread(reader);
    GET(server, "");
}

CASE(linger_gives_up_waiting_but_not_sending) {
    make_narrow_connection();
    set_linger_s(client, 1);
    long bytes = overfill();
    long start = now_ns(CLOCK_MONOTONIC);
    OK(close(client));
    CHECK(now_ns(CLOCK_MONOTONIC) - start >= 900 * MS);
    drain(server, bytes);
    GET(server, "");
}

CASE(edge_triggered_epoll_reports_each_step_of_the_end) {
    make_connection();
    int epoll = watching(server, EPOLLIN | EPOLLRDHUP | EPOLLET);
    OK(shutdown(client, SHUT_WR));
    EQ(next_events(epoll, -1), EPOLLIN | EPOLLRDHUP);
    EQ(next_events(epoll, 0), 0);
    reset(client);
    EQ(next_events(epoll, -1), EPOLLIN | EPOLLRDHUP | EPOLLHUP | EPOLLERR);
}
