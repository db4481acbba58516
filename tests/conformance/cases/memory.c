/* Anonymous memory: mmap, munmap, mprotect, brk, advice, locking and the stack. */
#include "check.h"

#include <alloca.h>

CASE(fresh_pages_are_zero_and_rounded_up) {
    char *p = OK(mmap(NULL, 1, RW, ANON, -1, 0));
    EQ((long)p % PAGE, 0);
    for (int i = 0; i < PAGE; i++) EQ(p[i], 0);
    p[PAGE - 1] = 1;
    OK(munmap(p, 1));
    DIES(SIGSEGV, *(volatile char *)p);
}

CASE(mmap_errors) {
    ERR(mmap(NULL, 0, RW, ANON, -1, 0), EINVAL);
    ERR(mmap(NULL, PAGE, RW, MAP_ANONYMOUS, -1, 0), EINVAL);
    ERR(mmap((void *)0x10000001, PAGE, RW, ANON | MAP_FIXED, -1, 0), EINVAL);
    ERR(mmap(NULL, 1UL << 62, RW, ANON, -1, 0), ENOMEM);
    ERR(mmap(NULL, -1UL, RW, ANON, -1, 0), ENOMEM);
    ERR(mmap((void *)(1UL << 54), PAGE, RW, ANON | MAP_FIXED, -1, 0), ENOMEM);
}

CASE(munmap_errors) {
    char *p = map_pages(1, MAP_PRIVATE);
    ERR(munmap(p + 1, PAGE), EINVAL);
    ERR(munmap(p, 0), EINVAL);
    ERR(munmap(p, -PAGE), EINVAL);
    OK(munmap(p, PAGE));
    OK(munmap(p, PAGE));
}

CASE(hint_is_taken_only_if_free) {
    char *p = map_pages(4, MAP_PRIVATE);
    p[0] = 7;
    CHECK(OK(mmap(p, PAGE, RW, ANON, -1, 0)) != p);
    EQ(p[0], 7);
    OK(munmap(p + PAGE, 3 * PAGE));
    EQ(mmap(p + 2 * PAGE, PAGE, RW, ANON, -1, 0), p + 2 * PAGE);
}

CASE(fixed_replaces_and_noreplace_refuses) {
    char *p = memset(map_pages(3, MAP_PRIVATE), 1, 3 * PAGE);
    ERR(mmap(p + PAGE, PAGE, RW, ANON | MAP_FIXED_NOREPLACE, -1, 0), EEXIST);
    EQ(mmap(p + PAGE, PAGE, RW, ANON | MAP_FIXED, -1, 0), p + PAGE);
    CHECK(p[PAGE - 1] == 1 && p[PAGE] == 0 && p[2 * PAGE] == 1);
    OK(munmap(p, PAGE));
    EQ(mmap(p, PAGE, RW, ANON | MAP_FIXED_NOREPLACE, -1, 0), p);
}

CASE(munmap_splits_and_spans_holes) {
    char *p = memset(map_pages(5, MAP_PRIVATE), 1, 5 * PAGE);
    OK(munmap(p + 2 * PAGE, PAGE));
    CHECK(is_mapped(p + PAGE) && !is_mapped(p + 2 * PAGE) && is_mapped(p + 3 * PAGE));
    OK(munmap(p + PAGE, 3 * PAGE));
    DIES(SIGSEGV, p[3 * PAGE] = 1);
    EQ(p[0] + p[4 * PAGE], 2);
}

CASE(mprotect_changes_part_and_keeps_data) {
    volatile char *p = memset(map_pages(3, MAP_PRIVATE), 1, 3 * PAGE);
    OK(mprotect((char *)p + PAGE, 1, PROT_READ));
    p[0] = p[2 * PAGE] = p[PAGE];
    DIES(SIGSEGV, p[PAGE] = 2);
    OK(mprotect((char *)p, 3 * PAGE, PROT_NONE));
    DIES(SIGSEGV, p[0]);
    OK(mprotect((char *)p, 3 * PAGE, RW));
    EQ(++p[PAGE], 2);
}

CASE(mprotect_errors) {
    char *p = map_pages(2, MAP_PRIVATE);
    ERR(mprotect(p + 1, PAGE, RW), EINVAL);
    ERR(mprotect(p, PAGE, 0x4000), EINVAL);
    OK(mprotect(p, 0, PROT_NONE));
    OK(munmap(p + PAGE, PAGE));
    ERR(mprotect(p, 2 * PAGE, RW), ENOMEM);
}

CASE(system_calls_obey_protection) {
    char *p = map_pages(1, MAP_PRIVATE);
    int fd = make_file("file", "data");
    OK(mprotect(p, PAGE, PROT_READ));
    ERR(read(fd, p, 4), EFAULT);
    EQ(write(fd, p, 4), 4);
    OK(mprotect(p, PAGE, PROT_NONE));
    ERR(write(fd, p, 4), EFAULT);
}

CASE(fork_copies_private_and_shares_shared) {
    char *private = map_pages(2, MAP_PRIVATE), *shared = map_pages(2, MAP_SHARED);
    private[0] = shared[0] = 1;
    IN_CHILD(EQ(private[0], 1); private[0] = private[PAGE] = shared[0] = shared[PAGE] = 2);
    CHECK(private[0] == 1 && private[PAGE] == 0 && shared[0] == 2 && shared[PAGE] == 2);
}

CASE(parent_writes_after_fork_stay_its_own) {
    char *p = memset(map_pages(3, MAP_PRIVATE), 1, 3 * PAGE);
    struct ends go = make_pipe(0);
    pid_t child = CHILD(GET(go.in, "!"); CHECK(p[0] == 1 && p[PAGE] == 1 && p[2 * PAGE] == 1));
    p[0] = 2;
    EQ(read(make_file("file", "x"), p + PAGE, 1), 1);
    OK(mprotect(p, 3 * PAGE, PROT_READ));
    OK(mprotect(p, 3 * PAGE, RW));
    p[2 * PAGE] = 2;
    PUT(go.out, "!");
    EXITS(child, 0);
}

CASE(brk_grows_shrinks_and_zeroes) {
    char *start = (char *)(((long)sbrk(0) + PAGE - 1) & -PAGE);
    OK(brk(start + 4 * PAGE));
    start[3 * PAGE] = 1;
    OK(brk(start + PAGE));
    CHECK(!is_mapped(start + 3 * PAGE));
    OK(brk(start + 4 * PAGE));
    EQ(start[3 * PAGE], 0);
    EQ(syscall(SYS_brk, 1), start + 4 * PAGE);
    OK(mmap(start + 16 * PAGE, PAGE, RW, ANON | MAP_FIXED_NOREPLACE, -1, 0));
    EQ(syscall(SYS_brk, start + 32 * PAGE), start + 4 * PAGE);
}

CASE(huge_sparse_reservation) {
    long size = 64L << 30;
    char *p = OK(mmap(NULL, size, PROT_NONE, ANON | MAP_NORESERVE, -1, 0));
    for (long offset = 0; offset < size; offset += size / 16) {
        OK(mprotect(p + offset, PAGE, RW));
        p[offset] = 1;
    }
    IN_CHILD(EQ(p[size / 2], 1));
    OK(munmap(p, size));
}

CASE(sparse_writable_mapping_larger_than_memory) {
    long size = 8L << 30;
    char *p = OK(mmap(NULL, size, RW, ANON | MAP_NORESERVE, -1, 0));
    for (long offset = 0; offset < size; offset += size / 16) EQ(++p[offset], 1);
}

CASE(many_regions) {
    char *p = map_pages(4000, MAP_PRIVATE);
    for (int i = 0; i < 4000; i += 2) OK(mprotect(p + i * PAGE, PAGE, PROT_READ));
    p[3999 * PAGE] = 1;
    DIES(SIGSEGV, p[3998 * PAGE] = 1);
}

CASE(unmapped_memory_is_reused) {
    for (int round = 0; round < 24; round++) {
        char *p = OK(mmap(NULL, 8 * MIB, RW, ANON | MAP_POPULATE, -1, 0));
        EQ(p[5 * MIB]++, 0);
        OK(munmap(p, 8 * MIB));
    }
}

/* Three aligned superpages' worth, in which each small page holds its own number. */
static long *superpages(void) {
    long *p = (long *)(((long)map_pages(2048, MAP_PRIVATE) + 2 * MIB - 1) & -(2 * MIB));
    for (int page = 0; page < 1536; page++) p[page * 512] = page + 1;
    return p;
}

static void check_all_but(const long *p, int left_out) {
    for (int page = 0; page < 1536; page++)
        if (page != left_out) EQ(p[page * 512], page + 1);
}

CASE(superpage_splits_on_munmap) {
    long *p = superpages();
    OK(munmap(p + 700 * 512, PAGE));
    DIES(SIGSEGV, p[700 * 512] = 0);
    check_all_but(p, 700);
}

CASE(superpage_splits_on_mprotect) {
    long *p = superpages();
    OK(mprotect(p + 700 * 512, PAGE, PROT_READ));
    p[699 * 512 + 1] = p[701 * 512 + 1] = 1;
    DIES(SIGSEGV, p[700 * 512] = 0);
    check_all_but(p, -1);
}

CASE(superpage_splits_on_copy) {
    long *p = superpages();
    IN_CHILD(p[700 * 512] = 0; check_all_but(p, 700));
    check_all_but(p, -1);
}

CASE(superpage_splits_on_dontneed) {
    long *p = superpages();
    OK(madvise(p + 700 * 512, PAGE, MADV_DONTNEED));
    EQ(p[700 * 512], 0);
    check_all_but(p, 700);
}

CASE(superpages_move_to_an_unaligned_place) {
    long *p = superpages(), *target = superpages() + 512;
    EQ(mremap(p, 6 * MIB, 6 * MIB, MREMAP_MAYMOVE | MREMAP_FIXED, target), target);
    check_all_but(target, -1);
}

CASE(dontneed_clears_only_private_memory) {
    char *private = map_pages(1, MAP_PRIVATE), *shared = map_pages(1, MAP_SHARED);
    *private = *shared = 1;
    OK(madvise(private, PAGE, MADV_DONTNEED));
    OK(madvise(shared, PAGE, MADV_DONTNEED));
    CHECK(*private == 0 && *shared == 1);
    OK(madvise(shared, PAGE, MADV_REMOVE));
    EQ(*shared, 0);
}

CASE(hints_keep_data) {
    char *p = map_pages(1, MAP_PRIVATE);
    *p = 1;
    int hints[] = {MADV_NORMAL,   MADV_RANDOM,     MADV_SEQUENTIAL, MADV_WILLNEED,
                   MADV_HUGEPAGE, MADV_NOHUGEPAGE, MADV_DONTDUMP,   MADV_DODUMP};
    for (int i = 0; i < COUNT(hints); i++) OK(madvise(p, PAGE, hints[i]));
    EQ(*p, 1);
    OK(madvise(p, PAGE, MADV_FREE));
    *p = 2;
    EQ(*(volatile char *)p, 2);
}

CASE(huge_pages_can_be_turned_off) {
    EQ(prctl(PR_GET_THP_DISABLE, 0, 0, 0, 0), 0);
    ERR(prctl(PR_SET_THP_DISABLE, 1, 1, 0, 0), EINVAL);
    OK(prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0));
    IN_CHILD(EQ(prctl(PR_GET_THP_DISABLE, 0, 0, 0, 0), 1));
    long size = 8 << 20;
    char *p = OK(mmap(NULL, size, RW, ANON, -1, 0));
    unsigned char resident;
    OK(madvise(p, size, MADV_HUGEPAGE));
    p[size / 2] = 1;
    OK(mincore(p + size / 2 + PAGE, PAGE, &resident));
    EQ(resident & 1, 0);
}

CASE(madvise_errors) {
    char *p = map_pages(2, MAP_PRIVATE);
    ERR(madvise(p + 1, PAGE, MADV_NORMAL), EINVAL);
    ERR(madvise(p, PAGE, 999), EINVAL);
    ERR(madvise(map_pages(1, MAP_SHARED), PAGE, MADV_WIPEONFORK), EINVAL);
    OK(munmap(p + PAGE, PAGE));
    ERR(madvise(p, 2 * PAGE, MADV_DONTNEED), ENOMEM);
}

CASE(dontfork_and_wipeonfork) {
    char *p = memset(map_pages(2, MAP_PRIVATE), 1, 2 * PAGE);
    OK(madvise(p, PAGE, MADV_DONTFORK));
    OK(madvise(p + PAGE, PAGE, MADV_WIPEONFORK));
    IN_CHILD(CHECK(!is_mapped(p)); EQ(p[PAGE], 0));
    OK(madvise(p, PAGE, MADV_DOFORK));
    OK(madvise(p + PAGE, PAGE, MADV_KEEPONFORK));
    IN_CHILD(EQ(p[0] + p[PAGE], 2));
}

CASE(mincore_sees_touched_pages) {
    char *p = map_pages(3, MAP_PRIVATE);
    unsigned char resident[3];
    OK(mincore(p, 3 * PAGE, resident));
    EQ(resident[1] & 1, 0);
    p[PAGE] = 1;
    OK(mincore(p, 3 * PAGE, resident));
    EQ(resident[1] & 1, 1);
    ERR(mincore(p + 1, PAGE, resident), EINVAL);
    ERR(mincore(p, PAGE, bad), EFAULT);
    OK(munmap(p, PAGE));
    ERR(mincore(p, 3 * PAGE, resident), ENOMEM);
}

static int is_resident(char *page) {
    unsigned char resident;
    OK(mincore(page, PAGE, &resident));
    return resident & 1;
}

CASE(mlock_brings_pages_in) {
    char *p = map_pages(2, MAP_PRIVATE);
    OK(mlock(p + 1, PAGE));
    CHECK(is_resident(p) && is_resident(p + PAGE));
    ERR(madvise(p, PAGE, MADV_DONTNEED), EINVAL);
    OK(munlock(p, 2 * PAGE));
    OK(madvise(p, PAGE, MADV_DONTNEED));
    OK(mlock2(p, PAGE, MLOCK_ONFAULT));
    ERR(syscall(SYS_mlock2, p, PAGE, 8), EINVAL);
    OK(munmap(p, PAGE));
    ERR(mlock(p, PAGE), ENOMEM);
}

CASE(mlockall_and_populate) {
    CHECK(is_resident(map_pages(1, MAP_PRIVATE | MAP_POPULATE)));
    CHECK(is_resident(map_pages(1, MAP_PRIVATE | MAP_LOCKED)));
    char *before = map_pages(1, MAP_PRIVATE);
    ERR(mlockall(0), EINVAL);
    OK(mlockall(MCL_CURRENT | MCL_FUTURE));
    CHECK(is_resident(before) && is_resident(map_pages(1, MAP_PRIVATE)));
    OK(munlockall());
}

static long faults(void) {
    struct rusage usage;
    OK(getrusage(RUSAGE_SELF, &usage));
    return usage.ru_minflt + usage.ru_majflt;
}

CASE(nothing_faults_after_mlockall) {
    static volatile char zeros[64 * PAGE], data[8 * PAGE] = {1};
    volatile char *early = map_pages(64, MAP_PRIVATE);
    /* Linux does not lock the vDSO's data. */
    now_ns(CLOCK_MONOTONIC);
    OK(mlockall(MCL_CURRENT | MCL_FUTURE));
    volatile char *late = map_pages(1024, MAP_PRIVATE), *heap = sbrk(64 * PAGE);
    long before = faults();
    for (long page = 0; page < 1024; page++)
        late[page * PAGE] = early[page % 64 * PAGE] = heap[page % 64 * PAGE] = zeros[page % 64 * PAGE] = data[page % 8 * PAGE] = 2;
    STR(text("%.3f", strtod("1.5", NULL)), "1.500");
    now_ns(CLOCK_MONOTONIC);
    nap_ms(1);
    EQ(faults(), before);
}

CASE(stack_grows) {
    volatile char *deep = alloca(4 * MIB);
    for (long offset = 4 * MIB - 1; offset >= 0; offset -= PAGE) deep[offset] = 1;
    IN_CHILD(EQ(deep[PAGE - 1], 1));
}

CASE(stack_grows_for_a_system_call) {
    int fd = make_file("file", "data");
    char *deep = alloca(MIB);
    EQ(read(fd, deep + MIB / 2, 4), 4);
    EQ(deep[MIB / 2], 'd');
}

CASE(membarrier) {
    enum { QUERY = 0, PRIVATE_EXPEDITED = 8, REGISTER_PRIVATE_EXPEDITED = 16 };
    CHECK(OK(syscall(SYS_membarrier, QUERY, 0, 0)) & PRIVATE_EXPEDITED);
    OK(syscall(SYS_membarrier, REGISTER_PRIVATE_EXPEDITED, 0, 0));
    OK(syscall(SYS_membarrier, PRIVATE_EXPEDITED, 0, 0));
    ERR(syscall(SYS_membarrier, 3, 0, 0), EINVAL);
}

static void read_pages(volatile char *pages, int count) {
    for (int i = 0; i < count; i++) EQ(pages[i * PAGE], 1);
}

/* The second child is made while the first is giving the same pages up. */
CASE(an_exit_leaves_a_new_siblings_pages_alone) {
    enum { PAGES = 2000 };
    char *pages = map_pages(PAGES, MAP_SHARED);
    memset(pages, 1, PAGES * PAGE);
    OK(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){1}));
    for (int round = 0; round < 8; round++) {
        struct ends p = make_pipe(0);
        pid_t first = CHILD(OK(sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){0})); read_pages(pages, PAGES);
                            PUT(p.out, "x"));
        EQ(read(p.in, &(char){0}, 1), 1);
        usleep(100 << round);
        pid_t second = CHILD(read_pages(pages, PAGES); raise(SIGSTOP); read_pages(pages, PAGES));
        EXITS(first, 0);
        EQ(waitpid(second, NULL, WUNTRACED), second);
        OK(kill(second, SIGCONT));
        EXITS(second, 0);
    }
}
