//! The instruction set, without its encodings: the `/2addr`, `/lit`, `/from16`, `/high16`, `/jumbo` and `/range` forms
//! are folded, branch targets are absolute, and payloads are found.

use crate::{Arguments, ArrayData, SwitchTable};

/// A virtual register. A 64-bit value is in this register and the next.
pub type Register = u16;

/// What a move or a return carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// An `int`, a narrower integer or a `float`.
    Word,
    /// A `long` or a `double`.
    Wide,
    Object,
}

/// What a field or an array element holds, as far as the opcode tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Element {
    /// An `int` or a `float`.
    Word,
    /// A `long` or a `double`.
    Wide,
    Object,
    Boolean,
    Byte,
    Char,
    Short,
}

impl Element {
    /// The element for the first byte of a type's descriptor, which must not be `V`.
    pub fn of(descriptor: u8) -> Self {
        match descriptor {
            b'I' | b'F' => Self::Word,
            b'J' | b'D' => Self::Wide,
            b'Z' => Self::Boolean,
            b'B' => Self::Byte,
            b'C' => Self::Char,
            b'S' => Self::Short,
            _ => Self::Object,
        }
    }

    /// What it is in a register.
    pub fn kind(self) -> Kind {
        match self {
            Self::Wide => Kind::Wide,
            Self::Object => Kind::Object,
            _ => Kind::Word,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Number {
    Int,
    Long,
    Float,
    Double,
}

impl Number {
    pub fn is_wide(self) -> bool {
        matches!(self, Self::Long | Self::Double)
    }
}

/// A signed comparison. References are compared only with `Eq` and `Ne`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Condition {
    Eq,
    Ne,
    Lt,
    Ge,
    Gt,
    Le,
}

/// A comparison that gives -1, 0 or 1. With a NaN, the `L` forms give -1 and the `G` forms give 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    FloatL,
    FloatG,
    DoubleL,
    DoubleG,
    Long,
}

impl Comparison {
    pub fn operand(self) -> Number {
        match self {
            Self::FloatL | Self::FloatG => Number::Float,
            Self::DoubleL | Self::DoubleG => Number::Double,
            Self::Long => Number::Long,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Neg(Number),
    Not(Number),
    Convert { from: Number, to: Number },
    IntToByte,
    IntToChar,
    IntToShort,
}

impl UnaryOp {
    /// The types of the operand and of the result.
    pub fn types(self) -> (Number, Number) {
        match self {
            Self::Neg(ty) | Self::Not(ty) => (ty, ty),
            Self::Convert { from, to } => (from, to),
            Self::IntToByte | Self::IntToChar | Self::IntToShort => (Number::Int, Number::Int),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    And,
    Or,
    Xor,
    Shl,
    Shr,
    Ushr,
    /// The second operand less the first. Only [`Instruction::BinaryLiteral`] has it, and that has no `Sub`.
    ReverseSub,
}

impl BinaryOp {
    /// A shift's second operand is an `int`, even if the first is a `long`.
    pub fn is_shift(self) -> bool {
        matches!(self, Self::Shl | Self::Shr | Self::Ushr)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum InvokeKind {
    Virtual,
    Super,
    Direct,
    Static,
    Interface,
}

impl InvokeKind {
    pub fn name(self) -> &'static str {
        ["virtual", "super", "direct", "static", "interface"][self as usize]
    }
}

/// One instruction. A `target` is an index in code units from the start of the method. `ty`, `string`, `field`,
/// `method`, `proto`, `handle` and `call_site` are indexes into the file's tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Instruction<'a> {
    Nop,
    Move { kind: Kind, dst: Register, src: Register },
    MoveResult { kind: Kind, dst: Register },
    MoveException { dst: Register },
    ReturnVoid,
    Return { kind: Kind, src: Register },
    Const { dst: Register, value: i32 },
    ConstWide { dst: Register, value: i64 },
    ConstString { dst: Register, string: u32 },
    ConstClass { dst: Register, ty: u32 },
    ConstMethodHandle { dst: Register, handle: u32 },
    ConstMethodType { dst: Register, proto: u32 },
    MonitorEnter { object: Register },
    MonitorExit { object: Register },
    CheckCast { object: Register, ty: u32 },
    InstanceOf { dst: Register, object: Register, ty: u32 },
    ArrayLength { dst: Register, array: Register },
    NewInstance { dst: Register, ty: u32 },
    NewArray { dst: Register, length: Register, ty: u32 },
    FilledNewArray { ty: u32, args: Arguments },
    FillArrayData { array: Register, data: ArrayData<'a> },
    Throw { exception: Register },
    Goto { target: u32 },
    Switch { value: Register, table: SwitchTable<'a> },
    Compare { op: Comparison, dst: Register, a: Register, b: Register },
    If { condition: Condition, a: Register, b: Register, target: u32 },
    IfZero { condition: Condition, a: Register, target: u32 },
    ArrayGet { element: Element, dst: Register, array: Register, index: Register },
    ArrayPut { element: Element, src: Register, array: Register, index: Register },
    InstanceGet { element: Element, dst: Register, object: Register, field: u32 },
    InstancePut { element: Element, src: Register, object: Register, field: u32 },
    StaticGet { element: Element, dst: Register, field: u32 },
    StaticPut { element: Element, src: Register, field: u32 },
    Invoke { kind: InvokeKind, method: u32, args: Arguments },
    InvokePolymorphic { method: u32, proto: u32, args: Arguments },
    InvokeCustom { call_site: u32, args: Arguments },
    Unary { op: UnaryOp, dst: Register, src: Register },
    Binary { op: BinaryOp, ty: Number, dst: Register, a: Register, b: Register },
    BinaryLiteral { op: BinaryOp, dst: Register, a: Register, literal: i32 },
}

impl<'a> Instruction<'a> {
    /// Whether the next instruction can follow this one.
    pub fn can_continue(&self) -> bool {
        !matches!(self, Self::ReturnVoid | Self::Return { .. } | Self::Throw { .. } | Self::Goto { .. })
    }

    /// Whether it can throw. The verifier follows handlers from these instructions alone, so the runtime must deliver
    /// no exception at any other: not at a branch, and not at a return.
    pub fn can_throw(&self) -> bool {
        match self {
            Self::Binary { op, ty, .. } => {
                matches!(op, BinaryOp::Div | BinaryOp::Rem) && matches!(ty, Number::Int | Number::Long)
            }
            Self::BinaryLiteral { op, .. } => matches!(op, BinaryOp::Div | BinaryOp::Rem),
            Self::Nop
            | Self::Move { .. }
            | Self::MoveResult { .. }
            | Self::MoveException { .. }
            | Self::ReturnVoid
            | Self::Return { .. }
            | Self::Const { .. }
            | Self::ConstWide { .. }
            | Self::Goto { .. }
            | Self::Switch { .. }
            | Self::Compare { .. }
            | Self::If { .. }
            | Self::IfZero { .. }
            | Self::Unary { .. } => false,
            _ => true,
        }
    }

    /// Where it can branch to, apart from the next instruction and handlers.
    pub fn targets(&self) -> impl Iterator<Item = u32> + use<'a> {
        let (target, table) = match *self {
            Self::Goto { target } | Self::If { target, .. } | Self::IfZero { target, .. } => (Some(target), None),
            Self::Switch { table, .. } => (None, Some(table)),
            _ => (None, None),
        };
        target.into_iter().chain(table.into_iter().flat_map(|table| table.cases().map(|(_, target)| target)))
    }
}
