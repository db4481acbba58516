/* Several threads wait in the same way. Only one need be woken for each thing that comes, but none may be forgotten. */
#include "check.h"

#include <mqueue.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/socket.h>

enum { CROWD = 5 };
static pthread_t threads[CROWD];
static atomic_int ids[CROWD], served;
static void (*wait_once)(int);
static struct ends ends;
static int object;

static void *wait_in_crowd(void *index) {
    ids[(long)index] = gettid();
    wait_once((long)index);
    served++;
    return NULL;
}

static void gather(void (*wait)(int)) {
    wait_once = wait, served = 0;
    for (long index = 0; index < CROWD; index++) {
        ids[index] = 0;
        threads[index] = start_thread(wait_in_crowd, (void *)index);
        UNTIL(ids[index]);
        await_sleep(ids[index]);
    }
}

static void disperse(void) {
    for (int index = 0; index < CROWD; index++) join_thread(threads[index]);
}

static void read_byte(int) { CHECK(read(ends.in, &(char){0}, 1) >= 0); }

CASE(one_write_feeds_several_readers_and_the_end_the_rest) {
    ends = make_pipe(0);
    gather(read_byte);
    PUT(ends.out, "abc");
    UNTIL(served == 3);
    close(ends.out);
    disperse();
}

static void read_badly_first(int index) {
    if (index == 0) ERR(read(ends.in, bad, 1), EFAULT);
    else read_byte(index);
}

CASE(a_reader_that_fails_leaves_the_bytes_to_the_next) {
    ends = make_pipe(0);
    gather(read_badly_first);
    PUT(ends.out, "abcde");
    disperse();
}

static void write_page(int) { EQ(write(ends.out, map_pages(1, MAP_PRIVATE), PAGE), PAGE); }

CASE(one_read_makes_room_for_several_writers) {
    ends = make_pipe(0);
    long held = fill(ends.out);
    OK(fcntl(ends.out, F_SETFL, 0));
    gather(write_page);
    EQ(read(ends.in, map_pages(held / PAGE, MAP_PRIVATE), held), held);
    disperse();
}

static void poll_or_read(int index) {
    if (index % 2) EQ(poll(&(struct pollfd){ends.in, POLLIN, 0}, 1, -1), 1);
    else read_byte(index);
}

CASE(pollers_are_woken_beside_readers) {
    ends = make_pipe(0);
    gather(poll_or_read);
    PUT(ends.out, "abcd");
    disperse();
}

CASE(datagrams_and_a_shutdown) {
    int pair[2];
    OK(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, pair));
    ends.in = pair[0];
    gather(read_byte);
    PUT(pair[1], "a"), PUT(pair[1], "b");
    UNTIL(served == 2);
    OK(shutdown(pair[1], SHUT_WR));
    disperse();
}

static void accept_one(int) { OK(accept(object, NULL, NULL)); }

CASE(acceptors) {
    struct sockaddr address = {AF_UNIX, "listener"};
    object = OK(socket(AF_UNIX, SOCK_STREAM, 0));
    CHECK(bind(object, &address, sizeof address) == 0 && listen(object, CROWD) == 0);
    gather(accept_one);
    for (int index = 0; index < CROWD; index++) OK(connect(socket(AF_UNIX, SOCK_STREAM, 0), &address, sizeof address));
    disperse();
}

static void await_event(int) { EQ(epoll_wait(object, &(struct epoll_event){0}, 1, -1), 1); }

CASE(an_edge_wakes_one_and_a_level_all) {
    int counter = OK(eventfd(0, 0));
    object = OK(epoll_create1(0));
    OK(epoll_ctl(object, EPOLL_CTL_ADD, counter, &(struct epoll_event){.events = EPOLLIN | EPOLLET}));
    gather(await_event);
    OK(eventfd_write(counter, 1));
    UNTIL(served == 1);
    OK(epoll_ctl(object, EPOLL_CTL_MOD, counter, &(struct epoll_event){.events = EPOLLIN}));
    disperse();
}

static void await_exclusively(int) {
    int own = OK(epoll_create1(0));
    struct epoll_event event = {.events = EPOLLIN | EPOLLET | EPOLLEXCLUSIVE};
    OK(epoll_ctl(own, EPOLL_CTL_ADD, object, &event));
    EQ(epoll_wait(own, &event, 1, -1), 1);
}

CASE(exclusive_epolls_pass_over_those_with_no_waiter) {
    object = OK(eventfd(0, 0));
    gather(await_exclusively);
    for (int before; (before = served) < CROWD;) {
        OK(eventfd_write(object, 1));
        UNTIL(served > before);
    }
    disperse();
}

static void receive_posix(int) { EQ(mq_receive(object, &(char){0}, 1, NULL), 1); }
static void send_posix(int) { OK(mq_send(object, "x", 1, 0)); }

CASE(posix_queue) {
    object = OK(mq_open("/crowd", O_RDWR | O_CREAT, 0600, &(struct mq_attr){.mq_maxmsg = 2, .mq_msgsize = 1}));
    OK(mq_unlink("/crowd"));
    gather(receive_posix);
    for (int index = 0; index < CROWD + 2; index++) send_posix(index);
    disperse();
    gather(send_posix);
    for (int index = 0; index < CROWD; index++) receive_posix(index);
    disperse();
}

static void receive_typed(int index) {
    static const long wanted[CROWD] = {7, 7, LONG_MAX, -3, 0};
    long type;
    CHECK(msgrcv(object, &type, 0, wanted[index], 0) == 0 || errno == EIDRM);
}

CASE(messages_reach_those_who_want_their_type) {
    object = OK(msgget(IPC_PRIVATE, 0600));
    gather(receive_typed);
    const long types[] = {9, 7, 2, 7};
    for (int index = 0; index < COUNT(types); index++) {
        OK(msgsnd(object, &types[index], 0, 0));
        UNTIL(served == index + 1);
    }
    OK(msgctl(object, IPC_RMID, NULL));
    disperse();
}

/* Each passes on to the one before it, and the first waits for a zero. */
static void take_and_pass_on(int index) {
    struct sembuf steps[] = {{index, index ? -1 : 0, 0}, {index - 1, index == 1 ? -1 : 1, 0}};
    OK(semop(object, steps, index ? 2 : 1));
}

CASE(one_semop_ends_a_chain_of_waits) {
    object = OK(semget(IPC_PRIVATE, CROWD, 0600));
    OK(semctl(object, 0, SETVAL, 1));
    gather(take_and_pass_on);
    CHECK(semctl(object, 0, GETZCNT) == 1 && semctl(object, 2, GETNCNT) == 1);
    OK(semop(object, &(struct sembuf){CROWD - 1, 1, 0}, 1));
    disperse();
    OK(semctl(object, 0, IPC_RMID));
}

static sigset_t awaited;
static void await_signal(int) { EQ(sigwait(&awaited, &(int){0}), 0); }

CASE(each_queued_signal_finds_a_thread_in_sigwait) {
    block(SIGRTMIN);
    awaited = *only(SIGRTMIN);
    gather(await_signal);
    EQ(pthread_kill(threads[3], SIGRTMIN), 0);
    UNTIL(served == 1);
    for (int index = 1; index < CROWD; index++) OK(kill(getpid(), SIGRTMIN));
    disperse();
}

static atomic_int may_end;

static void read_and_compute(int index) {
    read_byte(index);
    while (now_ns(CLOCK_THREAD_CPUTIME_ID) < 20 * MS) {}
    served++;
    UNTIL(may_end);
}

CASE(time_of_threads_that_were_asleep_is_counted_again) {
    ends = make_pipe(0);
    gather(read_and_compute);
    now_ns(CLOCK_PROCESS_CPUTIME_ID);
    PUT(ends.out, "abcde");
    UNTIL(served == CROWD);
    CHECK(now_ns(CLOCK_PROCESS_CPUTIME_ID) >= CROWD * 20 * MS);
    may_end = 1;
    disperse();
}
