/* User and group ids. */
#include "check.h"

#include <grp.h>
#include <linux/capability.h>
#include <sys/auxv.h>
#include <sys/fsuid.h>
#include <sys/sendfile.h>

static char *ids(int (*get)(unsigned *, unsigned *, unsigned *)) {
    unsigned real, effective, saved;
    OK(get(&real, &effective, &saved));
    return text("%d %d %d", real, effective, saved);
}

CASE(setuid_by_root_is_for_good) {
    STR(ids(getresuid), "0 0 0");
    OK(setgid(20));
    OK(setuid(10));
    STR(ids(getresuid), "10 10 10");
    STR(ids(getresgid), "20 20 20");
    IN_CHILD(CHECK(getuid() == 10 && geteuid() == 10 && getgid() == 20 && getegid() == 20));
    ERR(setuid(0), EPERM);
    ERR(setgid(0), EPERM);
}

CASE(seteuid_can_be_undone) {
    OK(seteuid(10));
    STR(ids(getresuid), "0 10 0");
    ERR(setgid(5), EPERM);
    OK(seteuid(0));
    OK(setgid(5));
}

CASE(a_user_can_shuffle_its_three_ids) {
    OK(setresuid(1, 2, 3));
    OK(setresuid(3, -1, 1));
    STR(ids(getresuid), "3 2 1");
    ERR(setresuid(4, -1, -1), EPERM);
    OK(setuid(1));
    STR(ids(getresuid), "3 1 1");
    ERR(setuid(-1), EINVAL);
}

CASE(setreuid_moves_the_saved_id) {
    OK(setregid(5, 6));
    STR(ids(getresgid), "5 6 6");
    OK(setreuid(1, 2));
    OK(setreuid(-1, 1));
    STR(ids(getresuid), "1 1 2");
    ERR(setreuid(2, -1), EPERM);
}

CASE(supplementary_groups) {
    gid_t groups[4];
    OK(setgroups(3, (gid_t[]){30, 10, 20}));
    EQ(getgroups(0, NULL), 3);
    ERR(getgroups(2, groups), EINVAL);
    EQ(getgroups(4, groups), 3);
    CHECK(groups[0] == 10 && groups[2] == 30);
    become_user(1000);
    ERR(setgroups(0, NULL), EPERM);
}

CASE(file_system_ids) {
    OK(chmod(".", 0777));
    EQ(setfsgid(8), 0);
    EQ(setfsuid(7), 0);
    struct stat status = stat_of_fd(make_file("file", ""));
    CHECK(status.st_uid == 7 && status.st_gid == 8 && geteuid() == 0);
}

static void *await_change(void *) {
    UNTIL(getuid() == 10);
    return NULL;
}

static void *change_alone(void *) { return (void *)syscall(SYS_setuid, 11); }

CASE(ids_belong_to_a_thread_and_the_library_changes_all) {
    EQ(join_thread(start_thread(change_alone, NULL)), 0);
    EQ(getuid(), 0);
    pthread_t thread = start_thread(await_change, NULL);
    OK(setuid(10));
    join_thread(thread);
}

CASE(signals_need_a_matching_user) {
    pid_t parent = getpid();
    IN_CHILD(become_user(1000); ERR(kill(parent, 0), EPERM); OK(kill(parent, SIGCONT)); end_child(CHILD(idle())));
}

static unsigned effective_capabilities(void) {
    struct __user_cap_data_struct data[2];
    OK(syscall(SYS_capget, &(struct __user_cap_header_struct){_LINUX_CAPABILITY_VERSION_3, 0}, data));
    return data[0].effective;
}

CASE(capabilities_follow_root) {
    CHECK(effective_capabilities() & 1 << CAP_DAC_OVERRIDE);
    become_user(1000);
    EQ(effective_capabilities(), 0);
    ERR(sethostname("other", 5), EPERM);
    ERR(chroot("/"), EPERM);
}

HELPER(expect_ids) {
    STR(ids(getresuid), arguments[0]);
    EQ(getauxval(AT_SECURE), getuid() != geteuid());
}

CASE(set_user_id_program) {
    int fd = OK(open("copy", O_WRONLY | O_CREAT, 0755));
    OK(sendfile(fd, open(self, O_RDONLY), NULL, INT_MAX));
    OK(fchown(fd, 7, 7));
    OK(fchmod(fd, 04755));
    close(fd);
    become_user(1000);
    IN_CHILD(OK(execl("copy", "copy", "expect_ids", "1000 7 7", NULL)));
    OK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    IN_CHILD(OK(execl("copy", "copy", "expect_ids", "1000 1000 1000", NULL)));
}
