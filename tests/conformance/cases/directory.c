/* Directories and paths. */
#include "check.h"

CASE(mkdir_counts_links) {
    OK(mkdir("a/", 0755));
    OK(mkdirat(open("a", O_RDONLY), "b", 0755));
    EQ(stat_of("a").st_nlink, 3);
    OK(rmdir("a/b/"));
    EQ(stat_of("a").st_nlink, 2);
    ERR(mkdir("a", 0755), EEXIST);
    ERR(mkdir("/", 0755), EEXIST);
    ERR(mkdir("x/y", 0755), ENOENT);
}

CASE(removal_errors) {
    mkdir("a", 0755);
    make_file("a/file", "");
    ERR(rmdir("a"), ENOTEMPTY);
    ERR(rmdir("a/file"), ENOTDIR);
    ERR(rmdir("a/."), EINVAL);
    ERR(rmdir("a/.."), ENOTEMPTY);
    ERR(rmdir("/"), EBUSY);
    ERR(unlink("a"), EISDIR);
    ERR(unlink("a/file/"), ENOTDIR);
    ERR(unlink("missing"), ENOENT);
    ERR(unlinkat(AT_FDCWD, "a/file", 1), EINVAL);
}

CASE(dots_and_slashes) {
    mkdir("a", 0755);
    make_file("file", "data");
    STR(file_text(".//a/./..///file"), "data");
    EQ(stat_of("/../..").st_ino, stat_of("/").st_ino);
    EQ(stat_of("/proc/..").st_ino, stat_of("/").st_ino);
    ERR(access("missing/../file", F_OK), ENOENT);
    ERR(access("file/..", F_OK), ENOTDIR);
}

CASE(listing_has_types_and_numbers) {
    make_file("file", ""), mkdir("directory", 0755), symlink("file", "link"), mkfifo("fifo", 0600);
    struct dirent **entries;
    EQ(scandir(".", &entries, NULL, alphasort), 6);
    for (int i = 0; i < 6; i++) {
        struct stat status = stat_of(entries[i]->d_name);
        EQ(entries[i]->d_type, IFTODT(status.st_mode));
        EQ(entries[i]->d_ino, status.st_ino);
    }
}

CASE(getdents_errors) {
    char buffer[512];
    int fd = open(".", O_RDONLY);
    ERR(getdents64(fd, buffer, 8), EINVAL);
    ERR(getdents64(make_file("file", ""), buffer, 512), ENOTDIR);
    ERR(read(fd, buffer, 1), EISDIR);
    EQ(getdents64(fd, buffer, 24), 24);
}

static void make_many(int count) {
    for (int i = 0; i < count; i++) close(OK(creat(text("entry-%d", i), 0600)));
}

CASE(removing_while_listing_misses_nothing) {
    char buffer[256];
    int fd = open(".", O_RDONLY), removed = 0;
    make_many(500);
    for (long length; (length = OK(getdents64(fd, buffer, sizeof buffer)));)
        for (struct dirent64 *entry = (void *)buffer; (char *)entry < buffer + length;
             entry = (void *)entry + entry->d_reclen)
            if (entry->d_name[0] != '.') OK(unlink(entry->d_name)), removed++;
    EQ(removed, 500);
}

CASE(seek_and_rewind) {
    make_many(10);
    DIR *directory = opendir(".");
    for (int i = 0; i < 5; i++) readdir(directory);
    long place = telldir(directory), count = 0;
    char *sixth = strdup(readdir(directory)->d_name);
    while (readdir(directory)) continue;
    seekdir(directory, place);
    STR(readdir(directory)->d_name, sixth);
    make_file("late", "");
    for (rewinddir(directory); readdir(directory);) count++;
    EQ(count, 13);
}

CASE(working_directory_follows_a_rename) {
    char *top = getcwd(NULL, 0), buffer[PATH_MAX];
    mkdir("a", 0755), mkdir("a/b", 0755);
    OK(chdir("a/b"));
    OK(rename("../../a", "../../c"));
    EQ(syscall(SYS_getcwd, buffer, sizeof buffer), strlen(top) + 5);
    STR(buffer, text("%s/c/b", top));
    ERR(syscall(SYS_getcwd, buffer, 3), ERANGE);
    ERR(fchdir(make_file("file", "")), ENOTDIR);
    ERR(chdir("file"), ENOTDIR);
}

CASE(removed_directory_takes_no_entries) {
    mkdir("gone", 0755);
    OK(chdir("gone"));
    OK(rmdir("../gone"));
    ERR(syscall(SYS_getcwd, (char[64]){}, 64), ENOENT);
    ERR(creat("file", 0600), ENOENT);
    ERR(mkdir("below", 0700), ENOENT);
    EQ(stat_of(".").st_nlink, 0);
}

CASE(deep_tree) {
    for (int i = 0; i < 500; i++) OK(mkdir("d", 0755)), OK(chdir("d"));
    CHECK(strlen(getcwd(NULL, 0)) > 1000);
    for (int i = 0; i < 500; i++) OK(chdir("..")), OK(rmdir("d"));
}

CASE(chroot) {
    make_file("file", "inside");
    symlink("/../file", "link");
    OK(chroot("."));
    STR(getcwd(NULL, 0), "/");
    STR(file_text("../link"), "inside");
}
