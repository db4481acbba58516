//! `/dev/null`, `zero`, `full`, `random` and `urandom`.

use crate::prelude::*;
use mm::Buffer;
use sys::random;

enum Plain {
    Null,
    Zero,
    Full,
    Random,
}

pub(crate) fn open(_: &dyn Caller, minor: u32, _: u32) -> Result<Box<dyn FileOps>> {
    Ok(Box::new(match minor {
        3 => Plain::Null,
        5 => Plain::Zero,
        7 => Plain::Full,
        8 | 9 => Plain::Random,
        _ => return Err(ABSENT),
    }))
}

/// A long fill ends early for a signal, as on Linux.
pub fn fill_randomly(to: &mut Buffer<'_>) -> Result {
    let is_interrupted = || Waiter::current().pending().has(sync::Pending::KILLED.or(sync::Pending::INTERRUPTED));
    while to.remaining() > 0 && !(to.done() >= PAGE_BYTES as usize && is_interrupted()) {
        to.put(&random::array::<64>())?;
    }
    Ok(())
}

impl FileOps for Plain {
    fn read(&self, Transfer { buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        match self {
            Self::Null => Ok(()),
            Self::Zero | Self::Full => buffer.put_zeros(usize::MAX).map(drop),
            Self::Random => fill_randomly(buffer),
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

    fn maps_zeros(&self) -> bool {
        matches!(self, Self::Zero)
    }
}
