//! How far the parts of a new program are moved at random. The ranges are those of Linux with 39 bits of addresses.

use crate::prelude::*;

/// The level at which the heap is moved too. At 1 all else is, and at 0 nothing.
pub const FULL: u8 = 2;
const RANGE_BYTES: u64 = 1 << 30;

static LEVEL: Atomic<u8> = Atomic::zero();

/// Linux's `randomize_va_space`.
pub fn level() -> u8 {
    LEVEL.get()
}

pub fn set_level(level: u8) {
    LEVEL.set(level);
}

/// In bytes. All but `in_stack` are whole pages.
#[derive(Default)]
pub(crate) struct Offsets {
    pub stack: u64,
    /// Between the strings at the top of the stack and what points to them.
    pub in_stack: u64,
    pub mappings: u64,
    pub program: u64,
    pub heap: u64,
}

impl Offsets {
    pub fn for_program(credentials: &Credentials) -> Self {
        let level = if credentials.has_fixed_addresses { 0 } else { level() };
        if level == 0 {
            return Self::default();
        }
        let words: [u32; 4] = zerocopy::transmute!(sys::random::array::<16>());
        let [stack, mappings, program, heap] = words.map(|word| abi::page_start(u64::from(word) % RANGE_BYTES));
        let in_stack = u64::from(words[0]) % PAGE_BYTES;
        Self { stack, in_stack, mappings, program, heap: if level >= FULL { heap } else { 0 } }
    }
}
