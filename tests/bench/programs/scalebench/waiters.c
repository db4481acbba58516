/* Crowds of threads that wait in one way, of which one is served. */
#include "scalebench.h"

#include <mqueue.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/socket.h>

enum { WAITERS = 300 };

static pthread_t threads[WAITERS];
static sem_t answer;
/* Both are given the number of a thread. */
static void (*wait_for_work)(int), (*give_work)(int);

static void *work(void *index)
{
    for (;;) {
        CHECK(sem_post(&answer) == 0);
        wait_for_work((long)index);
    }
    return NULL;
}

static void add_waiter(int index)
{
    threads[index] = start_thread(work, (void *)(long)index);
    CHECK(sem_wait(&answer) == 0);
}

static void serve(int index)
{
    give_work(index);
    CHECK(sem_wait(&answer) == 0);
}

static void measure_crowd(const char *name, void (*wait)(int), void (*give)(int))
{
    wait_for_work = wait, give_work = give;
    CHECK(sem_init(&answer, 0, 0) == 0);
    measure_growth(name, WAITERS, add_waiter, serve);
}

static int ends[2];

static void read_byte(int)
{
    char byte;
    CHECK(read(ends[0], &byte, 1) == 1);
}

static void write_byte(int)
{
    CHECK(write(ends[1], "x", 1) == 1);
}

static void bench_readers(void)
{
    CHECK(pipe(ends) == 0);
    measure_crowd("readers", read_byte, write_byte);
}

static const struct sockaddr address = { AF_UNIX, "\0scalebench" };

static void accept_caller(int)
{
    CHECK(close(accept(ends[0], NULL, NULL)) == 0);
}

static void call(int)
{
    int caller = socket(AF_UNIX, SOCK_STREAM, 0);
    CHECK(connect(caller, &address, sizeof address) == 0 && close(caller) == 0);
}

static void bench_acceptors(void)
{
    ends[0] = socket(AF_UNIX, SOCK_STREAM, 0);
    CHECK(bind(ends[0], &address, sizeof address) == 0 && listen(ends[0], 1) == 0);
    measure_crowd("acceptors", accept_caller, call);
}

static void await_event(int)
{
    struct epoll_event event;
    CHECK(epoll_wait(ends[0], &event, 1, -1) == 1);
}

static void raise_event(int)
{
    CHECK(eventfd_write(ends[1], 1) == 0);
}

static void bench_pollers(void)
{
    ends[0] = epoll_create1(0), ends[1] = eventfd(0, 0);
    CHECK(epoll_ctl(ends[0], EPOLL_CTL_ADD, ends[1], &(struct epoll_event){ .events = EPOLLIN | EPOLLET }) == 0);
    measure_crowd("pollers", await_event, raise_event);
}

static sigset_t awaited;

static void await_signal(int)
{
    CHECK(sigwaitinfo(&awaited, NULL) == SIGUSR1);
}

static void signal_thread(int index)
{
    CHECK(pthread_kill(threads[index], SIGUSR1) == 0);
}

static void bench_sigwaiters(void)
{
    CHECK(sigaddset(&awaited, SIGUSR1) == 0 && sigprocmask(SIG_BLOCK, &awaited, NULL) == 0);
    measure_crowd("sigwaiters", await_signal, signal_thread);
}

static int queue;

static void receive_posix(int)
{
    char byte;
    CHECK(mq_receive(queue, &byte, 1, NULL) == 1);
}

static void send_posix(int)
{
    CHECK(mq_send(queue, "x", 1, 0) == 0);
}

static void bench_mq_receivers(void)
{
    queue = mq_open("/scalebench", O_RDWR | O_CREAT, 0600, &(struct mq_attr){ .mq_maxmsg = 1, .mq_msgsize = 1 });
    CHECK(queue >= 0 && mq_unlink("/scalebench") == 0);
    measure_crowd("mq_receivers", receive_posix, send_posix);
}

static void receive_own_type(int index)
{
    long type;
    CHECK(msgrcv(queue, &type, 0, index + 1, 0) == 0 && type == index + 1);
}

static void send_type(int index)
{
    CHECK(msgsnd(queue, &(long){ index + 1 }, 0, 0) == 0);
}

static void bench_msg_receivers(void)
{
    CHECK((queue = msgget(IPC_PRIVATE, 0600)) >= 0);
    measure_crowd("msg_receivers", receive_own_type, send_type);
}

static int set;

static void take_semaphore(int index)
{
    CHECK(semop(set, &(struct sembuf){ index, -1, 0 }, 1) == 0);
}

static void give_semaphore(int index)
{
    CHECK(semop(set, &(struct sembuf){ index, 1, 0 }, 1) == 0);
}

static void bench_semaphores(void)
{
    CHECK((set = semget(IPC_PRIVATE, WAITERS, 0600)) >= 0);
    measure_crowd("semaphores", take_semaphore, give_semaphore);
}

static void read_cpu_time(int)
{
    struct timespec time;
    struct rusage usage;
    CHECK(clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time) == 0 && getrusage(RUSAGE_SELF, &usage) == 0);
}

static void bench_cpu_time(void)
{
    wait_for_work = read_byte;
    CHECK(pipe(ends) == 0 && sem_init(&answer, 0, 0) == 0);
    measure_growth("cpu_time", WAITERS, add_waiter, read_cpu_time);
}

void bench_waiters(void)
{
    run_apart((void (*[])(void)){ bench_readers, bench_acceptors, bench_pollers, bench_sigwaiters, bench_mq_receivers,
                                  bench_msg_receivers, bench_semaphores, bench_cpu_time, NULL });
}
