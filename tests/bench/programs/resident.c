/*
 * resident: the private memory of a program that has started, which is the anonymous memory that its smaps shows.
 *
 * usage: resident COMMAND...
 *
 * The command must print a line, wait for the end of its input, and succeed.
 */
#include "bench.h"

#include <fcntl.h>

int main(int argc, char **argv)
{
    int input[2], output[2];
    CHECK(argc >= 2 && pipe2(input, O_CLOEXEC) == 0 && pipe2(output, O_CLOEXEC) == 0);
    pid_t pid = checked_fork();
    if (pid == 0) {
        CHECK(dup2(input[0], STDIN_FILENO) >= 0 && dup2(output[1], STDOUT_FILENO) >= 0);
        CHECK(execvp(argv[1], argv + 1) == 0);
    }
    char line[512];
    FILE *printed = fdopen(output[0], "r");
    CHECK(close(output[1]) == 0 && printed && fgets(line, sizeof line, printed));
    /* Its other threads finish starting meanwhile. */
    CHECK(sleep(1) == 0 && sprintf(line, "/proc/%d/smaps", pid) > 0);
    FILE *smaps = fopen(line, "r");
    CHECK(smaps);
    long total_kib = 0;
    for (long kib; fgets(line, sizeof line, smaps);)
        total_kib += sscanf(line, "Anonymous: %ld", &kib) == 1 ? kib : 0;
    CHECK(total_kib > 0 && close(input[1]) == 0);
    expect_exit(pid, 0);
    report("private", total_kib);
}
