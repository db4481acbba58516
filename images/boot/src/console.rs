//! A boot task's last words, written straight to the PL011.

#![allow(unsafe_code)]

use core::fmt::{self, Write};
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Where the device is mapped: far above any root task's image.
pub const ADDRESS: u64 = 0x80_0000_0000;
const FLAGS_AT: u64 = 0x18;
const TRANSMIT_FULL: u32 = 1 << 5;

pub static MAPPED: AtomicBool = AtomicBool::new(false);

struct Uart;

impl Write for Uart {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            // SAFETY: `fatal` has seen that the device's registers are mapped there.
            unsafe {
                while ((ADDRESS + FLAGS_AT) as *const u32).read_volatile() & TRANSMIT_FULL != 0 {}
                (ADDRESS as *mut u32).write_volatile(byte.into());
            }
        }
        Ok(())
    }
}

/// Writes the line that makes the `quoll` command stop.
pub fn fatal(cause: fmt::Arguments<'_>) {
    if MAPPED.load(Relaxed) {
        let _ = write!(Uart, "\r\nquoll: fatal: {cause}\r\n");
    }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    fatal(format_args!("boot failed: {}", info.message()));
    // SAFETY: faults, which stops a thread that has no fault handler.
    unsafe { core::arch::asm!("udf #0", options(noreturn)) }
}
