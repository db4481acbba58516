/* POSIX threads. */
#include "check.h"

#include <fenv.h>
#include <semaphore.h>

static atomic_int thread_id, stage;
static __thread int local = 5;

static void *identify(void *argument) {
    EQ(local++, 5);
    thread_id = gettid();
    EQ(getpid(), (long)argument);
    return &thread_id;
}

static void *sleeper(void *) {
    thread_id = gettid();
    idle();
}

_Noreturn static void *spinner(void *) {
    for (;;) thread_id = 1;
}

static pthread_t start_sleeper(void) {
    pthread_t thread = start_thread(sleeper, NULL);
    UNTIL(thread_id);
    return thread;
}

CASE(identity_and_local_storage) {
    local = 9;
    EQ(gettid(), getpid());
    EQ(join_thread(start_thread(identify, (void *)(long)getpid())), &thread_id);
    CHECK(thread_id != getpid() && local == 9);
}

CASE(many_in_turn) {
    for (int i = 0; i < 500; i++) join_thread(start_thread(identify, (void *)(long)getpid()));
}

static pthread_barrier_t barrier;
static void *meet(void *) { return (void *)(long)(pthread_barrier_wait(&barrier) != 0); }

CASE(many_at_once) {
    pthread_t threads[200];
    long leaders = 0;
    pthread_barrier_init(&barrier, NULL, COUNT(threads));
    for (int i = 0; i < COUNT(threads); i++) threads[i] = start_thread(meet, NULL);
    for (int i = 0; i < COUNT(threads); i++) leaders += (long)join_thread(threads[i]);
    EQ(leaders, 1);
}

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int turn;

static void *take_turns(void *place) {
    pthread_mutex_lock(&mutex);
    for (int round = 0; round < 100; round++) {
        while (turn % 4 != (long)place) pthread_cond_wait(&changed, &mutex);
        turn++;
        pthread_cond_broadcast(&changed);
    }
    pthread_mutex_unlock(&mutex);
    return NULL;
}

CASE(condition_variable) {
    pthread_t threads[4];
    for (long i = 0; i < 4; i++) threads[i] = start_thread(take_turns, (void *)i);
    for (int i = 0; i < 4; i++) join_thread(threads[i]);
    EQ(turn, 400);
}

CASE(timed_waits_time_out) {
    sem_t semaphore;
    sem_init(&semaphore, 0, 0);
    ERR(sem_timedwait(&semaphore, after_ms(CLOCK_REALTIME, 5)), ETIMEDOUT);
    pthread_mutex_lock(&mutex);
    EQ(pthread_cond_clockwait(&changed, &mutex, CLOCK_MONOTONIC, after_ms(CLOCK_MONOTONIC, 5)), ETIMEDOUT);
    EQ(pthread_timedjoin_np(start_sleeper(), NULL, after_ms(CLOCK_REALTIME, 5)), ETIMEDOUT);
}

static void *answer_spin(void *) {
    while (stage != 1) continue;
    stage = 2;
    return NULL;
}

CASE(spinning_threads_are_preempted) {
    start_thread(answer_spin, NULL);
    stage = 1;
    while (stage != 2) continue;
}

static void *round_down(void *) {
    EQ(fegetround(), FE_UPWARD);
    fesetround(FE_DOWNWARD);
    return NULL;
}

CASE(floating_point_mode_is_inherited_and_separate) {
    fesetround(FE_UPWARD);
    join_thread(start_thread(round_down, NULL));
    EQ(fegetround(), FE_UPWARD);
    IN_CHILD(EQ(fegetround(), FE_UPWARD));
}

CASE(exit_ends_every_thread) {
    EXITS(CHILD(start_sleeper(); thread_id = 0; start_thread(spinner, NULL); UNTIL(thread_id); exit(7)), 7);
}

static void *exit_process(void *) { exit(8); }
CASE(exit_from_another_thread) { EXITS(CHILD(start_thread(exit_process, NULL); idle()), 8); }

static void *outlive(void *leader) {
    join_thread((pthread_t)leader);
    OK(kill(getpid(), 0));
    exit(9);
}

CASE(process_outlives_its_first_thread) {
    EXITS(CHILD(start_thread(outlive, (void *)pthread_self()); pthread_exit(NULL)), 9);
}

static void *crash(void *) { return *(void *volatile *)bad; }
CASE(fault_ends_every_thread) { DIES(SIGSEGV, start_thread(crash, NULL); idle()); }

CASE(cancel_a_sleeping_thread) {
    pthread_t thread = start_sleeper();
    nap_ms(5);
    EQ(pthread_cancel(thread), 0);
    EQ(join_thread(thread), PTHREAD_CANCELED);
}

static void *cancellable_spinner(void *) {
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
    return spinner(NULL);
}

CASE(cancel_a_spinning_thread) {
    pthread_t thread = start_thread(cancellable_spinner, NULL);
    UNTIL(thread_id);
    EQ(pthread_cancel(thread), 0);
    EQ(join_thread(thread), PTHREAD_CANCELED);
}

static void *forker(void *) {
    local = 6;
    return (void *)(long)CHILD(EQ(gettid(), getpid()); EQ(local, 6); ERR(tgkill(getpid(), thread_id, 0), ESRCH));
}

CASE(fork_copies_one_thread_and_any_can_wait) {
    start_sleeper();
    EXITS((long)join_thread(start_thread(forker, NULL)), 0);
}

static void *change_files(void *) {
    OK(chdir("/"));
    umask(077);
    return (void *)(long)OK(dup(0));
}

CASE(share_descriptors_directory_and_umask) {
    OK(close((long)join_thread(start_thread(change_files, NULL))));
    STR(getcwd(NULL, 0), "/");
    EQ(umask(0), 077);
}

CASE(names) {
    char name[16];
    pthread_t thread = start_sleeper();
    EQ(pthread_setname_np(thread, "worker"), 0);
    EQ(pthread_getname_np(thread, name, sizeof name), 0);
    STR(name, "worker");
    OK(prctl(PR_GET_NAME, name));
    STR(name, "thread");
}

CASE(first_thread_finds_its_stack) {
    pthread_attr_t attributes;
    void *base;
    size_t size;
    EQ(pthread_getattr_np(pthread_self(), &attributes), 0);
    EQ(pthread_attr_getstack(&attributes, &base, &size), 0);
    CHECK((void *)&size > base && (char *)&size < (char *)base + size && size > MIB);
}
