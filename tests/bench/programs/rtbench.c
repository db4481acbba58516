/*
 * rtbench: how late a 1 kHz SCHED_FIFO loop finishes its work, beside a load in other processes.
 *
 * usage: rtbench LOOP LOAD SIZE...     (LOOP may be "all")
 *
 * For each size and loop it prints LOOP_SIZE_max and _avg, then the number of _samples and of the load's _rounds
 * during them, and beside a flood that of the _frames that came.
 * rtbench/loops.c has the loops, and rtbench/loads.c the loads.
 */
#include "rtbench/rtbench.h"

#include <sys/prctl.h>

enum { PERIOD_NS = 1000000, DITHER_NS = PERIOD_NS / 4, WARM_UP_PERIODS = 5, LEAST_PERIODS = 300, MAX_LOOPS = 32 };
/* A load that finishes no round in this time is taken to be stuck. */
enum { PATIENCE_S = 30 };

struct progress *progress;

static const struct load *load;
static struct cell { const struct loop *loop; int64_t max_ns, sum_ns, samples, rounds, frames; } cells[MAX_LOOPS + 1];
/* A byte on this pipe tells the loops that the load is at work. */
static int start_pipe[2];

/*
 * Runs the loop once, about a period after `*due_ns`, and returns how late it finished. The dither keeps the samples
 * from locking to the kernel's tick or to the load's rounds.
 */
static int64_t sample(const struct loop *loop, int64_t *due_ns)
{
    *due_ns += PERIOD_NS - DITHER_NS + lrand48() % (2 * DITHER_NS);
    /* Periods that a late sample overran are skipped, so that the load runs again before the next. */
    for (int64_t earliest_ns = now() + DITHER_NS; *due_ns < earliest_ns;)
        *due_ns += PERIOD_NS;
    loop->run(*due_ns);
    int64_t late_ns = now() - *due_ns;
    CHECK(late_ns >= 0);
    return late_ns;
}

/*
 * Samples until a round of the load ends, after the least number of periods. The next cell so begins with a round, and
 * each sees every part of one, however long that is.
 */
static void measure(struct cell *cell)
{
    int64_t start_ns = now(), due_ns = start_ns;
    long first_round = progress->rounds, round = first_round, first_frame = progress->frames;
    progress->loops++;
    for (bool is_done = false; !is_done;) {
        int64_t late_ns = sample(cell->loop, &due_ns);
        cell->max_ns = late_ns > cell->max_ns ? late_ns : cell->max_ns;
        cell->sum_ns += late_ns;
        cell->samples++;
        long previous_round = round;
        round = progress->rounds;
        is_done = due_ns - start_ns >= LEAST_PERIODS * PERIOD_NS && (round != previous_round || !load->round);
        bool load_makes_progress = is_done || due_ns - start_ns < (int64_t)PATIENCE_S * SECOND;
        CHECK(load_makes_progress);
    }
    cell->rounds = round - first_round;
    cell->frames = progress->frames - first_frame;
}

static void prepare_loops(long size)
{
    (void)size;
    CHECK(setpgid(0, 0) == 0);
    set_priority(LOOP_PRIORITY);
    for (const struct cell *cell = cells; cell->loop; cell++) {
        if (cell->loop->prepare)
            cell->loop->prepare();
    }
    /* With MCL_FUTURE, the loop that maps pages would have no faults. */
    CHECK(mlockall(MCL_CURRENT) == 0);
    int64_t due_ns = now();
    for (const struct cell *cell = cells; cell->loop; cell++) {
        for (int i = 0; i < WARM_UP_PERIODS; i++)
            sample(cell->loop, &due_ns);
    }
}

static void run_loops(long size)
{
    char byte, name[64];
    CHECK(read(start_pipe[0], &byte, 1) == 1);
    profile_start();
    for (struct cell *cell = cells; cell->loop; cell++)
        measure(cell);
    profile_end(1);
    /* Output makes interrupts, so there is none until all is measured. */
    for (const struct cell *cell = cells; cell->loop; cell++) {
        snprintf(name, sizeof name, "%s_%ld", cell->loop->name, size);
        report_part(name, "_max", cell->max_ns);
        report_part(name, "_avg", cell->sum_ns / cell->samples);
        report_part(name, "_samples", cell->samples);
        report_part(name, "_rounds", cell->rounds);
        if (cell->frames > 0)
            report_part(name, "_frames", cell->frames);
    }
}

static void prepare_load(long size)
{
    CHECK(setpgid(0, 0) == 0);
    if (load->prepare)
        load->prepare(size);
}

static void run_load(long size)
{
    CHECK(write(start_pipe[1], "", 1) == 1);
    for (; load->round; progress->rounds++)
        load->round(size);
    pause();
}

/* Ends a process group, and waits until it has given back what it held. */
static void end_group(pid_t group)
{
    CHECK(kill(-group, SIGKILL) == 0 || errno == ESRCH);
    while (waitpid(-group, NULL, 0) > 0)
        continue;
    CHECK(errno == ECHILD);
}

/* The loops get their objects and memory first, since the load may leave none. */
static void measure_beside(long size)
{
    /* Linux finishes booting, and clears up after the previous size, in the background. */
    CHECK(sleep(3) == 0);
    progress->loops = 0;
    pid_t looper = start_process(prepare_loops, run_loops, size), loader = start_process(prepare_load, run_load, size);
    int status;
    pid_t first_to_end = wait(&status);
    end_group(loader);
    end_group(looper);
    CHECK(first_to_end == looper && status == 0);
}

static _Noreturn void usage(void)
{
    fputs("usage: rtbench LOOP LOAD SIZE...\nloops: all", stderr);
    for (const struct loop *loop = loops; loop->name; loop++)
        fprintf(stderr, " %s", loop->name);
    fputs("\nloads:", stderr);
    for (load = loads; load->name; load++)
        fprintf(stderr, " %s", load->name);
    fputs("\nrtbench/loads.c has the units of their sizes. That of 'none' is 0.\n", stderr);
    exit(2);
}

static void choose(const char *loop_name, const char *load_name)
{
    int count = 0;
    for (const struct loop *loop = loops; loop->name; loop++) {
        bool is_possible = !loop->needs || access(loop->needs, F_OK) == 0;
        if (strcmp(loop_name, loop->name) == 0 || (strcmp(loop_name, "all") == 0 && is_possible)) {
            CHECK(count < MAX_LOOPS);
            cells[count++].loop = loop;
        }
    }
    for (load = loads; load->name && strcmp(load_name, load->name) != 0;)
        load++;
    if (count == 0 || !load->name)
        usage();
}

int main(int argc, char **argv)
{
    if (argc == 2 && strcmp(argv[1], EXIT_OPTION) == 0)
        return 0;
    if (argc < 4)
        usage();
    choose(argv[1], argv[2]);
    progress = (struct progress *)map_anonymous(sizeof *progress, MAP_SHARED);
    CHECK(pipe(start_pipe) == 0 && prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    /* Every process inherits this, so only a hog is ever killed for lack of memory. */
    set_oom_score_adj(-1000);
    for (int at = 3; at < argc; at++) {
        char *end;
        long size = strtol(argv[at], &end, 10);
        if (end == argv[at] || *end != '\0' || size < (load->round ? 1 : 0))
            usage();
        measure_beside(size);
    }
    return 0;
}
