/* The disk at /data is slow, and does its requests in order. */
#include "../../conformance/guest/check.h"

enum { READERS = 100 };

static int fd;
static atomic_long reads;

static void read_page(long number) {
    char page[PAGE] __attribute__((aligned(PAGE)));
    EQ(pread(fd, page, PAGE, 2 * number * PAGE), PAGE);
}

static void *keep_reading(void *number) {
    for (;; reads++) read_page((long)number);
    return NULL;
}

/* Only those that the disk has been given already may come first. In turn, it would wait for every reader. */
CASE(real_time_goes_first) {
    fd = OK(open("file", O_RDWR | O_CREAT | O_DIRECT, 0600));
    EQ(write(fd, map_pages(2 * READERS, ANON), 2 * READERS * PAGE), 2 * READERS * PAGE);
    for (long i = 0; i < READERS; i++) start_thread(keep_reading, (void *)i);
    OK(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){50}));
    for (int round = 1; round <= 3; round++) {
        long before = reads;
        UNTIL(reads > before + READERS);
        before = reads;
        read_page(0);
        if (reads - before > READERS / 2) FAIL("%ld ordinary reads came first", reads - before);
    }
}
