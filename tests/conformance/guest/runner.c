/* Runs a list of cases in the guest:  runner LIST JOBS
 *
 * A line of LIST holds a timeout in seconds and a command, as words that each end in a tab. Each case gets its own
 * process group and an empty directory. Standard output carries, for the case on line N from 0:
 *
 *   start N
 *   end N exit|signal|timeout NUMBER LENGTH, and after that line LENGTH bytes of the case's output
 *
 * It judges the system that it runs on, so it asks little of it, and goes on if tidying up fails. */
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <ftw.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { MAX_JOBS = 32, MAX_WORDS = 32, MAX_OUTPUT_BYTES = 1 << 20 };
static const long SECOND_NS = 1000000000;

static struct job {
    pid_t pid;
    int index, timed_out;
    long deadline_ns;
    char directory[32], output[32];
} jobs[MAX_JOBS];

static sigset_t child_signal;

static long now_ns(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * SECOND_NS + time.tv_nsec;
}

static struct timespec to_timespec(long time_ns) { return (struct timespec){time_ns / SECOND_NS, time_ns % SECOND_NS}; }
static long date_offset_ns(void) { return now_ns(CLOCK_REALTIME) - now_ns(CLOCK_MONOTONIC); }

static void become(const struct job *job, char **words) {
    setpgid(0, 0);
    sigprocmask(SIG_UNBLOCK, &child_signal, NULL);
    int input = open("/dev/null", O_RDONLY), output = open(job->output, O_WRONLY | O_CREAT | O_APPEND, 0666);
    if (input < 0 || output < 0 || dup2(input, 0) < 0 || dup2(output, 1) < 0 || dup2(output, 2) < 0)
        err(125, "runner: the streams of %s", words[0]);
    close(input);
    close(output);
    if (mkdir(job->directory, 0755) || chdir(job->directory)) err(125, "%s", job->directory);
    execvp(words[0], words);
    err(127, "%s", words[0]);
}

static void start(struct job *job, int index, char *line) {
    char *words[MAX_WORDS] = {0};
    long timeout_s = atol(strsep(&line, "\t"));
    for (int count = 0; count < MAX_WORDS - 1 && line && *line; count++) words[count] = strsep(&line, "\t");
    *job = (struct job){.index = index, .deadline_ns = now_ns(CLOCK_MONOTONIC) + timeout_s * SECOND_NS};
    sprintf(job->directory, "/tmp/case-%d", index);
    sprintf(job->output, "/var/tmp/output-%d", index);
    printf("start %d\n", index);
    fflush(stdout);
    job->pid = fork();
    if (job->pid < 0) err(1, "fork");
    if (job->pid == 0) become(job, words);
}

static int remove_entry(const char *path, const struct stat *, int, struct FTW *) {
    remove(path);
    return 0;
}

static void finish(struct job *job, int status) {
    static char output[MAX_OUTPUT_BYTES];
    kill(-job->pid, SIGKILL);
    size_t length = 0;
    int file = open(job->output, O_RDONLY);
    for (ssize_t count; (count = read(file, output + length, sizeof output - length)) > 0;) length += count;
    close(file);
    unlink(job->output);
    nftw(job->directory, remove_entry, 16, FTW_DEPTH | FTW_PHYS);

    const char *kind = job->timed_out ? "timeout" : WIFEXITED(status) ? "exit" : "signal";
    printf("end %d %s %d %zu\n", job->index, kind, WIFEXITED(status) ? WEXITSTATUS(status) : WTERMSIG(status), length);
    fwrite(output, 1, length, stdout);
    fflush(stdout);
    job->pid = 0;
}

/* Waits until one of the running jobs has ended, and returns it. */
static struct job *await_one(void) {
    for (;;) {
        long now = now_ns(CLOCK_MONOTONIC);
        for (struct job *job = jobs; job < jobs + MAX_JOBS; job++) {
            int status;
            if (!job->pid) continue;
            if (waitpid(job->pid, &status, WNOHANG) == job->pid) return finish(job, status), job;
            if (now >= job->deadline_ns) job->timed_out = 1, kill(job->pid, SIGKILL);
        }
        sigtimedwait(&child_signal, NULL, &(struct timespec){.tv_sec = 1});
    }
}

/* Some cases set the date and leave it so. */
static void restore_date(long offset_ns) {
    struct timespec date = to_timespec(now_ns(CLOCK_MONOTONIC) + offset_ns);
    if (labs(date_offset_ns() - offset_ns) > SECOND_NS) clock_settime(CLOCK_REALTIME, &date);
}

int main(int argc, char **argv) {
    int limit = argc == 3 ? atoi(argv[2]) : 0, running = 0;
    if (limit < 1 || limit > MAX_JOBS) errx(2, "usage: runner LIST JOBS");
    FILE *file = fopen(argv[1], "re");
    char *list = NULL;
    size_t capacity = 0;
    if (!file || getdelim(&list, &capacity, 0, file) < 0) err(1, "%s", argv[1]);
    fclose(file);
    sigaddset(&child_signal, SIGCHLD);
    sigprocmask(SIG_BLOCK, &child_signal, NULL);

    long offset_ns = date_offset_ns();
    for (int index = 0; *list; index++) {
        struct job *job = running < limit ? &jobs[running++] : await_one();
        restore_date(offset_ns);
        start(job, index, strsep(&list, "\n"));
    }
    while (running--) await_one();
}
