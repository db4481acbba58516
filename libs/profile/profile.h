/* Marks, by which a C program says what `quoll --profile` counts. src/lib.rs describes them. */
#pragma once

#define PROFILE_MARK(mark) __asm__ volatile("movz xzr, #" #mark ::: "memory")

static inline void profile_start(void) { PROFILE_MARK(0x5150); }
static inline void profile_stop(void) { PROFILE_MARK(0x5151); }

static inline void profile_end(long operations)
{
    profile_stop();
    while (operations-- > 0)
        PROFILE_MARK(0x5152);
    PROFILE_MARK(0x5153);
}
