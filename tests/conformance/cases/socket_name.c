/* Unix sockets: names, listening and connecting. */
#include "check.h"

#include <sys/socket.h>
#include <sys/un.h>

/* Calls bind or connect. A name that starts with @ is abstract. */
static int at(int call, int fd, const char *name) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    strcpy(address.sun_path, name);
    if (*name == '@') address.sun_path[0] = 0;
    return syscall(call, fd, &address, 2 + strlen(name));
}

static char *name_from(int call, int fd) {
    struct sockaddr_un address = {};
    socklen_t length = sizeof address;
    OK(syscall(call, fd, &address, &length));
    if (length > 2 && !address.sun_path[0]) address.sun_path[0] = '@';
    return text("%d %s", length, address.sun_path);
}

static int new_socket(int type) { return OK(socket(AF_UNIX, type, 0)); }

static int with(int call, int type, const char *name) {
    int fd = new_socket(type);
    return at(call, fd, name) ?: fd;
}

static int listening(int type, const char *name) {
    int fd = OK(with(SYS_bind, type, name));
    OK(listen(fd, 1));
    return fd;
}

CASE(by_path) {
    int server = listening(SOCK_STREAM, "name");
    EQ(stat_of("name").st_mode, S_IFSOCK | 0755);
    EQ(readiness(server), 0);
    int client = OK(with(SYS_connect, SOCK_STREAM, "./name"));
    PUT(client, "early");
    EQ(readiness(server), POLLIN);
    int accepted = OK(accept4(server, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC));
    CHECK(fcntl(accepted, F_GETFL) & O_NONBLOCK && fcntl(accepted, F_GETFD));
    GET(accepted, "early");
    STR(name_from(SYS_getpeername, client), "7 name");
    STR(name_from(SYS_getsockname, accepted), "7 name");
    STR(name_from(SYS_getpeername, accepted), "2 ");
}

CASE(path_outlives_the_socket) {
    close(listening(SOCK_STREAM, "name"));
    ERR(with(SYS_connect, SOCK_STREAM, "name"), ECONNREFUSED);
    ERR(with(SYS_bind, SOCK_STREAM, "name"), EADDRINUSE);
    ERR(open("name", O_RDWR), ENXIO);
    OK(unlink("name"));
    ERR(with(SYS_connect, SOCK_STREAM, "name"), ENOENT);
    listening(SOCK_STREAM, "name");
    OK(rename("name", "moved"));
    OK(with(SYS_connect, SOCK_STREAM, "moved"));
}

CASE(abstract_name_goes_with_the_socket) {
    int server = listening(SOCK_SEQPACKET, "@case");
    STR(name_from(SYS_getsockname, server), "7 @case");
    ERR(with(SYS_bind, SOCK_SEQPACKET, "@case"), EADDRINUSE);
    OK(with(SYS_connect, SOCK_SEQPACKET, "@case"));
    close(server);
    ERR(with(SYS_connect, SOCK_SEQPACKET, "@case"), ECONNREFUSED);
}

CASE(automatic_name) { EQ(strncmp(name_from(SYS_getsockname, OK(with(SYS_bind, SOCK_DGRAM, ""))), "8 @", 3), 0); }

CASE(accept_waits_and_learns_the_peer) {
    int server = listening(SOCK_STREAM, "name");
    pid_t child = CHILD(nap_ms(5); OK(with(SYS_connect, SOCK_STREAM, "name")));
    struct ucred peer;
    OK(getsockopt(OK(accept(server, NULL, NULL)), SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}));
    EQ(peer.pid, child);
}

CASE(backlog) {
    int server = listening(SOCK_STREAM | SOCK_NONBLOCK, "name");
    ERR(accept(server, NULL, NULL), EAGAIN);
    for (int i = 0; i < 2; i++) OK(with(SYS_connect, SOCK_STREAM, "name"));
    ERR(with(SYS_connect, SOCK_STREAM | SOCK_NONBLOCK, "name"), EAGAIN);
    pid_t child = CHILD(OK(with(SYS_connect, SOCK_STREAM, "name")));
    await_sleep(child);
    OK(accept(server, NULL, NULL));
    EXITS(child, 0);
}

CASE(closing_the_listener_resets_the_unaccepted) {
    int server = listening(SOCK_STREAM, "name"), client = with(SYS_connect, SOCK_STREAM, "name");
    close(server);
    ERR(read(client, (char[1]){}, 1), ECONNRESET);
}

CASE(errors) {
    int server = listening(SOCK_STREAM, "name");
    ERR(at(SYS_bind, server, "second"), EINVAL);
    ERR(at(SYS_connect, with(SYS_connect, SOCK_STREAM, "name"), "name"), EISCONN);
    ERR(with(SYS_connect, SOCK_DGRAM, "name"), EPROTOTYPE);
    ERR(with(SYS_bind, SOCK_STREAM, "missing/name"), ENOENT);
    ERR(listen(new_socket(SOCK_STREAM), 1), EINVAL);
    ERR(listen(new_socket(SOCK_DGRAM), 1), EOPNOTSUPP);
    ERR(accept(new_socket(SOCK_STREAM), NULL, NULL), EINVAL);
    ERR(getpeername(server, &(struct sockaddr){}, &(socklen_t){16}), ENOTCONN);
    become_user(1000);
    ERR(with(SYS_connect, SOCK_STREAM, "name"), EACCES);
}

CASE(datagram_carries_its_sender) {
    int server = OK(with(SYS_bind, SOCK_DGRAM, "server")), client = OK(with(SYS_bind, SOCK_DGRAM, "client"));
    struct sockaddr_un sender;
    socklen_t length = sizeof sender;
    ERR(send(client, "x", 1, 0), ENOTCONN);
    OK(at(SYS_connect, client, "server"));
    PUT(client, "x");
    EQ(recvfrom(server, (char[8]){}, 8, 0, (void *)&sender, &length), 1);
    STR(sender.sun_path, "client");
    EQ(sendto(server, "reply", 5, 0, (void *)&sender, length), 5);
    GET(client, "reply");
    close(server);
    ERR(send(client, "x", 1, 0), ECONNREFUSED);
}
