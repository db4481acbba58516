/*
 * scalebench: whether an operation costs more when there is ten times as much around it.
 *
 * usage: scalebench [NAME...]     (no name: all of them)
 *
 * Prints NAME_few and NAME_many, the two costs, and NAME_growth, the second in per cent of the first.
 */
#include "scalebench/scalebench.h"

#include <sys/mman.h>
#include <sys/stat.h>

enum { THREADS = 2000, MAPPINGS = 20000, FILES = 10000, ENTRIES = 20000 };

static sem_t calls[THREADS], answer;

static void *answer_calls(void *call)
{
    for (;;)
        CHECK(sem_post(&answer) == 0 && sem_wait(call) == 0);
}

static void add_thread(int index)
{
    CHECK(sem_init(&calls[index], 0, 0) == 0);
    start_thread(answer_calls, &calls[index]);
    CHECK(sem_wait(&answer) == 0);
}

static void *identity(void *value)
{
    return value;
}

static void call_and_create_thread(int index)
{
    void *result;
    CHECK(sem_post(&calls[index]) == 0 && sem_wait(&answer) == 0);
    CHECK(pthread_join(start_thread(identity, &result), &result) == 0 && result == &result);
}

static void bench_threads(void)
{
    CHECK(sem_init(&answer, 0, 0) == 0);
    measure_growth("threads", THREADS, add_thread, call_and_create_thread);
}

static char *mappings[MAPPINGS];

/* Neighbours differ in protection, so that they cannot merge. */
static void add_mapping(int index)
{
    int protection = index % 2 ? PROT_READ : PROT_READ | PROT_WRITE;
    mappings[index] = mmap(NULL, PAGE, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(mappings[index] != MAP_FAILED && mappings[index][0] == 0);
}

static void replace_mapping(int index)
{
    CHECK(munmap(mappings[index], PAGE) == 0);
    add_mapping(index);
}

static void bench_mappings(void)
{
    measure_growth("mappings", MAPPINGS, add_mapping, replace_mapping);
}

static int files[FILES];

static void add_file(int index)
{
    CHECK((files[index] = open("/dev/null", O_RDONLY)) >= 0);
}

/* Opening twice makes the kernel find the hole, and then the end of the table. */
static void reopen_file(int index)
{
    CHECK(close(files[index]) == 0 && open("/dev/null", O_RDONLY) == files[index]);
    CHECK(close(open("/dev/null", O_RDONLY)) == 0);
}

static void bench_files(void)
{
    allow_files(FILES);
    measure_growth("files", FILES, add_file, reopen_file);
}

static const char *entry_path(int index)
{
    static char path[] = "/tmp/scalebench/00000";
    for (char *digit = path + sizeof path - 2; *digit != '/'; digit--, index /= 10)
        *digit = '0' + index % 10;
    return path;
}

static void add_entry(int index)
{
    CHECK(close(open(entry_path(index), O_WRONLY | O_CREAT | O_EXCL, 0600)) == 0);
}

static void replace_entry(int index)
{
    struct stat st;
    CHECK(stat(entry_path(index), &st) == 0 && S_ISREG(st.st_mode) && unlink(entry_path(index)) == 0);
    add_entry(index);
}

static void bench_entries(void)
{
    CHECK(mkdir("/tmp/scalebench", 0700) == 0);
    measure_growth("entries", ENTRIES, add_entry, replace_entry);
}

static const struct benchmark benchmarks[] = {
    { "mappings", bench_mappings },
    { "files", bench_files },
    { "entries", bench_entries },
    { "threads", bench_threads },
    { "waiters", bench_waiters },
    { "tables", bench_tables },
    { 0 },
};

int main(int argc, char **argv)
{
    return run_benchmarks(benchmarks, argc, argv);
}
