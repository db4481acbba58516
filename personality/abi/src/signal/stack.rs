//! The stack that a thread keeps for signal handlers.

use crate::prelude::*;

const MIN_STACK_BYTES: u64 = 5120;
/// Linux's `SS_AUTODISARM`.
const DISARMS_ITSELF: u32 = 1 << 31;

/// Linux's `stack_t`.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct AlternateStack {
    base: u64,
    flags: u32,
    padding: u32,
    size: u64,
}

impl AlternateStack {
    fn holds(&self, sp: u64) -> bool {
        self.flags & DISARMS_ITSELF == 0 && sp > self.base && sp - self.base <= self.size
    }

    /// As a program whose stack is at `sp` sees it.
    pub fn seen_from(self, sp: u64) -> Self {
        let state = if self.size == 0 { linux::SS_DISABLE } else { linux::SS_ONSTACK * u32::from(self.holds(sp)) };
        Self { flags: self.flags | state, ..self }
    }

    pub fn replaced_by(self, new: Self, sp: u64) -> Result<Self> {
        ensure!(!self.holds(sp), EPERM, "the thread is on its alternate stack");
        let flags = new.flags & DISARMS_ITSELF;
        match new.flags & !DISARMS_ITSELF {
            linux::SS_DISABLE => Ok(Self { flags, ..Self::default() }),
            0 | linux::SS_ONSTACK if new.size < MIN_STACK_BYTES => bail!(ENOMEM, "the stack is too small"),
            0 | linux::SS_ONSTACK => Ok(Self { flags, padding: 0, ..new }),
            _ => bail!(EINVAL, "the flags are unknown"),
        }
    }

    /// As a signal frame has it, for a thread whose stack was at `sp`.
    pub fn saved_from(self, sp: u64) -> Self {
        Self { flags: self.seen_from(sp).flags & !linux::SS_ONSTACK, ..self }
    }

    /// Where a handler that asks for this stack begins, if the thread is at `sp`.
    pub fn top_for(&self, sp: u64) -> u64 {
        if self.size != 0 && !self.holds(sp) { self.base.wrapping_add(self.size) } else { sp }
    }

    /// What is left once a handler has begun.
    pub fn after_entry(self) -> Self {
        if self.flags & DISARMS_ITSELF != 0 { Self::default() } else { self }
    }
}
