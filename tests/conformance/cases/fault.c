/* The signals that faults raise, and their details. */
#include "check.h"

#include <alloca.h>
#include <setjmp.h>
#include <ucontext.h>

static sigjmp_buf escape;
static ucontext_t context;

static void record(int, siginfo_t *info, void *frame) {
    last_signal = *info;
    context = *(ucontext_t *)frame;
    siglongjmp(escape, 1);
}

#define FAULTS(signal, code, ...)                                       \
    on_signal(signal, record, SA_ONSTACK);                              \
    if (!sigsetjmp(escape, 1)) { __VA_ARGS__; FAIL("there was no fault"); } \
    EQ(last_signal.si_signo, signal);                                   \
    EQ(last_signal.si_code, code)

static volatile char *page_with(int protection) { return OK(mmap(NULL, PAGE, protection, ANON, -1, 0)); }

CASE(unmapped_address) {
    FAULTS(SIGSEGV, SEGV_MAPERR, *(volatile char *)bad);
    EQ(last_signal.si_addr, bad);
    EQ(context.uc_mcontext.fault_address, bad);
}

CASE(kernel_address) { FAULTS(SIGSEGV, SEGV_MAPERR, *(volatile char *)0xffff800000001000); }

CASE(read_only_page) {
    volatile char *p = page_with(PROT_READ);
    FAULTS(SIGSEGV, SEGV_ACCERR, p[123] = 1);
    EQ(last_signal.si_addr, p + 123);
}

CASE(inaccessible_page) {
    volatile char *p = page_with(PROT_NONE);
    FAULTS(SIGSEGV, SEGV_ACCERR, p[5]);
    EQ(last_signal.si_addr, p + 5);
}

CASE(own_code_is_read_only) { FAULTS(SIGSEGV, SEGV_ACCERR, *(volatile char *)record = 0); }

CASE(jump_to_data) {
    volatile char *p = page_with(RW);
    FAULTS(SIGSEGV, SEGV_ACCERR, ((void (*)(void))p)());
    EQ(last_signal.si_addr, p);
    EQ(context.uc_mcontext.pc, p);
}

CASE(past_the_end_of_a_file) {
    volatile char *p = OK(mmap(NULL, 2 * PAGE, RW, MAP_PRIVATE, make_file("file", "x"), 0));
    FAULTS(SIGBUS, BUS_ADRERR, p[PAGE + 9]);
    EQ(last_signal.si_addr, p + PAGE + 9);
}

CASE(misaligned_exclusive_load) {
    volatile char *p = page_with(RW);
    FAULTS(SIGBUS, BUS_ADRALN, __asm__ volatile("ldxr x9, [%0]" ::"r"(p + 13) : "x9"));
}

CASE(undefined_instruction) {
    FAULTS(SIGILL, ILL_ILLOPC, __asm__ volatile("udf #7"));
    EQ(*(uint32_t *)last_signal.si_addr, 7);
    EQ(context.uc_mcontext.pc, last_signal.si_addr);
}

CASE(breakpoint) {
    FAULTS(SIGTRAP, TRAP_BRKPT, __asm__ volatile("brk #0"));
    EQ(*(uint32_t *)context.uc_mcontext.pc, 0xd4200000);
}

static int was_write(void) {
    struct _aarch64_ctx *record = (void *)context.uc_mcontext.__reserved;
    while (record->magic != ESR_MAGIC) CHECK(record->magic), record = (void *)((char *)record + record->size);
    return ((struct esr_context *)record)->esr >> 6 & 1;
}

CASE(syndrome_tells_writes_from_reads) {
    FAULTS(SIGSEGV, SEGV_MAPERR, *(volatile char *)bad = 0);
    EQ(was_write(), 1);
    FAULTS(SIGSEGV, SEGV_MAPERR, *(volatile char *)bad);
    EQ(was_write(), 0);
}

static void unprotect(int, siginfo_t *info, void *) { OK(mprotect((void *)((long)info->si_addr & -PAGE), PAGE, RW)); }

CASE(handler_repairs_and_the_access_repeats) {
    volatile char *p = page_with(PROT_NONE);
    on_signal(SIGSEGV, unprotect, 0);
    p[1] = 42;
    EQ(p[1], 42);
}

static void emulate(int, siginfo_t *, void *frame) {
    mcontext_t *machine = &((ucontext_t *)frame)->uc_mcontext;
    machine->regs[17] += machine->regs[16];
    machine->pc += 4;
}

CASE(handler_changes_registers) {
    on_signal(SIGILL, emulate, 0);
    long sum;
    __asm__ volatile("mov x16, #40; mov x17, #2; udf #0; mov %0, x17" : "=r"(sum)::"x16", "x17");
    EQ(sum, 42);
}

CASE(blocked_or_ignored_fault_kills) {
    DIES(SIGSEGV, count_signal(SIGSEGV, 0); block(SIGSEGV); *(volatile char *)bad);
    DIES(SIGSEGV, signal(SIGSEGV, SIG_IGN); *(volatile char *)bad);
    DIES(SIGILL, __asm__ volatile("udf #0"));
}

static void overflow(void) {
    for (;;) *(volatile char *)alloca(PAGE) = 1;
}

CASE(stack_overflow_reaches_the_alternate_stack) {
    OK(sigaltstack(&(stack_t){.ss_sp = map_pages(16, MAP_PRIVATE), .ss_size = 16 * PAGE}, NULL));
    FAULTS(SIGSEGV, SEGV_MAPERR, overflow());
}

CASE(stack_overflow_without_one_kills) { DIES(SIGSEGV, count_signal(SIGSEGV, 0); overflow()); }

CASE(return_to_a_damaged_frame_kills) {
    DIES(SIGSEGV, __asm__ volatile("mov x9, #16; mov sp, x9; mov x8, %0; svc #0" ::"i"(SYS_rt_sigreturn) : "x8", "x9"));
}
