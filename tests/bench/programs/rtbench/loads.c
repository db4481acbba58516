/* The loads. A size is in MiB, but in KiB for `console`, and a count for `threads`, `records`, `flood` and `neighbours`. */
#include "../inet.h"
#include "rtbench.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/timerfd.h>

/* `advice` chooses the size of the pages. Small ones make the most work for fork, exec, exit and munmap. */
static char *take_memory(size_t bytes, int advice)
{
    char *map = map_anonymous(bytes, MAP_PRIVATE);
    advise(map, bytes, advice);
    touch(map, bytes);
    return map;
}

static void grow(long mib)
{
    take_memory(mib * MIB, MADV_NOHUGEPAGE);
}

static void do_nothing(long size)
{
    (void)size;
}

static void wait_for_ever(long size)
{
    (void)size;
    for (;;)
        pause();
}

static void round_fork(long mib)
{
    expect_exit(start_process(NULL, do_nothing, mib), 0);
}

static void exec_self(long size)
{
    (void)size;
    CHECK(execl("/proc/self/exe", "rtbench", EXIT_OPTION, (char *)NULL) == 0);
}

/* Here and in the next two, the memory is the process's alone, so that all of it has to be freed. */
static void round_exec(long mib)
{
    expect_exit(start_process(grow, exec_self, mib), 0);
}

static void round_exit(long mib)
{
    expect_exit(start_process(grow, do_nothing, mib), 0);
}

static void round_munmap(long mib)
{
    CHECK(munmap(take_memory(mib * MIB, MADV_NOHUGEPAGE), mib * MIB) == 0);
}

static char *io_buffer;

static void prepare_io(long mib)
{
    io_buffer = take_memory(mib * MIB, MADV_NORMAL);
}

/* One call writes a new file, one reads it, and one frees it. */
static void round_io(long mib)
{
    ssize_t bytes = mib * MIB;
    int fd = open_temporary();
    char mark = ++io_buffer[bytes - 1];
    CHECK(write(fd, io_buffer, bytes) == bytes);
    io_buffer[bytes - 1] = ~mark;
    CHECK(pread(fd, io_buffer, bytes, 0) == bytes && io_buffer[bytes - 1] == mark && close(fd) == 0);
}

/*
 * On the disk at /data: a file is written, synced and read again from the disk, and for each of its MiB ten small files
 * are made and removed. Another process keeps the processor awake, or the clock would skip the waits for the disk.
 */
static void round_disk(long mib)
{
    enum { FILES_PER_MIB = 10 };
    char name[32];
    int fd = open("/data/large", O_RDWR | O_CREAT | O_TRUNC, 0600);
    for (long i = 0; i < mib; i++)
        CHECK(write(fd, io_buffer, MIB) == MIB);
    for (long i = 0; i < mib * FILES_PER_MIB; i++) {
        snprintf(name, sizeof name, "/data/small-%ld", i);
        int small = open(name, O_WRONLY | O_CREAT, 0600);
        CHECK(write(small, io_buffer, PAGE) == PAGE && close(small) == 0);
    }
    CHECK(syncfs(fd) == 0 && posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED) == 0);
    for (long i = 0; i < mib; i++)
        CHECK(pread(fd, io_buffer, MIB, i * MIB) == MIB);
    for (long i = 0; i < mib * FILES_PER_MIB; i++) {
        snprintf(name, sizeof name, "/data/small-%ld", i);
        CHECK(unlink(name) == 0);
    }
    CHECK(close(fd) == 0);
}

static void spin(long size)
{
    (void)size;
    CHECK(sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){ 0 }) == 0);
    for (;;)
        __asm__ volatile(".rept 100\nnop\n.endr");
}

static void prepare_disk(long mib)
{
    prepare_io(1);
    start_process(NULL, spin, mib);
}

static int flood_listener, flood_socket;

/* The host sends datagrams without pause, and keeps so many connections busy. As for the disk, the processor stays awake. */
static void prepare_flood(long connections)
{
    flood_listener = open_published(SOCK_STREAM);
    flood_socket = open_published(SOCK_DGRAM);
    start_process(NULL, spin, connections);
    ask_peer("flood", connections);
}

/* It reads each connection to its end, and a few datagrams. Most of those find their socket full. */
static void round_flood(long connections)
{
    enum { DATAGRAMS = 16 };
    static char data[BLOCK_BYTES];
    for (long i = 0; i < connections; i++) {
        int connection = accept(flood_listener, NULL, NULL);
        receive_all(connection, data, sizeof data);
        CHECK(read(connection, data, 1) == 0 && close(connection) == 0);
    }
    for (int i = 0; i < DATAGRAMS; i++)
        CHECK(read(flood_socket, data, sizeof data) > 0);
    progress->frames = read_figure("/proc/net/dev", " eth0: %*u %ld");
}

/* The pause keeps the host from spending minutes on the output. */
static void round_console(long kib)
{
    enum { PAUSE_US = 20000 };
    char line[1024];
    memset(line, '.', sizeof line - 1);
    line[sizeof line - 1] = '\n';
    int fd = open("/dev/console", O_WRONLY | O_NOCTTY);
    for (long i = 0; i < kib; i++)
        CHECK(write(fd, line, sizeof line) == sizeof line);
    CHECK(close(fd) == 0 && usleep(PAUSE_US) == 0);
}

/* What was freed before this load began is not new, so it is taken out of the way. */
static void prepare_new_ram(long mib)
{
    enum { USED_BEFORE_MIB = 64 };
    (void)mib;
    take_memory(USED_BEFORE_MIB * MIB, MADV_HUGEPAGE);
    grow(USED_BEFORE_MIB);
}

/*
 * RAM is new only once, and there is too little for every round. So one round's memory is kept for each loop, which
 * leaves the next round to use as much that was never used. Half of it is in small pages and half in large ones.
 */
static void round_new_ram(long mib)
{
    static long kept;
    size_t half = mib * MIB / 2;
    char *small = take_memory(half, MADV_NOHUGEPAGE), *large = take_memory(half, MADV_HUGEPAGE);
    if (kept < progress->loops)
        kept++;
    else
        CHECK(munmap(small, half) == 0 && munmap(large, half) == 0);
}

static void *wait_at(void *barrier)
{
    int result = pthread_barrier_wait(barrier);
    CHECK(result == 0 || result == PTHREAD_BARRIER_SERIAL_THREAD);
    return barrier;
}

/* All the threads exist at once, and one call wakes them. */
static void round_threads(long count)
{
    pthread_t threads[count];
    pthread_barrier_t barrier;
    CHECK(pthread_barrier_init(&barrier, NULL, count + 1) == 0);
    for (long i = 0; i < count; i++)
        threads[i] = start_thread(wait_at, &barrier);
    wait_at(&barrier);
    for (long i = 0; i < count; i++) {
        void *result;
        CHECK(pthread_join(threads[i], &result) == 0 && result == &barrier);
    }
    CHECK(pthread_barrier_destroy(&barrier) == 0);
}

enum { MAPPINGS_PER_MIB = 16 };

static void *idle_thread(void *unused)
{
    wait_for_ever(0);
    return unused;
}

/* For each MiB the process also gets a thread, a descriptor and some mappings, so that all that /proc shows grows. */
static void prepare_proc(long mib)
{
    enum { MAPPING_BYTES = MIB / MAPPINGS_PER_MIB };
    char *map = take_memory(mib * MIB, MADV_NOHUGEPAGE);
    for (long at = 0; at < mib * MIB; at += 2 * MAPPING_BYTES)
        CHECK(mprotect(map + at, MAPPING_BYTES, PROT_READ) == 0);
    for (long i = 0; i < mib; i++) {
        start_thread(idle_thread, NULL);
        CHECK(dup(STDERR_FILENO) >= 0);
    }
}

static long count_lines(const char *path)
{
    static char text[MIB];
    long lines = 0;
    int fd = open(path, O_RDONLY);
    CHECK(fd >= 0);
    for (ssize_t bytes; (bytes = read(fd, text, sizeof text)) != 0;) {
        CHECK(bytes > 0);
        for (char *at = text; (at = memchr(at, '\n', text + bytes - at)); at++)
            lines++;
    }
    CHECK(close(fd) == 0);
    return lines;
}

static long count_entries(const char *path)
{
    long entries = 0;
    DIR *directory = opendir(path);
    CHECK(directory);
    while (readdir(directory))
        entries++;
    CHECK(closedir(directory) == 0);
    return entries;
}

static void round_proc(long mib)
{
    CHECK(count_lines("/proc/self/maps") >= mib * MAPPINGS_PER_MIB);
    CHECK(count_lines("/proc/self/status") > 1 && count_lines("/proc/self/stat") == 1);
    CHECK(count_entries("/proc/self/task") > mib && count_entries("/proc/self/fd") > mib && count_entries("/proc") > 2);
}

/* Takes memory until it is killed for that. */
static void run_hog(int advice)
{
    enum { STEP_MIB = 8 };
    pid_t pid = checked_fork();
    if (pid == 0) {
        set_oom_score_adj(1000);
        for (progress->hog_mib = 0;; progress->hog_mib += STEP_MIB)
            take_memory(STEP_MIB * MIB, advice);
    }
    int status;
    CHECK(waitpid(pid, &status, 0) == pid && WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
}

static void take_ballast(long mib)
{
    take_memory(mib * MIB, MADV_HUGEPAGE);
}

/* A first hog finds how much there is to be had. Another process then holds all of that but `mib`. */
static void prepare_oom(long mib)
{
    run_hog(MADV_HUGEPAGE);
    if (progress->hog_mib > mib)
        start_process(take_ballast, wait_for_ever, progress->hog_mib - mib);
}

static void round_oom(long mib)
{
    (void)mib;
    run_hog(MADV_NOHUGEPAGE);
}

/* Makes the system keep records: so many page tables, as many watchers of one timer and files, and far more descriptors. */
static void make_records(long count)
{
    enum { TABLE_BYTES = 2 * MIB, DESCRIPTORS_FOR_EACH = 256, MOST_DESCRIPTORS = 1 << 20, TIMER_NS = 1000000 };
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ MOST_DESCRIPTORS, MOST_DESCRIPTORS }) == 0);
    CHECK(dup2(STDERR_FILENO, count * DESCRIPTORS_FOR_EACH) >= 0);
    char *map = map_anonymous(count * TABLE_BYTES, MAP_PRIVATE | MAP_NORESERVE);
    advise(map, count * TABLE_BYTES, MADV_NOHUGEPAGE);
    int timer = timerfd_create(CLOCK_MONOTONIC, 0);
    for (long i = 0; i < count; i++) {
        touch(map + i * TABLE_BYTES, PAGE);
        open_temporary();
        CHECK(epoll_ctl(epoll_create1(0), EPOLL_CTL_ADD, timer, &(struct epoll_event){ .events = EPOLLIN }) == 0);
    }
    round_fork(0);
    for (int i = 0; i < 10; i++) {
        uint64_t expirations;
        CHECK(timerfd_settime(timer, 0, &(struct itimerspec){ .it_value = to_timespec(TIMER_NS) }, NULL) == 0);
        CHECK(read(timer, &expirations, sizeof expirations) == sizeof expirations);
    }
}

static void round_records(long count)
{
    expect_exit(start_process(NULL, make_records, count), 0);
}

/* Real-time threads are throttled if they take 95% of a second, so the caller then rests. */
static void run_and_rest(void (*prepare)(long), void (*round)(long), long size)
{
    int64_t start_ns = now();
    expect_exit(start_process(prepare, round, size), 0);
    struct timespec rest = to_timespec((now() - start_ns) / 4);
    CHECK(nanosleep(&rest, NULL) == 0);
}

/* The loops are not the highest: a process just above them sleeps, and the load is just below them. */
static void prepare_neighbours(long count)
{
    set_priority(LOOP_PRIORITY + 1);
    start_process(NULL, wait_for_ever, count);
    set_priority(LOOP_PRIORITY - 1);
}

static void round_neighbours(long count)
{
    run_and_rest(NULL, make_records, count);
}

static void prepare_fifo(long mib)
{
    start_process(prepare_new_ram, wait_for_ever, mib);
    set_priority(LOAD_PRIORITY);
}

/*
 * The other loads in turn, each in a process of its own, with sizes in the proportions of their full ones. Memory does
 * not run out here: with a real-time hog, PREEMPT_RT hangs beside the loops that need pages, and gives no figures.
 */
static void round_fifo(long mib)
{
    /* As in round_new_ram, what is kept makes the steps below reach RAM that was never used. */
    static long kept;
    for (; kept <= progress->loops; kept++)
        start_process(grow, wait_for_ever, (mib + 7) / 8);
    const struct { void (*prepare)(long), (*round)(long); long size; } steps[] = {
        { grow, round_fork, mib },
        { NULL, round_exec, mib },
        { NULL, round_exit, mib },
        { NULL, round_munmap, mib },
        { prepare_io, round_io, (mib + 15) / 16 },
        { NULL, round_threads, 4 * mib },
        { prepare_proc, round_proc, mib },
    };
    for (size_t i = 0; i < sizeof steps / sizeof *steps; i++)
        run_and_rest(steps[i].prepare, steps[i].round, steps[i].size);
}

const struct load loads[] = {
    { "none", NULL, NULL },
    { "fork", grow, round_fork },
    { "exec", NULL, round_exec },
    { "exit", NULL, round_exit },
    { "munmap", NULL, round_munmap },
    { "io", prepare_io, round_io },
    { "console", NULL, round_console },
    { "new_ram", prepare_new_ram, round_new_ram },
    { "threads", NULL, round_threads },
    { "proc", prepare_proc, round_proc },
    { "oom", prepare_oom, round_oom },
    { "records", NULL, round_records },
    { "disk", prepare_disk, round_disk },
    { "flood", prepare_flood, round_flood },
    { "fifo", prepare_fifo, round_fifo },
    { "neighbours", prepare_neighbours, round_neighbours },
    { 0 },
};
