/* Each way of syncing puts a line into a file of its name, says so, and waits for the power to fail. */
#include "../../conformance/guest/check.h"

static char line[PAGE] __attribute__((aligned(PAGE)));

/* The file is there before, so that only its contents depend on the way. */
static int start(const char *way, int flags) {
    int fd = OK(open(way, O_RDWR | O_CREAT | flags, 0644));
    sync();
    snprintf(line, sizeof line, "%s has kept this\n", way);
    return fd;
}

static int written(const char *way, int flags) {
    int fd = start(way, flags);
    PUT(fd, line);
    return fd;
}

static void acknowledge(long result) {
    OK(result);
    PUT(1, "synced\n");
    idle();
}

HELPER(fsync) { acknowledge(fsync(written("fsync", 0))); }
HELPER(fdatasync) { acknowledge(fdatasync(written("fdatasync", 0))); }
HELPER(o_sync) { acknowledge(written("o_sync", O_SYNC)); }
HELPER(o_dsync) { acknowledge(written("o_dsync", O_DSYNC)); }
HELPER(syncfs) { acknowledge(syncfs(written("syncfs", 0))); }

HELPER(sync) {
    written("sync", 0);
    sync();
    acknowledge(0);
}

HELPER(rwf_dsync) {
    int fd = start("rwf_dsync", 0);
    acknowledge(pwritev2(fd, &(struct iovec){line, strlen(line)}, 1, 0, RWF_DSYNC));
}

HELPER(o_direct) {
    int fd = start("o_direct", O_DIRECT | O_DSYNC);
    OK(ftruncate(fd, strlen(line)));
    EQ(pwrite(fd, line, PAGE, 0), PAGE);
    OK(ftruncate(fd, strlen(line)));
    acknowledge(fdatasync(fd));
}

HELPER(msync) {
    int fd = start("msync", 0);
    OK(ftruncate(fd, strlen(line)));
    sync();
    char *mapped = OK(mmap(NULL, PAGE, RW, MAP_SHARED, fd, 0));
    strcpy(mapped, line);
    acknowledge(msync(mapped, PAGE, MS_SYNC));
}
