/* What a mount's flags forbid: read-only, noexec, nosuid and nodev. */
#include "mounts.h"

#include <sys/socket.h>
#include <sys/sysmacros.h>
#include <sys/un.h>
#include <sys/xattr.h>

enum { SHOWN = ST_RDONLY | ST_NOSUID | ST_NODEV | ST_NOEXEC | ST_NOATIME | ST_NODIRATIME | ST_RELATIME };

static long flags_of(const char *path) {
    struct statvfs system;
    OK(statvfs(path, &system));
    return system.f_flag & SHOWN;
}

HELPER(has_ids) {
    EQ(geteuid(), atoi(arguments[0]));
    EQ(getegid(), atoi(arguments[0]));
}

static int run(const char *program, const char *id) { return execl(program, program, "has_ids", id, NULL); }

/* Mounts "m", with a file of each kind in it. */
static void mount_samples(void) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, NULL);
    put_file("m/file", "text");
    OK(setxattr("m/file", "trusted.name", "x", 1, 0));
    OK(mkdir("m/directory", 0755));
    OK(symlink("file", "m/symlink"));
    OK(mkfifo("m/fifo", 0644));
    OK(mknod("m/null", S_IFCHR | 0666, makedev(1, 3)));
}

static void check_names_are_read_only(void) {
    ERR(open("new", O_RDONLY | O_CREAT, 0644), EROFS);
    ERR(open(".", O_WRONLY | O_TMPFILE, 0644), EROFS);
    ERR(mkdir("new", 0755), EROFS);
    ERR(mkfifo("new", 0644), EROFS);
    ERR(symlink("file", "new"), EROFS);
    ERR(link("file", "new"), EROFS);
    ERR(rename("file", "new"), EROFS);
    ERR(unlink("file"), EROFS);
    ERR(rmdir("directory"), EROFS);
    struct sockaddr_un address = {AF_UNIX, "new"};
    ERR(bind(OK(socket(AF_UNIX, SOCK_STREAM, 0)), (struct sockaddr *)&address, sizeof address), EROFS);
    /* Some calls look at the name first, and others at the mount. */
    ERR(mkdir("directory", 0755), EEXIST);
    ERR(open("file", O_RDONLY | O_CREAT | O_EXCL, 0644), EEXIST);
    ERR(open("missing", O_WRONLY), ENOENT);
    ERR(chmod("missing", 0600), ENOENT);
    ERR(unlink("missing"), EROFS);
    ERR(rmdir("missing"), EROFS);
    ERR(rename("missing", "new"), EROFS);
}

static void check_files_are_read_only(void) {
    int fd = OK(open("file", O_RDONLY | O_CREAT, 0644));
    ERR(open("file", O_WRONLY), EROFS);
    ERR(open("symlink", O_RDWR | O_APPEND), EROFS);
    ERR(open("file", O_RDONLY | O_TRUNC), EROFS);
    ERR(open(text("/proc/self/fd/%d", fd), O_WRONLY), EROFS);
    ERR(open("directory", O_WRONLY), EISDIR);
    ERR(truncate("file", 0), EROFS);
    ERR(chmod("file", 0600), EROFS);
    ERR(fchmod(fd, 0600), EROFS);
    ERR(chmod("null", 0600), EROFS);
    ERR(chown("file", USER, USER), EROFS);
    ERR(fchown(fd, USER, USER), EROFS);
    ERR(lchown("symlink", USER, USER), EROFS);
    ERR(utimensat(AT_FDCWD, "file", NULL, 0), EROFS);
    ERR(futimens(fd, NULL), EROFS);
    ERR(setxattr("file", "trusted.name", "y", 1, 0), EROFS);
    ERR(fsetxattr(fd, "trusted.name", "y", 1, 0), EROFS);
    ERR(removexattr("file", "trusted.name"), EROFS);
    ERR(fremovexattr(fd, "trusted.name"), EROFS);
    ERR(access("file", W_OK), EROFS);
    ERR(access("directory", W_OK), EROFS);
    OK(access("file", R_OK));
    EQ(getxattr("file", "trusted.name", NULL, 0), 1);
    OK(fsync(fd));
    *(char *)OK(mmap(NULL, PAGE, RW, MAP_PRIVATE, fd, 0)) = 'n';
    GET(fd, "text");
}

static void check_read_only(const char *directory) {
    OK(chdir(directory));
    check_names_are_read_only();
    check_files_are_read_only();
    /* What is written to a device or a FIFO does not go to the file system. */
    OK(access("null", W_OK));
    PUT(OK(open("null", O_WRONLY)), "x");
    PUT(OK(open("fifo", O_RDWR)), "x");
    OK(chdir(top));
}

CASE(read_only_from_the_start) {
    enter_own_tmpfs();
    mount_tmpfs("m", MS_RDONLY, NULL);
    ERR(mkdir("m/new", 0755), EROFS);
    OK(remount("m", 0, NULL));
    OK(mkdir("m/new", 0755));
}

CASE(read_only_file_system) {
    mount_samples();
    bind_directory("m", "view", 0);
    OK(remount("m", MS_RDONLY, NULL));
    check_read_only("m");
    check_read_only("view");
    EQ(flags_of("view"), ST_RDONLY | ST_RELATIME);
    OK(remount("m", 0, NULL));
    put_file("view/new", "text");
}

CASE(read_only_bind) {
    mount_samples();
    /* A new bind mount ignores the flag. It takes a remount. */
    bind_directory("m", "view", MS_RDONLY);
    put_file("view/first", "");
    OK(remount("view", MS_BIND | MS_RDONLY, NULL));
    check_read_only("view");
    put_file("m/file", "changed");
    STR(file_text("view/file"), "changed");
    bind_directory("view", "copy", 0);
    ERR(unlink("copy/file"), EROFS);
    OK(remount("view", MS_BIND, NULL));
    OK(unlink("view/file"));
}

CASE(read_only_stops_at_a_child_mount) {
    mount_samples();
    OK(remount("m", MS_RDONLY, NULL));
    mount_tmpfs("m/directory", 0, NULL);
    put_file("m/directory/file", "text");
    EQ(flags_of("m/directory"), ST_RELATIME);
}

CASE(writer_keeps_a_mount_writable) {
    mount_samples();
    bind_directory("m", "view", 0);
    OK(open("view/file", O_RDONLY));
    OK(open("view/null", O_WRONLY));
    int fd = OK(open("view/file", O_RDWR));
    ERR(remount("view", MS_BIND | MS_RDONLY, NULL), EBUSY);
    ERR(remount("m", MS_RDONLY, NULL), EBUSY);
    put_file("view/still", "writable");
    OK(remount("m", MS_BIND | MS_RDONLY, NULL));
    PUT(fd, "more");
    char *mapping = OK(mmap(NULL, PAGE, RW, MAP_SHARED, fd, 0));
    OK(close(fd));
    ERR(remount("view", MS_BIND | MS_RDONLY, NULL), EBUSY);
    OK(munmap(mapping, PAGE));
    OK(remount("view", MS_RDONLY, NULL));
}

/* Its last close would still change the file system. */
CASE(removed_open_file_keeps_a_file_system_writable) {
    mount_samples();
    int fd = OK(open("m/file", O_RDONLY));
    OK(unlink("m/file"));
    ERR(remount("m", MS_RDONLY, NULL), EBUSY);
    OK(close(fd));
    OK(remount("m", MS_RDONLY, NULL));
}

CASE(noexec_refuses_programs) {
    enter_own_tmpfs();
    mount_tmpfs("m", MS_NOEXEC, NULL);
    copy_self("m/program", 0755);
    put_file("m/script", "#!/bin/sh\n");
    put_file("outside", text("#!%s/m/program\n", top));
    OK(chmod("m/script", 0755));
    OK(chmod("outside", 0755));
    /* A program that did start would fail, because its ids are not these. */
    ERR(run("m/program", "1"), EACCES);
    ERR(run("outside", "1"), EACCES);
    EXITS(CHILD(ERR(run("m/script", "1"), EACCES); _exit(7)), 7);
    ERR(syscall(SYS_execveat, OK(open("m/program", O_PATH)), "", (char *[]){"x", NULL}, NULL, AT_EMPTY_PATH), EACCES);
    ERR(access("m/program", X_OK), EACCES);
    OK(access("m", X_OK));
    bind_directory("m", "view", 0);
    ERR(run("view/program", "1"), EACCES);
    OK(remount("view", MS_BIND, NULL));
    IN_CHILD(OK(run("view/program", "0")));
    ERR(run("m/program", "1"), EACCES);
}

CASE(noexec_refuses_executable_mappings) {
    enter_own_tmpfs();
    mount_tmpfs("m", MS_NOEXEC, NULL);
    int fd = make_file("m/file", "text"), kinds[] = {MAP_PRIVATE, MAP_SHARED};
    for (int i = 0; i < COUNT(kinds); i++) {
        ERR(mmap(NULL, PAGE, PROT_READ | PROT_EXEC, kinds[i], fd, 0), EPERM);
        char *mapping = OK(mmap(NULL, PAGE, PROT_READ, kinds[i], fd, 0));
        ERR(mprotect(mapping, PAGE, PROT_READ | PROT_EXEC), EACCES);
        IN_CHILD(ERR(mprotect(mapping, PAGE, PROT_EXEC), EACCES));
        OK(mprotect(mapping, PAGE, RW));
    }
    /* A mapping keeps the rights that it was made with. */
    char *early = OK(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, fd, 0));
    OK(remount("m", 0, NULL));
    ERR(mprotect(early, PAGE, PROT_EXEC), EACCES);
    OK(mmap(NULL, PAGE, PROT_READ | PROT_EXEC, MAP_PRIVATE, fd, 0));
}

CASE(nosuid_ignores_the_bits) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, NULL);
    copy_self("m/program", 06755);
    bind_directory("m", "view", 0);
    OK(remount("view", MS_BIND | MS_NOSUID, NULL));
    EQ(stat_of("view/program").st_mode, S_IFREG | 06755);
    IN_CHILD(become_user(USER); OK(run("m/program", "0")));
    IN_CHILD(become_user(USER); OK(run("view/program", "1000")));
}

CASE(nodev_refuses_to_open_devices) {
    mount_samples();
    int earlier = OK(open("m/null", O_WRONLY));
    OK(remount("m", MS_NODEV, NULL));
    ERR(open("m/null", O_RDONLY), EACCES);
    ERR(open("m/null", O_WRONLY), EACCES);
    OK(open("m/null", O_PATH));
    OK(open("m/fifo", O_RDWR));
    OK(mknod("m/zero", S_IFCHR | 0666, makedev(1, 5)));
    EQ(stat_of("m/zero").st_rdev, makedev(1, 5));
    PUT(earlier, "x");
    /* A device that is bound there has a mount of its own. */
    OK(try_bind("/dev/null", "m/file", 0));
    PUT(OK(open("m/file", O_WRONLY)), "x");
}

CASE(statvfs_shows_them) {
    enter_own_tmpfs();
    struct { long mount, shown; } flags[] = {
        {0, ST_RELATIME},
        {MS_RDONLY, ST_RDONLY | ST_RELATIME},
        {MS_NOSUID, ST_NOSUID | ST_RELATIME},
        {MS_NODEV, ST_NODEV | ST_RELATIME},
        {MS_NOEXEC, ST_NOEXEC | ST_RELATIME},
        {MS_NOATIME | MS_NODIRATIME, ST_NOATIME | ST_NODIRATIME},
        {MS_STRICTATIME, 0},
    };
    for (int i = 0; i < COUNT(flags); i++) {
        mount_tmpfs("m", flags[i].mount, NULL);
        EQ(flags_of("m"), flags[i].shown);
        OK(umount("m"));
    }
    /* A remount replaces the flags, but keeps those for access times unless it names one. */
    mount_tmpfs("m", MS_NOEXEC | MS_NOATIME, NULL);
    int fd = OK(open("m", O_RDONLY));
    OK(remount("m", MS_NOSUID, NULL));
    struct statvfs system;
    OK(fstatvfs(fd, &system));
    EQ(system.f_flag & SHOWN, ST_NOSUID | ST_NOATIME);
}
