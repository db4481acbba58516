/* Parents and children, and what a process can ask about itself. */
#include "check.h"

#include <sys/personality.h>
#include <sys/sysinfo.h>
#include <sys/times.h>
#include <sys/utsname.h>

CASE(identity_and_status) {
    pid_t parent = getpid();
    IN_CHILD(EQ(getppid(), parent); CHECK(getpid() != parent));
    EXITS(CHILD(_exit(0x1ff)), 0xff);
    EXITS(CHILD(syscall(SYS_exit, 3)), 3);
    DIES(SIGABRT, abort());
}

CASE(wait_errors) {
    siginfo_t info;
    ERR(wait(NULL), ECHILD);
    ERR(waitpid(getppid(), NULL, WNOHANG), ECHILD);
    ERR(waitpid(-1, NULL, 0x100), EINVAL);
    ERR(waitid(P_ALL, 0, &info, 0), EINVAL);
    ERR(waitid(99, 0, &info, WEXITED), EINVAL);
}

CASE(wait_without_hanging) {
    pid_t child = CHILD(idle());
    siginfo_t info = {.si_pid = 1};
    EQ(waitpid(child, NULL, WNOHANG), 0);
    OK(waitid(P_PID, child, &info, WEXITED | WNOHANG));
    EQ(info.si_pid, 0);
    end_child(child);
}

CASE(zombie_stays_until_reaped) {
    pid_t child = CHILD(_exit(4));
    siginfo_t info;
    OK(waitid(P_PID, child, &info, WEXITED | WNOWAIT));
    CHECK(info.si_signo == SIGCHLD && info.si_code == CLD_EXITED && info.si_pid == child && info.si_status == 4);
    OK(kill(child, SIGKILL));
    EXITS(child, 4);
    ERR(kill(child, 0), ESRCH);
}

CASE(wait_by_group) {
    pid_t apart = CHILD(OK(setpgid(0, 0))), together = CHILD();
    OK(waitid(P_PID, apart, &(siginfo_t){}, WEXITED | WNOWAIT));
    EQ(waitpid(0, NULL, 0), together);
    ERR(waitpid(0, NULL, 0), ECHILD);
    EQ(waitpid(-apart, NULL, 0), apart);
}

CASE(sigchld_details) {
    block(SIGCHLD);
    pid_t child = CHILD(raise(SIGTERM));
    siginfo_t info = take_signal(SIGCHLD);
    CHECK(info.si_pid == child && info.si_code == CLD_KILLED && info.si_status == SIGTERM);
}

CASE(ignored_sigchld_leaves_no_zombie) {
    signal(SIGCHLD, SIG_IGN);
    CHILD(nap_ms(5));
    ERR(wait(NULL), ECHILD);
    count_signal(SIGCHLD, SA_NOCLDWAIT | SA_RESTART);
    CHILD(nap_ms(5));
    ERR(wait(NULL), ECHILD);
    UNTIL(caught[SIGCHLD]);
}

CASE(orphan_goes_to_init_which_reaps_it) {
    volatile pid_t *orphan = (pid_t *)map_pages(1, MAP_SHARED);
    IN_CHILD(CHILD(UNTIL(getppid() == 1); *orphan = getpid()));
    UNTIL(*orphan && kill(*orphan, 0) == -1);
}

CASE(orphan_goes_to_a_subreaper) {
    pid_t reaper = getpid();
    int status;
    OK(prctl(PR_SET_CHILD_SUBREAPER, 1));
    IN_CHILD(CHILD(UNTIL(getppid() == reaper); _exit(6)));
    OK(wait(&status));
    EQ(status, W_EXITCODE(6, 0));
}

CASE(parent_death_signal) {
    struct ends ready = make_pipe(0), done = make_pipe(0);
    block(SIGUSR1);
    IN_CHILD(CHILD(OK(prctl(PR_SET_PDEATHSIG, SIGUSR1)); PUT(ready.out, "!"); take_signal(SIGUSR1);
             PUT(done.out, "told"));
             GET(ready.in, "!"));
    GET(done.in, "told");
}

CASE(fork_shares_offsets_and_drops_pending_signals) {
    int fd = make_file("file", "abc");
    block(SIGUSR1);
    raise(SIGUSR1);
    alarm(1000);
    IN_CHILD(CHECK(is_blocked(SIGUSR1) && !is_pending(SIGUSR1)); EQ(alarm(0), 0); lseek(fd, 1, SEEK_SET); close(fd));
    GET(fd, "bc");
}

CASE(fork_copies_vector_registers) {
    long child, value;
    __asm__ volatile("mov x9, #77; dup v30.2d, x9; mov x0, #17; mov x1, #0; mov x8, %2; svc #0;\n"
                     "mov %0, x0; mov %1, v30.d[1]"
                     : "=r"(child), "=r"(value) : "i"(SYS_clone) : "x0", "x1", "x8", "x9", "v30", "memory");
    if (!child) _exit(value);
    EXITS(child, 77);
}

CASE(many_in_turn) {
    for (int i = 0; i < 300; i++) EXITS(CHILD(_exit(i % 100)), i % 100);
}

CASE(many_at_once) {
    struct ends gate = make_pipe(0);
    for (int i = 0; i < 100; i++) CHILD(close(gate.out); GET(gate.in, ""));
    close(gate.out);
    for (int i = 0, status; i < 100; i++) CHECK(wait(&status) > 0 && status == 0);
}

static long microseconds(struct rusage usage) {
    return (usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * 1000000 + usage.ru_utime.tv_usec + usage.ru_stime.tv_usec;
}

CASE(usage_of_children) {
    struct rusage usage;
    struct tms ticks;
    OK(getrusage(RUSAGE_CHILDREN, &usage));
    EQ(microseconds(usage), 0);
    OK(wait4(CHILD(while (now_ns(CLOCK_PROCESS_CPUTIME_ID) < 50 * MS) continue), NULL, 0, &usage));
    CHECK(microseconds(usage) >= 40000 && usage.ru_maxrss > 0);
    OK(getrusage(RUSAGE_CHILDREN, &usage));
    CHECK(microseconds(usage) >= 40000);
    OK(times(&ticks));
    CHECK(ticks.tms_cutime + ticks.tms_cstime >= 3);
    OK(getrusage(RUSAGE_THREAD, &usage));
    ERR(getrusage(5, &usage), EINVAL);
}

CASE(name_is_cut_to_15_bytes) {
    char name[16];
    OK(prctl(PR_SET_NAME, "0123456789abcdefgh"));
    IN_CHILD(OK(prctl(PR_GET_NAME, name)); STR(name, "0123456789abcde"));
}

CASE(prctl_settings) {
    EQ(prctl(PR_GET_DUMPABLE), 1);
    OK(prctl(PR_SET_DUMPABLE, 0));
    EQ(prctl(PR_GET_DUMPABLE), 0);
    OK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    IN_CHILD(EQ(prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0), 1));
    OK(prctl(PR_SET_TIMERSLACK, 1000));
    EQ(prctl(PR_GET_TIMERSLACK), 1000);
    ERR(prctl(9999), EINVAL);
    EQ(personality(0xffffffff), PER_LINUX);
}

CASE(uname) {
    struct utsname names;
    OK(uname(&names));
    STR(names.sysname, "Linux");
    STR(names.machine, "aarch64");
    STR(text("%s\n", names.nodename), file_text("/etc/hostname"));
    CHECK(atoi(names.release) >= 4);
    ERR(uname(bad), EFAULT);
}

CASE(sysinfo) {
    struct sysinfo info;
    OK(sysinfo(&info));
    CHECK(info.totalram * info.mem_unit > 32 * MIB && info.freeram > 0 && info.freeram < info.totalram);
    CHECK(info.procs > 1 && info.uptime <= now_ns(CLOCK_BOOTTIME) / (1000 * MS) + 1);
}
