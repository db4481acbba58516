//! The bitmaps of blocks and inodes, in which a set bit means "in use".

use crate::prelude::*;
use crate::record::{all, all_mut};

const WORD_BITS: u32 = u64::BITS;

/// The first of `bits` that is `value`, or else their end.
pub fn find(bitmap: &[u8], bits: Range<u32>, value: bool) -> u32 {
    let (words, flip) = (all::<u64>(bitmap), if value { 0 } else { u64::MAX });
    let mut at = bits.start;
    while at < bits.end {
        match (words[(at / WORD_BITS) as usize] ^ flip) >> (at % WORD_BITS) {
            0 => at = (at + 1).next_multiple_of(WORD_BITS),
            word => return bits.end.min(at + word.trailing_zeros()),
        }
    }
    bits.end
}

pub fn fill(bitmap: &mut [u8], bits: Range<u32>, value: bool) {
    let words = all_mut::<u64>(bitmap);
    let mut at = bits.start;
    while at < bits.end {
        let end = bits.end.min((at + 1).next_multiple_of(WORD_BITS));
        let (word, mask) =
            (&mut words[(at / WORD_BITS) as usize], u64::MAX >> (WORD_BITS - (end - at)) << (at % WORD_BITS));
        *word = if value { *word | mask } else { *word & !mask };
        at = end;
    }
}

/// How many of the first `bits` are clear.
pub fn count_free(bitmap: &[u8], bits: u32) -> u32 {
    let (whole, rest) = all::<u64>(bitmap).split_at((bits / WORD_BITS) as usize);
    let last = rest.first().map_or(0, |word| !word & ((1 << (bits % WORD_BITS)) - 1));
    whole.iter().map(|word| word.count_zeros()).sum::<u32>() + last.count_ones()
}

#[test]
fn bits_are_found_across_words() {
    for (start, end) in [(0, 1), (3, 64), (63, 65), (64, 128), (5, 250), (255, 256)] {
        let mut bitmap = crate::record::Block::zeroed(32);
        fill(&mut bitmap, start..end, true);
        assert_eq!((find(&bitmap, 0..256, true), find(&bitmap, start..256, false)), (start, end));
        assert_eq!((count_free(&bitmap, 256), count_free(&bitmap, end)), (256 - (end - start), start));
        fill(&mut bitmap, start..end, false);
        assert_eq!(find(&bitmap, 0..200, true), 200);
    }
}
