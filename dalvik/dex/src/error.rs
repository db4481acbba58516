//! Why a file, an archive or an instruction was refused.

use core::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// The DEX file is damaged near this offset in bytes.
    File { problem: &'static str, offset: u32 },
    /// The instruction at this index in code units is damaged.
    Instruction { problem: &'static str, pc: u32 },
    /// The zip archive is damaged, or is too large when unpacked.
    Archive(&'static str),
}

pub(crate) type Result<T> = core::result::Result<T, Error>;

impl Error {
    #[cold]
    pub(crate) fn at(offset: usize, problem: &'static str) -> Self {
        Self::File { problem, offset: offset as u32 }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File { problem, offset } => write!(f, "{problem} (at offset {offset:#x})"),
            Self::Instruction { problem, pc } => write!(f, "{problem} (at pc {pc:#x})"),
            Self::Archive(problem) => f.write_str(problem),
        }
    }
}

impl core::error::Error for Error {}
