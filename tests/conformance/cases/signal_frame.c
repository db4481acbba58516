/* What a handler runs on, and what it finds and leaves in the interrupted context. */
#include "check.h"

#include <fenv.h>
#include <setjmp.h>
#include <ucontext.h>

enum { STACK_BYTES = 16 * PAGE, AUTODISARM = 1U << 31 };
static char *stack;

static void use_alternate_stack(int flags) {
    stack = map_pages(STACK_BYTES / PAGE, MAP_PRIVATE);
    OK(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = STACK_BYTES, .ss_flags = flags}, NULL));
}

static int stack_flags(void) {
    stack_t current;
    OK(sigaltstack(NULL, &current));
    return current.ss_flags;
}

static void note_stack(int signal, siginfo_t *, void *frame) {
    EQ((long)frame % 16, 0);
    caught[signal] = (char *)frame > stack && (char *)frame < stack + STACK_BYTES ? 'A' : 'N';
    caught[0] = stack_flags();
}

CASE(alternate_stack_is_used_on_request) {
    EQ(stack_flags(), SS_DISABLE);
    use_alternate_stack(0);
    on_signal(SIGUSR1, note_stack, 0);
    on_signal(SIGUSR2, note_stack, SA_ONSTACK);
    raise(SIGUSR1);
    raise(SIGUSR2);
    CHECK(caught[SIGUSR1] == 'N' && caught[SIGUSR2] == 'A' && caught[0] == SS_ONSTACK);
    IN_CHILD(EQ(stack_flags(), 0));
}

static void nest(int, siginfo_t *, void *frame) {
    EQ(((ucontext_t *)frame)->uc_stack.ss_sp, stack);
    ERR(sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL), EPERM);
    raise(SIGUSR2);
}

CASE(handlers_nest_on_the_alternate_stack) {
    use_alternate_stack(0);
    on_signal(SIGUSR1, nest, SA_ONSTACK);
    on_signal(SIGUSR2, note_stack, SA_ONSTACK);
    raise(SIGUSR1);
    EQ(caught[SIGUSR2], 'A');
}

CASE(autodisarm) {
    use_alternate_stack(AUTODISARM);
    on_signal(SIGUSR1, note_stack, SA_ONSTACK);
    raise(SIGUSR1);
    CHECK(caught[SIGUSR1] == 'A' && caught[0] == SS_DISABLE && stack_flags() == (int)AUTODISARM);
}

static void *ask_flags(void *) { return (void *)(long)stack_flags(); }

CASE(alternate_stack_errors_and_new_threads) {
    use_alternate_stack(0);
    ERR(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = 100}, NULL), ENOMEM);
    ERR(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = STACK_BYTES, .ss_flags = 8}, NULL), EINVAL);
    EQ(join_thread(start_thread(ask_flags, NULL)), SS_DISABLE);
}

static void edit_frame(int, siginfo_t *, void *frame) {
    ucontext_t *context = frame;
    struct fpsimd_context *vectors = (void *)context->uc_mcontext.__reserved;
    CHECK(vectors->head.magic == FPSIMD_MAGIC && vectors->head.size == sizeof *vectors);
    EQ(context->uc_mcontext.regs[17], 77);
    EQ(context->uc_mcontext.regs[0], 0);
    EQ(vectors->vregs[31] >> 64, 77);
    vectors->vregs[31] = 88;
    sigaddset(&context->uc_sigmask, SIGHUP);
}

CASE(frame_shows_and_sets_vectors_and_mask) {
    long value;
    on_signal(SIGUSR1, edit_frame, 0);
    __asm__ volatile("mov x0, %1; mov x17, #77; dup v31.2d, x17; mov x1, %2; mov x8, %3; svc #0; mov %0, v31.d[0]"
                     : "=r"(value)
                     : "r"((long)getpid()), "i"(SIGUSR1), "i"(SYS_kill)
                     : "x0", "x1", "x8", "x17", "v31", "memory");
    EQ(value, 88);
    CHECK(is_blocked(SIGHUP));
}

static void clobber(int signal, siginfo_t *, void *) {
    fesetround(FE_TOWARDZERO);
    __asm__ volatile("movi v0.16b, #9; movi v31.16b, #9; mov x16, #9; mov x17, #9; cmp x16, #1" ::: "v0", "v31", "x16",
        "x17");
    caught[signal]++;
}

CASE(interrupted_code_keeps_registers_and_flags) {
    keep_interrupting(0);
    on_signal(SIGALRM, clobber, 0);
    fesetround(FE_UPWARD);
    long sum;
    __asm__ volatile("mov x16, #1; mov x17, #2; dup v0.2d, x16; dup v31.2d, x17; cmp x16, x16\n"
                     "1: ldr w9, [%1]; tbz w9, #3, 1b\n"
                     "cset %0, eq; add %0, %0, x16; add %0, %0, x17;\n"
                     "add v0.2d, v0.2d, v31.2d; mov x9, v0.d[1]; add %0, %0, x9"
                     : "=&r"(sum) : "r"(&caught[SIGALRM]) : "x9", "x16", "x17", "v0", "v31", "cc", "memory");
    EQ(sum, 7);
    EQ(fegetround(), FE_UPWARD);
}

CASE(signals_during_system_calls_change_no_result) {
    struct ends p = make_pipe(0);
    pid_t own = getpid();
    count_signal(SIGALRM, SA_RESTART);
    OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 1000}, {0, 1000}}, NULL));
    for (long sent = 0, got; caught[SIGALRM] < 200; sent++) {
        CHECK(write(p.out, &sent, 8) == 8 && read(p.in, &got, 8) == 8 && got == sent);
        CHECK(getpid() == own && now_ns(CLOCK_MONOTONIC) > 0);
    }
}

static sigjmp_buf escape;
static void jump(int, siginfo_t *, void *) { siglongjmp(escape, 1); }

CASE(jump_out_of_a_blocked_call) {
    struct ends p = make_pipe(0);
    on_signal(SIGALRM, jump, 0);
    for (volatile int i = 0; i < 20; i++)
        if (!sigsetjmp(escape, 1)) ualarm(1000, 0), read(p.in, (char[1]){}, 1), FAIL("the read returned");
    PUT(p.out, "whole");
    GET(p.in, "whole");
}

static void restore(void) { __asm__ volatile("mov x8, %0; svc #0" ::"i"(SYS_rt_sigreturn)); }
static void note_return(int signal) { caught[signal] = __builtin_return_address(0) == restore; }

CASE(own_restorer) {
    enum { RESTORER = 0x04000000 };
    OK(syscall(SYS_rt_sigaction, SIGUSR1, (long[]){(long)note_return, RESTORER, (long)restore, 0}, NULL, 8));
    raise(SIGUSR1);
    EQ(caught[SIGUSR1], 1);
}

/* Unwinders know a signal frame by these two instructions. */
static void check_trampoline(int signal) {
    caught[signal] = *(uint64_t *)__builtin_return_address(0) == 0xd4000001d2801168;
}

CASE(standard_restorer_is_recognisable) {
    signal(SIGUSR1, check_trampoline);
    raise(SIGUSR1);
    EQ(caught[SIGUSR1], 1);
}
