/* The parts of /proc that programs read. */
#include "check.h"

#include <mntent.h>
#include <sys/auxv.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>

/* A field of a process's stat file, by its number in proc(5). */
static long stat_field(pid_t pid, int number) {
    char *rest = strrchr(file_text(text("/proc/%d/stat", pid)), ')') + 2;
    for (int i = 3; i < number; i++) CHECK(strsep(&rest, " ") && rest);
    return strtoul(rest, NULL, 10);
}

static int lists(const char *path, int number) {
    DIR *directory = opendir(path);
    CHECK(directory);
    for (struct dirent *entry; (entry = readdir(directory));)
        if (atoi(entry->d_name) == number) return closedir(directory), 1;
    return closedir(directory), 0;
}

/* The line of the map that holds the address, after its range. */
static char *map_line(const void *address) {
    for (char *rest = file_text("/proc/self/maps"), *line; (line = strsep(&rest, "\n"));) {
        unsigned long start = strtoul(line, &line, 16), end = *line ? strtoul(line + 1, &line, 16) : 0;
        if ((unsigned long)address >= start && (unsigned long)address < end) return line + 1;
    }
    return "";
}

#define STARTS(actual, start) STR(strndup(actual, strlen(start)), start)

CASE(links_of_a_process) {
    STR(link_text("/proc/self"), text("%d", getpid()));
    STR(link_text("/proc/thread-self"), text("%d/task/%d", getpid(), gettid()));
    STR(link_text("/proc/self/exe"), self);
    STR(link_text("/proc/self/cwd"), getcwd(NULL, 0));
    STR(link_text("/proc/self/root"), "/");
}

CASE(processes_come_and_go) {
    pid_t child = CHILD(idle());
    CHECK(lists("/proc", child) && lists("/proc", 1));
    end_child(child);
    CHECK(!lists("/proc", child));
    ERR(access(text("/proc/%d", child), F_OK), ENOENT);
}

HELPER(check_strings) {
    EQ(memcmp(file_text("/proc/self/cmdline"), "name\0check_strings\0\0", 20), 0);
    EQ(memcmp(file_text("/proc/self/environ"), "A=1\0B=2\0", 9), 0);
}

CASE(cmdline_and_environ) {
    OK(execle("/proc/self/exe", "name", "check_strings", NULL, (char *[]){"A=1", "B=2", NULL}));
}

CASE(comm) {
    STR(file_text("/proc/self/comm"), "proc\n");
    PUT(open("/proc/self/comm", O_WRONLY), "a) b");
    STARTS(file_text("/proc/self/stat"), text("%d (a) b) R %d ", getpid(), getppid()));
}

CASE(stat) {
    pid_t own = getpid();
    OK(setpriority(PRIO_PROCESS, 0, 3));
    CHECK(stat_field(own, 5) == getpgrp() && stat_field(own, 6) == getsid(0));
    CHECK(stat_field(own, 19) == 3 && stat_field(own, 20) == 1 && stat_field(own, 23) > 0 && stat_field(own, 24) > 0);
    CHECK(strstr(map_line((void *)stat_field(own, 28)), "[stack]"));
    while (stat_field(own, 14) + stat_field(own, 15) < 2) continue;
    EQ(stat_field(own, 52), 0);
}

CASE(states) {
    pid_t child = CHILD(idle());
    char *path = strdup(text("/proc/%d/status", child));
    UNTIL(!strcmp(file_field(path, "State:"), "S (sleeping)"));
    kill(child, SIGSTOP);
    UNTIL(!strcmp(file_field(path, "State:"), "T (stopped)"));
    kill(child, SIGKILL);
    UNTIL(!strcmp(file_field(path, "State:"), "Z (zombie)"));
}

#define STATUS(key) file_field("/proc/self/status", key ":")

CASE(status) {
    block(SIGINT), signal(SIGHUP, SIG_IGN), count_signal(SIGQUIT, 0);
    OK(setresuid(1, 0, 3));
    STR(STATUS("Name"), "proc");
    STR(STATUS("Umask"), "0022");
    STR(STATUS("Uid"), "1\t0\t3\t0");
    CHECK(atoi(STATUS("Pid")) == getpid() && atoi(STATUS("PPid")) == getppid() && atoi(STATUS("TracerPid")) == 0);
    STR(STATUS("SigBlk"), "0000000000000002");
    STR(STATUS("SigIgn"), "0000000000000001");
    STR(STATUS("SigCgt"), "0000000000000004");
}

CASE(memory_use) {
    long size_kib = atol(STATUS("VmSize")), resident_kib = atol(STATUS("VmRSS")), size, resident;
    memset(map_pages(4096, MAP_PRIVATE), 1, 16 * MIB);
    CHECK(atol(STATUS("VmSize")) >= size_kib + 16384 && atol(STATUS("VmRSS")) >= resident_kib + 15000);
    EQ(sscanf(file_text("/proc/self/statm"), "%ld %ld", &size, &resident), 2);
    CHECK(size >= resident && resident > 3800);
}

CASE(maps) {
    char *p = map_pages(3, MAP_PRIVATE);
    OK(mprotect(p + PAGE, PAGE, PROT_NONE));
    CHECK(strstr(file_text("/proc/self/maps"),
                 text("%08lx-%08lx ---p 00000000 00:00 0", (long)p + PAGE, (long)p + 2 * PAGE)));
    STARTS(map_line(map_line), "r-xp");
    CHECK(strstr(map_line(map_line), self) && strstr(map_line(&p), "[stack]") && strstr(map_line(malloc(1)), "[heap]"));
    p = OK(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, make_file("file", ""), PAGE));
    STARTS(map_line(p), "r--s 00001000");
    STR(strchr(map_line(p), '/'), realpath("file", NULL));
}

CASE(descriptors) {
    int file = make_file("file", "data"), pipe = make_pipe(0).in;
    char *path = realpath("file", NULL);
    unlink("file");
    STR(link_text(text("/proc/self/fd/%d", file)), text("%s (deleted)", path));
    STR(file_text(text("/proc/self/fd/%d", file)), "data");
    GET(file, "data");
    STR(file_field(text("/proc/self/fdinfo/%d", file), "pos:"), "4");
    STR(link_text(text("/proc/self/fd/%d", pipe)), text("pipe:[%ld]", stat_of_fd(pipe).st_ino));
    STARTS(link_text(text("/proc/self/fd/%d", socket(AF_UNIX, SOCK_STREAM, 0))), "socket:[");
    STR(link_text(text("/proc/self/fd/%d", eventfd(0, 0))), "anon_inode:[eventfd]");
    dup2(0, 77);
    CHECK(lists("/proc/self/fd", 77) && !lists("/proc/self/fd", 78));
}

static void *find_self(void *) {
    return (void *)(long)(lists("/proc/self/task", gettid()) && atoi(STATUS("Threads")) == 2);
}
CASE(threads) { EQ(join_thread(start_thread(find_self, NULL)), 1); }

/* A size of the mapping that starts at `start`. */
static long smaps_kib(void *start, const char *key) {
    FILE *file = fopen("/proc/self/smaps", "r");
    char line[512], *head = text("%08lx-", (long)start);
    CHECK(file);
    do CHECK(fgets(line, sizeof line, file));
    while (strncmp(line, head, strlen(head)));
    do CHECK(fgets(line, sizeof line, file));
    while (strncmp(line, key, strlen(key)));
    fclose(file);
    return atol(line + strlen(key));
}

/* Redis will not start unless it sees this. */
CASE(smaps_tells_what_a_fork_shares) {
    char *map = (char *)OK(mmap(NULL, 6 * PAGE, PROT_NONE, ANON, -1, 0)) + PAGE;
    OK(mprotect(map, 4 * PAGE, RW));
    map[0] = map[PAGE] = 1;
    EQ(smaps_kib(map, "Size:"), 16);
    CHECK(smaps_kib(map, "Rss:") >= 8 && smaps_kib(map, "Private_Dirty:") == smaps_kib(map, "Rss:"));
    IN_CHILD(CHECK(smaps_kib(map, "Shared_Dirty:") >= 8); EQ(smaps_kib(map, "Private_Dirty:"), 0);
             map[0] = 2; EQ(smaps_kib(map, "Private_Dirty:"), 4));
}

CASE(auxv_and_limits) {
    long *pair = memcpy(malloc(1024), file_text("/proc/self/auxv"), 1024);
    while (pair[0] != AT_PHDR) CHECK(pair[0]), pair += 2;
    EQ(pair[1], getauxval(AT_PHDR));
    EQ(atoi(file_field("/proc/self/limits", "Max open files")), 1024);
}

CASE(another_users_process_is_private) {
    become_user(1000);
    ERR(open(text("/proc/%d/environ", getppid()), O_RDONLY), EACCES);
    ERR(open(text("/proc/%d/fd/0", getppid()), O_RDONLY), EACCES);
    EQ(stat_field(getppid(), 6), getsid(0));
}

CASE(read_in_pieces_and_again) {
    int fd = open("/proc/version", O_RDONLY);
    char start[7] = "";
    EQ(read(fd, start, 6), 6);
    STR(text("%s%s", start, read_text(fd)), file_text("/proc/version"));
    EQ(lseek(fd, 0, SEEK_SET), 0);
    STARTS(read_text(fd), "Linux version ");
}

CASE(meminfo) {
    struct sysinfo info;
    sysinfo(&info);
    long total_kib = atol(file_field("/proc/meminfo", "MemTotal:"));
    EQ(total_kib, info.totalram * info.mem_unit / 1024);
    CHECK(atol(file_field("/proc/meminfo", "MemFree:")) < total_kib &&
        atol(file_field("/proc/meminfo", "MemAvailable:")) > 0);
    STR(file_field("/proc/meminfo", "SwapTotal:"), "0 kB");
}

CASE(processor_and_load) {
    double uptime, load;
    int running, total;
    STR(file_field("/proc/cpuinfo", "processor"), ": 0");
    CHECK(strstr(file_field("/proc/cpuinfo", "Features"), "fp asimd"));
    CHECK(*file_field("/proc/stat", "cpu0") && atol(file_field("/proc/stat", "btime")) <= time(NULL));
    EQ(sscanf(file_text("/proc/uptime"), "%lf %lf", &uptime, &load), 2);
    CHECK(uptime > 0 && uptime <= now_ns(CLOCK_BOOTTIME) / 1e9);
    EQ(sscanf(file_text("/proc/loadavg"), "%lf %*f %*f %d/%d", &load, &running, &total), 3);
    CHECK(running >= 1 && total > 1);
}

CASE(mounts) {
    FILE *table = setmntent("/proc/mounts", "r");
    struct mntent *mount;
    CHECK(table);
    while ((mount = getmntent(table)) && strcmp(mount->mnt_dir, "/proc")) continue;
    STR(mount ? mount->mnt_type : NULL, "proc");
    CHECK(strstr(file_text("/proc/self/mountinfo"), " / /proc "));
    CHECK(strstr(file_text("/proc/filesystems"), "tmpfs"));
}

CASE(kernel_settings) {
    struct utsname names;
    uname(&names);
    STR(file_text("/proc/sys/kernel/osrelease"), text("%s\n", names.release));
    STR(file_text("/proc/sys/kernel/hostname"), text("%s\n", names.nodename));
    CHECK(atoi(file_text("/proc/sys/kernel/pid_max")) > getpid());
    STR(file_text("/proc/sys/vm/overcommit_memory"), "0\n");
    STR(file_text("/proc/sys/fs/pipe-max-size"), "1048576\n");
    EQ(strlen(file_text("/proc/sys/kernel/random/boot_id")), 37);
    CHECK(strcmp(file_text("/proc/sys/kernel/random/uuid"), file_text("/proc/sys/kernel/random/uuid")));
    ERR(creat("/proc/new", 0600), ENOENT);
}
