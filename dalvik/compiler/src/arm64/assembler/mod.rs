//! Encodes the instructions of ARMv8.0 that the compiler uses, and resolves labels and literals.

mod memory;
pub mod op;

use alloc::vec::Vec;

use crate::ir::Cond;

/// 0 to 31 are the integer registers, and 32 to 63 the floating-point ones.
pub type Reg = u8;

pub const FIRST_FLOAT: Reg = 32;
/// The two that no value is kept in.
pub const SCRATCH: Reg = 16;
pub const SCRATCH2: Reg = 17;
pub const THREAD: Reg = 28;
pub const FP: Reg = 29;
pub const LR: Reg = 30;
/// Which of the two it is depends on the instruction.
pub const SP: Reg = 31;
pub const ZERO: Reg = 31;

const WIDE: u32 = 1 << 31;
const DOUBLE: u32 = 1 << 22;
const VECTOR: u32 = 1 << 26;
/// Quoll may rewrite a word like this in an executable page, so no literal holds one.
const SVC: u32 = 0xd400_0001;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extend {
    Uxtw = 2,
    Uxtx = 3,
    Sxtw = 6,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Indexing {
    After = 1,
    Offset = 2,
    Before = 3,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label(u32);

/// A conditional branch without its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Jump(u32);

impl Jump {
    pub fn on(cond: Cond) -> Self {
        Self(0x5400_0000 | cond as u32)
    }

    pub fn if_zero(reg: Reg, wide: bool) -> Self {
        Self(0x3400_0000 | size(wide) | u32::from(reg))
    }

    /// It reaches only 32 KiB.
    pub fn if_clear(reg: Reg, bit: u32) -> Self {
        Self(0x3600_0000 | size(bit >= 32) | (bit & 31) << 19 | u32::from(reg))
    }

    pub fn negated(self) -> Self {
        Self(self.0 ^ if self.0 >> 24 == 0x54 { 1 } else { 1 << 24 })
    }

    pub fn negated_if(self, negate: bool) -> Self {
        if negate { self.negated() } else { self }
    }
}

fn size(wide: bool) -> u32 {
    if wide { WIDE } else { 0 }
}

fn fields(d: Reg, n: Reg, m: Reg) -> u32 {
    u32::from(m & 31) << 16 | u32::from(n & 31) << 5 | u32::from(d & 31)
}

/// The field for the operand of an `add`.
pub fn arithmetic_immediate(value: u64) -> Option<u32> {
    match value {
        0..0x1000 => Some((value as u32) << 10),
        _ => (value & !0xff_f000 == 0).then_some(1 << 22 | (value as u32) >> 2),
    }
}

/// The fields for the operand of an `and`: a run of ones, rotated and repeated.
pub fn logical_immediate(value: i64, wide: bool) -> Option<u32> {
    let value = if wide { value as u64 } else { u64::from(value as u32) * 0x1_0000_0001 };
    if value == 0 || value == u64::MAX {
        return None;
    }
    let rotation = (value & value.wrapping_add(1)).trailing_zeros() & 63;
    let normal = value.rotate_right(rotation);
    let (ones, period) = (normal.trailing_ones(), normal.leading_zeros() + normal.trailing_ones());
    (value.rotate_right(period & 63) == value).then(|| {
        let length = ((period << 1).wrapping_neg() | (ones - 1)) & 63;
        (period >> 6) << 22 | (rotation.wrapping_neg() & (period - 1)) << 16 | length << 10
    })
}

/// A `b` or a `bl` that goes this many words on.
pub fn branch(opcode: u32, words: i64) -> u32 {
    opcode | words as u32 & 0x03ff_ffff
}

#[derive(Default)]
pub struct Assembler {
    pub words: Vec<u32>,
    labels: Vec<u32>,
    /// The instructions that refer to labels, in order.
    fixups: Vec<(u32, Label)>,
    literals: Vec<(u64, Label)>,
    /// The instruction here must not be joined to the one before.
    boundary: usize,
}

impl Assembler {
    pub fn with_capacity(words: usize) -> Self {
        let (labels, fixups) = (Vec::with_capacity(words / 4), Vec::with_capacity(words / 4));
        Self { words: Vec::with_capacity(words), labels, fixups, ..Self::default() }
    }

    pub fn word(&mut self, word: u32) {
        self.words.push(word);
    }

    /// Where the next instruction will be.
    pub fn here(&mut self) -> u32 {
        self.boundary = self.words.len();
        self.words.len() as u32
    }

    pub fn label(&mut self) -> Label {
        self.labels.push(u32::MAX);
        Label(self.labels.len() as u32 - 1)
    }

    pub fn bind(&mut self, label: Label) {
        self.labels[label.0 as usize] = self.here();
    }

    pub fn label_here(&mut self) -> Label {
        let label = self.label();
        self.bind(label);
        label
    }

    pub fn offset_of(&self, label: Label) -> u32 {
        self.labels[label.0 as usize]
    }

    pub fn refer(&mut self, word: u32, label: Label) {
        self.fixups.push((self.words.len() as u32, label));
        self.word(word);
    }

    pub fn jump(&mut self, label: Label) {
        self.refer(op::B, label);
    }

    pub fn jump_if(&mut self, jump: Jump, label: Label) {
        self.refer(jump.0, label);
    }

    /// Writes a branch over an earlier instruction. Nothing can be repeated afterwards.
    pub fn patch_jump(&mut self, offset: u32, jump: Jump, label: Label) {
        self.words[offset as usize] = jump.0;
        self.fixups.push((offset, label));
    }

    /// Emits these instructions again. They refer to the same labels.
    pub fn repeat(&mut self, range: core::ops::Range<u32>) {
        let distance = self.words.len() as u32 - range.start;
        self.words.extend_from_within(range.start as usize..range.end as usize);
        let [first, end] = [range.start, range.end].map(|limit| self.fixups.partition_point(|fixup| fixup.0 < limit));
        let count = self.fixups.len();
        self.fixups.extend_from_within(first..end);
        self.fixups[count..].iter_mut().for_each(|fixup| fixup.0 += distance);
        self.here();
    }

    /// Adds the literals and fills in the labels. It fails if one is out of reach.
    pub fn finish(&mut self) -> Option<()> {
        self.words.resize(self.words.len().next_multiple_of(2), op::BRK);
        for (bits, label) in core::mem::take(&mut self.literals) {
            self.bind(label);
            self.words.extend([bits as u32, (bits >> 32) as u32]);
        }
        for &(offset, label) in &self.fixups {
            let distance = i64::from(self.labels[label.0 as usize]) - i64::from(offset);
            let word = &mut self.words[offset as usize];
            let (bits, shift) = match *word >> 25 & 0x3f {
                0x0a | 0x0b => (26, 0),
                0x1b => (14, 5),
                _ => (19, 5),
            };
            if distance.abs() >= 1 << (bits - 1) {
                return None;
            }
            *word |= (distance as u32 & ((1 << bits) - 1)) << shift;
        }
        Some(())
    }

    /// An integer instruction with up to three registers. Other fields are in `opcode`.
    pub fn integer(&mut self, opcode: u32, wide: bool, d: Reg, n: Reg, m: Reg) {
        self.word(opcode | size(wide) | fields(d, n, m));
    }

    pub fn float(&mut self, opcode: u32, double: bool, d: Reg, n: Reg, m: Reg) {
        self.word(opcode | if double { DOUBLE } else { 0 } | fields(d, n, m));
    }

    /// `shift` is 0 to 3 for `lsl`, `lsr`, `asr` and `ror`.
    pub fn shifted(&mut self, opcode: u32, wide: bool, [d, n, m]: [Reg; 3], shift: u32, amount: u32) {
        self.integer(opcode | shift << 22 | amount << 10, wide, d, n, m);
    }

    /// Adds or subtracts with 64 bits. `n` can be the stack pointer.
    pub fn extended(&mut self, opcode: u32, [d, n, m]: [Reg; 3], extend: Extend, amount: u32) {
        self.integer(opcode | 1 << 21 | (extend as u32) << 13 | amount << 10, true, d, n, m);
    }

    /// Whether [`Self::add_immediate`] and [`Self::compare_immediate`] take one instruction.
    pub fn is_short(value: i64) -> bool {
        arithmetic_immediate(value.unsigned_abs()).is_some()
    }

    /// The value must be below 2^24 either way. Both registers can be the stack pointer.
    pub fn add_immediate(&mut self, wide: bool, d: Reg, n: Reg, value: i64) {
        match arithmetic_immediate(value.unsigned_abs()) {
            Some(field) => self.integer(if value < 0 { 0x5100_0000 } else { 0x1100_0000 } | field, wide, d, n, 0),
            None => {
                assert!(value.unsigned_abs() < 1 << 24);
                self.add_immediate(wide, d, n, value - value % 0x1000);
                self.add_immediate(wide, d, d, value % 0x1000);
            }
        }
    }

    pub fn compare_immediate(&mut self, wide: bool, n: Reg, value: i64) {
        match arithmetic_immediate(value.unsigned_abs()) {
            Some(field) => self.integer(if value < 0 { 0x3100_0000 } else { 0x7100_0000 } | field, wide, ZERO, n, 0),
            None => {
                self.constant(SCRATCH2, value, wide);
                self.compare(wide, n, SCRATCH2);
            }
        }
    }

    pub fn compare(&mut self, wide: bool, n: Reg, m: Reg) {
        self.integer(op::SUBS, wide, ZERO, n, m);
    }

    /// `opcode` is that of the form with a register, and `field` is from [`logical_immediate`].
    pub fn logical(&mut self, opcode: u32, wide: bool, d: Reg, n: Reg, field: u32) {
        self.integer(opcode & 0x6000_0000 | 0x1200_0000 | field, wide, d, n, 0);
    }

    pub fn bitfield(&mut self, opcode: u32, wide: bool, d: Reg, n: Reg, [rotation, top]: [u32; 2]) {
        self.integer(opcode | u32::from(wide) << 22 | rotation << 16 | top << 10, wide, d, n, 0);
    }

    /// `shift` is as for [`Self::shifted`].
    pub fn shift(&mut self, shift: u32, wide: bool, d: Reg, n: Reg, amount: u32) {
        let last = if wide { 63 } else { 31 };
        let amount = amount & last;
        match shift {
            0 => self.bitfield(op::UBFM, wide, d, n, [amount.wrapping_neg() & last, last - amount]),
            1 => self.bitfield(op::UBFM, wide, d, n, [amount, last]),
            2 => self.bitfield(op::SBFM, wide, d, n, [amount, last]),
            _ => self.integer(op::EXTR | u32::from(wide) << 22 | amount << 10, wide, d, n, n),
        }
    }

    pub fn select(&mut self, opcode: u32, wide: bool, [d, n, m]: [Reg; 3], cond: Cond) {
        self.integer(opcode | (cond as u32) << 12, wide, d, n, m);
    }

    pub fn set(&mut self, d: Reg, cond: Cond) {
        self.select(op::CSINC, false, [d, ZERO, ZERO], cond.negated());
    }

    /// Copies within a bank or between the two.
    pub fn copy(&mut self, d: Reg, n: Reg, wide: bool) {
        let between = if wide { WIDE | DOUBLE } else { 0 };
        match (d >= FIRST_FLOAT, n >= FIRST_FLOAT) {
            (false, false) => self.integer(op::ORR, wide, d, ZERO, n),
            (true, true) => self.float(op::FMOV, wide, d, n, 0),
            (true, false) => self.word(op::FMOV_TO_FLOAT | between | fields(d, n, 0)),
            (false, true) => self.word(op::FMOV_TO_INTEGER | between | fields(d, n, 0)),
        }
    }

    /// Takes one instruction, which may load a literal. It changes only `d`, or for some floats [`SCRATCH`] too.
    pub fn constant(&mut self, d: Reg, bits: i64, wide: bool) {
        let all = if wide { u64::MAX } else { u32::MAX.into() };
        let value = bits as u64 & all;
        let halfword = |value: u64| {
            let shift = value.trailing_zeros() & 48;
            (value >> shift <= 0xffff).then_some(shift << 17 | ((value >> shift) as u32) << 5)
        };
        if d >= FIRST_FLOAT && value == 0 {
            self.copy(d, ZERO, wide);
        } else if let Some(field) = halfword(value).filter(|_| d < FIRST_FLOAT) {
            self.integer(0x5280_0000 | field, wide, d, 0, 0);
        } else if let Some(field) = halfword(!value & all).filter(|_| d < FIRST_FLOAT) {
            self.integer(0x1280_0000 | field, wide, d, 0, 0);
        } else if let Some(field) = logical_immediate(bits, wide).filter(|_| d < FIRST_FLOAT) {
            self.logical(op::ORR, wide, d, ZERO, field);
        } else if value as u32 == SVC || (value >> 32) as u32 == SVC {
            let to = if d < FIRST_FLOAT { d } else { SCRATCH };
            self.constant(to, bits & 0xffff, wide);
            (1..if wide { 4 } else { 2 }).for_each(|index| self.keep(to, (value >> (16 * index)) as u16, index));
            if to != d {
                self.copy(d, to, wide);
            }
        } else {
            let known = self.literals.iter().rev().take(32).find(|literal| literal.0 == value).map(|literal| literal.1);
            let label = known.unwrap_or_else(|| {
                let label = self.label();
                self.literals.push((value, label));
                label
            });
            self.refer(
                0x1800_0000 | u32::from(wide) << 30 | if d >= FIRST_FLOAT { VECTOR } else { 0 } | fields(d, 0, 0),
                label,
            );
        }
    }

    /// `movk`: replaces one of the four halfwords.
    pub fn keep(&mut self, d: Reg, halfword: u16, index: u32) {
        self.integer(0x7280_0000 | index << 21 | u32::from(halfword) << 5, true, d, 0, 0);
    }

    /// `br` or `blr`.
    pub fn through(&mut self, opcode: u32, n: Reg) {
        self.word(opcode | fields(0, n, 0));
    }
}
