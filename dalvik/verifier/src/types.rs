//! The type of a register, in one word, so that whole frames are copied and compared quickly.

use quoll_dex::Number;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Type(u32);

/// What a type is, with an index where there are many of the kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// One of the constants of `Type`.
    Simple,
    /// An object from the `new-instance` with this index among the instructions, before its constructor has run.
    Uninitialized(u32),
    /// A reference type by its name, which is a type's index in the file if the file has it.
    Named(u32),
    /// One of a few named types.
    Union(u32),
    /// The common superclass of more types than a union holds.
    Joined(u32),
}

const INDEX_BITS: u32 = 29;

// A simple type is the set of the uses that it allows, so that merging two is to intersect them.
const INT: u32 = 1;
const FLOAT: u32 = 1 << 1;
const NULL: u32 = 1 << 2;
const LONG: u32 = 1 << 3;
const DOUBLE: u32 = 1 << 4;
/// The upper halves of `LONG` and `DOUBLE` are this much further left.
const HIGH_SHIFT: u32 = 2;

impl Type {
    /// It has different types on different paths.
    pub const CONFLICT: Self = Self(0);
    pub const INT: Self = Self(INT);
    pub const FLOAT: Self = Self(FLOAT);
    pub const NULL: Self = Self(NULL);
    pub const CONSTANT: Self = Self(INT | FLOAT);
    pub const ZERO: Self = Self(INT | FLOAT | NULL);
    pub const LONG: Self = Self(LONG);
    pub const DOUBLE: Self = Self(DOUBLE);
    pub const WIDE_CONSTANT: Self = Self(LONG | DOUBLE);
    /// On some path it was never set.
    pub const UNDEFINED: Self = Self(1 << 7);
    /// `this` in a constructor, before it has called another.
    pub const UNINITIALIZED_THIS: Self = Self(1 << 8);
    /// No register has this type. A frame has a slot for it, to say that `this` is initialised.
    pub const INITIALIZED: Self = Self(1 << 9);

    pub fn uninitialized(instruction: u32) -> Self {
        Self(1 << INDEX_BITS | instruction)
    }

    pub fn named(name: u32) -> Self {
        Self(2 << INDEX_BITS | name)
    }

    pub fn union(index: usize) -> Self {
        Self(3 << INDEX_BITS | index as u32)
    }

    pub fn joined(index: usize) -> Self {
        Self(4 << INDEX_BITS | index as u32)
    }

    pub fn number(number: Number) -> Self {
        match number {
            Number::Int => Self::INT,
            Number::Long => Self::LONG,
            Number::Float => Self::FLOAT,
            Number::Double => Self::DOUBLE,
        }
    }

    /// The type of a value whose descriptor starts with `letter`, and has the name `name` if it is a reference's.
    #[inline]
    pub fn of(letter: u8, name: u32) -> Self {
        match letter {
            b'L' | b'[' => Self::named(name),
            b'J' => Self::LONG,
            b'D' => Self::DOUBLE,
            b'F' => Self::FLOAT,
            b'V' => Self::UNDEFINED,
            _ => Self::INT,
        }
    }

    #[inline]
    pub fn form(self) -> Form {
        let index = self.0 & ((1 << INDEX_BITS) - 1);
        match self.0 >> INDEX_BITS {
            0 => Form::Simple,
            1 => Form::Uninitialized(index),
            2 => Form::Named(index),
            3 => Form::Union(index),
            _ => Form::Joined(index),
        }
    }

    /// Whether it allows one of the uses of the simple type `other`.
    #[inline]
    pub fn allows(self, other: Self) -> bool {
        self.form() == Form::Simple && self.0 & other.0 != 0
    }

    /// The uses that two simple types share.
    pub fn intersect(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// Whether it is the lower half of a pair.
    #[inline]
    pub fn is_wide(self) -> bool {
        self.allows(Self::WIDE_CONSTANT)
    }

    /// The upper half that goes with this lower one.
    pub fn high(self) -> Self {
        Self(self.0 << HIGH_SHIFT)
    }

    #[inline]
    pub fn is_null(self) -> bool {
        self.allows(Self::NULL)
    }

    /// Whether it is null or an initialised object.
    #[inline]
    pub fn is_reference(self) -> bool {
        self.0 >> INDEX_BITS >= 2 || self.is_null()
    }

    pub fn is_uninitialized(self) -> bool {
        self == Self::UNINITIALIZED_THIS || matches!(self.form(), Form::Uninitialized(_))
    }

    /// Whether it is null or an object, initialised or not.
    pub fn is_any_reference(self) -> bool {
        self.is_reference() || self.is_uninitialized()
    }

    /// What Android calls a simple type.
    pub fn simple_name(self) -> &'static str {
        match self {
            Self::CONFLICT => "Conflict",
            Self::INT => "Integer",
            Self::FLOAT => "Float",
            Self::NULL => "null",
            Self::CONSTANT => "Constant",
            Self::ZERO => "Zero/null",
            Self::LONG => "Long (Low Half)",
            Self::DOUBLE => "Double (Low Half)",
            Self::WIDE_CONSTANT => "Low-half Constant",
            Self::UNDEFINED => "Undefined",
            Self::UNINITIALIZED_THIS => "Uninitialized This Reference",
            _ => "High Half",
        }
    }
}
