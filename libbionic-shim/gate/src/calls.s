    .arch armv8-a+fp+simd
    .section .text.gate, "ax"

    .equ NR_IOCTL, 29
    .equ NR_NANOSLEEP, 101
    .equ NR_CLOCK_NANOSLEEP, 115
    .equ NR_RT_SIGPROCMASK, 135
    .equ NR_RT_SIGRETURN, 139
    .equ NR_CLONE, 220
    .equ NR_CLONE3, 435
    .equ SIGKILL_BIT, 1 << 8
    .equ SIGSTOP_BIT, 1 << 18

// Moves the registers that stay live in the gate to or from the array at x0.
.macro live pair, single
    \pair x9, x10, [x0, #9 * 8]
    \pair x11, x12, [x0, #11 * 8]
    \pair x13, x14, [x0, #13 * 8]
    \single x15, [x0, #15 * 8]
    \pair x17, x18, [x0, #17 * 8]
    \pair x19, x20, [x0, #19 * 8]
    \pair x21, x22, [x0, #21 * 8]
    \pair x23, x24, [x0, #23 * 8]
    \pair x25, x26, [x0, #25 * 8]
    \pair x27, x28, [x0, #27 * 8]
    \single x29, [x0, #29 * 8]
.endm

// Moves the vector registers to or from the fpsimd_context at x0.
.macro vectors move
    add x0, x0, #16
    \move {{v0.2d-v3.2d}}, [x0], #64
    \move {{v4.2d-v7.2d}}, [x0], #64
    \move {{v8.2d-v11.2d}}, [x0], #64
    \move {{v12.2d-v15.2d}}, [x0], #64
    \move {{v16.2d-v19.2d}}, [x0], #64
    \move {{v20.2d-v23.2d}}, [x0], #64
    \move {{v24.2d-v27.2d}}, [x0], #64
    \move {{v28.2d-v31.2d}}, [x0]
.endm

// Reads the monotonic clock, at the cost of x1 and x2.
.macro now to
    ldr x1, ={TIME_PAGE}
    ldr x1, [x1]
    isb
    mrs x2, cntpct_el0
    umulh \to, x1, x2
    mul x1, x1, x2
    extr \to, \to, x1, #32
.endm

    .global gate_layout
    .hidden gate_layout
    .balign 4
gate_layout:
    .irp place, handler_return, enter, call, read_time, call_personality, start, leave, leave_by_jump, leave_by_trap, end
    .word \place - gate_layout
    .endr
    .irp place, direct_call, direct_call_trap, direct_serve, direct_serve_trap, direct_serve_end
    .word \place - gate_layout
    .endr
    .irp place, shortcut_call, shortcut_call_trap, shortcut_listen_trap, shortcut_listen_end, shortcut_give_up
    .word \place - gate_layout
    .endr
    .irp place, direct_call_end, shortcut_call_end, in_place, in_place_end, enter_handler_unasked
    .word \place - gate_layout
    .endr

// A byte for each call's number, modulo 512, which is not zero if the gate has more to do than pass the call on.
special_calls:
    .set number, 0
    .rept 512
    .set is_for_signals, (number == NR_RT_SIGPROCMASK) | (number == NR_RT_SIGRETURN)
    .byte is_for_signals | (number == NR_IOCTL) | (number == NR_CLONE) | (number == NR_CLONE3) | ((number - {FIRST_ANSWERED}) >> 3 == 0)
    .set number, number + 1
    .endr

// A thread that has returned from a handler, and so faulted on SIGNAL_MARK, is sent here.
handler_return:
    mrs x16, tpidrro_el0
    mov x8, #NR_RT_SIGRETURN
    b 1f

// A function for the vDSO: makes call x2 with the arguments x0 and x1.
    .global gate_call
    .hidden gate_call
gate_call:
    mov x8, x2
    mrs x16, tpidrro_el0
    str x30, [x16, #{X30}]
    str x30, [x16, #{PC}]
    adr x30, leave_by_jump

// x16 is the page and x30 the way back. The program's x16 is below sp, and its x30 in the page.
enter:
    stp x0, x1, [x16]
    stp x2, x3, [x16, #16]
    stp x4, x5, [x16, #32]
    stp x6, x7, [x16, #48]
    ldur x0, [sp, #-40]
    str x0, [x16, #{X16}]
    str x30, [x16, #{RESUME}]
1:  mov x0, sp
    stp x8, x0, [x16, #{X8}]
2:  adr x1, special_calls
    and x0, x8, #511
    ldrb w0, [x1, x0]
    cbnz w0, special
3:  ldr x6, [x16, #{URGENT}]
    cbnz x6, call_realtime
    mov x1, #{CALL_INFO}
invoke:
    mov x0, #{ENDPOINT}
    mov x7, #{SYS_CALL}
    svc #0
    cbz x1, leave
    tbnz x1, #{ENTER_HANDLER_BIT}, enter_handler
    tbnz x1, #{LEAVE_HANDLER_BIT}, leave_handler
    tbz x1, #{YIELD_BIT}, call
    mov x7, #{SYS_YIELD}
    svc #0
    b leave
call:
    mrs x16, tpidrro_el0
    ldr x8, [x16, #{X8}]
    b 2b

special:
    sub x0, x8, #NR_IOCTL
    cbz x0, ioctl
    sub x0, x8, #{FIRST_ANSWERED}
    lsr x1, x0, #3
    cbnz x1, unanswered
    add x0, x16, x0, lsl #3
    ldr x0, [x0, #{ANSWERS}]
    tbnz x0, #63, 3b
    str x0, [x16]
    b leave

    signal_calls

unanswered:
    sub x0, x8, #NR_RT_SIGPROCMASK
    cbz x0, signal_mask
    sub x0, x8, #NR_RT_SIGRETURN
    cbz x0, signal_return
    // It is a clone.
    add x0, x16, #{FPU}
    bl save_fpu
    b 3b

ioctl:
    ldr x0, [x16, #{SHORTCUT_DESCRIPTOR}]
    cbz x0, 3b
    add x0, x16, #{SHORTCUT_X}
    live stp, str
    mrs x1, nzcv
    stp x16, x1, [x0, #-16]             // is_inside and flags
    add sp, x16, #4096
    mov x0, x16
    bl {WRITE_READ}
    and x2, x0, #1
10: mrs x16, tpidrro_el0
    add x0, x16, #{SHORTCUT_X}
    live ldp, ldr
    ldur x1, [x0, #-8]
    msr nzcv, x1
    ldr x1, [x16, #{SP}]
    mov sp, x1
    stur xzr, [x0, #-16]
    ldr x8, [x16, #{X8}]
    cbz x2, 3b
    str xzr, [x16]
    b leave

shortcut_give_up:
    mov x2, #0
    b 10b

// A real-time thread sleeps on the monotonic clock without the personality, so that the driver wakes it in one step.
call_realtime:
    tbz x6, #{SLEEPS_DIRECTLY_BIT}, call_personality
    ldr x2, [x16]
    mov x3, #0
    sub x0, x8, #NR_NANOSLEEP
    cbz x0, read_time
    sub x0, x8, #NR_CLOCK_NANOSLEEP
    cbnz x0, call_personality
    ldr x3, [x16, #8]
    and w3, w3, #1                      // TIMER_ABSTIME
    orr w0, w2, w3                      // CLOCK_MONOTONIC, or an interval on CLOCK_REALTIME
    eor w0, w0, w2
    and w1, w2, #~1
    orr w0, w0, w1
    cbnz w0, call_personality
    ldr x2, [x16, #16]
read_time:
    ldp x4, x5, [x2]
    ldr x1, =1000000000
    sub x0, x5, x1
    tbz x0, #63, call_personality       // The personality judges a time that is odd or far off.
    orr x0, x4, x5
    lsr x0, x0, #32
    cbnz x0, call_personality
    madd x4, x4, x1, x5
    cbnz x3, 6f
    now x0
    add x4, x4, x0
6:  str x4, [x16, #{DEADLINE}]
7:  now x0
    ldr x2, [x16, #{DEADLINE}]
    sub x0, x0, x2
    tbz x0, #63, 8f
    ldr x0, [x16, #{ATTENTION}]
    cbnz x0, call_personality
    mov x0, #{TIMER}
    mov x1, #{SLEEP_INFO}
    mov x7, #{SYS_CALL}
    svc #0
    ldr x0, [x16, #{SLEEPS}]
    add x0, x0, #1
    str x0, [x16, #{SLEEPS}]
    mov x0, #{WAKE}
    mov x7, #{SYS_WAIT}
    svc #0
    b 7b
8:  str xzr, [x16, #{DEADLINE}]
    str xzr, [x16]
    b leave

call_personality:
    mov x1, #{CALL_INFO}
    b invoke
attend:
    mov x1, #{ATTENTION_INFO}
    b invoke
    .ltorg

enter_handler_unasked:
    mrs x16, tpidrro_el0
enter_handler:
    ldr x0, [x16, #{SP}]
    mov sp, x0
    add x0, sp, #{FRAME_X}
    live stp, str
    mrs x1, nzcv
    str x1, [sp, #{FRAME_PSTATE}]
    ldr x2, [x0, #30 * 8]
    mov x1, #{FRAME_RECORD}
    add x1, sp, x1
    stp x29, x2, [x1]
    mov x29, x1
    add x0, sp, #{FRAME_FPU}
    bl save_fpu
    b leave

leave_handler:
    add x0, sp, #{FRAME_X}
    live ldp, ldr
    ldr x1, [sp, #{FRAME_PSTATE}]
    msr nzcv, x1
    add x0, sp, #{FRAME_FPU}
    bl load_fpu
    ldr x0, [x16, #{SP}]
    mov sp, x0
    b leave

save_fpu:
    mrs x1, fpsr
    mrs x2, fpcr
    stp w1, w2, [x0, #8]
    vectors st1
    ret

load_fpu:
    ldp w1, w2, [x0, #8]
    msr fpsr, x1
    msr fpcr, x2
    vectors ld1
    ret

start:
    mrs x16, tpidrro_el0
    add x0, x16, #{FPU}
    bl load_fpu

// From here on nothing is stored, so the thread can be set back to here at any point.
leave:
    mrs x16, tpidrro_el0
    ldr x0, [x16, #{ATTENTION}]
    cbnz x0, attend
    ldp x0, x1, [x16]
    ldp x2, x3, [x16, #16]
    ldp x4, x5, [x16, #32]
    ldp x6, x7, [x16, #48]
    ldr x8, [x16, #{X8}]
    ldr x30, [x16, #{RESUME}]
    ret

leave_by_jump:
    ldr x30, [x16, #{X30}]
    ldr x16, [x16, #{PC}]
    br x16

leave_by_trap:
    ldp x16, x30, [x16, #{X16}]
    udf #{RETURN_TRAP}
end:
