//! Encodes loads and stores.

use super::{Assembler, FIRST_FLOAT, Indexing, Reg, SCRATCH2, VECTOR, fields, size};
use crate::ir::Kind;

const LOAD: u32 = 1 << 22;
const UNSIGNED_OFFSET: u32 = 0x3900_0000;

impl Assembler {
    fn access_opcode(kind: Kind, is_load: bool, t: Reg) -> u32 {
        let direction = match kind {
            Kind::Byte | Kind::Short if is_load => 3 << 22,
            _ if is_load => LOAD,
            _ => 0,
        };
        kind.size_shift() << 30 | direction | if t >= FIRST_FLOAT { VECTOR } else { 0 }
    }

    pub fn reaches(kind: Kind, offset: u32) -> bool {
        offset < 0x100 || (offset >> kind.size_shift() < 0x1000 && offset.trailing_zeros() >= kind.size_shift())
    }

    /// Loads or stores. It changes [`SCRATCH2`] unless [`Self::reaches`] holds.
    pub fn access(&mut self, kind: Kind, is_load: bool, t: Reg, base: Reg, offset: u32) {
        let (opcode, shift) = (Self::access_opcode(kind, is_load, t), kind.size_shift());
        if !Self::reaches(kind, offset) {
            self.constant(SCRATCH2, offset.into(), true);
            self.word(0x3820_6800 | opcode | fields(t, base, SCRATCH2));
        } else if offset.trailing_zeros() < shift {
            self.word(0x3800_0000 | opcode | offset << 12 | fields(t, base, 0));
        } else {
            let word = UNSIGNED_OFFSET | opcode | (offset >> shift) << 10 | fields(t, base, 0);
            if shift < 2 || !self.join(word, kind == Kind::Wide, is_load, t, base) {
                self.word(word);
            }
        }
    }

    /// Turns the last instruction and this one into an `ldp` or an `stp`, if they are of neighbouring places.
    fn join(&mut self, word: u32, wide: bool, is_load: bool, t: Reg, base: Reg) -> bool {
        let Some(&last) = self.words.last().filter(|_| self.boundary < self.words.len()) else { return false };
        let (other, indexes) = ((last & 31) as Reg | t & FIRST_FLOAT, [last, word].map(|word| word >> 10 & 0xfff));
        let is_alike = (last ^ word) & 0xffc0_03e0 == 0 && indexes[0].abs_diff(indexes[1]) == 1 && indexes[1] < 63;
        if !is_alike || (is_load && (other == t || other == base)) {
            return false;
        }
        self.words.pop();
        let registers = if indexes[0] < indexes[1] { [other, t] } else { [t, other] };
        let offset = indexes[0].min(indexes[1]) << (2 + u32::from(wide));
        self.pair(is_load, wide, registers, base, offset as i32, Indexing::Offset);
        true
    }

    pub fn load(&mut self, kind: Kind, t: Reg, base: Reg, offset: u32) {
        self.access(kind, true, t, base, offset);
    }

    pub fn store(&mut self, kind: Kind, t: Reg, base: Reg, offset: u32) {
        self.access(kind, false, t, base, offset);
    }

    /// Loads or stores the element at an unsigned 32-bit index.
    pub fn access_element(&mut self, kind: Kind, is_load: bool, t: Reg, base: Reg, index: Reg) {
        self.word(0x3820_5800 | Self::access_opcode(kind, is_load, t) | fields(t, base, index));
    }

    pub fn pair(&mut self, is_load: bool, wide: bool, [t, t2]: [Reg; 2], base: Reg, offset: i32, indexing: Indexing) {
        let bank = if t >= FIRST_FLOAT { VECTOR | u32::from(wide) << 30 } else { size(wide) };
        let index = (offset >> (2 + u32::from(wide))) as u32 & 0x7f;
        let opcode = 0x2800_0000 | bank | (indexing as u32) << 23 | if is_load { LOAD } else { 0 };
        self.word(opcode | index << 15 | u32::from(t2 & 31) << 10 | fields(t, base, 0));
    }

    /// An ordered or exclusive access. An exclusive store sets `status`.
    pub fn atomic(&mut self, opcode: u32, kind: Kind, t: Reg, base: Reg, status: Reg) {
        self.word(opcode | kind.size_shift() << 30 | fields(t, base, status));
    }
}
