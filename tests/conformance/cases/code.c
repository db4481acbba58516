/* Code made at run time, and what a system call does to registers. */
#include "check.h"

#include <sys/auxv.h>

#define MOVE(reg, value) (0xd2800000 | (value) << 5 | (reg))
#define SVC 0xd4000001
#define RET 0xd65f03c0
#define RWX (RW | PROT_EXEC)

static const uint32_t GETPPID[] = {MOVE(8, SYS_getppid), SVC, RET};

static long call(void *code) {
    __builtin___clear_cache(code, (char *)code + 64);
    return ((long (*)(void))code)();
}

CASE(written_then_protected) {
    uint32_t *code = (uint32_t *)map_pages(1, MAP_PRIVATE);
    for (int value = 1; value < 4; value++) {
        OK(mprotect(code, PAGE, RW));
        code[0] = MOVE(0, value), code[1] = RET;
        OK(mprotect(code, PAGE, PROT_READ | PROT_EXEC));
        EQ(call(code), value);
    }
}

CASE(rewritten_while_executable) {
    uint32_t *code = OK(mmap(NULL, PAGE, RWX, ANON, -1, 0));
    for (int value = 1; value < 4; value++) {
        code[0] = MOVE(0, value), code[1] = RET;
        EQ(call(code), value);
    }
}

CASE(makes_a_system_call) {
    void *code = memcpy(map_pages(1, MAP_PRIVATE), GETPPID, sizeof GETPPID);
    OK(mprotect(code, PAGE, PROT_READ | PROT_EXEC));
    EQ(call(code), getppid());
    IN_CHILD(EQ(call(code), getppid()));
}

CASE(makes_a_system_call_from_a_writable_page) {
    uint32_t *code = OK(mmap(NULL, PAGE, RWX, ANON, -1, 0));
    code[0] = MOVE(0, 1), code[1] = RET;
    EQ(call(code), 1);
    EQ(call(memcpy(code + 16, GETPPID, sizeof GETPPID)), getppid());
}

CASE(makes_a_system_call_after_moving) {
    void *code = memcpy(map_pages(1, MAP_PRIVATE), GETPPID, sizeof GETPPID);
    OK(mprotect(code, PAGE, PROT_READ | PROT_EXEC));
    EQ(call(code), getppid());
    EQ(call(OK(mremap(code, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, map_pages(1, MAP_PRIVATE)))), getppid());
}

CASE(written_through_a_second_view) {
    int fd = OK(memfd_create("code", 0));
    OK(ftruncate(fd, PAGE));
    uint32_t *writable = OK(mmap(NULL, PAGE, RW, MAP_SHARED, fd, 0));
    void *code = OK(mmap(NULL, PAGE, PROT_READ | PROT_EXEC, MAP_SHARED, fd, 0));
    writable[0] = MOVE(0, 9), writable[1] = RET;
    EQ(call(code), 9);
    memcpy(writable, GETPPID, sizeof GETPPID);
    EQ(call(code), getppid());
    EQ(writable[1], SVC);
}

CASE(running_a_file_does_not_change_it) {
    int fd = make_file("code", "");
    EQ(write(fd, GETPPID, sizeof GETPPID), sizeof GETPPID);
    EQ(call(OK(mmap(NULL, PAGE, PROT_READ | PROT_EXEC, MAP_PRIVATE, fd, 0))), getppid());
    EQ(memcmp(file_text("code"), GETPPID, sizeof GETPPID), 0);
}

CASE(constant_that_looks_like_a_system_call) {
    static const volatile uint32_t constant[] __attribute__((section(".rodata"))) = {MOVE(8, 172), SVC, RET};
    EQ(constant[1] >> 16, 0xd400);
}

CASE(data_cannot_run) { DIES(SIGSEGV, call(memcpy(map_pages(1, MAP_PRIVATE), GETPPID, sizeof GETPPID))); }

/* Makes the call in x8 with x1 to x30 set to -1 to -30, and returns zero if they and the flags are kept. */
long changed_by(long number);
__asm__(".macro each, what\n"
        ".irp n,1,2,3,4,5,6,7,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30\n \\what \\n\n .endr\n"
        ".endm\n"
        ".macro save, n\n str x\\n, [sp, #8 * \\n]\n mov x\\n, #-\\n\n .endm\n"
        ".macro test, n\n add x\\n, x\\n, #\\n\n orr x0, x0, x\\n\n ldr x\\n, [sp, #8 * \\n]\n .endm\n"
        "changed_by: sub sp, sp, #256\n str x0, [sp]\n mov x8, x0\n each save\n"
        " mov x0, #0xa0000000\n msr nzcv, x0\n mov x0, #-1\n svc #0\n"
        " ldr x0, [sp]\n sub x8, x8, x0\n mrs x0, nzcv\n eor x0, x0, #0x80000000\n eor x0, x0, #0x20000000\n"
        " orr x0, x0, x8\n each test\n add sp, sp, #256\n ret");

CASE(system_calls_keep_registers) {
    long numbers[] = {SYS_getpid, SYS_close, SYS_sched_yield, SYS_clock_gettime, SYS_mmap, 9999};
    for (int i = 0; i < COUNT(numbers); i++) EQ(changed_by(numbers[i]), 0);
}

CASE(unknown_system_call) {
    ERR(syscall(9999), ENOSYS);
    ERR(syscall(-2), ENOSYS);
}

CASE(registers_that_programs_read) {
    long frequency, first, second, cache, zero_block;
    __asm__ volatile("mrs %0, cntfrq_el0; mrs %1, cntvct_el0" : "=r"(frequency), "=r"(first));
    nap_ms(1);
    __asm__ volatile("mrs %0, cntvct_el0; mrs %1, ctr_el0; mrs %2, dczid_el0" : "=r"(second), "=r"(cache),
        "=r"(zero_block));
    CHECK(frequency > 0 && second > first && cache != 0);
    if (getauxval(AT_HWCAP) & HWCAP_CPUID) __asm__ volatile("mrs %0, midr_el1" : "=r"(cache));
    char *p = memset(map_pages(1, MAP_PRIVATE), 1, PAGE);
    if (zero_block & 16) return;
    __asm__ volatile("dc zva, %0" ::"r"(p) : "memory");
    EQ(p[0], 0);
}
