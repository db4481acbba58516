/* Hard links, symbolic links and renaming. */
#include "check.h"

#define RENAME(from, to, flags) renameat2(AT_FDCWD, from, AT_FDCWD, to, flags)

CASE(hard_link_is_the_same_file) {
    int fd = make_file("one", "");
    OK(link("one", "two"));
    EQ(stat_of("one").st_nlink, 2);
    OK(unlink("one"));
    PUT(fd, "data");
    STR(file_text("two"), "data");
    EQ(stat_of("two").st_nlink, 1);
}

CASE(hard_link_errors) {
    make_file("file", ""), mkdir("directory", 0755);
    ERR(link("file", "directory"), EEXIST);
    ERR(link("directory", "new"), EPERM);
    ERR(link("missing", "new"), ENOENT);
    ERR(link("file", "/dev/shm/new"), EXDEV);
    ERR(linkat(AT_FDCWD, "file", AT_FDCWD, "new", 1), EINVAL);
}

CASE(hard_link_to_a_symbolic_link) {
    make_file("file", ""), symlink("file", "link");
    OK(link("link", "plain"));
    OK(linkat(AT_FDCWD, "link", AT_FDCWD, "followed", AT_SYMLINK_FOLLOW));
    CHECK(S_ISLNK(stat_of("plain").st_mode) && S_ISREG(stat_of("followed").st_mode));
}

CASE(symbolic_link_holds_its_text) {
    char start[4] = "###";
    OK(symlink("some//text/", "link"));
    STR(link_text("link"), "some//text/");
    CHECK(stat_of("link").st_size == 11 && stat_of("link").st_mode == (S_IFLNK | 0777));
    EQ(readlink("link", start, 2), 2);
    STR(start, "so#");
    ERR(readlink(".", start, 2), EINVAL);
    ERR(symlink("x", "link"), EEXIST);
    ERR(symlink("", "empty"), ENOENT);
}

CASE(relative_to_its_own_directory) {
    mkdir("a", 0755), mkdir("a/b", 0755), make_file("a/file", "data");
    symlink("../file", "a/b/link"), symlink("a/b", "short");
    STR(file_text("short/link"), "data");
    STR(file_text("short/../file"), "data");
    CHECK(S_ISDIR(stat_of("short/").st_mode));
    ERR(rmdir("short"), ENOTDIR);
}

CASE(creating_through_a_dangling_link) {
    symlink("target", "link");
    ERR(access("link", F_OK), ENOENT);
    ERR(open("link", O_WRONLY | O_CREAT | O_EXCL, 0600), EEXIST);
    ERR(mkdir("link", 0700), EEXIST);
    make_file("link", "data");
    OK(unlink("link"));
    STR(file_text("target"), "data");
}

CASE(not_following) {
    make_file("file", ""), symlink("file", "link");
    ERR(open("link", O_RDONLY | O_NOFOLLOW), ELOOP);
    EQ(readlinkat(OK(open("link", O_PATH | O_NOFOLLOW)), "", (char[9]){}, 9), 4);
    OK(lchown("link", 5, 5));
    OK(utimensat(AT_FDCWD, "link", (struct timespec[2]){}, AT_SYMLINK_NOFOLLOW));
    CHECK(stat_of("link").st_uid == 5 && stat_of("file").st_uid == 0 && stat_of("file").st_mtime != 0);
}

CASE(forty_links_at_most) {
    make_file("0", "");
    for (int i = 1; i <= 41; i++) OK(symlink(text("%d", i - 1), text("%d", i)));
    OK(access("40", F_OK));
    ERR(access("41", F_OK), ELOOP);
}

CASE(rename_replaces_a_file) {
    int old = make_file("target", "old");
    make_file("source", "new");
    OK(rename("source", "target"));
    STR(file_text("target"), "new");
    GET(old, "old");
    EQ(stat_of_fd(old).st_nlink, 0);
    ERR(access("source", F_OK), ENOENT);
}

CASE(rename_onto_the_same_file_does_nothing) {
    make_file("one", ""), link("one", "two");
    OK(rename("one", "two"));
    OK(rename("one", "one"));
    EQ(stat_of("one").st_nlink, 2);
}

CASE(rename_moves_a_directory) {
    mkdir("a", 0755), mkdir("b", 0755), mkdir("a/moved", 0755), mkdir("b/empty", 0755);
    int fd = open("a/moved", O_RDONLY);
    OK(rename("a/moved", "b/empty/"));
    EQ(stat_of_fd(openat(fd, "..", O_RDONLY)).st_ino, stat_of("b").st_ino);
    CHECK(stat_of("a").st_nlink == 2 && stat_of("b").st_nlink == 3);
}

CASE(rename_errors) {
    make_file("file", ""), mkdir("empty", 0755), mkdir("full", 0755), mkdir("full/below", 0755);
    ERR(rename("missing", "new"), ENOENT);
    ERR(rename("file", "empty"), EISDIR);
    ERR(rename("empty", "file"), ENOTDIR);
    ERR(rename("file", "new/"), ENOTDIR);
    ERR(rename("empty", "full"), ENOTEMPTY);
    ERR(rename("full/below", "full"), ENOTEMPTY);
    ERR(rename("full", "full/below/new"), EINVAL);
    ERR(rename("empty/.", "new"), EBUSY);
    ERR(rename("file", "/dev/shm/new"), EXDEV);
}

CASE(noreplace_and_exchange) {
    make_file("one", "data"), mkdir("two", 0755);
    ERR(RENAME("one", "two", RENAME_NOREPLACE), EEXIST);
    ERR(RENAME("one", "missing", RENAME_EXCHANGE), ENOENT);
    ERR(RENAME("one", "two", RENAME_EXCHANGE | RENAME_NOREPLACE), EINVAL);
    OK(RENAME("one", "two", RENAME_EXCHANGE));
    CHECK(S_ISDIR(stat_of("one").st_mode));
    STR(file_text("two"), "data");
}
