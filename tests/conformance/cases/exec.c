/* Starting a program: arguments, scripts, errors, and what survives. */
#include "check.h"

#include <elf.h>
#include <stddef.h>
#include <sys/auxv.h>
#include <sys/sendfile.h>

#define EXEC(...) OK(execl(self, self, __VA_ARGS__, NULL))
#define TRY(path) execl(path, path, NULL)

static void make_script(const char *path, const char *contents) {
    close(make_file(path, contents));
    OK(chmod(path, 0755));
}

static int copy_self(int fd) {
    EQ(sendfile(fd, open(self, O_RDONLY), NULL, INT_MAX), stat_of(self).st_size);
    return fd;
}

HELPER(nothing) {}

HELPER(print) {
    int fd = make_file("output", "");
    for (char **word = arguments; *word; word++) dprintf(fd, "<%s>", *word);
    for (char **pair = environ; *pair; pair++) dprintf(fd, "[%s]", *pair);
}

CASE(arguments_and_environment) {
    IN_CHILD(OK(execle(self, "other", "print", "", "a b", NULL, (char *[]){"A=1", "no equals", NULL})));
    STR(file_text("output"), "<><a b>[A=1][no equals]");
    IN_CHILD(OK(syscall(SYS_execve, self, (char *[]){self, "print", NULL}, NULL)));
    STR(file_text("output"), "");
}

HELPER(count_long_words) {
    for (int i = 0; i < 10; i++) EQ(strlen(arguments[i]), 100000);
}

CASE(long_arguments) {
    char *word = memset(map_pages(64, MAP_PRIVATE), 'x', 100000), *words[100] = {self, "count_long_words"};
    for (int i = 2; i < 99; i++) words[i] = word;
    ERR(execv(self, words), E2BIG);
    IN_CHILD(words[12] = NULL; OK(execv(self, words)));
    ERR(execl(self, self, memset(word, 'x', 200000), NULL), E2BIG);
}

CASE(auxiliary_vector) {
    extern const Elf64_Ehdr __ehdr_start;
    EQ(getauxval(AT_PAGESZ), PAGE);
    EQ(getauxval(AT_CLKTCK), 100);
    EQ(getauxval(AT_PHDR), (long)&__ehdr_start + __ehdr_start.e_phoff);
    EQ(getauxval(AT_PHNUM), __ehdr_start.e_phnum);
    EQ(getauxval(AT_ENTRY), __ehdr_start.e_entry);
    EQ(getauxval(AT_SECURE) | getauxval(AT_EUID) | getauxval(AT_BASE), 0);
    EQ(getauxval(AT_HWCAP) & (HWCAP_FP | HWCAP_ASIMD), HWCAP_FP | HWCAP_ASIMD);
    STR((char *)getauxval(AT_EXECFN), self);
    STR((char *)getauxval(AT_PLATFORM), "aarch64");
    EQ(memcmp((char *)getauxval(AT_SYSINFO_EHDR), ELFMAG, SELFMAG), 0);
    EQ((long)(arguments - 3) % 16, 0);
}

CASE(errors) {
    close(make_file("plain", "#!/bin/sh\n"));
    make_script("text", "no magic here\n");
    make_script("empty", "");
    ERR(TRY("missing"), ENOENT);
    ERR(TRY("plain"), EACCES);
    ERR(TRY("."), EACCES);
    ERR(TRY("plain/below"), ENOTDIR);
    ERR(TRY("text"), ENOEXEC);
    ERR(TRY("empty"), ENOEXEC);
    ERR(syscall(SYS_execve, self, bad, NULL), EFAULT);
    ERR(syscall(SYS_execve, self, (char *[]){bad, NULL}, NULL), EFAULT);
}

CASE(program_for_another_machine) {
    int fd = copy_self(open("copy", O_WRONLY | O_CREAT, 0755));
    EQ(pwrite(fd, &(uint16_t){EM_X86_64}, 2, offsetof(Elf64_Ehdr, e_machine)), 2);
    close(fd);
    ERR(TRY("copy"), ENOEXEC);
    OK(truncate("copy", 20));
    ERR(TRY("copy"), ENOEXEC);
}

CASE(file_open_for_writing_is_busy) {
    int fd = copy_self(open("copy", O_WRONLY | O_CREAT, 0755));
    ERR(TRY("copy"), ETXTBSY);
    close(fd);
    ERR(open(self, O_WRONLY), ETXTBSY);
    OK(execl("copy", "copy", "nothing", NULL));
}

CASE(script) {
    make_script("script", text("#! %s \t print \nignored\n", self));
    IN_CHILD(OK(execle("./script", "dropped", "one", NULL, (char *[]){NULL})));
    STR(file_text("output"), "<./script><one>");
}

CASE(script_whose_interpreter_is_a_script) {
    make_script("inner", text("#!%s print", self));
    make_script("outer", "#!inner two words\n");
    IN_CHILD(OK(execle("outer", "outer", NULL, (char *[]){NULL})));
    STR(file_text("output"), "<inner><two words><outer>");
}

CASE(script_errors) {
    make_script("lost", "#!/missing\n");
    make_script("blank", "#!\n");
    make_script("loop", "#!loop\n");
    ERR(TRY("lost"), ENOENT);
    ERR(TRY("blank"), ENOEXEC);
    ERR(TRY("loop"), ELOOP);
}

CASE(by_descriptor) {
    char *words[] = {self, "nothing", NULL};
    IN_CHILD(OK(fexecve(open(self, O_PATH | O_CLOEXEC), words, environ)));
    IN_CHILD(OK(fexecve(copy_self(memfd_create("program", 0)), words, environ)));
    OK(symlink(self, "link"));
    ERR(execveat(AT_FDCWD, "link", words, environ, AT_SYMLINK_NOFOLLOW), ELOOP);
    IN_CHILD(OK(execveat(open(".", O_PATH), "link", words, environ, 0)));
}

HELPER(check_descriptors) {
    GET(20, "ta");
    ERR(fcntl(21, F_GETFD), EBADF);
}

CASE(descriptors_survive_unless_marked) {
    OK(dup2(make_file("file", "data"), 20));
    OK(dup3(20, 21, O_CLOEXEC));
    lseek(20, 2, SEEK_SET);
    ERR(TRY("missing"), ENOENT);
    OK(fcntl(21, F_GETFD));
    EXEC("check_descriptors");
}

HELPER(check_signals) {
    stack_t stack;
    EQ(signal(SIGUSR1, SIG_DFL), SIG_DFL);
    EQ(signal(SIGUSR2, SIG_DFL), SIG_IGN);
    CHECK(is_blocked(SIGTERM) && is_pending(SIGTERM));
    OK(sigaltstack(NULL, &stack));
    EQ(stack.ss_flags, SS_DISABLE);
}

CASE(handlers_reset_and_the_mask_survives) {
    count_signal(SIGUSR1, 0);
    signal(SIGUSR2, SIG_IGN);
    block(SIGTERM);
    raise(SIGTERM);
    OK(sigaltstack(&(stack_t){.ss_sp = map_pages(8, MAP_PRIVATE), .ss_size = 8 * PAGE}, NULL));
    EXEC("check_signals");
}

HELPER(check_process) {
    EQ(umask(0), 027);
    CHECK(alarm(0) > 0);
    ERR(syscall(SYS_timer_delete, atoi(arguments[0])), EINVAL);
    CHECK(!is_mapped((void *)atol(arguments[1])));
    EXITS(atoi(arguments[2]), 5);
}

CASE(alarm_and_children_survive_but_not_timers_or_mappings) {
    int timer;
    umask(027);
    alarm(1000);
    OK(syscall(SYS_timer_create, CLOCK_MONOTONIC, NULL, &timer));
    long mapping = OK((long)mmap((void *)0x2000000000, PAGE, RW, ANON | MAP_FIXED_NOREPLACE, -1, 0));
    EXEC("check_process", text("%d", timer), text("%ld", mapping), text("%d", CHILD(_exit(5))));
}

HELPER(check_alone) {
    EQ(getpid(), atoi(arguments[0]));
    EQ(gettid(), getpid());
    STR(file_field("/proc/self/status", "Threads:"), "1");
    exit(7);
}

static void *exec_here(void *) { return EXEC("check_alone", text("%d", getpid())), NULL; }
_Noreturn static void *spin(void *) {
    for (;;) __asm__ volatile("");
}

CASE(ends_other_threads) { EXITS(CHILD(start_thread(spin, NULL); exec_here(NULL)), 7); }
CASE(from_another_thread) { EXITS(CHILD(start_thread(exec_here, NULL); idle()), 7); }

HELPER(again) {
    if (atoi(arguments[0])) EXEC("again", text("%d", atoi(arguments[0]) - 1));
    exit(7);
}

CASE(many_times) { EXITS(CHILD(EXEC("again", "50")), 7); }
