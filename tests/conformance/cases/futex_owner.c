/* Futexes that have an owner: priority inheritance and robust lists. */
#include "check.h"

#include <linux/futex.h>

static volatile unsigned word, condition;
static atomic_int has_lock;

static long operate(int operation, void *timeout) { return syscall(SYS_futex, &word, operation, 0, timeout, NULL, 0); }

CASE(lock_and_unlock) {
    OK(operate(FUTEX_LOCK_PI, NULL));
    EQ(word, gettid());
    ERR(operate(FUTEX_LOCK_PI, NULL), EDEADLK);
    OK(operate(FUTEX_UNLOCK_PI, NULL));
    EQ(word, 0);
    ERR(operate(FUTEX_UNLOCK_PI, NULL), EPERM);
    word = NO_PID;
    ERR(operate(FUTEX_LOCK_PI, NULL), ESRCH);
}

static void *fail_to_lock(void *) {
    ERR(operate(FUTEX_TRYLOCK_PI, NULL), EAGAIN);
    ERR(operate(FUTEX_LOCK_PI, after_ms(CLOCK_REALTIME, 5)), ETIMEDOUT);
    ERR(operate(FUTEX_LOCK_PI2, after_ms(CLOCK_MONOTONIC, 5)), ETIMEDOUT);
    ERR(operate(FUTEX_UNLOCK_PI, NULL), EPERM);
    return NULL;
}

CASE(held_by_another) {
    word = gettid();
    join_thread(start_thread(fail_to_lock, NULL));
    EQ(word & FUTEX_TID_MASK, gettid());
}

static void *lock(void *) {
    OK(operate(FUTEX_LOCK_PI, NULL));
    EQ(word & FUTEX_TID_MASK, gettid());
    return NULL;
}

CASE(unlock_hands_over) {
    word = gettid();
    pthread_t thread = start_thread(lock, NULL);
    UNTIL(word & FUTEX_WAITERS);
    OK(operate(FUTEX_UNLOCK_PI, NULL));
    join_thread(thread);
}

static void *wait_then_lock(void *) {
    OK(syscall(SYS_futex, &condition, FUTEX_WAIT_REQUEUE_PI, 0, NULL, &word, 0));
    EQ(word & FUTEX_TID_MASK, gettid());
    return NULL;
}

CASE(requeue_onto_a_held_lock) {
    word = gettid();
    pthread_t thread = start_thread(wait_then_lock, NULL);
    ERR(syscall(SYS_futex, &condition, FUTEX_CMP_REQUEUE_PI, 2, 1, &word, 0), EINVAL);
    UNTIL(OK(syscall(SYS_futex, &condition, FUTEX_CMP_REQUEUE_PI, 1, 1, &word, 0)));
    OK(operate(FUTEX_UNLOCK_PI, NULL));
    join_thread(thread);
}

static pthread_mutex_t *new_mutex(int protocol, int robust) {
    pthread_mutex_t *mutex = (void *)map_pages(1, MAP_SHARED);
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setprotocol(&attributes, protocol);
    pthread_mutexattr_setrobust(&attributes, robust);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    EQ(pthread_mutex_init(mutex, &attributes), 0);
    return mutex;
}

static void run_at(int priority) { OK(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){priority})); }

static void *urgent(void *mutex) {
    run_at(30);
    EQ(pthread_mutex_lock(mutex), 0);
    has_lock = 1;
    return NULL;
}

static void *hog(void *) {
    run_at(20);
    while (!has_lock) continue;
    return NULL;
}

/* Unless the owner inherits the waiter's priority, it never runs again beside the hog. */
CASE(owner_inherits_priority) {
    pthread_mutex_t *mutex = new_mutex(PTHREAD_PRIO_INHERIT, PTHREAD_MUTEX_STALLED);
    run_at(10);
    EQ(pthread_mutex_lock(mutex), 0);
    pthread_t waiter = start_thread(urgent, mutex);
    UNTIL(*(volatile unsigned *)mutex & FUTEX_WAITERS);
    start_thread(hog, NULL);
    nap_ms(10);
    EQ(pthread_mutex_unlock(mutex), 0);
    join_thread(waiter);
}

static void *lock_and_leave(void *mutex) { return (void *)(long)pthread_mutex_lock(mutex); }

CASE(robust_owner_thread_exits) {
    pthread_mutex_t *mutex = new_mutex(PTHREAD_PRIO_NONE, PTHREAD_MUTEX_ROBUST);
    EQ(join_thread(start_thread(lock_and_leave, mutex)), 0);
    EQ(pthread_mutex_lock(mutex), EOWNERDEAD);
}

static void kill_the_owner(int protocol) {
    pthread_mutex_t *mutex = new_mutex(protocol, PTHREAD_MUTEX_ROBUST);
    volatile unsigned *state = (unsigned *)mutex;
    pid_t owner = CHILD(pthread_mutex_lock(mutex); idle());
    UNTIL(*state);
    pid_t waiter = CHILD(EQ(pthread_mutex_lock(mutex), EOWNERDEAD));
    UNTIL(*state & FUTEX_WAITERS);
    end_child(owner);
    EXITS(waiter, 0);
}

CASE(robust_owner_is_killed) { kill_the_owner(PTHREAD_PRIO_NONE); }
CASE(robust_inheriting_owner_is_killed) { kill_the_owner(PTHREAD_PRIO_INHERIT); }

HELPER(nothing) {}

CASE(robust_owner_execs) {
    pthread_mutex_t *mutex = new_mutex(PTHREAD_PRIO_NONE, PTHREAD_MUTEX_ROBUST);
    IN_CHILD(pthread_mutex_lock(mutex); OK(execl(self, self, "nothing", NULL)));
    EQ(pthread_mutex_trylock(mutex), EOWNERDEAD);
}

CASE(robust_list_calls) {
    static struct robust_list_head head = {.list.next = &head.list};
    void *found;
    size_t size;
    ERR(syscall(SYS_set_robust_list, &head, 1), EINVAL);
    OK(syscall(SYS_set_robust_list, &head, sizeof head));
    OK(syscall(SYS_get_robust_list, 0, &found, &size));
    CHECK(found == &head && size == sizeof head);
}

CASE(damaged_robust_list_does_not_stop_exit) {
    static struct robust_list loop = {&loop};
    IN_CHILD(OK(syscall(SYS_set_robust_list, bad, sizeof(struct robust_list_head))));
    IN_CHILD(OK(syscall(SYS_set_robust_list, &(struct robust_list_head){.list.next = &loop}, 24)));
}
