/* The forms of clone that C libraries and language runtimes use. */
#include "check.h"

#include <linux/futex.h>
#include <linux/sched.h>
#include <spawn.h>

#define GO_THREAD (CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_SYSVSEM | CLONE_THREAD)
#define LIBC_THREAD (GO_THREAD | CLONE_SETTLS | CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID)

static volatile long seen;
static volatile int id;

static char *new_stack(void) { return map_pages(16, MAP_PRIVATE | MAP_STACK) + 16 * PAGE; }
static int note(void *value) { return seen = (long)value, 3; }
static int note_tls(void *) { return seen = (long)__builtin_thread_pointer(), 0; }

/* Clones without a new stack, like fork, and runs the statements in the child. */
#define CLONED(flags, ...) \
    ({ pid_t c = OK(syscall(SYS_clone, flags, 0, &id, 0, &id)); if (!c) { __VA_ARGS__; _exit(0); } c; })

static void await_cleared_id(void) {
    for (int value; (value = id);) syscall(SYS_futex, &id, FUTEX_WAIT, value, NULL);
}

CASE(thread_as_go_makes_it) {
    OK(clone(note, new_stack(), GO_THREAD, (void *)5));
    UNTIL(seen == 5);
    ERR(waitpid(-1, NULL, __WALL), ECHILD);
}

/* A new thread of Go's asks for its id before it takes its four arguments from below its stack pointer. */
CASE(call_keeps_the_words_below_the_stack) {
    long words[4];
    asm volatile("mov x9, #7; stp x9, x9, [sp, #-16]; stp x9, x9, [sp, #-32]; mov x8, %1; svc #0;"
                 "ldp x9, x10, [sp, #-16]; stp x9, x10, [%0]; ldp x9, x10, [sp, #-32]; stp x9, x10, [%0, #16]"
                 : : "r"(words), "i"(SYS_gettid) : "x0", "x8", "x9", "x10", "memory");
    for (int index = 0; index < 4; index++) EQ(words[index], 7);
}

CASE(thread_as_musl_makes_it) {
    int told = 0;
    id = 1;
    pid_t thread = OK(clone(note_tls, new_stack(), LIBC_THREAD | CLONE_DETACHED, NULL, &told, 0x12340, &id));
    EQ(told, thread);
    await_cleared_id();
    EQ(seen, 0x12340);
}

static int set_address(void *) { return seen = syscall(SYS_set_tid_address, &id), 0; }

CASE(set_tid_address) {
    id = 1;
    pid_t thread = OK(clone(set_address, new_stack(), GO_THREAD, NULL));
    await_cleared_id();
    EQ(seen, thread);
}

static int free_own_stack(void *stack) {
    __asm__ volatile("mov x0, %0; mov x1, #65536; mov x8, %1; svc #0; mov x8, %2; svc #0" ::"r"(stack), "i"(SYS_munmap),
                     "i"(SYS_exit) : "x0", "x1", "x8");
    return 0;
}

CASE(detached_thread_unmaps_its_stack_and_exits) {
    char *top = new_stack();
    id = 1;
    OK(clone(free_own_stack, top, GO_THREAD | CLONE_CHILD_CLEARTID, top - 16 * PAGE, NULL, NULL, &id));
    await_cleared_id();
    CHECK(!is_mapped(top - PAGE));
}

CASE(fork_as_glibc_makes_it) {
    EXITS(CLONED(CLONE_CHILD_SETTID | CLONE_CHILD_CLEARTID | SIGCHLD, EQ(id, getpid())), 0);
    EQ(id, 0);
}

CASE(process_on_a_new_stack) {
    EXITS(OK(clone(note, new_stack(), SIGCHLD, (void *)5)), 3);
    EQ(seen, 0);
}

CASE(process_that_shares_memory) {
    EXITS(OK(clone(note, new_stack(), CLONE_VM | SIGCHLD, (void *)5)), 3);
    EQ(seen, 5);
}

CASE(vfork_shares_memory_and_waits) {
    pid_t child = vfork();
    if (!child) nap_ms(10), seen = getpid(), _exit(4);
    EQ(seen, child);
    CHECK(getpid() != child);
    EXITS(child, 4);
}

HELPER(wait_forever) { idle(); }

CASE(vfork_resumes_at_exec) {
    pid_t child = vfork();
    if (!child) execl(self, self, "wait_forever", NULL), _exit(1);
    end_child(child);
}

CASE(vfork_child_has_its_own_descriptors_and_handlers) {
    count_signal(SIGUSR1, 0);
    pid_t child = vfork();
    if (!child) close(0), signal(SIGUSR1, SIG_DFL), block(SIGUSR1), _exit(0);
    OK(fcntl(0, F_GETFD));
    raise(SIGUSR1);
    EQ(caught[SIGUSR1], 1);
}

CASE(vfork_child_killed) {
    pid_t child = vfork();
    if (!child) kill(getpid(), SIGKILL), _exit(1);
    KILLED(child, SIGKILL);
}

CASE(shared_descriptors) {
    EXITS(CLONED(CLONE_FILES | SIGCHLD, OK(dup2(0, 50))), 0);
    OK(close(50));
    EXITS(CLONED(CLONE_FILES | SIGCHLD, OK(unshare(CLONE_FILES)), OK(dup2(0, 50))), 0);
    ERR(close(50), EBADF);
}

CASE(shared_directory) {
    EXITS(CLONED(CLONE_FS | SIGCHLD, OK(chdir("/"))), 0);
    STR(getcwd(NULL, 0), "/");
}

CASE(other_exit_signal) {
    block(SIGUSR1);
    pid_t child = CLONED(SIGUSR1);
    EQ(take_signal(SIGUSR1).si_pid, child);
    ERR(waitpid(child, NULL, 0), ECHILD);
    EQ(waitpid(child, NULL, __WCLONE), child);
}

CASE(sibling) {
    pid_t parent = getpid();
    IN_CHILD(CLONED(CLONE_PARENT | SIGCHLD, EQ(getppid(), parent)));
    EXITS(OK(({ siginfo_t info; OK(waitid(P_ALL, 0, &info, WEXITED | WNOWAIT)); info.si_pid; })), 0);
}

CASE(bad_combinations) {
    ERR(clone(note, new_stack(), CLONE_VM | CLONE_THREAD, NULL), EINVAL);
    ERR(clone(note, new_stack(), CLONE_SIGHAND, NULL), EINVAL);
    ERR(clone(note, new_stack(), CLONE_NEWNS | CLONE_FS, NULL), EINVAL);
}

CASE(clone3) {
    struct clone_args request = {.flags = CLONE_PARENT_SETTID, .parent_tid = (long)&id, .exit_signal = SIGCHLD};
    pid_t child = OK(syscall(SYS_clone3, &request, sizeof request));
    if (!child) _exit(6);
    EQ(id, child);
    EXITS(child, 6);
    ERR(syscall(SYS_clone3, &request, 8), EINVAL);
    ERR(syscall(SYS_clone3, bad, sizeof request), EFAULT);
}

CASE(pidfd_from_clone) {
    pid_t child = CLONED(CLONE_PIDFD | SIGCHLD, _exit(5));
    siginfo_t info;
    OK(waitid(P_PIDFD, id, &info, WEXITED));
    CHECK(info.si_pid == child && info.si_status == 5);
}

CASE(pidfd_open) {
    pid_t child = CHILD(idle());
    int fd = OK(syscall(SYS_pidfd_open, child, 0));
    EQ(readiness(fd), 0);
    OK(syscall(SYS_pidfd_send_signal, fd, SIGTERM, NULL, 0));
    EQ(poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, -1), 1);
    KILLED(child, SIGTERM);
    ERR(syscall(SYS_pidfd_open, NO_PID, 0), ESRCH);
}

HELPER(describe) { dprintf(1, "%d %d", getpgrp() == getpid(), is_blocked(SIGUSR1)); }

CASE(posix_spawn_with_actions_and_attributes) {
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, 1, "output", O_WRONLY | O_CREAT, 0644);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, only(SIGUSR1));
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK);
    pid_t child;
    EQ(posix_spawn(&child, self, &actions, &attributes, (char *[]){self, "describe", NULL}, environ), 0);
    EXITS(child, 0);
    STR(file_text("output"), "1 1");
}

CASE(posix_spawn_reports_a_missing_file) {
    EQ(posix_spawn(NULL, "missing", NULL, NULL, (char *[]){"missing", NULL}, environ), ENOENT);
    ERR(wait(NULL), ECHILD);
}

CASE(system_and_popen) {
    EQ(system("exit 3"), W_EXITCODE(3, 0));
    FILE *stream = popen("echo one | tr a-z A-Z", "r");
    GET(fileno(stream), "ONE\n");
    EQ(pclose(stream), 0);
}
