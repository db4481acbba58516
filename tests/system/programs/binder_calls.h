/* Just enough of /dev/binder and its direct path to be the context manager, and to call it. */
#pragma once
#include <assert.h>
#include <fcntl.h>
#include <stdint.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include <linux/android/binder.h>

#define BECOME_SERVER _IOWR('b', 64, uint64_t)
#define CONNECT _IOWR('b', 65, struct connection)

enum { FIRST_LINK_SLOT = 8 };

struct connection {
    uint32_t handle, link;
    void *window;
    long (*call)(long slot);
};

static inline int binder_open(void)
{
    int fd = open("/dev/binder", O_RDWR | O_CLOEXEC);
    assert(mmap(NULL, 1 << 17, PROT_READ, MAP_PRIVATE, fd, 0) != MAP_FAILED);
    return fd;
}

static inline int binder_manage(void)
{
    int fd = binder_open();
    assert(ioctl(fd, BINDER_SET_CONTEXT_MGR, 0) == 0);
    return fd;
}

/* Returns the last notice of the answer, whose argument replaces `data`. With `waits` 0 it reads none. */
static inline uint32_t binder_command(int fd, uint32_t command, struct binder_transaction_data *data, int waits)
{
    char out[4 + sizeof *data], in[256];
    memcpy(mempcpy(out, &command, 4), data, sizeof *data);
    struct binder_write_read io = { 4 + _IOC_SIZE(command), 0, (uintptr_t)out, waits * sizeof in, 0, (uintptr_t)in };
    assert(ioctl(fd, BINDER_WRITE_READ, &io) == 0);
    for (uint64_t at = 0; at < io.read_consumed; at += 4 + _IOC_SIZE(command)) {
        memcpy(&command, in + at, 4);
        memcpy(data, in + at + 4, _IOC_SIZE(command));
    }
    return command;
}

/* Returns the gate's function that answers one direct call and waits for the next. */
static inline long (*binder_become_server(int fd))(void)
{
    uint64_t word = 1;
    assert(ioctl(fd, BECOME_SERVER, &word) == 0);
    return (long (*)(void))word;
}

/* Answers every direct call with nothing, through the broker if that has taken it over. */
static inline _Noreturn void binder_serve(int fd, long (*serve)(void))
{
    for (;;)
        if (serve() == 0)
            binder_command(fd, BC_REPLY, &(struct binder_transaction_data){ 0 }, 1);
}

/* Connects the thread to the manager. `call` is null if that takes no direct calls. */
static inline struct connection binder_connect(int fd)
{
    struct connection connection = { 0 };
    binder_command(fd, BC_ACQUIRE, &(struct binder_transaction_data){ 0 }, 0);
    ioctl(fd, CONNECT, &connection);
    return connection;
}
