/* binder_random SEED STEPS: threads give /dev/binder random commands, most of them nearly right. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "binder_calls.h"

enum { PARTIES = 3, THREADS = 4, MAP_BYTES = 16 << 10 };
#define ONE_OF(...) ((uint32_t[]){__VA_ARGS__})[below(sizeof (uint32_t[]){__VA_ARGS__} / 4)]

static struct { int fd; void *map; uint64_t buffers[8]; } parties[PARTIES];
static atomic_int steps_left, running, replies;
static __thread unsigned seed;

static unsigned below(unsigned bound) { return rand_r(&seed) % bound; }
/* Mostly small, and sometimes anything. */
static uint64_t number(unsigned bound) { return below(40) ? below(bound) : (uint64_t)rand_r(&seed) << below(40); }

static void reopen(int index) {
    int fd = open("/dev/binder", O_RDWR | (below(2) ? O_NONBLOCK : 0));
    void *old = parties[index].map;
    dup2(fd, parties[index].fd = 100 + index);
    parties[index].map = mmap(old, MAP_BYTES, PROT_READ, MAP_PRIVATE | (old ? MAP_FIXED : 0), fd, 0);
    ioctl(fd, BINDER_SET_CONTEXT_MGR_EXT, &(struct flat_binder_object){.flags = FLAT_BINDER_FLAG_ACCEPTS_FDS});
    close(fd);
}

static void exchange(int index) {
    uint32_t command = ONE_OF(BC_TRANSACTION, BC_TRANSACTION, BC_TRANSACTION_SG, BC_REPLY, BC_REPLY, BC_REPLY_SG,
                              BC_FREE_BUFFER, BC_FREE_BUFFER, BC_FREE_BUFFER, BC_INCREFS, BC_ACQUIRE, BC_RELEASE,
                              BC_DECREFS, BC_INCREFS_DONE, BC_ACQUIRE_DONE, BC_ENTER_LOOPER, BC_ENTER_LOOPER,
                              BC_REGISTER_LOOPER, BC_EXIT_LOOPER, BC_REQUEST_DEATH_NOTIFICATION,
                              BC_CLEAR_DEATH_NOTIFICATION, BC_DEAD_BINDER_DONE);
    uint64_t data[15], offsets[3], argument[9] = {number(4), 0, 0, 0, 120, 8 * number(4), (uintptr_t)data,
                                                  (uintptr_t)offsets, 8 * number(20)};
    for (int i = 0; i < 3; i++) {
        uint64_t kind = ONE_OF(BINDER_TYPE_BINDER, BINDER_TYPE_BINDER, BINDER_TYPE_WEAK_BINDER, BINDER_TYPE_HANDLE,
                               BINDER_TYPE_WEAK_HANDLE, BINDER_TYPE_FD, BINDER_TYPE_FDA, BINDER_TYPE_PTR);
        int is_buffer = kind == BINDER_TYPE_PTR;
        uint64_t object[] = {kind | (uint64_t)ONE_OF(0, 1, 0x100) << 32, is_buffer ? (uintptr_t)data : number(3),
                             is_buffer ? number(40) : number(1), number(2), number(16)};
        memcpy(data + 5 * i, object, sizeof object);
        offsets[i] = 40 * i + number(1);
    }
    if (command == BC_FREE_BUFFER)
        argument[0] = parties[index].buffers[below(8)];
    argument[2] = (uint64_t)ONE_OF(0, TF_ACCEPT_FDS, TF_ACCEPT_FDS, TF_ONE_WAY, TF_CLEAR_BUF) << 32;

    char out[80], in[256];
    memcpy(out, &command, 4);
    memcpy(out + 4, argument, sizeof argument);
    struct binder_write_read io = {4 + _IOC_SIZE(command), 0, (uintptr_t)out,
                                   ONE_OF(0, 256, 256, 80, 7), 0, (uintptr_t)in};
    ioctl(parties[index].fd, BINDER_WRITE_READ, &io);
    for (uint64_t at = 0; at < io.read_consumed; at += 4 + _IOC_SIZE(command)) {
        memcpy(&command, in + at, 4);
        replies += command == BR_REPLY;
        if (command == BR_TRANSACTION || command == BR_REPLY)
            memcpy(&parties[index].buffers[below(8)], in + at + 52, 8);
    }
}

static void *work(void *first_seed) {
    seed = (uintptr_t)first_seed;
    while (steps_left-- > 0) {
        int index = below(PARTIES), fd = parties[index].fd, choice = below(400);
        uint32_t connection[6] = {number(4), number(8)};
        if (choice == 0)
            reopen(index);
        else if (choice < 8)
            ioctl(fd, BINDER_THREAD_EXIT, 0);
        else if (choice < 12)
            sched_setscheduler(0, choice < 10 ? SCHED_FIFO : SCHED_OTHER,
                               &(struct sched_param){choice < 10 ? 1 + below(9) : 0});
        else if (choice < 16)
            ioctl(fd, BECOME_SERVER, &(uint64_t){number(3)});
        else if (choice >= 30)
            exchange(index);
        else if (ioctl(fd, CONNECT, connection) == 0)
            munmap((void *)(connection[2] | (uint64_t)connection[3] << 32), 1 << 20);
    }
    running--;
    return NULL;
}

static void ignore(int signal) { (void)signal; }

int main(int argc, char **argv) {
    pthread_t threads[THREADS];
    seed = atoi(argv[1]);
    steps_left = atoi(argv[argc - 1]);
    running = THREADS;
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = ignore}, NULL);
    for (int i = 0; i < PARTIES; i++)
        reopen(i);
    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, work, (void *)(uintptr_t)rand_r(&seed));
    for (; running; usleep(100))
        pthread_kill(threads[below(THREADS)], SIGUSR1);
    puts(replies ? "some calls were answered" : "no call was answered");
}
