//! The arguments of a call, as the words that its registers hold.

use core::ops::Deref;

use quoll_vm::{Result, Thread, errors};
use smallvec::SmallVec;

use crate::primitive::width;

/// No instruction can pass more.
pub const MAX_WORDS: usize = 255;

/// They stay on the stack, where the collector sees them.
#[derive(Default)]
pub struct Words(SmallVec<[u32; 256]>);

impl Words {
    #[inline]
    pub fn push(&mut self, thread: &Thread, letter: u8, bits: u64) -> Result<()> {
        if self.0.len() + width(letter) > MAX_WORDS {
            return Err(throw!(thread, errors::ILLEGAL_ARGUMENT, "the arguments take more than {MAX_WORDS} registers"));
        }
        self.0.push(bits as u32);
        if width(letter) == 2 {
            self.0.push((bits >> 32) as u32);
        }
        Ok(())
    }
}

impl Deref for Words {
    type Target = [u32];

    fn deref(&self) -> &[u32] {
        &self.0
    }
}

/// Takes the value that `words` begins with.
pub fn take(words: &mut &[u32], letter: u8) -> u64 {
    let (value, rest) = words.split_at(width(letter));
    *words = rest;
    value.iter().rev().fold(0, |bits, &word| bits << 32 | u64::from(word))
}
