/* The server of the peer on the host. Waits for the host are not counted. */
#include "../filler.h"
#include "netbench.h"

enum { BATCHES = 51, BATCH_OPERATIONS = 20, OPERATIONS = BATCHES * BATCH_OPERATIONS };
enum { BLOCKS = 256, DATAGRAMS = 100 * BURST_DATAGRAMS };

/* The median leaves out the first batch's start, and those in which a slow host let many ticks pass. */
static void measure_batches(const char *name, void (*operation)(int), int fd)
{
    int64_t costs[BATCHES];
    profile_start();
    for (int batch = 0; batch < BATCHES; batch++) {
        int64_t start = instructions();
        for (int i = 0; i < BATCH_OPERATIONS; i++)
            operation(fd);
        costs[batch] = (instructions() - start) / BATCH_OPERATIONS;
    }
    profile_end(OPERATIONS);
    qsort(costs, BATCHES, sizeof *costs, compare_times);
    report(name, costs[BATCHES / 2]);
}

/* The peer begins a stream when it has a message, and sends one when it has ended. */
static void measure_stream(const char *name, int count, void (*operation)(int, int64_t), int fd)
{
    profile_start();
    int64_t start = instructions();
    send_numbered(fd, count, MESSAGE_BYTES);
    for (int number = 0; number < count; number++)
        operation(fd, number);
    receive_numbered(fd, count, MESSAGE_BYTES);
    int64_t cost = (instructions() - start) / count;
    profile_end(count);
    report(name, cost);
}

static void send_block(int fd, int64_t number)
{
    send_numbered(fd, number, BLOCK_BYTES);
}

static void receive_block(int fd, int64_t number)
{
    receive_numbered(fd, number, BLOCK_BYTES);
}

void device_tcp(void)
{
    int listener = open_published(SOCK_STREAM);
    start_filler();
    ask_peer("tcp_round_trips", OPERATIONS);
    measure_batches("tcp_round_trip", echo_stream, without_delay(accept(listener, NULL, NULL)));
    ask_peer("tcp_send", BLOCKS);
    measure_stream("tcp_receive", BLOCKS, receive_block, accept(listener, NULL, NULL));
    ask_peer("tcp_receive", BLOCKS);
    measure_stream("tcp_send", BLOCKS, send_block, accept(listener, NULL, NULL));
    /* One more is left open, or the machine could stop before the peer has seen the end of the last. */
    ask_peer("tcp_connections", OPERATIONS);
    measure_batches("tcp_connection", accept_and_close, listener);
    CHECK(accept(listener, NULL, NULL) >= 0);
}

void device_udp(void)
{
    struct sockaddr_in peer;
    int fd = open_published(SOCK_DGRAM);
    start_filler();
    ask_peer("udp_round_trips", OPERATIONS);
    measure_batches("udp_round_trip", echo_datagram, fd);
    ask_peer("udp_streams", DATAGRAMS);
    CHECK(recvfrom(fd, block, MESSAGE_BYTES, 0, &peer, &(socklen_t){ sizeof peer }) == MESSAGE_BYTES);
    CHECK(connect(fd, &peer, sizeof peer) == 0);
    measure_stream("udp_receive", DATAGRAMS, receive_datagram, fd);
    measure_stream("udp_send", DATAGRAMS, send_datagram, fd);
}
