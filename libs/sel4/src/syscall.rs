//! The one way into the kernel.

use crate::{Message, MessageInfo};

/// Makes system call `number` on `cptr`, and returns the badge and message that come back.
///
/// `reply` and `destination` are read only by an MCS kernel, for a receive and a send-then-receive.
#[inline(always)]
pub(crate) fn syscall(number: i64, cptr: u64, message: Message, reply: u64, destination: u64) -> (u64, Message) {
    let (badge, info): (u64, u64);
    let mut words = message.words;
    // SAFETY: the kernel changes no register but x0 to x5, and no memory but the IPC buffer, to which no reference
    // exists. Changes to this address space's own mappings are the concern of whoever holds pointers into them.
    unsafe {
        core::arch::asm!(
            "svc #0",
            inout("x0") cptr => badge,
            inout("x1") message.info.0 => info,
            inout("x2") words[0],
            inout("x3") words[1],
            inout("x4") words[2],
            inout("x5") words[3],
            in("x6") reply,
            in("x7") number,
            in("x8") destination,
            options(nostack, preserves_flags),
        );
    }
    (badge, Message { info: MessageInfo(info), words })
}
