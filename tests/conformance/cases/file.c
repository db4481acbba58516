/* Opening, reading, writing and sizing regular files. */
#include "check.h"

#include <sys/sendfile.h>

CASE(create_flags) {
    ERR(open("file", O_RDONLY), ENOENT);
    PUT(OK(open("file", O_WRONLY | O_CREAT | O_EXCL, 0600)), "data");
    ERR(open("file", O_WRONLY | O_CREAT | O_EXCL, 0600), EEXIST);
    GET(OK(open("file", O_RDWR | O_CREAT, 0777)), "data");
    EQ(stat_of("file").st_mode, S_IFREG | 0600);
    EQ(stat_of_fd(OK(open("file", O_WRONLY | O_TRUNC))).st_size, 0);
}

CASE(open_errors) {
    make_file("file", "");
    ERR(open("", O_RDONLY), ENOENT);
    ERR(open(bad, O_RDONLY), EFAULT);
    ERR(open(".", O_WRONLY), EISDIR);
    ERR(open(".", O_RDONLY | O_CREAT, 0600), EISDIR);
    ERR(open("new/", O_WRONLY | O_CREAT, 0600), EISDIR);
    ERR(open("file/", O_RDONLY), ENOTDIR);
    ERR(open("file", O_DIRECTORY), ENOTDIR);
    ERR(open("missing/file", O_WRONLY | O_CREAT, 0600), ENOENT);
    ERR(openat(NO_FD, "file", O_RDONLY), EBADF);
    OK(openat(NO_FD, "/", O_RDONLY));
}

CASE(name_lengths) {
    OK(creat(text("%0255d", 0), 0600));
    ERR(creat(text("%0256d", 0), 0600), ENAMETOOLONG);
    char *path = memset(text("%4096s", ""), '/', 4096);
    ERR(open(path, O_RDONLY), ENAMETOOLONG);
    OK(open(path + 1, O_RDONLY));
    OK(creat("\xff\n \x01", 0600));
}

CASE(access_mode_binds) {
    int fd = make_file("file", "data"), reading = open("file", O_RDONLY), writing = open("file", O_WRONLY);
    ERR(write(reading, "x", 1), EBADF);
    ERR(read(writing, (char[1]){}, 1), EBADF);
    ERR(ftruncate(reading, 0), EINVAL);
    ERR(read(fd, bad, 1), EFAULT);
    ERR(write(fd, bad, 1), EFAULT);
    GET(fd, "data");
}

CASE(seek) {
    int fd = make_file("file", "0123456789");
    EQ(lseek(fd, -3, SEEK_END), 7);
    EQ(lseek(fd, 1, SEEK_CUR), 8);
    GET(fd, "89");
    ERR(lseek(fd, -11, SEEK_CUR), EINVAL);
    ERR(lseek(fd, 0, 9), EINVAL);
    EQ(lseek(fd, 100, SEEK_SET), 100);
    GET(fd, "");
    EQ(stat_of_fd(fd).st_size, 10);
}

CASE(positioned_calls_leave_the_offset) {
    int fd = make_file("file", "0123456789");
    char one[3] = "", two[9] = "";
    EQ(pwritev(fd, (struct iovec[]){{"a", 1}, {"bc", 2}}, 2, 8), 3);
    EQ(preadv(fd, (struct iovec[]){{one, 2}, {two, 8}}, 2, 5), 6);
    STR(text("%s %s", one, two), "56 7abc");
    ERR(pread(fd, one, 1, -1), EINVAL);
    EQ(lseek(fd, 0, SEEK_CUR), 0);
    EQ(preadv2(fd, &(struct iovec){one, 2}, 1, -1, 0), 2);
    EQ(lseek(fd, 0, SEEK_CUR), 2);
}

CASE(vector_errors) {
    static struct iovec many[1025];
    int fd = make_file("file", "");
    EQ(writev(fd, many, 0), 0);
    EQ(writev(fd, many, 1024), 0);
    ERR(writev(fd, many, 1025), EINVAL);
    ERR(writev(fd, &(struct iovec){"x", -1}, 1), EINVAL);
    ERR(syscall(SYS_writev, fd, bad, 1), EFAULT);
}

CASE(buffer_that_ends_early_gives_a_short_count) {
    char *p = map_pages(2, MAP_PRIVATE);
    int fd = make_file("file", "");
    OK(munmap(p + PAGE, PAGE));
    EQ(write(fd, p, 2 * PAGE), PAGE);
    OK(ftruncate(fd, 2 * PAGE));
    EQ(pread(fd, p, 2 * PAGE, 0), PAGE);
}

CASE(append) {
    int plain = make_file("file", "1"), appending = open("file", O_WRONLY | O_APPEND);
    PUT(plain, "ab");
    PUT(appending, "c");
    EQ(lseek(appending, 0, SEEK_CUR), 3);
    EQ(pwrite(appending, "d", 1, 0), 1);
    STR(file_text("file"), "abcd");
}

CASE(truncate_shrinks_and_grows_with_zeros) {
    int fd = make_file("file", "abcdef");
    char data[8];
    OK(ftruncate(fd, 2));
    OK(truncate("file", 5));
    EQ(read(fd, data, 8), 5);
    EQ(memcmp(data, "ab\0\0\0", 5), 0);
    ERR(ftruncate(fd, -1), EINVAL);
    ERR(truncate(".", 0), EISDIR);
}

CASE(holes_take_no_room) {
    int fd = make_file("file", "a");
    long far = 1L << 40;
    EQ(pwrite(fd, "z", 1, far), 1);
    CHECK(stat_of_fd(fd).st_size == far + 1 && stat_of_fd(fd).st_blocks <= 2 * 4096);
    char byte = 1;
    CHECK(pread(fd, &byte, 1, far / 2) == 1 && byte == 0);
    CHECK(OK(lseek(fd, 0, SEEK_HOLE)) < far);
    EQ(lseek(fd, far / 2, SEEK_DATA), far);
    ERR(lseek(fd, far + 1, SEEK_DATA), ENXIO);
}

CASE(large_transfer) {
    int fd = make_file("file", ""), *out = malloc(4 * MIB), *in = malloc(4 * MIB);
    for (int i = 0; i < MIB; i++) out[i] = i;
    EQ(pwrite(fd, out, 4 * MIB, 7), 4 * MIB);
    EQ(pread(fd, in, 4 * MIB, 7), 4 * MIB);
    EQ(memcmp(in, out, 4 * MIB), 0);
}

CASE(fallocate) {
    int fd = make_file("file", "abcdef");
    OK(fallocate(fd, FALLOC_FL_KEEP_SIZE, 0, 100));
    EQ(stat_of_fd(fd).st_size, 6);
    OK(fallocate(fd, 0, 50, 50));
    OK(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 2, 2));
    EQ(stat_of_fd(fd).st_size, 100);
    EQ(memcmp(file_text("file"), "ab\0\0ef\0", 7), 0);
    ERR(fallocate(fd, 0, 0, 0), EINVAL);
    ERR(fallocate(fd, FALLOC_FL_PUNCH_HOLE, 0, 1), EOPNOTSUPP);
    ERR(fallocate(open("file", O_RDONLY), 0, 0, 1), EBADF);
}

CASE(sync_and_advice) {
    int fd = make_file("file", "data");
    OK(fsync(fd));
    OK(fdatasync(fd));
    OK(syncfs(fd));
    OK(syscall(SYS_sync));
    OK(fsync(open(".", O_RDONLY)));
    ERR(fsync(NO_FD), EBADF);
    EQ(posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED), 0);
    EQ(posix_fadvise(fd, 0, 0, 99), EINVAL);
    EQ(posix_fadvise(make_pipe(0).in, 0, 0, POSIX_FADV_NORMAL), ESPIPE);
    GET(fd, "data");
}

CASE(sendfile) {
    int source = make_file("file", "0123456789");
    struct ends p = make_pipe(0);
    off_t offset = 7;
    EQ(sendfile(p.out, source, &offset, 100), 3);
    EQ(sendfile(p.out, source, NULL, 2), 2);
    CHECK(offset == 10 && lseek(source, 0, SEEK_CUR) == 2);
    GET(p.in, "78901");
    ERR(sendfile(p.in, source, NULL, 1), EBADF);
}

CASE(copy_file_range) {
    int source = make_file("source", "0123456789"), target = make_file("target", "");
    EQ(copy_file_range(source, &(off64_t){6}, target, NULL, 100, 0), 4);
    EQ(copy_file_range(source, NULL, target, NULL, 2, 0), 2);
    STR(file_text("target"), "678901");
    ERR(copy_file_range(source, NULL, make_pipe(0).out, NULL, 1, 0), EINVAL);
}

CASE(unlinked_file_lives_while_open) {
    int fd = make_file("file", "old");
    OK(unlink("file"));
    make_file("file", "new");
    GET(fd, "old");
    EQ(stat_of_fd(fd).st_nlink, 0);
}

CASE(tmpfile_can_be_given_a_name) {
    int fd = OK(open(".", O_TMPFILE | O_RDWR, 0600));
    PUT(fd, "data");
    OK(linkat(AT_FDCWD, text("/proc/self/fd/%d", fd), AT_FDCWD, "named", AT_SYMLINK_FOLLOW));
    STR(file_text("named"), "data");
    ERR(open(".", O_TMPFILE | O_RDONLY, 0600), EINVAL);
}

CASE(changing_a_file_of_the_image) {
    int fd = OK(open("/etc/hosts", O_RDWR));
    char *before = strdup(file_text("/etc/hosts"));
    EQ(pwrite(fd, "#", 1, 0), 1);
    STR(file_text("/etc/hosts"), text("#%s", before + 1));
    PUT(fd, before);
}
