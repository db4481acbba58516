/* A mounted tmpfs: its options, and what happens at its limits. */
#include "mounts.h"

#include <linux/magic.h>

static char zeros[16 * PAGE];

static long free_pages(void) { return statfs_of("m").f_bfree; }

/* An empty file in a file system of four pages. */
static int file_in_four_pages(void) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, "size=16k");
    return make_file("m/file", "");
}

CASE(starts_empty_and_open_to_all) {
    enter_own_tmpfs();
    umask(077);
    mount_tmpfs("m", 0, NULL);
    struct stat root = stat_of("m");
    EQ(root.st_mode, S_IFDIR | 01777);
    EQ(root.st_uid, 0);
    EQ(root.st_gid, 0);
    EQ(root.st_nlink, 2);
    struct statfs system = statfs_of("m");
    EQ(system.f_type, TMPFS_MAGIC);
    EQ(system.f_bsize, PAGE);
    EQ(system.f_namelen, NAME_MAX);
    CHECK(system.f_blocks > 0);
    EQ(system.f_bfree, system.f_blocks);
    put_file("m/file", "text");
    OK(umount("m"));
    mount_tmpfs("m", 0, "");
    CHECK(!exists("m/file"));
}

CASE(mode_and_owner_of_the_root) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, "mode=2750,uid=1000,gid=2000");
    struct stat root = stat_of("m");
    EQ(root.st_mode, S_IFDIR | 02750);
    EQ(root.st_uid, USER);
    EQ(root.st_gid, 2000);
    IN_CHILD(become_user(USER); put_file("m/file", ""));
    EQ(stat_of("m/file").st_gid, 2000);
    IN_CHILD(become_user(USER + 1); ERR(open("m/file", O_RDONLY), EACCES));
    /* These options only say how the root starts. */
    OK(remount("m", 0, "mode=777,uid=5"));
    EQ(stat_of("m").st_mode, root.st_mode);
    EQ(stat_of("m").st_uid, USER);
}

CASE(size_has_units_and_is_rounded_up) {
    enter_own_tmpfs();
    struct { const char *options; long pages; } sizes[] = {
        {"size=1", 1},    {"size=4096", 1},     {"size=4097", 2},       {"size=64k", 16},
        {"size=64K", 16}, {"size=2m", 512},     {"size=1g", 1 << 18},   {"size=0x3000", 3},
        {"size=0", 0},    {"nr_blocks=5", 5},   {"size=4k,size=8k", 2}, {",size=8k,,", 2},
    };
    for (int i = 0; i < COUNT(sizes); i++) {
        mount_tmpfs("m", 0, sizes[i].options);
        check_equal(__FILE__, __LINE__, sizes[i].options, statfs_of("m").f_blocks, sizes[i].pages);
        OK(umount("m"));
    }
    mount_tmpfs("default", 0, NULL);
    mount_tmpfs("tenth", 0, "size=10%");
    mount_tmpfs("half", 0, "size=50%");
    CHECK(labs((long)statfs_of("half").f_blocks - 5 * (long)statfs_of("tenth").f_blocks) <= 5);
    CHECK(labs((long)statfs_of("half").f_blocks - (long)statfs_of("default").f_blocks) <= 1);
}

CASE(bad_options) {
    enter_own_tmpfs();
    OK(mkdir("m", 0755));
    const char *options[] = {"unknown", "unknown=1", "size", "size=big",  "size=1q",    "nr_inodes=x",
                             "mode=8",  "mode=rwx",  "uid=me", "gid=staff", "size=4k,what"};
    for (int i = 0; i < COUNT(options); i++)
        check_error(__FILE__, __LINE__, options[i], try_tmpfs("m", 0, options[i]), EINVAL);
    ERR(try_tmpfs("m", 0, bad), EFAULT);
    EQ(stat_of("m").st_dev, stat_of(".").st_dev);
    mount_tmpfs("m", 0, "size=8k");
    ERR(remount("m", 0, "size=16k,unknown"), EINVAL);
    EQ(statfs_of("m").f_blocks, 2);
}

CASE(write_stops_when_it_is_full) {
    int fd = file_in_four_pages();
    PUT(fd, "x");
    EQ(free_pages(), 3);
    EQ(statfs_of("m").f_bavail, 3);
    EQ(write(fd, zeros, sizeof zeros), 4 * PAGE - 1);
    EQ(free_pages(), 0);
    ERR(write(fd, "x", 1), ENOSPC);
    EQ(stat_of_fd(fd).st_size, 4 * PAGE);
    EQ(stat_of_fd(fd).st_blocks, 4 * PAGE / 512);
    /* Neither a page that is there nor a name needs space. */
    EQ(pwrite(fd, zeros, PAGE, 100), PAGE);
    ERR(write(make_file("m/other", ""), "x", 1), ENOSPC);
    OK(mkdir("m/directory", 0755));
    put_file("elsewhere", "text");
}

CASE(holes_take_no_space) {
    int fd = file_in_four_pages();
    OK(ftruncate(fd, 100 * MIB));
    EQ(read(fd, zeros, sizeof zeros), sizeof zeros);
    EQ(free_pages(), 4);
    EQ(pwrite(fd, "xy", 2, 50 * MIB - 1), 2);
    EQ(free_pages(), 2);
}

CASE(fallocate_takes_all_or_nothing) {
    int fd = file_in_four_pages();
    ERR(fallocate(fd, 0, 0, 5 * PAGE), ENOSPC);
    EQ(free_pages(), 4);
    OK(fallocate(fd, 0, 0, 2 * PAGE));
    ERR(fallocate(fd, 0, 2 * PAGE, 3 * PAGE), ENOSPC);
    EQ(free_pages(), 2);
    EQ(stat_of_fd(fd).st_size, 2 * PAGE);
    EQ(write(make_file("m/other", ""), zeros, sizeof zeros), 2 * PAGE);
    EQ(write(fd, zeros, sizeof zeros), 2 * PAGE);
}

CASE(space_comes_back) {
    int fd = file_in_four_pages();
    EQ(write(fd, zeros, sizeof zeros), 4 * PAGE);
    OK(ftruncate(fd, 2 * PAGE + 1));
    EQ(free_pages(), 1);
    OK(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, PAGE));
    EQ(free_pages(), 2);
    OK(close(OK(open("m/file", O_WRONLY | O_TRUNC))));
    EQ(free_pages(), 4);
    OK(close(fd));
    put_file("m/file", "old");
    put_file("m/new", "new");
    EQ(free_pages(), 2);
    OK(rename("m/new", "m/file"));
    EQ(free_pages(), 3);
}

CASE(space_is_held_until_the_last_use) {
    int fd = file_in_four_pages();
    EQ(write(fd, zeros, sizeof zeros), 4 * PAGE);
    char *mapping = OK(mmap(NULL, PAGE, RW, MAP_SHARED, fd, 0));
    OK(link("m/file", "m/link"));
    OK(unlink("m/file"));
    OK(unlink("m/link"));
    EQ(free_pages(), 0);
    OK(close(fd));
    EQ(free_pages(), 0);
    OK(munmap(mapping, PAGE));
    EQ(free_pages(), 4);
}

CASE(mapping_gets_sigbus_when_it_is_full) {
    int fd = file_in_four_pages();
    OK(ftruncate(fd, 8 * PAGE));
    volatile char *shared = OK(mmap(NULL, 8 * PAGE, RW, MAP_SHARED, fd, 0));
    EQ(free_pages(), 4);
    for (int page = 0; page < 4; page++) shared[page * PAGE] = 1;
    EQ(free_pages(), 0);
    DIES(SIGBUS, shared[4 * PAGE] = 1);
    DIES(SIGBUS, (void)shared[5 * PAGE]);
    ERR(read(OK(open("/dev/zero", O_RDONLY)), (char *)shared + 4 * PAGE, 1), EFAULT);
    /* A private copy is the process's memory, not the file system's. */
    volatile char *private = OK(mmap(NULL, PAGE, RW, MAP_PRIVATE, fd, 0));
    *private = 2;
    OK(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, PAGE, PAGE));
    shared[4 * PAGE] = 1;
    EQ(free_pages(), 0);
}

CASE(inodes_run_out_and_come_back) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, "nr_inodes=4");
    EQ(statfs_of("m").f_files, 4);
    EQ(statfs_of("m").f_ffree, 3);
    int fd = make_file("m/file", "");
    OK(mkdir("m/directory", 0755));
    OK(symlink("file", "m/symlink"));
    EQ(statfs_of("m").f_ffree, 0);
    ERR(open("m/new", O_WRONLY | O_CREAT, 0644), ENOSPC);
    ERR(open("m", O_WRONLY | O_TMPFILE, 0644), ENOSPC);
    ERR(mkdir("m/new", 0755), ENOSPC);
    ERR(symlink("file", "m/new"), ENOSPC);
    ERR(mkfifo("m/new", 0644), ENOSPC);
    /* A tmpfs counts each further name as an inode, or links could fill memory. */
    ERR(link("m/file", "m/new"), ENOSPC);
    ERR(mkdir("m/file", 0755), EEXIST);
    OK(rename("m/file", "m/directory/file"));
    OK(unlink("m/directory/file"));
    EQ(statfs_of("m").f_ffree, 0);
    OK(close(fd));
    OK(rmdir("m/directory"));
    EQ(statfs_of("m").f_ffree, 2);
    put_file("m/new", "");
}

CASE(remount_to_another_size) {
    int fd = file_in_four_pages();
    EQ(write(fd, zeros, sizeof zeros), 4 * PAGE);
    OK(remount("m", 0, "size=32k"));
    EQ(statfs_of("m").f_blocks, 8);
    EQ(write(fd, zeros, sizeof zeros), 4 * PAGE);
    ERR(remount("m", 0, "size=16k"), EINVAL);
    OK(ftruncate(fd, 2 * PAGE));
    OK(remount("m", 0, "size=8k"));
    EQ(free_pages(), 0);
    OK(remount("m", 0, NULL));
    EQ(statfs_of("m").f_blocks, 2);
    OK(remount("m", 0, "size=0"));
    EQ(write(fd, zeros, sizeof zeros), sizeof zeros);
    /* Without a limit nothing is counted, so none can be set later. */
    ERR(remount("m", 0, "size=1m"), EINVAL);
}

CASE(remount_to_another_number_of_inodes) {
    enter_own_tmpfs();
    mount_tmpfs("m", 0, "nr_inodes=2,size=8k");
    put_file("m/one", "");
    OK(remount("m", 0, "nr_inodes=1k"));
    EQ(statfs_of("m").f_ffree, 1022);
    EQ(statfs_of("m").f_blocks, 2);
    put_file("m/two", "");
    ERR(remount("m", 0, "nr_inodes=2"), EINVAL);
    OK(remount("m", 0, "nr_inodes=3"));
    ERR(mkdir("m/three", 0755), ENOSPC);
}
