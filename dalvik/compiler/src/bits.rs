//! Sets of small numbers, as rows of a matrix.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::{Index, IndexMut};

#[derive(Clone, Default)]
pub struct Matrix {
    words: Vec<u64>,
    row_words: usize,
}

impl Matrix {
    pub fn new(rows: usize, columns: usize) -> Self {
        let row_words = columns.div_ceil(64);
        Self { words: vec![0; rows * row_words], row_words }
    }

    pub fn empty_row(&self) -> Vec<u64> {
        vec![0; self.row_words]
    }
}

impl Index<usize> for Matrix {
    type Output = [u64];

    fn index(&self, row: usize) -> &[u64] {
        &self.words[row * self.row_words..][..self.row_words]
    }
}

impl IndexMut<usize> for Matrix {
    fn index_mut(&mut self, row: usize) -> &mut [u64] {
        &mut self.words[row * self.row_words..][..self.row_words]
    }
}

pub trait Bits {
    fn has(&self, bit: usize) -> bool;
    fn add(&mut self, bit: usize);
    fn delete(&mut self, bit: usize);
    /// Tells whether the set grew.
    fn unite(&mut self, other: &Self) -> bool;
    /// Adds what is in `other` but not in `except`, and tells whether the set grew.
    fn unite_except(&mut self, other: &Self, except: &Self) -> bool;
    fn for_each(&self, visit: impl FnMut(usize));
}

impl Bits for [u64] {
    fn has(&self, bit: usize) -> bool {
        self[bit / 64] >> (bit % 64) & 1 != 0
    }

    fn add(&mut self, bit: usize) {
        self[bit / 64] |= 1 << (bit % 64);
    }

    fn delete(&mut self, bit: usize) {
        self[bit / 64] &= !(1 << (bit % 64));
    }

    fn unite(&mut self, other: &Self) -> bool {
        let mut new = 0;
        for (word, other) in self.iter_mut().zip(other) {
            new |= other & !*word;
            *word |= other;
        }
        new != 0
    }

    fn unite_except(&mut self, other: &Self, except: &Self) -> bool {
        let mut new = 0;
        for ((word, other), except) in self.iter_mut().zip(other).zip(except) {
            new |= other & !except & !*word;
            *word |= other & !except;
        }
        new != 0
    }

    fn for_each(&self, mut visit: impl FnMut(usize)) {
        for (index, &word) in self.iter().enumerate() {
            ones(word).for_each(|bit| visit(64 * index + bit));
        }
    }
}

/// The bits that are set, from the lowest.
pub fn ones(mut word: u64) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        bit
    })
}
