//! The physical counter, which both kernels let every thread read.

/// Ticks since reset.
#[inline(always)]
pub fn now() -> u64 {
    let ticks: u64;
    // SAFETY: reads a register. The barrier keeps the read from being made early.
    unsafe { core::arch::asm!("isb", "mrs {}, cntpct_el0", out(reg) ticks, options(nomem, nostack, preserves_flags)) };
    ticks
}

/// The same, perhaps read a little early.
#[inline(always)]
pub fn roughly_now() -> u64 {
    let ticks: u64;
    // SAFETY: reads a register.
    unsafe { core::arch::asm!("mrs {}, cntpct_el0", out(reg) ticks, options(nostack, preserves_flags)) };
    ticks
}

pub fn frequency_hz() -> u64 {
    let hz: u64;
    // SAFETY: reads a register.
    unsafe { core::arch::asm!("mrs {}, cntfrq_el0", out(reg) hz, options(nomem, nostack, preserves_flags)) };
    hz
}
