//! The form in which the interpreter keeps instructions.

use core::sync::atomic::Ordering::{Acquire, Relaxed};
use core::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

use crate::resolve::Dispatch;
use crate::{Class, Method};

/// One for each thing that the interpreter does differently. `SubLiteral` subtracts from the literal. `InvokeDirect` is
/// also `invoke-super`, `InvokeVirtual` also `invoke-interface`, and `InvokeStatic` also `invoke-custom`. What is `Rare` is
/// decoded again each time, or is one of the verifier's traps.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u8)]
#[rustfmt::skip]
pub enum Opcode {
    Nop, Move, MoveWide, MoveResult, MoveResultWide, ReturnVoid, ReturnFromConstructor, Return, ReturnWide, Const,
    ConstWide, ConstObject, MonitorEnter, MonitorExit, CheckCast, InstanceOf, ArrayLength, NewInstance, NewArray,
    Throw, Goto, PackedSwitch, SparseSwitch, CompareFloatL, CompareFloatG, CompareDoubleL, CompareDoubleG,
    CompareLong, IfEq, IfNe, IfLt, IfGe, IfGt, IfLe, IfEqZero, IfNeZero, IfLtZero, IfGeZero, IfGtZero, IfLeZero,
    ArrayGetWord, ArrayGetWide, ArrayGetBoolean, ArrayGetByte, ArrayGetChar, ArrayGetShort, ArrayPutWord,
    ArrayPutWide, ArrayPutObject, ArrayPutByte, ArrayPutShort, InstanceGetWord, InstanceGetWide, InstanceGetBoolean,
    InstanceGetByte, InstanceGetChar, InstanceGetShort, InstancePutWord, InstancePutWide, InstancePutObject,
    InstancePutByte, InstancePutShort, StaticGetWord, StaticGetWide, StaticGetBoolean, StaticGetByte, StaticGetChar,
    StaticGetShort, StaticPutWord, StaticPutWide, StaticPutObject, StaticPutByte, StaticPutShort, InvokeStatic,
    InvokeDirect, InvokeVirtual, NegInt, NegLong, NegFloat, NegDouble, NotInt, NotLong, IntToLong, IntToFloat,
    IntToDouble, LongToInt, LongToFloat, LongToDouble, FloatToInt, FloatToLong, FloatToDouble, DoubleToInt,
    DoubleToLong, DoubleToFloat, IntToByte, IntToChar, IntToShort, AddInt, SubInt, MulInt, DivInt, RemInt, AndInt,
    OrInt, XorInt, ShlInt, ShrInt, UshrInt, AddLong, SubLong, MulLong, DivLong, RemLong, AndLong, OrLong, XorLong,
    ShlLong, ShrLong, UshrLong, AddFloat, SubFloat, MulFloat, DivFloat, RemFloat, AddDouble, SubDouble, MulDouble,
    DivDouble, RemDouble, AddLiteral, SubLiteral, MulLiteral, DivLiteral, RemLiteral, AndLiteral, OrLiteral,
    XorLiteral, ShlLiteral, ShrLiteral, UshrLiteral, Rare,
    AddLiteralThenGoto, ConstThenIfEq, ConstThenIfNe, ConstThenIfLt, ConstThenIfGe, ConstThenIfGt, ConstThenIfLe,
    ConstThenAddDouble, ConstThenMulDouble, ConstThenAddLong, ConstThenMulLong, CompareDoubleLThenIf,
    CompareDoubleGThenIf, CompareLongThenIf,
}

#[repr(C)]
pub struct Op {
    pub opcode: Opcode,
    /// How many registers a call passes.
    pub(super) count: u8,
    /// Its registers, in the instruction's order. A call has five as bytes, or the first of a range and then `RANGE`.
    pub(super) registers: [u16; 3],
    /// A constant, or the distance of a branch in bytes. For a field it is the address of the [`crate::Field`], once that
    /// is resolved.
    pub(super) operand: AtomicU32,
    /// What it names, once the op can run without more checks, and until then 0: an offset, or the address of a class, an
    /// object, a static field, a body or a [`CallSite`]. It is also the high half of a constant, and a switch's table.
    pub(super) cell: AtomicU32,
}

/// The last of the registers of a call that passes a range. No list has it.
pub(super) const RANGE: u16 = u16::MAX;

/// What a virtual or an interface call has met.
pub struct CallSite {
    /// The first two classes of receivers. Each is in the low half, with the address of its body in the high half.
    pub(super) seen: [AtomicU64; 2],
    pub(super) has_seen_more: AtomicBool,
    pub method: &'static Method,
    pub dispatch: Dispatch,
}

impl CallSite {
    pub fn receivers(&self) -> impl Iterator<Item = &'static Class> {
        let addresses = self.seen.iter().map(|seen| seen.load(Acquire) as u32).filter(|&address| address != 0);
        // SAFETY: only the addresses of classes are stored there.
        addresses.map(|address| unsafe { Class::from_address(address) })
    }

    /// Whether it has met more classes than [`Self::receivers`] has.
    pub fn is_megamorphic(&self) -> bool {
        self.has_seen_more.load(Relaxed)
    }
}

impl Op {
    /// For an instruction that names something: whether it has run since that was ready.
    pub fn is_resolved(&self) -> bool {
        self.cell.load(Relaxed) | self.operand.load(Relaxed) != 0
    }

    #[inline(always)]
    pub fn call_site(&self) -> Option<&'static CallSite> {
        // SAFETY: that is what this opcode's cell holds.
        (self.opcode == Opcode::InvokeVirtual).then(|| unsafe { self.resolved() }).flatten()
    }

    /// # Safety
    ///
    /// The cell must be for the address of a `T`.
    #[inline(always)]
    pub(super) unsafe fn resolved<T>(&self) -> Option<&'static T> {
        // SAFETY: the caller's promise.
        unsafe { (self.cell.load(Acquire) as usize as *const T).as_ref() }
    }

    /// The register of a call's first argument.
    #[inline(always)]
    pub(super) fn first_argument(&self) -> u16 {
        if self.registers[2] == RANGE { self.registers[0] } else { self.registers[0] & 0xff }
    }
}
