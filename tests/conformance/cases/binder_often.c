/* /dev/binder between processes that call each other often, and write and read in one request as libbinder does. */
#include "binder.h"

enum { OFTEN = 100, ECHO = 1, SPECIAL };

static transaction ask(transaction call) {
    later(BC_TRANSACTION, &call);
    return AWAIT(BR_REPLY);
}
#define ASK(...) ask((transaction){__VA_ARGS__})

static void *run_looper(void *is_spawned);

/* Any read may ask for another thread, that of a reply's completion too. */
static void answer_with(transaction reply) {
    later(BC_REPLY, &reply);
    uint32_t code;
    while ((code = outcome()) == BR_SPAWN_LOOPER)
        start_thread(run_looper, "spawned");
    EQ(code, BR_TRANSACTION_COMPLETE);
}
#define ANSWER(...) answer_with((transaction){__VA_ARGS__})

static void free_later(transaction t) { later(BC_FREE_BUFFER, &t.data.ptr.buffer); }

static void echo_often(uint32_t handle, int count) {
    for (int i = 0; i < count; i++) {
        transaction reply = ASK(.target.handle = handle, .code = ECHO, DATA(&i, 4));
        EQ(*PAYLOAD(int, reply), i);
        free_later(reply);
    }
}

/* Echoes calls, and returns the first that is not to be echoed. */
static transaction serve_echoes(void) {
    for (;;) {
        uint32_t code = news();
        if (code == BR_SPAWN_LOOPER) {
            start_thread(run_looper, "spawned");
            continue;
        }
        EQ(code, BR_TRANSACTION);
        transaction call = got.t;
        if (call.code != ECHO)
            return call;
        if (!(call.flags & TF_ONE_WAY))
            ANSWER(.code = call.flags, DATA(call.data.ptr.buffer, call.data_size));
        free_later(call);
    }
}

static pthread_barrier_t meeting;

/* A special call is answered only when all have met. */
static void *run_looper(void *is_spawned) {
    command(is_spawned ? BC_REGISTER_LOOPER : BC_ENTER_LOOPER, "");
    for (;;) {
        free_later(serve_echoes());
        pthread_barrier_wait(&meeting);
        ANSWER();
    }
    return NULL;
}

#define FREQUENT_CLIENT(...) CLIENT(echo_often(0, OFTEN); __VA_ARGS__)

static void echo_every_size(void) {
    static char data[1200];
    for (size_t size = 0; size < sizeof data - 8; size++) {
        for (size_t i = 0; i < size; i++)
            data[size % 8 + i] = size + i;
        transaction reply = ASK(.code = ECHO, .flags = size % 2 * TF_ACCEPT_FDS, DATA(data + size % 8, size));
        EQ(reply.code, size % 2 * TF_ACCEPT_FDS);
        EQ(reply.data_size, size);
        EQ(reply.offsets_size, 0);
        EQ(memcmp(PAYLOAD(char, reply), data + size % 8, size), 0);
        free_later(reply);
    }
}

CASE(every_size_arrives_whole) {
    become_manager(0);
    pid_t client = FREQUENT_CLIENT(echo_every_size(); ASK());
    serve_echoes();
    ANSWER();
    EXITS(client, 0);
}

CASE(call_names_its_object_and_its_true_sender) {
    become_manager(0);
    pid_t service = CLIENT(CALL(0, OBJECT(LOCAL(0x100))); command(BC_ENTER_LOOPER, "");
                           transaction call = serve_echoes();
                           EQ(call.target.ptr, 0x100), EQ(call.cookie, 0x101);
                           EQ(call.sender_pid, getppid()), EQ(call.sender_euid, 0);
                           ANSWER(.flags = TF_STATUS_CODE, DATA("fail", 4));
                           AWAIT(BR_RELEASE), AWAIT(BR_DECREFS); serve_echoes());
    uint32_t handle = keep_handle(AWAIT(BR_TRANSACTION));
    REPLY();
    echo_often(handle, OFTEN);
    transaction forged = {.target.handle = handle, .code = SPECIAL, .sender_pid = 1, .sender_euid = 77};
    EQ(ask(forged).flags, TF_STATUS_CODE);
    ON_HANDLE(BC_RELEASE, handle);
    later(BC_TRANSACTION, &forged);
    AWAIT(BR_FAILED_REPLY);
    await_sleep(service);
    end_child(service);
}

static void keep_replies(void) {
    static transaction replies[200];
    for (int i = 0; i < COUNT(replies); i++)
        replies[i] = ASK(.code = ECHO, DATA(&i, 4));
    for (int i = 0; i < COUNT(replies); i++)
        EQ(*PAYLOAD(int, replies[i]), i), free_buffer(replies[i]);
}

CASE(buffers_last_until_they_are_freed) {
    become_manager(0);
    pid_t client = FREQUENT_CLIENT(keep_replies(); for (int i = 0; i < 200; i++) free_later(ASK(DATA(&i, 4))));
    static transaction calls[200];
    for (int i = 0; i < COUNT(calls); i++)
        calls[i] = serve_echoes(), ANSWER();
    for (int i = 0; i < COUNT(calls); i++)
        EQ(*PAYLOAD(int, calls[i]), i);
    EXITS(client, 0);
}

CASE(plain_call_is_answered_with_a_descriptor_if_it_accepts_one) {
    become_manager(0);
    pid_t client = FREQUENT_CLIENT(GET(PAYLOAD(flat, ASK(.flags = TF_ACCEPT_FDS))->handle, "sent"); echo_often(0, 3);
                                   later(BC_TRANSACTION, &(transaction){}); AWAIT(BR_FAILED_REPLY));
    flat file = {.hdr.type = BINDER_TYPE_FD, .handle = make_file("file", "sent")};
    for (int i = 0; i < 2; i++)
        serve_echoes(), ANSWER(OBJECT(&file));
    EXITS(client, 0);
}

CASE(call_back_reaches_the_waiting_thread) {
    become_manager(0);
    pid_t client = CLIENT(CALL(0, OBJECT(LOCAL(0x100))); echo_often(0, OFTEN); later(BC_TRANSACTION, &(transaction){});
                          EQ(AWAIT(BR_TRANSACTION).code, 5); ANSWER(.code = 6); EQ(AWAIT(BR_REPLY).code, 7));
    uint32_t handle = keep_handle(AWAIT(BR_TRANSACTION));
    REPLY();
    serve_echoes();
    EQ(ASK(.target.handle = handle, .code = 5).code, 6);
    ANSWER(.code = 7);
    EXITS(client, 0);
}

CASE(one_way_call_is_not_overtaken) {
    become_manager(0);
    pid_t client = FREQUENT_CLIENT(for (int i = 0; i < 50; i += 2) {
        later(BC_TRANSACTION, &(transaction){.code = SPECIAL + i, .flags = TF_ONE_WAY});
        await_completion();
        free_later(ASK(.code = SPECIAL + i + 1));
    });
    for (int i = 0; i < 50; i++) {
        transaction call = serve_echoes();
        EQ(call.code, SPECIAL + i);
        free_later(call);
        if (i % 2)
            ANSWER();
    }
    EXITS(client, 0);
}

CASE(signal_ends_the_wait_but_not_the_call) {
    become_manager(0);
    struct ends told = make_pipe(0);
    pid_t client = FREQUENT_CLIENT(count_signal(SIGUSR1, 0); later(BC_TRANSACTION, &(transaction){});
                                   ERR(exchange(), EINTR); EQ(outbox.end, 0); PUT(told.out, "!");
                                   EQ(AWAIT(BR_REPLY).code, 9); echo_often(0, 3); ASK(.code = SPECIAL));
    EQ(serve_echoes().code, 0);
    await_sleep(client);
    OK(kill(client, SIGUSR1));
    GET(told.in, "!");
    ANSWER(.code = 9);
    EQ(serve_echoes().code, SPECIAL);
    ANSWER();
    EXITS(client, 0);

    pid_t server = getpid();
    count_signal(SIGUSR1, 0);
    client = FREQUENT_CLIENT(ASK(); await_sleep(server); OK(kill(server, SIGUSR1)); idle());
    serve_echoes();
    ANSWER();
    ERR(exchange(), EINTR);
    end_child(client);
}

static void count_under_signals(int count) {
    count_signal(SIGALRM, 0);
    OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 700}, {0, 700}}, NULL));
    for (int i = 0; i < count; i++)
        free_later(ASK(.code = SPECIAL + i));
    OK(setitimer(ITIMER_REAL, &(struct itimerval){}, NULL));
}

CASE(no_call_is_lost_or_served_twice_under_signals) {
    enum { CALLS = 1500 };
    become_manager(0);
    pid_t client = CLIENT(count_under_signals(CALLS));
    count_signal(SIGALRM, 0);
    OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 1100}, {0, 1100}}, NULL));
    for (int i = 0; i < CALLS; i++) {
        transaction call = serve_echoes();
        EQ(call.code, SPECIAL + i);
        free_later(call);
        ANSWER();
    }
    OK(setitimer(ITIMER_REAL, &(struct itimerval){}, NULL));
    EXITS(client, 0);
}

CASE(death_of_the_service_fails_the_call) {
    for (int is_serving = 0; is_serving < 2; is_serving++) {
        struct ends ready = make_pipe(0);
        pid_t service = CHILD(become_manager(0); PUT(ready.out, "!"); serve_echoes();
                              if (!is_serving) ANSWER(), nap_ms(20));
        GET(ready.in, "!");
        EXITS(FREQUENT_CLIENT(if (!is_serving) ASK(); later(BC_TRANSACTION, &(transaction){}); AWAIT(BR_DEAD_REPLY)), 0);
        EXITS(service, 0);
    }
}

CASE(killed_caller_harms_no_service) {
    become_manager(0);
    pid_t client = FREQUENT_CLIENT(ASK());
    serve_echoes();
    end_child(client);
    ANSWER(DATA("late", 4));
    client = FREQUENT_CLIENT(ASK());
    serve_echoes();
    ANSWER();
    EXITS(client, 0);
}

static void make_mistakes(void) {
    later(BC_TRANSACTION, &(transaction){.code = ECHO, DATA(bad, 4)});
    AWAIT(BR_FAILED_REPLY);
    echo_often(0, 3);
    ERR(ioctl(binder, BINDER_WRITE_READ, bad), EFAULT);
    echo_often(0, 3);
    struct binder_write_read io = {.write_size = 4 + sizeof(transaction), .write_buffer = (uintptr_t)bad};
    ERR(ioctl(binder, BINDER_WRITE_READ, &io), EFAULT);
    echo_often(0, 3);
    int old = binder;
    binder = OK(dup(old));
    OK(close(old));
    ERR(ioctl(old, BINDER_WRITE_READ, &(struct binder_write_read){}), EBADF);
    echo_often(0, 3);
}

CASE(mistakes_get_their_errors) {
    become_manager(0);
    pid_t client = FREQUENT_CLIENT(make_mistakes(); later(BC_TRANSACTION, &(transaction){}); AWAIT(BR_FAILED_REPLY));
    serve_echoes();
    ANSWER(DATA(bad, 4));
    EXITS(client, 0);
}

CASE(service_may_turn_to_poll) {
    become_manager(0);
    pid_t client = FREQUENT_CLIENT(ASK(); ASK());
    serve_echoes();
    ANSWER();
    EQ(poll(&(struct pollfd){binder, POLLIN, 0}, 1, -1), 1);
    serve_echoes();
    ANSWER();
    EXITS(client, 0);
}

/* The client, which waits for its second answer by then, outranks a service that has kept running. */
CASE(busy_service_may_turn_to_poll) {
    become_manager(0);
    pid_t client = FREQUENT_CLIENT(ASK(); ASK());
    serve_echoes();
    ANSWER();
    await_sleep(client);
    pid_t rival = CHILD(for (;;));
    for (long end = now_ns(CLOCK_THREAD_CPUTIME_ID) + 50 * MS; now_ns(CLOCK_THREAD_CPUTIME_ID) < end;) continue;
    EQ(poll(&(struct pollfd){binder, POLLIN, 0}, 1, -1), 1);
    serve_echoes();
    ANSWER();
    EXITS(client, 0);
    end_child(rival);
}

CASE(pool_grows_for_calls_that_wait_for_each_other) {
    pid_t clients[4];
    struct ends ready = make_pipe(0), go = make_pipe(0);
    pid_t service = CHILD(become_manager(0); pthread_barrier_init(&meeting, NULL, COUNT(clients));
                          OK(ioctl(binder, BINDER_SET_MAX_THREADS, &(uint32_t){15})); PUT(ready.out, "!"); run_looper(NULL));
    for (int i = 0; i < COUNT(clients); i++) {
        GET(ready.in, "!");
        clients[i] = FREQUENT_CLIENT(PUT(ready.out, "!"); read_text(go.in); ASK(.code = SPECIAL));
    }
    GET(ready.in, "!");
    for (int i = 0; i < COUNT(clients); i++) {
        PUT(go.out, "!");
        UNTIL(!(readiness(go.in) & POLLIN));
    }
    for (int i = 0; i < COUNT(clients); i++)
        EXITS(clients[i], 0);
    end_child(service);
}

/* Calls that are too large to be anything but the driver's. */
static _Noreturn void flood(void) {
    static char data[2000];
    for (;;)
        free_later(ASK(.code = ECHO, DATA(data, sizeof data)));
}

static void call_beside_floods(void) {
    pid_t floods[] = {CLIENT(flood()), CLIENT(flood()), CLIENT(flood())};
    nap_ms(20);
    echo_often(0, 20);
    for (int i = 0; i < COUNT(floods); i++)
        end_child(floods[i]);
}

CASE(other_callers_do_not_starve_it) {
    become_manager(0);
    pid_t client = FREQUENT_CLIENT(call_beside_floods(); ASK());
    serve_echoes();
    ANSWER();
    EXITS(client, 0);
}
