/* Record locks, open-file locks and flock. */
#include "check.h"

#include <sys/file.h>

static int lock(int fd, int command, short type, long start, long length) {
    return fcntl(fd, command, &(struct flock){.l_type = type, .l_start = start, .l_len = length});
}

/* The lock that would stop another owner from writing this byte. */
static char *holder(int probe, long byte) {
    struct flock query = {.l_type = F_WRLCK, .l_start = byte, .l_len = 1};
    OK(fcntl(probe, F_OFD_GETLK, &query));
    if (query.l_type == F_UNLCK) return "none";
    return text("%s %ld+%ld", query.l_type == F_RDLCK ? "read" : "write", query.l_start, query.l_len);
}

CASE(readers_share_and_writers_exclude) {
    int fd = make_file("file", "");
    OK(lock(fd, F_SETLK, F_RDLCK, 0, 10));
    OK(lock(fd, F_SETLK, F_WRLCK, 10, 10));
    IN_CHILD(OK(lock(fd, F_SETLK, F_RDLCK, 0, 10)); ERR(lock(fd, F_SETLK, F_WRLCK, 9, 1), EAGAIN);
             ERR(lock(fd, F_SETLK, F_RDLCK, 19, 0), EAGAIN); OK(lock(fd, F_SETLK, F_WRLCK, 20, 0)));
}

CASE(getlk_names_another_owner) {
    int fd = make_file("file", "");
    struct flock query = {.l_type = F_RDLCK};
    OK(lock(fd, F_SETLK, F_WRLCK, 5, 0));
    IN_CHILD(OK(fcntl(fd, F_GETLK, &query)); CHECK(query.l_pid == getppid() && query.l_start == 5 && query.l_len == 0));
    OK(fcntl(fd, F_GETLK, &query));
    EQ(query.l_type, F_UNLCK);
}

CASE(ranges_merge_and_split) {
    int fd = make_file("file", "");
    OK(lock(fd, F_SETLK, F_WRLCK, 0, 10));
    OK(lock(fd, F_SETLK, F_WRLCK, 10, 20));
    STR(holder(fd, 0), "write 0+30");
    OK(lock(fd, F_SETLK, F_UNLCK, 5, 5));
    OK(lock(fd, F_SETLK, F_RDLCK, 15, 5));
    STR(holder(fd, 7), "none");
    STR(holder(fd, 12), "write 10+5");
    STR(holder(fd, 15), "read 15+5");
    STR(holder(fd, 29), "write 20+10");
}

CASE(range_from_the_end_and_backwards) {
    int fd = make_file("file", "0123456789");
    OK(fcntl(fd, F_SETLK, &(struct flock){.l_type = F_WRLCK, .l_whence = SEEK_END, .l_start = -2, .l_len = -3}));
    STR(holder(fd, 6), "write 5+3");
}

CASE(any_close_drops_record_locks) {
    int fd = make_file("file", "");
    OK(lock(fd, F_SETLK, F_WRLCK, 0, 0));
    IN_CHILD(close(fd));
    STR(holder(fd, 0), "write 0+0");
    close(open("file", O_RDONLY));
    STR(holder(fd, 0), "none");
}

CASE(waiter_gets_a_dead_owners_lock) {
    int fd = make_file("file", "");
    pid_t owner = CHILD(lock(fd, F_SETLK, F_WRLCK, 0, 0); idle());
    UNTIL(strcmp(holder(fd, 0), "none"));
    pid_t waiter = CHILD(OK(lock(fd, F_SETLKW, F_WRLCK, 0, 1)));
    await_sleep(waiter);
    end_child(owner);
    EXITS(waiter, 0);
}

CASE(deadlock_is_refused) {
    int fd = make_file("file", "");
    OK(lock(fd, F_SETLK, F_WRLCK, 0, 1));
    await_sleep(CHILD(lock(fd, F_SETLK, F_WRLCK, 1, 1); lock(fd, F_SETLKW, F_WRLCK, 0, 1)));
    ERR(lock(fd, F_SETLKW, F_WRLCK, 1, 1), EDEADLK);
}

CASE(errors) {
    int fd = make_file("file", "");
    ERR(lock(open("file", O_RDONLY), F_SETLK, F_WRLCK, 0, 0), EBADF);
    ERR(lock(open("file", O_WRONLY), F_SETLK, F_RDLCK, 0, 0), EBADF);
    ERR(lock(fd, F_SETLK, 9, 0, 0), EINVAL);
    ERR(lock(fd, F_SETLK, F_WRLCK, -1, 0), EINVAL);
    ERR(lock(fd, F_SETLK, F_WRLCK, LONG_MAX, 2), EOVERFLOW);
    ERR(flock(fd, LOCK_SH | LOCK_EX), EINVAL);
}

CASE(open_file_lock_lasts_until_the_last_close) {
    int first = make_file("file", ""), second = open("file", O_RDWR), copy = dup(first);
    OK(lock(first, F_OFD_SETLK, F_WRLCK, 0, 0));
    close(first);
    ERR(lock(second, F_OFD_SETLK, F_RDLCK, 0, 0), EAGAIN);
    close(copy);
    OK(lock(second, F_OFD_SETLKW, F_RDLCK, 0, 0));
}

CASE(flock_belongs_to_the_open_file) {
    int first = make_file("file", ""), second = open("file", O_RDWR);
    OK(flock(first, LOCK_SH));
    OK(flock(second, LOCK_SH | LOCK_NB));
    ERR(flock(second, LOCK_EX | LOCK_NB), EWOULDBLOCK);
    OK(lock(second, F_SETLK, F_WRLCK, 0, 0));
    IN_CHILD(OK(flock(first, LOCK_UN)));
    OK(flock(second, LOCK_EX | LOCK_NB));
    close(second);
    OK(flock(first, LOCK_EX | LOCK_NB));
}

CASE(one_among_many_of_another_holder_is_found) {
    int fd = make_file("many", "");
    for (int at = 0; at < 100; at++)
        OK(fcntl(fd, F_OFD_SETLK, &(struct flock){.l_type = at % 2 ? F_WRLCK : F_RDLCK, .l_start = 10 * at, .l_len = 5}));
    for (int at = 0; at < 98; at++) {
        struct flock gap = {.l_type = F_WRLCK, .l_start = 10 * at + 5, .l_len = 5};
        struct flock across = {.l_type = F_RDLCK, .l_start = 10 * at + 4, .l_len = 7};
        CHECK(fcntl(fd, F_GETLK, &gap) == 0 && gap.l_type == F_UNLCK);
        CHECK(fcntl(fd, F_GETLK, &across) == 0 && across.l_type == F_WRLCK && across.l_start == 10 * (at | 1));
    }
}
