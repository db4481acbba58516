//! Extended attributes: who may use which, and what a file system does with them.

use abi::file::{ABSENT_ATTRIBUTE, UNSUPPORTED_ATTRIBUTE};

use crate::prelude::*;
use crate::{Inode, May, Path};

pub const MAX_NAME_BYTES: usize = linux::XATTR_NAME_MAX as usize;
pub const MAX_VALUE_BYTES: usize = linux::XATTR_SIZE_MAX as usize;

/// The attributes of one inode. Names have their prefixes, and have been checked.
pub trait Attributes {
    fn get(&self, name: &[u8]) -> Result<Vec<u8>>;

    /// `None` removes it. The flags are `XATTR_CREATE` and `XATTR_REPLACE`.
    fn set(&self, name: &[u8], value: Option<Vec<u8>>, flags: u32) -> Result;

    fn names(&self) -> Result<Vec<Vec<u8>>>;
}

impl Inode {
    fn attributes_for(&self, who: &Credentials, name: &[u8], may: May) -> Result<&dyn Attributes> {
        let refusal =
            if may == May::WRITE { err!(EPERM, "the thread may not change that attribute") } else { ABSENT_ATTRIBUTE };
        let dot = name.iter().position(|&byte| byte == b'.').map_or(0, |at| at + 1);
        let (prefix, rest) = name.split_at(dot);
        let is_allowed = match prefix {
            b"trusted." => who.can(linux::CAP_SYS_ADMIN),
            b"security." => may == May::READ || who.can(linux::CAP_SYS_ADMIN),
            b"user." if self.is_directory() && self.mode.get() & linux::S_ISVTX != 0 => {
                may == May::READ || self.is_owned_by(who)
            }
            b"user." => matches!(self.kind(), linux::S_IFREG | linux::S_IFDIR),
            b"system." => return Err(UNSUPPORTED_ATTRIBUTE),
            _ => return self.check(who, may).and(Err(UNSUPPORTED_ATTRIBUTE)),
        };
        is_allowed.then_some(()).ok_or(refusal)?;
        if prefix == b"user." {
            self.check(who, may)?;
        }
        let attributes = self.ops.attributes().ok_or(UNSUPPORTED_ATTRIBUTE)?;
        ensure!(!rest.is_empty(), EINVAL, "the name is only a prefix");
        Ok(attributes)
    }
}

impl Path {
    pub fn attribute(&self, who: &Credentials, name: &[u8]) -> Result<Vec<u8>> {
        self.inode().attributes_for(who, name, May::READ)?.get(name)
    }

    /// `None` removes it.
    pub fn set_attribute(&self, who: &Credentials, name: &[u8], value: Option<Vec<u8>>, flags: u32) -> Result {
        self.mount.ensure_writable()?;
        self.inode().attributes_for(who, name, May::WRITE)?.set(name, value, flags)?;
        self.inode().note_change();
        self.report(linux::IN_ATTRIB);
        Ok(())
    }

    /// The names that `who` may know of, each with a NUL after it.
    pub fn attribute_names(&self, who: &Credentials) -> Result<Vec<u8>> {
        let names = self.inode().ops.attributes().map_or(Ok(Vec::new()), |attributes| attributes.names())?;
        let shown = names.into_iter().filter(|name| !name.starts_with(b"trusted.") || who.can(linux::CAP_SYS_ADMIN));
        Ok(shown.flat_map(|name| name.into_iter().chain([0])).collect())
    }
}
