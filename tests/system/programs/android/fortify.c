/* Calls each checked function with just enough room, and then, in a child, with one byte too little. */
#include "ndk.h"

typedef long Checked(long, ...);
Checked __memcpy_chk, __memset_chk, __strcpy_chk, __strcat_chk, __strncat_chk, __strncpy_chk2, __strlen_chk;
Checked __strchr_chk, __sprintf_chk, __snprintf_chk, __read_chk, __fwrite_chk, __FD_SET_chk, __poll_chk, __open_2;

static char buffer[256];
#define TO ((long)buffer)

static void dies(int pid, int line) {
    int status;
    if (waitpid(pid, &status, 0) != pid || (status & 0x7f) != 6) printf("line %d was not stopped\n", line);
}

#define DIES(call) do { int pid = fork(); if (!pid) call, _exit(0); dies(pid, __LINE__); } while (0)
#define NEEDS(bytes, call) do { long room = bytes - 1; DIES(call); room++; call; } while (0)

__attribute__((noinline)) static void overflow(size_t bytes) {
    char small[8], *volatile hidden = small;
    memset(hidden, 1, bytes);
}

int main(void) {
    NEEDS(3, __memset_chk(TO, 'x', 3L, room));
    NEEDS(2, __memcpy_chk(TO, "ab", 2L, room));
    SAME(buffer, "abx");
    NEEDS(3, __strcpy_chk(TO, "cd", room));
    NEEDS(5, __strcat_chk(TO, "ef", room));
    NEEDS(6, __strncat_chk(TO, "gh", 1L, room));
    NEEDS(6, CHECK(__strlen_chk(TO, room) == 5));
    NEEDS(3, CHECK(__strchr_chk(TO, 'e', room) == TO + 2));
    SAME(buffer, "cdefg");
    NEEDS(3, __strncpy_chk2(TO, "ab", 8L, 8L, room));
    NEEDS(14, __sprintf_chk(TO, 0, room, "%d %d %d %d %d %.1f", 1, 2, 3, 4, 5, 6.5));
    SAME(buffer, "1 2 3 4 5 6.5");
    CHECK((int)__sprintf_chk(TO, 0, SIZE_MAX, "%s", "unknown size") == 12);
    NEEDS(4, __snprintf_chk(TO, 4L, 0, room, "%s", "truncated"));
    NEEDS(9, __read_chk(0, TO, 9L, room));
    NEEDS(16, __poll_chk(TO + 128, 2, 0, room));
    NEEDS(16, __FD_SET_chk(65, TO + 64, room));
    CHECK(buffer[64 + 8] == 2 && (int)__open_2((long)"/", 0) >= 0);
    DIES(__open_2((long)"new", 0100));
    DIES(overflow(16));
    NEEDS(3, __fwrite_chk(TO, 1L, 3L, &__sF[1], room));
}
