/* The operations that are the same on the loopback and over the device. */
#include "netbench.h"

int64_t block[BLOCK_BYTES / sizeof(int64_t)];

int without_delay(int fd)
{
    CHECK(setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int)) == 0);
    return fd;
}

int connect_to(struct sockaddr_in address)
{
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    CHECK(fd >= 0 && connect(fd, &address, sizeof address) == 0);
    return fd;
}

void send_numbered(int fd, int64_t number, size_t bytes)
{
    block[0] = number;
    CHECK(write(fd, block, bytes) == (ssize_t)bytes);
}

void receive_numbered(int fd, int64_t number, size_t bytes)
{
    block[0] = -1;
    receive_all(fd, block, bytes);
    CHECK(block[0] == number);
}

void round_trip(int fd, int64_t number)
{
    send_numbered(fd, number, MESSAGE_BYTES);
    receive_numbered(fd, number, MESSAGE_BYTES);
}

void echo_stream(int fd)
{
    receive_all(fd, block, MESSAGE_BYTES);
    CHECK(write(fd, block, MESSAGE_BYTES) == MESSAGE_BYTES);
}

void echo_datagram(int fd)
{
    struct sockaddr_in sender;
    CHECK(recvfrom(fd, block, DATAGRAM_BYTES, 0, &sender, &(socklen_t){ sizeof sender }) == MESSAGE_BYTES);
    CHECK(sendto(fd, block, MESSAGE_BYTES, 0, &sender, sizeof sender) == MESSAGE_BYTES);
}

void send_datagram(int fd, int64_t number)
{
    send_numbered(fd, number, DATAGRAM_BYTES);
    if ((number + 1) % BURST_DATAGRAMS == 0)
        receive_numbered(fd, number, MESSAGE_BYTES);
}

void receive_datagram(int fd, int64_t number)
{
    receive_numbered(fd, number, DATAGRAM_BYTES);
    if ((number + 1) % BURST_DATAGRAMS == 0)
        send_numbered(fd, number, MESSAGE_BYTES);
}

void accept_and_close(int listener)
{
    CHECK(close(accept(listener, NULL, NULL)) == 0);
}
