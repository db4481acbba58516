/*
 * binderbench: the cost of a synchronous Binder call, by raw /dev/binder ioctls.
 *
 * usage: binderbench [NAME...]     (no name: all of them)
 *
 * The server is the context manager: one process with one looper thread, which
 * echoes the payload.
 */
#include "bench.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include <linux/android/binder.h>

enum { MAP_SIZE = 128 << 10, MAX_PAYLOAD = 124, MAX_CALLERS = 300 };
enum { CODE_ECHO = 1, CODE_QUIT };

/* A connection. As in libbinder, commands wait in `out` for the next ioctl. */
struct binder { int fd; void *map; size_t queued; char out[256]; };

static struct binder binder_open(void)
{
    struct binder b = { .fd = open("/dev/binder", O_RDWR) };
    struct binder_version version;
    CHECK(b.fd >= 0 && ioctl(b.fd, BINDER_VERSION, &version) == 0);
    CHECK(version.protocol_version == BINDER_CURRENT_PROTOCOL_VERSION);
    b.map = mmap(NULL, MAP_SIZE, PROT_READ, MAP_PRIVATE, b.fd, 0);
    CHECK(b.map != MAP_FAILED);
    return b;
}

static void binder_close(struct binder *b)
{
    CHECK(munmap(b->map, MAP_SIZE) == 0 && close(b->fd) == 0);
}

static void queue(struct binder *b, uint32_t command, const void *argument)
{
    size_t size = _IOC_SIZE(command);
    CHECK(b->queued + sizeof command + size <= sizeof b->out);
    memcpy(b->out + b->queued, &command, sizeof command);
    memcpy(b->out + b->queued + sizeof command, argument, size);
    b->queued += sizeof command + size;
}

static void queue_transaction(struct binder *b, uint32_t command, uint32_t code, const void *data, size_t size)
{
    struct binder_transaction_data t = { .code = code, .data_size = size, .data.ptr.buffer = (uintptr_t)data };
    queue(b, command, &t);
}

/* Sends what is queued; returns how many bytes it read. */
static size_t exchange(struct binder *b, char *in, size_t in_size)
{
    struct binder_write_read io = {
        .write_buffer = (uintptr_t)b->out, .write_size = b->queued,
        .read_buffer = (uintptr_t)in, .read_size = in_size,
    };
    CHECK(ioctl(b->fd, BINDER_WRITE_READ, &io) == 0 && io.write_consumed == b->queued);
    b->queued = 0;
    return io.read_consumed;
}

/* Sends what is queued and waits for `wanted`: BR_TRANSACTION or BR_REPLY. */
static struct binder_transaction_data receive(struct binder *b, uint32_t wanted)
{
    for (;;) {
        char in[256];
        size_t size = exchange(b, in, sizeof in);
        uint32_t command;
        for (size_t at = 0; at < size; at += sizeof command) {
            memcpy(&command, in + at, sizeof command);
            if (command == wanted) {
                struct binder_transaction_data t;
                CHECK(at + sizeof command + sizeof t == size);
                memcpy(&t, in + at + sizeof command, sizeof t);
                return t;
            }
            CHECK(command == BR_NOOP || command == BR_TRANSACTION_COMPLETE);
        }
    }
}

static void call(struct binder *b, uint32_t code, uint32_t serial, size_t size)
{
    uint32_t payload[MAX_PAYLOAD / 4];
    memset(payload, 0x5a, size);
    payload[0] = serial;
    queue_transaction(b, BC_TRANSACTION, code, payload, size);
    struct binder_transaction_data reply = receive(b, BR_REPLY);
    CHECK(reply.data_size == size && memcmp((void *)reply.data.ptr.buffer, payload, size) == 0);
    queue(b, BC_FREE_BUFFER, &reply.data.ptr.buffer);
}

static _Noreturn void serve(int ready_fd)
{
    struct binder b = binder_open();
    /* The driver releases the previous context manager in the background. */
    for (int tries = 0; ioctl(b.fd, BINDER_SET_CONTEXT_MGR, 0) != 0; tries++)
        CHECK(errno == EBUSY && tries < 100 && usleep(1000) == 0);
    queue(&b, BC_ENTER_LOOPER, "");
    CHECK(write(ready_fd, "", 1) == 1);
    char reply[MAX_PAYLOAD];
    struct binder_transaction_data t;
    do {
        t = receive(&b, BR_TRANSACTION);
        CHECK((t.code == CODE_ECHO || t.code == CODE_QUIT) && t.data_size <= sizeof reply);
        memcpy(reply, (void *)t.data.ptr.buffer, t.data_size);
        queue(&b, BC_FREE_BUFFER, &t.data.ptr.buffer);
        queue_transaction(&b, BC_REPLY, 0, reply, t.data_size);
    } while (t.code != CODE_QUIT);
    exchange(&b, NULL, 0);
    _exit(0);
}

static pid_t start_server(int fifo_priority)
{
    int ready[2];
    char byte;
    CHECK(pipe(ready) == 0);
    pid_t pid = checked_fork();
    if (pid == 0) {
        set_priority(fifo_priority);
        serve(ready[1]);
    }
    CHECK(close(ready[1]) == 0 && read(ready[0], &byte, 1) == 1 && close(ready[0]) == 0);
    return pid;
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
