//! Marks, by which a program says what `quoll --profile` counts. `profile.h` has the same for C.
//!
//! A mark is one instruction that changes nothing, `movz xzr, #MARK`, so a program runs the same with no profiler.

#![no_std]

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Start = 0x5150,
    Stop = 0x5151,
    /// Counts one operation.
    Operation = 0x5152,
    /// Ends a profile. Later marks make the next.
    End = 0x5153,
}

impl Mark {
    pub fn decode(instruction: u32) -> Option<Self> {
        let marks = [Self::Start, Self::Stop, Self::Operation, Self::End];
        marks.into_iter().find(|&mark| instruction == 0xd280_001f | (mark as u32) << 5)
    }
}

/// From here on, the whole machine's instructions count.
#[inline(always)]
pub fn start() {
    mark::<{ Mark::Start as u16 }>();
}

/// They stop counting, until the next [`start`].
#[inline(always)]
pub fn stop() {
    mark::<{ Mark::Stop as u16 }>();
}

/// Stops, and makes a profile of what has counted, divided by `operations`.
pub fn end(operations: u32) {
    stop();
    (0..operations).for_each(|_| mark::<{ Mark::Operation as u16 }>());
    mark::<{ Mark::End as u16 }>();
}

#[inline(always)]
#[allow(unsafe_code)]
fn mark<const MARK: u16>() {
    // SAFETY: it writes only to the zero register.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        core::arch::asm!("movz xzr, #{}", const MARK, options(nostack, preserves_flags))
    };
}
