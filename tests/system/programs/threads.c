/* usage: threads THREADS ROUNDS STATUS. Counts under a mutex, each thread also in its own storage. */
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t start;
static long rounds, total, finished;
static __thread long own_rounds;

static void *count(void *argument)
{
    double half_rounds = (long)argument;
    pthread_barrier_wait(&start);
    for (; own_rounds < rounds; own_rounds++) {
        assert(pthread_mutex_lock(&mutex) == 0);
        long seen = total;
        /* Without the mutex, this would lose counts. */
        if (own_rounds % 16 == 0)
            assert(sched_yield() == 0);
        total = seen + 1;
        finished += own_rounds == rounds - 1;
        assert(pthread_cond_signal(&changed) == 0 && pthread_mutex_unlock(&mutex) == 0);
        half_rounds += 0.5;
    }
    assert(half_rounds == (long)argument + rounds / 2.0);
    return argument;
}

int main(int argc, char **argv)
{
    assert(argc == 4);
    long thread_count = atol(argv[1]);
    rounds = atol(argv[2]);
    pthread_t threads[thread_count];
    assert(pthread_barrier_init(&start, NULL, thread_count) == 0);
    for (long i = 0; i < thread_count; i++)
        assert(pthread_create(&threads[i], NULL, count, (void *)i) == 0);

    assert(pthread_mutex_lock(&mutex) == 0);
    while (finished < thread_count)
        assert(pthread_cond_wait(&changed, &mutex) == 0);
    for (long i = 0; i < thread_count; i++) {
        void *result;
        assert(pthread_join(threads[i], &result) == 0 && result == (void *)i);
    }
    assert(own_rounds == 0);
    printf("%ld threads counted to %ld\n", thread_count, total);

    struct timespec deadline, now;
    assert(clock_gettime(CLOCK_REALTIME, &deadline) == 0);
    deadline.tv_sec++;
    deadline.tv_nsec = 0;
    assert(pthread_cond_timedwait(&changed, &mutex, &deadline) == ETIMEDOUT);
    assert(clock_gettime(CLOCK_REALTIME, &now) == 0 && now.tv_sec >= deadline.tv_sec);
    fputs("the timed wait timed out\n", stderr);
    return atoi(argv[3]);
}
