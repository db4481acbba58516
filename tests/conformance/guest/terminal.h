/* Pseudo-terminals, for the families that need one. */
#pragma once
#include "check.h"

#include <pty.h>

static int master, slave;

static inline void open_terminal(void) { OK(openpty(&master, &slave, NULL, NULL, NULL)); }

/* Changes the slave's `settings` by the statements. */
#define CHANGE(...) \
    ({ struct termios settings; OK(tcgetattr(slave, &settings)); \
       __VA_ARGS__; OK(tcsetattr(slave, TCSANOW, &settings)); })

/* A terminal delivers in its own time and pieces, so this reads until it has as many bytes as the text. */
#define SHOWS(fd, expected) STR(read_exactly(fd, strlen(expected)), expected)

static inline char *read_exactly(int fd, size_t length) {
    char *buffer = calloc(1, length + 1);
    for (size_t got = 0, count; got < length; got += count)
        CHECK((count = OK(read(fd, buffer + got, length - got))) > 0);
    return buffer;
}
