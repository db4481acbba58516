/* Has 200,000 mapping symbols in no order, which the search for its system calls must sort. */
#include <stdio.h>

__asm__(".text\n"
        "marked: .fill 200000, 4, 0\n"
        ".macro mark\n"
        ".set \"$d.\\@\", marked + 4 * (\\@ * 7919 % 200000)\n"
        ".endm\n"
        ".rept 200000\n mark\n.endr\n"
        "nop\n");

int main(void)
{
    puts("started");
}
