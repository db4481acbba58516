/* sleepers COMMAND: runs it while threads sleep in each way that reaches the timer driver. A lost deadline hangs one. */
#define _GNU_SOURCE
#include <assert.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { REAL_TIME = 1, POLLS = 2, WAYS = 4 };

static atomic_int is_done;

static long now_ns(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

static void *keep_sleeping(void *argument)
{
    unsigned way = (long)argument, seed = way;
    assert(!(way & REAL_TIME) || sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 10 }) == 0);
    while (!is_done) {
        struct timespec time = { 0, rand_r(&seed) % 6000000 };
        long start_ns = now_ns();
        assert((way & POLLS ? ppoll(NULL, 0, &time, NULL) : nanosleep(&time, NULL)) == 0);
        assert(now_ns() - start_ns >= time.tv_nsec);
    }
    return NULL;
}

int main(int count, char **arguments)
{
    pthread_t threads[WAYS];
    for (long way = 0; way < WAYS; way++)
        assert(pthread_create(&threads[way], NULL, keep_sleeping, (void *)way) == 0);
    assert(system(arguments[count - 1]) == 0);
    is_done = 1;
    for (int way = 0; way < WAYS; way++)
        assert(pthread_join(threads[way], NULL) == 0);
    puts("every sleep ended, and none early");
}
