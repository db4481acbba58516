/* A small client of /dev/binder. Commands are written at once or with the next read, and notices are read one at a time. */
#pragma once
#include "check.h"

#include <linux/android/binder.h>

typedef struct binder_transaction_data transaction;
typedef struct flat_binder_object flat;

static int binder;
static __thread struct { char bytes[256]; size_t next, end; } inbox;
static __thread struct { char bytes[256]; size_t next, end; } outbox;
/* The argument of the last notice. */
static __thread union { transaction t; struct binder_ptr_cookie node; binder_uintptr_t cookie; } got;

/* A child must call this first, which closes what it has inherited. */
static inline void open_binder(void) {
    if (binder)
        close(binder);
    inbox.next = inbox.end;
    outbox.next = outbox.end = 0;
    binder = OK(open("/dev/binder", O_RDWR | O_CLOEXEC));
    OK(mmap(NULL, MIB, PROT_READ, MAP_PRIVATE, binder, 0));
}

static inline void command(uint32_t code, const void *argument) {
    char bytes[80];
    memcpy(bytes, &code, 4);
    memcpy(bytes + 4, argument, _IOC_SIZE(code));
    struct binder_write_read io = {.write_buffer = (uintptr_t)bytes, .write_size = 4 + _IOC_SIZE(code)};
    OK(ioctl(binder, BINDER_WRITE_READ, &io));
    EQ(io.write_consumed, io.write_size);
}
#define ON_HANDLE(code, handle) command(code, &(uint32_t){handle})
#define WATCH(code, number, value) command(code, &(struct binder_handle_cookie){number, value})

/* As libbinder does, leaves the command for the next read. */
static inline void later(uint32_t code, const void *argument) {
    memcpy(outbox.bytes + outbox.end, &code, 4);
    memcpy(outbox.bytes + outbox.end + 4, argument, _IOC_SIZE(code));
    outbox.end += 4 + _IOC_SIZE(code);
}

static inline int exchange(void) {
    struct binder_write_read io = {
        .write_buffer = (uintptr_t)outbox.bytes, .write_size = outbox.end, .write_consumed = outbox.next,
        .read_buffer = (uintptr_t)inbox.bytes, .read_size = sizeof inbox.bytes,
    };
    int result = ioctl(binder, BINDER_WRITE_READ, &io);
    inbox.next = 0, inbox.end = result ? 0 : io.read_consumed;
    outbox.next = io.write_consumed;
    if (outbox.next == outbox.end)
        outbox.next = outbox.end = 0;
    return result;
}

static inline uint32_t notice(void) {
    for (;;) {
        while (inbox.next == inbox.end)
            CHECK(exchange() == 0 || errno == EINTR);
        uint32_t code;
        memcpy(&code, inbox.bytes + inbox.next, 4);
        memcpy(&got, inbox.bytes + inbox.next + 4, _IOC_SIZE(code));
        inbox.next += 4 + _IOC_SIZE(code);
        if (code != BR_NOOP)
            return code;
    }
}

/* The next notice that does not ask for a reference to be taken. */
static inline uint32_t outcome(void) {
    uint32_t code;
    while ((code = notice()) == BR_INCREFS || code == BR_ACQUIRE)
        command(code == BR_INCREFS ? BC_INCREFS_DONE : BC_ACQUIRE_DONE, &got.node);
    return code;
}

static inline void await_completion(void) { EQ(outcome(), BR_TRANSACTION_COMPLETE); }

/* The next notice that is not routine. */
static inline uint32_t news(void) {
    uint32_t code;
    while ((code = outcome()) == BR_TRANSACTION_COMPLETE) {}
    return code;
}
#define AWAIT(code) ({ EQ(news(), code); got.t; })

static const binder_size_t at_start[1];
#define DATA(pointer, size) .data.ptr.buffer = (uintptr_t)(pointer), .data_size = (size)
#define OBJECT(pointer) DATA(pointer, sizeof *(pointer)), .offsets_size = 8, .data.ptr.offsets = (uintptr_t)at_start
#define SEND(number, ...) command(BC_TRANSACTION, &(transaction){.target.handle = number, __VA_ARGS__})
#define CALL(number, ...) ({ SEND(number, __VA_ARGS__); AWAIT(BR_REPLY); })
#define REFUSED(number, ...) (SEND(number, __VA_ARGS__), EQ(news(), BR_FAILED_REPLY))
#define REPLY(...) (command(BC_REPLY, &(transaction){__VA_ARGS__}), await_completion())
#define PAYLOAD(type, t) ((type *)(t).data.ptr.buffer)
#define LOCAL(pointer) (&(flat){.hdr.type = BINDER_TYPE_BINDER, .binder = pointer, .cookie = pointer + 1})
#define HANDLE(number) (&(flat){.hdr.type = BINDER_TYPE_HANDLE, .handle = number})

static inline void free_buffer(transaction t) { command(BC_FREE_BUFFER, &t.data.ptr.buffer); }

/* Keeps the handle that a transaction brought, and frees the transaction. */
static inline uint32_t keep_handle(transaction t) {
    EQ(PAYLOAD(flat, t)->hdr.type, BINDER_TYPE_HANDLE);
    uint32_t handle = PAYLOAD(flat, t)->handle;
    ON_HANDLE(BC_ACQUIRE, handle);
    free_buffer(t);
    return handle;
}

/* Linux releases the last one in the background. */
static inline void become_manager(uint32_t flags) {
    open_binder();
    while (ioctl(binder, BINDER_SET_CONTEXT_MGR_EXT, &(flat){.flags = flags}))
        EQ(errno, EBUSY), nap_ms(1);
    command(BC_ENTER_LOOPER, "");
}
#define CLIENT(...) CHILD(open_binder(); __VA_ARGS__)
