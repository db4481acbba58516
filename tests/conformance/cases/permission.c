/* Who may do what to a file. */
#include "check.h"

#include <grp.h>

enum { ME = 1000, OTHER = 2000 };

static void make(const char *path, mode_t mode, uid_t user, gid_t group) {
    if (S_ISDIR(mode)) OK(mkdir(path, 0));
    else close(make_file(path, "data"));
    OK(chown(path, user, group));
    OK(chmod(path, mode & 07777));
}

CASE(one_class_decides) {
    make("mine", 0077, ME, ME);
    make("groups", 0646, OTHER, ME);
    make("others", 0662, OTHER, OTHER);
    become_user(ME);
    ERR(open("mine", O_RDONLY), EACCES);
    OK(open("groups", O_RDONLY));
    ERR(open("groups", O_RDWR), EACCES);
    ERR(open("groups", O_RDONLY | O_TRUNC), EACCES);
    ERR(truncate("groups", 0), EACCES);
    OK(open("others", O_WRONLY));
    ERR(open("others", O_RDONLY), EACCES);
}

CASE(supplementary_group_counts) {
    make("file", 0040, OTHER, 77);
    OK(setgroups(1, (gid_t[]){77}));
    OK(setuid(ME));
    OK(open("file", O_RDONLY));
}

CASE(root_needs_only_an_execute_bit) {
    make("file", 0, OTHER, OTHER);
    OK(open("file", O_RDWR));
    ERR(access("file", X_OK), EACCES);
    OK(chmod("file", 0001));
    OK(access("file", R_OK | W_OK | X_OK));
}

CASE(directory_bits) {
    make("search", S_IFDIR | 0711, 0, 0);
    make("search/file", 0644, 0, 0);
    make("list", S_IFDIR | 0744, 0, 0);
    become_user(ME);
    OK(open("search/file", O_RDONLY));
    ERR(open("search", O_RDONLY), EACCES);
    OK(open("list", O_RDONLY));
    ERR(access("list/missing", F_OK), EACCES);
    ERR(chdir("list"), EACCES);
    ERR(creat("search/new", 0644), EACCES);
    ERR(mkdir("search/new", 0755), EACCES);
    ERR(mkdir("search/file", 0755), EEXIST);
    ERR(symlink("x", "search/new"), EACCES);
    ERR(unlink("search/file"), EACCES);
    ERR(rename("search/file", "search/new"), EACCES);
}

CASE(sticky_directory) {
    OK(chmod(".", 01777));
    make("theirs", 0666, OTHER, OTHER);
    make("mine", 0, ME, ME);
    become_user(ME);
    ERR(unlink("theirs"), EPERM);
    ERR(rename("theirs", "new"), EPERM);
    ERR(rename("mine", "theirs"), EPERM);
    OK(unlink("mine"));
}

CASE(set_group_id_directory) {
    make("shared", S_IFDIR | 02777, 0, 77);
    OK(mkdir("shared/below", 0755));
    EQ(stat_of_fd(make_file("shared/file", "")).st_gid, 77);
    CHECK(stat_of("shared/below").st_gid == 77 && stat_of("shared/below").st_mode & S_ISGID);
}

CASE(only_the_owner_changes_a_file) {
    make("theirs", 0666, OTHER, OTHER);
    make("mine", 0644, ME, OTHER);
    become_user(ME);
    ERR(chmod("theirs", 0777), EPERM);
    ERR(chown("mine", OTHER, -1), EPERM);
    ERR(chown("mine", -1, 77), EPERM);
    OK(chown("mine", ME, ME));
    OK(utimensat(AT_FDCWD, "theirs", NULL, 0));
    ERR(utimensat(AT_FDCWD, "theirs", (struct timespec[2]){}, 0), EPERM);
}

CASE(chown_and_write_clear_set_id_bits) {
    make("given", 06755, 0, 0);
    make("written", 04777, 0, 0);
    OK(chown("given", ME, -1));
    EQ(stat_of("given").st_mode, S_IFREG | 0755);
    become_user(ME);
    PUT(open("written", O_WRONLY), "x");
    EQ(stat_of("written").st_mode, S_IFREG | 0777);
}

CASE(access_uses_the_real_user) {
    make("file", 0600, 0, 0);
    OK(setreuid(ME, 0));
    ERR(access("file", R_OK), EACCES);
    OK(syscall(SYS_faccessat2, AT_FDCWD, "file", R_OK, AT_EACCESS));
    ERR(access("file", 8), EINVAL);
}

CASE(checks_are_made_at_open) {
    OK(chmod(".", 0777));
    int before = make_file("roots", "");
    become_user(ME);
    PUT(before, "x");
    int fd = OK(open("file", O_RDWR | O_CREAT, 0));
    PUT(fd, "x");
    OK(ftruncate(fd, 0));
    EQ(stat_of("file").st_uid, ME);
}

CASE(umask) {
    EQ(umask(07027), 022);
    OK(creat("file", 0666));
    OK(mkdir("directory", 0777));
    OK(mkfifo("fifo", 0666));
    EQ(stat_of("file").st_mode, S_IFREG | 0640);
    EQ(stat_of("directory").st_mode, S_IFDIR | 0750);
    EQ(stat_of("fifo").st_mode, S_IFIFO | 0640);
    EQ(umask(0), 027);
}
