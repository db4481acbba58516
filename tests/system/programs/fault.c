/* usage: fault KIND. Makes that fault, and exits with 1 if it survives. */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static void *store(void *address)
{
    __asm__ volatile("str xzr, [%0]" : : "r"(address) : "memory");
    return NULL;
}

static void *page(int protection)
{
    return mmap(NULL, 4096, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
}

int main(int argc, char **argv)
{
    const char *kind = argv[argc - 1];
    void *data = page(PROT_READ | PROT_WRITE);
    pthread_t thread;
    store(data);
    if (strcmp(kind, "null") == 0)
        store(NULL);
    if (strcmp(kind, "read-only") == 0 && mprotect(data, 4096, PROT_READ) == 0)
        store(data);
    if (strcmp(kind, "unmapped") == 0 && munmap(data, 4096) == 0)
        store(data);
    if (strcmp(kind, "kernel") == 0)
        store((void *)0xffffff8000000000);
    if (strcmp(kind, "execute") == 0)
        ((void (*)(void))data)();
    if (strcmp(kind, "stack") == 0)
        __asm__ volatile("1: sub sp, sp, 2048; str xzr, [sp]; b 1b");
    if (strcmp(kind, "undefined") == 0)
        __asm__ volatile("udf 0");
    if (strcmp(kind, "breakpoint") == 0)
        __builtin_trap();
    if (strcmp(kind, "misaligned") == 0)
        __asm__ volatile("ldxr xzr, [%0]" : : "r"((char *)data + 15));
    if (strcmp(kind, "abort") == 0)
        abort();
    if (strcmp(kind, "thread") == 0 && pthread_create(&thread, NULL, store, NULL) == 0)
        pause();
    return 1;
}
