/* What programs share that let an unprivileged child do its worst, round after round. */
#pragma once
#include <assert.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PAGE = 4096, USER = 1000 };

static unsigned long state;

static inline unsigned long below(unsigned long bound)
{
    state = state * 6364136223846793005 + 1442695040888963407;
    return (state >> 24) % bound;
}

static inline void ignore(int signal)
{
    (void)signal;
}

/* Forks a child that runs `play`, which must become USER. Kills all of that user's processes once the child has ended,
 * or has had `patience_us` more since `is_ready`, which may be NULL. That takes a new process, so it hangs if none can
 * start. */
static inline void play_round(void (*play)(void), int (*is_ready)(void), long patience_us)
{
    sigset_t ended;
    sigemptyset(&ended), sigaddset(&ended, SIGCHLD), sigprocmask(SIG_BLOCK, &ended, NULL);
    assert(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    pid_t child = fork();
    assert(child >= 0);
    if (child == 0)
        play(), _exit(0);
    for (int is_last = 0; !is_last;) {
        is_last = !is_ready || is_ready();
        is_last |= sigtimedwait(&ended, NULL, &(struct timespec){ 0, 1000 * patience_us }) == SIGCHLD;
    }
    if (fork() == 0)
        _exit(setuid(USER) == 0 && kill(-1, SIGKILL));
    while (waitpid(-1, NULL, __WALL) > 0)
        continue;
    sigtimedwait(&ended, NULL, &(struct timespec){ 0 });
}
