/* slow_domain call CHANNEL: calls the protection domain of slow_domain.rs, first from an ordinary thread and then from
 * a real-time one. The answer comes only after a higher thread has made calls of its own, so if those had to wait for
 * the answer, this would never end. */
#include "../../conformance/guest/check.h"

#include <semaphore.h>

enum { HIGH = 50, LOW = 10, CALLS = 2, ROUNDS = 20 };

struct call { uint64_t label, count, words[64]; };
#define IOCTL_CALL _IOWR('Q', 16, struct call)

static struct { _Atomic uint64_t served, released; } *flags;
static _Atomic uint64_t answered;
static sem_t is_ready;
static int channel;

static void set_priority(int priority) { OK(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){priority})); }

static void make_calls(void) {
    struct ends p = make_pipe(0);
    PUT(p.out, "text");
    GET(p.in, "text");
    EQ(poll(&(struct pollfd){p.in, POLLIN, 0}, 1, 1), 0);
    OK(close(p.in));
    OK(close(p.out));
    char *page = map_pages(1, MAP_PRIVATE);
    *(volatile char *)page = 1;
    OK(munmap(page, PAGE));
    CHECK(S_ISCHR(stat_of_fd(channel).st_mode));
    EQ(raise(SIGUSR1), 0);
}

static void *work_then_release(void *) {
    set_priority(HIGH);
    OK(sem_post(&is_ready));
    for (uint64_t number = 1; number <= CALLS; number++) {
        UNTIL(flags->served == number);
        for (int round = 0; round < ROUNDS; round++) make_calls();
        EQ(answered, number - 1);
        flags->released = number;
    }
    return NULL;
}

static void call_domain(uint64_t number) {
    struct call call = {.count = 1, .words = {number}};
    OK(ioctl(channel, IOCTL_CALL, &call));
    answered = number;
    EQ(call.count, 1);
    EQ(call.words[0], number + 100);
}

HELPER(call) {
    channel = OK(open(arguments[0], O_RDWR));
    flags = OK(mmap(NULL, PAGE, RW, MAP_SHARED, OK(open("/dev/region/flags", O_RDWR)), 0));
    count_signal(SIGUSR1, 0);
    OK(sem_init(&is_ready, 0, 0));
    pthread_t worker = start_thread(work_then_release, NULL);
    OK(sem_wait(&is_ready));
    call_domain(1);
    set_priority(LOW);
    call_domain(2);
    join_thread(worker);
    EQ(caught[SIGUSR1], CALLS * ROUNDS);
    puts("both calls were answered");
}
