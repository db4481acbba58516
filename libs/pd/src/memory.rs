//! `memcpy`, `memmove` and `memset` in pairs of general registers. The compiler's own avoid unaligned access, which normal
//! memory allows, and take several times as many instructions. Never use these on an uncached mapping.

core::arch::global_asm!(
    r#"
    .section .text.memcpy, "ax"
    .global memcpy
    .type memcpy, %function
memcpy:                         // x0: to, x1: from, x2: length
    add x4, x1, x2
    add x5, x0, x2
    cmp x2, #16
    b.lo 3f
    cmp x2, #32
    b.hi 11f
    ldp x6, x7, [x1]            // Pieces are copied from both ends, and may overlap.
    ldp x8, x9, [x4, #-16]
    stp x6, x7, [x0]
    stp x8, x9, [x5, #-16]
    ret
11: mov x3, x0
    cmp x2, #64
    b.ls 2f
1:  ldp x6, x7, [x1]
    ldp x8, x9, [x1, #16]
    ldp x10, x11, [x1, #32]
    ldp x12, x13, [x1, #48]
    stp x6, x7, [x3]
    stp x8, x9, [x3, #16]
    stp x10, x11, [x3, #32]
    stp x12, x13, [x3, #48]
    add x1, x1, #64
    add x3, x3, #64
    sub x2, x2, #64
    cmp x2, #64
    b.hi 1b
    cmp x2, #32
    b.ls 21f
2:  ldp x6, x7, [x1]
    ldp x8, x9, [x1, #16]
    stp x6, x7, [x3]
    stp x8, x9, [x3, #16]
21: ldp x6, x7, [x4, #-32]
    ldp x8, x9, [x4, #-16]
    stp x6, x7, [x5, #-32]
    stp x8, x9, [x5, #-16]
    ret
3:  tbz x2, #3, 4f
    ldr x6, [x1]
    ldur x7, [x4, #-8]
    str x6, [x0]
    stur x7, [x5, #-8]
    ret
4:  tbz x2, #2, 5f
    ldr w6, [x1]
    ldur w7, [x4, #-4]
    str w6, [x0]
    stur w7, [x5, #-4]
    ret
5:  cbz x2, 6f
    sub x2, x2, #1
    ldrb w6, [x1, x2]
    strb w6, [x0, x2]
    b 5b
6:  ret
    .size memcpy, . - memcpy

    .macro move_rest load, store, register, bit, from, to
    tbz x2, #\bit, 9f
    \load \register, \from
    \store \register, \to
9:
    .endm

    .section .text.memmove, "ax"
    .global memmove
    .type memmove, %function
memmove:                        // x0: to, x1: from, x2: length
    sub x3, x0, x1
    cmp x3, x2
    b.lo 3f
    mov x3, x0
    subs x2, x2, #32            // The low bits go on saying what is left over.
    b.lo 2f
1:  ldp x8, x9, [x1, #16]
    ldp x6, x7, [x1], #32
    stp x8, x9, [x3, #16]
    stp x6, x7, [x3], #32
    subs x2, x2, #32
    b.hs 1b
2:  move_rest ldp, stp, "x6, x7", 4, "[x1], #16", "[x3], #16"
    move_rest ldr, str, x6, 3, "[x1], #8", "[x3], #8"
    move_rest ldr, str, w6, 2, "[x1], #4", "[x3], #4"
    move_rest ldrh, strh, w6, 1, "[x1], #2", "[x3], #2"
    move_rest ldrb, strb, w6, 0, "[x1]", "[x3]"
    ret
3:  add x1, x1, x2              // The source's end would be overwritten, so it goes backwards.
    add x3, x0, x2
    subs x2, x2, #32
    b.lo 5f
4:  ldp x8, x9, [x1, #-16]
    ldp x6, x7, [x1, #-32]!
    stp x8, x9, [x3, #-16]
    stp x6, x7, [x3, #-32]!
    subs x2, x2, #32
    b.hs 4b
5:  move_rest ldp, stp, "x6, x7", 4, "[x1, #-16]!", "[x3, #-16]!"
    move_rest ldr, str, x6, 3, "[x1, #-8]!", "[x3, #-8]!"
    move_rest ldr, str, w6, 2, "[x1, #-4]!", "[x3, #-4]!"
    move_rest ldrh, strh, w6, 1, "[x1, #-2]!", "[x3, #-2]!"
    move_rest ldrb, strb, w6, 0, "[x1, #-1]", "[x3, #-1]"
    ret
    .size memmove, . - memmove

    .section .text.memset, "ax"
    .global memset
    .type memset, %function
memset:                         // x0: to, w1: byte, x2: length
    cmp x2, #16
    b.lo 3f
    and x1, x1, #0xff
    mov x3, #0x0101010101010101
    mul x1, x1, x3
    add x5, x0, x2
    mov x3, x0
    cmp x2, #128
    b.lo 2f
1:  .irp offset, 0, 16, 32, 48, 64, 80, 96, 112
    stp x1, x1, [x3, #\offset]
    .endr
    add x3, x3, #128
    sub x2, x2, #128
    cmp x2, #128
    b.hs 1b
2:  subs x2, x2, #16
    b.ls 21f
    stp x1, x1, [x3], #16
    b 2b
21: stp x1, x1, [x5, #-16]
    ret
3:  cbz x2, 4f
    sub x2, x2, #1
    strb w1, [x0, x2]
    b 3b
4:  ret
    .size memset, . - memset
    "#
);
