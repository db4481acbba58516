/* Ways to take much of one thing at once, and the measure of what can be used afterwards. */
#pragma once
#include "../../conformance/guest/check.h"

#include <mqueue.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>
#include <sys/socket.h>
#include <sys/sysinfo.h>
#include <sys/timerfd.h>

/* Each adds one item, the one with that number, and returns whether it could. Files go into the working directory. */
typedef int add_item(long number);

static inline void *reserve(long bytes) { return mmap(NULL, bytes, RW, ANON | MAP_NORESERVE, -1, 0); }
static inline void *stay(void *unused) { idle(); return unused; }

static inline int add_process(long number) {
    pid_t child = fork();
    if (child == 0 && number % 8 == 0) execl("/bin/sleep", "sleep", "1000000", NULL);
    if (child == 0) idle();
    return child > 0;
}

static inline int add_thread(long number) {
    pthread_t thread;
    pthread_attr_t how;
    pthread_attr_init(&how), pthread_attr_setstacksize(&how, PTHREAD_STACK_MIN + number % 4 * PAGE);
    return pthread_create(&thread, &how, stay, NULL) == 0;
}

static inline int add_pages(long number) {
    long count = 1 + number % 32;
    char *pages = reserve(count * PAGE);
    return pages != MAP_FAILED && memset(pages, 1, count * PAGE);
}

static inline int add_page_table(long number) {
    volatile char *span = reserve(2 * MIB + PAGE);
    return span != MAP_FAILED && madvise((void *)span, 2 * MIB + PAGE, MADV_NOHUGEPAGE) == 0 && (span[number % 2 * MIB] = 1);
}

/* A page that is only read takes a capability slot and no memory of its own. */
static inline int add_slots(long number) {
    volatile char *pages = mmap(NULL, 256 * PAGE, PROT_READ, ANON, -1, 0);
    for (int i = 0; pages != MAP_FAILED && i < 256; i++) number += pages[i * PAGE];
    return pages != MAP_FAILED;
}

static inline int add_mapping(long number) { return mmap(NULL, PAGE, number % 2 ? RW : PROT_READ, ANON, -1, 0) != MAP_FAILED; }

static inline int add_file(long number) {
    static char bytes[8 * PAGE];
    int fd = open(text("file-%d-%ld", getpid(), number), O_CREAT | O_WRONLY, 0644);
    if (fd < 0) return 0;
    long written = write(fd, bytes, 1 + number * 997 % sizeof bytes);
    return close(fd) == 0 && written > 0;
}

static inline int add_name(long number) { return symlink("nowhere", text("name-%d-%ld", getpid(), number)) == 0; }

static inline int add_pipe(long number) {
    int ends[2];
    return pipe2(ends, O_NONBLOCK) == 0 && write(ends[1], (char[2 * PAGE]){0}, 1 + number % 2 * PAGE) > 0;
}

static inline int add_socket(long number) {
    static char bytes[5 * PAGE];
    int ends[2];
    return socketpair(AF_UNIX, number % 2 ? SOCK_DGRAM : SOCK_STREAM, 0, ends) == 0
        && write(ends[0], bytes, 1 + number * 997 % sizeof bytes) > 0;
}

static inline int add_watch(long number) {
    static int epoll, inotify;
    if (number == 0) epoll = epoll_create1(0), inotify = inotify_init();
    int fd = number % 2 ? eventfd(0, 0) : timerfd_create(CLOCK_MONOTONIC, 0);
    timerfd_settime(fd, 0, &(struct itimerspec){.it_value = {1000000 + number}}, NULL);
    return epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &(struct epoll_event){.events = EPOLLIN}) == 0
        && inotify_add_watch(inotify, ".", IN_ALL_EVENTS) >= 0;
}

static const struct burst { const char *name; add_item *add; long item_bytes; } BURSTS[] = {
    {"processes", add_process, 128 << 10}, {"threads", add_thread, 64 << 10}, {"pages", add_pages, 68 << 10},
    {"page tables", add_page_table, 10 << 10}, {"slots", add_slots, 64 << 10}, {"mappings", add_mapping, 2 << 10},
    {"files", add_file, 20 << 10}, {"names", add_name, 2 << 10}, {"pipes", add_pipe, 8 << 10},
    {"sockets", add_socket, 32 << 10}, {"watches", add_watch, 4 << 10},
};

static inline long ram_bytes(void) {
    struct sysinfo system;
    OK(sysinfo(&system));
    return system.totalram;
}

static inline long available_kib(void) { return atol(file_field("/proc/meminfo", "MemAvailable:")); }

/* What one process can touch, in small pages, before it is killed. */
static inline long usable_kib(void) {
    volatile long *pages = (long *)map_pages(1, MAP_SHARED);
    DIES(SIGKILL, OK(prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0)); PUT(OK(open("/proc/self/oom_score_adj", O_WRONLY)), "1000");
         for (char *all = reserve(ram_bytes());; ++*pages) all[*pages * PAGE] = 1);
    long kib = *pages * PAGE / 1024;
    OK(munmap((void *)pages, PAGE));
    return kib;
}

/* Starts a process group, as that user, that adds items of about `bytes` in all and then waits to be killed. It writes
 * to `progress` after each of `steps` parts, and closes that when it has no more to add. */
static inline pid_t start_burst(const struct burst *burst, long bytes, uid_t user, int progress, int steps) {
    pid_t group = fork();
    if (group > 0) setpgid(group, group);
    if (group != 0) return group;
    setpgid(0, 0);
    OK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){1 << 20, 1 << 20}));
    become_user(user);
    long count = bytes / burst->item_bytes + 1;
    for (long number = 0; number < count && burst->add(number); number++)
        if (number % (count / steps + 1) == 0) PUT(progress, "+");
    PUT(progress, ".");
    idle();
}

/* The caller must be a subreaper. */
static inline void end_burst(pid_t group) {
    kill(-group, SIGKILL);
    while (waitpid(-group, NULL, 0) > 0) continue;
}

static inline void empty_directory(void) {
    DIR *directory = opendir(".");
    for (struct dirent *entry; (entry = readdir(directory));) unlink(entry->d_name);
    closedir(directory);
}
