/* Makes two profiles: of a function whose length is known, and of a system call. */
#include <fcntl.h>
#include <unistd.h>

#include "../../../libs/profile/profile.h"

enum { OPERATIONS = 50 };

/* 202 instructions. */
void spin(void);
__asm__(".text\n.type spin, %function\nspin: mov x0, #100\n1: subs x0, x0, #1\nb.ne 1b\nret\n.size spin, . - spin");

int main(void)
{
    for (int i = 0; i < OPERATIONS; i++) {
        spin();
        profile_start();
        spin();
        profile_stop();
    }
    profile_end(OPERATIONS);

    profile_start();
    for (int i = 0; i < OPERATIONS; i++)
        if (close(open("/", O_RDONLY)) != 0)
            return 1;
    profile_end(OPERATIONS);
}
