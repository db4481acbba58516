/* A client and a server in two processes. The server goes through the same steps, and ends after the last. */
#include "netbench.h"

#include <sys/mman.h>
#include <sys/sendfile.h>

enum { ROUND_TRIPS = 2000, CONNECTIONS = 1000, STREAMS = 10, STREAM_BLOCKS = 64, DATAGRAMS = 200 * BURST_DATAGRAMS };

/* As often as TIME runs its statements. */
#define SERVE(count, ...) \
    for (int i = 0; i < (count) + (count) / 10; i++) { __VA_ARGS__; }

/* In each of these a stream ends when all of it has been read. */
static void receive_stream(int fd)
{
    for (int number = 0; number < STREAM_BLOCKS; number++)
        receive_numbered(fd, number, BLOCK_BYTES);
    send_numbered(fd, STREAM_BLOCKS, MESSAGE_BYTES);
}

static void write_blocks(int fd)
{
    for (int number = 0; number < STREAM_BLOCKS; number++)
        send_numbered(fd, number, BLOCK_BYTES);
}

static void send_file(int fd, int file)
{
    for (off_t offset = 0; offset < STREAM_BLOCKS * BLOCK_BYTES;)
        CHECK(sendfile(fd, file, &offset, STREAM_BLOCKS * BLOCK_BYTES - offset) > 0);
}

static void report_streams(const char *name, int fd, int file)
{
    profile_start();
    int64_t start = now();
    for (int i = 0; i < STREAMS; i++) {
        file < 0 ? write_blocks(fd) : send_file(fd, file);
        receive_numbered(fd, STREAM_BLOCKS, MESSAGE_BYTES);
    }
    report(name, end_timing(start, STREAMS * STREAM_BLOCKS));
}

static void connect_and_close(struct sockaddr_in address)
{
    int fd = connect_to(address);
    CHECK(read(fd, block, 1) == 0 && close(fd) == 0);
}

void loopback_tcp(void)
{
    int listener = open_loopback(SOCK_STREAM);
    pid_t server = checked_fork();
    if (server == 0) {
        int fd = without_delay(accept(listener, NULL, NULL));
        SERVE(ROUND_TRIPS, echo_stream(fd));
        for (int i = 0; i < 1 + 2 * STREAMS; i++)
            receive_stream(fd);
        SERVE(CONNECTIONS, accept_and_close(listener));
        CHECK(read(fd, block, 1) == 0);
        _exit(0);
    }
    struct sockaddr_in address = address_of(listener);
    int fd = without_delay(connect_to(address)), file = memfd_create("blocks", 0);
    write_blocks(file);
    MEASURE("tcp_round_trip", ROUND_TRIPS, round_trip(fd, i));
    /* A first stream lets the buffers grow. */
    write_blocks(fd);
    receive_numbered(fd, STREAM_BLOCKS, MESSAGE_BYTES);
    report_streams("tcp_bulk", fd, -1);
    report_streams("tcp_sendfile", fd, file);
    MEASURE("tcp_connection", CONNECTIONS, connect_and_close(address));
    CHECK(close(fd) == 0);
    expect_exit(server, 0);
}

void loopback_udp(void)
{
    int pair[2];
    int64_t number = 0;
    udp_pair(pair);
    pid_t server = checked_fork();
    if (server == 0) {
        SERVE(ROUND_TRIPS, echo_datagram(pair[1]));
        SERVE(DATAGRAMS, receive_datagram(pair[1], number++));
        echo_datagram(pair[1]);
        _exit(0);
    }
    MEASURE("udp_round_trip", ROUND_TRIPS, round_trip(pair[0], i));
    MEASURE("udp_bulk", DATAGRAMS, send_datagram(pair[0], number++));
    round_trip(pair[0], 0);
    expect_exit(server, 0);
}
