//! What the caches of disks and shared folders need of memory and of the processor.

use sync::Interrupted;

use crate::prelude::*;
use crate::{Bytes, Frame, Urgency};

/// The pages of files that have been changed, and that their device has yet to be given.
pub static DIRTY_PAGES: Atomic<u64> = Atomic::zero();

/// A page that nobody writes.
pub fn zeros() -> Bytes {
    static ZEROS: OnceBox<Frame> = OnceBox::new();
    let make = || Frame::from_reserve().inspect(|frame| _ = frame.bytes().clear()).expect("the reserve has a page");
    ZEROS.get_or_init(|| Box::new(make())).bytes()
}

/// Has what the current thread takes count against nobody, until it is dropped. It is for caches, which all may use, and
/// which are given up when memory is short.
#[must_use]
pub struct Uncharged(u32);

impl Uncharged {
    #[inline]
    pub fn begin() -> Self {
        let accounts = Waiter::current().accounts();
        Waiter::current().set_accounts(0);
        Self(accounts)
    }
}

impl Drop for Uncharged {
    /// The process may have been moved to another group meanwhile.
    #[inline]
    fn drop(&mut self) {
        if Waiter::current().accounts() == 0 {
            Waiter::current().set_accounts(self.0);
        }
    }
}

/// Waits on `queue` for something that a driver's result brings about, and lends that driver the thread's priority.
#[inline]
pub fn wait_for_storage(
    queue: &WaitQueue,
    sleep: Sleep,
    is_over: impl Fn() -> bool,
) -> core::result::Result<(), Interrupted> {
    let mut urgency = Urgency::default();
    queue.wait_until(Events::IN, sleep, || {
        if !is_over() {
            urgency.follow();
        }
        is_over().then_some(())
    })
}

/// CRC-32C from `seed` on, not inverted at its end. It uses the instructions for that.
#[cfg(target_os = "none")]
#[inline]
pub fn crc32c(seed: u32, bytes: &[u8]) -> u32 {
    use core::arch::aarch64::{__crc32cb, __crc32cd, __crc32ch, __crc32cw};

    #[target_feature(enable = "crc")]
    fn compute(mut crc: u32, bytes: &[u8]) -> u32 {
        // A target that allows no unaligned access loads words only where it knows that they are aligned.
        // SAFETY: any bits are a word.
        let (head, words, tail) = unsafe { bytes.align_to::<u64>() };
        let short = |mut crc: u32, mut bytes: &[u8]| {
            if let Some((quad, rest)) = bytes.split_first_chunk() {
                (crc, bytes) = (__crc32cw(crc, u32::from_le_bytes(*quad)), rest);
            }
            if let Some((pair, rest)) = bytes.split_first_chunk() {
                (crc, bytes) = (__crc32ch(crc, u16::from_le_bytes(*pair)), rest);
            }
            bytes.iter().fold(crc, |crc, &byte| __crc32cb(crc, byte))
        };
        crc = short(crc, head);
        let (lines, words) = words.as_chunks::<8>();
        crc = lines.iter().fold(crc, |crc, line| line.iter().fold(crc, |crc, &word| __crc32cd(crc, word)));
        short(words.iter().fold(crc, |crc, &word| __crc32cd(crc, word)), tail)
    }

    // SAFETY: as `/proc/cpuinfo` and the auxiliary vector tell programs too, the boards' processors have them.
    unsafe { compute(seed, bytes) }
}
