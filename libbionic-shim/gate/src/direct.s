// The two functions of the direct path. To the personality they are part of the program, but for their `svc`s: a thread
// at one has been through it once x0 no longer holds a slot.
    .section .text.direct, "ax"
    .balign 4

direct_call:
    mrs x1, tpidrro_el0
    ldr x1, [x1, #{URGENT}]
    cbnz x1, 1f
    mov x7, #{SYS_CALL}
direct_call_trap:
    svc #0
1:  ret

direct_serve:
    mrs x6, tpidrro_el0
    str xzr, [x6, #{SERVING}]
    ldr x1, [x6, #{TAKEN_OVER}]
    cbnz x1, 2f
    mov x0, #{PORT}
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
2:  mov x0, #{SERVED_TAKEN_OVER}
    ret

// The shortcut's, which are called from its own code.
    .global shortcut_call, shortcut_listen
    .hidden shortcut_call, shortcut_listen
shortcut_call:
    mrs x1, tpidrro_el0
    ldr x2, [x1, #{ATTENTION}]
    ldr x1, [x1, #{URGENT}]
    orr x1, x1, x2
    cbnz x1, 1f
    mov x7, #{SYS_CALL}
shortcut_call_trap:
    svc #0
1:  ret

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
