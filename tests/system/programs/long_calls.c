/* A real-time thread sleeps and writes, round after round, while a lower real-time thread makes one long call. If that
 * call could not be preempted, no round would fit between its start and its end. */
#include "../../conformance/guest/check.h"

enum { HIGH = 50, LOW = 10, SLEEP_NS = 50000, ENOUGH_ROUNDS = 10, LARGE_BYTES = 128 * MIB };

static atomic_long *rounds;
static char *memory;
static int file;

static void set_priority(int priority) { OK(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){priority})); }

static void *make_rounds(void *) {
    struct ends p = make_pipe(0);
    set_priority(HIGH);
    for (char byte;; ++*rounds) {
        OK(nanosleep(&(struct timespec){0, SLEEP_NS}, NULL));
        PUT(p.out, "x");
        EQ(read(p.in, &byte, 1), 1);
    }
}

/* Large pages could make the calls short. */
static void fill_memory(void) {
    memory = map_pages(LARGE_BYTES / PAGE, MAP_PRIVATE);
    madvise(memory, LARGE_BYTES, MADV_NOHUGEPAGE);
    for (long offset = 0; offset < LARGE_BYTES; offset += PAGE) memory[offset] = 1;
}

static void check_preempted(void (*call)(void), int is_same_process) {
    rounds = (atomic_long *)map_pages(1, MAP_SHARED);
    /* The other process must not share the memory, or unmapping would free nothing. */
    struct ends start = make_pipe(0);
    pid_t other = is_same_process ? 0 : CHILD(GET(start.in, "x"); make_rounds(NULL));
    fill_memory();
    if (other) PUT(start.out, "x");
    else start_thread(make_rounds, NULL);
    UNTIL(*rounds > 0);

    set_priority(LOW);
    long start_ns = now_ns(CLOCK_MONOTONIC), before = *rounds;
    call();
    long during = *rounds - before, took_ns = now_ns(CLOCK_MONOTONIC) - start_ns;
    if (other) end_child(other);
    if (during < ENOUGH_ROUNDS) FAIL("%ld rounds ended during a call of %ld ns", during, took_ns);
}

/* The bare call, because the C library's fork does more around it. The child runs only once its parent has ended. */
static void fork_memory(void) {
    if (OK(syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0)) == 0) _exit(0);
}

static void write_memory(void) { EQ(write(file, memory, LARGE_BYTES / 4), LARGE_BYTES / 4); }
static void unmap_memory(void) { OK(munmap(memory, LARGE_BYTES)); }

CASE(fork) { check_preempted(fork_memory, 0); }
CASE(munmap) { check_preempted(unmap_memory, 0); }
CASE(munmap_in_the_same_process) { check_preempted(unmap_memory, 1); }

CASE(write) {
    file = OK(open(".", O_TMPFILE | O_WRONLY, 0600));
    check_preempted(write_memory, 0);
}
