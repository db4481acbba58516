/* Changes to many pages at once, and the sizes that are kept of them. */
#include "check.h"

#include <setjmp.h>

static sigjmp_buf escape;

static void leave(int signal, siginfo_t *info, void *context) {
    (void)info, (void)context;
    siglongjmp(escape, signal);
}

/* The byte at `at`, after `value` has been written there unless it is 0. Or else minus the signal that this gave. */
static int try_byte(volatile char *at, char value) {
    int signal = sigsetjmp(escape, 0);
    if (signal) return -signal;
    if (value) *at = value;
    return *at;
}

static void catch_faults(void) {
    on_signal(SIGSEGV, leave, SA_NODEFER);
    on_signal(SIGBUS, leave, SA_NODEFER);
}

static long size_kib(const char *key) {
    return atol(file_field("/proc/self/status", key));
}

static int file_of_pages(int count) {
    int fd = make_file("file", "");
    OK(ftruncate(fd, count * PAGE));
    for (int page = 0; page < count; page++) EQ(pwrite(fd, &(char){1 + page % 100}, 1, page * PAGE), 1);
    return fd;
}

enum { PAGES = 1200 };
static struct { char value, protection; } model[PAGES];

static void use_pages(char *area, int first, int count, int step, char value) {
    for (int page = first; page < first + count; page += step) {
        int is_allowed = model[page].protection & (value ? PROT_WRITE : PROT_READ);
        if (is_allowed && value) model[page].value = value;
        EQ(try_byte(area + page * PAGE, value), is_allowed ? model[page].value : -SIGSEGV);
    }
}

CASE(random_changes_agree_with_a_model) {
    catch_faults();
    char *area = OK(mmap(NULL, PAGES * PAGE, RW, ANON, -1, 0));
    for (int page = 0; page < PAGES; page++) model[page].protection = RW;
    for (int round = 0; round < 400; round++) {
        int count = 1 + rand() % (rand() % 2 ? 20 : PAGES / 2), first = rand() % (PAGES - count), to = rand() % (PAGES - count);
        char *start = area + first * PAGE, protection = (char[]){PROT_NONE, PROT_READ, RW, RW}[rand() % 4];
        switch (rand() % 8) {
        case 0 ... 1:
            OK(mprotect(start, count * PAGE, protection));
            for (int page = first; page < first + count; page++) model[page].protection = protection;
            break;
        case 2:
            OK(madvise(start, count * PAGE, MADV_DONTNEED));
            for (int page = first; page < first + count; page++) model[page].value = 0;
            break;
        case 3:
            /* It must be one mapping, which Linux does not always make of equal neighbours. */
            if (abs(to - first) < count) break;
            EQ(mmap(start, count * PAGE, RW, ANON | MAP_FIXED, -1, 0), start);
            for (int page = first; page < first + count; page++) model[page].value = 0, model[page].protection = RW;
            use_pages(area, first, count, 1 + rand() % 2, 1 + round % 100);
            EQ(mremap(start, count * PAGE, count * PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, area + to * PAGE), area + to * PAGE);
            EQ(try_byte(start, 0), -SIGSEGV);
            EQ(mmap(start, count * PAGE, RW, ANON | MAP_FIXED, -1, 0), start);
            for (int page = 0; page < count; page++) model[to + page] = model[first + page], model[first + page].value = 0;
            break;
        case 4:
            IN_CHILD(use_pages(area, first, count, 1, 0); use_pages(area, to, count, 3, 101));
            break;
        default:
            use_pages(area, first, count, 1 + rand() % 3, rand() % 2 ? 1 + round % 100 : 0);
        }
    }
    use_pages(area, 0, PAGES, 1, 0);
}

CASE(a_child_keeps_what_its_parent_overwrites) {
    char *area = memset(map_pages(300, MAP_PRIVATE), 1, 300 * PAGE), byte;
    struct ends written = make_pipe(0);
    pid_t child = CHILD(EQ(read(written.in, &byte, 1), 1); CHECK(!memchr(area, 2, 300 * PAGE)));
    CHECK(!memchr(area, 0, 300 * PAGE));
    memset(area, 2, 300 * PAGE);
    PUT(written.out, "x");
    EXITS(child, 0);
}

CASE(a_hole_shows_in_every_view) {
    int fd = file_of_pages(64);
    volatile char *views[40];
    for (int each = 0; each < COUNT(views); each++) {
        views[each] = OK(mmap(NULL, (1 + each % 24) * PAGE, PROT_READ, each % 2 ? MAP_SHARED : MAP_PRIVATE, fd, each * PAGE));
        for (int page = 0; page <= each % 24; page++) EQ(views[each][page * PAGE], 1 + each + page);
        OK(mprotect((char *)views[each] + each % 24 / 2 * PAGE, PAGE, RW));
    }
    OK(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 30 * PAGE, 3 * PAGE));
    for (int each = 0; each < COUNT(views); each++)
        for (int page = each; page <= each + each % 24; page++)
            EQ(views[each][(page - each) * PAGE], page >= 30 && page < 33 ? 0 : 1 + page);
}

CASE(truncation_reaches_a_mapping_that_has_moved) {
    catch_faults();
    int fd = file_of_pages(40);
    char *old = OK(mmap(NULL, 40 * PAGE, RW, MAP_SHARED, fd, 0)), *new = map_pages(50, MAP_PRIVATE) + 3 * PAGE;
    for (int page = 0; page < 40; page++) EQ(old[page * PAGE], 1 + page);
    EQ(mremap(old, 40 * PAGE, 40 * PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, new), new);
    OK(ftruncate(fd, 21 * PAGE));
    for (int page = 0; page < 40; page++) EQ(try_byte(new + page * PAGE, 0), page < 21 ? 1 + page : -SIGBUS);
}

CASE(pages_that_are_not_used_are_not_in_core) {
    int fd = make_file("file", "");
    OK(ftruncate(fd, 64 * PAGE));
    volatile char *areas[] = {map_pages(64, MAP_PRIVATE), OK(mmap(NULL, 64 * PAGE, RW, MAP_SHARED, fd, 0))};
    for (int each = 0; each < COUNT(areas); each++) {
        unsigned char in_core[64];
        for (int page = 0; page < 64; page += 2) areas[each][page * PAGE] = 1;
        OK(mincore((char *)areas[each], 64 * PAGE, in_core));
        for (int page = 0; page < 64; page++) EQ(in_core[page] & 1, page % 2 == 0);
    }
}

/* Linux's counts may lag by some pages. */
CASE(the_peak_outlasts_the_memory) {
    long before = size_kib("VmRSS:");
    volatile char *area = map_pages(2048, MAP_PRIVATE);
    OK(madvise((char *)area, 8 * MIB, MADV_NOHUGEPAGE) == -1 && errno != EINVAL ? -1 : 0);
    for (int page = 0; page < 2048; page++) EQ(area[page * PAGE], 0);
    CHECK(size_kib("VmRSS:") < before + 1024);
    memset((char *)area, 1, 8 * MIB);
    OK(munmap((char *)area, 8 * MIB));
    struct rusage usage;
    OK(getrusage(RUSAGE_SELF, &usage));
    CHECK(size_kib("VmRSS:") < before + 1024 && size_kib("VmHWM:") > before + 7168 && usage.ru_maxrss > before + 7168);
}

CASE(sizes_follow_each_change) {
    size_kib("VmSize:");
    long mapped = size_kib("VmSize:"), data = size_kib("VmData:");
    char *area = map_pages(100, MAP_PRIVATE);
    OK(mprotect(area + 10 * PAGE, 20 * PAGE, PROT_READ));
    OK(mlock(area + 25 * PAGE, 10 * PAGE));
    OK(munmap(area + 33 * PAGE, 7 * PAGE));
    EQ(size_kib("VmSize:"), mapped + 93 * 4);
    EQ(size_kib("VmData:"), data + 73 * 4);
    EQ(size_kib("VmLck:"), 8 * 4);
    IN_CHILD(EQ(size_kib("VmLck:"), 0); EQ(size_kib("VmSize:"), mapped + 93 * 4));
}
