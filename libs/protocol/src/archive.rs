//! The root file system as the `quoll` command packs it and the personality reads it: in place, and read-only.
//!
//! An archive is a header, a table of entries, the encoded [job](crate::job), all names, and then all data, in
//! little-endian byte order. Entry 0 is the root directory. Every other entry names its parent by index, and parents
//! come first. `/dev`, `/proc` and `/sys` are stored empty. Bytes after the archive's end are ignored.

use zerocopy::little_endian::{I64, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

const MAGIC: [u8; 8] = *b"QUOLLFS\0";
pub const VERSION: u32 = 1;
/// A file's data starts at a multiple of this, counted from the archive's start.
pub const DATA_ALIGNMENT: usize = 16;
/// The index of the root directory, whose name is empty and which is its own parent.
pub const ROOT: u32 = 0;
pub const MAX_NAME_BYTES: usize = 255;

const DIRECTORY: u32 = 1;
const FILE: u32 = 2;
const SYMLINK: u32 = 3;
const HARD_LINK: u32 = 4;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Header {
    magic: [u8; 8],
    version: U32,
    entry_count: U32,
    job: Span,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Record {
    parent: U32,
    kind: U32,
    mode: U32,
    uid: U32,
    gid: U32,
    hard_link: U32,
    mtime_s: I64,
    name: Span,
    data: Span,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Span {
    offset: U64,
    length: U64,
}

impl Span {
    /// The place of `bytes` if they are put at `*next`, which moves past them.
    fn claim(next: &mut usize, bytes: &[u8]) -> Self {
        let offset = *next;
        *next += bytes.len();
        Self { offset: U64::new(offset as u64), length: U64::new(bytes.len() as u64) }
    }

    fn within<'a>(&self, bytes: &'a [u8]) -> Option<&'a [u8]> {
        bytes.get(usize::try_from(self.offset.get()).ok()?..)?.get(..usize::try_from(self.length.get()).ok()?)
    }
}

/// One name in the file system.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry<'a> {
    /// The index of the directory that holds it.
    pub parent: u32,
    /// One path component.
    pub name: &'a [u8],
    pub kind: Kind<'a>,
    /// Permission bits, with set-id and sticky bits and without the file type.
    pub mode: u32,
    pub uid: u32,
    pub gid: u32,
    /// Seconds since 1970.
    pub mtime_s: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind<'a> {
    Directory,
    /// A regular file and its contents.
    File(&'a [u8]),
    /// A symbolic link and its target.
    Symlink(&'a [u8]),
    /// Another name for the regular file at this earlier index, whose mode, owner and time apply.
    HardLink(u32),
}

impl<'a> Kind<'a> {
    fn data(self) -> &'a [u8] {
        match self {
            Self::File(data) | Self::Symlink(data) => data,
            Self::Directory | Self::HardLink(_) => &[],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    NotAnArchive,
    UnknownVersion(u32),
    Truncated,
    /// The entry at this index breaks a rule of the format.
    BadEntry(u32),
}

/// A view of an archive whose entries have all been checked.
#[derive(Clone, Copy)]
pub struct Archive<'a> {
    bytes: &'a [u8],
    records: &'a [Record],
    job: &'a [u8],
}

impl<'a> Archive<'a> {
    /// Checks the header and every entry. It reads no file's data.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        let (header, rest) = Header::ref_from_prefix(bytes).map_err(|_| Error::NotAnArchive)?;
        if header.magic != MAGIC {
            return Err(Error::NotAnArchive);
        }
        if header.version != VERSION {
            return Err(Error::UnknownVersion(header.version.get()));
        }
        let count = header.entry_count.get();
        let (records, _) =
            <[Record]>::ref_from_prefix_with_elems(rest, count as usize).map_err(|_| Error::Truncated)?;
        let archive = Self { bytes, records, job: header.job.within(bytes).ok_or(Error::Truncated)? };
        match (0..count.max(1)).find(|&index| !archive.is_valid(index)) {
            Some(index) => Err(Error::BadEntry(index)),
            None => Ok(archive),
        }
    }

    /// The bytes for [`Job::decode`](crate::job::Job::decode).
    pub fn job(&self) -> &'a [u8] {
        self.job
    }

    pub fn entry_count(&self) -> u32 {
        self.records.len() as u32
    }

    pub fn entry(&self, index: u32) -> Option<Entry<'a>> {
        let record = self.records.get(index as usize)?;
        let kind = match record.kind.get() {
            DIRECTORY => Kind::Directory,
            FILE => Kind::File(record.data.within(self.bytes)?),
            SYMLINK => Kind::Symlink(record.data.within(self.bytes)?),
            HARD_LINK => Kind::HardLink(record.hard_link.get()),
            _ => return None,
        };
        Some(Entry {
            parent: record.parent.get(),
            name: record.name.within(self.bytes)?,
            kind,
            mode: record.mode.get(),
            uid: record.uid.get(),
            gid: record.gid.get(),
            mtime_s: record.mtime_s.get(),
        })
    }

    /// Every entry in the order of the indices, the root first.
    pub fn entries(&self) -> impl Iterator<Item = Entry<'a>> + use<'a> {
        let archive = *self;
        (0..self.entry_count()).filter_map(move |index| archive.entry(index))
    }

    fn is_valid(&self, index: u32) -> bool {
        let Some(entry) = self.entry(index) else { return false };
        if index == ROOT {
            return entry.kind == Kind::Directory && entry.parent == ROOT && entry.name.is_empty();
        }
        let earlier_is = |other: u32, kind: u32| other < index && self.records[other as usize].kind == kind;
        let content_is_valid = match entry.kind {
            Kind::Directory => true,
            Kind::File(_) => self.records[index as usize].data.offset.get().is_multiple_of(DATA_ALIGNMENT as u64),
            Kind::Symlink(target) => !target.is_empty() && !target.contains(&0),
            Kind::HardLink(file) => earlier_is(file, FILE),
        };
        content_is_valid && earlier_is(entry.parent, DIRECTORY) && is_valid_name(entry.name) && entry.mode <= 0o7777
    }
}

/// Whether `name` can be a path component.
pub fn is_valid_name(name: &[u8]) -> bool {
    !matches!(name, b"" | b"." | b"..") && name.len() <= MAX_NAME_BYTES && !name.contains(&b'/') && !name.contains(&0)
}

/// Passes an archive of `entries` and an encoded `job` to `emit`, piece by piece.
pub fn write(entries: &[Entry<'_>], job: &[u8], mut emit: impl FnMut(&[u8])) {
    let mut next_name = size_of::<Header>() + entries.len() * size_of::<Record>();
    let job_span = Span::claim(&mut next_name, job);
    let names_end = next_name + entries.iter().map(|entry| entry.name.len()).sum::<usize>();
    let entry_count = U32::new(entries.len() as u32);
    emit(Header { magic: MAGIC, version: VERSION.into(), entry_count, job: job_span }.as_bytes());

    let mut next_data = names_end;
    for entry in entries {
        let (kind, hard_link) = match entry.kind {
            Kind::Directory => (DIRECTORY, 0),
            Kind::File(_) => (FILE, 0),
            Kind::Symlink(_) => (SYMLINK, 0),
            Kind::HardLink(file) => (HARD_LINK, file),
        };
        next_data = next_data.next_multiple_of(DATA_ALIGNMENT);
        let record = Record {
            parent: entry.parent.into(),
            kind: kind.into(),
            mode: entry.mode.into(),
            uid: entry.uid.into(),
            gid: entry.gid.into(),
            hard_link: hard_link.into(),
            mtime_s: entry.mtime_s.into(),
            name: Span::claim(&mut next_name, entry.name),
            data: Span::claim(&mut next_data, entry.kind.data()),
        };
        emit(record.as_bytes());
    }

    emit(job);
    entries.iter().for_each(|entry| emit(entry.name));
    let mut written = names_end;
    for data in entries.iter().map(|entry| entry.kind.data()) {
        let padding = written.next_multiple_of(DATA_ALIGNMENT) - written;
        emit(&[0; DATA_ALIGNMENT][..padding]);
        emit(data);
        written += padding + data.len();
    }
}
