//! The messages of 9P2000.L. Each has its length, its kind and a tag, and then its fields, which are little-endian.

use abi::file::Times;
use abi::prelude::*;
use abi::time::Timespec;

pub const HEADER_BYTES: usize = 7;
/// What identifies a file to the server: its type, its version and its number.
const QID_BYTES: usize = 13;
/// The kind of the answer to any request that has failed.
const ERROR: u8 = 7;
const MALFORMED: Error = err!(EIO, "the host's answer is malformed");

/// The kinds of request. That of each one's answer is one more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    StatFs = 8,
    Open = 12,
    Create = 14,
    Symlink = 16,
    Mknod = 18,
    ReadLink = 22,
    GetAttr = 24,
    SetAttr = 26,
    ReadDir = 40,
    Fsync = 50,
    Link = 70,
    Mkdir = 72,
    RenameAt = 74,
    UnlinkAt = 76,
    Version = 100,
    Attach = 104,
    Walk = 110,
    Read = 116,
    Write = 118,
    Clunk = 120,
}

/// A request, to which the fields are added in order.
pub struct Message {
    pub kind: Kind,
    bytes: Vec<u8>,
}

impl Message {
    pub fn new(kind: Kind) -> Self {
        let mut bytes = Vec::with_capacity(128);
        bytes.resize(HEADER_BYTES, 0);
        Self { kind, bytes }
    }

    /// Adds a number of that width.
    pub fn with<T: IntoBytes + Immutable>(mut self, number: T) -> Self {
        self.bytes.extend_from_slice(number.as_bytes());
        self
    }

    /// It is a name or a path, and so is short enough.
    pub fn with_text(self, text: &[u8]) -> Self {
        let mut message = self.with(text.len() as u16);
        message.bytes.extend_from_slice(text);
        message
    }

    /// Its bytes, which `data_bytes` more are to follow.
    pub fn finish(mut self, tag: u16, data_bytes: usize) -> Vec<u8> {
        let length = (self.bytes.len() + data_bytes) as u32;
        self.bytes[..4].copy_from_slice(length.as_bytes());
        self.bytes[4] = self.kind as u8;
        self.bytes[5..HEADER_BYTES].copy_from_slice(tag.as_bytes());
        self.bytes
    }
}

/// What is left of an answer.
pub struct Fields<'a>(&'a [u8]);

/// What `stat` tells on the host.
#[derive(Clone, Copy)]
pub struct Attributes {
    pub number: u64,
    pub mode: u32,
    pub owner: (u32, u32),
    pub links: u32,
    pub size: u64,
    pub stored_bytes: u64,
    pub times: Times,
}

/// One entry of a listing.
#[derive(Debug, PartialEq, Eq)]
pub struct Entry<'a> {
    pub number: u64,
    /// Where the listing goes on after it.
    pub next_offset: u64,
    /// One of `S_IF*`, or 0.
    pub kind: u32,
    pub name: &'a [u8],
}

impl<'a> Fields<'a> {
    /// Those of the answer to a request of this kind, or the host's error.
    pub fn of(kind: Kind, answer: &'a [u8]) -> Result<Self> {
        let mut fields = Self(answer);
        let header = fields.take(HEADER_BYTES)?;
        match header[4] {
            ERROR => Err(error_of(fields.number()?)),
            own if own == kind as u8 + 1 => Ok(fields),
            _ => Err(MALFORMED),
        }
    }

    pub fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).ok_or(MALFORMED)
    }

    pub fn number<T: FromBytes>(&mut self) -> Result<T> {
        T::read_from_bytes(self.take(size_of::<T>())?).map_err(|_| MALFORMED)
    }

    pub fn text(&mut self) -> Result<&'a [u8]> {
        let length: u16 = self.number()?;
        self.take(length.into())
    }

    /// The number in a qid.
    fn file_number(&mut self) -> Result<u64> {
        self.take(QID_BYTES - size_of::<u64>())?;
        self.number()
    }

    pub fn attributes(mut self) -> Result<Attributes> {
        let (_valid, number): (u64, u64) = (self.number()?, self.file_number()?);
        let [mode, user, group]: [u32; 3] = self.number()?;
        let [links, _device, size, _block_bytes, sectors]: [u64; 5] = self.number()?;
        let times: [[i64; 2]; 3] = self.number()?;
        let [accessed, modified, changed] = times.map(|[seconds, ns]| Timespec::new(seconds, ns.clamp(0, 999_999_999)));
        Ok(Attributes {
            number,
            mode,
            owner: (user, group),
            links: links.min(u32::MAX.into()) as u32,
            size: size.min(i64::MAX as u64),
            stored_bytes: sectors.saturating_mul(512),
            times: Times { accessed, modified, changed },
        })
    }

    pub fn entries(mut self) -> Result<Vec<Entry<'a>>> {
        let length: u32 = self.number()?;
        let (mut rest, mut entries) = (Self(self.take(length as usize)?), Vec::new());
        while !rest.0.is_empty() {
            let (number, next_offset, kind): (u64, u64, u8) = (rest.file_number()?, rest.number()?, rest.number()?);
            entries.push(Entry {
                number,
                next_offset,
                kind: u32::from(kind) << 12 & linux::S_IFMT,
                name: rest.text()?,
            });
        }
        Ok(entries)
    }
}

/// The host's numbers are Linux's.
fn error_of(number: u32) -> Error {
    macro_rules! known {
        ($($errno:ident)*) => {
            match number {
                $(errno::$errno => err!($errno, "the host says so"),)*
                _ => err!(EIO, "the host has failed"),
            }
        };
    }
    known!(
        EPERM ENOENT ENXIO EACCES EBUSY EEXIST EXDEV ENOTDIR EISDIR EINVAL ENFILE EMFILE ETXTBSY EFBIG ENOSPC EROFS EMLINK
        ENAMETOOLONG ENOTEMPTY ELOOP EOPNOTSUPP ESTALE EDQUOT
    )
}
