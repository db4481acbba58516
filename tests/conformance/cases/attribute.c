/* Files' status and times, and the file system's. */
#include "check.h"

#include <linux/magic.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>

static void make_old(const char *path) { OK(utimensat(AT_FDCWD, path, (struct timespec[]){{1, 2}, {3, 4}}, 0)); }
static int is_new(const char *path) { return stat_of(path).st_mtime > 3; }

CASE(stat) {
    struct stat file = stat_of_fd(make_file("file", "data")), directory = stat_of(".");
    CHECK(file.st_mode == (S_IFREG | 0644) && file.st_nlink == 1 && file.st_size == 4 && file.st_uid == 0);
    CHECK(file.st_blksize >= 512 && file.st_blocks > 0 && file.st_rdev == 0);
    CHECK(file.st_dev == directory.st_dev && file.st_ino != directory.st_ino && file.st_ino == stat_of("file").st_ino);
    CHECK(labs(file.st_mtime - time(NULL)) < 100);
}

CASE(fstatat_flags) {
    struct stat status;
    int fd = make_file("file", "data");
    OK(fstatat(fd, "", &status, AT_EMPTY_PATH));
    EQ(status.st_size, 4);
    ERR(fstatat(fd, "", &status, 0), ENOENT);
    ERR(fstatat(fd, "below", &status, 0), ENOTDIR);
    ERR(fstatat(AT_FDCWD, "file", &status, 1), EINVAL);
    ERR(stat("file", bad), EFAULT);
}

CASE(statx_agrees) {
    struct statx wide;
    make_file("file", "data");
    make_old("file");
    struct stat narrow = stat_of("file");
    OK(syscall(SYS_statx, AT_FDCWD, "file", AT_STATX_SYNC_AS_STAT | AT_NO_AUTOMOUNT, STATX_BASIC_STATS, &wide));
    EQ(wide.stx_mask & STATX_BASIC_STATS, STATX_BASIC_STATS);
    CHECK(wide.stx_ino == narrow.st_ino && wide.stx_mode == narrow.st_mode && wide.stx_size == 4);
    CHECK(wide.stx_mtime.tv_nsec == 4 && makedev(wide.stx_dev_major, wide.stx_dev_minor) == narrow.st_dev);
}

CASE(chmod_and_chown) {
    int fd = make_file("file", "");
    OK(fchown(fd, 5, 6));
    OK(chown("file", -1, 7));
    OK(fchmod(fd, S_IFDIR | 07654));
    struct stat status = stat_of("file");
    CHECK(status.st_mode == (S_IFREG | 07654) && status.st_uid == 5 && status.st_gid == 7);
}

CASE(utimensat) {
    int fd = make_file("file", "");
    make_old("file");
    OK(futimens(fd, (struct timespec[]){{0, UTIME_OMIT}, {-5, 6}}));
    struct stat status = stat_of("file");
    CHECK(status.st_atime == 1 && status.st_atim.tv_nsec == 2 && status.st_mtime == -5 && status.st_ctime > 3);
    OK(futimens(fd, (struct timespec[]){{1L << 33, 0}, {0, UTIME_NOW}}));
    CHECK(stat_of("file").st_atime == 1L << 33 && is_new("file"));
    ERR(futimens(fd, (struct timespec[]){{0, 1000 * MS}, {}}), EINVAL);
}

#define TOUCHES(path, change) (make_old(path), OK(change), CHECK(is_new(path)))

CASE(what_modifies_a_file) {
    int fd = make_file("file", "data");
    TOUCHES("file", write(fd, "x", 1));
    TOUCHES("file", ftruncate(fd, 1));
    TOUCHES("file", open("file", O_WRONLY | O_TRUNC));
    make_old("file");
    OK(chmod("file", 0600));
    OK(rename("file", "moved"));
    CHECK(!is_new("moved"));
}

CASE(what_modifies_a_directory) {
    TOUCHES(".", creat("file", 0600));
    TOUCHES(".", rename("file", "moved"));
    TOUCHES(".", unlink("moved"));
    TOUCHES(".", mkdir("below", 0700));
}

CASE(reading_updates_an_old_access_time) {
    int fd = make_file("file", "data");
    make_old("file");
    GET(fd, "data");
    CHECK(stat_of("file").st_atime > 3 && !is_new("file"));
}

CASE(chmod_updates_the_change_time) {
    struct timespec before = stat_of_fd(make_file("file", "")).st_ctim;
    nap_ms(20);
    UNTIL(now_ns(CLOCK_REALTIME_COARSE) > before.tv_sec * 1000 * MS + before.tv_nsec);
    OK(chmod("file", 0600));
    struct timespec after = stat_of("file").st_ctim;
    CHECK(memcmp(&before, &after, sizeof after));
}

CASE(statfs) {
    struct statfs system;
    OK(statfs("/dev/shm", &system));
    CHECK(system.f_type == TMPFS_MAGIC && system.f_bsize == PAGE && system.f_namelen == 255 && system.f_bavail > 0);
    OK(fstatfs(open("/proc", O_RDONLY), &system));
    EQ(system.f_type, PROC_SUPER_MAGIC);
    ERR(statfs("missing", &system), ENOENT);
}

/* What ls and cp take to mean that a file has none. */
CASE(absent_extended_attributes) {
    make_file("file", "");
    CHECK(getxattr("file", "user.none", NULL, 0) == -1 && (errno == ENODATA || errno == EOPNOTSUPP));
    CHECK(llistxattr("file", NULL, 0) == 0 || errno == EOPNOTSUPP);
    ERR(getxattr("missing", "user.none", NULL, 0), ENOENT);
}
