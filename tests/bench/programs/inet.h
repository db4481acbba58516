/* Internet sockets, and requests to the peer on the host, which is src/peer.rs and has the same sizes. */
#pragma once
#include "bench.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

enum { PUBLISHED_PORT = 5001, MESSAGE_BYTES = 64, BLOCK_BYTES = 64 << 10, DATAGRAM_BYTES = 1400, BURST_DATAGRAMS = 32 };

static inline struct sockaddr_in inet_address(in_addr_t host, int port)
{
    return (struct sockaddr_in){ .sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = htonl(host) };
}

static inline struct sockaddr_in address_of(int fd)
{
    struct sockaddr_in address;
    CHECK(getsockname(fd, &address, &(socklen_t){ sizeof address }) == 0);
    return address;
}

/* A stream socket also listens. */
static inline int open_bound(int type, struct sockaddr_in address)
{
    int fd = socket(AF_INET, type, 0);
    CHECK(fd >= 0 && bind(fd, &address, sizeof address) == 0 && (type == SOCK_DGRAM || listen(fd, 128) == 0));
    return fd;
}

static inline int open_loopback(int type)
{
    return open_bound(type, inet_address(INADDR_LOOPBACK, 0));
}

static inline int open_published(int type)
{
    return open_bound(type, inet_address(INADDR_ANY, PUBLISHED_PORT));
}

/* Two sockets on the loopback, each connected to the other. */
static inline void udp_pair(int pair[2])
{
    for (int side = 0; side < 2; side++)
        pair[side] = open_loopback(SOCK_DGRAM);
    for (int side = 0; side < 2; side++) {
        struct sockaddr_in other = address_of(pair[!side]);
        CHECK(connect(pair[side], &other, sizeof other) == 0);
    }
}

static inline void receive_all(int fd, void *buffer, size_t bytes)
{
    for (size_t done = 0; done < bytes;) {
        ssize_t count = read(fd, (char *)buffer + done, bytes - done);
        CHECK(count > 0);
        done += count;
    }
}

static inline void ask_peer(const char *request, long count)
{
    report_part("peer: ", request, count);
}
