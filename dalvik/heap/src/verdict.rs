//! How the collector decides to clear references while threads go on reading them. This file is model-checked.
//!
//! Either a thread's read comes first and the referent is kept, or the verdict does and the thread reads null.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crate::sync::AtomicU32;

const IDLE: u32 = 0;
/// Nothing is known yet, so each referent that is read is kept.
const TRACING: u32 = 1;
/// What is not gray is alive. What is gray may still be saved.
const DECIDING: u32 = 2;
/// What is gray is dead.
const FINAL: u32 = 4;
/// A thread has read a gray referent.
const OBJECTION: u32 = 8;

#[derive(Default)]
pub struct Verdict(AtomicU32);

impl Verdict {
    /// A thread's read. `keep` must make the collector see, after the next handshake, that the referent was read.
    #[inline]
    pub fn read<T: Copy>(
        &self,
        referent: impl FnOnce() -> Option<T>,
        is_gray: impl Fn(T) -> bool,
        keep: impl FnOnce(T),
    ) -> Option<T> {
        let (phase, referent) = (self.0.load(Acquire), referent()?);
        if phase == TRACING {
            keep(referent);
        } else if phase != IDLE && is_gray(referent) {
            if self.0.fetch_or(OBJECTION, AcqRel) & FINAL != 0 {
                // It may have been saved just before the verdict.
                return (!is_gray(referent)).then_some(referent);
            }
            keep(referent);
        }
        Some(referent)
    }

    /// Comes before the view is taken.
    pub fn open(&self) {
        self.0.store(TRACING, Release);
    }

    /// Comes when all that may be dead is gray. `save_kept` must make a handshake, and then save what has been kept.
    /// Each round but the last saves something, so this ends.
    pub fn decide(&self, mut save_kept: impl FnMut()) {
        loop {
            self.0.swap(DECIDING, AcqRel);
            save_kept();
            if self.0.compare_exchange(DECIDING, FINAL, AcqRel, Relaxed).is_ok() {
                return;
            }
        }
    }

    /// Comes when the references have been cleared, and a handshake has been made since.
    pub fn close(&self) {
        self.0.store(IDLE, Release);
    }
}
