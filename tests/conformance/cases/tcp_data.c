/* TCP: the ways to send and to receive. */
#include "inet.h"

#include <sys/sendfile.h>

static void await_bytes(int fd, int count) { UNTIL(ask(fd, FIONREAD) == count); }

/* Its period is a prime, so a lost, repeated or misplaced segment shows. */
enum { PERIOD = 251 };

static char *pattern(long bytes) {
    char *data = malloc(bytes);
    for (long i = 0; i < bytes; i++) data[i] = i % PERIOD;
    return data;
}

static void expect_pattern(int fd, long bytes) {
    char *expected = pattern(sizeof buffer + PERIOD);
    for (long done = 0, count; done < bytes; done += count) {
        CHECK((count = read(fd, buffer, 1000 + done % 100000)) > 0 && done + count <= bytes);
        if (memcmp(buffer, expected + done % PERIOD, count)) FAIL("the bytes after %ld are wrong", done);
    }
}

static int pattern_file(long bytes) {
    int file = make_file("file", "");
    EQ(pwrite(file, pattern(bytes), bytes, 0), bytes);
    return file;
}

CASE(stream_has_no_boundaries) {
    IN_BOTH_FAMILIES {
        make_connection();
        PUT(client, "ab");
        EQ(write(client, "", 0), 0);
        EQ(writev(client, (struct iovec[]){{"c", 1}, {"", 0}, {"de", 2}}, 3), 3);
        await_bytes(server, 5);
        EQ(read(server, buffer, 0), 0);
        char first[1], second[3];
        EQ(readv(server, (struct iovec[]){{first, 1}, {second, 3}}, 2), 4);
        CHECK(*first == 'a' && !memcmp(second, "bcd", 3));
        EQ(receive(server, 0), 1);
        CHECK(message.msg_namelen == 0 && message.msg_controllen == 0 && message.msg_flags == 0);
        ERR(receive(server, MSG_DONTWAIT), EAGAIN);
    }
}

CASE(destination_of_a_send_is_ignored) {
    make_connection();
    EQ(send_to(client, "here", vacant(SOCK_STREAM)), 4);
    GET(server, "here");
}

CASE(one_large_write_arrives_whole) {
    IN_BOTH_FAMILIES {
        make_connection();
        pid_t writer = CHILD(EQ(write(client, pattern(8 * MIB), 8 * MIB), 8 * MIB));
        close(client);
        expect_pattern(server, 8 * MIB);
        GET(server, "");
        EXITS(writer, 0);
    }
}

CASE(both_ways_at_once) {
    make_connection();
    char *data = pattern(2 * MIB);
    pid_t children[] = {
        CHILD(EQ(write(client, data, 2 * MIB), 2 * MIB)),
        CHILD(EQ(write(server, data, 2 * MIB), 2 * MIB)),
        CHILD(expect_pattern(client, 2 * MIB)),
    };
    expect_pattern(server, 2 * MIB);
    for (int i = 0; i < COUNT(children); i++) EXITS(children[i], 0);
}

CASE(full_buffers_hold_the_writer_back) {
    IN_BOTH_FAMILIES {
        make_narrow_connection();
        long bytes = write(nonblocking(client), pattern(MIB), MIB);
        CHECK(bytes > 0 && bytes < MIB);
        long more = 0;
        while (OK(poll(&(struct pollfd){client, POLLOUT, 0}, 1, 100))) CHECK((more += fill(client)) < MIB);
        CHECK(ask(client, SIOCOUTQ) > 0);
        drain(server, bytes + more);
        await_events(client, POLLOUT);
        UNTIL(ask(client, SIOCOUTQ) == 0);
        EQ(ask(server, FIONREAD), 0);
    }
}

CASE(bad_buffer_loses_nothing) {
    make_connection();
    ERR(write(client, bad, 4), EFAULT);
    PUT(client, "kept");
    ERR(read(server, bad, 4), EFAULT);
    GET(server, "kept");
}

CASE(signal_interrupts_a_read_and_shortens_a_write) {
    make_narrow_connection();
    char *data = pattern(MIB);
    keep_interrupting(0);
    ERR(read(client, buffer, 1), EINTR);
    long bytes;
    while ((bytes = write(client, data, MIB)) < 0) EQ(errno, EINTR);
    CHECK(bytes > 0 && bytes < MIB);
}

CASE(peek_leaves_the_data) {
    make_connection();
    PUT(client, "abcd");
    EQ(recv(server, buffer, 2, MSG_PEEK), 2);
    EQ(receive(server, MSG_PEEK), 4);
    STR(buffer, "abcd");
    EQ(ask(server, FIONREAD), 4);
    GET(server, "abcd");
    ERR(receive(server, MSG_PEEK | MSG_DONTWAIT), EAGAIN);
}

CASE(waitall_waits_for_the_rest) {
    for (int peek = 0; peek <= MSG_PEEK; peek += MSG_PEEK) {
        make_connection();
        PUT(client, "ab");
        pid_t reader = CHILD(EQ(recv(server, buffer, 4, MSG_WAITALL | peek), 4); STR(buffer, "abcd"));
        await_sleep(reader);
        PUT(client, "cde");
        EXITS(reader, 0);
        GET(server, peek ? "abcde" : "e");
    }
}

CASE(waitall_takes_more_than_the_buffers_hold) {
    make_narrow_connection();
    char *data = pattern(MIB / 4), *copy = malloc(MIB / 4);
    pid_t writer = CHILD(EQ(write(client, data, MIB / 4), MIB / 4));
    EQ(recv(server, copy, MIB / 4, MSG_WAITALL), MIB / 4);
    CHECK(!memcmp(data, copy, MIB / 4));
    EXITS(writer, 0);
}

CASE(waitall_is_cut_short) {
    make_connection();
    PUT(client, "a"), await_bytes(server, 1);
    EQ(recv(server, buffer, 9, MSG_WAITALL | MSG_DONTWAIT), 1);
    PUT(client, "ab"), await_bytes(server, 2);
    set_timeout_ms(server, SO_RCVTIMEO, 20);
    EQ(recv(server, buffer, 9, MSG_WAITALL), 2);
    set_timeout_ms(server, SO_RCVTIMEO, 0);
    PUT(client, "abc"), close(client);
    EQ(recv(server, buffer, 9, MSG_WAITALL), 3);
}

CASE(trunc_discards) {
    make_connection();
    PUT(client, "abcdef");
    EQ(recv(server, buffer, 4, MSG_TRUNC), 4);
    STR(buffer, "");
    GET(server, "ef");
}

CASE(urgent_byte_is_read_apart) {
    IN_BOTH_FAMILIES {
        make_connection();
        ERR(receive(server, MSG_OOB), EINVAL);
        EQ(send(client, "ab!", 3, MSG_OOB), 3);
        PUT(client, "cd");
        await_events(server, POLLPRI);
        EQ(sockatmark(server), 0);
        EQ(receive(server, MSG_OOB | MSG_PEEK), 1);
        EQ(receive(server, MSG_OOB), 1);
        CHECK(*buffer == '!' && message.msg_flags == MSG_OOB);
        ERR(receive(server, MSG_OOB), EINVAL);
        EQ(poll(&(struct pollfd){server, POLLPRI, 0}, 1, 0), 0);
        GET(server, "ab");
        EQ(sockatmark(server), 1);
        GET(server, "cd");
    }
}

CASE(urgent_byte_can_stay_in_line) {
    make_connection();
    SET(server, SOL_SOCKET, SO_OOBINLINE, 1);
    EQ(send(client, "ab!", 3, MSG_OOB), 3);
    await_events(server, POLLPRI);
    ERR(receive(server, MSG_OOB), EINVAL);
    GET(server, "ab");
    EQ(sockatmark(server), 1);
    GET(server, "!");
}

CASE(owner_is_signalled) {
    make_connection();
    block(SIGURG), block(SIGIO);
    OK(fcntl(server, F_SETOWN, getpid()));
    EQ(send(client, "!", 1, MSG_OOB), 1);
    take_signal(SIGURG);
    OK(fcntl(client, F_SETOWN, getpid()));
    OK(fcntl(client, F_SETFL, O_ASYNC));
    PUT(server, "x");
    take_signal(SIGIO);
}

CASE(sendmmsg_writes_each_in_turn) {
    make_connection();
    struct iovec parts[] = {{"one", 3}, {"four", 4}};
    struct mmsghdr batch[2] = {};
    for (int i = 0; i < 2; i++) batch[i].msg_hdr = (struct msghdr){.msg_iov = &parts[i], .msg_iovlen = 1};
    EQ(sendmmsg(client, batch, 2, 0), 2);
    CHECK(batch[0].msg_len == 3 && batch[1].msg_len == 4);
    await_bytes(server, 7);
    GET(server, "onefour");
}

CASE(sendfile_follows_the_offset_or_the_position) {
    make_connection();
    int file = make_file("file", "0123456789");
    off_t offset = 6;
    EQ(sendfile(client, file, &offset, 100), 4);
    CHECK(offset == 10 && lseek(file, 0, SEEK_CUR) == 0);
    GET(server, "6789");
    EQ(sendfile(client, file, &offset, 100), 0);
    EQ(sendfile(client, file, NULL, 3), 3);
    EQ(lseek(file, 0, SEEK_CUR), 3);
    GET(server, "012");
    OK(shutdown(client, SHUT_WR));
    DIES(SIGPIPE, sendfile(client, file, NULL, 3));
}

CASE(sendfile_that_would_block_goes_on_where_it_stopped) {
    IN_BOTH_FAMILIES {
        make_connection();
        OK(set_option(nonblocking(client), SOL_SOCKET, SO_SNDBUF, 65536));
        int file = pattern_file(2 * MIB);
        off_t offset = 0;
        while (sendfile(client, file, &offset, 2 * MIB) > 0) {}
        CHECK(errno == EAGAIN && offset < 2 * MIB);
        pid_t reader = CHILD(expect_pattern(server, 2 * MIB));
        while (offset < 2 * MIB) {
            await_events(client, POLLOUT);
            CHECK(sendfile(client, file, &offset, 2 * MIB) > 0 || errno == EAGAIN);
        }
        EXITS(reader, 0);
    }
}

CASE(splice_goes_both_ways) {
    IN_BOTH_FAMILIES {
        make_connection();
        struct ends pipe = make_pipe(0);
        PUT(pipe.out, "spliced");
        EQ(splice(pipe.in, NULL, client, NULL, 100, 0), 7);
        EQ(splice(server, NULL, pipe.out, NULL, 3, 0), 3);
        GET(pipe.in, "spl"), GET(server, "iced");
        ERR(splice(nonblocking(server), NULL, pipe.out, NULL, 100, 0), EAGAIN);
        ERR(splice(pipe.in, NULL, client, NULL, 100, SPLICE_F_NONBLOCK), EAGAIN);
        close(client);
        await_events(server, POLLRDHUP);
        EQ(splice(server, NULL, pipe.out, NULL, 100, 0), 0);
    }
}

CASE(splice_relays_between_connections) {
    make_connection();
    int from = server;
    pid_t writer = CHILD(EQ(write(client, pattern(MIB), MIB), MIB));
    close(client);
    make_connection();
    pid_t reader = CHILD(expect_pattern(server, MIB));
    struct ends pipe = make_pipe(0);
    for (long held; (held = OK(splice(from, NULL, pipe.out, NULL, MIB, SPLICE_F_MOVE)));)
        while (held) held -= OK(splice(pipe.in, NULL, client, NULL, held, SPLICE_F_MOVE));
    EXITS(writer, 0), EXITS(reader, 0);
}

CASE(edge_triggered_epoll_reports_each_arrival) {
    make_connection();
    int epoll = watching(server, EPOLLIN | EPOLLET);
    for (int i = 0; i < 3; i++) {
        EQ(next_events(epoll, 0), 0);
        PUT(client, "ab");
        EQ(next_events(epoll, -1), EPOLLIN);
        EQ(read(server, buffer, 1), 1);
    }
}

CASE(edge_triggered_epoll_reports_room_after_a_full_buffer) {
    make_narrow_connection();
    int epoll = watching(client, EPOLLOUT | EPOLLET);
    EQ(next_events(epoll, 0), EPOLLOUT);
    EQ(next_events(epoll, 0), 0);
    for (int i = 0; i < 3; i++) {
        drain(server, fill(client));
        EQ(next_events(epoll, -1), EPOLLOUT);
    }
}
