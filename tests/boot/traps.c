/* Instructions that enter the kernel: Linux emulates some, and raises a signal at the others. */

#include <assert.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <ucontext.h>

static volatile int raised;
static volatile uint64_t raised_at;

static void step_over(int signal, siginfo_t *info, void *context)
{
    raised = signal;
    raised_at = (uint64_t)info->si_addr;
    ((ucontext_t *)context)->uc_mcontext.pc += 4;
}

#define EXPECT(instruction, signal)                                                 \
    do {                                                                            \
        uint64_t here;                                                              \
        __asm__ volatile("adr %0, 1f; 1: " instruction : "=r"(here) : : "memory");  \
        assert(raised == signal && raised_at == here);                              \
    } while (0)

int main(void)
{
    struct sigaction action = { .sa_sigaction = step_over, .sa_flags = SA_SIGINFO };
    sigaction(SIGILL, &action, NULL);
    sigaction(SIGTRAP, &action, NULL);

    uint64_t id, first, next;
    __asm__ volatile("mrs %0, midr_el1" : "=r"(id));
    __asm__ volatile("mrs %0, cntvct_el0" : "=r"(first));
    do
        __asm__ volatile("mrs %0, cntvct_el0" : "=r"(next));
    while (next == first && !raised);
    assert(!raised && id >> 24 == 'A' && next > first);

    /* glibc clears with dc zva if the processor says that it may. */
    static char block[1 << 16] = { 1 };
    void *(*volatile clear)(void *, int, size_t) = memset;
    clear(block, 0, sizeof block);
    assert(!raised && block[0] == 0);

    EXPECT("brk #1", SIGTRAP);
    EXPECT("udf #1", SIGILL);
    EXPECT("msr daifset, #2", SIGILL);
    puts("ok");
}
