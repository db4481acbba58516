//! What the supervisor prints. It writes to the UART itself, because the console driver may be what has failed.

use core::fmt::{self, Display, Write};

use arm_pl011_uart::Uart;
use quoll_pd::Fault;

pub struct Console(pub Uart<'static>);

impl Console {
    pub fn line(&mut self, text: fmt::Arguments<'_>) {
        // Only a `Display` could fail, and none of ours does.
        let _ = self.write_fmt(text);
        self.end_line();
    }

    pub fn end_line(&mut self) {
        b"\r\n".iter().for_each(|&byte| self.put(byte));
    }

    fn put(&mut self, byte: u8) {
        while self.0.is_tx_fifo_full() {}
        self.0.write_word(byte);
    }
}

impl Write for Console {
    /// Control characters become spaces, so that no component can start a line under another's name.
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.bytes().for_each(|byte| self.put(if byte.is_ascii_control() { b' ' } else { byte }));
        Ok(())
    }
}

/// A fault in words, to follow the component's name.
pub struct Cause<'a> {
    pub fault: Fault,
    /// What the component logged before it trapped, if it panicked.
    pub panic: Option<&'a str>,
    /// Where it was, if the fault is one that root asked for.
    pub struck_at: Option<u64>,
}

impl Display for Cause<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        /// `WnR` in the syndrome of a data abort.
        const WRITE: u64 = 1 << 6;
        if let Some(pc) = self.struck_at {
            return write!(out, "was crashed on request at pc {pc:#x}");
        }
        match (self.fault, self.panic) {
            (Fault::UserException { pc, .. }, Some(panic)) => write!(out, "{panic} (pc {pc:#x})"),
            (Fault::UserException { pc, syndrome }, None) => {
                write!(out, "trapped at pc {pc:#x} (syndrome {syndrome:#x})")
            }
            (Fault::Vm { pc, instruction: true, .. }, _) => write!(out, "could not execute at pc {pc:#x}"),
            (Fault::Vm { pc, address, syndrome, .. }, _) => {
                let access = if syndrome & WRITE == 0 { "read" } else { "write" };
                write!(out, "could not {access} {address:#x} at pc {pc:#x} (syndrome {syndrome:#x})")
            }
            (Fault::Cap { pc, cptr }, _) => write!(out, "used the missing capability {cptr:#x} at pc {pc:#x}"),
            (Fault::UnknownSyscall { pc }, _) => write!(out, "made an unknown system call at pc {pc:#x}"),
            (Fault::Other { label }, _) => write!(out, "had a fault of kind {label}"),
        }
    }
}

/// What becomes of a component that has faulted.
pub enum Fate {
    Restart { delay_ms: u64 },
    GivenUp,
    Stopped,
    Fatal,
}

impl Display for Fate {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Restart { delay_ms: 0 } => out.write_str("restarting it"),
            Self::Restart { delay_ms } => write!(out, "restarting it in {delay_ms} ms"),
            Self::GivenUp => out.write_str("giving it up, so calls to it fail"),
            Self::Stopped | Self::Fatal => out.write_str("it stays stopped"),
        }
    }
}
