/* POSIX's message queues. */
#include "check.h"

#include <mqueue.h>

static char name[32], buffer[17];
static unsigned priority;

static mqd_t make_queue(int flags) {
    sprintf(name, "/case%d", getpid());
    return OK(mq_open(name, O_CREAT | O_EXCL | flags, 0666, &(struct mq_attr){.mq_maxmsg = 3, .mq_msgsize = 16}));
}

static mqd_t nameless_queue(int flags) {
    mqd_t queue = make_queue(O_RDWR | flags);
    OK(mq_unlink(name));
    return queue;
}

static char *taken(mqd_t queue) {
    buffer[OK(mq_receive(queue, buffer, 16, &priority))] = 0;
    return buffer;
}

CASE(names_and_permissions) {
    mqd_t writer = make_queue(O_WRONLY), reader = OK(mq_open(name, O_RDONLY));
    CHECK(stat_of_fd(writer).st_mode == (S_IFREG | 0644) && fcntl(writer, F_GETFD) == FD_CLOEXEC);
    ERR(mq_open(name, O_CREAT | O_EXCL, 0, NULL), EEXIST);
    ERR(mq_open("/a/b", O_CREAT, 0, NULL), EACCES);
    ERR(mq_send(reader, "x", 1, 0), EBADF);
    ERR(mq_receive(writer, buffer, 16, NULL), EBADF);
    ERR(mq_send(1, "x", 1, 0), EBADF);
    IN_CHILD(become_user(7); ERR(mq_open(name, O_WRONLY), EACCES); ERR(mq_unlink(name), EACCES));
    OK(mq_unlink(name));
    ERR(mq_open(name, O_RDONLY), ENOENT);
    OK(mq_send(writer, "still", 5, 0));
    STR(taken(reader), "still");
}

CASE(limits) {
    become_user(4321);
    ERR(mq_open("/large", O_CREAT, 0, &(struct mq_attr){.mq_maxmsg = 11, .mq_msgsize = 1}), EINVAL);
    ERR(mq_open("/large", O_CREAT, 0, &(struct mq_attr){.mq_maxmsg = 1, .mq_msgsize = -1}), EINVAL);
    set_limit(RLIMIT_MSGQUEUE, 1000);
    ERR(mq_open("/large", O_CREAT, 0, NULL), EMFILE);
    for (int i = 0; i < 10; i++) close(nameless_queue(0));
}

CASE(by_priority_then_in_order) {
    mqd_t queue = nameless_queue(O_NONBLOCK);
    EQ(readiness(queue), POLLOUT);
    OK(mq_send(queue, "first", 5, 1)), OK(mq_send(queue, "second", 6, 1)), OK(mq_send(queue, "urgent", 6, 9));
    EQ(readiness(queue), POLLIN);
    GET(queue, "QSIZE:17         NOTIFY:0     SIGNO:0     NOTIFY_PID:0     \n");
    ERR(mq_send(queue, "x", 1, 0), EAGAIN);
    ERR(mq_send(queue, buffer, 17, 0), EMSGSIZE);
    ERR(mq_send(queue, "x", 1, 32768), EINVAL);
    ERR(mq_receive(queue, buffer, 15, NULL), EMSGSIZE);
    struct mq_attr old;
    OK(mq_setattr(queue, &(struct mq_attr){}, &old));
    CHECK(old.mq_flags == O_NONBLOCK && old.mq_curmsgs == 3 && old.mq_maxmsg == 3 && old.mq_msgsize == 16);
    CHECK(!strcmp(taken(queue), "urgent") && priority == 9);
    STR(taken(queue), "first");
    STR(taken(queue), "second");
    ERR(mq_timedreceive(queue, buffer, 16, NULL, after_ms(CLOCK_REALTIME, 5)), ETIMEDOUT);
    ERR(mq_timedreceive(queue, buffer, 16, NULL, &(struct timespec){0, -1}), EINVAL);
}

CASE(both_sides_wait) {
    mqd_t queue = nameless_queue(0);
    pid_t child = CHILD(for (int i = 0; i < 50; i++) OK(mq_send(queue, text("%02d", i), 2, 0)));
    for (int i = 0; i < 50; i++) EQ(atoi(taken(queue)), i);
    EXITS(child, 0);
    keep_interrupting(0);
    ERR(mq_receive(queue, buffer, 16, NULL), EINTR);
}

CASE(notice_comes_once_and_yields_to_a_receiver) {
    mqd_t queue = nameless_queue(0);
    struct sigevent event = {.sigev_value.sival_int = 42, .sigev_signo = SIGUSR1, .sigev_notify = SIGEV_SIGNAL};
    block(SIGUSR1);
    OK(mq_notify(queue, &event));
    pid_t child = CHILD(ERR(mq_notify(queue, &event), EBUSY); OK(mq_notify(queue, NULL)); STR(taken(queue), "a"));
    await_sleep(child);
    OK(mq_send(queue, "a", 1, 0));
    EXITS(child, 0);
    CHECK(!is_pending(SIGUSR1));
    child = CHILD(OK(mq_send(queue, "b", 1, 0)));
    siginfo_t info = take_signal(SIGUSR1);
    CHECK(info.si_code == SI_MESGQ && info.si_pid == child && info.si_int == 42);
    taken(queue), OK(mq_send(queue, "c", 1, 0));
    CHECK(!is_pending(SIGUSR1));
    OK(mq_notify(queue, &event));
    close(dup(queue));
    IN_CHILD(OK(mq_notify(queue, &event)));
    OK(mq_notify(queue, &event));
}
