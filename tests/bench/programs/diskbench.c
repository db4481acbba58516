/*
 * diskbench: what work on the disk at /data costs, until it has been synced.
 *
 * usage: diskbench NAME COUNT COMMAND...    runs the command, which does COUNT operations
 *        diskbench FILES MIB                its own operations, on that many files and on a file of that size
 *
 * It prints NAME, the instructions of an operation, and NAME_flushes and NAME_kib, all that the disk was asked for.
 * Each begins with empty caches.
 */
#include "filler.h"

#include <fcntl.h>
#include <sys/stat.h>

enum { MIB = 1 << 20 };

struct reading { int64_t instructions, flushes, sectors; };

static void read_disk(struct reading *reading)
{
    char line[512];
    long long sectors = -1, flushes = -1;
    FILE *file = fopen("/proc/diskstats", "r");
    CHECK(file);
    while (fgets(line, sizeof line, file) && flushes < 0)
        sscanf(line, "%*d %*d vda %*d %*d %*d %*d %*d %*d %lld %*d %*d %*d %*d %*d %*d %*d %*d %lld", &sectors, &flushes);
    CHECK(flushes >= 0 && fclose(file) == 0);
    reading->flushes = flushes;
    reading->sectors = sectors;
}

static struct reading start(void)
{
    struct reading reading;
    sync();
    int fd = open("/proc/sys/vm/drop_caches", O_WRONLY);
    CHECK(write(fd, "3", 1) == 1 && close(fd) == 0);
    read_disk(&reading);
    profile_start();
    reading.instructions = instructions();
    return reading;
}

static void end(const char *name, long count, struct reading before)
{
    struct reading after;
    sync();
    after.instructions = instructions();
    profile_end(count);
    read_disk(&after);
    report(name, (after.instructions - before.instructions) / count);
    report_part(name, "_flushes", after.flushes - before.flushes);
    report_part(name, "_kib", (after.sectors - before.sectors) / 2);
}

#define MEASURE_COLD(name, count, ...)                        \
    ({                                                        \
        struct reading before = start();                      \
        for (long i = 0; i < (count); i++) { __VA_ARGS__; }   \
        end(name, count, before);                             \
    })

static const char *name_of(long number)
{
    static char name[32];
    snprintf(name, sizeof name, "crowd/file-%ld", number);
    return name;
}

static void make_file(long number, const char *page)
{
    int fd = open(name_of(number), O_WRONLY | O_CREAT | O_EXCL, 0644);
    CHECK(write(fd, page, PAGE) == PAGE && close(fd) == 0);
}

static void run_own(long files, long mib)
{
    enum { RANDOM_READS = 2000, STRIDE = 7919 };
    static char page[PAGE];
    struct stat status;
    long pages = mib * (MIB / PAGE);
    CHECK(chdir("/data") == 0 && mkdir("crowd", 0755) == 0);
    MEASURE_COLD("create", files, make_file(i, page));
    MEASURE_COLD("stat", files, CHECK(stat(name_of(i * STRIDE % files), &status) == 0 && status.st_size == PAGE));
    MEASURE_COLD("unlink", files, CHECK(unlink(name_of(i)) == 0));
    int fd = open("large", O_RDWR | O_CREAT | O_EXCL, 0644);
    MEASURE_COLD("write", pages, *(long *)page = i; CHECK(write(fd, page, PAGE) == PAGE));
    MEASURE_COLD("read", pages, CHECK(pread(fd, page, PAGE, i * PAGE) == PAGE && *(long *)page == i));
    MEASURE_COLD("seek", RANDOM_READS, long at = lrand48() % pages;
                 CHECK(pread(fd, page, PAGE, at * PAGE) == PAGE && *(long *)page == at));
}

int main(int argc, char **argv)
{
    CHECK(argc >= 3 && atol(argv[2]) > 0);
    /* Linux finishes booting in the background, and on both the timers of earlier changes run out. */
    sync();
    CHECK(sleep(6) == 0);
    start_filler();
    if (argc == 3)
        return run_own(atol(argv[1]), atol(argv[2])), 0;
    struct reading before = start();
    pid_t child = checked_fork();
    if (child == 0)
        CHECK(freopen("/dev/null", "w", stdout) && execvp(argv[3], argv + 3) == 0);
    expect_exit(child, 0);
    end(argv[1], atol(argv[2]), before);
    return 0;
}
