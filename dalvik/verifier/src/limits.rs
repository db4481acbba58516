//! Bounds on the time and memory that one class may take. A class beyond them is rejected.

use crate::error::{Result, ensure};

/// The most code units in a method. A class file's method has under 65,536 bytes.
pub const MAX_CODE_UNITS: usize = 1 << 20;
/// The most that a method's registers times its branch targets may come to. Each takes four bytes.
pub const MAX_SAVED_REGISTERS: usize = 1 << 24;
/// The most work for a class. Merging one register is a step, and checking one instruction is `INSTRUCTION_STEPS`.
pub const MAX_STEPS: usize = 1 << 28;
pub(crate) const INSTRUCTION_STEPS: usize = 16;

#[derive(Default)]
pub(crate) struct Budget {
    steps: usize,
}

impl Budget {
    /// Counts work that is too small to need a check of its own.
    #[inline]
    pub fn note(&mut self, steps: usize) {
        self.steps += steps;
    }

    #[inline]
    pub fn charge(&mut self, steps: usize) -> Result<()> {
        self.note(steps);
        ensure!(self.steps <= MAX_STEPS, "the class is too complex to verify");
        Ok(())
    }
}
