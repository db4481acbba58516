/*
 * usage: random_calls SEED ROUNDS
 *
 * In each round a child with no privileges makes system calls with arguments that are often nearly right, until it dies
 * or has made them all. The same seed gives the same calls.
 */
#define _GNU_SOURCE
#include <assert.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

#include "rounds.h"

enum { ARENA = 16 * PAGE, CALLS = 400 };

static char *arena;

static long argument(void)
{
    static const char *const paths[] = { "a", "b", "a/b", ".", "..", "", "/dev/ptmx", "/dev/zero", "/proc/self/fd/3", "/proc/self/maps" };
    switch (below(12)) {
    case 0: case 1: return 0;
    case 2: case 3: case 4: return below(16);
    case 5: return (long)arena + below(16) * PAGE;
    case 6: return (long)arena + below(ARENA / 8) * 8;
    case 7: return (long)paths[below(sizeof paths / sizeof *paths)];
    case 8: return 1L << below(64);
    case 9: return (1L << below(64)) - 1;
    case 10: return -(long)below(3);
    default: return below(2) ? AT_FDCWD : (long)below(1 << 16);
    }
}

/* One of a terminal, the framebuffer, an input device, a window or ashmem. */
static long request(void)
{
    long sizes[] = { 0, 4, 8, 12, 24, 200, 256, 384 }, size = sizes[below(8)], direction = size ? 1 + below(3) : 0;
    switch (below(5)) {
    case 0: return 0x5401 + below(0x60);
    case 1: return 0x4600 + below(0x21);
    case 2: return _IOC(direction, 'E', below(0xa1), size);
    default: return _IOC(direction, below(2) ? 'Q' : 0x77, below(12), size);
    }
}

static _Noreturn void play(void)
{
    int ends[2];
    assert(setsid() > 0 && setuid(USER) == 0 && chdir("/tmp") == 0 && close_range(0, 2, 0) == 0);
    arena = mmap(NULL, ARENA, PROT_READ | PROT_WRITE, (below(2) ? MAP_SHARED : MAP_PRIVATE) | MAP_ANONYMOUS, -1, 0);
    for (int i = 0; i < ARENA / 8; i++)
        ((long *)arena)[i] = argument();
    assert(pipe(ends) == 0 && socketpair(AF_UNIX, SOCK_STREAM + below(2), 0, ends) == 0);
    open(".", O_TMPFILE | O_RDWR, 0700), open(".", O_RDONLY), open("/dev/ptmx", O_RDWR), open("/dev/binder", O_RDWR);
    memfd_create("", MFD_ALLOW_SEALING), epoll_create1(0), epoll_create1(0), eventfd(0, 0);
    open((char *[]){ "/dev/window", "/dev/fb0", "/dev/input/event0" }[below(3)], O_RDWR), open("/dev/ashmem", O_RDWR);
    /* A call that waits is interrupted. */
    sigaction(SIGALRM, &(struct sigaction){ .sa_handler = ignore }, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){ { 0, 2000 }, { 0, 2000 } }, NULL);
    for (int i = 0; i < CALLS; i++) {
        long number = below(8) ? below(295) : 424 + below(27), given[6];
        for (int j = 0; j < 6; j++)
            given[j] = argument();
        if (below(10) == 0)
            number = SYS_ioctl, given[0] = below(14), given[1] = request();
        if (number != SYS_exit && number != SYS_exit_group && number != SYS_rt_sigreturn)
            syscall(number, given[0], given[1], given[2], given[3], given[4], given[5]);
    }
    _exit(0);
}

int main(int count, char **arguments)
{
    assert(count == 3);
    int round = 0;
    for (; round < atoi(arguments[2]); round++) {
        state = (atol(arguments[1]) << 32) + round;
        play_round(play, NULL, 200000);
    }
    printf("%d rounds\n", round);
}
