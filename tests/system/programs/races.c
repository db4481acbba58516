/* races race SEED ROUNDS [GROUP]: threads of many priorities preempt each other in calls on shared objects.
 *
 * A group is a few threads that share one kind of object, and a check that nothing was lost or doubled. In each round
 * all groups run at once, or only the one that is named. Between its steps a thread sleeps for a short, odd time, so it
 * wakes while a lower one is anywhere in a call. No thread waits with a timeout for another, so a lost wake-up hangs.
 * The seed decides what each thread does, but the clock decides how they interleave. */
#include "../../conformance/guest/check.h"

#include <linux/futex.h>
#include <setjmp.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

enum { STEPS = 60, MAX_THREADS = 64, PATIENCE_S = 60 };

#define EACH_STEP for (int step = 0; step < STEPS; step++, rest())
/* For calls that a handler ends even with SA_RESTART. */
#define AGAIN(call) OK(TEMP_FAILURE_RETRY(call))
/* The call succeeds, or fails in one of the ways that a race allows. */
#define OK_OR(call, one, other) ({                                      \
    long result_ = (call);                                              \
    if (result_ == -1 && errno != (one) && errno != (other))            \
        FAIL("%s failed", #call);                                       \
    result_;                                                            \
})

static __thread uint64_t random_state;

static int below(int bound) {
    uint64_t mixed = random_state += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ mixed >> 31) * 0xd6e8feb86659fd93;
    return (mixed >> 32) % bound;
}

static void choose_priority(void) {
    int priority = below(3) ? 10 + 10 * below(4) : 0;
    OK(sched_setscheduler(0, priority ? SCHED_FIFO : SCHED_OTHER, &(struct sched_param){priority}));
}

/* With only short sleeps the highest threads would do all their steps before a lower one had started. */
static void rest(void) {
    if (below(16) == 0) choose_priority();
    if (below(4)) OK_OR(nanosleep(&(struct timespec){0, 7001 + below(20011 << below(11))}, NULL), EINTR, EINTR);
}

static void close_pair(int fds[2]) {
    OK(close(fds[0]));
    OK(close(fds[1]));
}

/* Each of the numbered things must have arrived once. Clears the counts for the next round. */
static void check_once_each(atomic_int *arrivals, int count) {
    for (int i = 0; i < count; i++)
        if (atomic_exchange(&arrivals[i], 0) != 1) FAIL("number %d was lost or doubled", i);
}

static void check_filled(const char *bytes, int count, char value) {
    for (int i = 0; i < count; i++) EQ(bytes[i], value);
}

/* Two writers and two readers share a pipe of one page. Writes of up to PIPE_BUF stay whole and in order. */

enum { RECORDS = 4 * STEPS, MAX_BATCH = 8 };
struct record { int number; char filling[PIPE_BUF / MAX_BATCH - sizeof(int)]; };
static int pipe_ends[2];
static atomic_int records[2 * RECORDS];

static void open_pipe(void) {
    OK(pipe2(pipe_ends, O_CLOEXEC));
    OK(fcntl(pipe_ends[0], F_SETPIPE_SZ, PAGE));
}

static void use_pipe(int role) {
    struct record batch[MAX_BATCH];
    int last[2] = {-1, -1};
    for (int done = 0, count; done < RECORDS; done += count, rest()) {
        count = 1 + below(RECORDS - done < MAX_BATCH ? RECORDS - done : MAX_BATCH);
        if (role < 2) {
            for (int i = 0; i < count; i++) {
                batch[i].number = role * RECORDS + done + i;
                memset(batch[i].filling, batch[i].number, sizeof batch->filling);
            }
            EQ(write(pipe_ends[1], batch, count * sizeof *batch), count * sizeof *batch);
            continue;
        }
        long bytes = OK(read(pipe_ends[0], batch, count * sizeof *batch));
        CHECK(bytes > 0 && bytes % sizeof *batch == 0);
        count = bytes / sizeof *batch;
        for (int i = 0; i < count; i++) {
            int number = batch[i].number;
            CHECK(number >= 0 && number < COUNT(records) && number > last[number / RECORDS]);
            check_filled(batch[i].filling, sizeof batch->filling, number);
            records[last[number / RECORDS] = number]++;
        }
    }
}

static void check_pipe(void) {
    EQ(readiness(pipe_ends[0]), 0);
    close_pair(pipe_ends);
    check_once_each(records, COUNT(records));
}

/* A stream carries writes that are larger than its buffer, which signals may cut short. */

enum { MAX_CHUNK = 20000, STREAM_BYTES = STEPS * MAX_CHUNK / 2 };
static int stream[2];

static void open_stream(void) {
    OK(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, stream));
    OK(setsockopt(stream[0], SOL_SOCKET, SO_SNDBUF, &(int){PAGE}, sizeof(int)));
}

static void use_stream(int role) {
    char expected[MAX_CHUNK], chunk[MAX_CHUNK];
    for (int done = 0, count; done < STREAM_BYTES; done += count, rest()) {
        count = 1 + below(STREAM_BYTES - done < MAX_CHUNK ? STREAM_BYTES - done : MAX_CHUNK);
        for (int i = 0; i < count; i++) expected[i] = (done + i) % 251;
        if (role && below(2)) EQ(AGAIN(poll(&(struct pollfd){stream[1], POLLIN, 0}, 1, -1)), 1);
        count = OK(role ? read(stream[1], chunk, count) : write(stream[0], expected, count));
        CHECK(count > 0 && (!role || !memcmp(chunk, expected, count)));
    }
}

static void check_stream(void) {
    ERR(recv(stream[1], &(char){0}, 1, MSG_DONTWAIT), EAGAIN);
    close_pair(stream);
}

/* Two threads send descriptors and close them, and two receive them. A fifth makes work for the collector of sockets
 * that only their own queues refer to, which must not take what is in flight elsewhere. */

static int carrier[2];
static atomic_int parcels[2 * STEPS];

static void open_carrier(void) { OK(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, carrier)); }

/* Sends `fd` and `*number`, or if `fd` is -1 receives both. */
static int transfer(int socket, int fd, int *number) {
    union { struct cmsghdr header; char bytes[CMSG_SPACE(sizeof fd)]; } control = {
        .header = {.cmsg_len = CMSG_LEN(sizeof fd), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS},
    };
    struct msghdr message = {.msg_iov = &(struct iovec){number, sizeof *number}, .msg_iovlen = 1,
                             .msg_control = &control, .msg_controllen = sizeof control};
    memcpy(CMSG_DATA(&control.header), &fd, sizeof fd);
    EQ(fd == -1 ? recvmsg(socket, &message, MSG_CMSG_CLOEXEC) : sendmsg(socket, &message, 0), sizeof *number);
    EQ(message.msg_controllen, sizeof control);
    memcpy(&fd, CMSG_DATA(&control.header), sizeof fd);
    return fd;
}

static void use_carrier(int role) {
    EACH_STEP {
        int number = role * STEPS + step, pair[2], inside;
        if (role == 2 || role == 3) {
            int fd = transfer(carrier[1], -1, &number);
            EQ(recv(fd, &inside, sizeof inside, MSG_DONTWAIT), sizeof inside);
            CHECK(inside == number && number >= 0 && number < COUNT(parcels));
            parcels[number]++;
            OK(close(fd));
            continue;
        }
        OK(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair));
        EQ(write(pair[0], &number, sizeof number), sizeof number);
        transfer(role < 2 ? carrier[0] : pair[0], pair[1], &number);
        close_pair(pair);
    }
}

static void check_carrier(void) {
    close_pair(carrier);
    check_once_each(parcels, COUNT(parcels));
}

/* Two threads add to counters, two take from them through one epoll, and one adds and removes an entry. */

static int poller, counters[4], finished;
static atomic_int taken;

static void watch(int operation, int fd, int events) {
    OK(epoll_ctl(poller, operation, fd, &(struct epoll_event){events, {.fd = fd}}));
}

/* Odd counters are edge-triggered, and even ones must be armed again after each event. */
static int events_for(int counter) { return EPOLLIN | (counter % 2 ? EPOLLET : EPOLLONESHOT); }

static void open_poller(void) {
    poller = OK(epoll_create1(EPOLL_CLOEXEC));
    watch(EPOLL_CTL_ADD, finished = OK(eventfd(0, EFD_CLOEXEC)), EPOLLIN);
    for (int i = 0; i < COUNT(counters); i++) {
        counters[i] = OK(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
        watch(EPOLL_CTL_ADD, counters[i], events_for(counters[i]));
    }
}

static void take_counts(void) {
    for (struct epoll_event event;; rest()) {
        EQ(AGAIN(epoll_wait(poller, &event, 1, -1)), 1);
        int fd = event.data.fd;
        if (fd == finished) return;
        eventfd_t count = 0;
        if (fd % 2) OK_OR(eventfd_read(fd, &count), EAGAIN, EAGAIN);
        else OK(eventfd_read(fd, &count)), watch(EPOLL_CTL_MOD, fd, events_for(fd));
        if ((taken += count) >= 2 * STEPS) OK(eventfd_write(finished, 1));
    }
}

static void use_poller(int role) {
    if (role < 2) return take_counts();
    EACH_STEP {
        if (role < 4) {
            OK(eventfd_write(counters[below(COUNT(counters))], 1));
            continue;
        }
        int silent = OK(eventfd(0, EFD_CLOEXEC));
        watch(EPOLL_CTL_ADD, silent, EPOLLIN);
        if (below(2)) watch(EPOLL_CTL_DEL, silent, 0);
        OK(close(silent));
    }
}

static void check_poller(void) {
    EQ(atomic_exchange(&taken, 0), 2 * STEPS);
    for (int i = 0; i < COUNT(counters); i++) {
        EQ(readiness(counters[i]), POLLOUT);
        OK(close(counters[i]));
    }
    close_pair((int[]){poller, finished});
}

/* Threads meet at a barrier. The last to arrive wakes the others, or moves them to a second futex and wakes that. */

enum { MEETING = 4 };
static atomic_int arrived, generation, second_futex;

static long futex(atomic_int *word, int operation, int value, long other_value, atomic_int *other, int expected) {
    return syscall(SYS_futex, word, operation | FUTEX_PRIVATE_FLAG, value, other_value, other, expected);
}

static void use_futexes(int) {
    EACH_STEP {
        EQ(generation, step);
        if (++arrived < MEETING * (step + 1)) {
            while (generation == step) OK_OR(futex(&generation, FUTEX_WAIT, step, 0, NULL, 0), EAGAIN, EINTR);
            continue;
        }
        generation++;
        if (below(2)) {
            CHECK(OK(futex(&generation, FUTEX_WAKE, INT_MAX, 0, NULL, 0)) < MEETING);
            continue;
        }
        CHECK(OK(futex(&generation, FUTEX_CMP_REQUEUE, below(2), INT_MAX, &second_futex, step + 1)) < MEETING);
        rest();
        CHECK(OK(futex(&second_futex, FUTEX_WAKE, INT_MAX, 0, NULL, 0)) < MEETING);
    }
}

static void check_futexes(void) {
    EQ(atomic_exchange(&arrived, 0), MEETING * STEPS);
    EQ(atomic_exchange(&generation, 0), STEPS);
}

/* Threads take chains of locks and sleep inside them. All but the first inherit priority, and some waits time out. */

static struct { pthread_mutex_t mutex; volatile int count; atomic_int expected; } locks[3];

static void open_locks(void) {
    pthread_mutexattr_t inheriting;
    EQ(pthread_mutexattr_init(&inheriting), 0);
    EQ(pthread_mutexattr_setprotocol(&inheriting, PTHREAD_PRIO_INHERIT), 0);
    for (int i = 0; i < COUNT(locks); i++) EQ(pthread_mutex_init(&locks[i].mutex, i ? &inheriting : NULL), 0);
}

static void take_locks_from(int index) {
    int error = below(3) ? ETIMEDOUT : pthread_mutex_timedlock(&locks[index].mutex, after_ms(CLOCK_REALTIME, 1));
    EQ(error == ETIMEDOUT ? pthread_mutex_lock(&locks[index].mutex) : error, 0);
    int count = locks[index].count;
    if (index + 1 < COUNT(locks) && below(2)) take_locks_from(index + 1);
    else if (below(3) == 0) rest();
    locks[index].count = count + 1;
    locks[index].expected++;
    EQ(pthread_mutex_unlock(&locks[index].mutex), 0);
}

static void use_locks(int) {
    EACH_STEP take_locks_from(below(COUNT(locks)));
}

static void check_locks(void) {
    for (int i = 0; i < COUNT(locks); i++) {
        EQ(locks[i].count, locks[i].expected);
        EQ(pthread_mutex_destroy(&locks[i].mutex), 0);
    }
}

/* Two threads queue signals for the process. One kind interrupts any thread of any group, and two threads wait for the
 * other kind. The main thread blocks both, or it would get them all. */

#define HANDLED SIGRTMIN
#define AWAITED (SIGRTMIN + 1)
static atomic_int handled[2 * STEPS], awaited[2 * STEPS];

static void count_handled(int, siginfo_t *info, void *) { handled[info->si_int]++; }

static void use_signals(int role) {
    EACH_STEP {
        siginfo_t info = {.si_int = role * STEPS + step};
        if (role < 2) {
            OK(sigqueue(getpid(), HANDLED, info.si_value));
            OK(sigqueue(getpid(), AWAITED, info.si_value));
        } else {
            EQ(AGAIN(sigwaitinfo(only(AWAITED), &info)), AWAITED);
            awaited[info.si_int]++;
        }
    }
}

static void check_signals(void) {
    unblock(HANDLED);
    block(HANDLED);
    CHECK(!is_pending(AWAITED));
    check_once_each(handled, COUNT(handled));
    check_once_each(awaited, COUNT(awaited));
}

/* Two files, of which one is full of 'a' and the other of 'b'. */

enum { LETTER_BYTES = 8 * PAGE };
static int letters[2];

static void make_letters(void) {
    for (int i = 0; i < COUNT(letters); i++) {
        char bytes[LETTER_BYTES];
        letters[i] = OK(open(".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600));
        EQ(write(letters[i], memset(bytes, 'a' + i, sizeof bytes), sizeof bytes), sizeof bytes);
    }
}

static void check_letter(char letter) { CHECK(letter == 'a' || letter == 'b'); }

/* Two threads replace and close descriptors while two read and duplicate them. The numbers are above all that other
 * groups get. One is always open, and no number is given to two threads at once. */

enum { ALWAYS_OPEN = 700, SOMETIMES_OPEN, FIRST_COPY };
static atomic_int is_copy_taken[2];

static void open_descriptors(void) { OK(dup2(letters[0], ALWAYS_OPEN)); }

static void read_copy(int fd) {
    int copy = OK_OR(fcntl(fd, F_DUPFD_CLOEXEC, FIRST_COPY), EBADF, EBADF);
    if (copy == -1) return EQ(fd, SOMETIMES_OPEN);
    CHECK(copy - FIRST_COPY < COUNT(is_copy_taken) && !atomic_exchange(&is_copy_taken[copy - FIRST_COPY], 1));
    char bytes[LETTER_BYTES];
    long count = OK_OR(pread(below(2) ? fd : copy, bytes, sizeof bytes, 0), EBADF, EBADF);
    if (count == -1) EQ(fd, SOMETIMES_OPEN);
    else EQ(count, sizeof bytes), check_letter(*bytes), check_filled(bytes, count, *bytes);
    is_copy_taken[copy - FIRST_COPY] = 0;
    OK(close(copy));
}

static void use_descriptors(int role) {
    EACH_STEP {
        int fd = ALWAYS_OPEN + below(2);
        char path[32];
        if (role >= 2) {
            read_copy(fd);
        } else if (below(4) == 0) {
            OK_OR(close(SOMETIMES_OPEN), EBADF, EBADF);
        } else {
            /* The file is opened anew, so that replacing it drops the last reference under a reader. */
            sprintf(path, "/proc/self/fd/%d", letters[role]);
            int fresh = OK(open(path, O_RDONLY | O_CLOEXEC));
            EQ(dup2(fresh, fd), fd);
            OK(close(fresh));
        }
    }
}

static void check_descriptors(void) {
    OK(close(ALWAYS_OPEN));
    OK_OR(close(SOMETIMES_OPEN), EBADF, EBADF);
}

/* Two threads replace, protect and discard parts of a mapping, while one reads it itself and one through a call. It
 * never has a gap. */

static char *window;

static void open_window(void) { window = OK(mmap(NULL, LETTER_BYTES, PROT_READ, MAP_PRIVATE, letters[0], 0)); }

static void use_window(int role) {
    int sink = OK(open(".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600));
    EACH_STEP {
        int first = below(LETTER_BYTES / PAGE), size = (1 + below(LETTER_BYTES / PAGE - first)) * PAGE;
        char *part = window + first * PAGE, copy[LETTER_BYTES];
        if (role < 2) {
            OK(mmap(part, size, PROT_READ, MAP_FIXED | MAP_PRIVATE | below(2) * MAP_POPULATE, letters[role], 0));
            OK(below(2) ? mprotect(part, size, RW) : madvise(window, LETTER_BYTES, MADV_DONTNEED));
            continue;
        }
        if (role == 2) memcpy(copy, part, size);
        else EQ(pwrite(sink, part, size, 0), size), EQ(pread(sink, copy, size, 0), size);
        for (int i = 0; i < size; i += 512) check_letter(copy[i]);
    }
    OK(close(sink));
}

static void close_window(void) { OK(munmap(window, LETTER_BYTES)); }

/* One thread truncates a file and fills it again, while two use a shared mapping of it. They see the letter, a hole or
 * SIGBUS, and never a page that has gone to someone else. */

static int shrinking;
static volatile char *shrinking_pages;
static __thread sigjmp_buf *beyond_the_end;

static void leave_access(int, siginfo_t *, void *) {
    CHECK(beyond_the_end);
    siglongjmp(*beyond_the_end, 1);
}

static void open_shrinking(void) {
    shrinking = OK(open(".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600));
    shrinking_pages = OK(mmap(NULL, LETTER_BYTES, RW, MAP_SHARED, shrinking, 0));
}

static void touch_shrinking(void) {
    sigjmp_buf landing;
    beyond_the_end = &landing;
    if (!sigsetjmp(landing, 1))
        for (int offset = below(PAGE); offset < LETTER_BYTES; offset += PAGE) {
            char byte = shrinking_pages[offset];
            CHECK(byte == 0 || byte == 't');
            shrinking_pages[offset] = 't';
        }
    beyond_the_end = NULL;
}

static void use_shrinking(int role) {
    char bytes[LETTER_BYTES];
    memset(bytes, 't', sizeof bytes);
    EACH_STEP {
        if (role) touch_shrinking();
        else if (below(2)) OK(ftruncate(shrinking, below(LETTER_BYTES)));
        else EQ(pwrite(shrinking, bytes, sizeof bytes, 0), sizeof bytes);
    }
}

static void check_shrinking(void) {
    char bytes[LETTER_BYTES];
    long size = OK(pread(shrinking, bytes, sizeof bytes, 0));
    EQ(memcmp(bytes, (char *)shrinking_pages, size), 0);
    OK(munmap((char *)shrinking_pages, LETTER_BYTES));
    OK(close(shrinking));
}

/* Two threads count in private pages while a third forks. No count is lost to a copy, and neither side of the fork sees
 * what the other writes afterwards. */

static struct { _Alignas(PAGE) atomic_int count; } tallies[16];

static int sum_tallies(void) {
    int sum = 0;
    for (int i = 0; i < COUNT(tallies); i++) sum += tallies[i].count;
    return sum;
}

static void clear_tallies(void) {
    for (int i = 0; i < COUNT(tallies); i++) tallies[i].count = 0;
}

static void use_tallies(int role) {
    EACH_STEP {
        if (role < 2)
            for (int i = 0; i < COUNT(tallies); i++) tallies[i].count++;
        else if (step % 12 == 0)
            IN_CHILD(int sum = sum_tallies(); rest(); EQ(sum_tallies(), sum); clear_tallies());
    }
}

static void check_tallies(void) { EQ(sum_tallies(), 2 * STEPS * COUNT(tallies)); }

/* Two threads move files between the names of two directories, and two try to move each directory into the other. No
 * file is lost, and the directories never form a loop. Two more replace one name, which is never missing. */

enum { NAMES = 4, FILES = 4 };
static int directories[2];
static const char *const names[NAMES] = {"0", "1", "2", "3"};

static void open_names(void) {
    const char *paths[] = {"x", "y"};
    for (int i = 0; i < COUNT(paths); i++) {
        OK(mkdir(paths[i], 0755));
        directories[i] = OK(open(paths[i], O_RDONLY | O_CLOEXEC));
    }
    for (int i = 0; i < FILES; i++) OK(symlinkat(names[i], directories[0], names[i]));
    OK(close(make_file("current", "whole")));
}

static void replace_current(const char *scratch) {
    char bytes[8];
    OK(close(make_file(scratch, "whole")));
    OK(rename(scratch, "current"));
    int fd = OK(open("current", O_RDONLY | O_CLOEXEC));
    EQ(read(fd, bytes, sizeof bytes), strlen("whole"));
    OK(close(fd));
}

static void use_names(int role) {
    EACH_STEP {
        if (role < 2) {
            OK_OR(renameat2(directories[below(2)], names[below(NAMES)], directories[below(2)], names[below(NAMES)],
                            below(2) ? RENAME_NOREPLACE : RENAME_EXCHANGE), ENOENT, EEXIST);
        } else if (role < 4) {
            const char *own = role % 2 ? "y" : "x";
            int other = directories[1 - role % 2];
            if (OK_OR(renameat(AT_FDCWD, own, other, own), EINVAL, EINVAL) == -1) continue;
            rest();
            OK(access(role % 2 ? "x/y" : "y/x", F_OK));
            OK(renameat(other, own, AT_FDCWD, own));
        } else {
            replace_current(names[role % 2]);
        }
    }
}

static void check_names(void) {
    static atomic_int found[FILES];
    for (int i = 0; i < 2 * NAMES; i++) {
        char digit;
        if (OK_OR(readlinkat(directories[i / NAMES], names[i % NAMES], &digit, 1), ENOENT, ENOENT) == -1) continue;
        found[digit - '0']++;
        OK(unlinkat(directories[i / NAMES], names[i % NAMES], 0));
    }
    check_once_each(found, FILES);
    EQ(stat_of("x").st_nlink + stat_of("y").st_nlink, 4);
    close_pair(directories);
    OK(rmdir("x"));
    OK(rmdir("y"));
    OK(unlink("current"));
}

/* Threads and processes come and go. A process ends while its threads are in calls: two of them exec or exit at the
 * same time, or its parent kills it. */

enum { EXEC_STATUS = 7, EXIT_STATUS = 8 };
enum ending { BY_EXEC, BY_EXIT, BY_KILL, ENDINGS };
/* How this process is to end. A child sets it for itself. */
static enum ending ending = BY_EXIT;

HELPER(after_exec) {
    STR(file_field("/proc/self/status", "Threads:"), "1");
    EQ(gettid(), getpid());
    exit(EXEC_STATUS);
}

static void *rest_and_return(void *seed) {
    random_state = (long)seed;
    rest();
    return seed;
}

static void start_and_join(void) {
    void *seed = (void *)(long)below(INT_MAX);
    pthread_t thread;
    int error = pthread_create(&thread, NULL, rest_and_return, seed);
    /* Linux starts no thread while another is in exec. */
    if (error == EAGAIN && ending == BY_EXEC) return;
    EQ(error, 0);
    EQ(join_thread(thread), seed);
}

static void *work_until_the_end(void *seed) {
    random_state = (long)seed;
    choose_priority();
    for (int left = below(4); left || ending == BY_KILL; left--, rest()) {
        OK(munmap(map_pages(4, MAP_PRIVATE | MAP_POPULATE), 4 * PAGE));
        if (below(2)) start_and_join();
    }
    if (ending == BY_EXEC) OK(execl(self, self, "after_exec", NULL));
    _exit(EXIT_STATUS);
}

static void run_process(enum ending how) {
    pid_t child = CHILD(ending = how; start_thread(work_until_the_end, (void *)(long)below(INT_MAX));
                        work_until_the_end((void *)(long)below(INT_MAX)));
    if (how != BY_KILL) return EXITS(child, how == BY_EXEC ? EXEC_STATUS : EXIT_STATUS);
    for (int left = below(6); left; left--) rest();
    end_child(child);
}

static void use_tasks(int) {
    EACH_STEP {
        if (step % 12 == 0) run_process(below(ENDINGS));
        else if (step % 3 == 0) start_and_join();
    }
}

static void check_tasks(void) { ERR(waitpid(-1, NULL, WNOHANG | __WALL), ECHILD); }

/* Two threads read what /proc says of all the above. An entry may be gone, but what is there is whole. */

/* Gives the number of entries that are numbers, and one of them at random. */
static int list_numbers(const char *path, int *chosen) {
    DIR *directory = opendir(path);
    int count = 0;
    CHECK(directory);
    for (struct dirent *entry; (entry = readdir(directory));)
        if (*entry->d_name >= '0' && *entry->d_name <= '9' && below(++count) == 0) *chosen = atoi(entry->d_name);
    OK(closedir(directory));
    return count;
}

static void read_stat(const char *directory) {
    char path[64], line[1024];
    int id = 0;
    CHECK(list_numbers(directory, &id) > 0);
    sprintf(path, "%s/%d/stat", directory, id);
    int fd = OK_OR(open(path, O_RDONLY | O_CLOEXEC), ENOENT, ESRCH);
    if (fd == -1) return;
    long length = OK_OR(read(fd, line, sizeof line), ENOENT, ESRCH);
    /* Linux gives the id 0 to a task that was reaped during the read. */
    CHECK(length == -1 || (length > 0 && line[length - 1] == '\n' && (atoi(line) == id || *line == '0')));
    OK(close(fd));
}

static void read_maps(void) {
    FILE *maps = fopen("/proc/self/maps", "re");
    int has_this_code = 0;
    CHECK(maps);
    for (char line[256]; fgets(line, sizeof line, maps);) {
        uintptr_t start, end;
        CHECK(sscanf(line, "%lx-%lx", &start, &end) == 2 && start < end && strchr(line, '\n'));
        has_this_code |= start <= (uintptr_t)read_maps && (uintptr_t)read_maps < end;
    }
    CHECK(has_this_code);
    EQ(fclose(maps), 0);
}

static void read_descriptor_link(void) {
    char path[64], target[PATH_MAX];
    int fd = 0;
    CHECK(list_numbers("/proc/self/fd", &fd) > 3);
    sprintf(path, "/proc/self/fd/%d", fd);
    CHECK(OK_OR(readlink(path, target, sizeof target), ENOENT, ENOENT) != 0);
}

static void use_proc(int) {
    EACH_STEP {
        if (step % 20 == 0) read_maps();
        else if (step % 6 == 1) read_descriptor_link();
        else if (step % 6 == 4) read_stat(below(2) ? "/proc" : "/proc/self/task");
    }
}

static const struct group {
    const char *name;
    int threads;
    /* Each thread's `work` gets its number in the group. The others may be NULL. */
    void (*prepare)(void), (*work)(int), (*check)(void);
} groups[] = {
    {"pipe", 4, open_pipe, use_pipe, check_pipe},
    {"stream", 2, open_stream, use_stream, check_stream},
    {"rights", 5, open_carrier, use_carrier, check_carrier},
    {"epoll", 5, open_poller, use_poller, check_poller},
    {"futex", MEETING, NULL, use_futexes, check_futexes},
    {"locks", 4, open_locks, use_locks, check_locks},
    {"signals", 4, NULL, use_signals, check_signals},
    {"descriptors", 4, open_descriptors, use_descriptors, check_descriptors},
    {"mappings", 4, open_window, use_window, close_window},
    {"truncate", 3, open_shrinking, use_shrinking, check_shrinking},
    {"fork", 3, clear_tallies, use_tallies, check_tallies},
    {"rename", 6, open_names, use_names, check_names},
    {"tasks", 2, NULL, use_tasks, check_tasks},
    {"proc", 2, NULL, use_proc, NULL},
};

struct worker { const struct group *group; int role, seed; pthread_t thread; };
static pthread_barrier_t all_started;

static void *run_worker(void *argument) {
    struct worker *worker = argument;
    random_state = worker->seed;
    pthread_barrier_wait(&all_started);
    unblock(HANDLED);
    choose_priority();
    worker->group->work(worker->role);
    return NULL;
}

/* The limit only serves to name the threads that hang, which the test's own timeout could not. */
static void join_workers(struct worker *workers, int count, int round) {
    struct timespec deadline = *after_ms(CLOCK_REALTIME, PATIENCE_S * 1000);
    int hanging = 0;
    for (struct worker *worker = workers; worker < workers + count; worker++)
        if (pthread_timedjoin_np(worker->thread, NULL, &deadline))
            hanging++, dprintf(2, "thread %d of the group %s hangs\n", worker->role, worker->group->name);
    if (hanging) FAIL("round %d did not end", round);
}

static void play_round(int round, const char *only_group) {
    struct worker workers[MAX_THREADS];
    int count = 0;
    for (const struct group *group = groups; group < groups + COUNT(groups); group++) {
        if (only_group && strcmp(group->name, only_group)) continue;
        if (group->prepare) group->prepare();
        CHECK(count + group->threads <= MAX_THREADS);
        for (int role = 0; role < group->threads; role++)
            workers[count++] = (struct worker){.group = group, .role = role, .seed = below(INT_MAX)};
    }
    EQ(pthread_barrier_init(&all_started, NULL, count), 0);
    for (int i = 0; i < count; i++) workers[i].thread = start_thread(run_worker, &workers[i]);
    join_workers(workers, count, round);
    EQ(pthread_barrier_destroy(&all_started), 0);
    for (int i = 0; i < count; i++)
        if (workers[i].role == 0 && workers[i].group->check) workers[i].group->check();
}

HELPER(race) {
    CHECK(arguments[0] && arguments[1]);
    random_state = atol(arguments[0]);
    int rounds = atoi(arguments[1]), any;
    char directory[] = "/tmp/races-XXXXXX";
    CHECK((self = realpath(self, NULL)) && mkdtemp(directory));
    OK(chdir(directory));
    make_letters();
    on_signal(SIGBUS, leave_access, 0);
    on_signal(HANDLED, count_handled, SA_RESTART);
    block(HANDLED);
    block(AWAITED);
    int descriptors = list_numbers("/proc/self/fd", &any);
    for (int round = 0; round < rounds; round++) {
        play_round(round, arguments[2]);
        EQ(list_numbers("/proc/self/fd", &any), descriptors);
        UNTIL(list_numbers("/proc/self/task", &any) == 1);
    }
    OK(rmdir(directory));
    printf("%d rounds\n", rounds);
}

/* Whoever is given a one-shot's event has the counter to itself, so the count must be there. */
static void add_and_take(void) {
    OK(eventfd_write(counters[0], 1));
    if (OK(epoll_wait(poller, &(struct epoll_event){0}, 1, 0)) == 0) return;
    OK(eventfd_read(counters[0], &(eventfd_t){0}));
    watch(EPOLL_CTL_MOD, counters[0], EPOLLIN | EPOLLONESHOT);
}

static void *preempt_and_take(void *is_done) {
    OK(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){10}));
    for (int i = 0; i < 3000; i++) {
        OK(nanosleep(&(struct timespec){0, 30000 + i * 7}, NULL));
        add_and_take();
    }
    *(atomic_int *)is_done = 1;
    return NULL;
}

/* With counted time, the preemptions fall on every part of `epoll_wait`. */
CASE(one_shot) {
    poller = OK(epoll_create1(0));
    watch(EPOLL_CTL_ADD, counters[0] = OK(eventfd(0, EFD_NONBLOCK)), EPOLLIN | EPOLLONESHOT);
    atomic_int is_done = 0;
    pthread_t other;
    EQ(pthread_create(&other, NULL, preempt_and_take, &is_done), 0);
    while (!is_done) add_and_take();
    EQ(pthread_join(other, NULL), 0);
    puts("no stale event");
}
