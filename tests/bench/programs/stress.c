/*
 * stress: runs stressors of stress-ng, for the profiler to count.
 *
 * usage: stress 'NAME FEW MANY [OPTION...]'...
 *
 * Each stressor runs twice, for FEW operations and for MANY, and each run is a profile of the operations that stress-ng
 * reports. The difference between the two is free of start-up. "NAME done" is printed if both runs did all their work.
 */
#include "bench.h"

#include <fcntl.h>

#define METRICS "/tmp/metrics.yaml"
#define LOG "/tmp/stress-ng.log"

enum { MAX_WORDS = 32 };

/* What follows `text` in the first line of the file that has it. */
static const char *find_in(const char *path, const char *text)
{
    static char line[512];
    FILE *file = fopen(path, "r");
    const char *found = NULL;
    while (file && !found && fgets(line, sizeof line, file))
        found = strstr(line, text);
    CHECK(!file || fclose(file) == 0);
    return found ? found + strlen(text) : NULL;
}

static int run_command(char **command)
{
    pid_t pid = checked_fork();
    if (pid == 0) {
        int log = open(LOG, O_WRONLY | O_CREAT | O_TRUNC, 0600);
        CHECK(dup2(log, STDOUT_FILENO) >= 0 && dup2(log, STDERR_FILENO) >= 0 && close(log) == 0);
        CHECK(execvp(command[0], command) == 0);
    }
    int status;
    CHECK(waitpid(pid, &status, 0) == pid);
    return status;
}

/* Returns whether it did that many operations with no complaint. */
static int run(const char *name, char *count, char **options)
{
    char workers[32], limit[32];
    snprintf(workers, sizeof workers, "--%s", name);
    snprintf(limit, sizeof limit, "--%s-ops", name);
    char *command[2 * MAX_WORDS] = { "stress-ng", "--no-rand-seed", "--timeout", "600", "--temp-path", "/tmp",
                                     "--metrics-brief", "--yaml", METRICS, workers, "1", limit, count };
    char **end = command;
    while (*end)
        end++;
    while (*options)
        *end++ = *options++;

    CHECK(unlink(METRICS) == 0 || errno == ENOENT);
    profile_start();
    int status = run_command(command);
    profile_stop();
    const char *text = find_in(METRICS, " bogo-ops: ");
    long done = text ? atol(text) : 0;
    profile_end(done);

    const char *complaint = find_in(LOG, "fail: ") ?: find_in(LOG, "error: ") ?: find_in(LOG, "skipp");
    if (status == 0 && done >= atol(count) && !complaint)
        return 1;
    printf("%s failed: status %#x after %ld of %s operations. %s\n", name, status, done, count, complaint ?: "");
    return 0;
}

int main(int argc, char **argv)
{
    /* Linux finishes booting in the background, and the first run of a program fills caches. */
    CHECK(sleep(3) == 0 && run_command((char *[]){ "stress-ng", "--version", NULL }) == 0);
    for (int a = 1; a < argc; a++) {
        char *words[MAX_WORDS] = { strtok(argv[a], " ") };
        for (int count = 1; count < MAX_WORDS - 1 && words[count - 1]; count++)
            words[count] = strtok(NULL, " ");
        CHECK(words[2] != NULL);
        if (run(words[0], words[1], words + 3) + run(words[0], words[2], words + 3) == 2)
            printf("%s done\n", words[0]);
        CHECK(fflush(stdout) == 0);
    }
}
