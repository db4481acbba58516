//! A value in two copies, and the word that says which one is current.
//!
//! A real-time writer changes the current copy in place, and marks the word meanwhile. An ordinary writer fills the other
//! copy, and makes it current only if the word has not changed. Each side has one writer at a time.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::atomics::{AtomicU64, fence};

const WRITING: u64 = 1;
const SECOND: u64 = 2;
const VERSION: u64 = 4;

/// The word, and then the two copies.
pub struct Copies<'a>(pub &'a [AtomicU64]);

/// The word as it was when a value was read.
#[derive(Clone, Copy)]
pub struct Version(u64);

impl Copies<'_> {
    fn copy(&self, word: u64) -> &[AtomicU64] {
        let (first, second) = self.0[1..].split_at(self.0.len() / 2);
        if word & SECOND == 0 { first } else { second }
    }

    fn store(&self, word: u64, value: &[u8]) {
        // A reader that sees any of what follows also sees that the word has moved on.
        fence(Release);
        for (to, part) in self.copy(word).iter().zip(value.chunks(8)) {
            let mut bytes = [0; 8];
            bytes[..part.len()].copy_from_slice(part);
            to.store(u64::from_ne_bytes(bytes), Relaxed);
        }
    }

    pub fn is_being_written(&self) -> bool {
        self.0[0].load(Relaxed) & WRITING != 0
    }

    /// `None` if a writer got in the way, and `value` may be torn.
    pub fn read(&self, value: &mut [u8]) -> Option<Version> {
        let word = self.0[0].load(Acquire);
        self.load(word, value);
        fence(Acquire);
        (word & WRITING == 0 && self.0[0].load(Relaxed) == word).then_some(Version(word))
    }

    fn load(&self, word: u64, value: &mut [u8]) {
        for (from, part) in self.copy(word).iter().zip(value.chunks_mut(8)) {
            part.copy_from_slice(&from.load(Relaxed).to_ne_bytes()[..part.len()]);
        }
    }

    /// For the real-time side. `change` gets the current value in `value`.
    pub fn change_in_place(&self, value: &mut [u8], change: impl FnOnce(&mut [u8])) {
        let word = self.0[0].fetch_or(WRITING, AcqRel);
        self.load(word, value);
        change(value);
        self.store(word, value);
        self.0[0].store((word & !WRITING).wrapping_add(VERSION), Release);
    }

    /// For the ordinary side. Returns whether the value was still that of `version`, and so is now `value`.
    pub fn commit(&self, Version(word): Version, value: &[u8]) -> bool {
        self.store(word ^ SECOND, value);
        self.0[0].compare_exchange(word, (word ^ SECOND).wrapping_add(VERSION), AcqRel, Relaxed).is_ok()
    }
}
