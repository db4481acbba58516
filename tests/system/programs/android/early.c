/* The entry points of early Bionic. */
#include "ndk.h"

int __futex_wait(volatile int *, int, const struct timespec *), __futex_wake(volatile int *, int);
int __open(const char *, int, int), __ioctl(int, int, void *), __getcwd(char *, size_t), __fcntl64(int, int, void *);
int __getpriority(int, int), __set_tls(void *), __pthread_clone(int (*)(void *), void *, int, void *);
char *__mmap2(void *, size_t, int, int, int, size_t), *__brk(void *), *__get_tls(void);
int pipe(int *), setpriority(int, int, int);
long write(int, const void *, size_t), pwrite(int, const void *, size_t, long);

static char stack[1 << 16];
static volatile int child;

static int thread(void *argument) {
    char *here = __builtin_frame_address(0);
    CHECK(here > stack && here < stack + sizeof stack && __open("absent", 0, 0) == -1 && errno == ENOENT);
    puts(argument);
    child = gettid();
    return __futex_wake(&child, 1);
}

static int process(void *status) { return (long)status; }

int main(void) {
    errno = 0;
    CHECK(__futex_wait(&child, 1, NULL) == -EAGAIN && __futex_wake(&child, 1) == 0);
    CHECK(__futex_wait(&child, 0, &(struct timespec){0, 1000}) == -ETIMEDOUT);
    int id = __pthread_clone(thread, stack + sizeof stack, 0x50f00, "in a thread"), status;
    while (!child) __futex_wait(&child, 0, NULL);
    CHECK(child == id && id != getpid() && errno == 0);
    id = __pthread_clone(process, stack + sizeof stack / 2, 17, (void *)5);
    CHECK(waitpid(id, &status, 0) == id && status == 5 << 8);

    int fd = __open("file", 0102, 0600), ends[2], waiting;
    CHECK(pwrite(fd, "third", 6, 2 * 4096) == 6 && (__fcntl64(fd, 3, NULL) & 3) == 2);
    SAME(__mmap2(NULL, 4096, 1, 1, fd, 2), "third");
    CHECK(!pipe(ends) && write(ends[1], "abc", 3) == 3 && !__ioctl(ends[0], 0x541b, &waiting) && waiting == 3);

    char path[16], *end = __brk(NULL);
    CHECK(__getcwd(path, sizeof path) == 6 && !strcmp(path, "/root"));
    CHECK(!setpriority(0, 0, 3) && __getpriority(0, 0) == 17);
    CHECK(__brk(end + 8192) == end + 8192 && !end[8191]);

    char *own = __get_tls();
    __set_tls(stack);
    char *changed = __get_tls();
    __set_tls(own);
    CHECK(own == thread_pointer() && changed == stack);
}
