/* Processes and threads, for the loops and the loads. */
#include "rtbench.h"

#include <fcntl.h>
#include <sys/prctl.h>

pid_t start_process(void (*prepare)(long), void (*run)(long), long argument)
{
    int ready[2];
    char byte;
    CHECK(pipe(ready) == 0);
    pid_t pid = checked_fork();
    if (pid == 0) {
        CHECK(prctl(PR_SET_PDEATHSIG, SIGKILL) == 0);
        if (prepare)
            prepare(argument);
        CHECK(write(ready[1], "", 1) == 1);
        run(argument);
        _exit(0);
    }
    CHECK(close(ready[1]) == 0 && read(ready[0], &byte, 1) == 1 && close(ready[0]) == 0);
    return pid;
}

pthread_t start_thread(void *(*run)(void *), void *argument)
{
    enum { STACK_BYTES = 128 << 10 };
    pthread_t thread;
    pthread_attr_t attributes;
    CHECK(pthread_attr_init(&attributes) == 0 && pthread_attr_setstacksize(&attributes, STACK_BYTES) == 0);
    CHECK(pthread_create(&thread, &attributes, run, argument) == 0 && pthread_attr_destroy(&attributes) == 0);
    return thread;
}

void set_oom_score_adj(int score)
{
    int fd = open("/proc/self/oom_score_adj", O_WRONLY);
    CHECK(fd >= 0 && dprintf(fd, "%d", score) > 0 && close(fd) == 0);
}
