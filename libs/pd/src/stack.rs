//! Logs enough of the stack for the `quoll` command to unwind it, as [`STACK`] describes. That takes no frame pointers.

use core::fmt::Write;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use quoll_protocol::supervisor::{MAX_LINE_BYTES, STACK};

const MAX_LINES: usize = 4;
/// No `OFFSET:WORD` is longer.
const ENTRY_BYTES: usize = 24;

pub static TOP: AtomicU64 = AtomicU64::new(0);

unsafe extern "C" {
    // The linker's marks for the start of the program and the end of its code.
    static __executable_start: u8;
    static _etext: u8;
}

#[inline(never)]
pub fn log(channel: crate::Channel) {
    let (pc, sp): (u64, u64);
    // SAFETY: reads two registers.
    unsafe { core::arch::asm!("adr {}, .", "mov {}, sp", out(reg) pc, out(reg) sp) };
    let code = (&raw const __executable_start) as u64..=(&raw const _etext) as u64;
    // A further thread's stack ends at its IPC buffer.
    let top = TOP.load(Relaxed).min(quoll_sel4::ipc_buffer::address() as u64);
    // SAFETY: the stack is mapped from its pointer to its top.
    let words = (sp..top).step_by(8).map(|at| (at - sp, unsafe { (at as *const u64).read_volatile() }));
    let mut words = words.filter(|(_, word)| code.contains(word) && word % 4 == 0).peekable();
    for number in 0..MAX_LINES {
        let mut line = heapless::String::<MAX_LINE_BYTES>::new();
        _ = if number == 0 { write!(line, "{STACK} {pc:x}") } else { line.write_str(STACK) };
        while let Some((offset, word)) = words.next_if(|_| line.len() + ENTRY_BYTES <= MAX_LINE_BYTES) {
            _ = write!(line, " {offset:x}:{word:x}");
        }
        crate::log::send(channel, format_args!("{line}"));
        if words.peek().is_none() {
            return;
        }
    }
}
