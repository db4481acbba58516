/* Named pipes. */
#include "check.h"

static int open_fifo(int flags) {
    mkfifo("fifo", 0600);
    return open("fifo", flags);
}

CASE(mknod) {
    OK(mknod("fifo", S_IFIFO | 0600, 0));
    OK(mknod("file", 0600, 0));
    CHECK(S_ISFIFO(stat_of("fifo").st_mode) && S_ISREG(stat_of("file").st_mode));
    ERR(mkfifo("fifo", 0600), EEXIST);
}

CASE(reader_waits_for_a_writer) {
    pid_t child = CHILD(GET(OK(open_fifo(O_RDONLY)), "data"));
    await_sleep(child);
    PUT(OK(open_fifo(O_WRONLY | O_NONBLOCK)), "data");
    EXITS(child, 0);
}

CASE(writer_waits_for_a_reader) {
    await_sleep(CHILD(PUT(OK(open_fifo(O_WRONLY | O_TRUNC)), "data")));
    int fd = OK(open_fifo(O_RDONLY));
    GET(fd, "data");
    GET(fd, "");
}

CASE(brief_writer_releases_the_reader) {
    pid_t child = CHILD(GET(OK(open_fifo(O_RDONLY)), ""));
    await_sleep(child);
    close(OK(open_fifo(O_WRONLY)));
    EXITS(child, 0);
}

CASE(nonblocking_open) {
    ERR(open_fifo(O_WRONLY | O_NONBLOCK), ENXIO);
    int reader = OK(open_fifo(O_RDONLY | O_NONBLOCK));
    GET(reader, "");
    OK(open_fifo(O_WRONLY));
    ERR(read(reader, (char[1]){}, 1), EAGAIN);
}

CASE(hangs_up_only_after_a_writer) {
    int reader = OK(open_fifo(O_RDONLY | O_NONBLOCK));
    EQ(readiness(reader), 0);
    close(open_fifo(O_WRONLY));
    EQ(readiness(reader), POLLHUP);
    open_fifo(O_WRONLY);
    EQ(readiness(reader), 0);
}

CASE(last_close_drops_the_data) {
    int fd = OK(open_fifo(O_RDWR));
    PUT(fd, "lost");
    EQ(stat_of("fifo").st_size, 0);
    close(fd);
    EQ(readiness(open_fifo(O_RDWR)), POLLOUT);
}
