//! Finds the DEX files in a JAR or an APK: `classes.dex`, `classes2.dex` and so on, up to the first that is missing.
//!
//! The sizes in the directory are checked before anything is unpacked, and an entry is never unpacked past its size, so
//! a zip bomb costs little.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::ops::Deref;

use miniz_oxide::inflate::decompress_slice_iter_to_slice;
use zerocopy::IntoBytes;

use crate::Error;
use crate::error::Result;

/// The most that an archive's DEX files may hold together.
pub const MAX_UNPACKED_BYTES: usize = 256 << 20;
/// Real DEX files shrink to about a third. One of more than `SMALL_BYTES` may shrink by no more than this.
const MAX_RATIO: usize = 100;
const SMALL_BYTES: usize = 4 << 20;

const END_BYTES: usize = 22;
const DIRECTORY_ENTRY_BYTES: usize = 46;
const LOCAL_HEADER_BYTES: usize = 30;
const ENCRYPTED: usize = 1;
const STORED: usize = 0;
const DEFLATED: usize = 8;
const DAMAGED: Error = Error::Archive("the zip archive is damaged");

/// Bytes that are aligned as a DEX file must be: borrowed if they were, or else copied.
#[derive(Clone, Debug)]
pub enum Bytes<'a> {
    Borrowed(&'a [u8]),
    Owned { words: Vec<u32>, length: usize },
}

impl<'a> Bytes<'a> {
    pub fn aligned(bytes: &'a [u8]) -> Result<Self> {
        if bytes.as_ptr().addr().is_multiple_of(4) { Ok(Self::Borrowed(bytes)) } else { Bytes::copy(bytes) }
    }

    pub fn copy(bytes: &[u8]) -> Result<Self> {
        Self::filled(bytes.len(), |copy| {
            copy.copy_from_slice(bytes);
            Ok(())
        })
    }

    fn filled(length: usize, fill: impl FnOnce(&mut [u8]) -> Result<()>) -> Result<Self> {
        let mut words: Vec<u32> = Vec::new();
        words.try_reserve_exact(length.div_ceil(4)).map_err(|_| Error::Archive("no memory for the DEX file"))?;
        words.resize(length.div_ceil(4), 0);
        fill(&mut words.as_mut_bytes()[..length])?;
        Ok(Self::Owned { words, length })
    }

    /// Gives up the memory of a copy, for a file that stays loaded.
    pub fn leak(self) -> &'a [u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Owned { words, length } => &<[u32]>::as_bytes(words.leak())[..length],
        }
    }
}

impl Deref for Bytes<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Owned { words, length } => &words.as_bytes()[..*length],
        }
    }
}

/// A bare DEX file, or those of a zip archive. An archive without `classes.dex` gives none.
pub fn dex_files(bytes: &[u8]) -> Result<Vec<Bytes<'_>>> {
    if bytes.starts_with(b"dex\n") {
        return Ok(alloc::vec![Bytes::aligned(bytes)?]);
    }
    let entries = directory(bytes)?;
    let wanted = || (1..).map_while(|number| entries.get(&number));
    let unpacked_bytes: usize = wanted().map(|entry| entry.unpacked_bytes).sum();
    // Entries may overlap, so their packed sizes can add up to more than the archive's.
    let packed_bytes = wanted().map(|entry| entry.packed.len()).sum::<usize>().min(bytes.len());
    if unpacked_bytes > (packed_bytes * MAX_RATIO).clamp(SMALL_BYTES, MAX_UNPACKED_BYTES) {
        return Err(Error::Archive("the archive's DEX files are too large when unpacked"));
    }
    if wanted().map(|entry| entry.packed.len()).sum::<usize>() > bytes.len() {
        return Err(DAMAGED);
    }
    wanted().map(Entry::unpack).collect()
}

struct Entry<'a> {
    flags: usize,
    method: usize,
    crc: u32,
    packed: &'a [u8],
    unpacked_bytes: usize,
}

impl<'a> Entry<'a> {
    fn unpack(&self) -> Result<Bytes<'a>> {
        match self.method {
            _ if self.flags & ENCRYPTED != 0 => Err(Error::Archive("the archive's DEX file is encrypted")),
            // The DEX file's own checksum covers it, and the boot class path is not to be read from end to end.
            STORED if self.packed.len() == self.unpacked_bytes => Bytes::aligned(self.packed),
            STORED => Err(DAMAGED),
            DEFLATED => Bytes::filled(self.unpacked_bytes, |bytes| {
                let length = decompress_slice_iter_to_slice(bytes, core::iter::once(self.packed), false, true);
                (length == Ok(bytes.len()) && crc32fast::hash(bytes) == self.crc).then_some(()).ok_or(DAMAGED)
            }),
            _ => Err(Error::Archive("the archive's DEX file is neither stored nor deflated")),
        }
    }
}

fn part(bytes: &[u8], offset: usize, length: usize) -> Result<&[u8]> {
    bytes.get(offset..offset + length).ok_or(DAMAGED)
}

/// The little-endian number of `N` bytes at `offset` in a record.
fn number<const N: usize>(record: &[u8], offset: usize) -> usize {
    record[offset..offset + N].iter().rev().fold(0, |value, &byte| value << 8 | usize::from(byte))
}

fn record<'a>(bytes: &'a [u8], offset: usize, length: usize, signature: &[u8]) -> Result<&'a [u8]> {
    Some(part(bytes, offset, length)?).filter(|record| record.starts_with(signature)).ok_or(DAMAGED)
}

/// 1 for `classes.dex`, 2 for `classes2.dex`, and so on.
fn dex_number(name: &[u8]) -> Option<u32> {
    match name.strip_prefix(b"classes")?.strip_suffix(b".dex")? {
        [] => Some(1),
        digits @ [b'1'..=b'9', ..] => str::from_utf8(digits).ok()?.parse().ok().filter(|&number| number > 1),
        _ => None,
    }
}

fn directory(bytes: &[u8]) -> Result<BTreeMap<u32, Entry<'_>>> {
    // A comment of up to 65,535 bytes may follow the last record.
    let end = bytes.windows(END_BYTES).rev().take(1 << 16).find(|record| record.starts_with(b"PK\x05\x06"));
    let end = end.ok_or(Error::Archive("neither a DEX file nor a zip archive"))?;
    let mut offset = number::<4>(end, 16);
    let mut entries = BTreeMap::new();
    for _ in 0..number::<2>(end, 10) {
        let entry = record(bytes, offset, DIRECTORY_ENTRY_BYTES, b"PK\x01\x02")?;
        let name = part(bytes, offset + DIRECTORY_ENTRY_BYTES, number::<2>(entry, 28))?;
        offset += DIRECTORY_ENTRY_BYTES + name.len() + number::<2>(entry, 30) + number::<2>(entry, 32);
        let Some(dex) = dex_number(name) else { continue };
        let local_offset = number::<4>(entry, 42);
        let local = record(bytes, local_offset, LOCAL_HEADER_BYTES, b"PK\x03\x04")?;
        let start = local_offset + LOCAL_HEADER_BYTES + number::<2>(local, 26) + number::<2>(local, 28);
        let entry = Entry {
            flags: number::<2>(entry, 8),
            method: number::<2>(entry, 10),
            crc: number::<4>(entry, 16) as u32,
            packed: part(bytes, start, number::<4>(entry, 20))?,
            unpacked_bytes: number::<4>(entry, 24),
        };
        if entries.insert(dex, entry).is_some() {
            return Err(Error::Archive("the archive has two DEX files of one name"));
        }
    }
    Ok(entries)
}
