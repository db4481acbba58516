/* Extended attributes. The tmpfs of Linux 6.1 has none in `user.`, so a system test has the cases for those. */
#include "xattrs.h"

#include <linux/capability.h>
#include <sys/inotify.h>

#define NAME "trusted.name"

CASE(by_path) {
    make_file("file", "");
    STR(names_of("file"), "");
    ERR(getxattr("file", NAME, NULL, 0), ENODATA);
    OK(set_text("file", NAME, "first"));
    STR(value_of("file", NAME), "first");
    OK(set_text("file", NAME, "2"));
    STR(value_of("file", NAME), "2");
    STR(names_of("file"), NAME " ");
    OK(removexattr("file", NAME));
    ERR(getxattr("file", NAME, NULL, 0), ENODATA);
    ERR(removexattr("file", NAME), ENODATA);
    STR(names_of("file"), "");
}

CASE(by_descriptor) {
    make_file("file", "");
    /* How the file was opened does not matter, nor that it has no name. */
    int fd = OK(open("file", O_RDONLY));
    char buffer[32] = "";
    OK(fsetxattr(fd, NAME, "text", 4, 0));
    STR(value_of("file", NAME), "text");
    OK(unlink("file"));
    EQ(fgetxattr(fd, NAME, buffer, sizeof buffer), 4);
    STR(buffer, "text");
    EQ(flistxattr(fd, buffer, sizeof buffer), sizeof NAME);
    STR(buffer, NAME);
    OK(fremovexattr(fd, NAME));
    ERR(fgetxattr(fd, NAME, NULL, 0), ENODATA);
    ERR(fremovexattr(fd, NAME), ENODATA);
}

CASE(symbolic_link_has_its_own) {
    make_file("file", "");
    OK(symlink("file", "link"));
    char buffer[32] = "";
    OK(set_text("link", NAME, "file's"));
    STR(value_of("file", NAME), "file's");
    ERR(lgetxattr("link", NAME, NULL, 0), ENODATA);
    EQ(llistxattr("link", NULL, 0), 0);
    OK(lsetxattr("link", "trusted.own", "link's", 6, 0));
    EQ(lgetxattr("link", "trusted.own", buffer, sizeof buffer), 6);
    STR(buffer, "link's");
    EQ(llistxattr("link", buffer, sizeof buffer), sizeof "trusted.own");
    STR(buffer, "trusted.own");
    STR(names_of("link"), NAME " ");
    ERR(lremovexattr("link", NAME), ENODATA);
    OK(removexattr("link", NAME));
    OK(unlink("file"));
    ERR(getxattr("link", "trusted.own", NULL, 0), ENOENT);
    OK(lremovexattr("link", "trusted.own"));
}

CASE(on_directories_and_special_files) {
    OK(mkdir("directory", 0755));
    OK(mkfifo("fifo", 0644));
    OK(mknod("socket", S_IFSOCK | 0644, 0));
    const char *paths[] = {"directory", "fifo", "socket"};
    for (int i = 0; i < COUNT(paths); i++) OK(set_text(paths[i], NAME, paths[i]));
    for (int i = 0; i < COUNT(paths); i++) STR(value_of(paths[i], NAME), paths[i]);
    make_file("directory/file", "");
    STR(names_of("directory/file"), "");
}

CASE(belong_to_the_inode) {
    make_file("file", "text");
    OK(link("file", "link"));
    OK(set_text("file", NAME, "shared"));
    STR(value_of("link", NAME), "shared");
    OK(rename("link", "moved"));
    OK(unlink("file"));
    OK(truncate("moved", 0));
    OK(chown("moved", USER, USER));
    STR(value_of("moved", NAME), "shared");
    make_file("file", "");
    OK(rename("file", "moved"));
    STR(names_of("moved"), "");
}

CASE(create_and_replace) {
    make_file("file", "");
    ERR(setxattr("file", NAME, "1", 1, XATTR_REPLACE), ENODATA);
    ERR(setxattr("file", NAME, "1", 1, XATTR_CREATE | XATTR_REPLACE), ENODATA);
    OK(setxattr("file", NAME, "2", 1, XATTR_CREATE));
    ERR(setxattr("file", NAME, "3", 1, XATTR_CREATE), EEXIST);
    ERR(setxattr("file", NAME, "3", 1, XATTR_CREATE | XATTR_REPLACE), EEXIST);
    ERR(setxattr("file", NAME, "3", 1, 4), EINVAL);
    STR(value_of("file", NAME), "2");
    OK(setxattr("file", NAME, "4", 1, XATTR_REPLACE));
    STR(value_of("file", NAME), "4");
}

CASE(size_of_a_value) {
    static char value[XATTR_SIZE_MAX + 1], copy[2 * XATTR_SIZE_MAX];
    for (int i = 0; i < COUNT(value); i++) value[i] = i % 251;
    make_file("file", "");
    ERR(setxattr("file", NAME, value, XATTR_SIZE_MAX + 1, 0), E2BIG);
    OK(setxattr("file", NAME, value, XATTR_SIZE_MAX, 0));
    EQ(getxattr("file", NAME, NULL, 0), XATTR_SIZE_MAX);
    ERR(getxattr("file", NAME, copy, XATTR_SIZE_MAX - 1), ERANGE);
    EQ(getxattr("file", NAME, copy, sizeof copy), XATTR_SIZE_MAX);
    EQ(memcmp(copy, value, XATTR_SIZE_MAX), 0);
    EQ(stat_of("file").st_size, 0);
    /* An empty value is not the same as none. */
    OK(setxattr("file", NAME, NULL, 0, 0));
    EQ(getxattr("file", NAME, copy, 1), 0);
    STR(names_of("file"), NAME " ");
}

CASE(size_of_a_name) {
    make_file("file", "");
    char longest[XATTR_NAME_MAX + 1];
    sprintf(longest, "trusted.%0*d", XATTR_NAME_MAX - (int)strlen("trusted."), 0);
    OK(set_text("file", longest, "x"));
    STR(value_of("file", longest), "x");
    const char *wrong[] = {"", strdup(text("%s0", longest))};
    for (int i = 0; i < COUNT(wrong); i++) {
        ERR(set_text("file", wrong[i], "x"), ERANGE);
        ERR(getxattr("file", wrong[i], NULL, 0), ERANGE);
        ERR(removexattr("file", wrong[i]), ERANGE);
    }
}

CASE(size_of_the_list) {
    static char list[2 * XATTR_LIST_MAX];
    make_file("file", "");
    OK(set_text("file", "trusted.b", ""));
    OK(set_text("file", "security.c", ""));
    OK(set_text("file", "trusted.B /\xff", ""));
    STR(names_of("file"), "security.c trusted.B /\xff trusted.b ");
    long size = strlen(names_of("file"));
    EQ(listxattr("file", NULL, 0), size);
    EQ(listxattr("file", list, size), size);
    ERR(listxattr("file", list, size - 1), ERANGE);
    for (int i = 0; size <= XATTR_LIST_MAX; i++, size += sizeof "trusted." + 240)
        OK(set_text("file", text("trusted.%0240d", i), ""));
    EQ(listxattr("file", NULL, 0), size);
    ERR(listxattr("file", list, sizeof list), E2BIG);
}

CASE(unknown_namespaces) {
    make_file("file", "");
    const char *names[] = {"name", "other.name", "system.name", "trusted", "Trusted.name"};
    for (int i = 0; i < COUNT(names); i++) {
        ERR(set_text("file", names[i], "x"), EOPNOTSUPP);
        ERR(getxattr("file", names[i], NULL, 0), EOPNOTSUPP);
        ERR(removexattr("file", names[i]), EOPNOTSUPP);
    }
    ERR(set_text("file", "trusted.", "x"), EINVAL);
    ERR(getxattr("file", "security.", NULL, 0), EINVAL);
}

CASE(file_systems_without_them) {
    int fd = make_pipe(0).in;
    ERR(fsetxattr(fd, NAME, "x", 1, 0), EOPNOTSUPP);
    ERR(fgetxattr(fd, NAME, NULL, 0), EOPNOTSUPP);
    EQ(flistxattr(fd, NULL, 0), 0);
    ERR(set_text("/proc/self/stat", NAME, "x"), EOPNOTSUPP);
    ERR(getxattr("/proc/self/stat", NAME, NULL, 0), EOPNOTSUPP);
    EQ(listxattr("/proc/self/stat", NULL, 0), 0);
}

CASE(trusted_is_hidden_even_from_the_owner) {
    OK(fchown(make_file("file", ""), USER, USER));
    OK(set_text("file", NAME, "x"));
    become_user(USER);
    ERR(getxattr("file", NAME, NULL, 0), ENODATA);
    ERR(set_text("file", NAME, "y"), EPERM);
    ERR(removexattr("file", NAME), EPERM);
    ERR(removexattr("file", "trusted.missing"), EPERM);
    EQ(listxattr("file", NULL, 0), 0);
}

/* Who may write there depends on Linux's security modules, so a system test has that case. */
CASE(security_is_read_by_all) {
    OK(fchmod(make_file("file", ""), 0));
    OK(set_text("file", "security.name", "x"));
    become_user(USER);
    STR(value_of("file", "security.name"), "x");
    STR(names_of("file"), "security.name ");
}

CASE(trusted_needs_cap_sys_admin) {
    make_file("file", "");
    OK(set_text("file", NAME, "x"));
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[2];
    OK(syscall(SYS_capget, &header, sets));
    sets[0].effective &= ~CAP_TO_MASK(CAP_SYS_ADMIN);
    OK(syscall(SYS_capset, &header, sets));
    ERR(getxattr("file", NAME, NULL, 0), ENODATA);
    ERR(set_text("file", NAME, "y"), EPERM);
}

/* Their modes do not say who may store things there, so no file system allows it. */
CASE(user_is_refused_on_links_and_special_files) {
    OK(symlink("missing", "link"));
    OK(mkfifo("fifo", 0666));
    const char *paths[] = {"link", "fifo", "/dev/null"};
    for (int i = 0; i < COUNT(paths); i++) {
        ERR(lsetxattr(paths[i], "user.name", "x", 1, 0), EPERM);
        ERR(lremovexattr(paths[i], "user.name"), EPERM);
        ERR(lgetxattr(paths[i], "user.name", NULL, 0), ENODATA);
    }
}

CASE(bad_paths) {
    make_file("file", "");
    OK(mkdir("closed", 0700));
    become_user(USER);
    struct { const char *path; int error; } paths[] = {
        {"missing", ENOENT}, {"", ENOENT}, {"file/x", ENOTDIR}, {"closed/x", EACCES}, {bad, EFAULT},
    };
    for (int i = 0; i < COUNT(paths); i++) {
        ERR(set_text(paths[i].path, NAME, "x"), paths[i].error);
        ERR(getxattr(paths[i].path, NAME, NULL, 0), paths[i].error);
        ERR(listxattr(paths[i].path, NULL, 0), paths[i].error);
        ERR(removexattr(paths[i].path, NAME), paths[i].error);
    }
}

CASE(bad_descriptors) {
    int fds[] = {NO_FD, OK(open(".", O_PATH))};
    for (int i = 0; i < COUNT(fds); i++) {
        ERR(fsetxattr(fds[i], NAME, "x", 1, 0), EBADF);
        ERR(fgetxattr(fds[i], NAME, NULL, 0), EBADF);
        ERR(flistxattr(fds[i], NULL, 0), EBADF);
        ERR(fremovexattr(fds[i], NAME), EBADF);
    }
}

CASE(bad_addresses) {
    make_file("file", "");
    OK(set_text("file", NAME, "x"));
    ERR(set_text("file", bad, "y"), EFAULT);
    ERR(setxattr("file", NAME, bad, 1, 0), EFAULT);
    ERR(getxattr("file", bad, NULL, 0), EFAULT);
    ERR(getxattr("file", NAME, bad, 1), EFAULT);
    ERR(listxattr("file", bad, 100), EFAULT);
    ERR(removexattr("file", bad), EFAULT);
    EQ(getxattr("file", NAME, bad, 0), 1);
    STR(value_of("file", NAME), "x");
}

static long changed_ns(void) { return stat_of("file").st_ctim.tv_sec * 1000 * MS + stat_of("file").st_ctim.tv_nsec; }

CASE(change_is_dated_and_announced) {
    OK(futimens(make_file("file", ""), (struct timespec[]){{1, 0}, {1, 0}}));
    int watch = OK(inotify_init1(IN_NONBLOCK));
    OK(inotify_add_watch(watch, "file", IN_ATTRIB | IN_MODIFY));
    for (int is_removal = 0; is_removal < 2; is_removal++) {
        long before_ns = changed_ns();
        UNTIL(now_ns(CLOCK_REALTIME_COARSE) > before_ns);
        OK(is_removal ? removexattr("file", NAME) : set_text("file", NAME, "x"));
        CHECK(changed_ns() > before_ns);
        EQ(stat_of("file").st_mtime, 1);
        struct inotify_event event;
        EQ(read(watch, &event, sizeof event), sizeof event);
        EQ(event.mask, IN_ATTRIB);
    }
}
