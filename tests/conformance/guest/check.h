/* What every family of cases includes. A case passes by returning; a failed check prints its place and exits with 1. */
#pragma once
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define PAGE 4096L
#define MIB (1L << 20)
#define MS 1000000L
#define RW (PROT_READ | PROT_WRITE)
#define ANON (MAP_PRIVATE | MAP_ANONYMOUS)
#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))
#define TIME_MS(ms) (&(struct timespec){(ms) / 1000, (ms) % 1000 * MS})
/* A process that cannot exist, and a descriptor that is not open. */
#define NO_PID 0x3fffffff
#define NO_FD 999

/* Starts a case, at the start of a line. A HELPER is not listed: a case runs it as `self NAME`. */
#define CASE(name)                                                                           \
    static void case_##name(void);                                                           \
    __attribute__((constructor)) static void add_##name(void) { add_case(#name, case_##name); } \
    static void case_##name(void)
#define HELPER CASE

#define FAIL(...) fail(__FILE__, __LINE__, __VA_ARGS__)
#define CHECK(condition) ((condition) ? (void)0 : FAIL("%s is false", #condition))
/* The call's value, which is not -1. */
#define OK(call) ({ __auto_type ok_ = (call); if ((long)ok_ == -1) FAIL("%s failed", #call); ok_; })
#define EQ(actual, expected) check_equal(__FILE__, __LINE__, #actual, (long)(actual), (long)(expected))
#define STR(actual, expected) check_text(__FILE__, __LINE__, #actual, actual, expected)
/* The call returns -1 with that errno. */
#define ERR(call, expected) (errno = 0, check_error(__FILE__, __LINE__, #call, (long)(call), expected))
/* Writes the text, or gets exactly the text from one read. */
#define PUT(fd, text) EQ(write(fd, text, strlen(text)), strlen(text))
#define GET(fd, text) STR(read_text(fd), text)
/* Waits for a condition. The case's timeout is the only limit, so load cannot break it. */
#define UNTIL(condition) while (!(condition)) nap_ms(1)

/* Runs the statements in a new process, which then exits with 0, and gives its id. */
#define CHILD(...) ({ pid_t child_ = OK(fork()); if (!child_) { __VA_ARGS__; _exit(0); } child_; })
#define EXITS(pid, code) check_status(__FILE__, __LINE__, pid, W_EXITCODE(code, 0))
#define KILLED(pid, signal) check_status(__FILE__, __LINE__, pid, signal)
#define IN_CHILD(...) EXITS(CHILD(__VA_ARGS__), 0)
#define DIES(signal, ...) KILLED(CHILD(__VA_ARGS__), signal)

/* This program's absolute path, and the arguments after the case's name. */
extern char *self, **arguments;
/* An address that is never mapped. */
extern void *bad;

/* How often each signal has been handled since `count_signal`, and the last one's details. */
extern volatile sig_atomic_t caught[NSIG];
extern siginfo_t last_signal;
void count_signal(int signal, int flags);
void on_signal(int signal, void (*handler)(int, siginfo_t *, void *), int flags);
/* The set stays valid until the next call. */
sigset_t *only(int signal);
void block(int signal);
void unblock(int signal);
int is_blocked(int signal);
int is_pending(int signal);
/* Waits for a signal that is blocked. */
siginfo_t take_signal(int signal);
/* From now on a handled SIGALRM, with these flags, comes every 10 ms. */
void keep_interrupting(int flags);

long now_ns(clockid_t clock);
/* The clock's time, this far ahead. It stays valid until the thread's next call. */
struct timespec *after_ms(clockid_t clock, long ms);
void nap_ms(long ms);
/* Returns when the process or thread sleeps in a system call. */
void await_sleep(pid_t id);
/* Sleeps until killed. */
_Noreturn void idle(void);
/* Kills and reaps a child. */
void end_child(pid_t pid);
pthread_t start_thread(void *(*body)(void *), void *argument);
void *join_thread(pthread_t thread);
/* Gives up root for good: the user and the group become `id`, with no other groups. */
void become_user(uid_t id);
void set_limit(int resource, rlim_t soft);

/* Text that these return stays valid for the next seven calls. */
__attribute__((format(printf, 1, 2))) char *text(const char *format, ...);
char *read_text(int fd);
char *file_text(const char *path);
char *link_text(const char *path);
/* The rest of the line that starts with `key`, without the blanks before it. */
char *file_field(const char *path, const char *key);

/* A new file with these contents, open for reading and writing at its start. */
int make_file(const char *path, const char *contents);
struct stat stat_of(const char *path);
struct stat stat_of_fd(int fd);
struct ends { int in, out; };
/* Read from `in`, write to `out`. */
struct ends make_pipe(int flags);
/* What poll says now of reading, writing and hanging up. */
int readiness(int fd);
/* Writes until the descriptor would block, and returns how much it took. */
long fill(int fd);
char *map_pages(long count, int flags);
int is_mapped(void *address);

void add_case(const char *name, void (*body)(void));
__attribute__((format(printf, 3, 4))) _Noreturn void fail(const char *file, int line, const char *format, ...);
void check_equal(const char *file, int line, const char *expression, long actual, long expected);
void check_text(const char *file, int line, const char *expression, const char *actual, const char *expected);
void check_error(const char *file, int line, const char *expression, long result, int expected);
void check_status(const char *file, int line, pid_t pid, int expected);
