/* Processes that all find the personality's heap full at once must not each add to it, and leave no RAM for pages. */
#include "../../conformance/guest/check.h"

enum { PROCESSES = 500, DESCRIPTORS = 16384, TOUCHED_BYTES = 600 * MIB };

CASE(tables_of_descriptors) {
    struct ends start = make_pipe(0), done = make_pipe(0);
    char byte;
    OK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){DESCRIPTORS, DESCRIPTORS}));
    for (int i = 0; i < PROCESSES; i++) {
        CHILD(close(start.out); PUT(done.out, "x"); EQ(read(start.in, &byte, 1), 0); OK(dup2(done.out, DESCRIPTORS - 1));
              PUT(done.out, "x"); idle());
        EQ(read(done.in, &byte, 1), 1);
    }
    close(start.out);
    for (int i = 0; i < PROCESSES; i++) EQ(read(done.in, &byte, 1), 1);
    char *memory = map_pages(TOUCHED_BYTES / PAGE, MAP_PRIVATE);
    madvise(memory, TOUCHED_BYTES, MADV_HUGEPAGE);
    for (long at = 0; at < TOUCHED_BYTES; at += PAGE) ((volatile char *)memory)[at] = 1;
}
