//! Device numbers.

/// A device's number, as `st_rdev` has it.
pub const fn number(major: u32, minor: u32) -> u32 {
    major << 8 | minor & 0xff | (minor & !0xff) << 12
}

pub const fn major_and_minor(number: u32) -> (u32, u32) {
    (number >> 8 & 0xfff, number & 0xff | number >> 12 & !0xff)
}
