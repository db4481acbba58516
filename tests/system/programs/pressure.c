/* A hog has nearly all memory. Whatever a small process then needs memory for, the hog is killed and the other goes on. */
#include "bursts.h"

#include <sys/xattr.h>

enum { NEEDED_BYTES = 8 * MIB };

static pid_t start_hog(void) {
    long pages = (available_kib() - 2048) * 1024 / PAGE;
    struct ends ready = make_pipe(0);
    pid_t hog = CHILD(
        char *all = reserve(pages * PAGE);
        for (long i = 0; i < pages; i++) all[i * PAGE] = 1;
        PUT(ready.out, "x");
        idle());
    close(ready.out);
    GET(ready.in, "x");
    return hog;
}

#define BESIDE_HOG(...) ({ pid_t hog = start_hog(); IN_CHILD(__VA_ARGS__); KILLED(hog, SIGKILL); })
#define ADD(add, count) for (long i = 0; i < count; i++) CHECK(add(i))

CASE(signal_frames) {
    count_signal(SIGUSR1, SA_ONSTACK);
    BESIDE_HOG(for (int i = 0; i < NEEDED_BYTES / PAGE; i++) {
        OK(sigaltstack(&(stack_t){reserve(8 * PAGE), 0, 8 * PAGE}, NULL));
        raise(SIGUSR1);
        EQ(caught[SIGUSR1], i + 1);
    });
}

CASE(one_long_read) { BESIDE_HOG(EQ(read(OK(open("/dev/zero", O_RDONLY)), reserve(NEEDED_BYTES), NEEDED_BYTES), NEEDED_BYTES)); }
CASE(one_long_write) { BESIDE_HOG(EQ(write(make_file("file", ""), reserve(NEEDED_BYTES), NEEDED_BYTES), NEEDED_BYTES); unlink("file")); }
CASE(allocating_a_file) { BESIDE_HOG(OK(fallocate(OK(memfd_create("", 0)), 0, 0, NEEDED_BYTES))); }
CASE(locking) { BESIDE_HOG(OK(mlock(reserve(NEEDED_BYTES), NEEDED_BYTES))); }
CASE(threads) { BESIDE_HOG(ADD(add_thread, 150)); }
CASE(page_tables) { BESIDE_HOG(ADD(add_page_table, 1000)); }
CASE(mappings) { BESIDE_HOG(ADD(add_mapping, 60000)); }
CASE(names) { BESIDE_HOG(ADD(add_name, 10000); empty_directory()); }
CASE(pipes) { BESIDE_HOG(ADD(add_pipe, 500)); }
CASE(sockets) { BESIDE_HOG(ADD(add_socket, 500)); }

/* Changing part of a large page first copies the rest of it into small ones. */
#define SPLITTING(...) { \
    enum { LARGE = 2 * MIB, COUNT = 4 }; \
    char *all = mmap(NULL, COUNT * LARGE, RW, ANON, -1, 0); \
    OK(madvise(all, COUNT * LARGE, MADV_HUGEPAGE)); \
    memset(all, 1, COUNT * LARGE); \
    BESIDE_HOG(for (char *at = all + PAGE; at < all + COUNT * LARGE; at += LARGE) { CHECK(__VA_ARGS__); EQ(at[PAGE], 1); }); \
}

CASE(unmapping_part_of_a_large_page) SPLITTING(munmap(at, PAGE) == 0)
CASE(protecting_part_of_a_large_page) SPLITTING(mprotect(at, PAGE, PROT_READ) == 0)
CASE(discarding_part_of_a_large_page) SPLITTING(madvise(at, PAGE, MADV_DONTNEED) == 0)
CASE(replacing_part_of_a_large_page) SPLITTING(mmap(at, PAGE, PROT_READ, ANON | MAP_FIXED, -1, 0) == at)
CASE(moving_part_of_a_large_page) SPLITTING(mremap(at, PAGE, 2 * PAGE, MREMAP_MAYMOVE) != MAP_FAILED)

CASE(forking_with_many_mappings) {
    struct ends ready = make_pipe(0), start = make_pipe(0);
    pid_t needy = CHILD(ADD(add_mapping, 60000); PUT(ready.out, "x"); GET(start.in, "x"); IN_CHILD());
    GET(ready.in, "x");
    pid_t hog = start_hog();
    PUT(start.out, "x");
    EXITS(needy, 0), KILLED(hog, SIGKILL);
}

CASE(processes_and_programs) {
    OK(prctl(PR_SET_CHILD_SUBREAPER, 1));
    BESIDE_HOG(setpgid(0, 0); ADD(add_process, 100); signal(SIGTERM, SIG_IGN); kill(0, SIGTERM); while (wait(NULL) > 0));
}

CASE(a_real_time_hog_goes_before_small_ordinary_processes) {
    pid_t bystander = CHILD(idle()), hog = CHILD(
        OK(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){10}));
        ADD(add_pages, LONG_MAX));
    KILLED(hog, SIGKILL);
    EQ(waitpid(bystander, NULL, WNOHANG), 0);
    end_child(bystander);
}

/* Root fills memory with something that outlasts its maker, and can still run a program that removes it. */
static void fill_and_clean(add_item *add, int error, const char *command) {
    long number = 0;
    while (add(number)) number++;
    CHECK(number > 0);
    EQ(errno, error);
    EQ(system(command), 0);
    CHECK(add(number));
    EQ(system(command), 0);
}

static int add_attribute(long number) {
    close(open(text("file-%ld", number / 3), O_CREAT, 0644));
    return setxattr(text("file-%ld", number / 3), text("trusted.%ld", number), (char[60000]){0}, 60000, 0) == 0
        || (errno = errno == ENOENT ? ENOSPC : errno, 0);
}

static int add_semaphores(long number) { return semget(1 + number, 8000, IPC_CREAT | 0600) >= 0; }

static int add_segment(long number) {
    int id = shmget(1 + number, MIB, IPC_CREAT | 0600), zeros = open("/dev/zero", O_RDONLY);
    char *bytes = shmat(id, NULL, 0);
    int is_full = read(zeros, bytes, MIB) == MIB;
    close(zeros), shmdt(bytes);
    errno = ENOSPC;
    return is_full;
}

CASE(root_fills_memory_with_names) { fill_and_clean(add_name, ENOSPC, "ls | xargs rm"); }
CASE(root_fills_memory_with_files) { fill_and_clean(add_file, ENOSPC, "ls | xargs rm"); }
CASE(root_fills_memory_with_attributes) { fill_and_clean(add_attribute, ENOSPC, "ls | xargs rm"); }

HELPER(remove_objects) {
    for (key_t key = 1; key < 10000; key++) semctl(semget(key, 0, 0), 0, IPC_RMID), shmctl(shmget(key, 0, 0), IPC_RMID, NULL);
}

CASE(root_fills_memory_with_semaphores) { fill_and_clean(add_semaphores, ENOSPC, "/root/pressure remove_objects"); }
CASE(root_fills_memory_with_segments) { fill_and_clean(add_segment, ENOSPC, "/root/pressure remove_objects"); }
