/*
 * How long a real-time thread takes to echo a datagram from the wire, beside a lower thread that keeps reading the clock.
 *
 * A sample is the gap in those readings that holds an echo. That is the whole echo only if no part of it runs below the
 * reader. But the peer sends a datagram only when it has the last answer, so such a part stops the echoes, and the job fails.
 */
#include "netbench.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/mman.h>

enum { ECHO_PRIORITY = 80, READER_PRIORITY = 10, WARM_UP = 20, SAMPLES = 500 };
/* The reader rests between two echoes, before it would be throttled. */
enum { TURN_NS = SECOND / 5, REST_US = 50000, PATIENCE_NS = SECOND / 2 };

static atomic_int echoes;

static void *echo(void *socket)
{
    set_priority(ECHO_PRIORITY);
    for (;; echoes++)
        echo_datagram((intptr_t)socket);
    return NULL;
}

/* Returns 0 if the gap held more than one. */
static int64_t gap_of_next_echo(void)
{
    int64_t start = now(), before = start, latest = start;
    int first = echoes;
    while (echoes == first) {
        bool echo_comes_while_the_reader_runs = latest - start < PATIENCE_NS;
        CHECK(echo_comes_while_the_reader_runs);
        before = latest;
        latest = now();
    }
    int64_t gap = now() - before;
    return echoes == first + 1 ? gap : 0;
}

static void measure_beside(int reader_priority)
{
    static int64_t gaps[WARM_UP + SAMPLES];
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, echo, (void *)(intptr_t)open_published(SOCK_DGRAM)) == 0);
    CHECK(mlockall(MCL_CURRENT) == 0);
    ask_peer("udp_paced", 0);
    while (echoes == 0)
        continue;
    set_priority(reader_priority);
    int64_t turn_start = now();
    for (int count = 0; count < WARM_UP + SAMPLES;) {
        count += (gaps[count] = gap_of_next_echo()) > 0;
        if (reader_priority > 0 && now() - turn_start > TURN_NS) {
            CHECK(usleep(REST_US) == 0);
            turn_start = now();
        }
    }
    set_priority(0);
    report_times("echo", gaps + WARM_UP, SAMPLES);
}

void echo_beside_ordinary(void)
{
    measure_beside(0);
}

void echo_beside_fifo(void)
{
    measure_beside(READER_PRIORITY);
}
