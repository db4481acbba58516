/* /dev/binder: calls, threads and deaths. Each case is the context manager. */
#include "binder.h"

CASE(device) {
    int fd = OK(open("/dev/binder", O_RDWR));
    struct binder_version version;
    OK(ioctl(fd, BINDER_VERSION, &version));
    EQ(version.protocol_version, 8);
    ERR(ioctl(fd, _IO('b', 99), 0), EINVAL);
    ERR(ioctl(fd, BINDER_WRITE_READ, bad), EFAULT);
    uint32_t unknown = _IO('c', 99);
    struct binder_write_read io = {.write_size = 4, .write_buffer = (uintptr_t)&unknown};
    ERR(ioctl(fd, BINDER_WRITE_READ, &io), EINVAL);
    io.write_buffer = (uintptr_t)bad;
    ERR(ioctl(fd, BINDER_WRITE_READ, &io), EFAULT);
    ERR(mmap(NULL, PAGE, RW, MAP_PRIVATE, fd, 0), EPERM);
    IN_CHILD(ERR(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, fd, 0), EINVAL));
    char *buffer = OK(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, fd, 0));
    ERR(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, fd, 0), EBUSY);
    ERR(mprotect(buffer, PAGE, RW), EACCES);
    IN_CHILD(CHECK(!is_mapped(buffer)));
}

CASE(one_manager) {
    become_manager(0);
    EXITS(CLIENT(ERR(ioctl(binder, BINDER_SET_CONTEXT_MGR, 0), EBUSY)), 0);
    REFUSED(0);
}

CASE(call_names_its_true_sender) {
    become_manager(0);
    pid_t client = CHILD(become_user(1234); open_binder();
                         transaction reply = CALL(0, .code = 7, .sender_pid = 1, .sender_euid = 0, DATA("ping", 5));
                         STR(PAYLOAD(char, reply), "pong!"); EQ(reply.data_size, 6));
    transaction call = AWAIT(BR_TRANSACTION);
    EQ(call.code, 7);
    EQ(call.sender_pid, client);
    EQ(call.sender_euid, 1234);
    STR(PAYLOAD(char, call), "ping");
    REPLY(DATA("pong!", 6));
    EXITS(client, 0);
}

CASE(mistakes_are_refused) {
    become_manager(0);
    command(BC_REPLY, &(transaction){});
    EQ(news(), BR_FAILED_REPLY);
    EXITS(CLIENT(REFUSED(1); REFUSED(-1); REFUSED(0, DATA(bad, 4)); REFUSED(0, DATA("", -1UL));
                 REFUSED(0, .offsets_size = 4);
                 command(BC_FREE_BUFFER, &bad); ON_HANDLE(BC_RELEASE, 5)), 0);
}

CASE(buffer_holds_a_mebibyte_and_is_reused) {
    become_manager(0);
    enum { SIZE = MIB - PAGE };
    char *data = map_pages(2 * MIB / PAGE, ANON);
    for (long i = 0; i < SIZE; i++)
        data[i] = i % 251;
    pid_t client = CLIENT(REFUSED(0, DATA(data, MIB + 8));
                          for (int i = 0; i < 3; i++) CALL(0, DATA(data, 1)), CALL(0, DATA(data, SIZE)));
    for (int i = 0; i < 6; i++) {
        transaction call = AWAIT(BR_TRANSACTION);
        EQ(memcmp(PAYLOAD(char, call), data, i % 2 ? SIZE : 1), 0);
        free_buffer(call);
        REPLY();
    }
    EXITS(client, 0);
}

CASE(one_way_calls_go_one_at_a_time_and_fill_half) {
    become_manager(0);
    char *data = map_pages(64, ANON);
    EXITS(CLIENT(for (int i = 0; i < 3; i++)
                     SEND(0, .code = i, .flags = TF_ONE_WAY, DATA(data, 160 << 10)), await_completion();
                 REFUSED(0, .flags = TF_ONE_WAY, DATA(data, 160 << 10))), 0);
    for (int i = 0; i < 3; i++) {
        transaction call = AWAIT(BR_TRANSACTION);
        EQ(call.code, i);
        EQ(call.sender_pid, 0);
        EQ(readiness(binder) & POLLIN, 0);
        free_buffer(call);
    }
}

CASE(nested_call_goes_to_the_waiting_thread) {
    become_manager(0);
    pid_t client = CLIENT(SEND(0, OBJECT(LOCAL(0x100))); transaction back = AWAIT(BR_TRANSACTION);
                          EQ(back.target.ptr, 0x100);
                          EQ(back.cookie, 0x101); EQ(CALL(0, .code = 3).code, 33); REPLY(.code = 22);
                          EQ(AWAIT(BR_REPLY).code, 11));
    SEND(keep_handle(AWAIT(BR_TRANSACTION)), .code = 2);
    EQ(AWAIT(BR_TRANSACTION).code, 3);
    REPLY(.code = 33);
    EQ(AWAIT(BR_REPLY).code, 22);
    REPLY(.code = 11);
    EXITS(client, 0);
}

static void *serve_as_spawned(void *unused) {
    command(BC_REGISTER_LOOPER, "");
    AWAIT(BR_TRANSACTION);
    REPLY(.code = 2);
    return unused;
}

CASE(pool_grows_to_its_limit) {
    become_manager(0);
    OK(ioctl(binder, BINDER_SET_MAX_THREADS, &(uint32_t){1}));
    pid_t first = CLIENT(EQ(CALL(0).code, 1));
    EQ(news(), BR_SPAWN_LOOPER);
    AWAIT(BR_TRANSACTION);
    pthread_t second = start_thread(serve_as_spawned, NULL);
    EXITS(CLIENT(EQ(CALL(0).code, 2)), 0);
    join_thread(second);
    REPLY(.code = 1);
    EXITS(first, 0);
}

CASE(poll_and_signals) {
    become_manager(0);
    EQ(readiness(binder) & POLLIN, 0);
    char bytes[256];
    struct binder_write_read io = {.read_buffer = (uintptr_t)bytes, .read_size = sizeof bytes};
    OK(fcntl(binder, F_SETFL, O_NONBLOCK));
    ERR(ioctl(binder, BINDER_WRITE_READ, &io), EAGAIN);
    OK(fcntl(binder, F_SETFL, 0));
    IN_CHILD(open_binder(); command(BC_ENTER_LOOPER, ""); keep_interrupting(0);
             ERR(ioctl(binder, BINDER_WRITE_READ, &io), EINTR));
    pid_t client = CLIENT(await_sleep(getppid()); CALL(0));
    EQ(poll(&(struct pollfd){binder, POLLIN, 0}, 1, -1), 1);
    AWAIT(BR_TRANSACTION);
    REPLY();
    EXITS(client, 0);
}

CASE(long_list_of_commands) {
    become_manager(0);
    enum { COUNT = 5000 };
    static uint32_t words[COUNT][2];
    for (int i = 0; i < COUNT; i++)
        words[i][0] = BC_INCREFS;
    struct binder_write_read io = {.write_buffer = (uintptr_t)words, .write_size = sizeof words};
    EXITS(CLIENT(OK(ioctl(binder, BINDER_WRITE_READ, &io)); EQ(io.write_consumed, sizeof words)), 0);
}

CASE(death_fails_calls_and_is_announced) {
    become_manager(0);
    pid_t service = CLIENT(CALL(0, OBJECT(LOCAL(0x100))); command(BC_ENTER_LOOPER, ""); AWAIT(BR_TRANSACTION));
    uint32_t handle = keep_handle(AWAIT(BR_TRANSACTION));
    WATCH(BC_REQUEST_DEATH_NOTIFICATION, handle, 5);
    WATCH(BC_CLEAR_DEATH_NOTIFICATION, handle, 5);
    AWAIT(BR_CLEAR_DEATH_NOTIFICATION_DONE), EQ(got.cookie, 5);
    WATCH(BC_REQUEST_DEATH_NOTIFICATION, handle, 6);
    REPLY();
    SEND(handle);
    AWAIT(BR_DEAD_REPLY);
    AWAIT(BR_DEAD_BINDER), EQ(got.cookie, 6);
    WATCH(BC_CLEAR_DEATH_NOTIFICATION, handle, 6);
    EQ(readiness(binder) & POLLIN, 0);
    command(BC_DEAD_BINDER_DONE, &(binder_uintptr_t){6});
    AWAIT(BR_CLEAR_DEATH_NOTIFICATION_DONE);
    WATCH(BC_REQUEST_DEATH_NOTIFICATION, handle, 7);
    AWAIT(BR_DEAD_BINDER), EQ(got.cookie, 7);
    SEND(handle);
    AWAIT(BR_DEAD_REPLY);
    EXITS(service, 0);
}

CASE(killed_caller_harms_no_service) {
    become_manager(0);
    pid_t client = CLIENT(CALL(0));
    AWAIT(BR_TRANSACTION);
    end_child(client);
    REPLY(DATA("late", 4));
    client = CLIENT(CALL(0));
    AWAIT(BR_TRANSACTION);
    REPLY();
    EXITS(client, 0);
}

CASE(thread_exit_fails_its_call) {
    become_manager(0);
    pid_t client = CLIENT(SEND(0); AWAIT(BR_DEAD_REPLY));
    AWAIT(BR_TRANSACTION);
    OK(ioctl(binder, BINDER_THREAD_EXIT, 0));
    EXITS(client, 0);
}
