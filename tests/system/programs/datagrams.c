/*
 * datagrams echo GROUP...         joins those groups and sends each datagram back, in the background
 * datagrams ask ADDRESS...        sends to each in turn, and prints which came back first, and from where
 * datagrams tell ADDRESS PORT     sends one datagram from the servers' port
 */
#include "inet.h"

#include <poll.h>

static void join(int fd, const char *text)
{
    union address group = parse_address(text, 0);
    int index = if_nametoindex("eth0");
    struct ip_mreqn v4 = { .imr_multiaddr = group.v4.sin_addr, .imr_ifindex = index };
    struct ipv6_mreq v6 = { group.v6.sin6_addr, index };
    if (group.any.sa_family == AF_INET)
        CHECK(setsockopt(fd, IPPROTO_IP, IP_ADD_MEMBERSHIP, &v4, sizeof v4) == 0);
    else
        CHECK(setsockopt(fd, IPPROTO_IPV6, IPV6_JOIN_GROUP, &v6, sizeof v6) == 0);
}

static _Noreturn void echo(char **groups)
{
    static char data[1 << 16];
    int fd = open_server(SOCK_DGRAM);
    while (*groups)
        join(fd, *groups++);
    go_to_background();
    for (union address sender;;) {
        socklen_t size = sizeof sender;
        ssize_t bytes = recvfrom(fd, data, sizeof data, 0, &sender.any, &size);
        CHECK(bytes >= 0);
        /* A sender's address may be false, and have no route. */
        sendto(fd, data, bytes, 0, &sender.any, size);
    }
}

/* Each datagram is large enough to go in fragments, and holds the address to which it was sent. */
static void ask(char **texts)
{
    enum { RETRY_MS = 1000 };
    char data[4000] = "", name[INET6_ADDRSTRLEN];
    union address other = parse_address(texts[0], PORT);
    int family = other.any.sa_family, fd = socket(family, SOCK_DGRAM, 0);
    CHECK(setsockopt(fd, SOL_SOCKET, SO_BROADCAST, &(int){ 1 }, sizeof(int)) == 0);
    do {
        for (char **text = texts; *text; text++) {
            other = parse_address(strcpy(data, *text), PORT);
            CHECK(sendto(fd, data, sizeof data, 0, &other.any, sizeof other) == sizeof data);
        }
    } while (poll(&(struct pollfd){ .fd = fd, .events = POLLIN }, 1, RETRY_MS) == 0);
    CHECK(recvfrom(fd, data, sizeof data, 0, &other.any, &(socklen_t){ sizeof other }) == sizeof data);
    const void *address = family == AF_INET ? (void *)&other.v4.sin_addr : &other.v6.sin6_addr;
    printf("%s from %s\n", data, inet_ntop(family, address, name, sizeof name));
}

static void tell(union address other)
{
    union address own = parse_address("0.0.0.0", PORT);
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    CHECK(bind(fd, &own.any, sizeof own) == 0 && sendto(fd, "hello", 5, 0, &other.any, sizeof other) == 5);
}

int main(int argc, char **argv)
{
    CHECK(argc >= 2);
    if (strcmp(argv[1], "echo") == 0)
        echo(argv + 2);
    else if (strcmp(argv[1], "ask") == 0)
        ask(argv + 2);
    else
        tell(parse_address(argv[2], atoi(argv[3])));
}
