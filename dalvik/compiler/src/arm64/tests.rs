//! The assembler's words, against those of the GNU assembler.

use super::assembler::{Assembler, Extend, Indexing, Jump, SP, ZERO, logical_immediate, op};
use crate::ir::{Cond, Kind};

const D: u8 = 32;

#[track_caller]
fn check(expected: &[u32], write: impl FnOnce(&mut Assembler)) {
    let mut asm = Assembler::default();
    write(&mut asm);
    let count = asm.words.len();
    asm.finish().unwrap();
    assert_eq!(&asm.words[..count], expected, "{:08x?}", asm.words);
}

#[test]
fn integer_instructions() {
    let mask = |bits, wide| logical_immediate(bits, wide).unwrap();
    check(&[0x0b03_0041], |asm| asm.integer(op::ADD, false, 1, 2, 3));
    check(&[0xcb43_1441], |asm| asm.shifted(op::SUB, true, [1, 2, 3], 1, 5));
    check(&[0x4ac6_7ca4], |asm| asm.shifted(op::EOR, false, [4, 5, 6], 3, 31));
    check(&[0x8b22_c020], |asm| asm.extended(op::ADD, [0, 1, 2], Extend::Sxtw, 0));
    check(&[0xeb30_63ff], |asm| asm.extended(op::SUBS, [ZERO, SP, 16], Extend::Uxtx, 0));
    check(&[0x113f_fc41], |asm| asm.add_immediate(false, 1, 2, 4095));
    check(&[0xd140_07ff, 0xd100_43ff], |asm| asm.add_immediate(true, SP, SP, -4112));
    check(&[0x3100_04ff], |asm| asm.compare_immediate(false, 7, -1));
    check(&[0x121d_7041], |asm| asm.logical(op::AND, false, 1, 2, mask(-8, false)));
    check(&[0xb200_f041], |asm| asm.logical(op::ORR, true, 1, 2, mask(0x5555_5555_5555_5555, true)));
    check(&[0x7201_047f], |asm| asm.logical(op::ANDS, false, ZERO, 3, mask(0x8000_0001, false)));
    check(&[0x531d_7041], |asm| asm.shift(0, false, 1, 2, 3));
    check(&[0xd361_fc41], |asm| asm.shift(1, true, 1, 2, 33));
    check(&[0x131f_7c41], |asm| asm.shift(2, false, 1, 2, 31));
    check(&[0x1382_1c41], |asm| asm.shift(3, false, 1, 2, 7));
    check(&[0x1a9f_a7e9], |asm| asm.set(9, Cond::Lt));
    check(&[0xda82_a441], |asm| asm.select(op::CSNEG, true, [1, 2, 2], Cond::Ge));
    check(&[0x9ac3_0c41], |asm| asm.integer(op::SDIV, true, 1, 2, 3));
    check(&[0xd63f_0220], |asm| asm.through(op::BLR, 17));
}

#[test]
fn moves_and_floats() {
    check(&[0x2a02_03e1], |asm| asm.copy(1, 2, false));
    check(&[0x1e60_4041], |asm| asm.copy(D + 1, D + 2, true));
    check(&[0x1e27_0041], |asm| asm.copy(D + 1, 2, false));
    check(&[0x9e66_0041], |asm| asm.copy(1, D + 2, true));
    check(&[0x52a2_4681], |asm| asm.constant(1, 0x1234_0000, false));
    check(&[0x9280_0021], |asm| asm.constant(1, -2, true));
    check(&[0x320c_9fe1], |asm| asm.constant(1, 0x0ff0_0ff0, false));
    check(&[0x9e67_03e3], |asm| asm.constant(D + 3, 0, true));
    check(&[0x1e63_1841], |asm| asm.float(op::FDIV, true, D + 1, D + 2, D + 3));
    check(&[0x1e20_2028], |asm| asm.float(op::FCMP_ZERO, false, 0, D + 1, 0));
    check(&[0x1e62_4041], |asm| asm.float(op::FCVT_TO_SINGLE, true, D + 1, D + 2, 0));
    check(&[0x1e65_4041], |asm| asm.float(op::FRINTM, true, D + 1, D + 2, 0));
}

#[test]
fn loads_and_stores() {
    check(&[0x39c0_0c41], |asm| asm.load(Kind::Byte, 1, 2, 3));
    check(&[0x797f_fc41], |asm| asm.load(Kind::Char, 1, 2, 8190));
    check(&[0xf840_4041], |asm| asm.load(Kind::Wide, 1, 2, 4));
    check(&[0xbd00_0c41], |asm| asm.store(Kind::Word, D + 1, 2, 12));
    check(&[0x78e3_5841], |asm| asm.access_element(Kind::Short, true, 1, 2, 3));
    check(&[0xfc23_5841], |asm| asm.access_element(Kind::Wide, false, D + 1, 2, 3));
    check(&[0xa9be_7bfd], |asm| asm.pair(false, true, [29, 30], SP, -32, Indexing::Before));
    check(&[0x6cc1_27e8], |asm| asm.pair(true, true, [D + 8, D + 9], SP, 16, Indexing::After));
    check(&[0x485f_fe01], |asm| asm.atomic(op::LDAXR, Kind::Char, 1, 16, 0));
    check(&[0xc810_fc62], |asm| asm.atomic(op::STLXR, Kind::Wide, 2, 3, 16));
    check(&[0x089f_fe01], |asm| asm.atomic(op::STLR, Kind::Byte, 1, 16, 0));
}

#[test]
fn neighbours_are_paired_unless_that_would_change_them() {
    let loads = |first, label| {
        move |asm: &mut Assembler| {
            asm.load(Kind::Word, first, 2, 12);
            if label {
                asm.label_here();
            }
            asm.load(Kind::Word, 3, 2, 8);
        }
    };
    check(&[0x2941_0443], loads(1, false));
    check(&[0xb940_0c41, 0xb940_0843], loads(1, true));
    check(&[0xb940_0c42, 0xb940_0843], loads(2, false));
}

#[test]
fn there_are_as_many_masks_as_the_architecture_has() {
    let mut fields = alloc::collections::BTreeSet::new();
    for period in [2, 4, 8, 16, 32, 64] {
        for (ones, rotation) in (1..period).flat_map(|ones| (0..period).map(move |rotation| (ones, rotation))) {
            let mask = (0..64).filter(|bit| (bit + rotation) % period < ones).fold(0, |mask, bit| mask | 1 << bit);
            fields.insert(logical_immediate(mask, true).unwrap());
        }
    }
    assert_eq!(fields.len(), 5334);
    assert_eq!([0, -1, 5, 0x1234].map(|value| logical_immediate(value, true)), [None; 4]);
}

#[test]
fn branches_reach_their_labels_or_fail() {
    check(&[0x3500_0041, 0x17ff_ffff, 0x37ff_ffc2], |asm| {
        let (back, on) = (asm.label_here(), asm.label());
        asm.jump_if(Jump::if_zero(1, false).negated(), on);
        asm.jump(back);
        asm.bind(on);
        asm.jump_if(Jump::if_clear(2, 31).negated(), back);
    });
    let mut asm = Assembler::default();
    let far = asm.label_here();
    asm.words.resize(9000, op::NOP);
    asm.jump_if(Jump::if_clear(0, 0), far);
    assert_eq!(asm.finish(), None);
}

#[test]
fn no_literal_looks_like_a_system_call() {
    for (register, bits) in [(1, 0xd400_0001), (1, 0xd400_0001_1234_5678_u64), (D, 0x1234_5678_d400_0001)] {
        let mut asm = Assembler::default();
        asm.constant(register, bits as i64, true);
        asm.finish().unwrap();
        assert!(!asm.words.contains(&0xd400_0001));
    }
}
