/* It needs a clock that counts instructions. */
#include "../../conformance/guest/check.h"

CASE(a_real_time_spinner_holds_up_a_window_for_a_tenth_of_a_second) {
    OK(open("/dev/fb0", O_RDWR));
    long start = now_ns(CLOCK_MONOTONIC), longest = 0;
    pid_t spinner = CHILD(OK(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){99})); for (;;));
    for (long last = start, now; last - start < 400 * MS; last = now) {
        now = now_ns(CLOCK_MONOTONIC);
        longest = now - last > longest ? now - last : longest;
    }
    if (longest < 50 * MS || longest > 150 * MS) FAIL("the longest wait is %ld ns", longest);
    end_child(spinner);
}
