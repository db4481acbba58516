//! The form of a compiled pattern: 32-bit words, which live in an `int[]` of the `Pattern` and need no freeing.
//!
//! A header is followed by instructions. Each is an opcode and the operands that its comment lists.

/// The places of the header's words.
pub mod header {
    /// The number of capturing groups, the whole match included. `Pattern.java` reads this word.
    pub const GROUPS: usize = 0;
    /// The number of registers. Each group's start and end come first.
    pub const REGISTERS: usize = 1;
    /// One of the values in `search`.
    pub const SEARCH: usize = 2;
    /// Four words with a bit for each ASCII character that a match can begin with, and a fifth for all others.
    pub const FIRST: usize = 3;
    pub const CODE: usize = 8;
}

/// Where a search tries to match.
pub mod search {
    pub const EVERYWHERE: u32 = 0;
    pub const AT_FIRST_CHARACTERS: u32 = 1;
    pub const ONCE: u32 = 2;
}

/// A set is the count of its words, four words with a bit for each ASCII member, then the two ends of each range.
pub const SET_RANGES: usize = 5;

pub mod op {
    pub const ACCEPT: u32 = 0;
    /// A count, and so many UTF-16 units.
    pub const LITERAL: u32 = 1;
    /// A set.
    pub const SET: u32 = 2;
    /// The least and the greatest count, and a set.
    pub const GREEDY: u32 = 3;
    pub const POSSESSIVE: u32 = 4;
    pub const LAZY: u32 = 5;
    /// The code of an `Anchor`.
    pub const ANCHOR: u32 = 6;
    /// A target.
    pub const JUMP: u32 = 7;
    /// A target, which is tried if what follows fails.
    pub const FORK: u32 = 8;
    /// A target, which is tried first.
    pub const FORK_JUMP: u32 = 9;
    /// A register, for the position.
    pub const SAVE: u32 = 10;
    /// A group, and the register that holds its start.
    pub const CAPTURE: u32 = 11;
    /// A group, and the code of a `Case`.
    pub const REFERENCE: u32 = 12;
    /// The first of a loop's two registers: its count, and where its last round began.
    pub const LOOP_START: u32 = 13;
    /// The loop's registers, its least and greatest count, 1 if it is lazy, and its exit.
    pub const LOOP_TEST: u32 = 14;
    /// The loop's registers.
    pub const LOOP_ROUND: u32 = 15;
    /// The first of four registers, for the depth of the stack, the position and the two bounds.
    pub const MARK: u32 = 16;
    /// A mark. Drops the choices made since.
    pub const CUT: u32 = 17;
    /// A mark. Undoes all since, and fails.
    pub const CUT_AND_FAIL: u32 = 18;
    /// A mark. Goes back to its position and bounds.
    pub const RETURN: u32 = 19;
    /// 1 if it is negative. Looks past a transparent end.
    pub const AHEAD: u32 = 20;
    /// The least and the greatest length. Tries what follows from each of the places so far back.
    pub const BEHIND: u32 = 21;
    /// A mark. Fails anywhere but at its position.
    pub const AT_MARK: u32 = 22;
    pub const FAIL: u32 = 23;
}

#[derive(Clone, Copy, PartialEq)]
pub enum Case {
    Exact,
    IgnoreAscii,
    IgnoreUnicode,
}

impl Case {
    pub const BY_CODE: [Self; 3] = [Self::Exact, Self::IgnoreAscii, Self::IgnoreUnicode];
}

#[derive(Clone, Copy, PartialEq)]
pub enum Anchor {
    Start,
    End,
    LastMatch,
    LineStart {
        unix: bool,
    },
    /// Without `every_line`, only before the input's last terminator or at its end.
    LineEnd {
        unix: bool,
        every_line: bool,
    },
    Boundary {
        unicode: bool,
        negative: bool,
    },
}

impl Anchor {
    pub fn code(self) -> u32 {
        let (kind, first, second) = match self {
            Self::Start => (0, false, false),
            Self::End => (1, false, false),
            Self::LastMatch => (2, false, false),
            Self::LineStart { unix } => (3, unix, false),
            Self::LineEnd { unix, every_line } => (4, unix, every_line),
            Self::Boundary { unicode, negative } => (5, unicode, negative),
        };
        kind << 2 | u32::from(first) << 1 | u32::from(second)
    }

    pub fn from_code(code: u32) -> Self {
        let (first, second) = (code & 2 != 0, code & 1 != 0);
        match code >> 2 {
            0 => Self::Start,
            1 => Self::End,
            2 => Self::LastMatch,
            3 => Self::LineStart { unix: first },
            4 => Self::LineEnd { unix: first, every_line: second },
            _ => Self::Boundary { unicode: first, negative: second },
        }
    }
}
