/* /proc/net, as netstat, ifconfig and route read it. */
#include "netlink.h"

/* The first line that has this text, or NULL. A table may be longer than `file_text` takes. */
static char *line_with(const char *table, const char *wanted) {
    FILE *file = fopen(text("/proc/net/%s", table), "r");
    if (!file) FAIL("cannot open /proc/net/%s", table);
    char *line = NULL;
    long length;
    for (size_t capacity; (length = getline(&line, &capacity, file)) > 0 && !strstr(line, wanted);) {}
    fclose(file);
    return length > 0 ? line : NULL;
}

/* The tables print an address as words in the machine's byte order. */
static char *in_hex(union address address) {
    int port = ntohs(address.v4.sin_port);
    if (family == AF_INET) return text("%08X:%04X", address.v4.sin_addr.s_addr, port);
    uint32_t *words = address.v6.sin6_addr.s6_addr32;
    return text("%08X%08X%08X%08X:%04X", words[0], words[1], words[2], words[3], port);
}

/* A state of 0 means that there is no such row. */
struct row { unsigned state, unsent, unread, user; unsigned long inode; };

static struct row row_of(const char *protocol, union address local, union address remote) {
    struct row row = {};
    char *ends = text(": %s %s ", in_hex(local), in_hex(remote));
    char *line = line_with(text("%s%s", protocol, BY_FAMILY("", "6")), ends);
    const char *format = "%*d: %*s %*s %x %x:%x %*x:%*x %*x %u %*d %lu";
    if (line) EQ(sscanf(line, format, &row.state, &row.unsent, &row.unread, &row.user, &row.inode), 5);
    return row;
}

CASE(tables_start_with_a_heading) {
    const char *tables[] = {"tcp", "tcp6", "udp", "udp6", "raw", "raw6"};
    for (int i = 0; i < COUNT(tables); i++) CHECK(strstr(line_with(tables[i], ""), "sl  local_address"));
    CHECK(strstr(line_with("route", ""), "Iface\tDestination\tGateway"));
    CHECK(strstr(line_with("dev", ""), "Inter-|") && line_with("dev", " face |bytes"));
    CHECK(strstr(file_text("/proc/self/net/dev"), "lo:"));
}

CASE(listener_is_listed_with_its_owner_and_inode) {
    become_user(USER);
    IN_BOTH_FAMILIES {
        int listener = tcp_listener();
        union address address = name_of(listener);
        struct row row = row_of("tcp", address, at(WILDCARD, 0));
        CHECK(row.state == TCP_LISTEN && row.user == USER);
        EQ(row.inode, stat_of_fd(listener).st_ino);
        STR(link_text(text("/proc/self/fd/%d", listener)), text("socket:[%lu]", row.inode));
        close(listener);
        EQ(row_of("tcp", address, at(WILDCARD, 0)).state, 0);
    }
}

CASE(connection_is_listed_until_after_its_close) {
    IN_BOTH_FAMILIES {
        make_connection();
        union address near = name_of(client), far = name_of(server);
        PUT(client, "queued");
        UNTIL(row_of("tcp", far, near).unread == 6 && row_of("tcp", near, far).unsent == 0);
        EQ(row_of("tcp", near, far).state, TCP_ESTABLISHED);
        close(client);
        UNTIL(row_of("tcp", near, far).state == TCP_FIN_WAIT2 && row_of("tcp", far, near).state == TCP_CLOSE_WAIT);
        GET(server, "queued");
        close(server);
        UNTIL(row_of("tcp", near, far).state == TCP_TIME_WAIT && row_of("tcp", far, near).state == 0);
    }
}

CASE(udp_socket_is_listed_with_its_peer_and_queue) {
    IN_BOTH_FAMILIES {
        server = udp_receiver(), client = connected(udp(), name_of(server));
        EQ(row_of("udp", name_of(client), name_of(server)).state, TCP_ESTABLISHED);
        PUT(client, "queued");
        await_events(server, POLLIN);
        struct row row = row_of("udp", name_of(server), at(WILDCARD, 0));
        CHECK(row.state == TCP_CLOSE && row.unread >= 6 && row.inode == stat_of_fd(server).st_ino);
        GET(server, "queued");
        EQ(row_of("udp", name_of(server), at(WILDCARD, 0)).unread, 0);
    }
}

CASE(long_table_lists_every_socket) {
    int fds[60];
    for (int i = 0; i < COUNT(fds); i++) fds[i] = tcp_listener();
    for (int i = 0; i < COUNT(fds); i++) EQ(row_of("tcp", name_of(fds[i]), at(WILDCARD, 0)).state, TCP_LISTEN);
}

struct counters { long bytes, packets; };

static void read_counters(struct counters *in, struct counters *out) {
    const char *format = " lo: %ld %ld %*d %*d %*d %*d %*d %*d %ld %ld";
    EQ(sscanf(line_with("dev", "lo:") ?: "", format, &in->bytes, &in->packets, &out->bytes, &out->packets), 4);
}

CASE(device_counts_its_traffic) {
    struct counters before[2], after[2];
    for (int is_tcp = 0; is_tcp < 2; is_tcp++) {
        if (is_tcp) make_connection();
        else server = udp_receiver(), client = connected(udp(), name_of(server));
        read_counters(&before[0], &before[1]);
        for (int i = 0; i < 3; i++) EQ(write(client, buffer, 1000), 1000), drain(server, 1000);
        read_counters(&after[0], &after[1]);
        for (int way = 0; way < 2; way++)
            CHECK(after[way].bytes - before[way].bytes >= 3000 && after[way].packets - before[way].packets >= 3);
    }
}

CASE(route_is_listed) {
    tidy_up_afterwards();
    OK(change_route(RTM_NEWROUTE, CREATE, LO_INDEX));
    CHECK(line_with("route", "lo\t006433C6\t00000000\t0001\t0\t0\t5\t00FFFFFF\t0\t0\t0"));
    OK(change_route(RTM_DELROUTE, 0, LO_INDEX));
    CHECK(!line_with("route", "006433C6"));
}

CASE(ipv6_addresses_are_listed) {
    tidy_up_afterwards();
    family = AF_INET6;
    STR(line_with("if_inet6", "lo"), "00000000000000000000000000000001 01 80 10 80       lo\n");
    add_extra_address();
    CHECK(line_with("if_inet6", "20010db8000000000000000000000001 01 40 00 "));
    remove_extra_address();
    CHECK(!line_with("if_inet6", "20010db8"));
}
