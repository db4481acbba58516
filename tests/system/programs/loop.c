/* Prints the nanoseconds that a loop of 20,000,000 instructions takes. */
#include <stdio.h>
#include <time.h>

int main(void)
{
    struct timespec start, end;
    long rounds = 10000000;
    clock_gettime(CLOCK_MONOTONIC, &start);
    __asm__ volatile("1: subs %0, %0, 1; b.ne 1b" : "+r"(rounds) : : "cc");
    clock_gettime(CLOCK_MONOTONIC, &end);
    printf("%ld\n", (end.tv_sec - start.tv_sec) * 1000000000 + end.tv_nsec - start.tv_nsec);
}
