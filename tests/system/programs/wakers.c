/* A low thread wakes another over and over, and is preempted at any point of that. A higher one then needs the same
 * thread to run, and must not have to wait for the low one. */
#include "../../conformance/guest/check.h"

#include <linux/futex.h>
#include <semaphore.h>

enum { HIGH = 80, MIDDLE = 50, SPINNER = 30, LOW = 10, ROUNDS = 3000 };

static atomic_int round_sent, round_seen, is_low_running;
static void (*wake)(void), (*await)(void);

static void set_priority(int priority) { OK(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){priority})); }
static void pause_for(int round) { OK(nanosleep(&(struct timespec){0, 40000 + round * 37 % 20000}, NULL)); }

_Noreturn static void *keep_waiting(void *) {
    for (set_priority(HIGH);; round_seen = round_sent) await();
}

_Noreturn static void *keep_waking(void *) {
    for (set_priority(LOW);; is_low_running = 1) wake();
}

static void check_wakes(void (*wake_it)(void), void (*await_it)(void)) {
    wake = wake_it, await = await_it;
    set_priority(MIDDLE);
    start_thread(keep_waiting, NULL), start_thread(keep_waking, NULL);
    UNTIL(is_low_running);
    for (int round = 1; round <= ROUNDS; round++) {
        pause_for(round);
        round_sent = round;
        wake();
        EQ(round_seen, round);
    }
}

static struct ends bytes;
static void write_byte(void) { PUT(bytes.out, "x"); }
static void read_byte(void) { EQ(read(bytes.in, &(char){0}, 1), 1); }
CASE(pipe_reader) { bytes = make_pipe(0), check_wakes(write_byte, read_byte); }

static atomic_int word;
static void wake_word(void) { OK(syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1)); }
static void await_word(void) { syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 0, NULL); }
CASE(futex_waiter) { check_wakes(wake_word, await_word); }

static pthread_mutex_t lock;
static sem_t spin;

_Noreturn static void *keep_locking(void *) {
    for (set_priority(LOW);; sched_yield()) {
        EQ(pthread_mutex_lock(&lock), 0);
        sched_yield();
        EQ(pthread_mutex_unlock(&lock), 0);
    }
}

_Noreturn static void *never_run_while_the_lock_is_wanted(void *) {
    for (set_priority(SPINNER);; EQ(round_seen, round_sent)) OK(sem_wait(&spin));
}

/* The lock has just been handed to a thread that has yet to be woken. */
CASE(heir_of_a_lock) {
    pthread_mutexattr_t how;
    pthread_mutexattr_init(&how), pthread_mutexattr_setprotocol(&how, PTHREAD_PRIO_INHERIT);
    EQ(pthread_mutex_init(&lock, &how), 0);
    OK(sem_init(&spin, 0, 0));
    set_priority(MIDDLE);
    start_thread(never_run_while_the_lock_is_wanted, NULL), start_thread(keep_locking, NULL), start_thread(keep_locking, NULL);
    for (int round = 1; round <= ROUNDS; round++) {
        pause_for(round);
        round_sent = round;
        OK(sem_post(&spin));
        EQ(pthread_mutex_lock(&lock), 0);
        round_seen = round;
        EQ(pthread_mutex_unlock(&lock), 0);
    }
}
