/* Controlling terminals and job control. */
#include "terminal.h"

/* Goes on in a child that leads a session on a new terminal, as a shell does. */
static void become_shell(void) {
    open_terminal();
    pid_t shell = OK(fork());
    if (shell) EXITS(shell, 0), exit(0);
    OK(setsid());
    OK(ioctl(slave, TIOCSCTTY, 0));
}

#define JOB(...) ({ pid_t job_ = CHILD(OK(setpgid(0, 0)); __VA_ARGS__); setpgid(job_, job_); job_; })

static pid_t foreground_job(void) {
    pid_t job = JOB(idle());
    OK(tcsetpgrp(slave, job));
    return job;
}

static int stop_signal(pid_t job) {
    int status;
    EQ(waitpid(job, &status, WUNTRACED), job);
    CHECK(WIFSTOPPED(status));
    return WSTOPSIG(status);
}

CASE(leader_gains_a_terminal_by_opening_it) {
    open_terminal();
    char *name = ptsname(master);
    IN_CHILD(setsid(); OK(open(name, O_RDWR | O_NOCTTY)); ERR(open("/dev/tty", O_RDWR), ENXIO);
             ERR(tcgetpgrp(slave), ENOTTY); OK(open(name, O_RDWR)); EQ(tcgetpgrp(slave), getpid());
             EQ(tcgetsid(slave), getpid()); PUT(OK(open("/dev/tty", O_RDWR)), "here"));
    SHOWS(master, "here");
}

CASE(terminal_has_one_session) {
    become_shell();
    IN_CHILD(ERR(ioctl(slave, TIOCSCTTY, 0), EPERM));
    IN_CHILD(setsid(); ERR(open("/dev/tty", O_RDWR), ENXIO); ERR(ioctl(slave, TIOCSCTTY, 0), EPERM));
    IN_CHILD(OK(ioctl(slave, TIOCNOTTY)); ERR(open("/dev/tty", O_RDWR), ENXIO));
    ERR(tcsetpgrp(slave, getpgid(getppid())), EPERM);
}

CASE(control_c_ends_the_foreground) {
    become_shell();
    pid_t background = JOB(idle()), job = foreground_job();
    PUT(master, "\003");
    KILLED(job, SIGINT);
    SHOWS(master, "^C");
    end_child(background);
}

CASE(control_backslash_quits) {
    become_shell();
    pid_t job = foreground_job();
    PUT(master, "\034");
    KILLED(job, SIGQUIT);
}

CASE(control_z_stops) {
    become_shell();
    pid_t job = foreground_job();
    PUT(master, "\032");
    EQ(stop_signal(job), SIGTSTP);
    end_child(job);
}

CASE(control_c_drops_the_line) {
    become_shell();
    block(SIGINT);
    PUT(master, "lost\003kept\n");
    EQ(take_signal(SIGINT).si_code, SI_KERNEL);
    GET(slave, "kept\n");
}

CASE(background_read_stops_until_in_front) {
    become_shell();
    pid_t job = JOB(GET(slave, "line\n"));
    EQ(stop_signal(job), SIGTTIN);
    OK(tcsetpgrp(slave, job));
    OK(kill(-job, SIGCONT));
    PUT(master, "line\n");
    EXITS(job, 0);
}

CASE(background_read_fails_if_it_cannot_stop) {
    become_shell();
    EXITS(JOB(signal(SIGTTIN, SIG_IGN); ERR(read(slave, (char[1]){}, 1), EIO)), 0);
}

CASE(background_write_stops_with_tostop) {
    become_shell();
    EXITS(JOB(PUT(slave, "x")), 0);
    CHANGE(settings.c_lflag |= TOSTOP);
    EQ(stop_signal(JOB(PUT(slave, "x"))), SIGTTOU);
}

CASE(background_settings_stop_unless_blocked) {
    become_shell();
    EQ(stop_signal(JOB(CHANGE())), SIGTTOU);
    EXITS(JOB(block(SIGTTOU); OK(tcsetpgrp(slave, getpid()))), 0);
}

CASE(resize_signals_only_a_change) {
    struct winsize size = {.ws_row = 30, .ws_col = 100};
    become_shell();
    block(SIGWINCH);
    OK(ioctl(master, TIOCSWINSZ, &size));
    take_signal(SIGWINCH);
    OK(ioctl(master, TIOCSWINSZ, &size));
    CHECK(!is_pending(SIGWINCH));
}

CASE(closing_the_master_hangs_up_the_leader) {
    pid_t shell = OK(forkpty(&master, NULL, NULL, NULL));
    if (!shell) PUT(1, "ready"), idle();
    SHOWS(master, "ready");
    close(master);
    KILLED(shell, SIGHUP);
}

CASE(leader_exit_hangs_up_the_foreground) {
    int status;
    open_terminal();
    OK(prctl(PR_SET_CHILD_SUBREAPER, 1));
    IN_CHILD(setsid(); OK(ioctl(slave, TIOCSCTTY, 0)); foreground_job());
    OK(wait(&status));
    EQ(status, SIGHUP);
}

static void await_text(const char *wanted) {
    static char screen[65536];
    for (screen[0] = 0; !strstr(screen, wanted);) strcat(screen, read_exactly(master, 1));
}

static pid_t start_on_terminal(char *program, char *argument) {
    pid_t child = OK(forkpty(&master, NULL, NULL, &(struct winsize){.ws_row = 24, .ws_col = 80}));
    if (!child) setenv("PS1", "prompt>", 1), OK(execlp(program, program, argument, NULL));
    return child;
}

CASE(shell_suspends_resumes_and_interrupts) {
    pid_t shell = start_on_terminal("sh", "-i");
    await_text("prompt>");
    PUT(master, "sh -c 'echo $((6 * 7)); while read word; do echo got $word; done'\n");
    await_text("42");
    PUT(master, "\032");
    await_text("Stopped");
    await_text("prompt>");
    PUT(master, "fg\n");
    UNTIL(tcgetpgrp(master) != shell);
    PUT(master, "ping\n");
    await_text("got ping\r\n");
    PUT(master, "\003");
    await_text("prompt>");
    PUT(master, "exit $?\n");
    EXITS(shell, 128 + SIGINT);
}

CASE(vi_edits_a_file) {
    make_file("file", "one\ntwo\n");
    pid_t editor = start_on_terminal("vi", "file");
    await_text("two");
    PUT(master, "ddyyp:wq\n");
    EXITS(editor, 0);
    STR(file_text("file"), "two\ntwo\n");
}
