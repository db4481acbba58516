/* Control groups, in their second version. Each case mounts the tree, and works in a group `top` of its own. */
#include "check.h"

#include <sys/mount.h>
#include <sys/vfs.h>

static char top[64];

static int put(const char *path, const char *value) {
    int fd = open(path, O_WRONLY), result = fd < 0 ? -1 : write(fd, value, strlen(value)), error = errno;
    close(fd);
    errno = error;
    return result;
}

static void join(const char *group) { OK(put(text("%s/cgroup.procs", group), "0")); }

static void enter_top(void) {
    OK(unshare(CLONE_FS));
    OK(mkdir("tree", 0755));
    OK(mount("none", "tree", "cgroup2", 0, NULL));
    OK(put("tree/cgroup.subtree_control", "+cpu +memory +pids"));
    sprintf(top, "case-%d", getpid());
    OK(mkdir(text("tree/%s", top), 0755));
    int directory = OK(open(text("tree/%s", top), O_DIRECTORY));
    OK(umount2("tree", MNT_DETACH));
    OK(fchdir(directory));
    OK(put("cgroup.subtree_control", "+cpu +memory +pids"));
    OK(mkdir("a", 0755));
}

static void touch(long bytes) { memset(map_pages(bytes / PAGE, MAP_PRIVATE), 1, bytes); }

CASE(files) {
    struct statfs system;
    enter_top();
    OK(statfs(".", &system));
    EQ(system.f_type, 0x63677270);
    STR(file_text("a/cgroup.controllers"), "cpu memory pids\n");
    STR(file_text("a/cgroup.subtree_control"), "");
    STR(file_text("a/memory.max"), "max\n");
    STR(file_text("a/pids.max"), "max\n");
    STR(file_text("a/cpu.weight"), "100\n");
    OK(put("a/memory.max", "3m\n"));
    STR(file_text("a/memory.max"), "3145728\n");
    OK(put("a/memory.max", "10000"));
    STR(file_text("a/memory.max"), "8192\n");
    ERR(put("a/memory.max", "much"), EINVAL);
    ERR(put("a/memory.max", "-1"), EINVAL);
    ERR(put("a/pids.max", "-1"), EINVAL);
    ERR(put("a/cpu.weight", "0"), ERANGE);
    ERR(put("a/cpu.weight", "10001"), ERANGE);
    ERR(put("a/cgroup.procs", text("%d", NO_PID)), ESRCH);
    ERR(put("cgroup.subtree_control", "+nothing"), EINVAL);
    ERR(open("a/new", O_CREAT | O_WRONLY, 0644), EACCES);
    ERR(unlink("a/pids.max"), EPERM);
    ERR(mkdir("a", 0755), EEXIST);
    OK(put("cgroup.subtree_control", "-memory"));
    ERR(access("a/memory.max", F_OK), ENOENT);
    ERR(put("a/cgroup.subtree_control", "+memory"), ENOENT);
    OK(put("cgroup.subtree_control", "+memory"));
    STR(file_text("a/memory.max"), "max\n");
    OK(rmdir("a"));
    ERR(access("a", F_OK), ENOENT);
}

CASE(membership) {
    enter_top();
    pid_t child = CHILD(idle());
    OK(put("a/cgroup.procs", text("%d\n", child)));
    STR(file_text("a/cgroup.procs"), text("%d\n", child));
    STR(file_field(text("/proc/%d/cgroup", child), "0::"), text("/%s/a", top));
    STR(file_field("cgroup.events", "populated"), "1");
    ERR(rmdir("a"), EBUSY);
    ERR(put("cgroup.procs", text("%d", child)), EBUSY);
    ERR(put("a/cgroup.subtree_control", "+memory"), EBUSY);
    IN_CHILD(join("a"); IN_CHILD(STR(file_field("/proc/self/cgroup", "0::"), text("/%s/a", top))));
    OK(put("a/cgroup.kill", "1"));
    KILLED(child, SIGKILL);
    UNTIL(rmdir("a") == 0);
}

static void *rest(void *unused) { idle(); return unused; }

CASE(pids_max) {
    enter_top();
    OK(mkdir("b", 0755));
    OK(put("pids.max", "4"));
    OK(put("a/pids.max", "3"));
    IN_CHILD(
        join("a");
        pid_t ended = CHILD();
        start_thread(rest, NULL);
        STR(file_text("a/pids.current"), "3\n");
        ERR(fork(), EAGAIN);
        STR(file_field("a/pids.events", "max"), "1");
        EXITS(ended, 0);
        pid_t first = CHILD(idle());
        OK(put("b/cgroup.procs", text("%d", first)));
        pid_t second = CHILD(idle());
        OK(put("a/pids.max", "max"));
        ERR(fork(), EAGAIN);
        end_child(first), end_child(second));
    UNTIL(atoi(file_text("pids.current")) == 0);
}

CASE(memory_max_kills_in_its_own_group) {
    enter_top();
    OK(put("a/memory.max", "8M"));
    struct ends ready = make_pipe(0);
    pid_t outsider = CHILD(touch(16 * MIB); PUT(ready.out, "x"); idle());
    GET(ready.in, "x");
    pid_t small = CHILD(join("a"); PUT(ready.out, "x"); idle());
    GET(ready.in, "x");
    IN_CHILD(join("a"); touch(4 * MIB); CHECK(atol(file_text("a/memory.current")) >= 4 * MIB));
    DIES(SIGKILL, join("a"); touch(12 * MIB));
    DIES(SIGKILL, join("a"); read(OK(open("/dev/zero", O_RDONLY)), map_pages(3072, MAP_PRIVATE), 12 * MIB); idle());
    DIES(SIGKILL, join("a"); for (int fd = OK(memfd_create("", 0));;) PUT(fd, text("%0999d", 0)));
    STR(file_field("memory.events", "oom_kill "), "3");
    EQ(waitpid(-1, NULL, WNOHANG), 0);
    CHECK(atol(file_text("a/memory.current")) < 2 * MIB);
    end_child(outsider), end_child(small);
}

CASE(memory_max_counts_what_the_kernel_keeps) {
    enter_top();
    OK(put("memory.max", "8M"));
    set_limit(RLIMIT_NOFILE, 4096);
    DIES(SIGKILL, join("a"); for (;;) if (fill(make_pipe(O_NONBLOCK).out) == 0) touch(MIB));
}

/* The fork gives back what it has taken as it fails, and the group is then within its limit again. */
CASE(memory_max_ends_a_fork_that_needs_more_than_is_left) {
    enter_top();
    DIES(SIGKILL,
        join("a");
        for (int i = 0; i < 20000; i++) CHECK(mmap(NULL, PAGE, i % 2 ? PROT_READ : PROT_NONE, ANON, -1, 0) != MAP_FAILED);
        OK(put("a/memory.max", text("%ld", atol(file_text("a/memory.current")) + MIB / 2)));
        IN_CHILD());
}

CASE(lowering_memory_max_kills) {
    enter_top();
    struct ends ready = make_pipe(0);
    pid_t child = CHILD(join("a"); touch(8 * MIB); PUT(ready.out, "x"); idle());
    GET(ready.in, "x");
    OK(put("a/memory.max", "4M"));
    KILLED(child, SIGKILL);
}

CASE(a_user_cannot_leave_or_loosen_a_group) {
    enter_top();
    OK(mkdir("b", 0755));
    OK(put("a/cgroup.subtree_control", "+pids"));
    OK(mkdir("a/first", 0755));
    OK(chown("a", 1000, 1000)), OK(chown("a/cgroup.procs", 1000, 1000)), OK(chown("b/cgroup.procs", 1000, 1000));
    IN_CHILD(
        join("a/first");
        become_user(1000);
        ERR(put("a/pids.max", "max"), EACCES);
        ERR(put("b/cgroup.procs", "0"), EACCES);
        ERR(mkdir("c", 0755), EACCES);
        OK(mkdir("a/own", 0755));
        OK(put("a/own/pids.max", "1"));
        join("a/own");
        ERR(fork(), EAGAIN));
}
