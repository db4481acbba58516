/* splice, tee and vmsplice. */
#include "check.h"

#include <sys/eventfd.h>
#include <sys/socket.h>

CASE(file_to_pipe_to_file) {
    struct ends p = make_pipe(0);
    int from = make_file("from", "abcdef"), to = make_file("to", "......");
    loff_t offset = 4;
    EQ(splice(from, NULL, p.out, NULL, 2, 0), 2);
    EQ(splice(from, &offset, p.out, NULL, 9, 0), 2);
    CHECK(offset == 6 && lseek(from, 0, SEEK_CUR) == 2);
    EQ(splice(from, &offset, p.out, NULL, 9, 0), 0);
    EQ(splice(p.in, NULL, to, NULL, 1, 0), 1);
    offset = 2;
    EQ(splice(p.in, NULL, to, &offset, 9, 0), 3);
    STR(file_text("to"), "a.bef.");
    ERR(splice(p.in, NULL, to, NULL, 9, SPLICE_F_NONBLOCK), EAGAIN);
    close(p.out);
    EQ(splice(p.in, NULL, to, NULL, 9, 0), 0);
}

CASE(tee_leaves_the_source) {
    struct ends p = make_pipe(0), q = make_pipe(0);
    ERR(tee(p.in, q.out, 9, SPLICE_F_NONBLOCK), EAGAIN);
    CHILD(await_sleep(getppid()); PUT(p.out, "abc"));
    EQ(tee(p.in, q.out, 2, 0), 2);
    EQ(splice(p.in, NULL, q.out, NULL, 9, 0), 3);
    GET(q.in, "ababc");
    EQ(readiness(p.in), 0);
}

static void relay(int from, int to, int end) {
    CHILD(close(end); while (OK(splice(from, NULL, to, NULL, MIB, 0))));
    close(from), close(to);
}

CASE(large_stream_through_pipes_and_a_socket) {
    int *out = malloc(MIB), *in = malloc(MIB), pair[2];
    for (int i = 0; i < MIB / 4; i++) out[i] = i;
    struct ends p = make_pipe(0);
    CHILD(for (long done = 0; done < MIB;)
              done += OK(vmsplice(p.out, &(struct iovec){(char *)out + done, MIB - done}, 1, 0)));
    close(p.out);
    OK(socketpair(AF_UNIX, SOCK_STREAM, 0, pair));
    relay(p.in, pair[0], pair[1]);
    p = make_pipe(0);
    relay(pair[1], p.out, p.in);
    for (long done = 0; done < MIB;) done += OK(vmsplice(p.in, &(struct iovec){(char *)in + done, MIB - done}, 1, 0));
    EQ(memcmp(in, out, MIB), 0);
    GET(p.in, "");
}

CASE(full_or_broken_pipe_takes_nothing) {
    struct ends p = make_pipe(0);
    int file = make_file("file", "abc");
    fill(p.out);
    ERR(splice(file, NULL, p.out, NULL, 3, SPLICE_F_NONBLOCK), EAGAIN);
    ERR(vmsplice(p.out, &(struct iovec){"x", 1}, 1, SPLICE_F_NONBLOCK), EAGAIN);
    close(p.in);
    DIES(SIGPIPE, splice(file, NULL, p.out, NULL, 3, 0));
    GET(file, "abc");
}

CASE(errors) {
    struct ends p = make_pipe(0);
    int file = make_file("file", "abc");
    PUT(p.out, "12345678");
    ERR(splice(file, NULL, file, NULL, 1, 0), EINVAL);
    ERR(splice(p.in, NULL, p.out, NULL, 1, 0), EINVAL);
    ERR(splice(p.out, NULL, file, NULL, 1, 0), EBADF);
    ERR(splice(p.in, &(loff_t){0}, file, NULL, 1, 0), ESPIPE);
    ERR(splice(p.in, NULL, file, &(loff_t){-1}, 1, 0), EINVAL);
    ERR(splice(p.in, NULL, file, NULL, 1, 0x100), EINVAL);
    ERR(splice(p.in, NULL, open("file", O_WRONLY | O_APPEND), NULL, 1, 0), EINVAL);
    ERR(splice(p.in, NULL, eventfd(0, 0), NULL, 8, 0), EINVAL);
    ERR(tee(p.in, file, 1, 0), EINVAL);
    ERR(tee(file, p.out, 1, 0), EINVAL);
    ERR(vmsplice(file, &(struct iovec){"x", 1}, 1, 0), EBADF);
}

CASE(whole_pages_stay_as_they_were_when_a_pipe_goes_on) {
    struct ends first = make_pipe(0), second = make_pipe(0);
    char *sent = map_pages(3, MAP_PRIVATE), *other = map_pages(3, MAP_PRIVATE), *got = map_pages(3, MAP_PRIVATE);
    for (int at = 0; at < 3 * PAGE; at++) sent[at] = at % 251;
    int file = make_file("file", "");
    EQ(pwrite(file, sent, 3 * PAGE, 0), 3 * PAGE);
    EQ(splice(file, NULL, first.out, NULL, 2 * PAGE + 5, 0), 2 * PAGE + 5);
    EQ(tee(first.in, second.out, 3 * PAGE, 0), 2 * PAGE + 5);
    for (int round = 0; round < 2; round++) {
        EQ(read(first.in, got, 3 * PAGE), 2 * PAGE + 5);
        EQ(memcmp(got, round ? other : sent, 2 * PAGE + 5), 0);
        EQ(write(first.out, other, 2 * PAGE + 5), 2 * PAGE + 5);
    }
    PUT(second.out, "end");
    EQ(read(second.in, got, 3 * PAGE), 2 * PAGE + 8);
    CHECK(memcmp(got, sent, 2 * PAGE + 5) == 0 && memcmp(got + 2 * PAGE + 5, "end", 3) == 0);
}
