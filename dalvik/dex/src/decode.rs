//! Turns code units into instructions.

use crate::error::Result;
use crate::{
    Arguments, ArrayData, BinaryOp, Comparison, Condition, Element, Error, Instruction, InvokeKind, Kind, Number,
    SwitchTable, UnaryOp,
};

const PACKED_SWITCH: u16 = 0x100;
const SPARSE_SWITCH: u16 = 0x200;
const ARRAY_DATA: u16 = 0x300;

const KINDS: [Kind; 3] = [Kind::Word, Kind::Wide, Kind::Object];
const CONDITIONS: [Condition; 6] = {
    use Condition::*;
    [Eq, Ne, Lt, Ge, Gt, Le]
};
const COMPARISONS: [Comparison; 5] = {
    use Comparison::*;
    [FloatL, FloatG, DoubleL, DoubleG, Long]
};
const ELEMENTS: [Element; 7] = {
    use Element::*;
    [Word, Wide, Object, Boolean, Byte, Char, Short]
};
const INVOKE_KINDS: [InvokeKind; 5] = {
    use InvokeKind::*;
    [Virtual, Super, Direct, Static, Interface]
};
const BINARY_OPS: [BinaryOp; 11] = {
    use BinaryOp::*;
    [Add, Sub, Mul, Div, Rem, And, Or, Xor, Shl, Shr, Ushr]
};
#[rustfmt::skip]
const UNARY_OPS: [UnaryOp; 21] = {
    use {Number::*, UnaryOp::*};
    [
        Neg(Int), Not(Int), Neg(Long), Not(Long), Neg(Float), Neg(Double),
        Convert { from: Int, to: Long }, Convert { from: Int, to: Float }, Convert { from: Int, to: Double },
        Convert { from: Long, to: Int }, Convert { from: Long, to: Float }, Convert { from: Long, to: Double },
        Convert { from: Float, to: Int }, Convert { from: Float, to: Long }, Convert { from: Float, to: Double },
        Convert { from: Double, to: Int }, Convert { from: Double, to: Long }, Convert { from: Double, to: Float },
        IntToByte, IntToChar, IntToShort,
    ]
};

/// Each opcode's length in code units, or 0 if there is no such opcode.
const LENGTHS: [u8; 256] = {
    let mut lengths = [0; 256];
    let mut opcode = 0;
    while opcode < 256 {
        lengths[opcode] = match opcode {
            0x3e..=0x43 | 0x73 | 0x79 | 0x7a | 0xe3..=0xf9 => 0,
            0x00 | 0x01 | 0x04 | 0x07 | 0x0a..=0x12 | 0x1d | 0x1e | 0x21 | 0x27 | 0x28 | 0x7b..=0x8f | 0xb0..=0xcf => 1,
            0x03 | 0x06 | 0x09 | 0x14 | 0x17 | 0x1b | 0x24..=0x26 | 0x2a..=0x2c | 0x6e..=0x78 | 0xfc | 0xfd => 3,
            0xfa | 0xfb => 4,
            0x18 => 5,
            _ => 2,
        };
        opcode += 1;
    }
    lengths
};

/// The length in code units of the payload at `pc`, if one starts there. It may claim more than `units` holds.
#[inline]
pub fn payload_length(units: &[u16], pc: u32) -> Option<u64> {
    let unit = |index: usize| u64::from(units.get(pc as usize + index).copied().unwrap_or(0));
    match unit(0) as u16 {
        PACKED_SWITCH => Some(4 + 2 * unit(1)),
        SPARSE_SWITCH => Some(2 + 4 * unit(1)),
        ARRAY_DATA => Some(4 + (unit(1) * (unit(2) | unit(3) << 16)).div_ceil(2)),
        _ => None,
    }
}

/// The payload at `offset` from the instruction at `pc`.
fn payload(units: &[u16], pc: u32, offset: i32, signature: u16) -> Result<&[u16]> {
    let fail = |problem| Error::Instruction { problem, pc };
    let start = pc.wrapping_add_signed(offset);
    if !start.is_multiple_of(2) {
        return Err(fail("unaligned payload"));
    }
    let length = payload_length(units, start).filter(|_| units[start as usize] == signature);
    let length = length.ok_or(fail("no payload of the right kind at the offset"))?;
    units[start as usize..].get(..length as usize).ok_or(fail("payload runs past the end of the code"))
}

/// The operation and type of the 32 binary operations, in the order of their opcodes.
fn binary(index: usize) -> (BinaryOp, Number) {
    match index {
        0..11 => (BINARY_OPS[index], Number::Int),
        11..22 => (BINARY_OPS[index - 11], Number::Long),
        22..27 => (BINARY_OPS[index - 22], Number::Float),
        _ => (BINARY_OPS[index - 27], Number::Double),
    }
}

fn literal_op(index: usize) -> BinaryOp {
    if index == 1 { BinaryOp::ReverseSub } else { BINARY_OPS[index] }
}

/// The arguments of a call, from its first and third units.
fn arguments(first: u16, third: u16, is_range: bool) -> core::result::Result<Arguments, &'static str> {
    if is_range {
        let fits = u32::from(third) + u32::from(first >> 8) <= 1 << 16;
        fits.then_some(Arguments::Range { first: third, count: (first >> 8) as u8 }).ok_or("register range overflows")
    } else {
        let registers = [third, third >> 4, third >> 8, third >> 12, first >> 8].map(|nibble| nibble as u8 & 0xf);
        let count = (first >> 12) as u8;
        (count <= 5).then_some(Arguments::List { count, registers }).ok_or("invalid argument count")
    }
}

/// Decodes the instruction at `pc`, and gives its length in code units. Registers, indexes and targets are not checked.
pub fn decode(units: &[u16], pc: u32) -> Result<(Instruction<'_>, u32)> {
    use Instruction::*;
    let fail = move |problem| Error::Instruction { problem, pc };
    let rest = units.get(pc as usize..).unwrap_or_default();
    let first = *rest.first().ok_or(fail("no instruction past the end of the code"))?;
    let opcode = usize::from(first & 0xff);
    let length = LENGTHS[opcode];
    if usize::from(length) > rest.len() {
        return Err(fail("instruction runs past the end of the code"));
    }

    // The names of the fields are those of the format's specification.
    let unit = move |index: usize| rest.get(index).copied().unwrap_or(0);
    let (aa, a, b) = (first >> 8, first >> 8 & 0xf, first >> 12);
    let second = unit(1);
    let (bb, cc) = (second & 0xff, second >> 8);
    let (index, short) = (u32::from(second), i32::from(second as i16));
    let word = move || i32::from(second) | i32::from(unit(2)) << 16;
    let target = move |offset: i32| pc.wrapping_add_signed(offset);
    let arguments = move |is_range| arguments(first, unit(2), is_range).map_err(fail);

    let instruction = match opcode {
        0x00 if matches!(first, PACKED_SWITCH | SPARSE_SWITCH | ARRAY_DATA) => {
            return Err(fail("encountered data table in instruction stream"));
        }
        0x00 => Nop,
        0x01 | 0x04 | 0x07 => Move { kind: KINDS[opcode / 3], dst: a, src: b },
        0x02 | 0x05 | 0x08 => Move { kind: KINDS[opcode / 3], dst: aa, src: second },
        0x03 | 0x06 | 0x09 => Move { kind: KINDS[opcode / 3 - 1], dst: second, src: unit(2) },
        0x0a..=0x0c => MoveResult { kind: KINDS[opcode - 0x0a], dst: aa },
        0x0d => MoveException { dst: aa },
        0x0e => ReturnVoid,
        0x0f..=0x11 => Return { kind: KINDS[opcode - 0x0f], src: aa },
        0x12 => Const { dst: a, value: i32::from(first as i16 >> 12) },
        0x13 => Const { dst: aa, value: short },
        0x14 => Const { dst: aa, value: word() },
        0x15 => Const { dst: aa, value: short << 16 },
        0x16 => ConstWide { dst: aa, value: short.into() },
        0x17 => ConstWide { dst: aa, value: word().into() },
        0x18 => ConstWide { dst: aa, value: (1..5).rev().fold(0, |value, at| value << 16 | i64::from(unit(at))) },
        0x19 => ConstWide { dst: aa, value: i64::from(short) << 48 },
        0x1a => ConstString { dst: aa, string: index },
        0x1b => ConstString { dst: aa, string: word() as u32 },
        0x1c => ConstClass { dst: aa, ty: index },
        0x1d => MonitorEnter { object: aa },
        0x1e => MonitorExit { object: aa },
        0x1f => CheckCast { object: aa, ty: index },
        0x20 => InstanceOf { dst: a, object: b, ty: index },
        0x21 => ArrayLength { dst: a, array: b },
        0x22 => NewInstance { dst: aa, ty: index },
        0x23 => NewArray { dst: a, length: b, ty: index },
        0x24 | 0x25 => FilledNewArray { ty: index, args: arguments(opcode == 0x25)? },
        0x26 => {
            let &[_, element_bytes @ (1 | 2 | 4 | 8), low, high, ref units @ ..] =
                payload(units, pc, word(), ARRAY_DATA)?
            else {
                return Err(fail("invalid element width in array data"));
            };
            let count = u32::from(low) | u32::from(high) << 16;
            FillArrayData { array: aa, data: ArrayData { element_bytes, count, units } }
        }
        0x27 => Throw { exception: aa },
        0x28 => Goto { target: target((aa as i8).into()) },
        0x29 => Goto { target: target(short) },
        0x2a => Goto { target: target(word()) },
        0x2b | 0x2c => {
            let packed = opcode == 0x2b;
            let table = payload(units, pc, word(), if packed { PACKED_SWITCH } else { SPARSE_SWITCH })?;
            Switch { value: aa, table: SwitchTable { units: &table[2..], pc, count: table[1], packed } }
        }
        0x2d..=0x31 => Compare { op: COMPARISONS[opcode - 0x2d], dst: aa, a: bb, b: cc },
        0x32..=0x37 => If { condition: CONDITIONS[opcode - 0x32], a, b, target: target(short) },
        0x38..=0x3d => IfZero { condition: CONDITIONS[opcode - 0x38], a: aa, target: target(short) },
        0x44..=0x4a => ArrayGet { element: ELEMENTS[opcode - 0x44], dst: aa, array: bb, index: cc },
        0x4b..=0x51 => ArrayPut { element: ELEMENTS[opcode - 0x4b], src: aa, array: bb, index: cc },
        0x52..=0x58 => InstanceGet { element: ELEMENTS[opcode - 0x52], dst: a, object: b, field: index },
        0x59..=0x5f => InstancePut { element: ELEMENTS[opcode - 0x59], src: a, object: b, field: index },
        0x60..=0x66 => StaticGet { element: ELEMENTS[opcode - 0x60], dst: aa, field: index },
        0x67..=0x6d => StaticPut { element: ELEMENTS[opcode - 0x67], src: aa, field: index },
        0x6e..=0x72 => Invoke { kind: INVOKE_KINDS[opcode - 0x6e], method: index, args: arguments(false)? },
        0x74..=0x78 => Invoke { kind: INVOKE_KINDS[opcode - 0x74], method: index, args: arguments(true)? },
        0x7b..=0x8f => Unary { op: UNARY_OPS[opcode - 0x7b], dst: a, src: b },
        0x90..=0xaf => {
            let (op, ty) = binary(opcode - 0x90);
            Binary { op, ty, dst: aa, a: bb, b: cc }
        }
        0xb0..=0xcf => {
            let (op, ty) = binary(opcode - 0xb0);
            Binary { op, ty, dst: a, a, b }
        }
        0xd0..=0xd7 => BinaryLiteral { op: literal_op(opcode - 0xd0), dst: a, a: b, literal: short },
        0xd8..=0xe2 => BinaryLiteral { op: literal_op(opcode - 0xd8), dst: aa, a: bb, literal: short >> 8 },
        0xfa | 0xfb => InvokePolymorphic { method: index, proto: unit(3).into(), args: arguments(opcode == 0xfb)? },
        0xfc | 0xfd => InvokeCustom { call_site: index, args: arguments(opcode == 0xfd)? },
        0xfe => ConstMethodHandle { dst: aa, handle: index },
        0xff => ConstMethodType { dst: aa, proto: index },
        _ => return Err(fail("unexpected opcode")),
    };
    Ok((instruction, length.into()))
}
