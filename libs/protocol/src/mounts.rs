//! What is mounted before the [job](crate::job) starts, in order. The records follow the job's own bytes.

use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// The disk with this index, or else the first of its partitions that has a file system.
    Disk(u8),
    /// The shared folder with this index, and the user and group as which the host serves it.
    Share(u8, (u32, u32)),
    /// What the root file system in memory has at the same path, once a disk has taken its place.
    Memory,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mount<'a> {
    pub source: Source,
    /// An absolute path. It is empty for a disk that is only to be in `/dev`.
    pub point: &'a [u8],
    pub is_read_only: bool,
}

/// Followed by the point.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Record {
    kind: u8,
    index: u8,
    is_read_only: u8,
    owner: [U32; 2],
    point_bytes: U32,
}

const DISK: u8 = 1;
const SHARE: u8 = 2;
const MEMORY: u8 = 3;

impl<'a> Mount<'a> {
    /// Those that follow an encoded job, up to any that is malformed.
    pub fn all_after(job: &'a [u8]) -> impl Iterator<Item = Self> + Clone + use<'a> {
        let mut rest = crate::job::Job::trailer(job).unwrap_or_default();
        core::iter::from_fn(move || {
            let record;
            (record, rest) = Record::ref_from_prefix(rest).ok()?;
            let source = match record.kind {
                DISK => Source::Disk(record.index),
                SHARE => Source::Share(record.index, (record.owner[0].get(), record.owner[1].get())),
                MEMORY => Source::Memory,
                _ => return None,
            };
            Some(Self {
                source,
                point: rest.split_off(..record.point_bytes.get() as usize)?,
                is_read_only: record.is_read_only != 0,
            })
        })
    }

    /// Passes its record to `emit`, piece by piece.
    pub fn encode(&self, mut emit: impl FnMut(&[u8])) {
        let (kind, index, (user, group)) = match self.source {
            Source::Disk(index) => (DISK, index, (0, 0)),
            Source::Share(index, owner) => (SHARE, index, owner),
            Source::Memory => (MEMORY, 0, (0, 0)),
        };
        let (owner, point_bytes) = ([user.into(), group.into()], U32::new(self.point.len() as u32));
        emit(Record { kind, index, is_read_only: self.is_read_only.into(), owner, point_bytes }.as_bytes());
        emit(self.point);
    }
}
