/*
 * seL4 takes its own call's number from x7, which Linux ignores. This makes system calls with each such number there,
 * and checks their results, and that they change no register but x0.
 */
#include <assert.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

struct registers {
    long x[31], flags, v[32][2];
};

/* Loads every register from its argument, executes svc, and stores them back. It can run at any address. */
typedef void caller(struct registers *);
__attribute__((visibility("hidden"))) extern char call_start[], template_start[], template_end[];
__asm__(".macro pairs op, kind, base, size, first, second, rest:vararg\n"
        "    \\op \\kind\\first, \\kind\\second, [\\base, \\first * \\size]\n"
        "    .ifnb \\rest; pairs \\op, \\kind, \\base, \\size, \\rest; .endif\n"
        ".endm\n"
        ".macro all op\n"
        "    add x0, x30, 256\n"
        "    pairs \\op, q, x0, 16, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31\n"
        "    pairs \\op, x, x30, 8, 2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29\n"
        ".endm\n"
        ".macro callers op\n"
        "    pairs \\op, d, sp, 8, 8,9,10,11,12,13,14,15\n"
        "    pairs \\op, x, sp, 8, 19,20,21,22,23,24,25,26,27,28,29,30\n"
        ".endm\n"
        ".macro body\n"
        "    sub sp, sp, 256; callers stp; str x0, [sp]\n"
        "    mov x30, x0; all ldp\n"
        "    ldr x0, [x30, 248]; msr nzcv, x0\n"
        "    ldp x0, x1, [x30]; ldr x30, [x30, 240]\n"
        "    svc 0\n"
        "    str x30, [sp, 8]; ldr x30, [sp]; stp x0, x1, [x30]\n"
        "    ldr x0, [sp, 8]; mrs x1, nzcv; stp x0, x1, [x30, 240]\n"
        "    all stp\n"
        "    callers ldp; add sp, sp, 256; ret\n"
        ".endm\n"
        ".section .rodata; .balign 4; template_start: body; template_end:\n"
        ".text; .balign 4; .type call_start, %function; call_start: body; .size call_start, . - call_start\n");

static void check(caller *call, long x7, long number, long x0, long x1, long x2, long result)
{
    struct registers before;
    for (size_t i = 0; i < sizeof before; i++)
        ((unsigned char *)&before)[i] = i % 251 + x7;
    before.x[0] = x0, before.x[1] = x1, before.x[2] = x2, before.x[7] = x7, before.x[8] = number;
    before.flags = (x7 & 15) << 28;
    struct registers after = before;
    call(&after);
    before.x[0] = result;
    for (size_t i = 0; i < sizeof before / sizeof(long); i++) {
        if (memcmp((long *)&before + i, (long *)&after + i, sizeof(long)) != 0) {
            fprintf(stderr, "call %ld with x7 = %ld: word %zu of the registers is wrong\n", number, x7, i);
            _exit(1);
        }
    }
}

static void check_all(caller *call, const char *place)
{
    int ends[2], count = 0;
    assert(pipe(ends) == 0);
    for (long x7 = -40; x7 <= 24; x7++, count++) {
        long received = ~x7;
        check(call, x7, SYS_getpid, 0, 0, 0, getpid());
        check(call, x7, SYS_write, ends[1], (long)&x7, sizeof x7, sizeof x7);
        check(call, x7, SYS_read, ends[0], (long)&received, sizeof received, sizeof received);
        assert(received == x7);
        check(call, x7, SYS_nanosleep, (long)(long[]){ 0, 100000 }, 0, 0, 0);
        check(call, x7, SYS_close, -1, 0, 0, -EBADF);
        check(call, x7, 4000, 0, 0, 0, -ENOSYS);
    }
    printf("%d values in %s\n", count, place);
}

int main(void)
{
    check_all((caller *)call_start, "the file");

    size_t size = template_end - template_start;
    char *copy = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert(copy != MAP_FAILED);
    memcpy(copy, template_start, size);
    __builtin___clear_cache(copy, copy + size);
    assert(mprotect(copy, size, PROT_READ | PROT_EXEC) == 0);
    check_all((caller *)copy, "new code");
}
