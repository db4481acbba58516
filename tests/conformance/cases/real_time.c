/* Real-time threads: their sleeps, which do not pass through the personality, and what one that spins leaves to others. */
#include "check.h"

static void set_priority(int priority) {
    OK(sched_setscheduler(0, priority ? SCHED_FIFO : SCHED_OTHER, &(struct sched_param){priority}));
}

static _Noreturn void spin(void) {
    for (;;) __asm__ volatile("");
}

CASE(sleeps_long_enough_on_each_clock) {
    set_priority(10);
    clockid_t clocks[] = {CLOCK_MONOTONIC, CLOCK_REALTIME, CLOCK_BOOTTIME};
    for (int i = 0; i < COUNT(clocks); i++) {
        long start = now_ns(clocks[i]);
        EQ(clock_nanosleep(clocks[i], 0, TIME_MS(3), NULL), 0);
        EQ(clock_nanosleep(clocks[i], TIMER_ABSTIME, after_ms(clocks[i], 3), NULL), 0);
        OK(syscall(SYS_nanosleep, TIME_MS(3), NULL));
        CHECK(now_ns(clocks[i]) - start >= 9 * MS);
        EQ(clock_nanosleep(clocks[i], TIMER_ABSTIME, TIME_MS(0), NULL), 0);
    }
}

CASE(sleep_errors) {
    set_priority(10);
    ERR(syscall(SYS_nanosleep, bad, NULL), EFAULT);
    ERR(syscall(SYS_clock_nanosleep, CLOCK_MONOTONIC, 0, bad, NULL), EFAULT);
    ERR(syscall(SYS_clock_nanosleep, 99, 0, TIME_MS(1), NULL), EINVAL);
    ERR(syscall(SYS_nanosleep, (long[]){0, 1000 * MS}, NULL), EINVAL);
    ERR(syscall(SYS_nanosleep, (long[]){0, -1}, NULL), EINVAL);
    ERR(syscall(SYS_nanosleep, (long[]){-1, 0}, NULL), EINVAL);
}

CASE(signal_ends_a_sleep_and_leaves_the_rest) {
    set_priority(10);
    keep_interrupting(SA_RESTART);
    struct timespec left;
    ERR(nanosleep(TIME_MS(100000), &left), EINTR);
    CHECK(left.tv_sec > 0 && (left.tv_sec < 99 || left.tv_nsec <= 999 * MS));
    EQ(clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, after_ms(CLOCK_MONOTONIC, 100000), NULL), EINTR);
}

CASE(sleep_outlasts_a_stop_and_a_change_of_policy) {
    pid_t child = CHILD(set_priority(10); long start = now_ns(CLOCK_MONOTONIC); OK(nanosleep(TIME_MS(300), NULL));
                        CHECK(now_ns(CLOCK_MONOTONIC) - start >= 300 * MS); raise(SIGSTOP));
    nap_ms(20);
    OK(sched_setscheduler(child, SCHED_OTHER, &(struct sched_param){0}));
    OK(kill(child, SIGSTOP));
    int status;
    while (OK(waitpid(child, &status, WUNTRACED)) && WIFSTOPPED(status)) OK(kill(child, SIGCONT));
    EQ(status, 0);
}

static void *sleep_briefly(void *) {
    long start = now_ns(CLOCK_MONOTONIC);
    OK(nanosleep(TIME_MS(200), NULL));
    return (void *)(long)(now_ns(CLOCK_MONOTONIC) - start >= 200 * MS);
}

CASE(hundreds_sleep_at_once) {
    set_priority(10);
    pthread_t threads[250];
    for (int i = 0; i < COUNT(threads); i++) threads[i] = start_thread(sleep_briefly, NULL);
    for (int i = 0; i < COUNT(threads); i++) EQ(join_thread(threads[i]), 1);
}

CASE(higher_thread_works_beside_one_that_spins) {
    set_priority(20);
    pid_t spinner = CHILD(set_priority(10); spin());
    for (int i = 0; i < 5; i++) {
        nap_ms(2);
        EQ(poll(NULL, 0, 2), 0);
    }
    end_child(spinner);
}

CASE(ordinary_thread_can_kill_one_that_spins) {
    pid_t spinner = CHILD(set_priority(99); spin());
    UNTIL(sched_getscheduler(spinner) == SCHED_FIFO);
    end_child(spinner);
}

static volatile int has_gone_on, had_gone_on = -1;

static void note_order(int signal) { (void)signal, had_gone_on = has_gone_on; }

static void *sleep_until_handled(void *unused) {
    while (had_gone_on < 0) sleep(100);
    return unused;
}

CASE(signalling_an_equal_keeps_the_processor) {
    OK(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){30}));
    signal(SIGUSR1, note_order);
    pthread_t thread = start_thread(sleep_until_handled, NULL);
    sched_yield();
    EQ(pthread_kill(thread, SIGUSR1), 0);
    has_gone_on = 1;
    join_thread(thread);
    EQ(had_gone_on, 1);
}

static void *idle_above(void *) {
    set_priority(10);
    idle();
}

static void *spin_after(void *other) {
    set_priority(5);
    join_thread((pthread_t)other);
    spin();
}

/* The end of the second thread wakes a third, which would keep the caller from ending any more of them. */
static void start_threads_that_preempt(void) {
    set_priority(20);
    start_thread(spin_after, (void *)start_thread(idle_above, NULL));
    set_priority(1);
}

CASE(exit_and_exec_end_threads_that_preempt_the_caller) {
    EXITS(CHILD(start_threads_that_preempt(); _exit(7)), 7);
    DIES(SIGSEGV, start_threads_that_preempt(); *(volatile char *)bad = 0);
    IN_CHILD(start_threads_that_preempt(); OK(execl(self, self, "sleep_errors", NULL)));
}

CASE(kill_ends_threads_that_preempt_the_sender) {
    struct ends ready = make_pipe(0);
    pid_t child = CHILD(start_threads_that_preempt(); PUT(ready.out, "!"); idle());
    GET(ready.in, "!");
    set_priority(2);
    OK(kill(child, SIGKILL));
    KILLED(child, SIGKILL);
}
