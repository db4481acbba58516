/* The tree of mounts: mount, umount2, bind mounts and moves, and what /proc and statx say of them. */
#include "mounts.h"

#include <linux/magic.h>
#include <mntent.h>
#include <sys/sysmacros.h>

static int move_to(const char *from, const char *to) { return mount(from, to, NULL, MS_MOVE, NULL); }
static char *absolute(const char *path) { return text("%s/%s", top, path); }
static char *path_of_fd(int fd) { return link_text(text("/proc/self/fd/%d", fd)); }
static char *working_directory(void) { return getcwd(NULL, 0); }

static int is_same(const char *one, const char *other) {
    return stat_of(one).st_dev == stat_of(other).st_dev && stat_of(one).st_ino == stat_of(other).st_ino;
}

static struct statx statx_of(const char *path) {
    struct statx status;
    OK(statx(AT_FDCWD, path, 0, STATX_MNT_ID, &status));
    CHECK(status.stx_mask & STATX_MNT_ID);
    return status;
}

struct info { long id, parent; unsigned major, minor; char root[256], options[256], type[32], source[64], rest[256]; };

/* The last line of mountinfo for a path that is spelt as it is there. The id is -1 if there is none. */
static struct info info_of(const char *path) {
    struct info found = {.id = -1}, info;
    for (char *lines = file_text("/proc/self/mountinfo"), *line, place[256]; *(line = strsep(&lines, "\n"));) {
        EQ(sscanf(line, "%ld %ld %u:%u %255s %255s %255s - %31s %63s %255s", &info.id, &info.parent, &info.major,
                  &info.minor, info.root, place, info.options, info.type, info.source, info.rest), 10);
        if (!strncmp(place, top, strlen(top)) && place[strlen(top)] && !strcmp(place + strlen(top) + 1, path))
            found = info;
    }
    return found;
}

/* The same from /proc/mounts, or NULL. The C library undoes the escapes. */
static struct mntent *entry_of(const char *path) {
    FILE *table = setmntent("/proc/mounts", "r");
    struct mntent *entry;
    CHECK(table);
    while ((entry = getmntent(table)) && strcmp(entry->mnt_dir, absolute(path))) continue;
    endmntent(table);
    return entry;
}

CASE(covers_a_directory_until_umount) {
    enter_own_tmpfs();
    OK(mkdir("m", 0755));
    put_file("m/below", "below");
    int below = OK(open("m", O_RDONLY));
    CHECK(!exists("m/above"));
    mount_tmpfs("m", 0, NULL);
    CHECK(stat_of("m").st_dev != stat_of(".").st_dev);
    CHECK(!exists("m/below"));
    put_file("m/above", "above");
    GET(OK(openat(below, "below", O_RDONLY)), "below");
    ERR(openat(below, "above", O_RDONLY), ENOENT);
    OK(umount("m"));
    STR(file_text("m/below"), "below");
    CHECK(!exists("m/above"));
}

CASE(working_directory_stays_below_a_new_mount) {
    enter_own_tmpfs();
    OK(mkdir("m", 0755));
    OK(chdir("m"));
    put_file("below", "");
    OK(try_tmpfs(".", 0, NULL));
    CHECK(exists("below") && exists("./below") && !exists("../m/below"));
    STR(working_directory(), absolute("m"));
}

CASE(on_top_of_each_other) {
    enter_own_tmpfs();
    for (int level = 0; level < 3; level++) {
        long parent = level ? statx_of("m").stx_mnt_id : statx_of(".").stx_mnt_id;
        mount_tmpfs("m", 0, NULL);
        EQ(info_of("m").parent, parent);
        CHECK(!exists("m/level"));
        put_file("m/level", text("%d", level));
        CHECK(is_same("m/..", "."));
    }
    for (int level = 2; level >= 0; level--) {
        STR(file_text("m/level"), text("%d", level));
        OK(umount("m"));
    }
    ERR(umount("m"), EINVAL);
}

CASE(dot_dot_crosses_mounts) {
    enter_own_tmpfs();
    OK(mkdir("a", 0755));
    mount_tmpfs("a/m", 0, NULL);
    mount_tmpfs("a/m/n", 0, NULL);
    put_file("a/file", "text");
    CHECK(is_same("a/m/n/..", "a/m") && is_same("a/m/n/../..", "a") && is_same("a/m/../m/n", "a/m/n"));
    OK(symlink("../../file", "a/m/n/link"));
    STR(file_text("a/m/n/link"), "text");
    GET(OK(openat(OK(open("a/m", O_PATH)), "../file", O_RDONLY)), "text");
    OK(chdir("a/m/n"));
    OK(chdir("../.."));
    STR(working_directory(), absolute("a"));
}

CASE(dot_dot_stops_at_a_root_that_is_a_mount) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, NULL);
    mount_tmpfs("m/n", 0, NULL);
    OK(chroot("m"));
    OK(chdir("/n"));
    STR(working_directory(), "/n");
    CHECK(is_same("../../..", "/"));
}

CASE(mount_errors) {
    enter_own_tmpfs();
    OK(mkdir("m", 0755));
    put_file("file", "");
    OK(symlink("loop", "loop"));
    ERR(mount("test", "m", "unknown", 0, NULL), ENODEV);
    ERR(mount("test", "m", NULL, 0, NULL), EINVAL);
    ERR(mount("test", "m", bad, 0, NULL), EFAULT);
    ERR(mount(bad, "m", "tmpfs", 0, NULL), EFAULT);
    ERR(try_tmpfs(bad, 0, NULL), EFAULT);
    ERR(try_tmpfs("", 0, NULL), ENOENT);
    ERR(try_tmpfs("missing", 0, NULL), ENOENT);
    ERR(try_tmpfs("file", 0, NULL), ENOTDIR);
    ERR(try_tmpfs("file/m", 0, NULL), ENOTDIR);
    ERR(try_tmpfs("loop", 0, NULL), ELOOP);
    ERR(try_tmpfs(text("%0*d", NAME_MAX + 1, 0), 0, NULL), ENAMETOOLONG);
    ERR(remount("m", 0, NULL), EINVAL);
    ERR(remount("m", MS_BIND, NULL), EINVAL);
    OK(chdir("m"));
    OK(rmdir("../m"));
    ERR(try_tmpfs(".", 0, NULL), ENOENT);
}

/* Old programs put a magic number into the flags, and many ask for private mounts, which these already are. */
CASE(harmless_arguments) {
    enter_own_tmpfs();
    mount_tmpfs("magic", MS_MGC_VAL | MS_RDONLY, NULL);
    STR(info_of("magic").options, "ro,relatime");
    mount_tmpfs("m", MS_SILENT, NULL);
    OK(mount(NULL, "m", NULL, MS_PRIVATE | MS_REC, NULL));
    OK(mount(NULL, "m", "tmpfs", 0, NULL));
    STR(info_of("m").source, "none");
}

CASE(umount_errors) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, NULL);
    OK(mkdir("m/directory", 0755));
    put_file("m/file", "");
    ERR(umount("m/directory"), EINVAL);
    ERR(umount("m/file"), EINVAL);
    ERR(umount("m/file/x"), ENOTDIR);
    ERR(umount("missing"), ENOENT);
    ERR(umount(""), ENOENT);
    ERR(umount(bad), EFAULT);
    ERR(umount2("m", 0x100), EINVAL);
    ERR(umount2("m", MNT_EXPIRE | MNT_DETACH), EINVAL);
    OK(umount2("m/directory/..", MNT_FORCE));
}

CASE(ordinary_user_may_not) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, "uid=1000");
    become_user(USER);
    OK(mkdir("m/mine", 0755));
    ERR(try_tmpfs("m/mine", 0, NULL), EPERM);
    ERR(mount("test", "m/mine", "unknown", 0, NULL), EPERM);
    ERR(try_bind("m", "m/mine", 0), EPERM);
    ERR(move_to("m", "m/mine"), EPERM);
    ERR(remount("m", MS_RDONLY, NULL), EPERM);
    ERR(remount("m", MS_BIND | MS_RDONLY, NULL), EPERM);
    ERR(umount("m"), EPERM);
    ERR(umount2("m", MNT_DETACH), EPERM);
    ERR(try_tmpfs("missing", 0, NULL), ENOENT);
    ERR(umount("missing"), ENOENT);
}

CASE(symbolic_links_are_followed_unless_umount_is_told) {
    enter_own_tmpfs();
    OK(mkdir("m", 0755));
    OK(symlink("m", "link"));
    OK(try_tmpfs("link", 0, NULL));
    CHECK(entry_of("m"));
    ERR(umount2("link", UMOUNT_NOFOLLOW), EINVAL);
    OK(umount("link"));
    OK(try_tmpfs("m", 0, NULL));
    OK(umount2("m", UMOUNT_NOFOLLOW));
    CHECK(!entry_of("m"));
}

CASE(busy_with_an_open_file_or_a_mapping) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, NULL);
    put_file("m/file", "text");
    int flags[] = {O_RDONLY, O_WRONLY, O_PATH};
    for (int i = 0; i < COUNT(flags); i++) {
        int fd = OK(open("m/file", flags[i]));
        ERR(umount("m"), EBUSY);
        ERR(umount2("m", MNT_FORCE), EBUSY);
        OK(close(fd));
    }
    int fd = OK(open("m/file", O_RDONLY));
    char *mapping = OK(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, fd, 0));
    OK(close(fd));
    OK(unlink("m/file"));
    ERR(umount("m"), EBUSY);
    OK(munmap(mapping, PAGE));
    OK(umount("m"));
}

CASE(busy_with_a_working_directory_or_a_root) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, NULL);
    OK(mkdir("m/directory", 0755));
    OK(chdir("m/directory"));
    ERR(umount(".."), EBUSY);
    pid_t child = CHILD(idle());
    OK(chdir(top));
    ERR(umount("m"), EBUSY);
    end_child(child);
    struct ends ready = make_pipe(0);
    child = CHILD(OK(chroot("m")); PUT(ready.out, "x"); idle());
    GET(ready.in, "x");
    ERR(umount("m"), EBUSY);
    end_child(child);
    OK(umount("m"));
}

CASE(busy_with_a_child_mount) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, NULL);
    mount_tmpfs("m/n", 0, NULL);
    ERR(umount("m"), EBUSY);
    OK(umount("m/n"));
    OK(umount("m"));
}

CASE(mount_point_keeps_its_name) {
    enter_own_tmpfs();
    OK(mkdir("a", 0755));
    OK(mkdir("other", 0755));
    mount_tmpfs("a/m", 0, NULL);
    ERR(rmdir("a/m"), EBUSY);
    ERR(rename("a/m", "new"), EBUSY);
    ERR(rename("other", "a/m"), EBUSY);
    ERR(renameat2(AT_FDCWD, "other", AT_FDCWD, "a/m", RENAME_EXCHANGE), EBUSY);
    ERR(mkdir("a/m", 0755), EEXIST);
    /* The directory is a mount point even where it is seen without the mount. */
    bind_directory("a", "view", 0);
    ERR(rmdir("view/m"), EBUSY);
    OK(umount("a/m"));
    OK(rmdir("view/m"));
}

CASE(mount_follows_a_rename_above_it) {
    enter_own_tmpfs();
    OK(mkdir("a", 0755));
    mount_tmpfs("a/m", 0, NULL);
    int fd = make_file("a/m/file", "text");
    OK(rename("a", "b"));
    STR(file_text("b/m/file"), "text");
    STR(path_of_fd(fd), absolute("b/m/file"));
    CHECK(entry_of("b/m") && !entry_of("a/m"));
}

CASE(detached_mount_serves_those_who_use_it) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, NULL);
    mount_tmpfs("m/n", 0, NULL);
    put_file("m/n/inner", "");
    int fd = make_file("m/file", "text");
    OK(chdir("m"));
    OK(umount2(absolute("m"), MNT_DETACH));
    CHECK(!exists(absolute("m/file")) && !entry_of("m") && !entry_of("m/n"));
    GET(fd, "text");
    put_file("new", "more");
    STR(file_text("new"), "more");
    CHECK(is_same("..", ".") && !exists("n/inner"));
    STR(path_of_fd(fd), "/file");
    char path[64];
    OK(syscall(SYS_getcwd, path, sizeof path));
    STR(path, "(unreachable)/");
    ERR(umount("."), EINVAL);
    OK(rmdir(absolute("m")));
}

CASE(link_and_rename_stay_within_a_mount) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, NULL);
    OK(mkdir("directory", 0755));
    bind_directory("directory", "view", 0);
    int fd = make_file("file", "");
    /* Even two mounts of one file system are apart. */
    const char *targets[] = {"m/new", "view/new"};
    for (int i = 0; i < COUNT(targets); i++) {
        ERR(link("file", targets[i]), EXDEV);
        ERR(linkat(fd, "", AT_FDCWD, targets[i], AT_EMPTY_PATH), EXDEV);
        ERR(rename("file", targets[i]), EXDEV);
        ERR(rename("missing", targets[i]), EXDEV);
        put_file(targets[i], "");
        ERR(link("file", targets[i]), EEXIST);
        ERR(rename(targets[i], "back"), EXDEV);
        ERR(renameat2(AT_FDCWD, "file", AT_FDCWD, targets[i], RENAME_EXCHANGE), EXDEV);
    }
    ERR(rename("directory", "m/directory"), EXDEV);
    OK(rename("file", "directory/file"));
    OK(link("view/file", "view/link"));
}

CASE(bind_of_a_directory) {
    enter_own_tmpfs();
    OK(mkdir("a", 0755));
    OK(mkdir("a/from", 0755));
    bind_directory("a/from", "to", 0);
    CHECK(is_same("to", "a/from") && is_same("to/..", "."));
    CHECK(!exists("a/from/file"));
    put_file("to/file", "text");
    STR(file_text("a/from/file"), "text");
    OK(rename("a/from/file", "a/from/new"));
    CHECK(exists("to/new") && !exists("to/file"));
    OK(rename("a/from", "moved"));
    STR(file_text("to/new"), "text");
    STR(info_of("to").root, "/moved");
    /* A file holds only the mount through which it was opened. */
    OK(open("moved/new", O_RDONLY));
    OK(umount("to"));
    CHECK(!exists("to/new"));
}

CASE(bind_of_a_file) {
    enter_own_tmpfs();
    put_file("from", "from");
    put_file("to", "to");
    put_file("other", "");
    OK(try_bind("from", "to", 0));
    CHECK(is_same("from", "to"));
    EQ(stat_of("to").st_nlink, 1);
    put_file("to", "changed");
    STR(file_text("from"), "changed");
    ERR(unlink("to"), EBUSY);
    ERR(rename("to", "new"), EBUSY);
    ERR(rename("other", "to"), EBUSY);
    ERR(link("to", "new"), EXDEV);
    OK(unlink("from"));
    STR(file_text("to"), "changed");
    STR(info_of("to").root, "/from//deleted");
    OK(umount("to"));
    STR(file_text("to"), "to");
}

CASE(bind_errors) {
    enter_own_tmpfs();
    OK(mkdir("directory", 0755));
    put_file("file", "");
    ERR(try_bind("file", "directory", 0), ENOTDIR);
    ERR(try_bind("directory", "file", 0), ENOTDIR);
    ERR(try_bind("missing", "directory", 0), ENOENT);
    ERR(try_bind("directory", "missing", 0), ENOENT);
    ERR(try_bind(NULL, "directory", 0), EINVAL);
    ERR(try_bind("", "directory", 0), EINVAL);
    OK(mount("directory", "directory", "unknown", MS_BIND, "ignored"));
}

CASE(bind_outlives_the_first_mount) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, "size=8k");
    put_file("m/file", "text");
    bind_directory("m", "view", 0);
    OK(umount("m"));
    STR(file_text("view/file"), "text");
    EQ(statfs_of("view").f_bfree, 1);
}

/* Otherwise a process could climb out of the part that was bound. */
CASE(directory_moved_out_of_a_bind_has_no_parent_there) {
    enter_own_tmpfs();
    OK(mkdir("from", 0755));
    OK(mkdir("from/inner", 0755));
    bind_directory("from", "to", 0);
    int inner = OK(open("to/inner", O_RDONLY));
    OK(rename("from/inner", "outside"));
    ERR(openat(inner, "..", O_RDONLY), ENOENT);
}

CASE(bind_takes_child_mounts_only_if_recursive) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, NULL);
    mount_tmpfs("m/n", MS_NOEXEC, NULL);
    mount_tmpfs("m/n/o", 0, NULL);
    put_file("m/n/o/file", "text");
    bind_directory("m", "plain", 0);
    CHECK(exists("plain/n") && !exists("plain/n/o"));
    bind_directory("m", "whole", MS_REC);
    STR(file_text("whole/n/o/file"), "text");
    STR(info_of("whole/n").options, "rw,noexec,relatime");
    ERR(umount("whole"), EBUSY);
    /* The copies are mounts of their own. */
    OK(umount("whole/n/o"));
    CHECK(exists("m/n/o/file"));
    mount_tmpfs("m/later", 0, NULL);
    EQ(stat_of("whole/later").st_dev, stat_of("m").st_dev);
}

CASE(recursive_bind_into_itself_ends) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, NULL);
    put_file("m/file", "");
    bind_directory("m", "m/again", MS_REC);
    CHECK(exists("m/again/file") && exists("m/again/again") && !exists("m/again/again/file"));
}

CASE(move_takes_children_and_users_along) {
    enter_own_tmpfs();
    mount_tmpfs("from", 0, NULL);
    mount_tmpfs("from/n", 0, NULL);
    mount_tmpfs("parent", 0, NULL);
    OK(mkdir("parent/to", 0755));
    int fd = make_file("from/n/file", "text");
    long id = info_of("from").id;
    OK(chdir("from"));
    OK(move_to(".", "../parent/to"));
    STR(working_directory(), absolute("parent/to"));
    STR(path_of_fd(fd), absolute("parent/to/n/file"));
    OK(chdir("../.."));
    STR(file_text("parent/to/n/file"), "text");
    EQ(info_of("parent/to").id, id);
    EQ(info_of("parent/to").parent, info_of("parent").id);
    OK(rmdir("from"));
}

CASE(move_errors) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, NULL);
    mount_tmpfs("m/n", 0, NULL);
    OK(mkdir("m/directory", 0755));
    OK(mkdir("to", 0755));
    put_file("file", "");
    ERR(move_to("m/directory", "to"), EINVAL);
    ERR(move_to("m", "file"), EINVAL);
    ERR(move_to("m", "m/directory"), ELOOP);
    ERR(move_to("m", "m/n"), ELOOP);
    ERR(move_to("m", "missing"), ENOENT);
    ERR(move_to("missing", "to"), ENOENT);
    ERR(move_to(NULL, "to"), EINVAL);
}

CASE(proc_again) {
    enter_own_tmpfs();
    OK(mkdir("p", 0755));
    OK(mount("proc", "p", "proc", MS_NOSUID | MS_NODEV | MS_NOEXEC, NULL));
    EQ(statfs_of("p").f_type, PROC_SUPER_MAGIC);
    STR(link_text("p/self"), text("%d", getpid()));
    STR(link_text("p/self/cwd"), top);
    CHECK(is_same("p/self/../..", "."));
    STR(entry_of("p")->mnt_type, "proc");
    int fd = OK(open("p/self/stat", O_RDONLY));
    STR(path_of_fd(fd), absolute(text("p/%d/stat", getpid())));
    ERR(umount("p"), EBUSY);
    OK(close(fd));
    OK(umount("p"));
    CHECK(!exists("p/self") && exists("/proc/self/stat"));
}

CASE(paths_name_the_mount_that_was_used) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, NULL);
    OK(mkdir("m/directory", 0755));
    bind_directory("m/directory", "view", 0);
    int first = make_file("m/directory/file", "text"), second = OK(open("view/file", O_RDONLY));
    STR(path_of_fd(first), absolute("m/directory/file"));
    STR(path_of_fd(second), absolute("view/file"));
    STR(path_of_fd(OK(open(text("/proc/self/fd/%d", second), O_RDONLY))), absolute("view/file"));
    OK(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, second, 0));
    CHECK(strstr(file_text("/proc/self/maps"), absolute("view/file\n")));
    OK(fchdir(OK(open("view", O_RDONLY))));
    STR(working_directory(), absolute("view"));
    STR(link_text("/proc/self/cwd"), absolute("view"));
    OK(unlink("file"));
    STR(path_of_fd(second), absolute("view/file (deleted)"));
}

CASE(proc_mounts_has_flags_and_options) {
    enter_own_tmpfs();
    mount_tmpfs("m", MS_NOSUID | MS_NODEV | MS_NOEXEC, "size=64k,nr_inodes=9,mode=750,uid=1000,gid=2000");
    struct mntent *entry = entry_of("m");
    CHECK(entry);
    STR(entry->mnt_fsname, "test");
    STR(entry->mnt_type, "tmpfs");
    /* What follows these depends on how Linux was configured. */
    const char *options = "rw,nosuid,nodev,noexec,relatime,size=64k,nr_inodes=9,mode=750,uid=1000,gid=2000";
    STR(text("%.*s", (int)strlen(options), entry->mnt_opts), options);
    STR(file_text("/proc/mounts"), file_text("/proc/self/mounts"));
    OK(remount("m", MS_RDONLY, "size=1m"));
    entry = entry_of("m");
    CHECK(hasmntopt(entry, "ro") && hasmntopt(entry, "size=1024k") && !hasmntopt(entry, "noexec"));
    OK(umount("m"));
    CHECK(!entry_of("m"));
}

CASE(mountinfo_has_each_field) {
    enter_own_tmpfs();
    mount_tmpfs("m", MS_NODEV, "size=64k");
    OK(mkdir("m/directory", 0755));
    bind_directory("m/directory", "view", 0);
    OK(remount("view", MS_BIND | MS_RDONLY, NULL));
    struct info first = info_of("m"), view = info_of("view");
    STR(first.root, "/");
    STR(first.options, "rw,nodev,relatime");
    STR(view.root, "/directory");
    STR(view.options, "ro,relatime");
    CHECK(first.id != view.id);
    struct info both[] = {first, view};
    for (int i = 0; i < COUNT(both); i++) {
        EQ(both[i].parent, statx_of(".").stx_mnt_id);
        EQ(makedev(both[i].major, both[i].minor), stat_of("m").st_dev);
        STR(both[i].type, "tmpfs");
        STR(both[i].source, "test");
        STR(text("%.11s", both[i].rest), "rw,size=64k");
    }
}

CASE(tables_escape_blanks_and_backslashes) {
    enter_own_tmpfs();
    const char *name = "a b\tc\nd\\e", *escaped = "a\\040b\\011c\\012d\\134e";
    OK(mkdir(name, 0755));
    bind_directory(name, "view", 0);
    STR(info_of("view").root, text("/%s", escaped));
    OK(mount("my source", name, "tmpfs", 0, NULL));
    STR(info_of(escaped).source, "my\\040source");
    CHECK(strstr(file_text("/proc/mounts"), text("\nmy\\040source %s/%s tmpfs rw,", top, escaped)));
}

CASE(statx_names_the_mount) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, NULL);
    int fd = make_file("m/file", "");
    bind_directory("m", "view", 0);
    EQ(statx_of("m").stx_mnt_id, info_of("m").id);
    EQ(statx_of("m/file").stx_mnt_id, info_of("m").id);
    EQ(statx_of("view/file").stx_mnt_id, info_of("view").id);
    CHECK(statx_of("m").stx_attributes & statx_of("m").stx_attributes_mask & STATX_ATTR_MOUNT_ROOT);
    CHECK(!(statx_of("m/file").stx_attributes & STATX_ATTR_MOUNT_ROOT));
    struct statx status;
    OK(statx(fd, "", AT_EMPTY_PATH, STATX_MNT_ID, &status));
    EQ(status.stx_mnt_id, info_of("m").id);
}
