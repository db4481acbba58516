/* Futexes: waiting, waking and moving waiters. */
#include "check.h"

#include <linux/futex.h>

#define FUTEX(word, operation, value, second, other, third) \
    syscall(SYS_futex, word, operation, (long)(value), (long)(second), other, (long)(third))
#define WAKE(word, count) FUTEX(word, FUTEX_WAKE_PRIVATE, count, 0, NULL, 0)

static int word, other;

struct waiter { int *word; unsigned bits; atomic_int id; };

static void *wait_here(void *argument) {
    struct waiter *waiter = argument;
    waiter->id = gettid();
    OK(FUTEX(waiter->word, FUTEX_WAIT_BITSET_PRIVATE, *waiter->word, NULL, NULL, waiter->bits));
    return NULL;
}

/* A thread that is asleep on the word. */
static pthread_t add_waiter(int *word, unsigned bits) {
    struct waiter *waiter = calloc(1, sizeof *waiter);
    waiter->word = word, waiter->bits = bits;
    pthread_t thread = start_thread(wait_here, waiter);
    UNTIL(waiter->id);
    await_sleep(waiter->id);
    return thread;
}

CASE(wait_checks_the_value) {
    ERR(FUTEX(&word, FUTEX_WAIT, 1, NULL, NULL, 0), EAGAIN);
    ERR(FUTEX(&word, FUTEX_WAIT_PRIVATE, 1, TIME_MS(0), NULL, 0), EAGAIN);
    EQ(WAKE(&word, 1), 0);
}

CASE(errors) {
    ERR(FUTEX((char *)&word + 1, FUTEX_WAIT, 0, NULL, NULL, 0), EINVAL);
    ERR(FUTEX(bad, FUTEX_WAIT_PRIVATE, 0, NULL, NULL, 0), EFAULT);
    ERR(FUTEX(bad, FUTEX_WAKE, 1, 0, NULL, 0), EFAULT);
    EQ(WAKE(bad, 1), 0);
    ERR(FUTEX(&word, FUTEX_WAIT, 0, bad, NULL, 0), EFAULT);
    ERR(FUTEX(&word, FUTEX_WAIT, 0, (&(struct timespec){0, 1000 * MS}), NULL, 0), EINVAL);
    ERR(FUTEX(&word, FUTEX_WAIT_BITSET, 0, NULL, NULL, 0), EINVAL);
    ERR(FUTEX(&word, FUTEX_WAKE_BITSET, 1, 0, NULL, 0), EINVAL);
    ERR(FUTEX(&word, FUTEX_CMP_REQUEUE, 1, -1, &other, 0), EINVAL);
    ERR(FUTEX(&word, FUTEX_WAKE | FUTEX_CLOCK_REALTIME, 1, 0, NULL, 0), ENOSYS);
    ERR(FUTEX(&word, 99, 0, 0, NULL, 0), ENOSYS);
}

CASE(relative_timeout) {
    long start = now_ns(CLOCK_MONOTONIC);
    ERR(FUTEX(&word, FUTEX_WAIT, 0, TIME_MS(10), NULL, 0), ETIMEDOUT);
    CHECK(now_ns(CLOCK_MONOTONIC) - start >= 10 * MS);
    EQ(FUTEX(&word, FUTEX_WAKE, 1, 0, NULL, 0), 0);
}

CASE(absolute_timeouts) {
    long start = now_ns(CLOCK_MONOTONIC);
    ERR(FUTEX(&word, FUTEX_WAIT_BITSET, 0, after_ms(CLOCK_MONOTONIC, 10), NULL, -1), ETIMEDOUT);
    ERR(FUTEX(&word, FUTEX_WAIT_BITSET | FUTEX_CLOCK_REALTIME, 0, after_ms(CLOCK_REALTIME, 10), NULL, -1), ETIMEDOUT);
    CHECK(now_ns(CLOCK_MONOTONIC) - start >= 20 * MS);
    ERR(FUTEX(&word, FUTEX_WAIT_BITSET, 0, TIME_MS(0), NULL, -1), ETIMEDOUT);
}

CASE(wake_counts_and_goes_in_order) {
    pthread_t first = add_waiter(&word, -1);
    for (int i = 0; i < 3; i++) add_waiter(&word, -1);
    EQ(WAKE(&other, 9), 0);
    EQ(WAKE(&word, 1), 1);
    join_thread(first);
    EQ(WAKE(&word, 2), 2);
    EQ(WAKE(&word, INT_MAX), 1);
}

CASE(bitset) {
    add_waiter(&word, 1);
    pthread_t second = add_waiter(&word, 6);
    EQ(FUTEX(&word, FUTEX_WAKE_BITSET_PRIVATE, 9, 0, NULL, 8), 0);
    EQ(FUTEX(&word, FUTEX_WAKE_BITSET_PRIVATE, 9, 0, NULL, 4), 1);
    join_thread(second);
    EQ(WAKE(&word, 9), 1);
}

CASE(requeue) {
    for (int i = 0; i < 5; i++) add_waiter(&word, -1);
    ERR(FUTEX(&word, FUTEX_CMP_REQUEUE_PRIVATE, 1, 2, &other, 7), EAGAIN);
    EQ(FUTEX(&word, FUTEX_CMP_REQUEUE_PRIVATE, 1, 2, &other, 0), 3);
    EQ(FUTEX(&word, FUTEX_REQUEUE_PRIVATE, 0, 1, &other, 0), 1);
    EQ(WAKE(&other, 9), 3);
    EQ(WAKE(&word, 9), 1);
}

CASE(wake_op_computes) {
    int operations[][3] = {{FUTEX_OP_SET, 12, 12}, {FUTEX_OP_ADD, -2, 10}, {FUTEX_OP_OR, 5, 15}, {FUTEX_OP_ANDN, 6, 9},
                           {FUTEX_OP_XOR, 3, 10},  {FUTEX_OP_OR | FUTEX_OP_OPARG_SHIFT, 8, 266}};
    for (int i = 0; i < COUNT(operations); i++) {
        EQ(FUTEX(&word, FUTEX_WAKE_OP_PRIVATE, 1, 1, &other,
            FUTEX_OP((unsigned)operations[i][0], operations[i][1], 0, 0)), 0);
        EQ(other, operations[i][2]);
    }
    ERR(FUTEX(&word, FUTEX_WAKE_OP_PRIVATE, 1, 1, bad, 0), EFAULT);
}

CASE(wake_op_wakes_on_the_old_value) {
    int add_if_one = FUTEX_OP(FUTEX_OP_ADD, 1, FUTEX_OP_CMP_EQ, 1);
    add_waiter(&word, -1);
    add_waiter(&other, -1);
    EQ(FUTEX(&word, FUTEX_WAKE_OP_PRIVATE, 1, 1, &other, add_if_one), 1);
    EQ(FUTEX(&word, FUTEX_WAKE_OP_PRIVATE, 1, 1, &other, add_if_one), 1);
    EQ(WAKE(&other, 1), 0);
}

CASE(shared_between_processes) {
    int *shared = (int *)map_pages(1, MAP_SHARED);
    pid_t child = CHILD(OK(FUTEX(shared, FUTEX_WAIT, 0, NULL, NULL, 0)));
    UNTIL(OK(FUTEX(shared, FUTEX_WAKE, 1, 0, NULL, 0)));
    EXITS(child, 0);
}

CASE(shared_through_a_file_at_two_addresses) {
    int fd = make_file("file", "");
    OK(ftruncate(fd, 2 * PAGE));
    char *whole = OK(mmap(NULL, 2 * PAGE, RW, MAP_SHARED, fd, 0));
    pid_t child = CHILD(OK(FUTEX(OK(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, fd, PAGE)), FUTEX_WAIT, 0, NULL, NULL, 0)));
    UNTIL(OK(FUTEX(whole + PAGE, FUTEX_WAKE, 1, 0, NULL, 0)));
    EXITS(child, 0);
}

CASE(copied_memory_is_not_shared) {
    await_sleep(CHILD(FUTEX(&word, FUTEX_WAIT, 0, NULL, NULL, 0)));
    EQ(FUTEX(&word, FUTEX_WAKE, 1, 0, NULL, 0), 0);
    EQ(WAKE(&word, 1), 0);
}

static void *wait_as_shared(void *page) { return (void *)FUTEX(page, FUTEX_WAIT, 0, NULL, NULL, 0); }

CASE(waiter_survives_a_copy_of_its_page) {
    int *page = (int *)map_pages(1, MAP_PRIVATE);
    page[1] = 1;
    pthread_t thread = start_thread(wait_as_shared, page);
    nap_ms(10);
    CHILD(idle());
    page[1] = 2;
    UNTIL(OK(FUTEX(page, FUTEX_WAKE, 1, 0, NULL, 0)));
    EQ(join_thread(thread), 0);
}

CASE(killed_waiter_leaves_the_queue) {
    int *shared = (int *)map_pages(1, MAP_SHARED);
    pid_t child = CHILD(FUTEX(shared, FUTEX_WAIT, 0, NULL, NULL, 0));
    await_sleep(child);
    end_child(child);
    EQ(FUTEX(shared, FUTEX_WAKE, 1, 0, NULL, 0), 0);
}

CASE(signal_interrupts) {
    keep_interrupting(0);
    ERR(FUTEX(&word, FUTEX_WAIT, 0, NULL, NULL, 0), EINTR);
    keep_interrupting(SA_RESTART);
    ERR(FUTEX(&word, FUTEX_WAIT, 0, TIME_MS(100000), NULL, 0), EINTR);
}

static void *wake_other(void *) {
    UNTIL(WAKE(&other, 1));
    return NULL;
}

CASE(wait_for_several) {
    struct futex_waitv words[] = {{.uaddr = (long)&word, .flags = FUTEX_32 | FUTEX_PRIVATE_FLAG},
                                  {.uaddr = (long)&other, .flags = FUTEX_32 | FUTEX_PRIVATE_FLAG}};
    ERR(syscall(SYS_futex_waitv, words, 2, 0, after_ms(CLOCK_MONOTONIC, 1), CLOCK_MONOTONIC), ETIMEDOUT);
    ERR(syscall(SYS_futex_waitv, words, 0, 0, NULL, 0), EINVAL);
    start_thread(wake_other, NULL);
    EQ(syscall(SYS_futex_waitv, words, 2, 0, NULL, 0), 1);
}
