// The two functions of the direct path. To the personality they are part of the program, but for their `svc`s: a thread
// at one has been through it once x0 no longer holds a slot.
    .section .text.direct, "ax"
    .balign 4

// Puts in x0 that the broker has taken the call over, if it has.
.macro check_recalled end
    mrs x1, tpidrro_el0
    ldr x2, [x1, #{RECALLED}]
    cbz x2, \end
    mov x0, #{CALLED_TAKEN_OVER}
    str xzr, [x1, #{RECALLED}]
.endm

direct_call:
    mrs x1, tpidrro_el0
    ldr x1, [x1, #{URGENT}]
    cbnz x1, direct_call_end
    mov x7, #{SYS_CALL}
direct_call_trap:
    svc #0
    check_recalled direct_call_end
direct_call_end:
    ret

direct_serve:
    mrs x6, tpidrro_el0
    ldr x2, [x6, #{SERVING}]
    str xzr, [x6, #{SERVING}]
    dmb ish
    ldr x1, [x6, #{TAKEN_OVER}]
    cbnz x1, 2f
1:  mov x0, #{PORT}
    .if {MCS}
    mov x6, #{REPLY}
    .endif
    mov x7, #{SYS_REPLY_RECV}
direct_serve_trap:
    svc #0
    mrs x6, tpidrro_el0
    str x0, [x6, #{SERVING}]
direct_serve_end:
    ret
2:  add x6, x6, #{TAKEN_OVER}
3:  ldaxr x1, [x6]
    sub x0, x1, #{ACCEPTED}
    cbz x0, 4f
    cbz x1, 1b                          // The offer has been withdrawn,
    sub x0, x1, x2
    cbnz x0, 1b                         // or is for an earlier call, and is about to be.
    mov x1, #{ACCEPTED}
    stlxr w0, x1, [x6]
    cbnz w0, 3b
4:  mov x0, #{SERVED_TAKEN_OVER}
    ret

// The shortcut's, which are called from its own code.
    .global shortcut_call, shortcut_listen
    .hidden shortcut_call, shortcut_listen
shortcut_call:
    mrs x1, tpidrro_el0
    ldr x2, [x1, #{ATTENTION}]
    ldr x1, [x1, #{URGENT}]
    orr x1, x1, x2
    cbnz x1, shortcut_call_end
    mov x7, #{SYS_CALL}
shortcut_call_trap:
    svc #0
    check_recalled shortcut_call_end
shortcut_call_end:
    ret

// Receives with the system call in x0, and returns the badge. That is 0 if the thread was woken.
shortcut_listen:
    mov x7, x0
    mov x0, #{PORT}
    mov x6, #{REPLY}
shortcut_listen_trap:
    svc #0
    mrs x6, tpidrro_el0
    str x0, [x6, #{SERVING}]
shortcut_listen_end:
    ret
