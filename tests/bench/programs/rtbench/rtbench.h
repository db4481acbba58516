/* What the parts of rtbench share. */
#pragma once
#include "../bench.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/mman.h>

enum { MIB = 1 << 20 };
enum { LOOP_PRIORITY = 80, LOAD_PRIORITY = 10 };

/* What a real-time thread does in each period. A table of these ends with an empty one. */
struct loop {
    const char *name;
    /* Makes the loop's own objects, before the load starts. It may be null. */
    void (*prepare)(void);
    /* Waits until that time of CLOCK_MONOTONIC, and does the period's work. */
    void (*run)(int64_t due_ns);
    /* A file that only some systems have, without which the loop cannot run. It may be null. */
    const char *needs;
};

/* What another process does meanwhile. A table of these ends with an empty one. */
struct load {
    const char *name;
    /* Runs once, before the first sample. It may be null. */
    void (*prepare)(long size);
    /* Runs again and again. It is null for the load that does nothing. */
    void (*round)(long size);
};

extern const struct loop loops[];
extern const struct load loads[];

/* Memory that all the processes share. */
struct progress {
    /* How many rounds the load has finished. */
    atomic_long rounds;
    /* How many loops have been started. */
    atomic_long loops;
    /* How much the latest process that ran out of memory had by then. */
    atomic_long hog_mib;
    /* How many frames the network device had received after the latest round of a flood. */
    atomic_long frames;
};
extern struct progress *progress;

/* With this as its only argument, the program exits at once. */
#define EXIT_OPTION "--exit"

/* Starts a process, which is killed if its parent ends. It returns once `prepare` has, and `run` then follows. */
pid_t start_process(void (*prepare)(long), void (*run)(long), long argument);
/* The thread has its creator's priority, and a small stack. */
pthread_t start_thread(void *(*run)(void *), void *argument);
/* From -1000, for a process that is never killed for lack of memory, to 1000. */
void set_oom_score_adj(int score);

/* An empty file in memory, which has no name. */
static inline int open_temporary(void)
{
    char path[] = "/tmp/rtbench-XXXXXX";
    int fd = mkstemp(path);
    CHECK(fd >= 0 && unlink(path) == 0);
    return fd;
}

static inline char *map_anonymous(size_t bytes, int sharing)
{
    char *map = mmap(NULL, bytes, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS, -1, 0);
    CHECK(map != MAP_FAILED);
    return map;
}

/* Chooses the size of the pages. A kernel that has no large ones refuses either advice. */
static inline void advise(char *map, size_t bytes, int advice)
{
    CHECK(madvise(map, bytes, advice) == 0 || errno == EINVAL);
}

/* Writes to each page of new memory, which must have been clear. */
static inline void touch(char *start, size_t bytes)
{
    for (volatile char *page = start; page < start + bytes; page += PAGE) {
        page[0] = 1;
        CHECK(page[1] == 0);
    }
}

static inline struct timespec to_timespec(int64_t ns)
{
    return (struct timespec){ ns / SECOND, ns % SECOND };
}
