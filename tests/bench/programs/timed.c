/*
 * timed: the cost of a whole program, from fork to exit.
 *
 * usage: timed [--once] OUTPUT COMMAND...
 *
 * The command must succeed and print the line OUTPUT. A first run, not counted, fills caches such as Python's byte code.
 * --once leaves it out, for a long program that has no such cache.
 */
#include "bench.h"

static void run(const char *expected, char **command)
{
    int ends[2];
    CHECK(pipe(ends) == 0);
    pid_t pid = checked_fork();
    if (pid == 0)
        CHECK(dup2(ends[1], STDOUT_FILENO) >= 0 && execvp(command[0], command) == 0);
    CHECK(close(ends[1]) == 0);
    FILE *output = fdopen(ends[0], "r");
    char text[256] = "";
    CHECK(output && fread(text, 1, sizeof text - 1, output) == strlen(expected) + 1 && fclose(output) == 0);
    CHECK(strncmp(text, expected, strlen(expected)) == 0);
    expect_exit(pid, 0);
}

int main(int argc, char **argv)
{
    int is_once = argc > 1 && strcmp(argv[1], "--once") == 0;
    CHECK(argc >= 3 + is_once);
    argv += is_once;
    if (!is_once)
        run(argv[1], argv + 2);
    MEASURE("elapsed", 1, run(argv[1], argv + 2));
}
