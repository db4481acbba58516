/* first: how long after the machine's reset this program starts. */
#include "bench.h"

/*
 * The clocks start during boot, but the processor's counters at reset. A kernel lets programs read only one of the two
 * counters, so a child tries each, and dies if it may not.
 */
static int report_from_counter(int physical, int64_t started)
{
    pid_t pid = checked_fork();
    if (pid == 0) {
        uint64_t ticks, frequency_hz;
        now(); /* Takes the page faults of the clock. */
        if (physical)
            __asm__ volatile("mrs %0, cntpct_el0" : "=r"(ticks));
        else
            __asm__ volatile("mrs %0, cntvct_el0" : "=r"(ticks));
        int64_t since_start = now() - started;
        __asm__("mrs %0, cntfrq_el0" : "=r"(frequency_hz));
        report("reset_to_program", (int64_t)((unsigned __int128)ticks * SECOND / frequency_hz) - since_start);
        _exit(0);
    }
    int status;
    CHECK(waitpid(pid, &status, 0) == pid);
    return status == 0;
}

int main(void)
{
    int64_t started = now();
    CHECK(report_from_counter(1, started) || report_from_counter(0, started));
}
