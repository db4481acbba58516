/*
 * What the benchmark programs share. Each prints "name value" lines, in nanoseconds, which under QEMU's
 * -icount shift=0 are guest instructions. A wrong result from any call ends the program with status 1.
 */
#pragma once
#define _GNU_SOURCE
#include <errno.h>
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "../../../libs/profile/profile.h"

#define CHECK(ok) ((ok) ? (void)0 : fail(#ok, __FILE_NAME__, __LINE__))

/* The time of one of `count` runs of the statements, after a tenth as many to warm up. */
#define TIME(count, ...)                                        \
    ({                                                          \
        for (int i = 0; i < (count) / 10; i++) { __VA_ARGS__; } \
        int64_t start = start_timing();                         \
        for (int i = 0; i < (count); i++) { __VA_ARGS__; }      \
        end_timing(start, count);                               \
    })
#define MEASURE(name, count, ...) report(name, TIME(count, __VA_ARGS__))

enum { SECOND = 1000000000, PAGE = 4096 };

static inline _Noreturn void fail(const char *what, const char *file, int line)
{
    fprintf(stderr, "%s:%d: failed: %s (errno %d)\n", file, line, what, errno);
    _exit(1);
}

static inline int64_t now(void)
{
    struct timespec t;
    CHECK(clock_gettime(CLOCK_MONOTONIC, &t) == 0);
    return t.tv_sec * SECOND + t.tv_nsec;
}

static inline int64_t start_timing(void)
{
    profile_start();
    return now();
}

/* The time of one of the operations since `start`, which are also a profile. */
static inline int64_t end_timing(int64_t start, long operations)
{
    int64_t elapsed = now() - start;
    profile_end(operations);
    return elapsed / operations;
}

static inline void report_part(const char *name, const char *suffix, int64_t value)
{
    CHECK(printf("%s%s %lld\n", name, suffix, (long long)value) > 0 && fflush(stdout) == 0);
}

static inline void report(const char *name, int64_t value)
{
    report_part(name, "", value);
}

/* The number on the line of a file that matches `format`, which has one "%ld". */
static inline long read_figure(const char *path, const char *format)
{
    char line[512];
    long figure = -1;
    FILE *file = fopen(path, "r");
    CHECK(file);
    while (fgets(line, sizeof line, file))
        sscanf(line, format, &figure);
    CHECK(figure >= 0 && fclose(file) == 0);
    return figure;
}

static inline int compare_times(const void *one, const void *other)
{
    int64_t a = *(const int64_t *)one, b = *(const int64_t *)other;
    return (a > b) - (a < b);
}

/* Prints NAME_avg, NAME_median and NAME_max. */
static inline void report_times(const char *name, int64_t *times, int count)
{
    int64_t sum = 0;
    for (int i = 0; i < count; i++)
        sum += times[i];
    qsort(times, count, sizeof *times, compare_times);
    report_part(name, "_avg", sum / count);
    report_part(name, "_median", times[count / 2]);
    report_part(name, "_max", times[count - 1]);
}

static inline pid_t checked_fork(void)
{
    pid_t pid = fork();
    CHECK(pid >= 0);
    return pid;
}

static inline void expect_exit(pid_t pid, int code)
{
    int status;
    CHECK(waitpid(pid, &status, 0) == pid);
    CHECK(WIFEXITED(status) && WEXITSTATUS(status) == code);
}

/* SCHED_FIFO at that priority, or SCHED_OTHER for 0. */
static inline void set_priority(int fifo_priority)
{
    struct sched_param param = { .sched_priority = fifo_priority };
    CHECK(sched_setscheduler(0, fifo_priority ? SCHED_FIFO : SCHED_OTHER, &param) == 0);
}

/* A table of these ends with an empty one. */
struct benchmark { const char *name; void (*run)(void); };

/* Runs the benchmarks that the arguments name, or all of them. Returns the program's status. */
static inline int run_benchmarks(const struct benchmark *table, int argc, char **argv)
{
    /* Linux finishes booting in the background, which would count against its worst cases. */
    CHECK(sleep(3) == 0);
    for (const struct benchmark *b = table; argc == 1 && b->name; b++)
        b->run();
    for (int a = 1; a < argc; a++) {
        const struct benchmark *b = table;
        while (b->name && strcmp(argv[a], b->name) != 0)
            b++;
        if (!b->name) {
            fprintf(stderr, "%s: no benchmark named %s\n", argv[0], argv[a]);
            return 2;
        }
        b->run();
    }
    return 0;
}
