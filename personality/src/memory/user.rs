//! Reading and writing a program's memory. Every access is checked, and faults pages in as the program's own would.

use core::sync::atomic::AtomicU32;

use super::{Access, AddressSpace};
use crate::kernel::Bytes;
use crate::prelude::*;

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

impl AddressSpace {
    /// The bytes from `address` to the end of its page. There is at least one.
    #[inline(always)]
    pub fn bytes(&self, address: UserAddr, access: Access) -> Result<Bytes> {
        let mapped = self.map.borrow().tables.bytes(address.0, access);
        mapped.filter(|bytes| bytes.length() > 0).map_or_else(|| self.fault_in(address, access), Ok)
    }

    #[cold]
    fn fault_in(&self, address: UserAddr, access: Access) -> Result<Bytes> {
        let mut map = self.map.borrow_mut();
        map.resolve(address.0, access)?;
        let bytes = map.tables.bytes(address.0, access).filter(|bytes| bytes.length() > 0);
        bytes.ok_or(err!(EFAULT, "a system call cannot use a device's memory"))
    }

    /// The bytes at `address`, if `length` of them are in one page that is ready for `access`, as they mostly are.
    #[inline(always)]
    pub(super) fn whole(&self, address: UserAddr, length: usize, access: Access) -> Option<Bytes> {
        self.map.borrow().tables.bytes(address.0, access).filter(|bytes| bytes.length() >= length)
    }

    #[inline]
    pub fn read_bytes(&self, from: UserAddr, to: &mut [u8]) -> Result {
        match self.whole(from, to.len(), Access::READ) {
            Some(bytes) => _ = bytes.read(to),
            None => self.read_pieces(from, to)?,
        }
        Ok(())
    }

    #[inline]
    pub fn write_bytes(&self, to: UserAddr, from: &[u8]) -> Result {
        match self.whole(to, from.len(), Access::WRITE) {
            Some(bytes) => _ = bytes.write(from),
            None => self.write_pieces(to, from)?,
        }
        Ok(())
    }

    #[inline(never)]
    fn read_pieces(&self, from: UserAddr, to: &mut [u8]) -> Result {
        let mut done = 0;
        while done < to.len() {
            done += self.bytes(from + done, Access::READ)?.read(&mut to[done..]);
        }
        Ok(())
    }

    #[inline(never)]
    fn write_pieces(&self, to: UserAddr, from: &[u8]) -> Result {
        let mut done = 0;
        while done < from.len() {
            done += self.bytes(to + done, Access::WRITE)?.write(&from[done..]);
        }
        Ok(())
    }

    #[inline]
    pub fn read<T: FromBytes + IntoBytes>(&self, from: UserAddr) -> Result<T> {
        let mut value = T::new_zeroed();
        self.read_bytes(from, value.as_mut_bytes()).map(|()| value)
    }

    #[inline]
    pub fn write<T: IntoBytes + Immutable + ?Sized>(&self, to: UserAddr, value: &T) -> Result {
        self.write_bytes(to, value.as_bytes())
    }

    /// The string at `from`, without its NUL, or its first `max_bytes` if it is at least that long.
    pub fn read_string(&self, from: UserAddr, max_bytes: usize) -> Result<Vec<u8>> {
        let mut string = Vec::new();
        while string.len() < max_bytes {
            let start = string.len();
            let bytes = self.bytes(from + start, Access::READ)?.first(max_bytes - start);
            let end = bytes.position(0);
            string.resize(start + end.unwrap_or(bytes.length()), 0);
            bytes.read(&mut string[start..]);
            if end.is_some() {
                break;
            }
        }
        Ok(string)
    }

    /// Lets `operate` use the word at `address`, which other threads may be using too.
    #[inline(always)]
    pub fn with_word<T>(&self, address: UserAddr, access: Access, operate: impl FnOnce(&AtomicU32) -> T) -> Result<T> {
        self.bytes(address, access)?.atomic().map(operate).ok_or(err!(EINVAL, "the word is not aligned"))
    }
}
