/*
 * A clock that counts instructions skips the waits for a device, and so has timers expire early. So a thread of the lowest
 * priority fills those waits, and its instructions are taken off.
 */
#pragma once
#include "bench.h"

#include <pthread.h>

enum { FILLER_INSTRUCTIONS = 3 };

static volatile int64_t filler_rounds;

static void *fill_waits(void *unused)
{
    CHECK(sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){ 0 }) == 0);
    /* A round has FILLER_INSTRUCTIONS, and the emulator takes about as long over them as the guest's clock says. */
    __asm__ volatile("mov x9, #0\n1: add x9, x9, #1\nstr x9, [%0]\nb 1b" ::"r"(&filler_rounds) : "x9", "memory");
    return unused;
}

static void start_filler(void)
{
    pthread_t filler;
    CHECK(pthread_create(&filler, NULL, fill_waits, NULL) == 0);
    while (filler_rounds == 0)
        CHECK(usleep(100) == 0);
}

static int64_t instructions(void)
{
    return now() - filler_rounds * FILLER_INSTRUCTIONS;
}
