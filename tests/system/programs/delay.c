/* Waiting for a device, with the file system `delay` in its place. That shows another directory, but the first read of
 * each page takes `ms`, and the first lookup of each name `lookup_ms`.
 *
 * Some cases check that something took less than a delay, so they need a clock that counts instructions. */
#include "../../conformance/guest/mounts.h"

#include <linux/futex.h>

enum { DELAY_MS = 1000, FILE_BYTES = 3 * PAGE + 100 };
#define AN_HOUR "3600000"

static char contents[FILE_BYTES], buffer[FILE_BYTES + 1];
/* The file "m/data", a private mapping of it, and a pipe. */
static int fd;
static char *mapping;
static struct ends p;

static int try_delay(const char *path, const char *options) {
    return mount(text("%s/source", top), path, "delay", 0, options);
}

static void make_source(void) {
    enter_own_tmpfs();
    for (int i = 0; i < FILE_BYTES; i++) contents[i] = 1 + i % 251;
    const char *directories[] = {"source", "source/directory", "m", "names"};
    for (int i = 0; i < COUNT(directories); i++) OK(mkdir(directories[i], 0755));
    int data = make_file("source/data", "");
    EQ(write(data, contents, FILE_BYTES), FILE_BYTES);
    OK(close(data));
    put_file("source/directory/file", "text");
    OK(symlink("directory/file", "source/link"));
    copy_self("source/program", 0755);
    p = make_pipe(0);
}

static void open_data(const char *options) {
    OK(try_delay("m", options));
    fd = OK(open("m/data", O_RDONLY));
    mapping = OK(mmap(NULL, FILE_BYTES, RW, MAP_PRIVATE, fd, 0));
}

static void start(const char *options) {
    make_source();
    open_data(options);
}

#define TOOK_MS(...) \
    ({ long start_ = now_ns(CLOCK_MONOTONIC); __VA_ARGS__; (now_ns(CLOCK_MONOTONIC) - start_) / MS; })
/* The statements wait for the device once, or not at all. */
#define SLOW(...) EQ(TOOK_MS(__VA_ARGS__) / DELAY_MS, 1)
#define FAST(...) CHECK(TOOK_MS(__VA_ARGS__) < DELAY_MS / 10)

static void read_page(int page) {
    char bytes[PAGE];
    EQ(pread(fd, bytes, PAGE, page * PAGE), PAGE);
    EQ(memcmp(bytes, contents + page * PAGE, PAGE), 0);
}

static void touch_page(int page) { EQ(((volatile char *)mapping)[page * PAGE], contents[page * PAGE]); }

/* Returns when the process or thread waits. It must not end instead. */
static void await_waiting(pid_t id) {
    for (;; nap_ms(1)) {
        char state = strrchr(file_text(text("/proc/%d/stat", id)), ')')[2];
        CHECK(state != 'Z');
        if (state == 'D' || state == 'S') return;
    }
}

HELPER(exit_with_7) { exit(7); }

static void run_program(void) { OK(execl("m/program", "program", "exit_with_7", NULL)); }

CASE(shows_the_tree) {
    start("ms=1");
    EQ(read(fd, buffer, sizeof buffer), FILE_BYTES);
    EQ(memcmp(buffer, contents, FILE_BYTES), 0);
    EQ(memcmp(mapping, contents, FILE_BYTES), 0);
    EQ(((volatile char *)mapping)[FILE_BYTES], 0);
    EQ(stat_of("m/data").st_size, FILE_BYTES);
    STR(link_text("m/link"), "directory/file");
    STR(file_text("m/link"), "text");
    CHECK(!exists("m/missing"));
    struct dirent **entries;
    EQ(scandir("m/directory", &entries, NULL, alphasort), 3);
    STR(entries[2]->d_name, "file");
    EXITS(CHILD(run_program()), 7);
}

CASE(is_read_only_and_for_root) {
    start("ms=1");
    ERR(open("m/data", O_WRONLY), EROFS);
    ERR(mkdir("m/new", 0755), EROFS);
    ERR(unlink("m/data"), EROFS);
    *mapping = 0;
    read_page(0);
    EQ(*file_text("source/data"), contents[0]);
    ERR(try_delay("names", "ms=long"), EINVAL);
    ERR(mount("/missing", "names", "delay", 0, NULL), ENOENT);
    become_user(USER);
    ERR(try_delay("names", NULL), EPERM);
}

CASE(each_page_is_slow_once_until_umount) {
    start(NULL);
    FAST(stat_of("m/directory/file"));
    SLOW(read_page(0));
    SLOW(touch_page(1));
    FAST(read_page(0); touch_page(0); read_page(1); IN_CHILD(touch_page(1)));
    OK(munmap(mapping, FILE_BYTES));
    OK(close(fd));
    fd = OK(open("m/data", O_RDONLY));
    FAST(read_page(0));
    OK(close(fd));
    OK(umount("m"));
    open_data(NULL);
    SLOW(read_page(0));
}

CASE(each_name_is_slow_once) {
    make_source();
    OK(try_delay("m", "ms=0,lookup_ms=1000"));
    SLOW(stat_of("m/directory"));
    SLOW(STR(file_text("m/directory/file"), "text"));
    FAST(stat_of("m/directory/file"));
}

CASE(calls_wait_for_their_arguments_and_results) {
    start(NULL);
    SLOW(ERR(syscall(SYS_futex, mapping, FUTEX_WAIT_PRIVATE, 0, NULL), EAGAIN));
    struct stat *status = (struct stat *)(mapping + PAGE);
    SLOW(OK(stat("source/data", status)));
    EQ(status->st_size, FILE_BYTES);
    EQ(memcmp(status + 1, contents + PAGE + sizeof *status, PAGE - sizeof *status), 0);
    char *path = OK(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, OK(open("m/directory/file", O_RDONLY)), 0));
    SLOW(OK(mkdir(path, 0755)));
    CHECK(exists("text"));
}

/* Starts a process that reads the first page, and returns when half of its wait is over. */
static pid_t start_first_reader(void) {
    start(NULL);
    pid_t first = CHILD(SLOW(read_page(0)));
    await_waiting(first);
    nap_ms(DELAY_MS / 2);
    return first;
}

CASE(two_readers_share_one_wait) {
    pid_t first = start_first_reader();
    long took_ms = TOOK_MS(touch_page(0));
    CHECK(took_ms > DELAY_MS / 4 && took_ms < DELAY_MS * 3 / 4);
    EXITS(first, 0);
}

CASE(second_reader_outlives_the_first) {
    pid_t first = start_first_reader(), second = CHILD(read_page(0));
    await_waiting(second);
    end_child(first);
    EXITS(second, 0);
}

/* Signals that could not be handled during the wait would merge into one. The handler has no SA_RESTART. */
#define INTERRUPTED(...) \
    (keep_interrupting(0), ({ SLOW(__VA_ARGS__); }), CHECK(caught[SIGALRM] >= 10))

CASE(handler_runs_during_a_fault) {
    start(NULL);
    INTERRUPTED(touch_page(0));
}

/* The first page is cached, so the wait comes when the call has already done some of its work. */
CASE(handler_runs_during_read) {
    start(NULL);
    read_page(0);
    INTERRUPTED(EQ(read(fd, buffer, 2 * PAGE), 2 * PAGE));
    EQ(memcmp(buffer, contents, 2 * PAGE), 0);
    EQ(lseek(fd, 0, SEEK_CUR), 2 * PAGE);
}

CASE(handler_runs_during_write_from_a_mapping) {
    start(NULL);
    touch_page(0);
    INTERRUPTED(EQ(write(p.out, mapping, 2 * PAGE), 2 * PAGE));
    EQ(read(p.in, buffer, sizeof buffer), 2 * PAGE);
    EQ(memcmp(buffer, contents, 2 * PAGE), 0);
}

static _Atomic pid_t waiter;
static atomic_int is_done;

static void *run_waiter(void *wait) {
    waiter = gettid();
    ((void (*)(void))wait)();
    is_done = 1;
    return NULL;
}

static pthread_t start_waiter(void (*wait)(void)) {
    pthread_t thread = start_thread(run_waiter, wait);
    UNTIL(waiter);
    await_waiting(waiter);
    return thread;
}

static void expect_zero(void) { EQ(*(volatile char *)mapping, 0); }

/* The page that arrives must not go where its mapping no longer is. */
CASE(mapping_is_replaced_during_a_fault) {
    start(NULL);
    pthread_t thread = start_waiter(expect_zero);
    FAST(OK(mmap(mapping, PAGE, RW, ANON | MAP_FIXED, -1, 0)));
    join_thread(thread);
    read_page(0);
    expect_zero();
}

static void wait_in_read(void) { read_page(0); }
static void wait_in_fault(void) { touch_page(0); }
static void wait_in_write(void) { OK(write(p.out, mapping, 1)); }
static void wait_in_lookup(void) { stat_of("names/data"); }
static void wait_for_path(void) { OK(access(mapping, F_OK)); }
static void wait_for_futex(void) { OK(syscall(SYS_futex, mapping, FUTEX_WAIT_PRIVATE, 0, NULL)); }
static void wait_for_result(void) { OK(stat(".", (struct stat *)mapping)); }

CASE(descriptor_is_closed_during_read) {
    start(NULL);
    pthread_t thread = start_waiter(wait_in_read);
    FAST(OK(close(fd)); OK(munmap(mapping, FILE_BYTES)); ERR(umount("m"), EBUSY));
    join_thread(thread);
    OK(umount("m"));
}

static void *do_nothing(void *) { return NULL; }

/* Each of these needs something that a waiter could be holding: its memory map, its descriptors, the pipe, a
 * directory, the file or the futex queues. */
static void use_everything_else(pid_t waiting) {
    volatile char *pages = map_pages(2, MAP_PRIVATE);
    pages[0] = 1;
    OK(mprotect((char *)pages, PAGE, PROT_READ));
    PUT(p.out, "x");
    EQ(read(p.in, (char *)pages + PAGE, PAGE), 1);
    EQ(pages[PAGE], 'x');
    EQ(syscall(SYS_futex, pages, FUTEX_WAKE_PRIVATE, 1), 0);
    OK(munmap((char *)pages, 2 * PAGE));
    OK(munmap(OK(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, fd, 0)), PAGE));
    EQ(stat_of_fd(fd).st_size, FILE_BYTES);
    OK(close(OK(open("m/data", O_RDONLY))));
    put_file("new", "text");
    OK(rename("new", "renamed"));
    STR(file_text("source/directory/file"), "text");
    CHECK(strstr(file_text(text("/proc/%d/maps", waiting)), "/m/data"));
    join_thread(start_thread(do_nothing, NULL));
    EXITS(CHILD(OK(execl(self, self, "exit_with_7", NULL))), 7);
}

/* The wait would last an hour. Others are served meanwhile, and both SIGKILL and another thread's exit end it. */
static void check_endless(void (*wait)(void)) {
    start("ms=" AN_HOUR);
    OK(try_delay("names", "lookup_ms=" AN_HOUR));
    pid_t child = CHILD(wait());
    await_waiting(child);
    FAST(use_everything_else(child); end_child(child));
    FAST(IN_CHILD(start_waiter(wait); use_everything_else(getpid()); CHECK(!is_done)));
}

CASE(endless_read) { check_endless(wait_in_read); }
CASE(endless_fault) { check_endless(wait_in_fault); }
CASE(endless_write_to_a_pipe) { check_endless(wait_in_write); }
CASE(endless_exec) { check_endless(run_program); }
CASE(endless_lookup) { check_endless(wait_in_lookup); }
CASE(endless_path_argument) { check_endless(wait_for_path); }
CASE(endless_futex_word) { check_endless(wait_for_futex); }
CASE(endless_result_of_stat) { check_endless(wait_for_result); }
