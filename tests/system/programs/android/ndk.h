/* What the NDK's headers declare, as far as these tests use it. The types and numbers are Bionic's, not musl's. */
#include <stddef.h>
#include <stdint.h>

typedef struct { char opaque[152]; } FILE;
typedef struct { int32_t words[10]; } pthread_mutex_t;
typedef struct { int32_t words[12]; } pthread_cond_t;
typedef struct { long words[7]; } pthread_attr_t;
struct timespec { long seconds, nanoseconds; };
enum { EPERM = 1, ENOENT = 2, EAGAIN = 11, EBUSY = 16, EINVAL = 22, EDEADLK = 35, ETIMEDOUT = 110 };
enum { CLOCK_REALTIME, CLOCK_MONOTONIC };
enum { RTLD_NOW = 2, RTLD_NOLOAD = 4, RTLD_GLOBAL = 0x100 };

extern FILE __sF[], *stdout, *stderr;
int *__errno(void);
#define errno (*__errno())

_Noreturn void exit(int), _exit(int);
int printf(const char *, ...), fprintf(FILE *, const char *, ...), puts(const char *), fflush(FILE *);
int strcmp(const char *, const char *);
char *strstr(const char *, const char *);
void *memset(void *, int, size_t), *malloc(size_t), free(void *);
int fork(void), waitpid(int, int *, int), getpid(void), gettid(void), usleep(unsigned);
int clock_gettime(int, struct timespec *);
int pthread_create(long *, const pthread_attr_t *, void *(*)(void *), void *), pthread_join(long, void **);
int __cxa_atexit(void (*)(void *), void *, void *);
void *dlopen(const char *, int), *dlsym(void *, const char *), *dlvsym(void *, const char *, const char *);
int dlclose(void *);
char *dlerror(void);

#define CHECK(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: %s\n", __FILE_NAME__, __LINE__, #condition), exit(1)))
#define SAME(one, other) CHECK(!strcmp(one, other))

static inline void *in_a_thread(void *(*function)(void *), void *argument) {
    long thread;
    CHECK(!pthread_create(&thread, NULL, function, argument) && !pthread_join(thread, &argument));
    return argument;
}

static inline char *thread_pointer(void) { return __builtin_thread_pointer(); }
