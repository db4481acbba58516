//! What the compiler has learnt about a body, and the code that it has for it.

use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32};

use quoll_compiler::Reason;

use super::install::Code;
use crate::{Body, LowCell, Method, arena};

#[derive(Default)]
pub(crate) struct Profile {
    pub(super) code: LowCell<Code>,
    /// The latest code that starts at a loop. The rest follow it in a list.
    pub(super) loops: LowCell<Code>,
    /// For each op, a bit for each reason for which compiled code has been left there.
    traps: LowCell<&'static [AtomicU8]>,
    /// The next body that waits for the compiler's thread.
    pub(super) next_queued: AtomicU32,
    /// What it waits for: 0 for nothing, 1 for its own code, and otherwise 2 more than the pc of a loop.
    pub(super) request: AtomicU32,
    /// A bit for each word of the arguments that starts a pair.
    pub(super) wide_words: u32,
    has_wide_result: bool,
    /// How often the interpreter has jumped back to a place with no code, while other loops had some.
    pub(super) missed_loops: AtomicU32,
    /// How often its code has been discarded.
    pub(super) discards: AtomicU8,
    pub(super) has_waited: AtomicBool,
    pub(super) has_been_hot: AtomicBool,
    pub(super) has_caught: AtomicBool,
    pub(super) is_being_compiled: AtomicBool,
    pub(super) cannot_be_compiled: AtomicBool,
}

impl Profile {
    pub fn new(method: &Method) -> Self {
        let (shorty, is_wide) = (method.signature.shorty(), |letter: &u8| matches!(letter, b'J' | b'D'));
        let (mut word, mut wide_words) = (u32::from(!method.is_static()), 0);
        for wide in shorty[1..].iter().map(is_wide).map(u32::from) {
            wide_words |= wide.checked_shl(word).unwrap_or(0);
            word += 1 + wide;
        }
        Self { wide_words, has_wide_result: is_wide(&shorty[0]), ..Self::default() }
    }

    /// Compiled code expects zeros above a 32-bit result.
    pub fn extend(&self, result: u64) -> u64 {
        if self.has_wide_result { result } else { (result as u32).into() }
    }
}

impl Body {
    fn op_index(&self, pc: u32) -> usize {
        self.pcs.partition_point(|&other| other < pc)
    }

    pub(super) fn has_trapped(&self, pc: u32, reason: Reason) -> bool {
        self.profile.traps.get().is_some_and(|traps| traps[self.op_index(pc)].load(Relaxed) >> reason as u8 & 1 != 0)
    }

    pub(super) fn record_trap(&self, pc: u32, reason: Reason) {
        let new = || arena::keep(&*arena::keep_all(self.pcs.iter().map(|_| AtomicU8::new(0)).collect()));
        let traps = self.profile.traps.get().unwrap_or_else(|| self.profile.traps.set_once(new()));
        traps[self.op_index(pc)].fetch_or(1 << reason as u8, Relaxed);
    }

    /// Its own code, unless that has been discarded.
    pub(super) fn compiled(&self) -> Option<&'static Code> {
        self.profile.code.get().filter(|code| code.is_valid())
    }

    pub(super) fn compiled_loop(&self, pc: u32) -> Option<&'static Code> {
        let mut all = core::iter::successors(self.profile.loops.get(), |code| code.next);
        all.find(|code| code.loop_pc == Some(pc) && code.is_valid())
    }
}
