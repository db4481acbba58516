//! The gate: the code through which a process makes its system calls, and its vDSO.
//!
//! It runs with the rights of the process, so nothing may depend on it for safety. `quoll_protocol::gate` has its
//! contract with the personality.

#![no_std]
#![no_main]
#![allow(unsafe_code)]

mod calls;
mod memory;
mod shortcut;
mod vdso;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    // SAFETY: faults.
    unsafe { core::arch::asm!("udf #0", options(noreturn)) }
}
