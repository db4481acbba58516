/* The library that linking.c needs: versions, an indirect function, thread-local storage and many relocations. */
#include "ndk.h"

__thread int base_counter = 10;
static char cells[200];
#define FOUR(n) &cells[n], &cells[n + 1], &cells[n + 2], &cells[n + 3]
#define TWENTY(n) FOUR(n), FOUR(n + 4), FOUR(n + 8), FOUR(n + 12), FOUR(n + 16)
char *pointers[] = {TWENTY(100), NULL, TWENTY(0), TWENTY(20), TWENTY(40), TWENTY(60), (char *)puts, (char *)puts + 1};

int are_pointers_right(void) {
    for (int index = 0; index < 20; index++) CHECK(pointers[index] == &cells[100 + index]);
    for (int index = 0; index < 80; index++) CHECK(pointers[21 + index] == &cells[index]);
    return !pointers[20] && pointers[101] == dlsym(NULL, "puts") && pointers[102] == pointers[101] + 1;
}

__attribute__((symver("answer@OLD"))) int old_answer(void) { return 1; }
__attribute__((symver("answer@@NEW"))) int new_answer(void) { return 2; }
static int (*choose(uint64_t bits, const uint64_t *more))(void) { return bits >> 62 && *more ? new_answer : NULL; }
int chosen(void) __attribute__((ifunc("choose")));

const char *who(void) { return "base"; }
const char *overridden(void) { return "base"; }
const char *call_overridden(void) { return overridden(); }

__attribute__((constructor)) static void construct(int count, char **words) { printf("base: %s\n", words[count - 1]); }
