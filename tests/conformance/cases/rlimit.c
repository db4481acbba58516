/* Resource limits, and that they bind. */
#include "check.h"

#include <alloca.h>

static struct rlimit limit_of(pid_t pid, int resource) {
    struct rlimit limit;
    OK(prlimit(pid, resource, NULL, &limit));
    return limit;
}

CASE(defaults) {
    EQ(limit_of(0, RLIMIT_STACK).rlim_cur, 8 * MIB);
    EQ(limit_of(0, RLIMIT_NOFILE).rlim_cur, 1024);
    EQ(limit_of(0, RLIMIT_AS).rlim_cur, RLIM_INFINITY);
    EQ(limit_of(0, RLIMIT_CORE).rlim_cur, 0);
}

CASE(errors) {
    struct rlimit limit;
    ERR(getrlimit(99, &limit), EINVAL);
    ERR(setrlimit(RLIMIT_NOFILE, &(struct rlimit){20, 10}), EINVAL);
    ERR(setrlimit(RLIMIT_NOFILE, &(struct rlimit){20, RLIM_INFINITY}), EPERM);
    ERR(prlimit(NO_PID, RLIMIT_NOFILE, NULL, &limit), ESRCH);
    ERR(syscall(SYS_getrlimit, RLIMIT_NOFILE, bad), EFAULT);
}

CASE(only_root_raises_the_hard_limit) {
    OK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){10, 20}));
    OK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){10, 30}));
    become_user(1000);
    OK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){30, 30}));
    ERR(setrlimit(RLIMIT_NOFILE, &(struct rlimit){30, 31}), EPERM);
}

CASE(inherited_and_set_from_outside) {
    set_limit(RLIMIT_NOFILE, 50);
    pid_t child = CHILD(UNTIL(limit_of(0, RLIMIT_NOFILE).rlim_cur == 40));
    struct rlimit old;
    OK(prlimit(child, RLIMIT_NOFILE, &(struct rlimit){40, 40}, &old));
    EQ(old.rlim_cur, 50);
    EXITS(child, 0);
}

CASE(descriptors) {
    set_limit(RLIMIT_NOFILE, 5);
    EQ(dup(0), 3);
    ERR(pipe((int[2]){}), EMFILE);
    EQ(dup(0), 4);
    ERR(open("file", O_RDWR | O_CREAT, 0644), EMFILE);
    ERR(access("file", F_OK), ENOENT);
    ERR(dup2(0, 5), EBADF);
    ERR(fcntl(0, F_DUPFD, 5), EINVAL);
    set_limit(RLIMIT_NOFILE, 4000);
    EQ(dup2(0, 3999), 3999);
}

CASE(file_size) {
    int fd = make_file("file", "");
    set_limit(RLIMIT_FSIZE, 1000);
    EQ(pwrite(fd, "abcd", 4, 998), 2);
    DIES(SIGXFSZ, pwrite(fd, "x", 1, 1000));
    signal(SIGXFSZ, SIG_IGN);
    ERR(pwrite(fd, "x", 1, 1000), EFBIG);
    ERR(ftruncate(fd, 1001), EFBIG);
}

CASE(no_signal_without_a_file_size) {
    ERR(pwrite(make_file("file", ""), "x", 1, INT64_MAX), EINVAL);
}

CASE(address_space) {
    set_limit(RLIMIT_AS, 1024 * MIB);
    ERR(mmap(NULL, 1024 * MIB, PROT_NONE, ANON, -1, 0), ENOMEM);
    OK(mmap(NULL, MIB, RW, ANON, -1, 0));
}

CASE(data) {
    set_limit(RLIMIT_DATA, 16 * MIB);
    ERR(sbrk(32 * MIB), ENOMEM);
    ERR(mmap(NULL, 32 * MIB, RW, ANON, -1, 0), ENOMEM);
    OK(mmap(NULL, 32 * MIB, PROT_NONE, ANON, -1, 0));
}

HELPER(use_stack) {
    for (long used = 0; used < atol(arguments[0]) * MIB; used += PAGE) *(volatile char *)alloca(PAGE) = 1;
}

CASE(stack) {
    DIES(SIGSEGV, set_limit(RLIMIT_STACK, MIB); execl(self, self, "use_stack", "2", NULL));
    IN_CHILD(set_limit(RLIMIT_STACK, 16 * MIB); OK(execl(self, self, "use_stack", "10", NULL)));
}

CASE(processor_time) { DIES(SIGXCPU, set_limit(RLIMIT_CPU, 1); for (;;) __asm__ volatile("")); }

CASE(processes) {
    become_user(4242);
    set_limit(RLIMIT_NPROC, 1);
    ERR(fork(), EAGAIN);
}

static void *rest(void *unused) {
    pause();
    return unused;
}

CASE(processes_count_threads_and_zombies) {
    become_user(4243);
    set_limit(RLIMIT_NPROC, 3);
    start_thread(rest, NULL);
    pid_t child = CHILD();
    OK(waitid(P_PID, child, &(siginfo_t){0}, WEXITED | WNOWAIT));
    ERR(fork(), EAGAIN);
    EXITS(child, 0);
    IN_CHILD(ERR(fork(), EAGAIN));
}

CASE(locked_memory) {
    become_user(1000);
    set_limit(RLIMIT_MEMLOCK, 2 * PAGE);
    char *p = map_pages(3, MAP_PRIVATE);
    ERR(mlock(p, 3 * PAGE), ENOMEM);
    OK(mlock(p, 2 * PAGE));
    set_limit(RLIMIT_MEMLOCK, 0);
    ERR(mlock(p, PAGE), EPERM);
}

CASE(queued_signals) {
    become_user(4243);
    set_limit(RLIMIT_SIGPENDING, 3);
    block(SIGRTMIN);
    for (int i = 0; i < 3; i++) OK(sigqueue(getpid(), SIGRTMIN, (union sigval){}));
    ERR(sigqueue(getpid(), SIGRTMIN, (union sigval){}), EAGAIN);
}
