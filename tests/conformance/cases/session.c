/* Process groups, sessions, and stopping. Terminals' part in job control is in jobs.c. */
#include "check.h"

static pid_t stopped_child(void) {
    int status;
    pid_t child = CHILD(raise(SIGSTOP); _exit(3));
    EQ(waitpid(child, &status, WUNTRACED), child);
    EQ(status, W_STOPCODE(SIGSTOP));
    return child;
}

CASE(child_inherits_group_and_session) {
    pid_t group = getpgrp(), session = getsid(0);
    IN_CHILD(EQ(getpgid(0), group); EQ(getsid(getppid()), session); EQ(getsid(0), session));
    ERR(getpgid(NO_PID), ESRCH);
    ERR(getsid(NO_PID), ESRCH);
}

CASE(setsid) {
    IN_CHILD(EQ(setsid(), getpid()); EQ(getpgrp(), getpid()); EQ(getsid(0), getpid()); ERR(setpgid(0, 0), EPERM));
    IN_CHILD(OK(setpgid(0, 0)); ERR(setsid(), EPERM));
}

CASE(kill_a_group) {
    pid_t first = CHILD(idle()), second = CHILD(idle());
    OK(setpgid(first, 0));
    OK(setpgid(second, first));
    EQ(getpgid(second), first);
    OK(kill(-first, SIGTERM));
    KILLED(first, SIGTERM);
    KILLED(second, SIGTERM);
    ERR(kill(-first, 0), ESRCH);
}

CASE(kill_own_group) {
    IN_CHILD(OK(setpgid(0, 0)); pid_t child = CHILD(idle()); count_signal(SIGTERM, 0); OK(kill(0, SIGTERM));
             EQ(caught[SIGTERM], 1); KILLED(child, SIGTERM));
}

CASE(group_outlives_its_leader) {
    pid_t leader = CHILD(idle()), member = CHILD(idle());
    OK(setpgid(leader, 0));
    OK(setpgid(member, leader));
    end_child(leader);
    OK(kill(-leader, SIGTERM));
    KILLED(member, SIGTERM);
}

HELPER(report_and_wait) { PUT(1, "!"), idle(); }

CASE(setpgid_errors) {
    struct ends ready = make_pipe(0);
    ERR(setpgid(0, -1), EINVAL);
    ERR(setpgid(getppid(), 0), ESRCH);
    ERR(setpgid(0, NO_PID), EPERM);
    pid_t child = CHILD(dup2(ready.out, 1); execl(self, self, "report_and_wait", NULL));
    GET(ready.in, "!");
    ERR(setpgid(child, 0), EACCES);
    child = CHILD(OK(setsid()); PUT(ready.out, "!"); idle());
    GET(ready.in, "!");
    ERR(setpgid(0, child), EPERM);
    end_child(child);
}

CASE(stop_is_reported_once) {
    pid_t child = stopped_child();
    EQ(waitpid(child, NULL, WUNTRACED | WNOHANG), 0);
    OK(kill(child, SIGCONT));
    EXITS(child, 3);
}

CASE(stop_and_continue_notify_the_parent) {
    int status;
    block(SIGCHLD);
    pid_t child = CHILD(idle());
    OK(kill(child, SIGTSTP));
    siginfo_t info = take_signal(SIGCHLD);
    CHECK(info.si_code == CLD_STOPPED && info.si_status == SIGTSTP);
    OK(kill(child, SIGCONT));
    EQ(take_signal(SIGCHLD).si_code, CLD_CONTINUED);
    EQ(waitpid(child, &status, WCONTINUED), child);
    CHECK(WIFCONTINUED(status));
}

CASE(nocldstop) {
    count_signal(SIGCHLD, SA_NOCLDSTOP);
    stopped_child();
    EQ(caught[SIGCHLD], 0);
}

CASE(stopped_process_dies_only_of_sigkill) {
    end_child(stopped_child());
    pid_t child = stopped_child();
    OK(kill(child, SIGTERM));
    nap_ms(10);
    EQ(waitpid(child, NULL, WNOHANG), 0);
    OK(kill(child, SIGCONT));
    KILLED(child, SIGTERM);
}

_Noreturn static void *count_up(void *counter) {
    for (;;) ++*(volatile long *)counter;
}

CASE(stop_halts_every_thread) {
    volatile long *counter = (long *)map_pages(1, MAP_SHARED);
    pid_t child = CHILD(start_thread(count_up, (void *)counter); idle());
    UNTIL(*counter);
    OK(kill(child, SIGSTOP));
    EQ(waitpid(child, NULL, WUNTRACED), child);
    long frozen = *counter;
    nap_ms(10);
    EQ(*counter, frozen);
    OK(kill(child, SIGCONT));
    UNTIL(*counter != frozen);
}

CASE(stop_does_not_fail_a_read) {
    struct ends p = make_pipe(0);
    pid_t child = CHILD(GET(p.in, "late"));
    await_sleep(child);
    OK(kill(child, SIGSTOP));
    EQ(waitpid(child, NULL, WUNTRACED), child);
    OK(kill(child, SIGCONT));
    await_sleep(child);
    PUT(p.out, "late");
    EXITS(child, 0);
}

CASE(stop_and_continue_cancel_each_other) {
    block(SIGTSTP);
    block(SIGCONT);
    raise(SIGTSTP);
    raise(SIGCONT);
    CHECK(!is_pending(SIGTSTP) && is_pending(SIGCONT));
    raise(SIGTSTP);
    CHECK(is_pending(SIGTSTP) && !is_pending(SIGCONT));
}

CASE(orphaned_group_ignores_sigtstp) { IN_CHILD(OK(setsid()); raise(SIGTSTP); raise(SIGTTIN)); }

CASE(stopped_group_that_is_orphaned_gets_sighup) {
    struct ends done = make_pipe(0);
    block(SIGHUP);
    IN_CHILD(OK(setsid());
             pid_t job = CHILD(OK(setpgid(0, 0)); raise(SIGSTOP); take_signal(SIGHUP); PUT(done.out, "hup"));
             EQ(waitpid(job, NULL, WUNTRACED), job));
    GET(done.in, "hup");
}

/* Each process forks the next and then waits, so there is nearly always a fork under way. */
CASE(kill_a_group_that_keeps_forking) {
    for (int round = 0; round < 20; round++) {
        int ends[2];
        char byte;
        OK(pipe(ends));
        pid_t first = CHILD(OK(setpgid(0, 0)); OK(write(ends[1], "", 1));
                            for (int left = 200; left > 0 && fork() == 0; left--) {} idle());
        close(ends[1]);
        EQ(read(ends[0], &byte, 1), 1);
        usleep(300 * round);
        OK(kill(-first, round % 2 ? SIGKILL : SIGTERM));
        EQ(read(ends[0], &byte, 1), 0);
        close(ends[0]);
        EQ(waitpid(first, NULL, 0), first);
    }
}

CASE(sigchld_is_pending_once_the_child_can_be_reaped) {
    sigset_t ended;
    sigemptyset(&ended), sigaddset(&ended, SIGCHLD);
    OK(sigprocmask(SIG_BLOCK, &ended, NULL));
    for (int round = 0; round < 200; round++) {
        pid_t child = CHILD(_exit(0));
        while (OK(waitpid(child, NULL, WNOHANG)) == 0)
            usleep(round % 50);
        EQ(sigtimedwait(&ended, NULL, &(struct timespec){0}), SIGCHLD);
    }
}
