//! What the VFS and the formats below it both say about a file.

use crate::prelude::*;
use crate::time::Timespec;

pub const ABSENT_ATTRIBUTE: Error = err!(ENODATA, "the file has no such attribute");
pub const UNSUPPORTED_ATTRIBUTE: Error = err!(EOPNOTSUPP, "the file cannot have such an attribute");

/// What a file is to be made as.
#[derive(Clone, Copy, Default)]
pub struct NewInode<'a> {
    pub mode: u32,
    /// User and group.
    pub owner: (u32, u32),
    /// For a device.
    pub device: u32,
    /// For a symbolic link.
    pub target: &'a [u8],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Times {
    pub accessed: Timespec,
    pub modified: Timespec,
    pub changed: Timespec,
}

/// Whether an extended attribute may be set, or removed, with `XATTR_CREATE` or `XATTR_REPLACE` in `flags`.
pub fn check_attribute_change(exists: bool, removes: bool, flags: u32) -> Result {
    ensure!(!exists || flags & linux::XATTR_CREATE == 0, EEXIST, "the file has that attribute already");
    if !exists && (removes || flags & linux::XATTR_REPLACE != 0) { Err(ABSENT_ATTRIBUTE) } else { Ok(()) }
}
