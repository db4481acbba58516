//! Regular expressions with Java's syntax and semantics.
//!
//! No crate matches UTF-16 with regions, `hitEnd` and look-behind, so the engine is here.

mod class;
mod execute;
mod generate;
mod input;
mod natives;
mod parse;
mod program;
mod properties;
mod set;
#[cfg(test)]
mod tests;
mod tokens;
mod tree;

use alloc::string::String;
use alloc::vec::Vec;

pub use natives::{MATCHER, PATTERN};
use program::Case;

bitflags::bitflags! {
    /// The constants of `Pattern`.
    #[derive(Clone, Copy)]
    struct Flags: i32 {
        const UNIX_LINES = 0x01;
        const CASE_INSENSITIVE = 0x02;
        const COMMENTS = 0x04;
        const MULTILINE = 0x08;
        const LITERAL = 0x10;
        const DOTALL = 0x20;
        const UNICODE_CASE = 0x40;
        const UNICODE_CHARACTER_CLASS = 0x100;
    }
}

impl Flags {
    fn case(self) -> Case {
        match (self.contains(Self::CASE_INSENSITIVE), self.contains(Self::UNICODE_CASE)) {
            (false, _) => Case::Exact,
            (true, false) => Case::IgnoreAscii,
            (true, true) => Case::IgnoreUnicode,
        }
    }
}

#[derive(Debug)]
struct SyntaxError {
    description: String,
    index: i32,
}

/// The program, and the name of each group. Parsing fails if nesting takes it below the address `stack_floor`, and
/// what follows it needs less stack for each level.
fn compile(pattern: &[u16], flags: Flags, stack_floor: usize) -> Result<(Vec<u32>, Vec<String>), SyntaxError> {
    let parsed = parse::parse(pattern, flags, stack_floor)?;
    Ok((generate::generate(&parsed.root, parsed.names.len() as u32), parsed.names))
}
