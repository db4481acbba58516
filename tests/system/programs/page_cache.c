/* Pages that can be made again give way to those that cannot. It needs a board of 128 MiB, and /root/large: 24 MiB in
 * which each word holds its own offset. */
#include "../../conformance/guest/mounts.h"

enum { FILE_BYTES = 24 * MIB };

static volatile long *map_large(const char *path, int protection) {
    return OK(mmap(NULL, FILE_BYTES, protection, MAP_SHARED, OK(open(path, protection == RW ? O_RDWR : O_RDONLY)), 0));
}

static void check_pages(volatile long *words, long start, long end) {
    for (long offset = start; offset < end; offset += PAGE) EQ(words[offset / 8 + 1], offset + 8);
}

/* A child takes memory until it is killed. Returns how much it got. */
static long use_up_memory(void) {
    volatile long *taken = (long *)map_pages(1, MAP_SHARED);
    DIES(SIGKILL, put_file("/proc/self/oom_score_adj", "1000"); for (;; *taken += MIB) memset(map_pages(256, MAP_PRIVATE), 1, MIB));
    return *taken;
}

static long faults(void) {
    struct rusage usage;
    OK(getrusage(RUSAGE_SELF, &usage));
    return usage.ru_minflt;
}

CASE(mapped_pages_are_reclaimed_and_come_back) {
    long before = use_up_memory();
    volatile long *words = map_large("/root/large", PROT_READ);
    check_pages(words, 0, FILE_BYTES);
    CHECK(use_up_memory() > before - FILE_BYTES / 4);
    check_pages(words, 0, FILE_BYTES);
}

CASE(locked_pages_stay) {
    volatile long *words = map_large("/root/large", PROT_READ);
    check_pages(words, 0, MIB);
    OK(mlock((void *)words, 2 * MIB));
    use_up_memory();
    long before = faults();
    check_pages(words, 0, 2 * MIB);
    /* Its code is not locked. */
    CHECK(faults() - before < 8);
}

CASE(a_locked_program_has_no_faults) {
    OK(mlockall(MCL_CURRENT));
    use_up_memory();
    /* Since the fork, the stack's first write faults. */
    faults();
    long before = faults();
    CHECK(umask(0) < 01000 && getpgid(0) > 0);
    EQ(faults(), before);
}

CASE(pages_of_a_device_are_read_again) {
    OK(mkdir("slow", 0755));
    OK(mount("/root", "slow", "delay", 0, "ms=0"));
    long before = use_up_memory(), word;
    volatile long *words = map_large("slow/large", PROT_READ);
    check_pages(words, 0, FILE_BYTES);
    CHECK(use_up_memory() > before - FILE_BYTES / 4);
    EQ(pread(OK(open("slow/large", O_RDONLY)), &word, 8, MIB), 8);
    EQ(word, MIB);
    check_pages(words, 0, MIB);
}

CASE(a_written_page_is_stored) {
    volatile long *words = map_large("/root/large", RW);
    check_pages(words, 0, FILE_BYTES);
    words[0] = -1;
    EQ(pwrite(OK(open("/root/large", O_WRONLY)), &(long){-2}, 8, PAGE), 8);
    use_up_memory();
    CHECK(words[0] == -1 && words[PAGE / 8] == -2);
}
