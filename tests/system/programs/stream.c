/*
 * stream echo            sends back what each client sends, in the background
 * stream ADDRESS KIB     sends that much to such a server while it reads the echo, and says that it was intact
 */
#include "inet.h"

#include <signal.h>
#include <sys/wait.h>

enum { KIB = 1024 };

static void echo(int fd)
{
    static char data[64 * KIB];
    for (ssize_t bytes; (bytes = read(fd, data, sizeof data)) != 0;)
        CHECK(bytes > 0 && write(fd, data, bytes) == bytes);
}

static _Noreturn void serve(void)
{
    int listener = open_server(SOCK_STREAM);
    go_to_background();
    signal(SIGCHLD, SIG_IGN);
    for (;;) {
        int fd = accept(listener, NULL, NULL);
        CHECK(fd >= 0);
        if (fork() == 0)
            echo(fd), _exit(0);
        CHECK(close(fd) == 0);
    }
}

/* No two words of the stream are alike. */
static const void *kib_at(long index)
{
    static uint64_t words[KIB / 8];
    for (int i = 0; i < KIB / 8; i++)
        words[i] = (index * KIB + i) * 0x9e3779b97f4a7c15;
    return words;
}

int main(int argc, char **argv)
{
    if (argc == 2)
        serve();
    union address server = parse_address(argv[1], PORT);
    int fd = socket(server.any.sa_family, SOCK_STREAM, 0), status;
    CHECK(connect(fd, &server.any, sizeof server) == 0);
    long count = atol(argv[2]);
    if (fork() == 0) {
        for (long i = 0; i < count; i++)
            CHECK(write(fd, kib_at(i), KIB) == KIB);
        return shutdown(fd, SHUT_WR);
    }
    char data[KIB];
    for (long i = 0; i < count; i++)
        CHECK(recv(fd, data, KIB, MSG_WAITALL) == KIB && memcmp(data, kib_at(i), KIB) == 0);
    CHECK(read(fd, data, 1) == 0 && wait(&status) > 0 && status == 0);
    printf("%ld KiB intact\n", count);
}
