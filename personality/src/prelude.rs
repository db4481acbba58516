//! What nearly every module uses.

pub use alloc::boxed::Box;
pub use alloc::rc::{Rc, Weak};
pub use alloc::vec::Vec;
pub use alloc::{format, vec};
pub use core::cell::{Cell, RefCell};

pub use linux_raw_sys::{errno, general as linux};
pub use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

pub use crate::error::{Error, Result};
pub use crate::kernel::{Global, PAGE_BYTES, Word};
pub use crate::memory::UserAddr;
pub use crate::process::{Pid, Process, Thread};
