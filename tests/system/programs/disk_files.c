/* Files on ext4. The cases run on a disk of 64 MiB, which is /dev/vda. */
#include "../../conformance/guest/mounts.h"

#include <linux/falloc.h>
#include <sys/xattr.h>

static char buffer[MIB] __attribute__((aligned(PAGE)));

/* What is read next comes from the disk. */
static void forget(void) {
    sync();
    int fd = OK(open("/proc/sys/vm/drop_caches", O_WRONLY));
    PUT(fd, "3");
    OK(close(fd));
}

static void put_bytes(int fd, long offset, long bytes, char value) {
    memset(buffer, value, bytes);
    EQ(pwrite(fd, buffer, bytes, offset), bytes);
}

static int has_bytes(int fd, long offset, long bytes, char value) {
    EQ(pread(fd, buffer, bytes, offset), bytes);
    return buffer[0] == value && !memcmp(buffer, buffer + 1, bytes - 1);
}

static long free_blocks(void) {
    sync();
    return statfs_of(".").f_bfree;
}

CASE(a_sparse_file_may_be_far_larger_than_the_disk) {
    const long far = 3L << 40;
    int fd = make_file("file", "");
    put_bytes(fd, far, PAGE, 'x');
    forget();
    EQ(stat_of_fd(fd).st_size, far + PAGE);
    EQ(stat_of_fd(fd).st_blocks, PAGE / 512);
    EQ(lseek(fd, 0, SEEK_DATA), far);
    CHECK(has_bytes(fd, far - MIB, MIB, 0) && has_bytes(fd, far, PAGE, 'x'));
    ERR(pwrite(fd, "x", 1, 1L << 44), EFBIG);
}

CASE(fallocate_reserves_punches_and_zeroes) {
    int fd = make_file("file", "");
    OK(fallocate(fd, FALLOC_FL_KEEP_SIZE, 0, MIB));
    EQ(stat_of_fd(fd).st_size, 0);
    EQ(stat_of_fd(fd).st_blocks, MIB / 512);
    put_bytes(fd, 0, 10 * PAGE, 'x');
    OK(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 100, 3 * PAGE));
    OK(fallocate(fd, FALLOC_FL_ZERO_RANGE, 9 * PAGE + 1, 2 * PAGE));
    forget();
    EQ(stat_of_fd(fd).st_size, 11 * PAGE + 1);
    EQ(stat_of_fd(fd).st_blocks, (MIB - 2 * PAGE) / 512);
    CHECK(has_bytes(fd, 0, 100, 'x') && has_bytes(fd, 100, 3 * PAGE, 0));
    CHECK(has_bytes(fd, 3 * PAGE + 100, 6 * PAGE - 99, 'x') && has_bytes(fd, 9 * PAGE + 1, 2 * PAGE, 0));
}

CASE(a_file_with_no_name_lasts_while_it_is_open) {
    long before = free_blocks();
    int nameless = OK(open(".", O_TMPFILE | O_RDWR, 0600)), removed = make_file("removed", "");
    OK(unlink("removed"));
    put_bytes(nameless, 0, MIB, 'n');
    put_bytes(removed, 0, MIB, 'r');
    forget();
    CHECK(has_bytes(removed, 0, MIB, 'r'));
    OK(linkat(AT_FDCWD, text("/proc/self/fd/%d", nameless), AT_FDCWD, "named", AT_SYMLINK_FOLLOW));
    OK(close(nameless));
    OK(close(removed));
    forget();
    CHECK(has_bytes(OK(open("named", O_RDONLY)), 0, MIB, 'n'));
    EQ(before - free_blocks(), MIB / PAGE);
}

CASE(direct_cached_and_mapped_access_agree) {
    int cached = make_file("file", ""), direct = OK(open("file", O_RDWR | O_DIRECT));
    put_bytes(cached, 0, 4 * PAGE, 'c');
    char *mapped = OK(mmap(NULL, 4 * PAGE, RW, MAP_SHARED, cached, 0));
    CHECK(has_bytes(direct, 0, 4 * PAGE, 'c'));
    put_bytes(direct, PAGE + 512, 1024, 'd');
    CHECK(mapped[PAGE + 511] == 'c' && mapped[PAGE + 512] == 'd' && has_bytes(cached, PAGE + 512, 1024, 'd'));
    IN_CHILD(memset(mapped + 2 * PAGE, 'm', PAGE));
    CHECK(has_bytes(cached, 2 * PAGE, PAGE, 'm') && has_bytes(direct, 2 * PAGE, PAGE, 'm'));
    ERR(pread(direct, buffer, 512, 1), EINVAL);
    ERR(pwrite(direct, buffer, 100, 0), EINVAL);
}

CASE(a_mapped_page_is_written_back_each_time_that_it_changes) {
    int fd = make_file("file", ""), direct = OK(open("file", O_RDONLY | O_DIRECT));
    OK(ftruncate(fd, PAGE));
    char *mapped = OK(mmap(NULL, 2 * PAGE, RW, MAP_SHARED, fd, 0));
    for (char value = 1; value < 5; value++) {
        memset(mapped, value, PAGE);
        forget();
        CHECK(has_bytes(direct, 0, PAGE, value));
    }
    DIES(SIGBUS, mapped[PAGE] = 1);
}

CASE(attributes_links_and_times_are_stored) {
    struct timespec times[] = {{-5, 6}, {1L << 33, 999999999}};
    put_file("file", "text");
    memset(buffer, 'v', 3000);
    OK(setxattr("file", "user.short", "value", 5, 0));
    OK(setxattr("file", "user.long", buffer, 3000, 0));
    OK(link("file", "hard"));
    OK(symlink(text("%0300d", 1), "soft"));
    OK(chown("file", 100000, 200000));
    OK(utimensat(AT_FDCWD, "file", times, 0));
    forget();
    struct stat status = stat_of("hard");
    CHECK(status.st_nlink == 2 && status.st_uid == 100000 && status.st_gid == 200000);
    CHECK(!memcmp(&status.st_atim, times, sizeof *times) && !memcmp(&status.st_mtim, times + 1, sizeof *times));
    EQ(getxattr("hard", "user.long", buffer + PAGE, PAGE), 3000);
    CHECK(!memcmp(buffer, buffer + PAGE, 3000));
    EQ(getxattr("hard", "user.short", buffer, PAGE), 5);
    STR(link_text("soft"), text("%0300d", 1));
}

CASE(a_large_directory_is_listed_once_while_it_is_emptied) {
    enum { FILES = 3000 };
    for (int i = 0; i < FILES; i++) put_file(text("a-name-that-takes-some-room-%d", i), "");
    forget();
    int count = 0;
    DIR *directory = opendir(".");
    for (struct dirent *entry; (entry = readdir(directory));)
        if (entry->d_type == DT_REG) count += OK(unlink(entry->d_name)) + 1;
    EQ(count, FILES);
}

CASE(a_name_that_was_absent_is_found_once_it_is_made) {
    const char *names[] = { "made", "directory", "hard", "soft", "moved" };
    OK(mkdir("other", 0755));
    put_file("other/file", "");
    for (int i = 0; i < 5; i++) {
        for (int twice = 0; twice < 2; twice++) CHECK(access(names[i], F_OK) == -1 && errno == ENOENT);
        OK(i == 0   ? close(creat("made", 0644))
           : i == 1 ? mkdir("directory", 0755)
           : i == 2 ? link("made", "hard")
           : i == 3 ? symlink("made", "soft")
                    : rename("other/file", "moved"));
        forget();
        OK(access(names[i], F_OK));
    }
}

CASE(a_full_disk_refuses_at_the_write_and_loses_nothing) {
    int fd = make_file("file", ""), hole = make_file("hole", "");
    long size = 0, count;
    OK(ftruncate(hole, MIB));
    memset(buffer, 'x', MIB);
    while ((count = write(fd, buffer, MIB)) > 0) size += count;
    EQ(errno, ENOSPC);
    OK(fsync(fd));
    while ((count = write(fd, buffer, PAGE)) > 0) size += count;
    DIES(SIGBUS, memset(mmap(NULL, MIB, RW, MAP_SHARED, hole, 0), 1, MIB));
    forget();
    CHECK(size > 40 * MIB && stat_of_fd(fd).st_size == size && has_bytes(fd, size - MIB, MIB, 'x'));
    OK(ftruncate(fd, 0));
    put_bytes(fd, 0, MIB, 'y');
    OK(fsync(fd));
}
