/* Memory that has been one thing can become any other, however what lasts is scattered through it. */
#include "bursts.h"

enum { USER = 1000, SURVIVORS_FOR_EACH_BURST = 2 };

/* A process that has its own program, threads, files and pages, and has made them when this returns. */
static pid_t start_survivor(void) {
    struct ends ready = make_pipe(0);
    pid_t child = CHILD(dup2(ready.out, 1); execl(self, self, "survive", NULL));
    GET(ready.in, "x");
    close(ready.in), close(ready.out);
    return child;
}

HELPER(survive) {
    CHECK(add_thread(0) && add_pipe(0) && add_pages(3));
    PUT(1, "x");
    idle();
}

static void assert_usable(long least_kib) {
    long said = available_kib(), usable = usable_kib();
    if (usable < least_kib || labs(said - usable) * 100 > usable * 3)
        FAIL("%ld KiB can be touched, of at least %ld; MemAvailable is %ld", usable, least_kib, said);
}

CASE(after_bursts_among_which_processes_were_started) {
    pid_t survivors[COUNT(BURSTS) * SURVIVORS_FOR_EACH_BURST];
    OK(prctl(PR_SET_CHILD_SUBREAPER, 1)), OK(chmod(".", 0777));
    for (int i = 0; i < COUNT(survivors); i++) survivors[i] = start_survivor();
    long before = usable_kib();
    for (int i = 0; i < COUNT(survivors); i++) end_child(survivors[i]);
    for (int i = 0; i < COUNT(BURSTS); i++) {
        struct ends progress = make_pipe(0);
        pid_t group = start_burst(&BURSTS[i], ram_bytes() * 6 / 10, USER, progress.out, SURVIVORS_FOR_EACH_BURST + 1);
        char step;
        EQ(read(progress.in, &step, 1), 1);
        for (int j = 0; j < SURVIVORS_FOR_EACH_BURST; j++) {
            if (step == '+') EQ(read(progress.in, &step, 1), 1);
            survivors[i * SURVIVORS_FOR_EACH_BURST + j] = start_survivor();
        }
        while (step == '+') EQ(read(progress.in, &step, 1), 1);
        end_burst(group), empty_directory(), close(progress.in), close(progress.out);
    }
    assert_usable(before * 97 / 100);
    for (int i = 0; i < COUNT(survivors); i++) end_child(survivors[i]);
}

/* Two sockets that keep each other open, and `file` too. */
static void leave_garbage(int file) {
    int fds[3] = {[2] = file};
    union { struct cmsghdr head; char bytes[CMSG_SPACE(sizeof fds)]; } rights = {{CMSG_LEN(sizeof fds), SOL_SOCKET, SCM_RIGHTS}};
    OK(socketpair(AF_UNIX, SOCK_DGRAM, 0, fds));
    memcpy(CMSG_DATA(&rights.head), fds, sizeof fds);
    OK(sendmsg(fds[0], &(struct msghdr){.msg_control = &rights, .msg_controllen = sizeof rights}, 0));
    for (int i = 0; i < COUNT(fds); i++) close(fds[i]);
}

CASE(after_sockets_that_nothing_can_reach) {
    long least_kib = usable_kib() * 97 / 100;
    for (int i = 0; i < 10000; i++) leave_garbage(OK(dup(0)));
    assert_usable(least_kib);
    int large = OK(memfd_create("", 0));
    OK(fallocate(large, 0, 0, 20 * MIB)), leave_garbage(large);
    CHECK(usable_kib() >= least_kib);
}

/* No chunk of RAM is free, and hardly two neighbouring pages. */
CASE(every_other_page) {
    long pages = (usable_kib() - 2048) * 1024 / PAGE;
    OK(prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0)), OK(prctl(PR_SET_CHILD_SUBREAPER, 1));
    char *kept = reserve(pages / 2 * PAGE), *freed = reserve(pages / 2 * PAGE);
    OK(madvise(kept, pages / 2 * PAGE, MADV_DONTFORK));
    for (long i = 0; i < pages / 2; i++) kept[i * PAGE] = freed[i * PAGE] = 1;
    OK(munmap(freed, pages / 2 * PAGE));
    IN_CHILD(for (int i = 0; i < 300; i++) CHECK(add_thread(i)));
    IN_CHILD(for (int i = 0; i < 2000; i++) CHECK(add_page_table(i)));
    for (int i = 0; i < 20000; i++) CHECK(add_name(i));
    empty_directory();
    assert_usable(pages / 2 * 4 * 97 / 100);
}
