/* Changes of the signal mask, which Quoll's gate makes itself from a thread's second on. */
#include "check.h"

#include <ucontext.h>

static long change(int how, const void *set, void *old) { return syscall(SYS_rt_sigprocmask, how, set, old, 8); }
static uint64_t bit(int signal) { return 1UL << (signal - 1); }

static uint64_t mask(void) {
    uint64_t old;
    OK(change(SIG_BLOCK, NULL, &old));
    return old;
}

CASE(each_change) {
    uint64_t set = 0, old;
    OK(change(SIG_SETMASK, &set, NULL));
    set = bit(SIGUSR1) | bit(64);
    OK(change(SIG_BLOCK, &set, &old));
    CHECK(old == 0 && mask() == set);
    set = bit(64) | bit(SIGHUP);
    OK(change(SIG_UNBLOCK, &set, &set));
    CHECK(set == (bit(SIGUSR1) | bit(64)) && mask() == bit(SIGUSR1));
    set = -1;
    OK(syscall(SYS_rt_sigprocmask, 1L << 32 | SIG_SETMASK, &set, NULL, 8));
    EQ(mask(), ~(bit(SIGKILL) | bit(SIGSTOP)));
    STR(file_field("/proc/self/status", "SigBlk:"), "fffffffffffbfeff");
    IN_CHILD(EQ(mask(), ~(bit(SIGKILL) | bit(SIGSTOP))));
}

CASE(errors) {
    uint64_t set = bit(SIGUSR1), old = 7, before = mask();
    ERR(change(3, &set, &old), EINVAL);
    ERR(change(-1, &set, &old), EINVAL);
    ERR(syscall(SYS_rt_sigprocmask, SIG_BLOCK, &set, &old, 16), EINVAL);
    ERR(change(SIG_BLOCK, bad, &old), EFAULT);
    ERR(change(SIG_BLOCK, (void *)-4096L, &old), EFAULT);
    CHECK(old == 7 && mask() == before);
    OK(change(3, NULL, &old));
    char *pages = map_pages(2, MAP_PRIVATE);
    OK(change(SIG_BLOCK, pages + 1, pages + PAGE - 3));
    OK(mprotect(pages + PAGE, PAGE, PROT_READ));
    ERR(change(SIG_BLOCK, &set, pages + PAGE), EFAULT);
    EQ(mask(), before | set);
}

CASE(unblocking_delivers_before_it_returns) {
    count_signal(SIGUSR1, 0);
    for (int round = 1; round <= 6; round++) {
        block(SIGUSR1);
        if (round % 3 == 0)
            IN_CHILD(OK(kill(getppid(), SIGUSR1)));
        else
            OK(round % 3 == 1 ? raise(SIGUSR1) : kill(getpid(), SIGUSR1));
        EQ(caught[SIGUSR1], round - 1);
        unblock(SIGUSR1);
        EQ(caught[SIGUSR1], round);
    }
}

static atomic_int stage, handled, handler_thread;
static _Thread_local volatile int handled_here;

static void note_thread(int, siginfo_t *, void *) { handler_thread = gettid(); handled_here++; handled++; }

static void *unblock_later(void *) {
    CHECK(is_blocked(SIGUSR1));
    stage = 1;
    while (stage != 2) sched_yield();
    unblock(SIGUSR1);
    EQ(handler_thread, gettid());
    return NULL;
}

CASE(any_thread_that_unblocks_gets_the_signal_of_its_process) {
    on_signal(SIGUSR1, note_thread, 0);
    block(SIGUSR1);
    pthread_t older = start_thread(unblock_later, NULL);
    UNTIL(stage == 1);
    OK(kill(getpid(), SIGUSR1));
    stage = 2;
    join_thread(older);
    OK(kill(getpid(), SIGUSR1));
    stage = 0;
    pthread_t younger = start_thread(unblock_later, NULL);
    UNTIL(stage == 1);
    stage = 2;
    join_thread(younger);
    EQ(handled, 2);
}

static void *flicker(void *) {
    while (stage == 0) {
        unblock(SIGRTMIN);
        block(SIGRTMIN);
        int before = handled_here;
        CHECK(is_blocked(SIGRTMIN) && handled_here == before);
    }
    return NULL;
}

CASE(no_signal_is_lost_or_let_in_while_masks_change) {
    on_signal(SIGRTMIN, note_thread, 0);
    block(SIGRTMIN);
    pthread_t threads[] = {start_thread(flicker, NULL), start_thread(flicker, NULL)};
    for (int sent = 1; sent <= 100; sent++) {
        OK(sent % 2 ? kill(getpid(), SIGRTMIN) : pthread_kill(threads[sent / 2 % 2], SIGRTMIN));
        UNTIL(handled == sent);
    }
    stage = 1;
    join_thread(threads[0]), join_thread(threads[1]);
}

static void raise_other(int, siginfo_t *, void *) {
    block(SIGUSR2);
    raise(SIGUSR2);
    EQ(caught[SIGUSR2], 0);
}

CASE(return_from_a_handler_delivers_what_it_unblocks) {
    count_signal(SIGUSR2, 0);
    on_signal(SIGUSR1, raise_other, 0);
    raise(SIGUSR1);
    CHECK(caught[SIGUSR2] == 1 && !is_blocked(SIGUSR2) && !is_blocked(SIGUSR1));
}

static void set_stack(int, siginfo_t *, void *) {
    OK(sigaltstack(&(stack_t){.ss_sp = map_pages(16, MAP_PRIVATE), .ss_size = 16 * PAGE}, NULL));
}

static void set_stack_in_frame(int, siginfo_t *, void *frame) {
    ((ucontext_t *)frame)->uc_stack = (stack_t){.ss_sp = map_pages(16, MAP_PRIVATE), .ss_size = 16 * PAGE};
}

CASE(return_from_a_handler_restores_the_stack_in_its_frame) {
    stack_t stack = {.ss_sp = map_pages(8, MAP_PRIVATE), .ss_size = 8 * PAGE};
    OK(sigaltstack(&stack, NULL));
    on_signal(SIGUSR1, set_stack, 0);
    raise(SIGUSR1);
    CHECK(sigaltstack(NULL, &stack) == 0 && stack.ss_size == 8 * PAGE);
    on_signal(SIGUSR1, set_stack_in_frame, 0);
    raise(SIGUSR1);
    CHECK(sigaltstack(NULL, &stack) == 0 && stack.ss_size == 16 * PAGE);
}

CASE(a_long_queue_keeps_its_order) {
    block(SIGRTMIN), block(SIGRTMIN + 1);
    for (int value = 0; value < 600; value++) OK(sigqueue(getpid(), SIGRTMIN + value % 2, (union sigval){value}));
    for (int value = 1; value < 600; value += 2) EQ(take_signal(SIGRTMIN + 1).si_int, value);
    CHECK(is_pending(SIGRTMIN) && !is_pending(SIGRTMIN + 1));
    EQ(take_signal(SIGRTMIN).si_int, 0);
    signal(SIGRTMIN, SIG_IGN);
    CHECK(!is_pending(SIGRTMIN));
}
