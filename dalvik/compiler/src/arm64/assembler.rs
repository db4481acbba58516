//! Encodes the instructions of ARMv8.0 that the compiler uses, and resolves labels and literals.

use alloc::vec::Vec;

use crate::ir::{Cond, Kind};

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

/// Opcodes, for 32 bits or for single precision.
pub mod op {
    pub const ADD: u32 = 0x0b00_0000;
    pub const SUB: u32 = 0x4b00_0000;
    pub const SUBS: u32 = 0x6b00_0000;
    pub const AND: u32 = 0x0a00_0000;
    pub const ORR: u32 = 0x2a00_0000;
    pub const ORN: u32 = 0x2a20_0000;
    pub const EOR: u32 = 0x4a00_0000;
    pub const ANDS: u32 = 0x6a00_0000;
    pub const SDIV: u32 = 0x1ac0_0c00;
    /// Followed by `lsrv`, `asrv` and `rorv`, each 0x400 on.
    pub const LSLV: u32 = 0x1ac0_2000;
    pub const MADD: u32 = 0x1b00_0000;
    pub const MSUB: u32 = 0x1b00_8000;
    pub const CSEL: u32 = 0x1a80_0000;
    pub const CSINC: u32 = 0x1a80_0400;
    pub const CSNEG: u32 = 0x5a80_0400;
    pub const RBIT: u32 = 0x5ac0_0000;
    pub const REV: u32 = 0x5ac0_0800;
    pub const CLZ: u32 = 0x5ac0_1000;
    pub const SBFM: u32 = 0x1300_0000;
    pub const UBFM: u32 = 0x5300_0000;
    pub const EXTR: u32 = 0x1380_0000;
    pub const FMUL: u32 = 0x1e20_0800;
    pub const FDIV: u32 = 0x1e20_1800;
    pub const FADD: u32 = 0x1e20_2800;
    pub const FSUB: u32 = 0x1e20_3800;
    pub const FMAX: u32 = 0x1e20_4800;
    pub const FMIN: u32 = 0x1e20_5800;
    pub const FCMP: u32 = 0x1e20_2000;
    pub const FCMP_ZERO: u32 = 0x1e20_2008;
    pub const FCSEL: u32 = 0x1e20_0c00;
    pub const FMOV: u32 = 0x1e20_4000;
    pub const FABS: u32 = 0x1e20_c000;
    pub const FNEG: u32 = 0x1e21_4000;
    pub const FSQRT: u32 = 0x1e21_c000;
    pub const FCVT_TO_SINGLE: u32 = 0x1e22_4000;
    pub const FCVT_TO_DOUBLE: u32 = 0x1e22_c000;
    pub const FRINTN: u32 = 0x1e24_4000;
    pub const FRINTP: u32 = 0x1e24_c000;
    pub const FRINTM: u32 = 0x1e25_4000;
    pub const SCVTF: u32 = 0x1e22_0000;
    pub const FCVTZS: u32 = 0x1e38_0000;
    pub const FMOV_TO_INTEGER: u32 = 0x1e26_0000;
    pub const FMOV_TO_FLOAT: u32 = 0x1e27_0000;
    pub const CNT: u32 = 0x0e20_5800;
    pub const ADDV: u32 = 0x0e31_b800;
    // These take the size in their top two bits.
    pub const LDAR: u32 = 0x08df_fc00;
    pub const STLR: u32 = 0x089f_fc00;
    pub const LDXR: u32 = 0x085f_7c00;
    pub const LDAXR: u32 = 0x085f_fc00;
    pub const STXR: u32 = 0x0800_7c00;
    pub const STLXR: u32 = 0x0800_fc00;
    pub const DMB_ISH: u32 = 0xd503_3bbf;
    pub const DMB_ISHLD: u32 = 0xd503_39bf;
    pub const DMB_ISHST: u32 = 0xd503_3abf;
    pub const NOP: u32 = 0xd503_201f;
    pub const B: u32 = 0x1400_0000;
    pub const BL: u32 = 0x9400_0000;
    pub const BR: u32 = 0xd61f_0000;
    pub const BLR: u32 = 0xd63f_0000;
    pub const RET: u32 = 0xd65f_03c0;
    pub const ADR: u32 = 0x1000_0000;
    pub const BRK: u32 = 0xd420_0000;
}

const WIDE: u32 = 1 << 31;
const DOUBLE: u32 = 1 << 22;
const LOAD: u32 = 1 << 22;
const VECTOR: u32 = 1 << 26;
const UNSIGNED_OFFSET: u32 = 0x3900_0000;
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

    /// `br` or `blr`.
    pub fn through(&mut self, opcode: u32, n: Reg) {
        self.word(opcode | fields(0, n, 0));
    }
}
