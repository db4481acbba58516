/* The loops. Each uses only objects of its own, so that nothing of a load's has a reason to delay it. */
#include "../binder.h"
#include "../inet.h"
#include "rtbench.h"

#include <linux/futex.h>
#include <mqueue.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>

/* Loops that wait in different ways. */

static void sleep_until(clockid_t clock, int64_t time_ns)
{
    struct timespec time = to_timespec(time_ns);
    CHECK(clock_nanosleep(clock, TIMER_ABSTIME, &time, NULL) == 0);
}

static int null_fd;

static void prepare_write(void)
{
    CHECK((null_fd = open("/dev/null", O_WRONLY)) >= 0);
}

static void run_write(int64_t due_ns)
{
    sleep_until(CLOCK_MONOTONIC, due_ns);
    CHECK(write(null_fd, "x", 1) == 1);
}

static int64_t realtime_offset_ns = INT64_MAX;

/* The time between the two readings makes each estimate too large, so the least is the best and never wakes early. */
static void prepare_realtime(void)
{
    for (int tries = 0; tries < 10; tries++) {
        struct timespec date;
        int64_t before_ns = now();
        CHECK(clock_gettime(CLOCK_REALTIME, &date) == 0);
        int64_t offset_ns = date.tv_sec * SECOND + date.tv_nsec - before_ns;
        if (offset_ns < realtime_offset_ns)
            realtime_offset_ns = offset_ns;
    }
}

static void run_realtime(int64_t due_ns)
{
    sleep_until(CLOCK_REALTIME, due_ns + realtime_offset_ns);
}

static void set_timerfd(int fd, int64_t due_ns)
{
    CHECK(timerfd_settime(fd, TFD_TIMER_ABSTIME, &(struct itimerspec){ .it_value = to_timespec(due_ns) }, NULL) == 0);
}

static void read_timerfd(int fd)
{
    uint64_t expirations;
    CHECK(read(fd, &expirations, sizeof expirations) == sizeof expirations && expirations == 1);
}

static int timer_fd;

static void prepare_timerfd(void)
{
    CHECK((timer_fd = timerfd_create(CLOCK_MONOTONIC, 0)) >= 0);
}

static void run_timerfd(int64_t due_ns)
{
    set_timerfd(timer_fd, due_ns);
    read_timerfd(timer_fd);
}

static timer_t posix_timer;
static volatile sig_atomic_t signal_code;

static void on_timer(int number, siginfo_t *info, void *context)
{
    (void)number, (void)context;
    signal_code = info->si_code;
}

static void prepare_signal(void)
{
    sigset_t alarm;
    CHECK(sigemptyset(&alarm) == 0 && sigaddset(&alarm, SIGALRM) == 0 && sigprocmask(SIG_BLOCK, &alarm, NULL) == 0);
    CHECK(sigaction(SIGALRM, &(struct sigaction){ .sa_sigaction = on_timer, .sa_flags = SA_SIGINFO }, NULL) == 0);
    /* The process may have other threads, which must not get the signal. */
    struct sigevent event = { .sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGALRM, ._sigev_un._tid = gettid() };
    CHECK(timer_create(CLOCK_MONOTONIC, &event, &posix_timer) == 0);
}

static void run_signal(int64_t due_ns)
{
    sigset_t none;
    struct itimerspec setting = { .it_value = to_timespec(due_ns) };
    signal_code = 0;
    CHECK(timer_settime(posix_timer, TIMER_ABSTIME, &setting, NULL) == 0);
    CHECK(sigemptyset(&none) == 0 && sigsuspend(&none) == -1 && errno == EINTR && signal_code == SI_TIMER);
}

static int silent_pipe[2];

static void prepare_poll(void)
{
    CHECK(pipe(silent_pipe) == 0);
}

/* The timeout is relative, so the way into the call counts as lateness too. */
static void run_poll(int64_t due_ns)
{
    int64_t left_ns = due_ns - now();
    struct timespec timeout = to_timespec(left_ns > 0 ? left_ns : 0);
    CHECK(ppoll(&(struct pollfd){ .fd = silent_pipe[0], .events = POLLIN }, 1, &timeout, NULL) == 0);
}

static int epoll_fd, watched_fd;

static void prepare_epoll(void)
{
    CHECK((epoll_fd = epoll_create1(0)) >= 0 && (watched_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK)) >= 0);
    struct epoll_event event = { .events = EPOLLIN, .data.fd = watched_fd };
    CHECK(epoll_ctl(epoll_fd, EPOLL_CTL_ADD, watched_fd, &event) == 0);
}

static void run_epoll(int64_t due_ns)
{
    struct epoll_event event;
    set_timerfd(watched_fd, due_ns);
    CHECK(epoll_wait(epoll_fd, &event, 1, -1) == 1 && event.events == EPOLLIN && event.data.fd == watched_fd);
    read_timerfd(watched_fd);
}

static void run_futex(int64_t due_ns)
{
    static uint32_t word;
    struct timespec time = to_timespec(due_ns);
    long result = syscall(SYS_futex, &word, FUTEX_WAIT_BITSET_PRIVATE, 0, &time, NULL, FUTEX_BITSET_MATCH_ANY);
    CHECK(result == -1 && errno == ETIMEDOUT);
}

/* Loops that sleep and then work. They send the time, which differs in each period, so that stale data is noticed. */

/* One side of a two-way connection. */
struct end { int in, out; };

static void *echo(void *argument)
{
    const struct end *end = argument;
    for (int64_t word;;)
        CHECK(read(end->in, &word, sizeof word) == sizeof word && write(end->out, &word, sizeof word) == sizeof word);
    return NULL;
}

static void round_trip(struct end end, int64_t due_ns)
{
    int64_t reply;
    sleep_until(CLOCK_MONOTONIC, due_ns);
    CHECK(write(end.out, &due_ns, sizeof due_ns) == sizeof due_ns);
    CHECK(read(end.in, &reply, sizeof reply) == sizeof reply && reply == due_ns);
}

static struct end pipe_ends[2], socket_ends[2], udp_ends[2];

static void prepare_pipe(void)
{
    int there[2], back[2];
    CHECK(pipe(there) == 0 && pipe(back) == 0);
    pipe_ends[0] = (struct end){ back[0], there[1] };
    pipe_ends[1] = (struct end){ there[0], back[1] };
    start_thread(echo, &pipe_ends[1]);
}

static void run_pipe(int64_t due_ns)
{
    round_trip(pipe_ends[0], due_ns);
}

static void prepare_socket(void)
{
    int pair[2];
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, pair) == 0);
    for (int side = 0; side < 2; side++)
        socket_ends[side] = (struct end){ pair[side], pair[side] };
    start_thread(echo, &socket_ends[1]);
}

static void run_socket(int64_t due_ns)
{
    round_trip(socket_ends[0], due_ns);
}

static void prepare_udp(void)
{
    int pair[2];
    udp_pair(pair);
    for (int side = 0; side < 2; side++)
        udp_ends[side] = (struct end){ pair[side], pair[side] };
    start_thread(echo, &udp_ends[1]);
}

static void run_udp(int64_t due_ns)
{
    round_trip(udp_ends[0], due_ns);
}

static mqd_t message_queue;

static void prepare_mqueue(void)
{
    struct mq_attr attributes = { .mq_maxmsg = 1, .mq_msgsize = sizeof(int64_t) };
    message_queue = mq_open("/rtbench", O_RDWR | O_CREAT | O_EXCL, 0600, &attributes);
    CHECK(message_queue >= 0 && mq_unlink("/rtbench") == 0);
}

static void run_mqueue(int64_t due_ns)
{
    int64_t message;
    sleep_until(CLOCK_MONOTONIC, due_ns);
    CHECK(mq_send(message_queue, (char *)&due_ns, sizeof due_ns, 0) == 0);
    CHECK(mq_receive(message_queue, (char *)&message, sizeof message, NULL) == sizeof message && message == due_ns);
}

static int file_fd;

static void prepare_file(void)
{
    file_fd = open_temporary();
}

static void run_file(int64_t due_ns)
{
    static int64_t written[PAGE / sizeof(int64_t)], found[PAGE / sizeof(int64_t)];
    sleep_until(CLOCK_MONOTONIC, due_ns);
    written[0] = due_ns;
    CHECK(pwrite(file_fd, written, PAGE, 0) == PAGE && pread(file_fd, found, PAGE, 0) == PAGE && found[0] == due_ns);
}

/* A file is made, given a size, renamed and removed, in the directory where the loads have theirs. */
static void run_names(int64_t due_ns)
{
    sleep_until(CLOCK_MONOTONIC, due_ns);
    int fd = open("/tmp/rtbench.new", O_WRONLY | O_CREAT | O_EXCL, 0600);
    CHECK(fd >= 0 && ftruncate(fd, PAGE) == 0 && close(fd) == 0);
    CHECK(rename("/tmp/rtbench.new", "/tmp/rtbench.old") == 0 && unlink("/tmp/rtbench.old") == 0);
}

static struct binder connection;

/* Linux does not lend the caller's priority, so the server has that priority itself. */
static void prepare_binder(void)
{
    start_server(LOOP_PRIORITY);
    connection = binder_open();
}

static void run_binder(int64_t due_ns)
{
    sleep_until(CLOCK_MONOTONIC, due_ns);
    call(&connection, CODE_ECHO, due_ns, sizeof(uint32_t));
}

static void run_fault(int64_t due_ns)
{
    enum { BYTES = 4 * PAGE };
    sleep_until(CLOCK_MONOTONIC, due_ns);
    char *map = map_anonymous(BYTES, MAP_PRIVATE);
    touch(map, BYTES);
    CHECK(munmap(map, BYTES) == 0);
}

/* It keeps a few pages more in each period, so that it cannot get by with what it has just freed. */
static void run_growth(int64_t due_ns)
{
    enum { STEP_BYTES = 4 * PAGE, MAP_BYTES = 64 * MIB };
    static char *map;
    static size_t used;
    if (used % MAP_BYTES == 0) {
        map = map_anonymous(MAP_BYTES, MAP_PRIVATE);
        advise(map, MAP_BYTES, MADV_NOHUGEPAGE);
    }
    sleep_until(CLOCK_MONOTONIC, due_ns);
    touch(map + used % MAP_BYTES, STEP_BYTES);
    used += STEP_BYTES;
}

#define CHANNEL "/dev/channel/supervisor"

static int channel_fd;

static void prepare_channel(void)
{
    CHECK((channel_fd = open(CHANNEL, O_RDWR)) >= 0);
}

/* Asks the supervisor how often the timer driver has faulted. libs/protocol defines the call and its reply. */
static void run_channel(int64_t due_ns)
{
    enum { LABEL_FAULTS = 2, LABEL_OK = 0, NAME_WORDS = 8 };
    static struct { uint64_t label, count, words[64]; } message;
    message = (typeof(message)){ .label = LABEL_FAULTS, .count = NAME_WORDS };
    strcpy((char *)message.words, "timer");
    sleep_until(CLOCK_MONOTONIC, due_ns);
    CHECK(ioctl(channel_fd, _IOWR('Q', 16, message), &message) == 0);
    CHECK(message.label == LABEL_OK && message.count == 1 && message.words[0] == 0);
}

const struct loop loops[] = {
    { "write", prepare_write, run_write, NULL },
    { "realtime", prepare_realtime, run_realtime, NULL },
    { "timerfd", prepare_timerfd, run_timerfd, NULL },
    { "signal", prepare_signal, run_signal, NULL },
    { "poll", prepare_poll, run_poll, NULL },
    { "epoll", prepare_epoll, run_epoll, NULL },
    { "futex", NULL, run_futex, NULL },
    { "pipe", prepare_pipe, run_pipe, NULL },
    { "socket", prepare_socket, run_socket, NULL },
    { "udp", prepare_udp, run_udp, NULL },
    { "mqueue", prepare_mqueue, run_mqueue, NULL },
    { "file", prepare_file, run_file, NULL },
    { "names", NULL, run_names, NULL },
    { "binder", prepare_binder, run_binder, NULL },
    { "fault", NULL, run_fault, NULL },
    { "growth", NULL, run_growth, NULL },
    { "channel", prepare_channel, run_channel, CHANNEL },
    { 0 },
};
