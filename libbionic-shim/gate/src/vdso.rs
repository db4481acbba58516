//! The clocks that a process reads without a system call.

use core::sync::atomic::Ordering::Relaxed;

use quoll_protocol::gate::{TIME_PAGE, TimePage, ticks_to_ns};
use quoll_sel4::counter;

const NR_CLOCK_GETTIME: u64 = 113;
const NR_CLOCK_GETRES: u64 = 114;
const NR_GETTIMEOFDAY: u64 = 169;

/// A bit for each clock id: the real-time clock, its coarse form and TAI.
const REALTIME_CLOCKS: u32 = 1 << 0 | 1 << 5 | 1 << 11;
/// The monotonic clock, its raw and coarse forms, and the time since boot.
const MONOTONIC_CLOCKS: u32 = 1 << 1 | 1 << 4 | 1 << 6 | 1 << 7;
const SECOND_NS: u64 = 1_000_000_000;

unsafe extern "C" {
    fn gate_call(first: u64, second: u64, number: u64) -> i64;
}

// An executable's own symbols are not exported, whatever their attributes.
macro_rules! export {
    ($($name:literal = $function:ident;)*) => {$(
        core::arch::global_asm!(
            concat!(".global ", $name),
            concat!(".type ", $name, ", %function"),
            concat!($name, ": b {}"),
            sym $function,
        );
    )*};
}

export! {
    "__kernel_clock_gettime" = clock_gettime;
    "__kernel_clock_getres" = clock_getres;
    "__kernel_gettimeofday" = gettimeofday;
}

#[inline(always)]
fn now_ns(realtime: bool) -> u64 {
    // SAFETY: the personality maps this page into every process.
    let page = unsafe { &*(TIME_PAGE as *const TimePage) };
    let monotonic_ns = ticks_to_ns(counter::now(), page.tick_ns_q32.load(Relaxed));
    if realtime { monotonic_ns.wrapping_add(page.realtime_offset_ns.load(Relaxed)) } else { monotonic_ns }
}

unsafe extern "C" fn clock_gettime(clock: u32, to: *mut [u64; 2]) -> i64 {
    let bit = 1u32.checked_shl(clock).unwrap_or(0);
    if bit & (REALTIME_CLOCKS | MONOTONIC_CLOCKS) == 0 {
        // SAFETY: the personality checks the arguments.
        return unsafe { gate_call(clock.into(), to as u64, NR_CLOCK_GETTIME) };
    }
    let ns = now_ns(bit & REALTIME_CLOCKS != 0);
    // SAFETY: the caller passes a `timespec`.
    unsafe { to.write([ns / SECOND_NS, ns % SECOND_NS]) };
    0
}

unsafe extern "C" fn clock_getres(clock: u32, to: u64) -> i64 {
    // SAFETY: the personality checks the arguments.
    unsafe { gate_call(clock.into(), to, NR_CLOCK_GETRES) }
}

unsafe extern "C" fn gettimeofday(to: *mut [u64; 2], zone: u64) -> i64 {
    if to.is_null() || zone != 0 {
        // SAFETY: the personality checks the arguments.
        return unsafe { gate_call(to as u64, zone, NR_GETTIMEOFDAY) };
    }
    let ns = now_ns(true);
    // SAFETY: the caller passes a `timeval`.
    unsafe { to.write([ns / SECOND_NS, ns % SECOND_NS / 1000]) };
    0
}
