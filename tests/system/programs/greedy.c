/*
 * greedy KIND               Takes one kind of resource, without privileges, until it is refused. While it has all that,
 *                           root runs a shell. Prints the error's name, and gives back what would outlive it.
 * greedy SEED COUNT cycles  Starts and kills busy processes, and prints what that has lost.
 */
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "binder_calls.h"

enum { PAGE = 4096, MIB = 1 << 20, USER = 1000 };

static char *map(size_t bytes, int protection)
{
    return mmap(NULL, bytes, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

static void touch(size_t bytes, size_t step)
{
    volatile char *memory = map(bytes, PROT_READ | PROT_WRITE);
    assert(memory != MAP_FAILED);
    for (size_t at = 0; at < bytes; at += step)
        memory[at] = 1;
}

static void *rest(void *unused)
{
    while (pause())
        continue;
    return unused;
}

static void run_shell(void)
{
    int status = system("echo a file > /root/note && [ \"$(/usr/bin/cat /root/note | /usr/bin/wc -w)\" = 2 ]");
    if (status != 0)
        printf("the shell's status is %#x, ", status);
}

/* Runs `body` in a group of its own, kills that after a while, and reaps all of it. */
static void run_and_kill(void (*body)(void), long us, void (*meanwhile)(void))
{
    pid_t group = fork();
    assert(group >= 0);
    setpgid(group, 0);
    if (group == 0)
        body();
    usleep(us);
    if (meanwhile)
        meanwhile();
    assert(kill(-group, SIGKILL) == 0);
    while (waitpid(-group, NULL, 0) > 0)
        continue;
}

static void bomb(void)
{
    assert(setuid(USER) == 0);
    for (;;)
        fork();
}

static void busy(void)
{
    for (int ends[2];;) {
        pthread_t thread;
        assert(pipe(ends) == 0 && write(ends[1], "x", 1) == 1 && pthread_create(&thread, NULL, rest, NULL) == 0);
        touch(4 * MIB, MIB / 2);
        int binder = binder_open();
        struct connection connection = binder_connect(binder);
        for (int i = 0; i < 20; i++)
            connection.call(FIRST_LINK_SLOT);
        binder_become_server(binder);
        if (fork() == 0)
            execl("/proc/self/exe", "greedy", "nothing", NULL);
        wait(NULL);
        if (fork() != 0)
            _exit(0);
    }
}

struct use { long bytes, slots; };

static struct use use_after_cycles(int count)
{
    for (int i = 0; i < count; i++)
        run_and_kill(busy, rand() % 10000, NULL);
    /* The service may have a dead client's call to finish. */
    usleep(50000);
    struct sysinfo system;
    char slots[32] = "";
    int file = open("/proc/sys/sel4/slots", O_RDONLY);
    assert(read(file, slots, sizeof slots) > 0 && close(file) == 0 && sysinfo(&system) == 0);
    return (struct use){ system.totalram - system.freeram, atol(slots) };
}

/* Starts a context manager that answers direct calls, and reads no other. */
static void start_service(void)
{
    int ends[2];
    assert(pipe(ends) == 0);
    if (fork() == 0 && prctl(PR_SET_PDEATHSIG, SIGKILL) == 0) {
        int binder = binder_manage();
        long (*serve)(void) = binder_become_server(binder);
        /* Or the pages that it first needs for a rare call would look lost. */
        assert(mlockall(MCL_CURRENT) == 0);
        close(ends[1]);
        binder_serve(binder, serve);
    }
    assert(close(ends[1]) == 0 && read(ends[0], ends + 1, 1) == 0);
}

static void fill_binder_buffer(void)
{
    static char bytes[PAGE];
    int binder = binder_open(), count = 0;
    uint32_t answer = BR_TRANSACTION_COMPLETE;
    for (; answer == BR_TRANSACTION_COMPLETE; count++) {
        struct binder_transaction_data call = { .flags = TF_ONE_WAY, .data_size = PAGE, .data.ptr.buffer = (long)bytes };
        answer = binder_command(binder, BC_TRANSACTION, &call, 1);
    }
    puts(answer == BR_FAILED_REPLY && count > 1 ? "BR_FAILED_REPLY" : "another answer");
}

/* Returns the error that ended it. */
static int exhaust(const char *kind)
{
#define IS(name) (strcmp(kind, name) == 0)
    int error, count = 0, ends[2];
    char name[32];
    pthread_t thread;
    timer_t timer;
    if (IS("memory"))
        touch(4096L * MIB, PAGE);
    if (IS("page-tables"))
        touch(256L * 1024 * MIB, 2 * MIB + PAGE);
    while (IS("threads") && (errno = pthread_create(&thread, NULL, rest, NULL)) == 0)
        continue;
    for (pid_t child, parent = getpid(); IS("processes") && (child = fork()) >= 0;)
        if (child == 0 && prctl(PR_SET_PDEATHSIG, SIGKILL) == 0)
            getppid() != parent ? _exit(0) : (void)rest(NULL);
    while (IS("descriptors") && dup(0) >= 0)
        continue;
    while (IS("pipes") && pipe(ends) == 0 && write(ends[1], (char[PAGE]){ 0 }, PAGE) > 0)
        continue;
    while (IS("mappings") && map(PAGE, count++ & PROT_READ) != MAP_FAILED)
        continue;
    while (IS("timers") && timer_create(CLOCK_MONOTONIC, NULL, &timer) == 0)
        continue;
    if (IS("signals") && sigprocmask(SIG_BLOCK, memset(&(sigset_t){ 0 }, 0xff, sizeof(sigset_t)), NULL) == 0)
        while (sigqueue(getpid(), SIGRTMIN, (union sigval){ 0 }) == 0)
            continue;
    for (int file = IS("contents") ? open("/tmp", O_TMPFILE | O_WRONLY, 0) : -1; file >= 0;)
        if (write(file, map(MIB, PROT_READ), MIB) < 0)
            break;
    while (IS("names") && sprintf(name, "/tmp/%d", count) && symlink("nowhere", name) == 0)
        count++;
    /* Linux too gives either, by which limit comes first. */
    error = IS("processes") && errno == ENOMEM ? EAGAIN : errno;
    raise(SIGSTOP);
    assert(close_range(3, ~0U, 0) == 0);
    while (IS("names") && count > 0 && sprintf(name, "/tmp/%d", --count))
        assert(unlink(name) == 0);
    return error;
}

int main(int count, char **arguments)
{
    const char *kind = arguments[count - 1];
    assert(prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    if (IS("bomb")) {
        run_and_kill(bomb, 1000000, run_shell);
        puts("killed");
    } else if (IS("binder")) {
        start_service();
        fill_binder_buffer();
    } else if (IS("cycles")) {
        start_service();
        srand(atoi(arguments[1]));
        /* The first cycles make the tables that later ones use again. Small changes are the heap's lists. */
        use_after_cycles(0);
        struct use before = use_after_cycles(200), after = use_after_cycles(atoi(arguments[2]));
        long bytes = after.bytes - before.bytes;
        printf("%ld bytes and %ld slots lost\n", bytes < 16 * PAGE ? 0 : bytes, after.slots - before.slots);
    } else if (!IS("nothing")) {
        int status;
        assert(!IS("pipes") || setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 1 << 20, 1 << 20 }) == 0);
        pid_t child = fork();
        if (child == 0 && setuid(USER) == 0)
            _exit(exhaust(kind));
        while (waitpid(child, &status, WUNTRACED) == child && WIFSTOPPED(status))
            run_shell(), kill(child, SIGCONT);
        while (wait(NULL) > 0)
            continue;
        puts(WIFEXITED(status) ? strerrorname_np(WEXITSTATUS(status)) : sigabbrev_np(WTERMSIG(status)));
    }
}
