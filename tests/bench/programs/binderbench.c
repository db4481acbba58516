/*
 * binderbench: the cost of a synchronous Binder call, by raw /dev/binder ioctls.
 *
 * usage: binderbench [NAME...]     (no name: all of them)
 */
#include "binder.h"

#include <stdatomic.h>

enum { MAX_CALLERS = 300 };

static void binder_close(struct binder *b)
{
    CHECK(munmap(b->map, MAP_SIZE) == 0 && close(b->fd) == 0);
}

static void stop_server(struct binder *b, pid_t server)
{
    call(b, CODE_QUIT, 0, 4);
    expect_exit(server, 0);
    binder_close(b);
}

static void measure_round_trip(const char *name, size_t size)
{
    enum { WARM_UP = 500, CALLS = 5000 };
    pid_t server = start_server(0);
    struct binder b = binder_open();
    for (int i = 0; i < WARM_UP; i++)
        call(&b, CODE_ECHO, i, size);
    int64_t start = start_timing();
    for (int i = 0; i < CALLS; i++)
        call(&b, CODE_ECHO, i, size);
    report(name, end_timing(start, CALLS));
    stop_server(&b, server);
}

/* Call-to-reply time of a SCHED_FIFO 80 caller while `callers` normal processes call without pause. */
static void measure_fifo_call(const char *name, int callers, int server_priority)
{
    enum { PAUSE_US = 500, WARM_UP = 10, CALLS = 500 };
    struct { atomic_int running, stop; } *load =
        mmap(NULL, sizeof *load, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(load != MAP_FAILED && callers <= MAX_CALLERS);
    pid_t server = start_server(server_priority), pids[MAX_CALLERS];
    for (int i = 0; i < callers; i++) {
        if ((pids[i] = checked_fork()) == 0) {
            struct binder b = binder_open();
            call(&b, CODE_ECHO, i, 4);
            load->running++;
            while (!load->stop)
                call(&b, CODE_ECHO, i, 4);
            _exit(0);
        }
    }
    for (int tries = 0; load->running < callers; tries++)
        CHECK(tries < 5000 && usleep(1000) == 0);

    struct binder b = binder_open();
    int64_t delays[CALLS] = { 0 };
    set_priority(80);
    for (int i = -WARM_UP; i < CALLS; i++) {
        CHECK(usleep(PAUSE_US) == 0);
        if (i >= 0)
            profile_start();
        int64_t start = now();
        call(&b, CODE_ECHO, i, 4);
        int64_t delay = now() - start;
        profile_stop();
        if (i >= 0)
            delays[i] = delay;
    }
    profile_end(CALLS);
    load->stop = 1;
    set_priority(0);
    for (int i = 0; i < callers; i++)
        expect_exit(pids[i], 0);
    stop_server(&b, server);
    CHECK(munmap(load, sizeof *load) == 0);
    report_times(name, delays, CALLS);
}

static void bench_4(void) { measure_round_trip("binder_4", 4); }
static void bench_124(void) { measure_round_trip("binder_124", 124); }
static void bench_fifo_0(void) { measure_fifo_call("binder_fifo_0", 0, 0); }
static void bench_fifo_20(void) { measure_fifo_call("binder_fifo_20", 20, 0); }
static void bench_fifo_100(void) { measure_fifo_call("binder_fifo_100", 100, 0); }
static void bench_fifo_300(void) { measure_fifo_call("binder_fifo_300", 300, 0); }
/* The same with the server at SCHED_FIFO 80 too: what one would do on a kernel that does not lend priority. */
static void bench_fifo_100_rt_server(void) { measure_fifo_call("binder_fifo_100_rt_server", 100, 80); }

static const struct benchmark benchmarks[] = {
    { "4", bench_4 },
    { "124", bench_124 },
    { "fifo_0", bench_fifo_0 },
    { "fifo_20", bench_fifo_20 },
    { "fifo_100", bench_fifo_100 },
    { "fifo_300", bench_fifo_300 },
    { "fifo_100_rt_server", bench_fifo_100_rt_server },
    { 0 },
};

int main(int argc, char **argv)
{
    return run_benchmarks(benchmarks, argc, argv);
}
