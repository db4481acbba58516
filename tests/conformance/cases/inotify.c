/* inotify. */
#include "check.h"

#include <sys/inotify.h>

static int watcher;
static uint32_t cookies[32];

static int watch(const char *path, uint32_t mask) {
    watcher = watcher ?: OK(inotify_init1(IN_NONBLOCK));
    return inotify_add_watch(watcher, path, mask);
}

/* All that has come: for each event its watch, its kind, its name, and a slash for a directory. */
static char *events(void) {
    static const char *kinds[] = {"access", "modify", "attrib", "written", "closed", "open", "from", "to",
                                  "create", "delete", "gone", "moved", "", "", "overflow", "ignored"};
    static char all[1024];
    _Alignas(struct inotify_event) char bytes[1024];
    char *end = all;
    *end = 0;
    for (long length = read(watcher, bytes, sizeof bytes), at = 0, count = 0; at < length; count++) {
        struct inotify_event *event = (void *)(bytes + at);
        end += sprintf(end, "%s%d %s%s%s%s", at ? ", " : "", event->wd, kinds[__builtin_ctz(event->mask)],
                       event->len ? " " : "", event->len ? event->name : "", event->mask & IN_ISDIR ? "/" : "");
        cookies[count] = event->cookie;
        at += sizeof *event + event->len;
    }
    return all;
}

CASE(life_of_a_file) {
    EQ(watch(".", IN_ALL_EVENTS), 1);
    int fd = OK(open("f", O_CREAT | O_RDWR, 0600));
    PUT(fd, "a"), PUT(fd, "b");
    STR(events(), "1 create f, 1 open f, 1 modify f");
    EQ(watch("f", IN_ALL_EVENTS), 2);
    GET(fd, "");
    EQ(pread(fd, (char[1]){}, 1, 0), 1), OK(fchmod(fd, 0644)), OK(ftruncate(fd, 0));
    STR(events(), "1 access f, 2 access, 1 attrib f, 2 attrib, 1 modify f, 2 modify");
    close(open("f", O_PATH)), close(open("f", O_RDONLY));
    STR(events(), "1 open f, 2 open, 1 closed f, 2 closed");
    OK(unlink("f"));
    STR(events(), "2 attrib, 1 delete f");
    close(fd);
    STR(events(), "1 written f, 2 written, 2 gone, 2 ignored");
    ERR(inotify_rm_watch(watcher, 2), EINVAL);
}

CASE(links_and_moves) {
    close(make_file("a", "")), close(make_file("b", "")), OK(mkdir("d", 0700));
    watch(".", IN_ALL_EVENTS), watch("d", IN_ALL_EVENTS), watch("a", IN_ALL_EVENTS), watch("b", IN_ALL_EVENTS);
    OK(link("a", "c")), OK(unlink("c")), OK(symlink("a", "s"));
    STR(events(), "3 attrib, 1 create c, 3 attrib, 1 delete c, 1 create s");
    OK(rename("a", "b"));
    STR(events(), "1 from a, 1 to b, 4 attrib, 3 moved, 4 gone, 4 ignored");
    CHECK(cookies[0] && cookies[0] == cookies[1] && !cookies[2]);
    OK(renameat2(AT_FDCWD, "b", AT_FDCWD, "d", RENAME_EXCHANGE));
    STR(events(), "1 from b, 1 to d, 3 moved, 1 from d/, 1 to b/, 2 moved");
    OK(unlink("d")), OK(rmdir("b"));
    STR(events(), "3 attrib, 3 gone, 3 ignored, 1 delete d, 2 gone, 2 ignored, 1 delete b/");
}

CASE(directories_and_times) {
    watch(".", IN_ALL_EVENTS);
    OK(mkdir("d", 0700));
    DIR *directory = opendir("d");
    readdir(directory), closedir(directory);
    STR(events(), "1 create d/, 1 open d/, 1 access d/, 1 closed d/");
    OK(utimensat(AT_FDCWD, "d", NULL, 0));
    OK(utimensat(AT_FDCWD, "d", (struct timespec[]){{0, UTIME_OMIT}, {}}, 0));
    OK(chown(".", 1, 1));
    STR(events(), "1 attrib d/, 1 modify d/, 1 attrib/");
}

CASE(masks) {
    int fd = make_file("f", "");
    EQ(watch(".", IN_CREATE), 1);
    EQ(watch(".", IN_MODIFY | IN_EXCL_UNLINK | IN_MASK_ADD), 1);
    ERR(watch(".", IN_OPEN | IN_MASK_CREATE), EEXIST);
    PUT(fd, "a"), OK(unlink("f")), OK(mkfifo("p", 0)), PUT(fd, "b");
    STR(events(), "1 modify f, 1 create p");
    EQ(watch(".", IN_DELETE | IN_ONESHOT), 1);
    OK(mkfifo("q", 0)), OK(unlink("p")), OK(unlink("q"));
    STR(events(), "1 delete p, 1 ignored");
    OK(inotify_rm_watch(watcher, watch(".", IN_OPEN)));
    STR(events(), "2 ignored");
}

CASE(reader_waits) {
    watcher = OK(inotify_init());
    watch(".", IN_CREATE);
    EQ(readiness(watcher), 0);
    CHILD(await_sleep(getppid()); mkdir("d", 0));
    ERR(read(watcher, (char[16]){}, 16), EINVAL);
    int bytes;
    OK(ioctl(watcher, FIONREAD, &bytes));
    CHECK(bytes == 32 && readiness(watcher) == POLLIN);
    STR(events(), "1 create d/");
}

CASE(overflow_is_reported_once) {
    int fd = make_file("f", "x");
    watch("f", IN_ACCESS | IN_MODIFY);
    for (int i = 0; i < 8200; i++) EQ(pwrite(fd, "x", 1, 0) + pread(fd, (char[1]){}, 1, 0), 2);
    EQ(read(watcher, malloc(16 * 16384), 16 * 16384), 16 * 16384);
    STR(events(), "-1 overflow");
}

CASE(errors) {
    int fd = make_file("f", "");
    OK(chmod("f", 0600)), OK(symlink("missing", "s"));
    ERR(inotify_init1(1), EINVAL);
    ERR(inotify_add_watch(fd, "f", IN_OPEN), EINVAL);
    ERR(watch("f", 0), EINVAL);
    ERR(watch("f", IN_OPEN | IN_ONLYDIR), ENOTDIR);
    ERR(watch("s", IN_OPEN), ENOENT);
    OK(watch("s", IN_OPEN | IN_DONT_FOLLOW));
    ERR(write(watcher, "x", 1), EBADF);
    become_user(4321);
    ERR(watch("f", IN_OPEN), EACCES);
    for (int i = 0; i < 128; i++) OK(inotify_init());
    ERR(inotify_init(), EMFILE);
}
