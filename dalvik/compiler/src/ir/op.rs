//! The operations of the intermediate representation.
//!
//! A reference is an `Int`: it is 32 bits wide, and the collector finds it wherever it is. The operands of each
//! operation are listed in brackets.

use super::Cond;
use crate::runtime::{ClassRef, Helper, MethodRef};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Void,
    Int,
    Long,
    Float,
    Double,
}

impl Type {
    pub fn is_float(self) -> bool {
        matches!(self, Self::Float | Self::Double)
    }

    pub fn is_wide(self) -> bool {
        matches!(self, Self::Long | Self::Double)
    }

    pub(crate) fn integer(wide: bool) -> Self {
        if wide { Self::Long } else { Self::Int }
    }

    pub(crate) fn float(wide: bool) -> Self {
        if wide { Self::Double } else { Self::Float }
    }
}

/// How a value lies in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Boolean,
    Byte,
    Char,
    Short,
    Word,
    Wide,
    Reference,
}

impl Kind {
    pub fn size_shift(self) -> u32 {
        match self {
            Self::Boolean | Self::Byte => 0,
            Self::Char | Self::Short => 1,
            Self::Word | Self::Reference => 2,
            Self::Wide => 3,
        }
    }

    /// Where the first element of an array is.
    pub(crate) fn data_offset(self) -> u32 {
        if self == Self::Wide { 16 } else { 12 }
    }

    /// What a store and a load do to an `Int`.
    pub(crate) fn truncation(self) -> Option<Unary> {
        match self {
            Self::Boolean => Some(Unary::ZeroExtend8),
            Self::Byte => Some(Unary::SignExtend8),
            Self::Char => Some(Unary::ZeroExtend16),
            Self::Short => Some(Unary::SignExtend16),
            _ => None,
        }
    }
}

/// What a type test makes of null.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Null {
    Fails,
    Passes,
    Impossible,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Test {
    /// `[a, b]`
    Compare(Cond),
    /// `[a, b]`: whether `a & b` is zero, for `Eq`, or not.
    Bits(Cond),
    /// `[object]`
    Instance { class: ClassRef, null: Null },
}

impl Test {
    pub fn operand_count(self) -> usize {
        if matches!(self, Self::Instance { .. }) { 1 } else { 2 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Not,
    Abs,
    Sqrt,
    Floor,
    Ceil,
    Rint,
    SignExtend8,
    SignExtend16,
    ZeroExtend8,
    ZeroExtend16,
    ZeroExtend32,
    /// Java's cast from the operand's type to the node's.
    Convert,
    /// The same bits in the other bank of registers.
    Bitcast,
    LeadingZeros,
    ReverseBits,
    ReverseBytes,
    BitCount,
}

/// Division by zero has been checked for. There is no `Rem` of floats.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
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
    RotateRight,
    /// Of floats only, like `Max`.
    Min,
    Max,
}

impl Binary {
    pub fn commutes(self) -> bool {
        matches!(self, Self::Add | Self::Mul | Self::And | Self::Or | Self::Xor)
    }

    pub fn is_shift(self) -> bool {
        matches!(self, Self::Shl | Self::Shr | Self::Ushr | Self::RotateRight)
    }
}

/// A set of places in memory. Accesses with different aliases never touch the same place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Alias(pub u8);

impl Alias {
    /// The aliases below this are those of arrays, one for each kind.
    pub const FIRST_FIELD: u8 = 7;
    /// There is one bit of a `u64` for each alias that can be written.
    pub const COUNT: u8 = 64;
    pub const IMMUTABLE: Self = Self(64);
    /// Acquires or releases, and so orders all other accesses.
    pub const VOLATILE: Self = Self(65);
    /// May be any place.
    pub const ANY: Self = Self(66);

    pub fn of_elements(kind: Kind) -> Self {
        Self(kind as u8)
    }

    /// Whether two loads with no store between them give the same value.
    pub fn is_plain(self) -> bool {
        self.0 <= Self::IMMUTABLE.0
    }

    pub fn mask(self) -> u64 {
        match self {
            Self::IMMUTABLE => 0,
            Self::VOLATILE | Self::ANY => u64::MAX,
            _ => 1 << self.0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub kind: Kind,
    pub alias: Alias,
    pub offset: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Direct(MethodRef),
    /// Through the method at this offset in the receiver's class.
    Virtual(u32),
    /// Through the method at this offset in the dispatch table of the receiver's class.
    Interface(u32),
    Helper(Helper),
    /// A C function that neither throws nor polls.
    Leaf(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fence {
    /// `[object]`: its fields are written before any store that could publish it.
    Publish,
    Load,
    Full,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// The bits, with an `Int`'s or a `Float`'s sign extended. A constant is in no block.
    Const(i64),
    /// `[constant]`: keeps it in a register, for a loop.
    Materialize,
    Parameter(u8),
    /// One operand for each predecessor.
    Phi,
    /// The exception, first in the block that `Catch` leads to.
    Caught,
    Unary(Unary),
    Binary(Binary),
    /// `[a, b]`: -1, 0 or 1, and `nan` if floats are unordered.
    Order {
        nan: i8,
    },
    /// 1 if the test holds, else 0.
    Set(Test),
    /// `[a, b, if true, if false]`
    Select(Test),
    /// `[a, b]`: `a op (b shift amount)`.
    Shifted {
        op: Binary,
        shift: Binary,
        amount: u8,
    },
    /// `[long, int]`: adds or subtracts the `Int` with its sign extended.
    Extended(Binary),
    /// `[a, b, c]`: `c op a * b`.
    MultiplyAdd(Binary),
    /// `[a]`: `width` bits from `low` up, extended with zeros.
    Extract {
        low: u8,
        width: u8,
    },
    /// `[object]`
    ClassOf,
    /// `[array]`
    Length,
    /// `[base]`
    Load(Access),
    /// `[base, value]`
    Store(Access),
    /// `[address of the first element, index, array]`. Lowering drops the array.
    LoadElement(Access),
    /// `[address of the first element, index, value]`
    StoreElement(Access),
    /// `[address, expected, new]`: 1 if it stored.
    CompareAndSwap(Kind),
    /// `[address, operand]`: adds or replaces, and gives the old value.
    Update {
        add: bool,
    },
    /// `[object, index, value]`: the collector's barrier, before a reference is stored at `offset + (index << shift)`.
    Barrier {
        offset: u32,
        shift: u8,
    },
    /// `[array, value]`: leaves if the array cannot hold the value.
    StoreCheck,
    New(ClassRef),
    /// `[length]`, which is not negative.
    NewArray(ClassRef, Kind),
    /// An object that is not allocated unless the code is left for the interpreter. Only states refer to it.
    Virtual(ClassRef),
    Fence(Fence),
    /// `[object]`
    Lock,
    /// `[object]`
    Unlock,
    /// The runtime's structure for the running thread.
    Thread,
    /// Leaves for the interpreter unless the test holds.
    Check(Test),
    /// `[receiver]`: leaves for the interpreter once a class that overrides the method has been loaded.
    NotOverridden(MethodRef),
    Poll,
    /// Ends the block before a loop. Its state serves the checks that are moved out of the loop.
    LoopEntry,
    /// The arguments.
    Call(Target),
    /// Calls a C function that has no effect on Java's memory, and neither throws nor polls.
    CallPure(usize),

    Goto,
    /// To the first successor if the test holds.
    Branch(Test),
    /// `[key]`, with an index into the graph's tables. The last successor is the default.
    Switch(u32),
    /// Follows a call. The second successor is taken if it throws.
    Catch,
    /// `[value]`, if there is one.
    Return,
    /// Leaves for the interpreter.
    Exit,
    Unreachable,
}

impl Op {
    /// Whether the result depends on the operands alone, and can be computed anywhere.
    pub fn is_arithmetic(self) -> bool {
        use Op::*;
        matches!(self, Unary(_) | Binary(_) | Order { .. } | Set(_) | Select(_) | Thread | CallPure(_))
    }

    /// Whether the node may go if nothing uses its value.
    pub fn is_removable(self) -> bool {
        use Op::*;
        match self {
            Load(access) | LoadElement(access) => access.alias != Alias::VOLATILE,
            Const(_) | Materialize | Parameter(_) | Phi | Caught | ClassOf | Length | Virtual(_) => true,
            Shifted { .. } | Extended(_) | MultiplyAdd(_) | Extract { .. } => true,
            _ => self.is_arithmetic(),
        }
    }

    /// The aliases whose loads cannot be moved across the node.
    pub fn writes(self) -> u64 {
        use Op::*;
        match self {
            Store(access) | StoreElement(access) => access.alias.mask(),
            Load(Access { alias: Alias::VOLATILE, .. }) => u64::MAX,
            Call(_) | CompareAndSwap(_) | Update { .. } | Lock => u64::MAX,
            Fence(self::Fence::Load | self::Fence::Full) => u64::MAX,
            _ => 0,
        }
    }

    /// Whether no register keeps its value.
    pub fn is_call(self) -> bool {
        matches!(self, Self::Call(_) | Self::CallPure(_))
    }
}
