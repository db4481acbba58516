//! A set of chunks that needs no heap.

use super::chunks::{Chunk, MAX_CHUNKS};

pub struct ChunkSet {
    words: [u64; MAX_CHUNKS / 64],
    /// A bit for each word that is not 0.
    occupied: u64,
}

impl ChunkSet {
    pub const fn new() -> Self {
        const { assert!(MAX_CHUNKS <= 64 * 64) };
        Self { words: [0; _], occupied: 0 }
    }

    #[inline]
    pub fn insert(&mut self, Chunk(number): Chunk) {
        self.words[usize::from(number / 64)] |= 1 << (number % 64);
        self.occupied |= 1 << (number / 64);
    }

    #[inline]
    pub fn remove(&mut self, Chunk(number): Chunk) {
        let word = &mut self.words[usize::from(number / 64)];
        *word &= !(1 << (number % 64));
        if *word == 0 {
            self.occupied &= !(1 << (number / 64));
        }
    }

    #[inline]
    pub fn first(&self) -> Option<Chunk> {
        let index = self.occupied.trailing_zeros();
        self.words.get(index as usize).map(|word| Chunk((64 * index + word.trailing_zeros()) as u16))
    }

    pub fn pop(&mut self) -> Option<Chunk> {
        self.first().inspect(|&chunk| self.remove(chunk))
    }
}
