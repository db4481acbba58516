/* Uses /dev/ashmem, whose requests Debian's headers lack. It needs a board of 128 MiB. */
#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

struct pin { uint32_t offset, length; };
#define SET_NAME _IOW(0x77, 1, char[256])
#define GET_NAME _IOR(0x77, 2, char[256])
#define SET_SIZE _IOW(0x77, 3, size_t)
#define GET_SIZE _IO(0x77, 4)
#define SET_PROT_MASK _IOW(0x77, 5, unsigned long)
#define PIN(fd, ...) ioctl(fd, _IOW(0x77, 7, struct pin), &(struct pin){__VA_ARGS__})
#define UNPIN(fd, ...) ioctl(fd, _IOW(0x77, 8, struct pin), &(struct pin){__VA_ARGS__})
#define IS_PINNED(fd, ...) ioctl(fd, _IO(0x77, 9), &(struct pin){__VA_ARGS__})
#define PURGE_ALL _IO(0x77, 10)

enum { PAGE = 4096, SIZE = 64 << 20, RW = PROT_READ | PROT_WRITE };

int main(void) {
    int fd = open("/dev/ashmem", O_RDWR);
    char name[256];
    assert(ioctl(fd, SET_NAME, "cache") == 0 && ioctl(fd, GET_NAME, name) == 0 && !strcmp(name, "cache"));
    assert(mmap(NULL, PAGE, RW, MAP_SHARED, fd, 0) == MAP_FAILED && errno == EINVAL);
    assert(ioctl(fd, SET_SIZE, (size_t)SIZE) == 0 && ioctl(fd, GET_SIZE) == SIZE);
    volatile char *area = mmap(NULL, SIZE, RW, MAP_SHARED, fd, 0);
    assert(area != MAP_FAILED && ioctl(fd, SET_SIZE, (size_t)PAGE) == -1);
    for (long at = 0; at < SIZE; at += PAGE)
        area[at] = 7;
    assert(read(fd, name, 1) == 1 && name[0] == 7);

    assert(UNPIN(fd, 1, PAGE) == -1 && UNPIN(fd, SIZE, PAGE) == -1);
    assert(UNPIN(fd, PAGE, 2 * PAGE) == 0 && !IS_PINNED(fd, 0, 2 * PAGE) && IS_PINNED(fd, 0, PAGE));
    assert(PIN(fd, PAGE, PAGE) == 0 && ioctl(fd, PURGE_ALL) == 1);
    assert(area[PAGE] == 7 && area[2 * PAGE] == 0 && PIN(fd, 0, 0) == 1 && PIN(fd, 0, 0) == 0);
    puts("purged on request");

    assert(UNPIN(fd, PAGE, 0) == 0 && !IS_PINNED(fd, PAGE, PAGE));
    volatile char *hog = mmap(NULL, SIZE, RW, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    for (long at = 0; at < SIZE; at += PAGE)
        hog[at] = 1;
    assert(PIN(fd, PAGE, 0) == 1 && area[0] == 7 && area[PAGE] == 0);
    puts("purged under pressure");

    assert(ioctl(fd, SET_PROT_MASK, PROT_READ) == 0 && ioctl(fd, SET_PROT_MASK, RW) == -1);
    assert(mmap(NULL, PAGE, RW, MAP_SHARED, fd, 0) == MAP_FAILED && errno == EPERM);
    char *view = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, fd, 0);
    assert(view[0] == 7 && mprotect(view, PAGE, RW) == -1);
    puts("sealed");
}
