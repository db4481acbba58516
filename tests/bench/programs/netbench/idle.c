/* What connections that do nothing cost a server's other requests, and the machine's memory. */
#include "netbench.h"

#include <signal.h>
#include <sys/epoll.h>
#include <sys/resource.h>

enum { FEW = 1000, MANY = 10 * FEW, REQUESTS = 2000, STRIDE = 7919 };

static int connections[MANY], connection_count;

static void watch(int epoll, int fd)
{
    CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &(struct epoll_event){ .events = EPOLLIN, .data.fd = fd }) == 0);
}

static _Noreturn void serve(int listener)
{
    int epoll = epoll_create1(0);
    watch(epoll, listener);
    for (struct epoll_event event;;) {
        CHECK(epoll_wait(epoll, &event, 1, -1) == 1);
        if (event.data.fd == listener)
            watch(epoll, without_delay(accept(listener, NULL, NULL)));
        else
            echo_stream(event.data.fd);
    }
}

struct cost { int64_t request, free_bytes; };

/* The requests go to connections all over the system's tables. */
static struct cost cost_among(int count, struct sockaddr_in address)
{
    for (; connection_count < count; connection_count++) {
        connections[connection_count] = without_delay(connect_to(address));
        round_trip(connections[connection_count], 0);
    }
    /* Acknowledgements that were delayed go out meanwhile. */
    CHECK(sleep(1) == 0);
    int64_t bytes = 1024 * read_figure("/proc/meminfo", "MemFree: %ld");
    return (struct cost){ TIME(REQUESTS, round_trip(connections[i * STRIDE % count], i)), bytes };
}

void idle_connections(void)
{
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 2 * MANY, 2 * MANY }) == 0);
    int listener = open_loopback(SOCK_STREAM);
    pid_t server = checked_fork();
    if (server == 0)
        serve(listener);
    struct cost few = cost_among(FEW, address_of(listener)), many = cost_among(MANY, address_of(listener));
    report("idle_few", few.request);
    report("idle_many", many.request);
    report("idle_growth", 100 * many.request / few.request);
    report("idle_bytes", (few.free_bytes - many.free_bytes) / (2 * (MANY - FEW)));
    CHECK(kill(server, SIGKILL) == 0 && waitpid(server, NULL, 0) == server);
}
