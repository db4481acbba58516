/* What the programs of the network's tests share. */
#pragma once
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <err.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define CHECK(ok) ((ok) ? (void)0 : err(1, "%s:%d: %s", __FILE_NAME__, __LINE__, #ok))

/* Every server has this port. */
enum { PORT = 7 };

union address { struct sockaddr any; struct sockaddr_in v4; struct sockaddr_in6 v6; };

/* One of IPv6 is on the link of eth0. */
static inline union address parse_address(const char *text, int port)
{
    union address address = { .v4 = { .sin_family = AF_INET, .sin_port = htons(port) } };
    if (inet_pton(AF_INET, text, &address.v4.sin_addr) == 1)
        return address;
    address.v6 = (struct sockaddr_in6){ AF_INET6, htons(port), .sin6_scope_id = if_nametoindex("eth0") };
    CHECK(inet_pton(AF_INET6, text, &address.v6.sin6_addr) == 1);
    return address;
}

/* The socket serves both families. */
static inline int open_server(int type)
{
    struct sockaddr_in6 any = { .sin6_family = AF_INET6, .sin6_port = htons(PORT) };
    int fd = socket(AF_INET6, type, 0);
    CHECK(fd >= 0 && bind(fd, &any, sizeof any) == 0 && (type == SOCK_DGRAM || listen(fd, 128) == 0));
    return fd;
}

/* The program ends once it is ready, and a child goes on. */
static inline void go_to_background(void)
{
    pid_t child = fork();
    CHECK(child >= 0);
    if (child > 0)
        _exit(0);
}
