//! The block class: disks behind a table of [requests](crate::requests).
//!
//! A device's size and a request's position are in sectors. A request's segments add up to whole sectors.

pub const SECTOR_BYTES: u64 = 512;

/// The flag of a disk that cannot be written.
pub const READ_ONLY: u32 = 1;

// The operations.
pub const READ: u32 = 0;
pub const WRITE: u32 = 1;
/// Makes every write last that had ended before it was submitted.
pub const FLUSH: u32 = 2;

// The results.
pub const DONE: u32 = 0;
pub const FAILED: u32 = 1;
