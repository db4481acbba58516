/* Binding TCP and UDP sockets: who may have which address and port. */
#include "inet.h"

static int type;
#define FOR_TCP_AND_UDP for (type = SOCK_STREAM; type <= SOCK_DGRAM; type++)
#define FOR_EVERY_KIND IN_BOTH_FAMILIES FOR_TCP_AND_UDP

static int fresh(void) { return OK(socket(family, type, 0)); }
static int fresh6(void) { return OK(socket(AF_INET6, type, 0)); }
static int reusing_address(int fd) { return with(fd, SOL_SOCKET, SO_REUSEADDR); }
static int reusing_port(int fd) { return with(fd, SOL_SOCKET, SO_REUSEPORT); }

CASE(port_zero_gets_a_free_one_from_the_range) {
    int low, high;
    EQ(sscanf(file_text("/proc/sys/net/ipv4/ip_local_port_range"), "%d %d", &low, &high), 2);
    FOR_EVERY_KIND {
        int ports[32], consecutive = 0;
        for (int i = 0; i < COUNT(ports); i++) {
            ports[i] = port_of(bound(fresh(), LOOPBACK, 0));
            CHECK(ports[i] >= low && ports[i] <= high);
            for (int j = 0; j < i; j++) CHECK(ports[j] != ports[i]);
            consecutive += i && abs(ports[i] - ports[i - 1]) <= 2;
        }
        CHECK(consecutive < 8);
    }
}

CASE(errors) {
    FOR_EVERY_KIND {
        int fd = fresh();
        union address address = at(LOOPBACK, 0);
        ERR(bind(fd, &address.any, 8), EINVAL);
        ERR(bind(fd, bad, sizeof address), EFAULT);
        ERR(bind_to(fd, at(BY_FAMILY("192.0.2.1", "2001:db8::1"), 0)), EADDRNOTAVAIL);
        address.any.sa_family = AF_UNIX;
        ERR(bind(fd, &address.any, sizeof address), EAFNOSUPPORT);
        ERR(bind_to(bound(fd, LOOPBACK, 0), at(LOOPBACK, 0)), EINVAL);
    }
}

CASE(port_is_taken_until_closed) {
    FOR_EVERY_KIND {
        int first = bound(fresh(), LOOPBACK, 0), second = fresh(), port = port_of(first);
        ERR(bind_to(second, at(LOOPBACK, port)), EADDRINUSE);
        ERR(bind_to(second, at(WILDCARD, port)), EADDRINUSE);
        close(first);
        SAME(name_of(bound(second, WILDCARD, port)), at(WILDCARD, port));
        ERR(bind_to(fresh(), at(LOOPBACK, port)), EADDRINUSE);
    }
}

/* Ports below the range are never given out, so nothing that an earlier case left can hold them. */
CASE(other_addresses_and_protocols_have_their_own_ports) {
    FOR_TCP_AND_UDP {
        EQ(port_of(bound(fresh(), "127.0.0.1", 2000)), 2000);
        EQ(port_of(bound(fresh(), "127.0.0.2", 2000)), 2000);
        EQ(port_of(bound(fresh6(), "::1", 2000)), 2000);
    }
}

CASE(dual_stack_socket_takes_the_port_in_both_families) {
    FOR_TCP_AND_UDP {
        bound(fresh6(), "::", 2001);
        ERR(bind_to(fresh(), at("127.0.0.1", 2001)), EADDRINUSE);
        bound(fresh(), "0.0.0.0", 2002);
        ERR(bind_to(fresh6(), at("::", 2002)), EADDRINUSE);
        ERR(bind_to(fresh6(), at("::ffff:127.0.0.1", 2002)), EADDRINUSE);
        bound(with(fresh6(), SOL_IPV6, IPV6_V6ONLY), "::", 2002);
        bound(fresh6(), "::ffff:127.0.0.1", 2003);
        ERR(bind_to(fresh(), at("127.0.0.1", 2003)), EADDRINUSE);
        ERR(bind_to(with(fresh6(), SOL_IPV6, IPV6_V6ONLY), at("::ffff:127.0.0.1", 0)), EINVAL);
    }
}

CASE(low_ports_need_privilege) {
    FOR_EVERY_KIND {
        close(bound(fresh(), LOOPBACK, 80));
        int early = fresh();
        IN_CHILD(become_user(USER);
                 ERR(bind_to(fresh(), at(LOOPBACK, 1023)), EACCES);
                 ERR(bind_to(early, at(LOOPBACK, 80)), EACCES);
                 bound(fresh(), LOOPBACK, 1024));
    }
}

CASE(reuseaddr_needs_both_to_ask) {
    FOR_EVERY_KIND {
        ERR(bind_to(reusing_address(fresh()), name_of(bound(fresh(), LOOPBACK, 0))), EADDRINUSE);
        union address shared = name_of(bound(reusing_address(fresh()), LOOPBACK, 0));
        ERR(bind_to(fresh(), shared), EADDRINUSE);
        OK(bind_to(reusing_address(fresh()), shared));
    }
}

CASE(reuseaddr_allows_only_one_listener) {
    IN_BOTH_FAMILIES {
        int first = bound(reusing_address(tcp()), LOOPBACK, 0);
        int second = bound(reusing_address(tcp()), LOOPBACK, port_of(first));
        listening(first);
        ERR(listen(second, 1), EADDRINUSE);
        ERR(bind_to(reusing_address(tcp()), name_of(first)), EADDRINUSE);
    }
}

CASE(reuseaddr_lets_a_server_restart) {
    IN_BOTH_FAMILIES {
        int listener = listening(bound(reusing_address(tcp()), LOOPBACK, 0));
        union address address = name_of(listener);
        client = connected(tcp(), address), server = accepted(listener);
        close(listener);
        ERR(bind_to(tcp(), address), EADDRINUSE);
        close(listening(bound(reusing_address(tcp()), LOOPBACK, port_of(server))));

        /* The end that closes first is left in TIME_WAIT. */
        close(server);
        GET(client, "");
        OK(shutdown(client, SHUT_WR));
        UNTIL(state_of(client) == TCP_CLOSE);
        ERR(bind_to(tcp(), address), EADDRINUSE);
        OK(bind_to(listener = reusing_address(tcp()), address));
        client = connected(tcp(), name_of(listening(listener)));
        SAME(peer_of(accepted(listener)), name_of(client));
    }
}

CASE(reset_and_passive_close_leave_no_time_wait) {
    make_connection();
    union address address = name_of(server);
    reset(server);
    OK(bind_to(tcp(), address));

    make_connection();
    address = name_of(server);
    close(client);
    GET(server, "");
    OK(shutdown(server, SHUT_WR));
    UNTIL(state_of(server) == TCP_CLOSE);
    close(server);
    OK(bind_to(tcp(), address));
}

CASE(two_connections_cannot_have_the_same_ends) {
    int listener = tcp_listener(), first = bound(reusing_address(tcp()), LOOPBACK, 0);
    int second = bound(reusing_address(tcp()), LOOPBACK, port_of(first));
    int third = bound(reusing_address(tcp()), LOOPBACK, port_of(first));
    connected(first, name_of(listener));
    ERR(connect_to(second, name_of(listener)), EADDRNOTAVAIL);
    connected(third, name_of(tcp_listener()));
}

CASE(reuseport_needs_both_to_ask_and_one_user) {
    FOR_EVERY_KIND {
        ERR(bind_to(reusing_port(fresh()), name_of(bound(fresh(), LOOPBACK, 0))), EADDRINUSE);
        int first = bound(reusing_port(fresh()), LOOPBACK, 0);
        if (type == SOCK_STREAM) listening(first);
        ERR(bind_to(fresh(), name_of(first)), EADDRINUSE);
        IN_CHILD(become_user(USER); ERR(bind_to(reusing_port(fresh()), name_of(first)), EADDRINUSE));
        OK(bind_to(reusing_port(fresh()), name_of(first)));
    }
}

/* Waits for a connection or a datagram at one of two sockets, takes it, and says which had it. */
static int taker(const int fds[2]) {
    struct pollfd entries[] = {{fds[0], POLLIN, 0}, {fds[1], POLLIN, 0}};
    EQ(poll(entries, 2, -1), 1);
    int which = entries[1].revents != 0;
    if (type == SOCK_STREAM) close(accepted(fds[which]));
    else GET(fds[which], "x");
    return which;
}

static int visit(union address address) {
    int fd = connected(fresh(), address);
    if (type == SOCK_DGRAM) PUT(fd, "x");
    return fd;
}

CASE(reuseport_spreads_peers) {
    FOR_EVERY_KIND {
        int fds[2] = {bound(reusing_port(fresh()), LOOPBACK, 0)}, counts[2] = {};
        fds[1] = bound(reusing_port(fresh()), LOOPBACK, port_of(fds[0]));
        if (type == SOCK_STREAM) listening(fds[0]), listening(fds[1]);
        for (int i = 0; i < 40; i++) {
            int peer = visit(name_of(fds[0])), which = taker(fds);
            counts[which]++;
            if (type == SOCK_DGRAM) PUT(peer, "x"), EQ(taker(fds), which);
        }
        CHECK(counts[0] && counts[1]);
        close(fds[0]), fds[0] = -1;
        for (int i = 0; i < 8; i++) visit(name_of(fds[1])), EQ(taker(fds), 1);
    }
}

CASE(exact_address_wins_over_the_wildcard) {
    FOR_TCP_AND_UDP {
        int exact = bound(reusing_port(fresh()), "127.0.0.2", 2004);
        int fds[] = {exact, bound(reusing_port(fresh()), "0.0.0.0", 2004)};
        if (type == SOCK_STREAM) listening(fds[0]), listening(fds[1]);
        for (int i = 0; i < 8; i++) {
            visit(at("127.0.0.2", 2004)), EQ(taker(fds), 0);
            visit(at("127.0.0.1", 2004)), EQ(taker(fds), 1);
        }
    }
}

static char *device_of(int fd) {
    char name[IFNAMSIZ] = {};
    OK(getsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, name, &(socklen_t){sizeof name}));
    return text("%s", name);
}

CASE(binding_to_a_device) {
    FOR_EVERY_KIND {
        int fd = fresh();
        STR(device_of(fd), "");
        ERR(setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, "missing", 7), ENODEV);
        OK(setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, "lo", 2));
        STR(device_of(fd), "lo");
        bound(fd, WILDCARD, 0);
        if (type == SOCK_STREAM) listening(fd);
        visit(at(LOOPBACK, port_of(fd)));
        EQ(taker((int[]){fd, -1}), 0);
        IN_CHILD(become_user(USER); ERR(setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, "", 0), EPERM));
        OK(setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, "", 0));
        STR(device_of(fd), "");
    }
}
