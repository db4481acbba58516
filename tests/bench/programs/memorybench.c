/*
 * memorybench: what it costs to change and fill an address space, and whether that grows with what else is in it.
 *
 * usage: memorybench [NAME...]     (no name: all of them)
 *
 * A benchmark of growth prints NAME_few and NAME_many, its two costs, and NAME_growth, the second in per cent of the first.
 */
#include "bench.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>

enum { MIB = 1 << 20, PAGES = MIB / PAGE, READ_WRITE = PROT_READ | PROT_WRITE, PRIVATE = MAP_PRIVATE | MAP_ANONYMOUS };

static char *map(size_t bytes, int protection, int flags, int fd)
{
    char *area = mmap(NULL, bytes, protection, flags, fd, 0);
    CHECK(area != MAP_FAILED);
    return area;
}

/* The ways through a MiB. A way gives the number of the page that comes at a step, or -1 after the last. */
static int upwards(int step) { return step < PAGES ? step : -1; }
static int downwards(int step) { return PAGES - 1 - step; }
static int strided(int step) { return step < PAGES / 8 ? 8 * step : -1; }
static int shuffled(int step) { return step < PAGES ? (step * (step + 1) / 2 * 77 + 5) % PAGES : -1; }

static const struct { const char *suffix; int (*page)(int); } ways[] = {
    { "", upwards }, { "_downwards", downwards }, { "_strided", strided }, { "_shuffled", shuffled },
};
enum { WAYS = sizeof ways / sizeof *ways };

/* Each page that is visited holds `old`, and is given `new`. */
static void change(volatile char *area, int way, char old, char new)
{
    for (int step = 0, page; (page = ways[way].page(step)) >= 0; step++) {
        area[page * PAGE + 1] = new;
        CHECK(area[page * PAGE] == old);
        area[page * PAGE] = new;
    }
}

static void look(volatile char *area, int way, char expected)
{
    for (int step = 0, page; (page = ways[way].page(step)) >= 0; step++)
        CHECK(area[page * PAGE] == expected);
}

static char *populated(void)
{
    char *area = map(MIB, READ_WRITE, PRIVATE, -1);
    change(area, 0, 0, 1);
    return area;
}

static void bench_mremap(void)
{
    for (int way = 0; way < WAYS; way++) {
        char *places[2] = { populated(), map(MIB, PROT_NONE, PRIVATE, -1) };
        int at = 0;
        report_part("mremap", ways[way].suffix, TIME(40,
            CHECK(mremap(places[at], MIB, MIB, MREMAP_MAYMOVE | MREMAP_FIXED, places[!at]) == places[!at]);
            at = !at;
            change(places[at], way, 1, 1)));
        CHECK(munmap(places[at], MIB) == 0);
    }
}

/* As realloc does it, when the mapping has no room to grow where it is. */
static void bench_mremap_grow(void)
{
    char *area = populated();
    MEASURE("mremap_grow", 40,
            CHECK(mmap(area + MIB, PAGE, PROT_NONE, PRIVATE | MAP_FIXED_NOREPLACE, -1, 0) != MAP_FAILED || errno == EEXIST);
            char *moved = mremap(area, MIB, 2 * MIB, MREMAP_MAYMOVE);
            CHECK(moved != MAP_FAILED && moved != area && munmap(moved + MIB, MIB) == 0);
            change(area = moved, 0, 1, 1));
    CHECK(munmap(area, MIB) == 0);
}

static void bench_mprotect(void)
{
    static const struct { const char *name; int protection; } kinds[] = { { "mprotect", PROT_READ }, { "mprotect_none", PROT_NONE } };
    char *area = populated();
    for (int kind = 0; kind < 2; kind++)
        for (int way = 0; way < WAYS; way++)
            report_part(kinds[kind].name, ways[way].suffix, TIME(40,
                CHECK(mprotect(area, MIB, kinds[kind].protection) == 0 && mprotect(area, MIB, READ_WRITE) == 0);
                change(area, way, 1, 1)));
    CHECK(munmap(area, MIB) == 0);
}

static char *guard;
static volatile int guard_faults;

static void open_guard(int signal, siginfo_t *info, void *context)
{
    (void)context;
    CHECK(signal == SIGSEGV && info->si_addr == guard && mprotect(guard, PAGE, READ_WRITE) == 0);
    guard_faults++;
}

static void bench_guard(void)
{
    char *area = populated();
    CHECK(sigaction(SIGSEGV, &(struct sigaction){ .sa_sigaction = open_guard, .sa_flags = SA_SIGINFO }, NULL) == 0);
    /* Inside a mapping, which it splits, and then as a mapping of its own. */
    for (int alone = 0; alone < 2; alone++) {
        guard = area + MIB / 2;
        CHECK(!alone || (munmap(guard - PAGE, PAGE) == 0 && munmap(guard + PAGE, PAGE) == 0));
        MEASURE(alone ? "guard_alone" : "guard", 1000, CHECK(mprotect(guard, PAGE, PROT_NONE) == 0); *(volatile char *)guard = 1);
    }
    CHECK(guard_faults == 2200 && signal(SIGSEGV, SIG_DFL) != SIG_ERR && munmap(area, MIB) == 0);
}

static int file_of_ones(int pages)
{
    char page[PAGE];
    int fd = open("/tmp", O_TMPFILE | O_RDWR, 0600);
    memset(page, 1, PAGE);
    for (int index = 0; index < pages; index++)
        CHECK(write(fd, page, PAGE) == PAGE);
    return fd;
}

static void bench_file(void)
{
    int fd = file_of_ones(PAGES);
    char *area;
    for (int way = 0; way < WAYS; way++) {
        report_part("file_read", ways[way].suffix, TIME(20,
            look(area = map(MIB, PROT_READ, MAP_PRIVATE, fd), way, 1); CHECK(munmap(area, MIB) == 0)));
        report_part("file_write", ways[way].suffix, TIME(20,
            change(area = map(MIB, READ_WRITE, MAP_SHARED, fd), way, 1, 1); CHECK(munmap(area, MIB) == 0)));
        report_part("file_copy", ways[way].suffix, TIME(20,
            change(area = map(MIB, READ_WRITE, MAP_PRIVATE, fd), way, 1, 2); CHECK(munmap(area, MIB) == 0)));
    }
    CHECK(close(fd) == 0);
}

/* The child writes. Then the parent does, whose pages are its own again. */
static void bench_cow(void)
{
    char *area = populated();
    for (int way = 0; way < WAYS; way++)
        for (int both = 0; both < 2; both++)
            report_part(both ? "cow_both" : "cow", ways[way].suffix, TIME(20,
                pid_t pid = checked_fork();
                if (pid == 0) {
                    change(area, way, 1, 2);
                    _exit(0);
                }
                expect_exit(pid, 0);
                if (both)
                    change(area, way, 1, 1)));
    CHECK(munmap(area, MIB) == 0);
}

static void bench_refill(void)
{
    char *area = populated();
    for (int way = 0; way < WAYS; way++)
        report_part("refill", ways[way].suffix, TIME(20, CHECK(madvise(area, MIB, MADV_DONTNEED) == 0); change(area, way, 0, 1)));
    CHECK(munmap(area, MIB) == 0);
}

static void read_whole(const char *path)
{
    char text[4096];
    int fd = open(path, O_RDONLY);
    CHECK(read(fd, text, sizeof text) > 10 && close(fd) == 0);
}

static void bench_status(void)
{
    MEASURE("status", 200, read_whole("/proc/self/status"));
}

/* In a child, so that what one benchmark adds is not there for the next. */
static void measure_growth(const char *name, int many, void (*add)(int), void (*operate)(void))
{
    pid_t pid = checked_fork();
    if (pid == 0) {
        int64_t costs[2];
        for (int stage = 0, count = 0; stage < 2; stage++) {
            while (count < (stage ? many : many / 10))
                add(count++);
            costs[stage] = TIME(200, operate());
        }
        report_part(name, "_few", costs[0]);
        report_part(name, "_many", costs[1]);
        report_part(name, "_growth", (100 * costs[1] + costs[0] - 1) / costs[0]);
        _exit(0);
    }
    expect_exit(pid, 0);
}

enum { MAPPINGS = 10000 };

/* Leaves a hole of a page between mappings. */
static void add_hole(int index)
{
    (void)index;
    CHECK(munmap(map(3 * PAGE, PROT_READ, PRIVATE, -1) + PAGE, PAGE) == 0);
}

static void map_two_pages(void)
{
    CHECK(munmap(map(2 * PAGE, READ_WRITE, PRIVATE, -1), 2 * PAGE) == 0);
}

/* Leaves a hole that is long enough for a large page, but seldom has one's alignment. */
static void add_wide_hole(int index)
{
    (void)index;
    CHECK(munmap(map(2 * MIB + 3 * PAGE, PROT_NONE, PRIVATE, -1) + PAGE, 2 * MIB + PAGE) == 0);
}

static void map_large_page(void)
{
    CHECK(munmap(map(2 * MIB, READ_WRITE, PRIVATE, -1), 2 * MIB) == 0);
}

static void bench_holes(void)
{
    measure_growth("holes", MAPPINGS, add_hole, map_two_pages);
    measure_growth("wide_holes", MAPPINGS, add_wide_hole, map_large_page);
}

/* Neighbours differ in protection, so that they cannot merge. One in eight has a page table of its own. */
static void add_mapping(int index)
{
    char *area = map(MIB / 4, index % 2 ? PROT_READ : READ_WRITE, PRIVATE, -1);
    if (index % 8 == 0)
        *area = 1;
}

static void read_stat(void) { read_whole("/proc/self/stat"); }
static void read_statm(void) { read_whole("/proc/self/statm"); }
static void read_status(void) { read_whole("/proc/self/status"); }

static void get_usage(void)
{
    struct rusage usage;
    CHECK(getrusage(RUSAGE_SELF, &usage) == 0 && usage.ru_maxrss > 0);
}

static void bench_sizes(void)
{
    measure_growth("stat", MAPPINGS, add_mapping, read_stat);
    measure_growth("statm", MAPPINGS, add_mapping, read_statm);
    measure_growth("status", MAPPINGS, add_mapping, read_status);
    measure_growth("getrusage", MAPPINGS, add_mapping, get_usage);
}

/* Sets the limits first, and gives up the right to exceed them. */
static void add_limited_mapping(int index)
{
    struct rlimit wide = { 1ull << 36, 1ull << 36 };
    if (index == 0)
        CHECK(setrlimit(RLIMIT_AS, &wide) == 0 && setrlimit(RLIMIT_DATA, &wide) == 0 && setuid(1000) == 0);
    add_mapping(index);
}

static void map_and_lock(void)
{
    char *area = map(PAGE, READ_WRITE, PRIVATE, -1);
    CHECK(mlock(area, PAGE) == 0 && munmap(area, PAGE) == 0);
}

static void bench_limits(void)
{
    measure_growth("limits", MAPPINGS, add_limited_mapping, map_and_lock);
}

static int file;
static volatile char *view;

static void punch_hole(void)
{
    *view = 1;
    CHECK(fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, PAGE) == 0 && *view == 0);
}

/* Maps another part of the same file. */
static void add_view(int index)
{
    CHECK(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, file, (2l * index + 2) * PAGE) != MAP_FAILED);
}

static void bench_punch(void)
{
    file = file_of_ones(2);
    view = map(PAGE, READ_WRITE, MAP_SHARED, file);
    measure_growth("punch", MAPPINGS, add_mapping, punch_hole);
    measure_growth("punch_views", MAPPINGS, add_view, punch_hole);
}

/* As a dynamic linker does with a library that makes system calls. */
static void map_code(void)
{
    CHECK(munmap(map(64 * PAGE, PROT_READ | PROT_EXEC, MAP_PRIVATE, file), 64 * PAGE) == 0);
}

static void add_small_mapping(int index)
{
    map(PAGE, index % 2 ? PROT_READ : READ_WRITE, PRIVATE, -1);
}

static void bench_code(void)
{
    CHECK((file = open("/proc/self/exe", O_RDONLY)) >= 0);
    measure_growth("code", MAPPINGS, add_small_mapping, map_code);
}

static const struct benchmark benchmarks[] = {
    { "mremap", bench_mremap },
    { "mremap_grow", bench_mremap_grow },
    { "mprotect", bench_mprotect },
    { "guard", bench_guard },
    { "file", bench_file },
    { "cow", bench_cow },
    { "refill", bench_refill },
    { "status", bench_status },
    { "holes", bench_holes },
    { "sizes", bench_sizes },
    { "limits", bench_limits },
    { "punch", bench_punch },
    { "code", bench_code },
    { 0 },
};

int main(int argc, char **argv)
{
    return run_benchmarks(benchmarks, argc, argv);
}
