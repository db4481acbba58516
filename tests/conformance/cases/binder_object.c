/* /dev/binder: objects, descriptors and scattered buffers in transactions. */
#include "binder.h"

CASE(owner_holds_an_object_while_others_do) {
    become_manager(0);
    pid_t owner = CLIENT(SEND(0, .flags = TF_ONE_WAY, OBJECT(LOCAL(0x100)));
                         EQ(notice(), BR_INCREFS); EQ(got.node.ptr, 0x100); command(BC_INCREFS_DONE, &got.node);
                         EQ(notice(), BR_ACQUIRE); EQ(got.node.cookie, 0x101); command(BC_ACQUIRE_DONE, &got.node);
                         await_completion(); CALL(0); command(BC_ENTER_LOOPER, "");
                         AWAIT(BR_RELEASE); CALL(0); AWAIT(BR_DECREFS); EQ(got.node.ptr, 0x100));
    uint32_t handle = keep_handle(AWAIT(BR_TRANSACTION));
    EQ(handle, 1);
    struct binder_node_info_for_ref info = {.handle = handle};
    OK(ioctl(binder, BINDER_GET_NODE_INFO_FOR_REF, &info));
    EQ(info.strong_count, 1);
    AWAIT(BR_TRANSACTION);
    REPLY();
    ON_HANDLE(BC_INCREFS, handle);
    ON_HANDLE(BC_RELEASE, handle);
    AWAIT(BR_TRANSACTION);
    REFUSED(handle);
    REPLY();
    ON_HANDLE(BC_DECREFS, handle);
    EXITS(owner, 0);
}

CASE(handle_goes_to_a_third_and_comes_home) {
    become_manager(0);
    pid_t owner = CLIENT(transaction reply = CALL(0, OBJECT(LOCAL(0x100)));
                         EQ(memcmp(PAYLOAD(flat, reply), LOCAL(0x100), sizeof(flat)), 0);
                         command(BC_ENTER_LOOPER, ""); EQ(AWAIT(BR_TRANSACTION).target.ptr, 0x100); REPLY(.code = 9));
    uint32_t handle = keep_handle(AWAIT(BR_TRANSACTION));
    REPLY(OBJECT(HANDLE(handle)));
    pid_t third = CLIENT(REFUSED(handle); EQ(CALL(keep_handle(CALL(0))).code, 9));
    AWAIT(BR_TRANSACTION);
    REPLY(OBJECT(HANDLE(handle)));
    EXITS(third, 0);
    EXITS(owner, 0);
}

CASE(malformed_objects_are_refused) {
    become_manager(FLAT_BINDER_FLAG_ACCEPTS_FDS);
    flat two[2] = {*LOCAL(0x100), *LOCAL(0x200)}, other_cookie[2] = {*LOCAL(0x300), *LOCAL(0x300)};
    other_cookie[1].cookie = 0;
#define AT(objects, ...) DATA(objects, sizeof objects), .offsets_size = 16, \
    .data.ptr.offsets = (uintptr_t)(binder_size_t[]){__VA_ARGS__}
    EXITS(CLIENT(REFUSED(0, OBJECT(HANDLE(4))); REFUSED(0, OBJECT((&(flat){.hdr.type = 1})));
                 REFUSED(0, OBJECT((&(flat){.hdr.type = BINDER_TYPE_FD, .handle = NO_FD})));
                 REFUSED(0, AT(two, 0, 0)); REFUSED(0, AT(two, 24, 0)); REFUSED(0, AT(two, 0, 26));
                 REFUSED(0, AT(two, 0, 40)); REFUSED(0, AT(two, 0, -8UL)); REFUSED(0, AT(other_cookie, 0, 24))), 0);
    REFUSED(1);
}

#define DESCRIPTOR(number) (&(struct binder_fd_object){.hdr.type = BINDER_TYPE_FD, .fd = number})

CASE(descriptors_go_both_ways_if_accepted) {
    become_manager(FLAT_BINDER_FLAG_ACCEPTS_FDS);
    pid_t client = CLIENT(struct ends p = make_pipe(0); PUT(p.out, "there");
                          transaction reply = CALL(0, .flags = TF_ACCEPT_FDS, OBJECT(DESCRIPTOR(p.in)));
                          GET(PAYLOAD(struct binder_fd_object, reply)->fd, "back"); REFUSED(0));
    int fd = PAYLOAD(struct binder_fd_object, AWAIT(BR_TRANSACTION))->fd;
    GET(fd, "there");
    EQ(fcntl(fd, F_GETFD), FD_CLOEXEC);
    fd = make_file("file", "back");
    REPLY(OBJECT(DESCRIPTOR(fd)));
    AWAIT(BR_TRANSACTION);
    REPLY(OBJECT(DESCRIPTOR(fd)));
    EXITS(client, 0);
}

CASE(descriptor_needs_a_willing_receiver) {
    become_manager(0);
    EXITS(CLIENT(REFUSED(0, OBJECT(DESCRIPTOR(0)))), 0);
}

struct root { char *text; int fds[2]; };
/* Linux takes no buffer at the very start for a parent. */
struct scattered { long lead; struct binder_buffer_object root, text; struct binder_fd_array_object fds; };

static void send_scattered(binder_size_t room, binder_size_t text_at, binder_size_t fd_count) {
    struct ends p = make_pipe(0);
    struct root root = {"leaf", {p.in, p.out}};
    struct scattered objects = {
        0,
        {.hdr.type = BINDER_TYPE_PTR, .buffer = (uintptr_t)&root, .length = sizeof root},
        {.hdr.type = BINDER_TYPE_PTR, BINDER_BUFFER_FLAG_HAS_PARENT, (uintptr_t)root.text, 5, .parent_offset = text_at},
        {.hdr.type = BINDER_TYPE_FDA, .num_fds = fd_count, .parent_offset = 8},
    };
    binder_size_t offsets[] = {8, 48, 88};
    transaction t = {DATA(&objects, sizeof objects), .offsets_size = sizeof offsets,
                     .data.ptr.offsets = (uintptr_t)offsets};
    command(BC_TRANSACTION_SG, &(struct binder_transaction_data_sg){t, room});
}

CASE(scattered_buffers_are_gathered) {
    become_manager(FLAT_BINDER_FLAG_ACCEPTS_FDS);
    pid_t client = CLIENT(send_scattered(16, 0, 2); AWAIT(BR_FAILED_REPLY); send_scattered(24, 12, 2);
                          AWAIT(BR_FAILED_REPLY);
                          send_scattered(24, 0, 3); AWAIT(BR_FAILED_REPLY); send_scattered(24, 0, 2); AWAIT(BR_REPLY));
    transaction call = AWAIT(BR_TRANSACTION);
    struct root root = *(struct root *)PAYLOAD(struct scattered, call)->root.buffer;
    EQ(root.text, PAYLOAD(struct scattered, call)->text.buffer);
    STR(root.text, "leaf");
    PUT(root.fds[1], "through");
    GET(root.fds[0], "through");
    free_buffer(call);
    ERR(fcntl(root.fds[0], F_GETFD), EBADF);
    REPLY();
    EXITS(client, 0);
}
