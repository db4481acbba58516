//! Damages DEX files at random, for the tests that fuzz the parser, the verifier and the whole runtime.
//!
//! `QUOLL_FUZZ_SEED`, or else `PROPTEST_RNG_SEED`, seeds those tests, and `PROPTEST_CASES` sets their length.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use fastrand::Rng;
use quoll_classlib::{Built, ClassLibrary, Program, files_below};
use quoll_dex::DexFile;
use quoll_dex::archive::Bytes;

use crate::ClassPath;

const DEFAULT_CASES: u64 = 256;
/// Most changes are rejected.
const ATTEMPTS: usize = 40;
const CHECKSUM: Range<usize> = 8..12;
const HEADER_BYTES: usize = 0x70;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} is not a number")))
}

/// The seeds of a test's cases. It has `weight` cases for each that `PROPTEST_CASES` asks for.
pub fn cases(weight: f64) -> Range<u64> {
    let first = setting("QUOLL_FUZZ_SEED", setting("PROPTEST_RNG_SEED", 1)) << 32;
    first..first + (setting("PROPTEST_CASES", DEFAULT_CASES) as f64 * weight) as u64
}

/// The program in `seeds/`, which uses every part of the format and of the instruction set. Its main class is `Seed`.
pub fn seed_program(library: &ClassLibrary) -> Result<Built> {
    let sources = files_below(&Path::new(env!("CARGO_MANIFEST_DIR")).join("seeds"))?;
    library.build_one(Program { sources, beside: Vec::new(), is_ours: true })
}

/// Makes the checksum right again, so that the damage is not caught by that alone.
pub fn seal(bytes: &mut [u8]) {
    let checksum = adler2::adler32_slice(&bytes[CHECKSUM.end..]);
    bytes[CHECKSUM].copy_from_slice(&checksum.to_le_bytes());
}

/// A good DEX file, and where its instructions are.
pub struct Original {
    bytes: Vec<u8>,
    /// The bytes of each instruction of each method.
    methods: Vec<Vec<Range<usize>>>,
}

impl Original {
    pub fn new(bytes: &[u8]) -> Result<Self> {
        let aligned = Bytes::aligned(bytes)?;
        let file = DexFile::open(&aligned)?;
        let mut methods = Vec::new();
        for class in 0..file.class_count() {
            for method in file.class_data(class).methods().filter(|method| method.code_offset != 0) {
                let code = file.code(method.code_offset);
                let offset = |pc: u32| code.units.as_ptr().addr() - aligned.as_ptr().addr() + 2 * pc as usize;
                let place = |(pc, _)| Ok(offset(pc)..offset(pc + quoll_dex::decode(code.units, pc)?.1));
                methods.push(code.instructions().map(place).collect::<Result<_>>()?);
            }
        }
        Ok(Self { bytes: bytes.to_vec(), methods })
    }

    /// A copy with a few changes anywhere.
    pub fn damage(&self, random: &mut Rng) -> Vec<u8> {
        self.change(random, |random, bytes| {
            let end = if random.u8(..10) == 0 { HEADER_BYTES } else { bytes.len() };
            let at = random.usize(CHECKSUM.end..end - 4);
            match random.u8(..6) {
                0 => bytes[at] = random.u8(..),
                1 => bytes[at] ^= 1 << random.u8(..8),
                2 => bytes[at] = bytes[at].wrapping_add_signed(random.i8(-2..=2)),
                3 => {
                    let extreme =
                        [0, 1, 0x7f, 0xffff, 0x1_0000, 1 << 31, u32::MAX, bytes.len() as u32][random.usize(..8)];
                    bytes[at & !3..][..4].copy_from_slice(&extreme.to_le_bytes());
                }
                // A neighbour in a table is likely to be an index or an offset of the same kind.
                _ => {
                    let (at, length) = (at & !3, 2 << random.u8(..2));
                    let from = at.saturating_sub(4 << random.u8(..4));
                    bytes.copy_within(from..from + length, at);
                }
            }
        })
    }

    /// A copy with a few changes to instructions, which often leave them well formed.
    pub fn damage_code(&self, random: &mut Rng) -> Vec<u8> {
        let weighted = |random: &mut Rng| {
            (0..3).map(|_| &self.methods[random.usize(..self.methods.len())]).max_by_key(|method| method.len())
        };
        let method = weighted(random).expect("the file has code");
        self.change(random, |random, bytes| {
            let [this, other] = [(); 2].map(|()| method[random.usize(..method.len())].clone());
            let operand = random.usize(this.start + 1..this.end);
            match random.u8(..7) {
                0 => bytes[this.start] = bytes[this.start].wrapping_add_signed(random.i8(-4..=4)),
                1 => bytes[operand] ^= 1 << random.u8(..8),
                2 | 3 => bytes[operand] = bytes[operand].wrapping_add_signed(random.i8(-2..=2) << (4 * random.u8(..2))),
                4 => bytes[this].fill(0),
                _ if other.len() <= this.len() => {
                    let copy = bytes[other].to_vec();
                    bytes[this.clone()].fill(0);
                    bytes[this.start..][..copy.len()].copy_from_slice(&copy);
                }
                _ => bytes[this.start + 1] = bytes[other.start + 1],
            }
        })
    }

    /// A copy with many changes to instructions, which the verifier accepts all the same. No compiler would emit it.
    pub fn damage_within_rules(&self, random: &mut Rng, boot: &[DexFile]) -> Vec<u8> {
        let mut current = Self { bytes: self.bytes.clone(), methods: self.methods.clone() };
        for _ in 0..ATTEMPTS {
            let bytes = current.damage_code(random);
            let aligned = Bytes::aligned(&bytes).expect("there is memory for a copy");
            if DexFile::open(&aligned).is_ok_and(|file| ClassPath::accepts(boot, &file)) {
                current.bytes = bytes;
            }
        }
        current.bytes
    }

    fn change(&self, random: &mut Rng, change: impl Fn(&mut Rng, &mut [u8])) -> Vec<u8> {
        let mut bytes = self.bytes.clone();
        while bytes == self.bytes || random.u8(..3) == 0 {
            change(random, &mut bytes);
        }
        seal(&mut bytes);
        bytes
    }
}
