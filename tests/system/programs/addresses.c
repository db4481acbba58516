/* Where a program's parts are. It is built position-independent. */
#include "../../conformance/guest/mounts.h"

#include <sys/personality.h>

#define LEVEL "/proc/sys/kernel/randomize_va_space"

enum { STACK = 1, MAPPING = 2, PROGRAM = 4, HEAP = 8, BREAK = 16, PARTS = 5, ALL = 15 };

HELPER(tell) {
    extern char end;
    long parts[PARTS] = {(long)&parts, (long)map_pages(1, MAP_PRIVATE), (long)&end, (char *)sbrk(0) - &end, (long)sbrk(0)};
    EQ(write(1, parts, sizeof parts), sizeof parts);
}

/* The parts that are not at the same place in each of some runs of `program`. */
static int moving_parts(const char *program) {
    long first[PARTS], parts[PARTS];
    struct ends told = make_pipe(0);
    int moving = 0;
    for (int run = 0; run < 4; run++) {
        IN_CHILD(OK(dup2(told.out, 1)); OK(execl(program, program, "tell", NULL)));
        EQ(read(told.in, run ? parts : first, sizeof parts), sizeof parts);
        for (int part = 0; run && part < PARTS; part++) moving |= (parts[part] != first[part]) << part;
    }
    /* A heap that is not random stays either in its place or beside the program. */
    return moving & BREAK ? moving - BREAK : moving & ~HEAP;
}

CASE(every_part_moves) {
    STR(file_text(LEVEL), "2\n");
    EQ(moving_parts(self), ALL);
}

CASE(a_personality_fixes_them_but_for_set_id_programs) {
    EQ(personality(ADDR_NO_RANDOMIZE), 0);
    EQ(personality(0xffffffff), ADDR_NO_RANDOMIZE);
    EQ(moving_parts(self), 0);
    EQ(system(text("cp %s set-id && chown 1000 set-id && chmod 4755 set-id", self)), 0);
    EQ(moving_parts("./set-id"), ALL);
    EQ(personality(0), ADDR_NO_RANDOMIZE);
    EQ(moving_parts(self), ALL);
}

CASE(root_sets_the_level) {
    IN_CHILD(become_user(1000); ERR(open(LEVEL, O_WRONLY), EACCES));
    put_file(LEVEL, "1\n");
    EQ(moving_parts(self), ALL - HEAP);
    put_file(LEVEL, "0\n");
    EQ(moving_parts(self), 0);
    put_file(LEVEL, "2\n");
}
