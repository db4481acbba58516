// The calls that change only the signal mask and the registers. calls.s puts them among its own code.
//
// Anything unusual is left to the personality, and so is the whole call after a fault before `in_place_end`.

.macro signal_calls
in_place:
signal_mask:
    ldr x0, [x16, #{QUIET_SIGNALS}]
    cbz x0, call_personality
    ldp x2, x3, [x16, #16]              // Where the old mask goes, and the size of a set
    sub x3, x3, #8
    cbnz x3, call_personality
    ldr x4, [x16, #{SIGNAL_MASK}]
    and x4, x4, #~SIGKILL_BIT
    and x4, x4, #~SIGSTOP_BIT
    mov x5, x4
    ldp x0, x1, [x16]
    cbz x1, 22f
    ldr x5, [x1]
    cbz w0, 21f                         // SIG_BLOCK
    sub w0, w0, #2
    cbz w0, 22f                         // SIG_SETMASK
    add w0, w0, #1
    cbnz w0, call_personality
    bic x5, x4, x5                      // SIG_UNBLOCK
    b 22f
21: orr x5, x4, x5
22: cbz x2, 23f
    str x4, [x2]
    b 23f

// x2 gathers what is not as the personality has expected.
signal_return:
    ldr x0, [x16, #{QUIET_SIGNALS}]
    cbz x0, call_personality
    ldr x0, [x16, #{RETURN_FRAME}]
    sub x0, sp, x0
    cbnz x0, call_personality
    ldr x2, [sp, #{FRAME_FPU}]
    ldr x1, ={FPU_HEAD}
    eor x2, x2, x1
    .irp word, 0, 8, 16
    ldr x0, [sp, #{FRAME_STACK} + \word]
    ldr x1, [x16, #{RETURN_STACK} + \word]
    eor x0, x0, x1
    orr x2, x2, x0
    .endr
    ldr x0, [sp, #{FRAME_PC}]
    ldr x1, [x16, #{RETURN_PC}]
    eor x0, x0, x1
    orr x2, x2, x0
    cbnz x2, call_personality
in_place_end:
    str xzr, [x16, #{RETURN_FRAME}]
    str x1, [x16, #{PC}]
    ldr x1, [x16, #{RETURN_RESUME}]
    str x1, [x16, #{RESUME}]
    .irp register, 0, 2, 4, 6
    ldp x0, x1, [sp, #{FRAME_X} + \register * 8]
    stp x0, x1, [x16, #\register * 8]
    .endr
    ldr x0, [sp, #{FRAME_X} + 8 * 8]
    ldr x1, [sp, #{FRAME_SP}]
    stp x0, x1, [x16, #{X8}]
    ldr x0, [sp, #{FRAME_X} + 16 * 8]
    ldr x1, [sp, #{FRAME_X} + 30 * 8]
    stp x0, x1, [x16, #{X16}]
    ldr x4, [x16, #{SIGNAL_MASK}]
    ldr x5, [sp, #{FRAME_MASK}]
    adr x30, leave_handler
    b 24f

23: str xzr, [x16]
    adr x30, leave
// Changes the mask from x4 to x5. A sender clears a quiet signal and then reads the mask, so one of the two sees the other.
24: add x0, x16, #{SIGNAL_MASK}
    stlr x5, [x0]
    add x0, x16, #{QUIET_SIGNALS}
    ldar x0, [x0]
    bic x4, x4, x5
    bic x4, x4, x0
    cbz x4, 25f
    str x4, [x16, #{ATTENTION}]
25: ret
.endm
