//! Turns DEX code into ops.

use alloc::vec::Vec;
use core::sync::atomic::AtomicU32;

use quoll_dex::{Arguments, Code, Element, Instruction, InvokeKind, Kind, Number, UnaryOp};
use quoll_verifier::Trap;

use super::op::RANGE;
use super::{Op, Opcode};
use crate::arena;

/// The opcodes of a family, in the order of the enumeration that `quoll_dex` has for it.
#[rustfmt::skip]
mod families {
    use super::Opcode::{self, *};

    pub const COMPARE: [Opcode; 5] = [CompareFloatL, CompareFloatG, CompareDoubleL, CompareDoubleG, CompareLong];
    pub const IF: [Opcode; 6] = [IfEq, IfNe, IfLt, IfGe, IfGt, IfLe];
    pub const IF_ZERO: [Opcode; 6] = [IfEqZero, IfNeZero, IfLtZero, IfGeZero, IfGtZero, IfLeZero];
    pub const CONST_THEN_IF: [Opcode; 6] =
        [ConstThenIfEq, ConstThenIfNe, ConstThenIfLt, ConstThenIfGe, ConstThenIfGt, ConstThenIfLe];
    pub const ARRAY_GET: [Opcode; 7] =
        [ArrayGetWord, ArrayGetWide, ArrayGetWord, ArrayGetBoolean, ArrayGetByte, ArrayGetChar, ArrayGetShort];
    pub const ARRAY_PUT: [Opcode; 7] =
        [ArrayPutWord, ArrayPutWide, ArrayPutObject, ArrayPutByte, ArrayPutByte, ArrayPutShort, ArrayPutShort];
    pub const INSTANCE_GET: [Opcode; 7] = [
        InstanceGetWord, InstanceGetWide, InstanceGetWord,
        InstanceGetBoolean, InstanceGetByte, InstanceGetChar, InstanceGetShort,
    ];
    pub const INSTANCE_PUT: [Opcode; 7] = [
        InstancePutWord, InstancePutWide, InstancePutObject,
        InstancePutByte, InstancePutByte, InstancePutShort, InstancePutShort,
    ];
    pub const STATIC_GET: [Opcode; 7] =
        [StaticGetWord, StaticGetWide, StaticGetWord, StaticGetBoolean, StaticGetByte, StaticGetChar, StaticGetShort];
    pub const STATIC_PUT: [Opcode; 7] =
        [StaticPutWord, StaticPutWide, StaticPutObject, StaticPutByte, StaticPutByte, StaticPutShort, StaticPutShort];
    pub const NEG: [Opcode; 4] = [NegInt, NegLong, NegFloat, NegDouble];
    pub const CONVERT: [[Opcode; 4]; 4] = [
        [Move, IntToLong, IntToFloat, IntToDouble],
        [LongToInt, MoveWide, LongToFloat, LongToDouble],
        [FloatToInt, FloatToLong, Move, FloatToDouble],
        [DoubleToInt, DoubleToLong, DoubleToFloat, MoveWide],
    ];
    pub const BINARY: [&[Opcode]; 4] = [
        &[AddInt, SubInt, MulInt, DivInt, RemInt, AndInt, OrInt, XorInt, ShlInt, ShrInt, UshrInt],
        &[AddLong, SubLong, MulLong, DivLong, RemLong, AndLong, OrLong, XorLong, ShlLong, ShrLong, UshrLong],
        &[AddFloat, SubFloat, MulFloat, DivFloat, RemFloat],
        &[AddDouble, SubDouble, MulDouble, DivDouble, RemDouble],
    ];
    pub const LITERAL: [Opcode; 12] = [
        AddLiteral, SubLiteral, MulLiteral, DivLiteral, RemLiteral, AndLiteral, OrLiteral, XorLiteral,
        ShlLiteral, ShrLiteral, UshrLiteral, SubLiteral,
    ];
}

/// The ops, and the address of each in `code`.
pub(crate) fn translate(code: Code<'static>, is_constructor: bool, traps: &[Trap]) -> (&'static [Op], &'static [u32]) {
    let (mut ops, mut pcs) = (Vec::with_capacity(code.units.len()), Vec::with_capacity(code.units.len()));
    let mut branches = smallvec::SmallVec::<[_; 16]>::new();
    for (pc, instruction) in code.instructions() {
        let mut op = op_of(instruction);
        match instruction {
            Instruction::Goto { .. }
            | Instruction::If { .. }
            | Instruction::IfZero { .. }
            | Instruction::Switch { .. } => {
                branches.push((ops.len(), instruction));
            }
            Instruction::ReturnVoid if is_constructor => op.opcode = Opcode::ReturnFromConstructor,
            _ => {}
        }
        if let Some(previous) = ops.last_mut() {
            fuse(previous, &op);
        }
        ops.push(op);
        pcs.push(pc);
    }
    for (index, instruction) in branches {
        let distance =
            |target| pcs.partition_point(|&pc| pc < target).wrapping_sub(index).wrapping_mul(size_of::<Op>()) as u32;
        let op = &mut ops[index];
        if let Instruction::Switch { table, .. } = instruction {
            // The table has each key beside its distance, and the op has their count.
            let cases = arena::keep_all(table.cases().map(|(key, target)| [key as u32, distance(target)]).collect());
            (op.operand, op.cell) = ((cases.len() as u32).into(), (cases.as_ptr() as usize as u32).into());
        } else {
            op.operand = instruction.targets().next().map_or(0, distance).into();
        }
    }
    for trap in traps {
        ops[pcs.partition_point(|&pc| pc < trap.pc)].opcode = Opcode::Rare;
    }
    (arena::keep_all(ops), arena::keep_all(pcs))
}

#[inline(always)]
fn op_of(instruction: Instruction<'_>) -> Op {
    use Instruction as I;
    use Opcode::*;
    let by_width = |kind, narrow, wide| if kind == Kind::Wide { wide } else { narrow };
    let by_element = |family: [Opcode; 7], element: Element| family[element as usize];
    let (opcode, registers, constant): (_, [u16; 3], i64) = match instruction {
        I::Nop => (Nop, [0; 3], 0),
        I::Move { kind, dst, src } => (by_width(kind, Move, MoveWide), [dst, src, 0], 0),
        I::MoveResult { kind, dst } => (by_width(kind, MoveResult, MoveResultWide), [dst, 0, 0], 0),
        // A handler finds its exception where a call leaves its result.
        I::MoveException { dst } => (MoveResult, [dst, 0, 0], 0),
        I::ReturnVoid => (ReturnVoid, [0; 3], 0),
        I::Return { kind, src } => (by_width(kind, Return, ReturnWide), [src, 0, 0], 0),
        I::Const { dst, value } => (Const, [dst, 0, 0], value.into()),
        I::ConstWide { dst, value } => (ConstWide, [dst, 0, 0], value),
        I::ConstString { dst, .. } | I::ConstClass { dst, .. } => (ConstObject, [dst, 0, 0], 0),
        I::ConstMethodHandle { dst, .. } | I::ConstMethodType { dst, .. } => (ConstObject, [dst, 0, 0], 0),
        I::MonitorEnter { object } => (MonitorEnter, [object, 0, 0], 0),
        I::MonitorExit { object } => (MonitorExit, [object, 0, 0], 0),
        I::CheckCast { object, .. } => (CheckCast, [object, 0, 0], 0),
        I::InstanceOf { dst, object, .. } => (InstanceOf, [dst, object, 0], 0),
        I::ArrayLength { dst, array } => (ArrayLength, [dst, array, 0], 0),
        I::NewInstance { dst, .. } => (NewInstance, [dst, 0, 0], 0),
        I::NewArray { dst, length, .. } => (NewArray, [dst, length, 0], 0),
        I::FilledNewArray { .. } | I::FillArrayData { .. } | I::InvokePolymorphic { .. } => (Rare, [0; 3], 0),
        I::Throw { exception } => (Throw, [exception, 0, 0], 0),
        I::Goto { .. } => (Goto, [0; 3], 0),
        I::Switch { value, table } if table.is_packed() && !table.is_empty() => (PackedSwitch, [value, 0, 0], 0),
        I::Switch { value, .. } => (SparseSwitch, [value, 0, 0], 0),
        I::Compare { op, dst, a, b } => (families::COMPARE[op as usize], [dst, a, b], 0),
        I::If { condition, a, b, .. } => (families::IF[condition as usize], [a, b, 0], 0),
        I::IfZero { condition, a, .. } => (families::IF_ZERO[condition as usize], [a, 0, 0], 0),
        I::ArrayGet { element, dst, array, index } => {
            (by_element(families::ARRAY_GET, element), [dst, array, index], 0)
        }
        I::ArrayPut { element, src, array, index } => {
            (by_element(families::ARRAY_PUT, element), [src, array, index], 0)
        }
        I::InstanceGet { element, dst, object, .. } => {
            (by_element(families::INSTANCE_GET, element), [dst, object, 0], 0)
        }
        I::InstancePut { element, src, object, .. } => {
            (by_element(families::INSTANCE_PUT, element), [src, object, 0], 0)
        }
        I::StaticGet { element, dst, .. } => (by_element(families::STATIC_GET, element), [dst, 0, 0], 0),
        I::StaticPut { element, src, .. } => (by_element(families::STATIC_PUT, element), [src, 0, 0], 0),
        I::Invoke { kind: InvokeKind::Static, args, .. } | I::InvokeCustom { args, .. } => {
            return call(InvokeStatic, args);
        }
        I::Invoke { kind: InvokeKind::Direct | InvokeKind::Super, args, .. } => return call(InvokeDirect, args),
        I::Invoke { args, .. } => return call(InvokeVirtual, args),
        I::Unary { op, dst, src } => (unary(op), [dst, src, 0], 0),
        I::Binary { op, ty, dst, a, b } => (families::BINARY[ty as usize][op as usize], [dst, a, b], 0),
        I::BinaryLiteral { op, dst, a, literal } => (families::LITERAL[op as usize], [dst, a, 0], literal.into()),
    };
    Op { opcode, count: 0, registers, operand: (constant as u32).into(), cell: ((constant >> 32) as u32).into() }
}

/// Joins the pairs that loops have most, since going from one op to the next costs as much as a simple op does.
#[inline(always)]
fn fuse(first: &mut Op, second: &Op) {
    use Opcode::*;
    // Bits for the results -1, 0 and 1 of a comparison, in the order of the conditions.
    const TAKEN: [u8; 6] = [0b010, 0b101, 0b001, 0b110, 0b100, 0b011];
    let place_in = |family: [Opcode; 6]| family.iter().position(|&other| other == second.opcode);
    first.opcode = match (first.opcode, second.opcode) {
        (AddLiteral, Goto) => AddLiteralThenGoto,
        (Const, _) => place_in(families::IF).map_or(Const, |index| families::CONST_THEN_IF[index]),
        (ConstWide, AddDouble) => ConstThenAddDouble,
        (ConstWide, MulDouble) => ConstThenMulDouble,
        (ConstWide, AddLong) => ConstThenAddLong,
        (ConstWide, MulLong) => ConstThenMulLong,
        (CompareDoubleL | CompareDoubleG | CompareLong, _) if first.registers[0] == second.registers[0] => {
            let Some(index) = place_in(families::IF_ZERO) else { return };
            first.count = TAKEN[index];
            [CompareDoubleLThenIf, CompareDoubleGThenIf, CompareLongThenIf]
                [first.opcode as usize - CompareDoubleL as usize]
        }
        _ => return,
    };
}

fn unary(op: UnaryOp) -> Opcode {
    match op {
        UnaryOp::Neg(ty) => families::NEG[ty as usize],
        UnaryOp::Not(Number::Int) => Opcode::NotInt,
        UnaryOp::Not(_) => Opcode::NotLong,
        UnaryOp::Convert { from, to } => families::CONVERT[from as usize][to as usize],
        UnaryOp::IntToByte => Opcode::IntToByte,
        UnaryOp::IntToChar => Opcode::IntToChar,
        UnaryOp::IntToShort => Opcode::IntToShort,
    }
}

fn call(opcode: Opcode, arguments: Arguments) -> Op {
    let registers = match arguments {
        Arguments::List { registers: [a, b, c, d, e], .. } => [[a, b], [c, d], [e, 0]].map(u16::from_le_bytes),
        Arguments::Range { first, .. } => [first, 0, RANGE],
    };
    Op { opcode, count: arguments.len() as u8, registers, operand: AtomicU32::new(0), cell: AtomicU32::new(0) }
}
