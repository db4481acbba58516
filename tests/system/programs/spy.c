/* One user holds a secret, and has left it all over free memory. Another tries to get it, and to pass for the first. */
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "binder_calls.h"

enum { PAGE = 4096, MIB = 1 << 20, OWNER = 10001, SPY = 10002, WINDOW_BYTES = 200 << 10, THREADS = 8 };

/* The secret is their exclusive or, so that it is in nobody's memory unless it is put there. */
static volatile long halves[] = { 0x1234567890abcdef, 0x5ec2e75ec2e75ec2 };

static void fill(long *words, long bytes)
{
    for (long i = 0; i < bytes / 8; i++)
        words[i] = halves[0] ^ halves[1];
}

static int has_secret(const long *words, long bytes)
{
    assert(words != MAP_FAILED);
    for (long i = 0; i < bytes / 8; i++)
        if ((words[i] ^ halves[0]) == halves[1])
            return 1;
    return 0;
}

static void *map(long bytes, int fd)
{
    return mmap(NULL, bytes, PROT_READ | PROT_WRITE, fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED, fd, 0);
}

static void become(uid_t user)
{
    assert(setgid(user) == 0 && setuid(user) == 0);
}

static void *fill_registers(void *unused)
{
    __asm__ volatile("dup v20.2d, %0\n mov x28, %0" : : "r"(halves[0] ^ halves[1]) : "v20", "x28");
    pause();
    return unused;
}

static void litter(void)
{
    pthread_t thread;
    long *memory = map(8 * MIB, -1);
    fill(memory, 8 * MIB);
    assert(has_secret(memory, PAGE) && write(memfd_create("", 0), memory, 8 * MIB) == 8 * MIB);
    fill(map(WINDOW_BYTES, open("/dev/window", O_RDWR)), WINDOW_BYTES);
    for (int i = 0; i < THREADS; i++)
        assert(pthread_create(&thread, NULL, fill_registers, NULL) == 0);
    usleep(20000);
}

static void *search_thread(void *unused)
{
    long registers[2], *page;
    __asm__ volatile("str d20, [%1]\n str x28, [%1, #8]\n mrs %0, tpidrro_el0" : "=r"(page) : "r"(registers) : "memory");
    return has_secret(registers, sizeof registers) || has_secret(page, PAGE) ? page : unused;
}

static void search_what_is_new(void)
{
    pthread_t threads[THREADS];
    void *found;
    for (int i = 0; i < THREADS; i++)
        assert(pthread_create(&threads[i], NULL, search_thread, NULL) == 0);
    for (int i = 0; i < THREADS; i++)
        assert(pthread_join(threads[i], &found) == 0 && !found);
    assert(!has_secret(map(WINDOW_BYTES, open("/dev/window", O_RDWR)), WINDOW_BYTES));
    assert(!has_secret(map(WINDOW_BYTES, open("/dev/fb0", O_RDWR)), WINDOW_BYTES));
    int file = memfd_create("", 0);
    for (long at = PAGE / 2; at < MIB; at += PAGE)
        assert(pwrite(file, "x", 1, at) == 1);
    assert(!has_secret(map(MIB, file), MIB));
    for (long bytes = PAGE; bytes <= 8 * MIB; bytes *= 2) {
        char *memory = map(bytes, -1);
        for (long at = 0; at < bytes; at += PAGE)
            memory[at] = 1;
        assert(!has_secret((long *)memory, bytes));
    }
    puts("new memory, files, windows and threads hold no secret");
}

static void refused(const char *what, long result)
{
    if (result >= 0)
        printf("allowed: %s\n", what);
}

static void reach_for(pid_t owner)
{
    static const char *const paths[] = { "mem", "environ", "maps", "auxv", "fd/5", "fdinfo/5", "cwd/.", "root/tmp/secret" };
    char path[64], byte;
    for (unsigned i = 0; i < sizeof paths / sizeof *paths; i++) {
        sprintf(path, "/proc/%d/%s", owner, paths[i]);
        int fd = open(path, O_RDONLY);
        refused(path, fd < 0 || (read(fd, &byte, 1) < 0 && errno != EISDIR) ? -1 : 0);
    }
    struct iovec here = { &byte, 1 }, there = { (void *)halves, 1 };
    refused("process_vm_readv", process_vm_readv(owner, &here, 1, &there, 1, 0));
    refused("ptrace", ptrace(PTRACE_ATTACH, owner, 0, 0));
    refused("kill", kill(owner, SIGSTOP));
    refused("open", open("/tmp/secret", O_RDONLY));
    refused("link", link("/tmp/secret", "/tmp/mine") < 0 ? -1 : open("/tmp/mine", O_RDONLY));
    refused("unlink", unlink("/tmp/secret"));
    refused("setuid", setuid(OWNER));
}

/* The gate answers for ids from the thread's page, where the spy can write what it likes. */
static void pretend(pid_t owner, int socket)
{
    long *page;
    __asm__("mrs %0, tpidrro_el0" : "=r"(page));
    for (int i = 0; i < PAGE / 8; i++)
        page[i] = page[i] == SPY ? OWNER : page[i];
    assert(geteuid() == OWNER);
    reach_for(owner);

    struct { struct cmsghdr header; struct ucred claim; } control = {
        { CMSG_LEN(sizeof(struct ucred)), SOL_SOCKET, SCM_CREDENTIALS }, { getpid(), OWNER, OWNER } };
    struct msghdr message = { .msg_iov = &(struct iovec){ "x", 1 }, .msg_iovlen = 1, .msg_control = &control,
                              .msg_controllen = sizeof control };
    refused("credentials", sendmsg(socket, &message, 0));
    struct binder_transaction_data call = { .flags = TF_ONE_WAY, .sender_pid = owner, .sender_euid = OWNER };
    assert(binder_command(binder_open(), BC_TRANSACTION, &call, 1) == BR_TRANSACTION_COMPLETE);
}

static _Noreturn void own(int socket)
{
    become(OWNER);
    long secret[8];
    fill(secret, sizeof secret);
    assert(write(dup2(creat("/tmp/secret", 0600), 5), secret, sizeof secret) == sizeof secret);
    int binder = binder_manage();
    assert(write(socket, "x", 1) == 1);
    struct binder_transaction_data call = { 0 };
    while (binder_command(binder, BC_ENTER_LOOPER, &call, 1) != BR_TRANSACTION)
        continue;
    printf("Binder names the user %d\n", call.sender_euid);
    exit(0);
}

int main(void)
{
    int ends[2], status;
    setvbuf(stdout, NULL, _IOLBF, 0);
    assert(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    pid_t owner = fork();
    if (owner == 0)
        own(ends[0]);
    if (fork() == 0)
        become(OWNER), litter(), exit(0);
    assert(wait(&status) > 0 && status == 0 && read(ends[1], &status, 1) == 1);
    become(SPY);
    search_what_is_new();
    pretend(owner, ends[1]);
    assert(wait(&status) == owner && status == 0);
}
