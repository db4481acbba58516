/* An app with no library. Its window is green, and it prints each state and touch. At the key C it crashes, leaving a
 * child that holds the window; at H it hangs; at S it scribbles on its ring; at F it presents frames as fast as it may; at T
 * it tries what no app may; and after W it tries to get back to the front when it is stopped. */
#include <errno.h>
#include <fcntl.h>
#include <linux/input.h>
#include <poll.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { DOWN = 1, UP = 3, KEY = 4, SHOWN = 6, STATE = 8, RING_EVENTS = 252, FRAMES = 30 };

struct window {
    volatile uint64_t produced, consumed, unused[6];
    volatile struct { uint64_t ticks; uint16_t kind, key; int16_t x, y; } events[RING_EVENTS];
    uint16_t pixels[];
};

static void report(const char *what, int result)
{
    printf("window: %s: %s\n", what, result < 0 ? strerror(errno) : "done");
}

static long now_ms(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

static void trespass(int fd)
{
    uint64_t arrangement[25] = {0}, list[48];
    report("manager", open("/dev/window-manager", O_RDWR));
    report("bar", open("/dev/status-bar", O_RDWR));
    report("list", ioctl(fd, _IOR('Q', 4, list), list));
    report("arrange", ioctl(fd, _IOW('Q', 5, arrangement), arrangement));
    report("another's files", open("/data/paint", O_RDONLY));
    report("own files", creat("notes", 0600));
    int more[32], count = 0;
    while (count < 32 && (more[count] = open("/dev/window", O_RDWR)) >= 0) count++;
    printf("window: %d more windows\n", count);
    while (count > 0) close(more[--count]);
}

static _Noreturn void scribble(int fd, struct window *window)
{
    for (puts("window: scribbling");; poll(&(struct pollfd){fd, POLLIN, 0}, 1, 1)) {
        uint64_t values[] = {rand() % 300, window->produced + rand() % 600 - 300, (uint64_t)rand() << rand() % 64, -1};
        (&window->produced)[rand() % 2 ? rand() % 5 : rand() % 512] = values[rand() % 4];
        ioctl(fd, _IOW('Q', 2, uint16_t[4]), &values[rand() % 4]);
    }
}

int main(void)
{
    int fd = open("/dev/window", O_RDWR), intrudes = 0, frames_left = 0;
    long start_ms = 0;
    uint32_t info[3];
    if (ioctl(fd, _IOR('Q', 1, info), info)) return 1;
    uint32_t halves = info[0] * info[1] * info[2] / 16;
    struct window *window = mmap(NULL, 4096 + 2 * halves, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    for (uint32_t at = 0; at < halves; at++) window->pixels[at] = info[2] == 16 ? 0x07e0 : at % 2 ? 0 : 0xff00;
    uint16_t all[4] = {0, 0, info[0], info[1]};
    ioctl(fd, _IOW('Q', 2, all), all);
    setvbuf(stdout, NULL, _IOLBF, 0);
    printf("window: %ux%u as %d\n", info[0], info[1], getuid());

    for (; poll(&(struct pollfd){fd, POLLIN, 0}, 1, -1) == 1; window->consumed++) {
        typeof(window->events[0]) event = window->events[window->consumed % RING_EVENTS];
        int key = event.kind == KEY ? event.key : 0;
        if (event.kind == DOWN || event.kind == UP)
            printf("window: %s %d %d\n", event.kind == UP ? "up" : "down", event.x, event.y);
        if (event.kind == STATE) printf("window: %s\n", (const char *[]){"stopped", "paused", "resumed"}[event.key]);
        if (event.kind == STATE && event.key == 0 && intrudes) {
            report("framebuffer", open("/dev/fb0", O_RDWR));
            report("lower score", write(open("/proc/self/oom_score_adj", O_WRONLY), "0", 1));
            printf("window: am failed: %d\n", system("am start window") != 0);
        }
        if (key == KEY_F) frames_left = FRAMES, start_ms = now_ms();
        if (event.kind == SHOWN && frames_left > 0 && --frames_left == 0)
            printf("window: frames took %ld ms\n", now_ms() - start_ms);
        if ((key == KEY_F || event.kind == SHOWN) && frames_left > 0)
            ioctl(fd, _IOW('Q', 2, all), (uint16_t[4]){0, 0, 1, 1});
        intrudes |= key == KEY_W;
        if (key == KEY_S) scribble(fd, window);
        if (key == KEY_T) trespass(fd);
        if (key == KEY_C && fork() != 0 && creat("crashed", 0600) >= 0) abort();
        if (key == KEY_H) puts("window: hanging");
        while (key == KEY_C || key == KEY_H) __asm__ volatile("");
    }
    return 1;
}
