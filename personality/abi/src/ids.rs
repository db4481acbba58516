//! The numbers by which a program names things.

use crate::prelude::*;

/// The id of a process, thread, group or session.
pub type Pid = i32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct Fd(pub i32);

/// An address in a program. It is never a pointer.
#[derive(Clone, Copy, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct UserAddr(pub u64);

impl UserAddr {
    pub const NULL: Self = Self(0);

    pub fn is_null(self) -> bool {
        self.0 == 0
    }

    /// `None` for a null pointer.
    pub fn given(self) -> Option<Self> {
        (!self.is_null()).then_some(self)
    }
}

impl core::ops::Add<usize> for UserAddr {
    type Output = Self;

    fn add(self, bytes: usize) -> Self {
        Self(self.0.wrapping_add(bytes as u64))
    }
}
