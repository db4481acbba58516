/* Starts a program as an older NDK's crtbegin does: with a list of destructors between -1 and 0. */
#include "ndk.h"

int main(int, char **, char **);
_Noreturn void __libc_init(void *, void *, int (*)(int, char **, char **), void *);
void last_words(void) __attribute__((weak, visibility("hidden")));

/* It keeps the program's own thread-local storage clear of Bionic's slots. */
__attribute__((aligned(64), used)) static __thread char aligned;

__attribute__((used)) static void start(void *stack) {
    static void *destructors[] = {(void *)-1, last_words, NULL};
    static void *structors[] = {NULL, NULL, destructors};
    __libc_init(stack, NULL, main, structors);
}

__asm__(".global _start; _start: mov x0, sp; b start");
