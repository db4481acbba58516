/* Pipes. */
#include "check.h"

CASE(carries_bytes_in_order) {
    struct ends p = make_pipe(0);
    PUT(p.out, "ab");
    PUT(p.out, "cd");
    char first;
    EQ(read(p.in, &first, 1), 1);
    EQ(first, 'a');
    GET(p.in, "bcd");
}

CASE(flags) {
    struct ends p = make_pipe(O_CLOEXEC | O_NONBLOCK);
    EQ(fcntl(p.in, F_GETFL), O_RDONLY | O_NONBLOCK);
    EQ(fcntl(p.out, F_GETFL), O_WRONLY | O_NONBLOCK);
    EQ(fcntl(p.out, F_GETFD), FD_CLOEXEC);
    ERR(pipe2((int[2]){}, O_APPEND), EINVAL);
    ERR(pipe2(bad, 0), EFAULT);
    EQ(dup(0), p.out + 1);
}

CASE(ends_have_one_direction_and_no_offset) {
    struct ends p = make_pipe(0);
    char byte = 0;
    ERR(write(p.in, &byte, 1), EBADF);
    ERR(read(p.out, &byte, 1), EBADF);
    ERR(lseek(p.in, 0, SEEK_CUR), ESPIPE);
    ERR(pread(p.in, &byte, 1, 0), ESPIPE);
    ERR(fsync(p.out), EINVAL);
    ERR(ioctl(p.in, TCGETS, (char[64]){}), ENOTTY);
    EQ(stat_of_fd(p.in).st_mode, S_IFIFO | 0600);
    EQ(stat_of_fd(p.in).st_ino, stat_of_fd(p.out).st_ino);
}

CASE(end_of_file_needs_every_writer_closed) {
    struct ends p = make_pipe(O_NONBLOCK);
    int copy = dup(p.out);
    PUT(p.out, "last");
    close(p.out);
    GET(p.in, "last");
    ERR(read(p.in, (char[1]){}, 1), EAGAIN);
    EQ(read(p.in, NULL, 0), 0);
    close(copy);
    GET(p.in, "");
}

CASE(writer_exit_wakes_reader) {
    struct ends p = make_pipe(0);
    pid_t child = CHILD(nap_ms(10));
    close(p.out);
    GET(p.in, "");
    EXITS(child, 0);
}

CASE(broken_pipe) {
    struct ends p = make_pipe(0);
    close(p.in);
    DIES(SIGPIPE, write(p.out, "x", 1));
    count_signal(SIGPIPE, 0);
    EQ(write(p.out, "", 0), 0);
    ERR(write(p.out, "x", 1), EPIPE);
    EQ(caught[SIGPIPE], 1);
}

CASE(reader_close_wakes_writer) {
    struct ends p = make_pipe(0);
    fill(p.out);
    pid_t child = CHILD(close(p.in), write(p.out, "x", 1));
    await_sleep(child);
    close(p.in);
    KILLED(child, SIGPIPE);
}

CASE(capacity) {
    struct ends p = make_pipe(0), q = make_pipe(0);
    EQ(fcntl(p.in, F_GETPIPE_SZ), 65536);
    EQ(fill(p.out), 65536);
    ERR(fcntl(p.out, F_SETPIPE_SZ, PAGE), EBUSY);
    EQ(fcntl(q.out, F_SETPIPE_SZ, 5000), 8192);
    EQ(fill(q.out), 8192);
    int count;
    OK(ioctl(q.in, FIONREAD, &count));
    EQ(count, 8192);
}

CASE(nonblocking_write_is_whole_if_small_and_partial_if_large) {
    static char data[100000];
    struct ends p = make_pipe(O_NONBLOCK);
    EQ(write(p.out, data, sizeof data), 65536);
    EQ(read(p.in, data, 100), 100);
    ERR(write(p.out, data, 200), EAGAIN);
}

CASE(large_write_blocks_until_done) {
    static unsigned char data[MIB];
    for (long i = 0; i < MIB; i++) data[i] = i % 251;
    struct ends p = make_pipe(0);
    pid_t child = CHILD(EQ(write(p.out, data, MIB), MIB));
    close(p.out);
    unsigned char piece[7001];
    long total = 0;
    for (long count; (count = OK(read(p.in, piece, sizeof piece))); total += count)
        EQ(memcmp(piece, data + total, count), 0);
    EQ(total, MIB);
    EXITS(child, 0);
}

CASE(small_writes_do_not_interleave) {
    struct ends p = make_pipe(0);
    char record[3000];
    for (int writer = 0; writer < 3; writer++)
        CHILD(memset(record, writer, 3000); for (int i = 0; i < 50; i++) EQ(write(p.out, record, 3000), 3000));
    FILE *stream = fdopen(p.in, "r");
    for (int i = 0; i < 150; i++) {
        EQ(fread(record, 3000, 1, stream), 1);
        EQ(memcmp(record, record + 1, 2999), 0);
    }
}

CASE(interrupted_write_reports_its_progress) {
    static char data[100000];
    struct ends p = make_pipe(0);
    keep_interrupting(SA_RESTART);
    EQ(write(p.out, data, sizeof data), 65536);
}

CASE(readiness) {
    struct ends p = make_pipe(0), q = make_pipe(0);
    EQ(readiness(p.in), 0);
    EQ(readiness(p.out), POLLOUT);
    fill(p.out);
    EQ(readiness(p.in), POLLIN);
    EQ(readiness(p.out), 0);
    close(p.out);
    EQ(readiness(p.in), POLLIN | POLLHUP);
    close(q.in);
    EQ(readiness(q.out), POLLOUT | POLLERR);
}

CASE(bad_buffer_loses_nothing) {
    struct ends p = make_pipe(0);
    ERR(write(p.out, bad, 4), EFAULT);
    struct ends q = make_pipe(0);
    PUT(q.out, "kept");
    ERR(read(q.in, bad, 4), EFAULT);
    GET(q.in, "kept");
}

CASE(vectors) {
    struct ends p = make_pipe(0);
    char one[3] = "", two[8] = "";
    EQ(writev(p.out, (struct iovec[]){{"abc", 3}, {NULL, 0}, {"de", 2}}, 3), 5);
    EQ(readv(p.in, (struct iovec[]){{one, 2}, {two, 7}}, 2), 5);
    STR(one, "ab");
    STR(two, "cde");
}

CASE(splice_to_and_from_a_file) {
    struct ends p = make_pipe(0);
    int source = make_file("source", "0123456789"), target = make_file("target", "");
    off64_t offset = 2;
    EQ(splice(source, &offset, p.out, NULL, 4, 0), 4);
    EQ(offset, 6);
    EQ(splice(p.in, NULL, target, NULL, 100, 0), 4);
    STR(file_text("target"), "2345");
    ERR(splice(source, NULL, target, NULL, 1, 0), EINVAL);
    ERR(splice(p.in, NULL, target, NULL, 1, SPLICE_F_NONBLOCK), EAGAIN);
}
