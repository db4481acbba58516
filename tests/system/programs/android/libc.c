/* The functions whose structures or constants differ between Bionic and musl. */
#include "ndk.h"

/* A value with a fence after it, which shows a write of musl's larger type. */
#define FENCED(type, name) struct { type value; volatile long fence; } name = {.fence = 77}

static int take_one(void *cookie, const char *bytes, int count) {
    *(*(char **)cookie)++ = *bytes;
    return count > 0;
}

static void streams(void) {
    int fputs(const char *, FILE *), fileno(FILE *), fclose(FILE *);
    size_t fwrite(const void *, size_t, size_t, FILE *);
    char *fgets(char *, int, FILE *), line[8];
    FILE *funopen(void *, void *, int (*)(void *, const char *, int), void *, void *);
    CHECK(stdout == &__sF[1] && fileno(&__sF[2]) == 2 && !fgets(line, sizeof line, &__sF[0]));
    fputs("a", &__sF[1]), fwrite("b", 1, 1, stdout), fprintf(&__sF[1], "%c %.1f\n", 'c', 0.5);

    static char taken[8];
    char *next = taken;
    FILE *custom = funopen(&next, NULL, take_one, NULL, NULL);
    CHECK(fputs("slowly", custom) >= 0 && !fclose(custom));
    SAME(taken, "slowly");
}

static volatile int caught;
static void on_signal(int number, int *info, void *context) { caught = context && *info == number ? number : -1; }

static void signals(void) {
    struct sigaction { int flags; void *handler; unsigned long mask; void *restorer; };
    int sigaction(int, const struct sigaction *, struct sigaction *), raise(int);
    int sigfillset(unsigned long *), sigprocmask(int, const unsigned long *, unsigned long *);
    int setjmp(long *) __attribute__((returns_twice));
    _Noreturn void longjmp(long *, int);
    enum { SA_SIGINFO = 4, SIGUSR1 = 10 };

    int sigaltstack(const void *, void *);
    static char smallest_stack[5120];
    CHECK(!sigaltstack((size_t[]){(size_t)smallest_stack, 0, sizeof smallest_stack}, NULL));

    FENCED(struct sigaction, old);
    CHECK(!sigaction(SIGUSR1, &(struct sigaction){SA_SIGINFO, on_signal, 0x800, NULL}, NULL));
    CHECK(!sigaction(SIGUSR1, NULL, &old.value) && old.fence == 77);
    CHECK(old.value.flags == SA_SIGINFO && old.value.handler == on_signal && old.value.mask == 0x800);

    FENCED(unsigned long, all);
    FENCED(struct { long words[32]; }, place);
    if (!setjmp(place.value.words)) {
        CHECK(!sigfillset(&all.value) && !sigprocmask(0, &all.value, NULL) && !raise(SIGUSR1) && !caught);
        longjmp(place.value.words, 1);
    }
    CHECK(caught == SIGUSR1 && all.fence == 77 && place.fence == 77);
}

static void limits_and_locales(void) {
    long sysconf(int), pathconf(const char *, int);
    char *setlocale(int, const char *), *nl_langinfo(int);
    int mbtowc(unsigned *, const char *, size_t);
    size_t __ctype_get_mb_cur_max(void);
    extern const char *_ctype_;
    CHECK(sysconf(0x27) == 4096 && sysconf(0x28) == 4096 && sysconf(0x61) == 1 && sysconf(6) == 100);
    CHECK(sysconf(9999) == -1 && errno == EINVAL && pathconf("/", 4) == 255);

    unsigned wide;
    CHECK(__ctype_get_mb_cur_max() == 4 && !setlocale(6, "xx_YY") && errno == ENOENT);
    SAME(setlocale(6, "POSIX"), "C");
    CHECK(__ctype_get_mb_cur_max() == 1 && mbtowc(&wide, "é", 2) == 2 && wide == 0xe9);
    SAME(nl_langinfo(1), "UTF-8"), SAME(nl_langinfo(9), "Monday"), SAME(nl_langinfo(45), "Dec");
    CHECK(_ctype_[1 + 'A'] == 0x41 && _ctype_[1 + '7'] == 4 && _ctype_[1 + '\n'] == 0x28 && !_ctype_[0]);
}

static void names(void) {
    struct addrinfo { int flags, family, type, protocol, length; char *name; unsigned char *address; void *next; };
    int getaddrinfo(const char *, const char *, const struct addrinfo *, struct addrinfo **);
    int getnameinfo(const void *, unsigned, char *, size_t, char *, size_t, int);
    void freeaddrinfo(struct addrinfo *);
    struct addrinfo hints = {.flags = 2 | 4 | 8, .family = 2, .type = 1}, *found;
    char host[16], service[8];
    CHECK(!getaddrinfo("127.0.0.1", "80", &hints, &found) && found->address[3] == 80 && found->address[4] == 127);
    CHECK(!getnameinfo(found->address, found->length, host, sizeof host, service, sizeof service, 2 | 8));
    SAME(found->name, "127.0.0.1"), SAME(host, "127.0.0.1"), SAME(service, "80");
    freeaddrinfo(found);
    CHECK(getaddrinfo("localhost", NULL, &hints, &found) == 8);
}

static int visit(const char *path, void *status, int kind, void *place) {
    return status && place && printf("%s %d\n", path, kind) < 0;
}

static void patterns(void) {
    typedef struct { size_t count, matches, reserved; int flags; char **paths; void *functions[6]; } glob_t;
    typedef struct { int magic; size_t groups; void *hidden[2]; } regex_t;
    int fnmatch(const char *, const char *, int), glob(const char *, int, void *, glob_t *), system(const char *);
    int regcomp(regex_t *, const char *, int), regexec(const regex_t *, const char *, size_t, long *, int);
    int nftw(const char *, int (*)(const char *, void *, int, void *), int, int);
    void globfree(glob_t *), regfree(regex_t *);
    CHECK(fnmatch("a*", "a/b", 2) == 1 && fnmatch("a*", "a/b", 1) == 0);

    glob_t paths;
    CHECK(!system("mkdir d && touch d/f") && glob("absent*", 0, NULL, &paths) == -3);
    CHECK(!glob("d", 8, NULL, &paths) && !glob("d/*", 1, NULL, &paths) && paths.count == 2);
    SAME(paths.paths[0], "d/"), SAME(paths.paths[1], "d/f");
    globfree(&paths);
    CHECK(!nftw("d", visit, 4, 4));

    FENCED(regex_t, pattern);
    long matches[4];
    CHECK(!regcomp(&pattern.value, "^(b+)$", 1 | 8) && pattern.value.groups == 1 && pattern.fence == 77);
    CHECK(!regexec(&pattern.value, "a\nbb\nc", 2, matches, 0) && matches[2] == 2 && matches[3] == 4);
    regfree(&pattern.value);
}

static void spawning(void) {
    int posix_spawn_file_actions_init(void **), posix_spawn_file_actions_adddup2(void **, int, int);
    int posix_spawnattr_init(void **), posix_spawnattr_setsigmask(void **, const unsigned long *);
    int posix_spawnattr_getsigmask(void **, unsigned long *), posix_spawnattr_setflags(void **, short);
    int posix_spawn_file_actions_destroy(void **);
    int posix_spawnp(int *, const char *, void **, void **, char **, char **);
    FENCED(void *, actions);
    FENCED(void *, attributes);
    FENCED(unsigned long, mask);
    CHECK(!posix_spawn_file_actions_init(&actions.value) && !posix_spawn_file_actions_adddup2(&actions.value, 2, 1));
    CHECK(!posix_spawnattr_init(&attributes.value) && !posix_spawnattr_setsigmask(&attributes.value, &(size_t){0x200}));
    CHECK(!posix_spawnattr_setflags(&attributes.value, 8));
    CHECK(!posix_spawnattr_getsigmask(&attributes.value, &mask.value));
    int pid, status;
    char *words[] = {"grep", "SigBlk", "/proc/self/status", NULL};
    CHECK(!posix_spawnp(&pid, "grep", &actions.value, &attributes.value, words, NULL));
    CHECK(waitpid(pid, &status, 0) == pid);
    CHECK(mask.value == 0x200 && actions.fence + attributes.fence + mask.fence == 3 * 77);
    CHECK(!status && !posix_spawn_file_actions_destroy(&actions.value));
}

static void mathematics(void) {
    int __fpclassify(double), __fpclassifyl(long double), isnan(double), isinff(float), ilogb(double);
    int fesetround(int), fegetround(void);
    double rint(double), pow(double, double);
    CHECK(__fpclassify(0) == 16 && __fpclassify(1e-310) == 8 && __fpclassifyl(__builtin_infl()) == 1);
    CHECK(isnan(__builtin_nan("")) && !isnan(1) && isinff(__builtin_inff()) && pow(2, 10) == 1024);
    CHECK(ilogb(0) == -INT32_MAX && ilogb(__builtin_nan("")) == INT32_MAX && ilogb(9) == 3);
    CHECK(!fesetround(1) && fegetround() == 1 && rint(1.2) == 2 && !fesetround(2) && rint(1.8) == 1 && !fesetround(0));
}

/* Only the first difference counts, and only if it is within the length. */
static void comparisons(void) {
    int memcmp(const void *, const void *, size_t);
    for (int length = 0; length < 40; length++)
        for (int at = -1; at <= length; at++) {
            char one[48] = {0}, other[48] = {0};
            one[1 + at] = '\x80', other[2 + at] = 1;
            int order = memcmp(one + 1, other + 1, length), reverse = memcmp(other + 1, one + 1, length);
            if (length == 0 || at == length) CHECK(order == 0 && reverse == 0);
            else CHECK(at < 0 ? order < 0 && reverse > 0 : order > 0 && reverse < 0);
        }
}

static void extras(void) {
    char *basename(const char *), *dirname(const char *), *getprogname(void), *sbrk(long);
    int sched_getscheduler(int);
    unsigned arc4random_uniform(unsigned);
    void error(int, int, const char *, ...);
    SAME(basename("/a/b//"), "b"), SAME(basename("//"), "/"), SAME(basename(NULL), ".");
    SAME(dirname("/a//b/"), "/a"), SAME(dirname("/a"), "/"), SAME(dirname("a"), ".");
    SAME(getprogname(), "libc");
    CHECK(sched_getscheduler(0) == 0 && arc4random_uniform(3) < 3 && arc4random_uniform(0) == 0);
    error(0, ENOENT, "%d %d %d %d %d %d %.1f", 1, 2, 3, 4, 5, 6, 7.5);

    /* The allocator must stay out of the program's break. */
    char *own = sbrk(1 << 16);
    memset(own, 7, 1 << 16);
    for (int count = 0; count < 20000; count++) CHECK(malloc(200));
    CHECK(sbrk(0) == own + (1 << 16) && own[0] == 7 && own[0xffff] == 7);
}

int main(void) {
    streams(), signals(), limits_and_locales(), names(), patterns(), spawning(), mathematics(), comparisons(), extras();
}
