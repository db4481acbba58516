/*
 * soak run SEED [ROUNDS]    Plays rounds of a seeded mix of everything, until it has played so many or else until its input
 *                           ends. It fails if usable memory, capability slots or costs drift. Costs need --icount.
 *
 * In a round a few loads run at once, and are killed at a random moment. Meanwhile one of the processes that last is
 * replaced, so that those lie among whatever else was there.
 */
#include "bursts.h"

#include <pty.h>
#include <sys/file.h>
#include <sys/mount.h>

#include "binder_calls.h"

enum { SURVIVORS = 8, LOADS_IN_A_ROUND = 3, ROUNDS_BETWEEN_CHECKS = 25, USER = 1000 };
/* What may differ from the first check. Some slots go to tables that grow to the largest crowd and then stay. */
enum { LEAST_USABLE_PERCENT = 97, MOST_COST_PERCENT = 115, MOST_LOST_SLOTS = 1024 };

#define GROUP "/sys/fs/cgroup/soak"

static void set(const char *path, const char *value) {
    int fd = OK(open(path, O_WRONLY));
    PUT(fd, value), close(fd);
}

static void *return_at_once(void *unused) { return unused; }
static void on_anything(int signal) { (void)signal; }

/* Each of these is repeated until its process is killed. What outlasts that is removed by `clean_up`. */
static void run_programs(void) { system("echo a b | wc -w > count; ls -l /proc/self/fd /dev > list 2>&1; cat /proc/[0-9]*/stat* > list 2>&1"); }

/* Its stack is small, because the C library keeps it and later processes lock all that they inherit. */
static void make_thread(void) {
    pthread_t thread;
    pthread_attr_t how;
    pthread_attr_init(&how), pthread_attr_setstacksize(&how, PTHREAD_STACK_MIN);
    if (pthread_create(&thread, &how, return_at_once, NULL) == 0) pthread_join(thread, NULL);
}

static void remap(void) {
    long bytes = (1 + rand() % 1024) * PAGE;
    char *old = memset(OK(reserve(bytes)), 1, bytes), *new = OK(mremap(old, bytes, 2 * bytes, MREMAP_MAYMOVE));
    mprotect(new, bytes / 2 / PAGE * PAGE, PROT_READ), madvise(new, PAGE, MADV_DONTNEED);
    if (fork() == 0) _exit(new[bytes - 1]++);
    wait(NULL), munmap(new, 2 * bytes);
}

static void map_file(void) {
    int fd = OK(open(text("mapped-%d", rand() % 8), O_CREAT | O_RDWR, 0666));
    char *bytes = OK(mmap(NULL, MIB, RW, rand() % 2 ? MAP_SHARED : MAP_PRIVATE, fd, 0));
    if (flock(fd, LOCK_EX) == 0 && fallocate(fd, 0, 0, MIB) == 0) memset(bytes, 1, rand() % MIB);
    fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, rand() % MIB + 1), munmap(bytes, MIB), close(fd);
}

static void use_timers(void) {
    timer_t timer;
    signal(SIGALRM, on_anything), signal(SIGRTMIN, on_anything), sigqueue(getpid(), SIGRTMIN, (union sigval){0});
    if (timer_create(CLOCK_MONOTONIC, NULL, &timer) != 0) return;
    timer_settime(timer, 0, &(struct itimerspec){{0, 300000}, {0, 100000}}, NULL), pause(), timer_delete(timer);
}

static void be_real_time(void) {
    sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){1 + rand() % 3});
    make_thread(), map_file(), nap_ms(5);
}

static void pass_descriptors(void) {
    int ends[2];
    union { struct cmsghdr head; char bytes[CMSG_SPACE(sizeof ends)]; } rights = {{CMSG_LEN(sizeof ends), SOL_SOCKET, SCM_RIGHTS}};
    if (socketpair(AF_UNIX, SOCK_DGRAM, 0, ends) != 0) return;
    memcpy(CMSG_DATA(&rights.head), ends, sizeof ends);
    sendmsg(ends[0], &(struct msghdr){.msg_control = &rights, .msg_controllen = sizeof rights}, 0);
    close(ends[0]), close(ends[1]);
}

static void use_ipc(void) {
    struct { long kind; char bytes[6000]; } message = {.kind = 1};
    int queue = msgget(1, IPC_CREAT | 0600), posix_queue = mq_open("/soak", O_CREAT | O_RDWR | O_NONBLOCK, 0600, NULL);
    char *shared = shmat(shmget(1, 16 * PAGE, IPC_CREAT | 0600), NULL, 0);
    msgsnd(queue, &message, rand() % sizeof message.bytes, IPC_NOWAIT), msgrcv(queue, &message, sizeof message.bytes, 0, IPC_NOWAIT);
    semop(semget(1, 1, IPC_CREAT | 0600), &(struct sembuf){0, 1, SEM_UNDO}, 1), mq_send(posix_queue, "x", 1, 0);
    if (shared != MAP_FAILED) shared[rand() % (16 * PAGE)]++, shmdt(shared);
    mq_close(posix_queue);
}

static void use_devices(void) {
    int master, slave, screen = open("/dev/fb0", O_RDWR);
    if (openpty(&master, &slave, NULL, NULL, NULL) == 0) write(master, "line\n", 5), close(slave), close(master);
    write(screen, (char[PAGE]){1}, PAGE), close(screen);
}

static void mount_and_fill(void) {
    mkdir("mounted", 0755);
    if (mount("none", "mounted", "tmpfs", 0, "size=1m") == 0) close(creat("mounted/file", 0644)), umount2("mounted", MNT_DETACH);
}

static void call_binder(void) {
    int binder = binder_open();
    struct connection connection = binder_connect(binder);
    for (int i = 0; i < 50; i++) connection.call(FIRST_LINK_SLOT);
    _exit(0);
}

static void exceed_limits(void) {
    mkdir(GROUP, 0755), set(GROUP "/memory.max", "6M"), set(GROUP "/pids.max", "20");
    if (fork() == 0)
        for (set(GROUP "/cgroup.procs", "0");;) add_process(1), add_pages(rand());
    wait(NULL);
}

static void (*const LOADS[])(void) = {run_programs, make_thread, remap, map_file, use_timers, be_real_time, pass_descriptors,
    use_ipc, use_devices, mount_and_fill, call_binder, exceed_limits};

static void clean_up(void) {
    msgctl(msgget(1, 0), IPC_RMID, NULL), semctl(semget(1, 0, 0), 0, IPC_RMID), shmctl(shmget(1, 0, 0), IPC_RMID, NULL);
    while (umount2("mounted", MNT_DETACH) == 0) continue;
    mq_unlink("/soak"), rmdir(GROUP), rmdir("mounted"), empty_directory();
}

static pid_t start_load(int progress) {
    int seed = rand(), choice = rand() % (COUNT(LOADS) + COUNT(BURSTS));
    long bytes = ram_bytes() / 4 >> rand() % 8;
    if (choice >= COUNT(LOADS)) return OK(start_burst(&BURSTS[choice - COUNT(LOADS)], bytes, USER, progress, 1));
    pid_t load = CHILD(setpgid(0, 0); srand(seed); nice(seed % 3 * 5); for (;;) LOADS[choice]());
    setpgid(load, load);
    return load;
}

/* It has made all that it will have when this returns. */
static pid_t start_survivor(int serves_binder) {
    struct ends ready = make_pipe(0);
    pid_t child = CHILD(
        int binder = serves_binder ? binder_manage() : -1;
        long (*serve)(void) = serves_binder ? binder_become_server(binder) : NULL;
        CHECK(add_pipe(0) && add_pages(3));
        OK(prctl(PR_SET_PDEATHSIG, SIGKILL)), OK(mlockall(MCL_CURRENT));
        PUT(ready.out, "x");
        if (serves_binder) binder_serve(binder, serve);
        idle());
    GET(ready.in, "x");
    close(ready.in), close(ready.out);
    return child;
}

static pid_t survivors[SURVIVORS];

static void play_round(void) {
    pid_t loads[LOADS_IN_A_ROUND], *survivor = &survivors[rand() % SURVIVORS];
    struct ends progress = make_pipe(0);
    for (int i = 0; i < COUNT(loads); i++) loads[i] = start_load(progress.out);
    nap_ms(1 << rand() % 8);
    end_child(*survivor);
    *survivor = start_survivor(0);
    nap_ms(1 << rand() % 8);
    for (int i = 0; i < COUNT(loads); i++) kill(-loads[i], SIGKILL);
    for (int i = 0; i < COUNT(loads); i++) end_burst(loads[i]);
    close(progress.in), close(progress.out), clean_up();
}

static void fork_once(void) { IN_CHILD(); }
static void make_name(void) { close(OK(creat("name", 0644))), OK(unlink("name")); }
static void use_pipe(void) { struct ends pipe = make_pipe(0); PUT(pipe.out, "x"), close(pipe.in), close(pipe.out); }
static void touch_pages(void) { munmap(memset(reserve(16 * PAGE), 1, 16 * PAGE), 16 * PAGE); }
static void read_status(void) { file_text("/proc/self/status"); }

static const struct { const char *name; void (*run)(void); } COSTS[] = {
    {"fork", fork_once}, {"thread", make_thread}, {"file", make_name}, {"pipe", use_pipe}, {"pages", touch_pages}, {"status", read_status}};

struct health { long usable_kib, slots, costs[COUNT(COSTS)]; };

/* The least of some runs, since a timer or a cold cache may have slowed any one. */
static long cost_ns(void (*run)(void)) {
    long least = LONG_MAX;
    for (int i = 0; i < 50; i++) {
        long start = now_ns(CLOCK_MONOTONIC);
        run();
        long ns = now_ns(CLOCK_MONOTONIC) - start;
        least = ns < least ? ns : least;
    }
    return least;
}

static struct health examine(long round) {
    struct health now = {.usable_kib = usable_kib()};
    for (int i = 0; i < COUNT(COSTS); i++) now.costs[i] = cost_ns(COSTS[i].run);
    nap_ms(50);
    now.slots = atol(file_text("/proc/sys/sel4/slots"));
    printf("round %ld: usable %ld KiB, slots %ld", round, now.usable_kib, now.slots);
    for (int i = 0; i < COUNT(COSTS); i++) printf(", %s %ld", COSTS[i].name, now.costs[i]);
    puts(""), fflush(stdout);
    return now;
}

static int has_input_ended(void) { return poll(&(struct pollfd){0, POLLIN, 0}, 1, 0) > 0 && read(0, &(char){0}, 1) == 0; }

HELPER(run) {
    long rounds = arguments[1] ? atol(arguments[1]) : -1;
    srand(atoi(arguments[0]));
    OK(prctl(PR_SET_CHILD_SUBREAPER, 1)), OK(mkdir("/tmp/soak", 0777)), OK(chmod("/tmp/soak", 0777)), OK(chdir("/tmp/soak"));
    OK(mlockall(MCL_CURRENT));
    start_survivor(1);
    for (int i = 0; i < SURVIVORS; i++) survivors[i] = start_survivor(0);
    examine(0);
    struct health first = examine(0);
    for (long round = 1, is_last = 0; !is_last; round++) {
        play_round();
        is_last = rounds < 0 ? has_input_ended() : round >= rounds;
        if (!is_last && round % ROUNDS_BETWEEN_CHECKS != 0) continue;
        struct health now = examine(round);
        CHECK(now.usable_kib * 100 >= first.usable_kib * LEAST_USABLE_PERCENT);
        CHECK(now.slots <= first.slots + MOST_LOST_SLOTS);
        for (int i = 0; i < COUNT(COSTS); i++)
            if (now.costs[i] * 100 > first.costs[i] * MOST_COST_PERCENT) FAIL("the cost of '%s' has drifted", COSTS[i].name);
    }
    puts("nothing has drifted");
}
