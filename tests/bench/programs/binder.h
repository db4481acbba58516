/*
 * A Binder client and its server, by raw /dev/binder ioctls. The server is the context manager: one process with one
 * looper thread, which echoes the payload.
 */
#pragma once
#include "bench.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include <linux/android/binder.h>

enum { MAP_SIZE = 128 << 10, MAX_PAYLOAD = 124 };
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
