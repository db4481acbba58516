/* Sending, blocking, queueing and waiting for signals. */
#include "check.h"

static void queue(int signal, int value) { OK(sigqueue(getpid(), signal, (union sigval){.sival_int = value})); }

CASE(default_actions) {
    int fatal[] = {SIGHUP, SIGINT, SIGQUIT, SIGUSR1, SIGPIPE, SIGALRM, SIGTERM, SIGSTKFLT, SIGIO, SIGPWR,
                   SIGSYS, 34, 64};
    for (int i = 0; i < COUNT(fatal); i++) DIES(fatal[i], raise(fatal[i]));
    IN_CHILD(raise(SIGCHLD), raise(SIGURG), raise(SIGWINCH), raise(SIGCONT));
}

CASE(errors) {
    struct sigaction action = {.sa_handler = SIG_IGN};
    ERR(sigaction(SIGKILL, &action, NULL), EINVAL);
    ERR(sigaction(SIGSTOP, &action, NULL), EINVAL);
    OK(sigaction(SIGKILL, NULL, &action));
    ERR(syscall(SYS_rt_sigaction, 65, NULL, &action, 8), EINVAL);
    ERR(syscall(SYS_rt_sigaction, SIGINT, NULL, &action, 4), EINVAL);
    ERR(syscall(SYS_rt_sigaction, SIGINT, bad, NULL, 8), EFAULT);
    ERR(sigprocmask(9, only(SIGINT), NULL), EINVAL);
    ERR(kill(getpid(), 65), EINVAL);
    ERR(kill(NO_PID, 0), ESRCH);
    ERR(tgkill(getpid(), getppid(), 0), ESRCH);
    ERR(tgkill(0, gettid(), 0), EINVAL);
}

CASE(action_is_read_back) {
    struct sigaction set = {.sa_handler = exit, .sa_flags = SA_RESTART | SA_NODEFER, .sa_mask = *only(SIGHUP)}, got;
    OK(sigaction(SIGUSR1, &set, NULL));
    OK(sigaction(SIGUSR1, NULL, &got));
    CHECK(got.sa_handler == exit && got.sa_flags == set.sa_flags && sigismember(&got.sa_mask, SIGHUP));
}

CASE(sender_details) {
    count_signal(SIGUSR1, 0);
    OK(kill(getpid(), SIGUSR1));
    CHECK(caught[SIGUSR1] == 1 && last_signal.si_code == SI_USER && last_signal.si_pid == getpid());
    OK(syscall(SYS_tkill, gettid(), SIGUSR1));
    EQ(last_signal.si_code, SI_TKILL);
    queue(SIGUSR1, 42);
    CHECK(last_signal.si_code == SI_QUEUE && last_signal.si_int == 42);
    pid_t child = CHILD(OK(setreuid(7, 0)); OK(kill(getppid(), SIGUSR1)));
    UNTIL(caught[SIGUSR1] == 4);
    CHECK(last_signal.si_pid == child && last_signal.si_uid == 7);
}

CASE(details_cannot_be_forged) {
    ERR(syscall(SYS_rt_sigqueueinfo, CHILD(idle()), SIGUSR1, &(siginfo_t){.si_code = SI_USER}), EPERM);
}

CASE(kill_and_stop_cannot_be_blocked) {
    OK(syscall(SYS_rt_sigprocmask, SIG_SETMASK, &(long){-1}, NULL, 8));
    CHECK(is_blocked(64) && !is_blocked(SIGKILL) && !is_blocked(SIGSTOP));
    end_child(CHILD(idle()));
}

CASE(standard_signals_merge) {
    count_signal(SIGUSR1, 0);
    block(SIGUSR1);
    queue(SIGUSR1, 1);
    queue(SIGUSR1, 2);
    CHECK(is_pending(SIGUSR1) && !caught[SIGUSR1]);
    unblock(SIGUSR1);
    CHECK(caught[SIGUSR1] == 1 && last_signal.si_int == 1);
}

CASE(real_time_signals_queue_lowest_first) {
    sigset_t all;
    siginfo_t info;
    sigfillset(&all);
    OK(sigprocmask(SIG_BLOCK, &all, NULL));
    for (int i = 0; i < 50; i++) queue(41, 51 + i), queue(40, 1 + i);
    queue(SIGTERM, 0);
    for (int i = 0; i <= 100; i++) OK(sigwaitinfo(&all, &info)), EQ(info.si_int, i);
}

CASE(ignoring_discards_what_is_pending) {
    block(SIGUSR1);
    raise(SIGUSR1);
    signal(SIGUSR1, SIG_IGN);
    CHECK(!is_pending(SIGUSR1));
    raise(SIGUSR1);
    CHECK(is_pending(SIGUSR1));
}

static void note_mask(int, siginfo_t *, void *) {
    caught[0] = is_blocked(SIGUSR1) * 10 + is_blocked(SIGUSR2);
    block(SIGHUP);
}

CASE(mask_in_a_handler) {
    OK(sigaction(SIGUSR1, &(struct sigaction){.sa_sigaction = note_mask, .sa_mask = *only(SIGUSR2)}, NULL));
    raise(SIGUSR1);
    EQ(caught[0], 11);
    CHECK(!is_blocked(SIGUSR1) && !is_blocked(SIGUSR2) && !is_blocked(SIGHUP));
    on_signal(SIGUSR1, note_mask, SA_NODEFER);
    raise(SIGUSR1);
    EQ(caught[0], 0);
}

CASE(resethand) {
    count_signal(SIGUSR1, SA_RESETHAND);
    raise(SIGUSR1);
    DIES(SIGUSR1, raise(SIGUSR1));
}

CASE(sigsuspend_swaps_the_mask) {
    count_signal(SIGUSR1, SA_RESTART);
    block(SIGUSR1);
    raise(SIGUSR1);
    ERR(sigsuspend(only(SIGHUP)), EINTR);
    CHECK(caught[SIGUSR1] == 1 && is_blocked(SIGUSR1) && !is_blocked(SIGHUP));
    CHILD(nap_ms(5), kill(getppid(), SIGUSR1));
    ERR(sigsuspend(only(SIGHUP)), EINTR);
    EQ(caught[SIGUSR1], 2);
}

CASE(sigtimedwait) {
    block(SIGUSR1);
    ERR(sigtimedwait(only(SIGUSR1), NULL, TIME_MS(0)), EAGAIN);
    ERR(sigtimedwait(only(SIGUSR1), NULL, TIME_MS(5)), EAGAIN);
    ERR(sigtimedwait(only(SIGUSR1), NULL, &(struct timespec){0, -1}), EINVAL);
    pid_t child = CHILD(nap_ms(5), kill(getppid(), SIGUSR1));
    EQ(take_signal(SIGUSR1).si_pid, child);
}

static atomic_int thread_id, handled_by;
static void note_thread(int, siginfo_t *, void *) { handled_by = gettid(); }

/* Makes no system call once it has said who it is. */
static void *spin_unblocked(void *) {
    unblock(SIGUSR1);
    thread_id = gettid();
    while (!handled_by) continue;
    return NULL;
}

CASE(reaches_a_thread_that_never_makes_a_call) {
    on_signal(SIGUSR1, note_thread, 0);
    pthread_t thread = start_thread(spin_unblocked, NULL);
    UNTIL(thread_id);
    EQ(pthread_kill(thread, SIGUSR1), 0);
    join_thread(thread);
    EQ(handled_by, thread_id);
}

CASE(process_signal_goes_to_a_thread_that_takes_it) {
    on_signal(SIGUSR1, note_thread, 0);
    block(SIGUSR1);
    OK(kill(getpid(), SIGUSR1));
    join_thread(start_thread(spin_unblocked, NULL));
    thread_id = handled_by = 0;
    pthread_t thread = start_thread(spin_unblocked, NULL);
    UNTIL(thread_id);
    OK(kill(getpid(), SIGUSR1));
    join_thread(thread);
    EQ(handled_by, thread_id);
}

static void *ask_pending(void *) { return (void *)(long)is_pending(SIGUSR1); }

CASE(thread_signal_stays_with_its_thread) {
    block(SIGUSR1);
    raise(SIGUSR1);
    EQ(join_thread(start_thread(ask_pending, NULL)), 0);
    OK(kill(getpid(), SIGUSR1));
    EQ(join_thread(start_thread(ask_pending, NULL)), 1);
    EQ(take_signal(SIGUSR1).si_code, SI_TKILL);
    EQ(take_signal(SIGUSR1).si_code, SI_USER);
}

CASE(kills_a_process_that_never_makes_a_call) {
    volatile char *started = map_pages(1, MAP_SHARED);
    pid_t child = CHILD(for (;;) *started = 1);
    UNTIL(*started);
    OK(kill(child, SIGTERM));
    KILLED(child, SIGTERM);
}
