/* The table of descriptors. */
#include "check.h"

CASE(lowest_free_number) {
    EQ(dup(0), 3);
    EQ(dup(0), 4);
    OK(close(3));
    ERR(close(3), EBADF);
    ERR(close(-1), EBADF);
    EQ(open("/", O_RDONLY), 3);
    EQ(fcntl(0, F_DUPFD, 4), 5);
    EQ(fcntl(0, F_DUPFD, 100), 100);
}

CASE(copies_share_offset_and_status_flags) {
    int fd = OK(open("file", O_RDWR | O_CREAT | O_CLOEXEC, 0600)), copy = dup(fd);
    PUT(fd, "abc");
    EQ(lseek(copy, 0, SEEK_CUR), 3);
    OK(fcntl(fd, F_SETFL, O_APPEND | O_NONBLOCK | O_WRONLY));
    EQ(fcntl(copy, F_GETFL) & (O_ACCMODE | O_APPEND | O_NONBLOCK | O_CREAT | O_CLOEXEC),
        O_RDWR | O_APPEND | O_NONBLOCK);
    EQ(fcntl(copy, F_GETFD), 0);
    EQ(fcntl(fcntl(copy, F_DUPFD_CLOEXEC, 0), F_GETFD), FD_CLOEXEC);
}

CASE(dup3_closes_its_target) {
    struct ends p = make_pipe(0);
    ERR(dup3(NO_FD, p.out, 0), EBADF);
    ERR(dup3(p.out, p.out, 0), EINVAL);
    ERR(dup3(0, p.out, O_APPEND), EINVAL);
    EQ(readiness(p.in), 0);
    EQ(dup3(0, p.out, O_CLOEXEC), p.out);
    EQ(readiness(p.in), POLLHUP);
}

CASE(generic_ioctls) {
    int fd = make_file("file", "data"), count;
    OK(ioctl(fd, FIOCLEX));
    EQ(fcntl(fd, F_GETFD), FD_CLOEXEC);
    OK(ioctl(fd, FIONCLEX));
    EQ(fcntl(fd, F_GETFD), 0);
    OK(ioctl(fd, FIONBIO, &(int){1}));
    CHECK(fcntl(fd, F_GETFL) & O_NONBLOCK);
    OK(ioctl(fd, FIONREAD, &count));
    EQ(count, 4);
    ERR(ioctl(fd, TIOCGWINSZ, &(struct winsize){}), ENOTTY);
    ERR(fcntl(fd, 9999), EINVAL);
}

CASE(close_range) {
    for (int fd = 10; fd < 14; fd++) dup2(0, fd);
    OK(close_range(11, 11, CLOSE_RANGE_CLOEXEC));
    OK(close_range(12, ~0U, 0));
    CHECK(fcntl(10, F_GETFD) == 0 && fcntl(11, F_GETFD) == FD_CLOEXEC && fcntl(13, F_GETFD) == -1);
    ERR(close_range(5, 4, 0), EINVAL);
}

CASE(path_descriptor_only_names) {
    make_file("file", "data");
    int fd = OK(open("file", O_PATH));
    EQ(stat_of_fd(fd).st_size, 4);
    EQ(fcntl(fd, F_GETFL), O_PATH);
    ERR(read(fd, (char[1]){}, 1), EBADF);
    ERR(fchmod(fd, 0), EBADF);
    ERR(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, fd, 0), EBADF);
    OK(fchdir(open("/", O_PATH)));
}

static atomic_int reader_id;

static void *read_late(void *fd) {
    reader_id = gettid();
    GET((long)fd, "late");
    return NULL;
}

CASE(closing_does_not_end_a_read_in_progress) {
    struct ends p = make_pipe(0);
    pthread_t thread = start_thread(read_late, (void *)(long)p.in);
    UNTIL(reader_id);
    await_sleep(reader_id);
    close(p.in);
    PUT(p.out, "late");
    join_thread(thread);
}

CASE(upper_half_of_an_int_argument_is_ignored) { OK(syscall(SYS_close, 0xdead00000000 | dup(0))); }
