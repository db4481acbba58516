/* Sets the motor to each speed in turn, and waits for it to get there:  steer RPM... */

#include <err.h>
#include <fcntl.h>
#include <poll.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

struct call {
    uint64_t label, count, words[64];
};
#define CHANNEL_CALL _IOWR('Q', 16, struct call)
#define SET_TARGET 0

struct motor {
    uint64_t steps, rpm;
};

int main(int count, char **arguments)
{
    int channel = open("/dev/channel/control", O_RDWR), region = open("/dev/region/motor", O_RDONLY);
    if (channel < 0 || region < 0)
        err(1, "the control loop is not in this system");
    const volatile struct motor *motor = mmap(NULL, sizeof *motor, PROT_READ, MAP_SHARED, region, 0);
    if (motor == MAP_FAILED)
        err(1, "mmap");

    for (int at = 1; at < count; at++) {
        char *end;
        struct call call = { SET_TARGET, 1, { strtoull(arguments[at], &end, 10) } };
        if (end == arguments[at] || *end != '\0')
            errx(2, "'%s' is not a number", arguments[at]);
        uint64_t first_step = motor->steps, notifications;
        if (ioctl(channel, CHANNEL_CALL, &call) < 0)
            err(1, "call");
        if (call.label != 0)
            errx(2, "the control loop refuses %s rpm", arguments[at]);
        struct pollfd settled = { .fd = channel, .events = POLLIN };
        if (poll(&settled, 1, 30000) != 1 || read(channel, &notifications, sizeof notifications) < 0)
            errx(1, "the motor did not settle");
        printf("%lu rpm after %lu steps\n", motor->rpm, motor->steps - first_step);
    }
}
