//! The direct path, which [`quoll_protocol::direct`] describes. On Linux its requests fail, and nothing takes it.

#![allow(unsafe_code)]

mod client;
mod server;

pub use client::{Busy, Claim, Outcome, claim, forget, release};
pub use server::spawn_server;

/// Runs one of the gate's two functions.
///
/// # Safety
/// `function` must be an address that the broker gave this thread.
#[inline(always)]
unsafe fn enter_gate(function: u64, argument: u64) -> u64 {
    #[cfg(target_arch = "aarch64")]
    // SAFETY: the caller's promise. The functions change only these registers.
    unsafe {
        let result;
        std::arch::asm!(
            "blr {}", in(reg) function, inout("x0") argument => result,
            out("x1") _, out("x2") _, out("x3") _, out("x4") _, out("x5") _, out("x6") _, out("x7") _, out("x30") _,
        );
        result
    }
    #[cfg(not(target_arch = "aarch64"))]
    unreachable!("there is no gate at {function:#x} to take {argument}")
}
