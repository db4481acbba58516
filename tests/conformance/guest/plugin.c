/* The library that the cases of dynamic linking load. */
#include <sys/syscall.h>

extern int loaded;
__thread int per_thread = 7;

__attribute__((constructor)) static void enter(void) { loaded++; }
__attribute__((destructor)) static void leave(void) { loaded--; }

int count(void) { return per_thread++; }

/* A system call in code that is mapped long after the program starts. */
long parent(void) {
    register long number __asm__("x8") = SYS_getppid, result __asm__("x0");
    __asm__ volatile("svc #0" : "=r"(result) : "r"(number));
    return result;
}
