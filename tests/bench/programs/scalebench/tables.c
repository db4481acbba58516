/* Queues and tables of one kind of thing, of which one is used. */
#include "scalebench.h"

#include <dirent.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/msg.h>
#include <sys/shm.h>
#include <sys/stat.h>

enum { THINGS = 2000, CHILDREN = 300 };

static int list, numbers[THINGS];
static sigset_t signals;

static void queue_signal(int)
{
    CHECK(sigqueue(getpid(), SIGRTMIN + 1, (union sigval){ 0 }) == 0);
}

static void pass_queue(int)
{
    CHECK(sigqueue(getpid(), SIGRTMIN, (union sigval){ 0 }) == 0 && sigwaitinfo(&signals, NULL) == SIGRTMIN);
}

static void bench_signals(void)
{
    CHECK(sigfillset(&signals) == 0 && sigprocmask(SIG_BLOCK, &signals, NULL) == 0);
    CHECK(setrlimit(RLIMIT_SIGPENDING, &(struct rlimit){ 2 * THINGS, 2 * THINGS }) == 0);
    measure_growth("signals", THINGS, queue_signal, pass_queue);
}

static void add_counter(int index)
{
    CHECK((numbers[index] = eventfd(0, 0)) >= 0);
}

/* Only the first few entries. */
static void list_descriptors(int)
{
    char entries[256];
    int directory = open("/proc/self/fd", O_RDONLY | O_DIRECTORY);
    CHECK(getdents64(directory, entries, sizeof entries) > 0 && close(directory) == 0);
}

static void bench_listing(void)
{
    allow_files(THINGS);
    measure_growth("listing", THINGS, add_counter, list_descriptors);
    int64_t start = start_timing();
    DIR *directory = opendir("/proc/self/fd");
    int count = 0;
    while (readdir(directory))
        count++;
    CHECK(count > THINGS && closedir(directory) == 0);
    report("listing_entry", end_timing(start, count));
}

static void watch_counter(int index)
{
    add_counter(index);
    CHECK(epoll_ctl(list, EPOLL_CTL_ADD, numbers[index], &(struct epoll_event){ EPOLLIN, { .u32 = index } }) == 0);
}

static void replace_counter(int index)
{
    struct epoll_event event;
    CHECK(eventfd_write(numbers[index], 1) == 0 && epoll_wait(list, &event, 1, 0) == 1);
    CHECK((int)event.data.u32 == index && close(numbers[index]) == 0);
    watch_counter(index);
}

static void bench_epoll(void)
{
    allow_files(THINGS);
    CHECK((list = epoll_create1(0)) >= 0);
    measure_growth("epoll", THINGS, watch_counter, replace_counter);
}

static const char *path_of(const char *kind, int index)
{
    static char path[64];
    snprintf(path, sizeof path, "/tmp/%s%04d", kind, index);
    return path;
}

static void watch_directory(int index)
{
    CHECK(mkdir(path_of("watched", index), 0700) == 0);
    CHECK((numbers[index] = inotify_add_watch(list, path_of("watched", index), IN_ATTRIB)) >= 0);
}

static void change_directory(int index)
{
    struct inotify_event event;
    CHECK(chmod(path_of("watched", index), 0700) == 0);
    CHECK(read(list, &event, sizeof event) == sizeof event && event.wd == numbers[index]);
}

static void bench_inotify(void)
{
    CHECK((list = inotify_init()) >= 0);
    measure_growth("inotify", THINGS, watch_directory, change_directory);
}

static void set_lock(int index, int type)
{
    CHECK(fcntl(list, F_SETLK, &(struct flock){ .l_type = type, .l_start = 2 * index, .l_len = 1 }) == 0);
}

static void add_lock(int index)
{
    set_lock(index, F_WRLCK);
}

static void renew_lock(int index)
{
    set_lock(index, F_UNLCK);
    add_lock(index);
}

static void bench_locks(void)
{
    CHECK((list = open("/tmp/locked", O_RDWR | O_CREAT, 0600)) >= 0);
    measure_growth("locks", THINGS / 2, add_lock, renew_lock);
}

static timer_t timers[THINGS];

static void add_timer(int index)
{
    CHECK(timer_create(CLOCK_MONOTONIC, NULL, &timers[index]) == 0);
    CHECK(timer_settime(timers[index], 0, &(struct itimerspec){ .it_value.tv_sec = 1000 + index }, NULL) == 0);
}

static void replace_timer(int index)
{
    CHECK(timer_delete(timers[index]) == 0);
    add_timer(index);
}

static void bench_timers(void)
{
    CHECK(setrlimit(RLIMIT_SIGPENDING, &(struct rlimit){ 2 * THINGS, 2 * THINGS }) == 0);
    measure_growth("timers", THINGS, add_timer, replace_timer);
}

/* Each is in a group of its own, and ends when its parent does. */
static void add_child(int index)
{
    static int ends[2];
    char byte;
    CHECK(index > 0 || pipe(ends) == 0);
    if ((numbers[index] = checked_fork()) == 0)
        _exit(close(ends[1]) + read(ends[0], &byte, 1));
    CHECK(setpgid(numbers[index], 0) == 0);
}

static void look_at_children(int index)
{
    CHECK(waitpid(-1, NULL, WNOHANG) == 0 && waitpid(numbers[index], NULL, WNOHANG) == 0);
    CHECK(kill(-numbers[index], 0) == 0);
}

static void bench_children(void)
{
    measure_growth("children", CHILDREN, add_child, look_at_children);
}

static void add_mount(int index)
{
    CHECK(mkdir(path_of("mounted", index), 0700) == 0 || errno == EEXIST);
    CHECK(mount("none", path_of("mounted", index), "tmpfs", 0, NULL) == 0);
}

static void change_mount(int index)
{
    struct stat st;
    CHECK(stat(path_of("mounted", index), &st) == 0);
    CHECK(mount(NULL, path_of("mounted", index), NULL, MS_REMOUNT | MS_BIND | MS_RDONLY, NULL) == 0);
}

static void bench_mounts(void)
{
    measure_growth("mounts", THINGS / 2, add_mount, change_mount);
}

static void add_queue(int index)
{
    CHECK((numbers[index] = msgget(IPC_PRIVATE, 0600)) >= 0);
}

static void use_queue(int index)
{
    struct msginfo totals;
    long type = 1;
    CHECK(msgsnd(numbers[index], &type, 0, 0) == 0 && msgctl(0, MSG_INFO, (void *)&totals) >= 0);
    CHECK(totals.msgmap == 1 && msgrcv(numbers[index], &type, 0, 0, 0) == 0);
}

static void bench_queues(void)
{
    measure_growth("queues", THINGS, add_queue, use_queue);
}

static void add_mapping(int index)
{
    CHECK(mmap(NULL, 4096, index % 2 ? PROT_READ : PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
}

/* Below all the mappings. */
static void attach_segment(int)
{
    CHECK(shmdt(shmat(list, (void *)(1ul << 32), 0)) == 0);
}

static void bench_segments(void)
{
    CHECK((list = shmget(IPC_PRIVATE, 4096, 0600)) >= 0);
    measure_growth("segments", THINGS, add_mapping, attach_segment);
}

void bench_tables(void)
{
    run_apart((void (*[])(void)){ bench_signals, bench_listing, bench_epoll, bench_inotify, bench_locks, bench_timers,
                                  bench_mounts, bench_queues, bench_segments, bench_children, NULL });
}
