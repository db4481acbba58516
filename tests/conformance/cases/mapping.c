/* Mapped files, memfd and shared memory. */
#include "check.h"

#include <sys/shm.h>

static char *map(int fd, long pages, int flags) { return OK(mmap(NULL, pages * PAGE, RW, flags, fd, 0)); }

CASE(shared_is_coherent_with_read_and_write) {
    int fd = make_file("file", "hello");
    char *p = map(fd, 1, MAP_SHARED);
    p[0] = 'J';
    STR(file_text("file"), "Jello");
    EQ(pwrite(fd, "y", 1, 4), 1);
    STR(p, "Jelly");
}

CASE(shared_between_separate_opens) {
    char *p = map(make_file("file", "a"), 1, MAP_SHARED);
    IN_CHILD(*map(OK(open("file", O_RDWR)), 1, MAP_SHARED) = 'b');
    STR(p, "b");
}

CASE(private_follows_the_file_until_written) {
    int fd = make_file("file", "abc");
    char *p = map(fd, 1, MAP_PRIVATE);
    STR(p, "abc");
    EQ(pwrite(fd, "B", 1, 1), 1);
    STR(p, "aBc");
    p[0] = 'X';
    EQ(pwrite(fd, "C", 1, 2), 1);
    STR(p, "XBc");
    OK(madvise(p, PAGE, MADV_DONTNEED));
    STR(p, "aBC");
}

CASE(offset_survives_a_split) {
    int fd = make_file("file", "");
    for (int page = 0; page < 4; page++) EQ(pwrite(fd, "abcd" + page, 1, page * PAGE), 1);
    char *p = OK(mmap(NULL, 3 * PAGE, PROT_READ, MAP_PRIVATE, fd, PAGE));
    OK(munmap(p + PAGE, PAGE));
    CHECK(p[0] == 'b' && p[2 * PAGE] == 'd');
}

CASE(outlives_descriptor_and_name) {
    int fd = make_file("file", "kept");
    char *p = map(fd, 1, MAP_SHARED);
    close(fd);
    OK(unlink("file"));
    STR(p, "kept");
}

CASE(errors) {
    int fd = make_file("file", "x"), reading = open("file", O_RDONLY), writing = open("file", O_WRONLY);
    ERR(mmap(NULL, PAGE, RW, MAP_SHARED, NO_FD, 0), EBADF);
    ERR(syscall(SYS_mmap, NULL, PAGE, RW, MAP_SHARED, fd, 1), EINVAL);
    ERR(mmap(NULL, PAGE, RW, MAP_SHARED, reading, 0), EACCES);
    ERR(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, writing, 0), EACCES);
    ERR(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, make_pipe(0).in, 0), ENODEV);
    ERR(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, open(".", O_RDONLY), 0), ENODEV);
    ERR(mmap(NULL, PAGE, RW, MAP_SHARED_VALIDATE | 0x200000, fd, 0), EOPNOTSUPP);
    ERR(mprotect(OK(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, reading, 0)), PAGE, RW), EACCES);
    *map(reading, 1, MAP_PRIVATE) = 'y';
}

CASE(past_the_end_is_sigbus_until_the_file_grows) {
    int fd = make_file("file", "x");
    volatile char *p = map(fd, 2, MAP_SHARED);
    EQ(p[PAGE - 1], 0);
    DIES(SIGBUS, p[PAGE]);
    ERR(write(make_pipe(0).out, (char *)p + PAGE, 1), EFAULT);
    OK(ftruncate(fd, 2 * PAGE));
    EQ(p[PAGE], 0);
}

CASE(truncation_takes_mapped_pages) {
    int fd = make_file("file", "");
    OK(ftruncate(fd, 2 * PAGE));
    volatile char *p = memset(map(fd, 2, MAP_SHARED), 1, 2 * PAGE);
    DIES(SIGBUS, EQ(p[PAGE], 1); OK(ftruncate(fd, 10)); p[PAGE]);
    CHECK(p[9] == 1 && p[10] == 0);
    OK(ftruncate(fd, 2 * PAGE));
    EQ(p[PAGE], 0);
}

CASE(write_from_a_mapping_of_the_same_file) {
    int fd = make_file("file", "abcd");
    EQ(pwrite(fd, map(fd, 1, MAP_SHARED), 4, 4), 4);
    STR(file_text("file"), "abcdabcd");
}

CASE(msync) {
    char *p = map(make_file("file", "x"), 1, MAP_SHARED);
    OK(msync(p, PAGE, MS_SYNC));
    OK(msync(p, 1, MS_ASYNC | MS_INVALIDATE));
    ERR(msync(p, PAGE, MS_SYNC | MS_ASYNC), EINVAL);
    ERR(msync(p + 1, PAGE, MS_SYNC), EINVAL);
    OK(munmap(p, PAGE));
    ERR(msync(p, PAGE, MS_SYNC), ENOMEM);
}

CASE(memfd_is_a_nameless_file) {
    int fd = OK(memfd_create("name", MFD_CLOEXEC));
    EQ(fcntl(fd, F_GETFD), FD_CLOEXEC);
    CHECK(S_ISREG(stat_of_fd(fd).st_mode) && stat_of_fd(fd).st_nlink == 0);
    PUT(fd, "data");
    STR(map(fd, 1, MAP_SHARED), "data");
    STR(link_text(text("/proc/self/fd/%d", fd)), "/memfd:name (deleted)");
    EQ(fcntl(fd, F_GET_SEALS), F_SEAL_SEAL);
    ERR(memfd_create("name", 0x100), EINVAL);
    ERR(memfd_create(text("%250d", 0), 0), EINVAL);
}

CASE(memfd_twice_makes_a_ring) {
    int fd = OK(memfd_create("ring", 0));
    OK(ftruncate(fd, PAGE));
    char *p = map_pages(2, MAP_PRIVATE);
    for (int i = 0; i < 2; i++) OK(mmap(p + i * PAGE, PAGE, RW, MAP_SHARED | MAP_FIXED, fd, 0));
    EQ(read(make_file("file", "wrap"), p + PAGE - 2, 4), 4);
    STR(p, "ap");
}

CASE(size_seals) {
    int fd = OK(memfd_create("sealed", MFD_ALLOW_SEALING));
    PUT(fd, "data");
    OK(fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL));
    ERR(ftruncate(fd, 1), EPERM);
    ERR(ftruncate(fd, 9), EPERM);
    ERR(write(fd, "x", 1), EPERM);
    EQ(pwrite(fd, "D", 1, 0), 1);
    ERR(fcntl(fd, F_ADD_SEALS, F_SEAL_WRITE), EPERM);
}

CASE(write_seal) {
    int fd = OK(memfd_create("sealed", MFD_ALLOW_SEALING));
    PUT(fd, "data");
    char *p = map(fd, 1, MAP_SHARED);
    ERR(fcntl(fd, F_ADD_SEALS, F_SEAL_WRITE), EBUSY);
    OK(munmap(p, PAGE));
    OK(fcntl(fd, F_ADD_SEALS, F_SEAL_WRITE));
    ERR(pwrite(fd, "x", 1, 0), EPERM);
    ERR(mmap(NULL, PAGE, RW, MAP_SHARED, fd, 0), EPERM);
    *map(fd, 1, MAP_PRIVATE) = 'x';
}

CASE(future_write_seal_spares_old_mappings) {
    int fd = OK(memfd_create("sealed", MFD_ALLOW_SEALING));
    PUT(fd, "data");
    char *p = map(fd, 1, MAP_SHARED);
    OK(fcntl(fd, F_ADD_SEALS, F_SEAL_FUTURE_WRITE));
    ERR(mmap(NULL, PAGE, RW, MAP_SHARED, fd, 0), EPERM);
    *p = 'D';
    STR(OK(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, fd, 0)), "Data");
}

CASE(shm_open) {
    char *name = text("/conformance-%d", getpid());
    int fd = OK(shm_open(name, O_RDWR | O_CREAT | O_EXCL, 0600));
    OK(ftruncate(fd, PAGE));
    IN_CHILD(strcpy(map(OK(shm_open(name, O_RDWR, 0)), 1, MAP_SHARED), "shared"));
    OK(shm_unlink(name));
    STR(map(fd, 1, MAP_SHARED), "shared");
}

CASE(system_v_segment) {
    int id = OK(shmget(IPC_PRIVATE, 5000, IPC_CREAT | 0600));
    char *p = OK(shmat(id, NULL, 0));
    IN_CHILD(strcpy(OK(shmat(id, NULL, 0)), "shared"));
    struct shmid_ds status;
    OK(shmctl(id, IPC_STAT, &status));
    EQ(status.shm_segsz, 5000);
    OK(shmctl(id, IPC_RMID, NULL));
    STR(p, "shared");
    OK(shmdt(p));
    ERR(shmdt(p), EINVAL);
    ERR(shmat(id, NULL, 0), EINVAL);
}
