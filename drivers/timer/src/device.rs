//! The processor's physical timer, and the PL031 real-time clock.

#![allow(unsafe_code)]

use core::arch::asm;

use quoll_protocol::timer::NEVER;

quoll_pd::setvar!(rtc_vaddr);

/// Raises the interrupt from when the counter reaches the deadline, and lowers it until then.
pub fn arm(deadline_ticks: u64) {
    let enable = u64::from(deadline_ticks != NEVER);
    // SAFETY: the kernel leaves this timer to user level, and only this driver has its interrupt.
    unsafe {
        asm!("msr cntp_cval_el0, {}", "msr cntp_ctl_el0, {}", "isb", in(reg) deadline_ticks, in(reg) enable,
            options(nomem, nostack, preserves_flags));
    }
}

/// Seconds since 1970.
pub fn date_s() -> u64 {
    assert!(rtc_vaddr.is_set(), "system.xml does not map the real-time clock");
    // SAFETY: RTCDR, the first register of the mapped device.
    unsafe { rtc_vaddr.address().cast::<u32>().read_volatile() }.into()
}
