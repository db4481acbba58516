//! The features that a superblock can name, and what becomes of a volume with one that is not implemented.

use crate::prelude::*;

bitflags::bitflags! {
    /// The superblock's three words in one: the compatible features, the incompatible ones, and then those that only a
    /// writer has to know.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct Features: u128 {
        const HAS_JOURNAL = 0x4;
        const EXT_ATTR = 0x8;
        const DIR_INDEX = 0x20;
        const SPARSE_SUPER2 = 0x200;
        const ORPHAN_FILE = 0x1000;

        const FILETYPE = 0x2 << INCOMPATIBLE;
        const NEEDS_RECOVERY = 0x4 << INCOMPATIBLE;
        const META_BG = 0x10 << INCOMPATIBLE;
        const EXTENT = 0x40 << INCOMPATIBLE;
        const BITS_64 = 0x80 << INCOMPATIBLE;
        const FLEX_BG = 0x200 << INCOMPATIBLE;
        const METADATA_CSUM_SEED = 0x2000 << INCOMPATIBLE;
        const LARGE_DIR = 0x4000 << INCOMPATIBLE;

        const SPARSE_SUPER = 0x1 << FOR_WRITERS;
        const LARGE_FILE = 0x2 << FOR_WRITERS;
        const HUGE_FILE = 0x8 << FOR_WRITERS;
        const UNINIT_BG = 0x10 << FOR_WRITERS;
        const DIR_NLINK = 0x20 << FOR_WRITERS;
        const EXTRA_ISIZE = 0x40 << FOR_WRITERS;
        const METADATA_CSUM = 0x400 << FOR_WRITERS;
        const ORPHAN_PRESENT = 0x1_0000 << FOR_WRITERS;
    }
}

const INCOMPATIBLE: u32 = 32;
const FOR_WRITERS: u32 = 64;

pub const BIGALLOC: Features = Features::from_bits_retain(0x200 << FOR_WRITERS);
const MMP: u128 = 0x100 << INCOMPATIBLE;
const EA_INODE: u128 = 0x400 << INCOMPATIBLE;

/// As `mke2fs` calls them.
const LACKED: [(u128, &str); 14] = [
    (0x1 << INCOMPATIBLE, "compression"),
    (0x8 << INCOMPATIBLE, "journal_dev"),
    (MMP, "mmp"),
    (EA_INODE, "ea_inode"),
    (0x1000 << INCOMPATIBLE, "dirdata"),
    (0x8000 << INCOMPATIBLE, "inline_data"),
    (0x1_0000 << INCOMPATIBLE, "encrypt"),
    (0x2_0000 << INCOMPATIBLE, "casefold"),
    (0x100 << FOR_WRITERS, "quota"),
    (BIGALLOC.bits(), "bigalloc"),
    (0x1000 << FOR_WRITERS, "read-only"),
    (0x2000 << FOR_WRITERS, "project"),
    (0x4000 << FOR_WRITERS, "shared_blocks"),
    (0x8000 << FOR_WRITERS, "verity"),
];

impl Features {
    pub fn from_words(words: [u32; 3]) -> Self {
        Self::from_bits_retain(words.iter().rev().fold(0, |bits, &word| bits << 32 | u128::from(word)))
    }

    pub fn words(self) -> [u32; 3] {
        [0, INCOMPATIBLE, FOR_WRITERS].map(|shift| (self.bits() >> shift) as u32)
    }

    fn lacked(self) -> u128 {
        self.bits() & !Self::all().bits() & u128::MAX << INCOMPATIBLE
    }

    /// The names of those without which the volume cannot be read. Names and data are where they always are with `mmp`
    /// and `ea_inode`.
    pub fn lacked_for_reading(self) -> Vec<&'static str> {
        names(self.lacked() & ((1 << FOR_WRITERS) - 1) & !(MMP | EA_INODE))
    }

    pub fn lacked_for_writing(self) -> Vec<&'static str> {
        names(self.lacked())
    }
}

fn names(bits: u128) -> Vec<&'static str> {
    let unnamed = LACKED.iter().fold(bits, |bits, (bit, _)| bits & !bit);
    let named = LACKED.iter().filter(|(bit, _)| bits & bit != 0).map(|&(_, name)| name);
    named.chain((unnamed != 0).then_some("(unknown)")).collect()
}
