//! `/dev/null`, `zero`, `full`, `random` and `urandom`.

use super::ABSENT;
use crate::fs::{File, FileOps, Seeking, Transfer};
use crate::prelude::*;
use crate::random;

#[derive(PartialEq, Eq)]
enum Plain {
    Null,
    Zero,
    Full,
    Random,
}

pub fn open(minor: u32) -> Result<Box<dyn FileOps>> {
    Ok(Box::new(match minor {
        3 => Plain::Null,
        5 => Plain::Zero,
        7 => Plain::Full,
        8 | 9 => Plain::Random,
        _ => return Err(ABSENT),
    }))
}

/// Whether mapping the file gives anonymous memory.
pub fn is_zero(file: &File) -> bool {
    file.of_kind() == Some(&Plain::Zero)
}

impl FileOps for Plain {
    fn read(&self, Transfer { buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        match self {
            Self::Null => Ok(()),
            Self::Zero | Self::Full => buffer.put_zeros(usize::MAX).map(drop),
            Self::Random => random::fill(buffer),
        }
    }

    fn write(&self, Transfer { buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        match self {
            Self::Null | Self::Zero => buffer.skip(usize::MAX),
            Self::Full => bail!(ENOSPC, "the device is always full"),
            Self::Random => random::stir(&buffer.take_vec(PAGE_BYTES as usize)?),
        }
        Ok(())
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Ignored
    }
}
