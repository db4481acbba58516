//! What a volume needs of a device.

use crate::prelude::*;

/// Each method waits for the device, and no signal ends that wait. Offsets and lengths are multiples of 1,024.
pub trait Disk: Send + Sync {
    fn size_bytes(&self) -> u64;

    fn is_writable(&self) -> bool;

    /// Fills the buffers in turn with what is at `offset`.
    fn read(&self, offset: u64, to: &mut [&mut [u8]]) -> Result;

    /// Writes each at its offset. Until the next flush, a power cut may lose any of them.
    ///
    /// `ENOSPC` means that a sparse disk cannot grow, and that the same writes may succeed later.
    fn write(&self, writes: &[(u64, &[u8])]) -> Result;

    /// Makes every write that has ended last, including those that others have made to the same device.
    fn flush(&self) -> Result;
}
