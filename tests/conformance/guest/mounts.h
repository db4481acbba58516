/* What the families share that mount file systems. */
#pragma once
#include "check.h"

#include <sys/mount.h>
#include <sys/sendfile.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>

enum { USER = 1000 };

/* The absolute path of the directory that `enter_own_tmpfs` went to. */
static char top[PATH_MAX];

static inline int try_tmpfs(const char *path, unsigned long flags, const char *options) {
    return mount("test", path, "tmpfs", flags, options);
}

/* Makes the directory if it is missing. */
static inline void mount_tmpfs(const char *path, unsigned long flags, const char *options) {
    CHECK(mkdir(path, 0755) == 0 || errno == EEXIST);
    OK(try_tmpfs(path, flags, options));
}

static inline int try_bind(const char *from, const char *to, unsigned long flags) {
    return mount(from, to, NULL, MS_BIND | flags, NULL);
}

/* Makes the directory `to`, and shows `from` there. */
static inline void bind_directory(const char *from, const char *to, unsigned long flags) {
    OK(mkdir(to, 0755));
    OK(try_bind(from, to, flags));
}

static inline int remount(const char *path, unsigned long flags, const char *options) {
    return mount(NULL, path, NULL, MS_REMOUNT | flags, options);
}

/* Goes on in a child, in a new tmpfs. The parent detaches that with every mount below it, so that even a case that
 * fails leaves none for later cases to see. */
static inline void enter_own_tmpfs(void) {
    mount_tmpfs("top", 0, "mode=755");
    pid_t child = OK(fork());
    if (child) {
        int status;
        OK(waitpid(child, &status, 0));
        OK(umount2("top", MNT_DETACH));
        exit(WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
    }
    OK(chdir("top"));
    CHECK(getcwd(top, sizeof top));
}

static inline void put_file(const char *path, const char *contents) { OK(close(make_file(path, contents))); }
static inline int exists(const char *path) { return access(path, F_OK) == 0 || (EQ(errno, ENOENT), 0); }

static inline void copy_self(const char *path, mode_t mode) {
    int from = OK(open(self, O_RDONLY)), to = make_file(path, "");
    while (OK(sendfile(to, from, NULL, MIB))) continue;
    OK(fchmod(to, mode));
    OK(close(to));
    OK(close(from));
}

static inline struct statfs statfs_of(const char *path) {
    struct statfs system;
    OK(statfs(path, &system));
    return system;
}
