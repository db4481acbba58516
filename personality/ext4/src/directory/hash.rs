//! The hashes by which an index orders names.

use crate::prelude::*;
use crate::superblock::{Superblock, UNSIGNED_HASH};

const LEGACY: u8 = 0;
const HALF_MD4: u8 = 1;
const TEA: u8 = 2;
/// It stands for the end of a directory.
const RESERVED: u32 = !1;

#[derive(Clone, Copy)]
pub struct Hasher {
    version: u8,
    is_signed: bool,
    seed: [u32; 4],
}

impl Hasher {
    pub fn new(superblock: &Superblock, version: u8) -> Result<Self> {
        const MD4_START: [u32; 4] = [0x6745_2301, 0xefcd_ab89, 0x98ba_dcfe, 0x1032_5476];
        ensure!(version <= TEA, EUCLEAN, "a directory's hash is of no known kind");
        let seed = if superblock.hash_seed.iter().all(|&word| word == 0) { MD4_START } else { superblock.hash_seed };
        Ok(Self { version, is_signed: superblock.flags & UNSIGNED_HASH == 0, seed })
    }

    /// It is even. An index uses the lowest bit to say that a leaf continues the one before.
    pub fn hash(&self, name: &[u8]) -> u32 {
        let rests = |step: usize| (0..name.len()).step_by(step).map(|at| &name[at..]);
        let hash = match self.version {
            LEGACY => self.legacy(name),
            HALF_MD4 => rests(32).fold(self.seed, |state, rest| half_md4(state, self.words(rest)))[1],
            _ => rests(16).fold([self.seed[0], self.seed[1]], |state, rest| tea(state, self.words(rest)))[0],
        };
        (hash & !1).min(RESERVED - 2)
    }

    fn widen(&self, byte: u8) -> u32 {
        if self.is_signed { byte as i8 as u32 } else { byte.into() }
    }

    /// The start of `rest`, padded with its length.
    fn words<const N: usize>(&self, rest: &[u8]) -> [u32; N] {
        let padding = rest.len() as u32 * 0x0101_0101;
        let mut words = [padding; N];
        for (word, bytes) in words.iter_mut().zip(rest.chunks(4)) {
            *word = bytes.iter().fold(padding, |word, &byte| (word << 8).wrapping_add(self.widen(byte)));
        }
        words
    }

    fn legacy(&self, name: &[u8]) -> u32 {
        let step = |(last, before): (u32, u32), &byte: &u8| {
            let next = before.wrapping_add(last ^ self.widen(byte).wrapping_mul(7_152_373));
            (if next >> 31 == 1 { next - (u32::MAX >> 1) } else { next }, last)
        };
        name.iter().fold((0x12a3_fe2d, 0x37ab_e8f9), step).0 << 1
    }
}

/// MD4's three rounds, over eight words in place of sixteen.
fn half_md4(state: [u32; 4], input: [u32; 8]) -> [u32; 4] {
    #[inline(always)]
    fn round(
        state: [u32; 4],
        words: [u32; 8],
        constant: u32,
        shifts: [u32; 4],
        mix: impl Fn(u32, u32, u32) -> u32,
    ) -> [u32; 4] {
        words.iter().zip(shifts.iter().cycle()).fold(state, |[a, b, c, d], (word, &shift)| {
            [d, a.wrapping_add(mix(b, c, d)).wrapping_add(word.wrapping_add(constant)).rotate_left(shift), b, c]
        })
    }
    let ordered = |order: [usize; 8]| order.map(|index| input[index]);
    let first = round(state, input, 0, [3, 7, 11, 19], |x, y, z| x & y | !x & z);
    let second =
        round(first, ordered([1, 3, 5, 7, 0, 2, 4, 6]), 0x5a82_7999, [3, 5, 9, 13], |x, y, z| x & y | z & (x | y));
    let third = round(second, ordered([3, 7, 2, 6, 1, 5, 0, 4]), 0x6ed9_eba1, [3, 9, 11, 15], |x, y, z| x ^ y ^ z);
    core::array::from_fn(|index| state[index].wrapping_add(third[index]))
}

/// Sixteen rounds of the Tiny Encryption Algorithm, with the name as the key.
fn tea(state: [u32; 2], key: [u32; 4]) -> [u32; 2] {
    const DELTA: u32 = 0x9e37_79b9;
    let mix = |half: u32, sum: u32, key: &[u32]| {
        (half << 4).wrapping_add(key[0]) ^ half.wrapping_add(sum) ^ (half >> 5).wrapping_add(key[1])
    };
    let [left, right] = (1..=16).map(|round| DELTA.wrapping_mul(round)).fold(state, |[left, right], sum| {
        let left = left.wrapping_add(mix(right, sum, &key[..2]));
        [left, right.wrapping_add(mix(left, sum, &key[2..]))]
    });
    [state[0].wrapping_add(left), state[1].wrapping_add(right)]
}
