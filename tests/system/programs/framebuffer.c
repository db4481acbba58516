/* A plain Linux program. It makes the top half of /dev/fb0 red through a mapping and the bottom half blue with write.
 * Then it draws a white square at each touch, and prints each key. */
#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/fb.h>
#include <linux/input.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

static uint32_t full(struct fb_bitfield channel)
{
    return ((1u << channel.length) - 1) << channel.offset;
}

/* Nothing tells such a program when its pixels are on the display. */
static void announce(const char *news)
{
    usleep(500 * 1000);
    dprintf(1, "framebuffer: %s\n", news);
}

int main(void)
{
    int screen = open("/dev/fb0", O_RDWR), input = open("/dev/input/event0", O_RDONLY);
    int second = open("/dev/input/event0", O_RDONLY | O_NONBLOCK);
    struct fb_var_screeninfo var;
    struct fb_fix_screeninfo fix;
    assert(ioctl(screen, FBIOGET_VSCREENINFO, &var) == 0 && ioctl(screen, FBIOGET_FSCREENINFO, &fix) == 0);
    uint32_t bytes = var.bits_per_pixel / 8, red = full(var.red), blue = full(var.blue), half = fix.smem_len / 2;
    uint8_t *pixels = mmap(NULL, fix.smem_len, PROT_READ | PROT_WRITE, MAP_SHARED, screen, 0), row[fix.line_length];
    for (uint32_t at = 0; at < half; at += bytes) memcpy(pixels + at, &red, bytes);
    for (uint32_t at = 0; at < sizeof row; at += bytes) memcpy(row + at, &blue, bytes);
    assert(lseek(screen, half, SEEK_SET) == half);
    while (write(screen, row, sizeof row) > 0) {}
    assert(errno == ENOSPC && read(screen, row, 1) == 0 && memcmp(pixels + half, row, sizeof row) == 0);

    struct input_event event, copy;
    assert(read(second, &copy, sizeof copy) < 0 && errno == EAGAIN && read(input, &event, 1) < 0 && errno == EINVAL);
    announce("ready");
    for (int place[2] = {0, 0}; read(input, &event, sizeof event) == sizeof event;) {
        assert(read(second, &copy, sizeof copy) == sizeof copy && memcmp(&copy, &event, sizeof copy) == 0);
        if (event.type == EV_ABS) place[event.code == ABS_Y] = event.value;
        if (event.type != EV_KEY || event.value != 1) continue;
        if (event.code != BTN_TOUCH) {
            dprintf(1, "framebuffer: key %d\n", event.code);
        } else if (place[0] + 8u <= var.xres && place[1] + 8u <= var.yres) {
            for (int y = 0; y < 8; y++)
                memset(pixels + (place[1] + y) * fix.line_length + place[0] * bytes, 0xff, 8 * bytes);
            announce("touched");
        }
    }
    return 1;
}
