/* The main function of a family of cases, and the helpers that check.h declares. */
#include "check.h"

#include <grp.h>
#include <stdarg.h>

char *self, **arguments;
void *bad = (void *)8;
volatile sig_atomic_t caught[NSIG];
siginfo_t last_signal;

static struct { const char *name; void (*body)(void); } cases[256];
static int case_count;

void add_case(const char *name, void (*body)(void)) {
    CHECK(case_count < COUNT(cases));
    cases[case_count].name = name;
    cases[case_count++].body = body;
}

int main(int argc, char **argv) {
    self = argv[0];
    arguments = argv + 2;
    for (int i = 0; argc > 1 && i < case_count; i++)
        if (!strcmp(cases[i].name, argv[1])) return cases[i].body(), 0;
    fprintf(stderr, "%s: name one of its cases\n", self);
    return 2;
}

static const char *error_name(int error) { return strerrorname_np(error) ?: "unknown"; }

void fail(const char *file, int line, const char *format, ...) {
    int error = errno;
    char message[1024];
    va_list list;
    va_start(list, format);
    vsnprintf(message, sizeof message, format, list);
    dprintf(2, "%s:%d: %s (errno %s)\n", file, line, message, error_name(error));
    _exit(1);
}

void check_equal(const char *file, int line, const char *expression, long actual, long expected) {
    if (actual != expected)
        fail(file, line, "%s is %ld (%#lx), not %ld (%#lx)", expression, actual, actual, expected, expected);
}

void check_text(const char *file, int line, const char *expression, const char *actual, const char *expected) {
    if (!actual || strcmp(actual, expected))
        fail(file, line, "%s is \"%s\", not \"%s\"", expression, actual ?: "(nothing)", expected);
}

void check_error(const char *file, int line, const char *expression, long result, int expected) {
    if (result != -1 || errno != expected)
        fail(file, line, "%s gave %ld and should fail with %s", expression, result, error_name(expected));
}

void check_status(const char *file, int line, pid_t pid, int expected) {
    int status;
    while (waitpid(pid, &status, __WALL) != pid)
        if (errno != EINTR) fail(file, line, "cannot wait for the child");
    if ((status & ~WCOREFLAG) != expected) fail(file, line, "the child's status is %#x, not %#x", status, expected);
}

static void count(int signal, siginfo_t *info, void *) {
    last_signal = *info;
    caught[signal]++;
}

void on_signal(int signal, void (*handler)(int, siginfo_t *, void *), int flags) {
    OK(sigaction(signal, &(struct sigaction){.sa_sigaction = handler, .sa_flags = SA_SIGINFO | flags}, NULL));
}

void count_signal(int signal, int flags) { on_signal(signal, count, flags); }

sigset_t *only(int signal) {
    static __thread sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, signal);
    return &set;
}

void block(int signal) { OK(sigprocmask(SIG_BLOCK, only(signal), NULL)); }
void unblock(int signal) { OK(sigprocmask(SIG_UNBLOCK, only(signal), NULL)); }

int is_blocked(int signal) {
    sigset_t set;
    OK(sigprocmask(SIG_BLOCK, NULL, &set));
    return sigismember(&set, signal);
}

int is_pending(int signal) {
    sigset_t set;
    OK(sigpending(&set));
    return sigismember(&set, signal);
}

/* The C library's wrapper would turn SI_TKILL into SI_USER. */
siginfo_t take_signal(int signal) {
    siginfo_t info;
    EQ(syscall(SYS_rt_sigtimedwait, only(signal), &info, NULL, 8), signal);
    return info;
}

void keep_interrupting(int flags) {
    count_signal(SIGALRM, flags);
    OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 10000}, {0, 10000}}, NULL));
}

long now_ns(clockid_t clock) {
    struct timespec time;
    OK(clock_gettime(clock, &time));
    return time.tv_sec * 1000 * MS + time.tv_nsec;
}

struct timespec *after_ms(clockid_t clock, long ms) {
    static __thread struct timespec time;
    long ns = now_ns(clock) + ms * MS;
    time = (struct timespec){ns / (1000 * MS), ns % (1000 * MS)};
    return &time;
}

void nap_ms(long ms) {
    for (struct timespec rest = *TIME_MS(ms); nanosleep(&rest, &rest);) EQ(errno, EINTR);
}

void await_sleep(pid_t id) {
    char path[32];
    sprintf(path, "/proc/%d/stat", id);
    UNTIL(strstr(file_text(path), ") S "));
}

void idle(void) {
    for (;;) pause();
}

void end_child(pid_t pid) {
    OK(kill(pid, SIGKILL));
    KILLED(pid, SIGKILL);
}

pthread_t start_thread(void *(*body)(void *), void *argument) {
    pthread_t thread;
    EQ(pthread_create(&thread, NULL, body, argument), 0);
    return thread;
}

void *join_thread(pthread_t thread) {
    void *result;
    EQ(pthread_join(thread, &result), 0);
    return result;
}

void become_user(uid_t id) {
    OK(setgroups(0, NULL));
    OK(setresgid(id, id, id));
    OK(setresuid(id, id, id));
}

void set_limit(int resource, rlim_t soft) {
    struct rlimit limit;
    OK(getrlimit(resource, &limit));
    OK(setrlimit(resource, &(struct rlimit){soft, soft > limit.rlim_max ? soft : limit.rlim_max}));
}

enum { TEXT_BYTES = 16384 };

static char *next_buffer(void) {
    static char buffers[8][TEXT_BYTES];
    static atomic_uint next;
    return buffers[next++ % COUNT(buffers)];
}

char *text(const char *format, ...) {
    char *buffer = next_buffer();
    va_list list;
    va_start(list, format);
    vsnprintf(buffer, TEXT_BYTES, format, list);
    va_end(list);
    return buffer;
}

static char *terminate(char *buffer, ssize_t length) { return length < 0 ? NULL : (buffer[length] = 0, buffer); }

char *read_text(int fd) {
    char *buffer = next_buffer();
    return terminate(buffer, read(fd, buffer, TEXT_BYTES - 1));
}

char *link_text(const char *path) {
    char *buffer = next_buffer();
    return terminate(buffer, readlink(path, buffer, TEXT_BYTES - 1));
}

char *file_text(const char *path) {
    char *buffer = next_buffer();
    ssize_t length = 0;
    int fd = open(path, O_RDONLY);
    if (fd < 0) FAIL("cannot open %s", path);
    for (ssize_t count; (count = OK(read(fd, buffer + length, TEXT_BYTES - 1 - length)));) length += count;
    close(fd);
    return terminate(buffer, length);
}

char *file_field(const char *path, const char *key) {
    for (char *rest = file_text(path), *line; (line = strsep(&rest, "\n"));)
        if (!strncmp(line, key, strlen(key))) return line + strlen(key) + strspn(line + strlen(key), " \t");
    FAIL("%s has no line %s", path, key);
}

int make_file(const char *path, const char *contents) {
    int fd = OK(open(path, O_RDWR | O_CREAT | O_TRUNC, 0644));
    PUT(fd, contents);
    EQ(lseek(fd, 0, SEEK_SET), 0);
    return fd;
}

struct stat stat_of(const char *path) {
    struct stat status;
    if (lstat(path, &status)) FAIL("cannot stat %s", path);
    return status;
}

struct stat stat_of_fd(int fd) {
    struct stat status;
    OK(fstat(fd, &status));
    return status;
}

struct ends make_pipe(int flags) {
    int fds[2];
    OK(pipe2(fds, flags));
    return (struct ends){fds[0], fds[1]};
}

int readiness(int fd) {
    struct pollfd entry = {.fd = fd, .events = POLLIN | POLLOUT | POLLRDHUP};
    OK(poll(&entry, 1, 0));
    return entry.revents;
}

long fill(int fd) {
    static char block[PAGE];
    long total = 0, flags = OK(fcntl(fd, F_GETFL));
    OK(fcntl(fd, F_SETFL, flags | O_NONBLOCK));
    for (long count; (count = write(fd, block, PAGE)) > 0;) total += count;
    EQ(errno, EAGAIN);
    OK(fcntl(fd, F_SETFL, flags));
    return total;
}

char *map_pages(long count, int flags) { return OK(mmap(NULL, count * PAGE, RW, flags | MAP_ANONYMOUS, -1, 0)); }
int is_mapped(void *address) { return msync(address, PAGE, MS_ASYNC) == 0 || (EQ(errno, ENOMEM), 0); }
