//! A set of small numbers that needs no heap. All zeros is the empty set.

#[derive(Clone)]
pub struct BitSet<const WORDS: usize> {
    words: [u64; WORDS],
    /// A bit for each word that is not 0.
    occupied: u64,
}

impl<const WORDS: usize> BitSet<WORDS> {
    pub const fn new() -> Self {
        const { assert!(WORDS <= 64 && WORDS.is_power_of_two()) };
        Self { words: [0; _], occupied: 0 }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.occupied == 0
    }

    pub fn contains(&self, number: u32) -> bool {
        self.words[number as usize / 64 % WORDS] >> (number % 64) & 1 != 0
    }

    #[inline(always)]
    pub fn insert(&mut self, number: u32) {
        let index = number as usize / 64 % WORDS;
        self.words[index] |= 1 << (number % 64);
        self.occupied |= 1 << index;
    }

    #[inline(always)]
    pub fn remove(&mut self, number: u32) {
        let index = number as usize / 64 % WORDS;
        self.words[index] &= !(1 << (number % 64));
        if self.words[index] == 0 {
            self.occupied &= !(1 << index);
        }
    }

    #[inline(always)]
    pub fn first(&self) -> Option<u32> {
        let index = self.occupied.trailing_zeros();
        self.words.get(index as usize).map(|word| 64 * index + word.trailing_zeros())
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<u32> {
        self.first().inspect(|&number| self.remove(number))
    }

    /// The first even number which, like the next, is in one of the two sets.
    pub fn first_pair(&self, other: &Self) -> Option<u32> {
        const EVEN: u64 = 0x5555_5555_5555_5555;
        let pairs =
            self.words.iter().zip(&other.words).map(|(own, other)| own | other).map(|all| all & all >> 1 & EVEN);
        pairs.zip(0..).find(|&(pairs, _)| pairs != 0).map(|(pairs, index)| 64 * index + pairs.trailing_zeros())
    }
}
