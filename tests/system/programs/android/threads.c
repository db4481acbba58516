/* Bionic's TLS slots, static initialisers and extensions to pthreads. */
#include "ndk.h"

int pthread_mutex_lock(pthread_mutex_t *), pthread_mutex_unlock(pthread_mutex_t *);
int pthread_mutex_timedlock_monotonic_np(pthread_mutex_t *, const struct timespec *);
int pthread_cond_timedwait(pthread_cond_t *, pthread_mutex_t *, const struct timespec *);
int pthread_cond_clockwait(pthread_cond_t *, pthread_mutex_t *, int, const struct timespec *);
int pthread_getattr_np(long, pthread_attr_t *), pthread_attr_getstack(const pthread_attr_t *, char **, size_t *);
int pthread_gettid_np(long), pthread_key_create(int *, void (*)(void *)), pthread_setspecific(int, const void *);
int __cxa_thread_atexit_impl(void (*)(void *), void *, void *);
void __pthread_cleanup_push(void *, void (*)(void *), void *);
_Noreturn void pthread_exit(void *);
long pthread_self(void);

static __thread int counter = 5;
static __thread char zeros[5000] __attribute__((aligned(256)));

static void *inspect(void *stack_bytes) {
    static long guard;
    long *slots = (long *)thread_pointer();
    guard = guard ?: slots[5];
    CHECK(guard && slots[5] == guard && slots[2] == 0);
    slots[2] = 1;
    char *volatile aligned = zeros;
    CHECK(counter++ == 5 && !aligned[4999]++ && (size_t)aligned % 256 == 0);
    CHECK(pthread_gettid_np(pthread_self()) == gettid());

    pthread_attr_t attributes;
    char *start, *here = (char *)&attributes;
    size_t bytes;
    CHECK(!pthread_getattr_np(pthread_self(), &attributes) && !pthread_attr_getstack(&attributes, &start, &bytes));
    CHECK(start < here && here < start + bytes && bytes >= (size_t)stack_bytes);
    errno = 0;
    return NULL;
}

static struct timespec *soon(int clock) {
    static struct timespec time;
    clock_gettime(clock, &time);
    time.nanoseconds += 20000000;
    time.seconds += time.nanoseconds / 1000000000, time.nanoseconds %= 1000000000;
    return &time;
}

static int has_come(int clock, const struct timespec *time) {
    struct timespec now;
    clock_gettime(clock, &now);
    return (now.seconds - time->seconds) * 1000000000 + now.nanoseconds >= time->nanoseconds;
}

static void locks(void) {
    static pthread_mutex_t plain, recursive = {{1 << 14}}, checking = {{2 << 14}};
    static pthread_cond_t monotonic = {{2}}, ordinary;
    CHECK(!pthread_mutex_lock(&recursive) && !pthread_mutex_lock(&recursive));
    CHECK(pthread_mutex_unlock(&checking) == EPERM);
    CHECK(!pthread_mutex_lock(&checking) && pthread_mutex_lock(&checking) == EDEADLK && !pthread_mutex_lock(&plain));

    struct timespec *time = soon(CLOCK_MONOTONIC);
    CHECK(pthread_cond_timedwait(&monotonic, &plain, time) == ETIMEDOUT && has_come(CLOCK_MONOTONIC, time));
    CHECK(pthread_cond_clockwait(&ordinary, &plain, CLOCK_MONOTONIC, soon(CLOCK_MONOTONIC)) == ETIMEDOUT);
    CHECK(has_come(CLOCK_MONOTONIC, time) && pthread_cond_clockwait(&ordinary, &plain, 9, time) == EINVAL);
    CHECK(pthread_mutex_timedlock_monotonic_np(&plain, soon(CLOCK_MONOTONIC)) == ETIMEDOUT);
    CHECK(has_come(CLOCK_MONOTONIC, time));
}

static void say(void *text) { puts(text); }

static void *end(void *unused) {
    int key;
    void *cleanup[3];
    CHECK(!pthread_key_create(&key, say) && !pthread_setspecific(key, "key"));
    __cxa_thread_atexit_impl(say, "first thread_local", NULL);
    __cxa_thread_atexit_impl(say, "second thread_local", NULL);
    __pthread_cleanup_push(cleanup, say, "cleanup");
    pthread_exit(unused);
}

int main(void) {
    inspect((void *)(8 << 20));
    errno = 77;
    in_a_thread(inspect, (void *)(1 << 20));
    CHECK(errno == 77 && counter == 6);
    locks();
    in_a_thread(end, NULL);
    __cxa_atexit(say, "atexit", NULL);
    __cxa_thread_atexit_impl(say, "main's thread_local", NULL);
}
