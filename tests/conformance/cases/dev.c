/* The devices that programs open. */
#include "check.h"

#include <sys/sysmacros.h>

CASE(numbers_and_modes) {
    struct { char *path; int major, minor; } devices[] = {{"/dev/null", 1, 3}, {"/dev/zero", 1, 5}, {"/dev/full", 1, 7},
        {"/dev/random", 1, 8}, {"/dev/urandom", 1, 9}, {"/dev/tty", 5, 0}, {"/dev/ptmx", 5, 2}};
    for (int i = 0; i < COUNT(devices); i++) {
        EQ(stat_of(devices[i].path).st_mode, S_IFCHR | 0666);
        EQ(stat_of(devices[i].path).st_rdev, makedev(devices[i].major, devices[i].minor));
    }
    EQ(stat_of("/dev/shm").st_mode, S_IFDIR | 01777);
}

CASE(null) {
    int fd = OK(open("/dev/null", O_RDWR | O_CREAT | O_TRUNC, 0600));
    PUT(fd, "gone");
    GET(fd, "");
    EQ(lseek(fd, 9, SEEK_SET), 0);
    EQ(readiness(fd), POLLIN | POLLOUT);
    CHECK(!isatty(fd) && errno == ENOTTY);
}

CASE(zero) {
    int fd = OK(open("/dev/zero", O_RDWR));
    char *p = memset(map_pages(64, MAP_PRIVATE), 1, 64 * PAGE), *shared = OK(mmap(NULL, PAGE, RW, MAP_SHARED, fd, 0));
    EQ(read(fd, p, 64 * PAGE), 64 * PAGE);
    CHECK(!memchr(p, 1, 64 * PAGE));
    IN_CHILD(*shared = 1);
    EQ(*shared, 1);
    EQ(*(char *)OK(mmap(NULL, PAGE, RW, MAP_PRIVATE, fd, 0)), 0);
}

CASE(full) { ERR(write(OK(open("/dev/full", O_WRONLY)), "x", 1), ENOSPC); }

CASE(standard_streams_by_name) {
    struct ends p = make_pipe(0);
    dup2(p.in, 0), dup2(p.out, 1);
    PUT(OK(open("/dev/stdout", O_WRONLY)), "a");
    PUT(OK(open("/dev/fd/1", O_WRONLY)), "b");
    GET(OK(open("/dev/stdin", O_RDONLY)), "ab");
}

CASE(node_made_elsewhere) {
    OK(mknod("full", S_IFCHR | 0600, makedev(1, 7)));
    ERR(write(OK(open("full", O_WRONLY)), "x", 1), ENOSPC);
    OK(chmod(".", 0777));
    become_user(1000);
    ERR(mknod("other", S_IFCHR | 0600, makedev(1, 7)), EPERM);
}
