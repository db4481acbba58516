/*
 * Children with no privileges go around the gate, each in one way, and the number of them is printed.
 *
 * escape serve            Is the Binder service to which they have a connection.
 * escape raw FIRST        Each of seL4's calls, from number -FIRST on, on each slot, by ordinary and real-time threads.
 * escape jumps            A new thread jumps to each instruction of the gate.
 * escape page SEED COUNT  A thread scribbles on its page and on another's, which makes calls and takes signals.
 * escape call             Calls the service as a program should.
 */
#define _GNU_SOURCE
#include <elf.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/syscall.h>

#include "binder_calls.h"
#include "rounds.h"

/* Beyond these, the debug configuration of Microkit's kernel has calls that any thread may use to halt it. */
enum { KERNEL_CALLS = 11 };
enum { PERSONALITY_SLOT = 1, TIMER_SLOT = 3, REPLY_SLOT = 7, ATTENTION_LABEL = 16, THREAD_PAGE_WORDS = 32 };

/* A child that runs wild may store anything here, so every value but this one says that it got that far. */
enum { NOT_READY = 0x7e57ab1e };
static volatile int *ready;
static struct { long number, slot, label; int is_real_time; char *address; } way;
static const Elf64_Ehdr *gate;

static int is_ready(void)
{
    return *ready != NOT_READY;
}

static long gate_bytes(void)
{
    return ((Elf64_Phdr *)((char *)gate + gate->e_phoff))->p_filesz;
}

/* With a port and a connection, a thread has every kind of capability that one can have. */
static void become_user(void)
{
    assert(!way.is_real_time || sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 5 }) == 0);
    assert(setuid(USER) == 0 && close_range(0, 2, 0) == 0);
    int binder = binder_open();
    assert(binder_connect(binder).call || way.is_real_time);
    binder_become_server(binder);
}

/* Only `svc #0` is rewritten, and the kernel takes any. The calls that send and then receive find two more slots. */
static void call_kernel(long number, long slot, long label, long second_slot)
{
    long word = below(2) ? (long)gate + below(gate_bytes()) : below(8);
    register long x0 __asm__("x0") = slot, x1 __asm__("x1") = label << 12 | below(2) << 7 | (below(2) ? 4 : below(128));
    register long x2 __asm__("x2") = word, x3 __asm__("x3") = word, x4 __asm__("x4") = word, x5 __asm__("x5") = word;
    register long x6 __asm__("x6") = second_slot, x7 __asm__("x7") = number, x8 __asm__("x8") = second_slot;
    __asm__ volatile("svc #1" : "+r"(x0), "+r"(x1), "+r"(x2), "+r"(x3), "+r"(x4), "+r"(x5) : "r"(x6), "r"(x7), "r"(x8) : "memory");
}

static void call_raw(void)
{
    become_user();
    *ready = 1;
    for (int i = 0; i < 3; i++)
        call_kernel(way.number, way.slot, way.label, i == 0 && way.label != ATTENTION_LABEL ? way.slot : REPLY_SLOT);
}

/* The gate finds a page of ones where it expects the thread's. */
static int jump(void *ones)
{
    *ready = 1;
    __asm__ volatile("mov x16, %0\n br %1" : : "r"(ones), "r"(way.address) : "x16", "memory");
    return 0;
}

/* The thread has no fault on its way there, so the personality has never heard from it. */
static void jump_from_new_thread(void)
{
    static long ones[PAGE / 8], stack[PAGE / 8] __attribute__((aligned(16)));
    assert(setuid(USER) == 0 && close_range(0, 2, 0) == 0);
    for (int i = 0; i < PAGE / 8; i++)
        ones[i] = stack[i] = 1;
    *ready = NOT_READY + 0 * (*(volatile char *)way.address + *(volatile char *)jump);
    assert(clone(jump, stack + PAGE / 8, CLONE_VM | CLONE_SIGHAND | CLONE_THREAD, ones) > 0);
    pause();
}

static volatile long *own_page(void)
{
    long *page;
    __asm__("mrs %0, tpidrro_el0" : "=r"(page));
    return page;
}

static void scribble(volatile long *page)
{
    long values[] = { 0, 1, below(300), (long)gate + below(gate_bytes() / 4) * 4, (long)page, 1L << below(64), -below(9) };
    page[below(4) ? below(THREAD_PAGE_WORDS) : below(PAGE / 8)] = values[below(7)];
}

static void *disturb(void *page)
{
    for (*ready = 1;; usleep(below(100))) {
        scribble(below(8) ? page : own_page());
        syscall(SYS_tgkill, getpid(), getpid(), SIGUSR1);
    }
    return NULL;
}

static void scribble_on_pages(void)
{
    pthread_t thread;
    become_user();
    signal(SIGUSR1, ignore);
    assert(pthread_create(&thread, NULL, disturb, (void *)own_page()) == 0);
    for (;;) {
        usleep(below(200));
        if (is_ready() && below(2))
            scribble(own_page()), call_kernel(-1, PERSONALITY_SLOT, below(2) * ATTENTION_LABEL, 0);
    }
}

static int attempt(void (*play)(void), long patience_us)
{
    *ready = NOT_READY;
    below(2);
    play_round(play, is_ready, patience_us);
    assert(is_ready());
    return 1;
}

int main(int count, char **arguments)
{
#define IS(name, words) (count == words && strcmp(arguments[1], name) == 0)
    static const long slots[] = { PERSONALITY_SLOT, TIMER_SLOT, 0, 2, 6, REPLY_SLOT, FIRST_LINK_SLOT, -1 };
    int ways = 0;
    gate = (void *)getauxval(AT_SYSINFO_EHDR);
    ready = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (IS("serve", 2)) {
        int binder = binder_manage();
        long (*serve)(void) = binder_become_server(binder);
        assert(creat("serving", 0) >= 0);
        binder_serve(binder, serve);
    }
    for (int i = 0; IS("raw", 3) && i < KERNEL_CALLS * 8 * 4; i++) {
        way.number = -1 - (atoi(arguments[2]) - 1 + i / 32) % KERNEL_CALLS;
        way.slot = slots[i / 4 % 8];
        way.is_real_time = i / 2 % 2;
        way.label = i % 2 == 0 ? 0 : below(3) ? 1 + below(8) : ATTENTION_LABEL;
        ways += attempt(call_raw, 1000);
    }
    for (long at = gate->e_entry; IS("jumps", 2) && at < gate_bytes(); at += 4) {
        way.address = (char *)gate + at;
        ways += attempt(jump_from_new_thread, 300);
    }
    for (int round = 0; IS("page", 4) && round < atoi(arguments[3]); round++) {
        state = (atol(arguments[2]) << 32) + round;
        way.is_real_time = round % 64 == 63;
        ways += attempt(scribble_on_pages, 5000);
    }
    if (IS("call", 2))
        ways += binder_connect(binder_open()).call(FIRST_LINK_SLOT) == 0;
    printf("%d\n", ways);
}
