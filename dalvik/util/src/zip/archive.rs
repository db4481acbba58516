//! Reads the directory of a zip file, and its entries' bytes as they are stored. It trusts no number in the file.

use alloc::vec::Vec;
use core::ops::Range;

use rustix::fd::OwnedFd;
use rustix::io::{Errno, pread, retry_on_intr};

const END_BYTES: usize = 22;
const LOCATOR_64_BYTES: usize = 20;
const END_64_BYTES: usize = 56;
const ENTRY_BYTES: usize = 46;
const LOCAL_HEADER_BYTES: usize = 30;
const LOCAL_SIGNATURE: &[u8] = b"PK\x03\x04";
const MAX_COMMENT_BYTES: usize = 0xffff;
const MAX_DIRECTORY_BYTES: u64 = i32::MAX as u64;

/// The tag of the extra field for numbers that do not fit, and what stands in their usual place.
const ZIP_64_TAG: u64 = 1;
const TOO_LARGE: u64 = 0xffff_ffff;

const ENCRYPTED: u16 = 1;
const STORED: u16 = 0;
const DEFLATED: u16 = 8;

#[derive(Debug, PartialEq)]
pub enum Error {
    Damaged(&'static str),
    System(Errno),
}

pub struct Entry {
    pub flags: u16,
    pub method: u16,
    pub dos_time: u32,
    pub crc: u32,
    pub stored_bytes: u64,
    pub full_bytes: u64,
    header_offset: u64,
    pub name: Vec<u8>,
    pub extra: Vec<u8>,
    pub comment: Vec<u8>,
}

pub struct Archive {
    pub file: OwnedFd,
    pub entries: Vec<Entry>,
    pub comment: Vec<u8>,
    pub starts_with_entry: bool,
    /// The places in `entries`, in the order of their names.
    by_name: Vec<usize>,
}

/// The little-endian number in some bytes of a record.
fn number(record: &[u8], bytes: Range<usize>) -> u64 {
    record[bytes].iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

fn read_exactly(file: &OwnedFd, mut offset: u64, mut bytes: &mut [u8]) -> Result<(), Error> {
    while !bytes.is_empty() {
        match retry_on_intr(|| pread(file, &mut *bytes, offset)) {
            Ok(0) | Err(Errno::INVAL) => return Err(Error::Damaged("unexpected end of zip file")),
            Ok(count) => (offset, bytes) = (offset + count as u64, &mut bytes[count..]),
            Err(error) => return Err(Error::System(error)),
        }
    }
    Ok(())
}

fn read(file: &OwnedFd, offset: u64, count: usize) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(count).map_err(|_| Error::System(Errno::NOMEM))?;
    bytes.resize(count, 0);
    read_exactly(file, offset, &mut bytes).map(|()| bytes)
}

impl Archive {
    pub fn open(file: OwnedFd) -> Result<Self, Error> {
        let file_bytes = rustix::fs::fstat(&file).map_err(Error::System)?.st_size as u64;
        let tail_offset = file_bytes.saturating_sub((LOCATOR_64_BYTES + END_BYTES + MAX_COMMENT_BYTES) as u64);
        let tail = read(&file, tail_offset, (file_bytes - tail_offset) as usize)?;
        // A comment may hold what looks like the last record. The real one's comment ends where the file does, unless
        // the file has been padded.
        let ends = || {
            (0..(tail.len() + 1).saturating_sub(END_BYTES)).rev().filter(|&at| tail[at..].starts_with(b"PK\x05\x06"))
        };
        let comment = |at: usize| at + END_BYTES..at + END_BYTES + number(&tail[at..], 20..22) as usize;
        let at = ends()
            .find(|&at| comment(at).end == tail.len())
            .or_else(|| ends().find(|&at| comment(at).end < tail.len()));
        let at =
            at.ok_or(Error::Damaged(if tail.is_empty() { "zip file is empty" } else { "zip END header not found" }))?;

        let (mut end_offset, end) = (tail_offset + at as u64, &tail[at..]);
        let (mut directory_bytes, mut directory_offset) = (number(end, 12..16), number(end, 16..20));
        if let Some(locator) =
            tail[..at].last_chunk::<LOCATOR_64_BYTES>().filter(|record| record.starts_with(b"PK\x06\x07"))
            && let Ok(end) = read(&file, number(locator, 8..16), END_64_BYTES)
            && end.starts_with(b"PK\x06\x06")
        {
            (end_offset, directory_bytes, directory_offset) =
                (number(locator, 8..16), number(&end, 40..48), number(&end, 48..56));
        }
        // Something else, such as a script, may come before the archive.
        let start = end_offset.checked_sub(directory_bytes).filter(|_| directory_bytes <= MAX_DIRECTORY_BYTES);
        let start = start.ok_or(Error::Damaged("invalid END header (bad central directory size)"))?;
        let base = start
            .checked_sub(directory_offset)
            .ok_or(Error::Damaged("invalid END header (bad central directory offset)"))?;

        let directory = read(&file, start, directory_bytes as usize)?;
        let (mut rest, mut entries) = (&directory[..], Vec::new());
        while !rest.is_empty() {
            entries.push(Entry::parse(&mut rest, base)?);
        }
        let mut by_name: Vec<usize> = (0..entries.len()).collect();
        by_name.sort_unstable_by_key(|&index| &entries[index].name);
        // Android refuses these, because one entry can be verified and the other used.
        if by_name.windows(2).any(|pair| entries[pair[0]].name == entries[pair[1]].name) {
            return Err(Error::Damaged("invalid CEN header (duplicate entry)"));
        }
        let starts_with_entry = read(&file, 0, LOCAL_SIGNATURE.len())? == LOCAL_SIGNATURE;
        Ok(Self { file, entries, comment: tail[comment(at)].into(), starts_with_entry, by_name })
    }

    pub fn find(&self, name: &[u8]) -> Option<&Entry> {
        let place = self.by_name.binary_search_by_key(&name, |&index| &self.entries[index].name).ok()?;
        Some(&self.entries[self.by_name[place]])
    }

    pub fn read(&self, entry: &Entry, position: u64, bytes: &mut [u8]) -> Result<(), Error> {
        let mut header = [0; LOCAL_HEADER_BYTES];
        read_exactly(&self.file, entry.header_offset, &mut header)?;
        if !header.starts_with(LOCAL_SIGNATURE) {
            return Err(Error::Damaged("invalid LOC header (bad signature)"));
        }
        if position.saturating_add(bytes.len() as u64) > entry.stored_bytes {
            return Err(Error::Damaged("read beyond the end of the entry"));
        }
        let start = entry.header_offset + LOCAL_HEADER_BYTES as u64 + number(&header, 26..28) + number(&header, 28..30);
        read_exactly(&self.file, start.saturating_add(position), bytes)
    }
}

impl Entry {
    fn parse(rest: &mut &[u8], base: u64) -> Result<Self, Error> {
        let mut take =
            |count: u64| rest.split_off(..count as usize).ok_or(Error::Damaged("invalid CEN header (bad header size)"));
        let record = take(ENTRY_BYTES as u64)?;
        if !record.starts_with(b"PK\x01\x02") {
            return Err(Error::Damaged("invalid CEN header (bad signature)"));
        }
        let (name, extra, comment) =
            (take(number(record, 28..30))?, take(number(record, 30..32))?, take(number(record, 32..34))?);
        let mut large =
            extra_field(extra, ZIP_64_TAG).unwrap_or_default().chunks_exact(8).map(|bytes| number(bytes, 0..8));
        let [full_bytes, stored_bytes, header_offset] =
            [24..28, 20..24, 42..46].map(|bytes| match number(record, bytes) {
                TOO_LARGE => large.next().unwrap_or(TOO_LARGE),
                small => small,
            });
        let (flags, method) = (number(record, 8..10) as u16, number(record, 10..12) as u16);
        let faults = [
            (flags & ENCRYPTED != 0, "invalid CEN header (encrypted entry)"),
            (![STORED, DEFLATED].contains(&method), "invalid CEN header (bad compression method)"),
            (name.contains(&0), "invalid CEN header (invalid entry name)"),
            (i64::try_from(full_bytes | stored_bytes | header_offset).is_err(), "invalid CEN header (bad size)"),
        ];
        if let Some((_, message)) = faults.into_iter().find(|(found, _)| *found) {
            return Err(Error::Damaged(message));
        }
        Ok(Self {
            flags,
            method,
            dos_time: number(record, 12..16) as u32,
            crc: number(record, 16..20) as u32,
            stored_bytes,
            full_bytes,
            header_offset: base + header_offset,
            name: name.into(),
            extra: extra.into(),
            comment: comment.into(),
        })
    }
}

fn extra_field(mut extra: &[u8], tag: u64) -> Option<&[u8]> {
    loop {
        let header = extra.split_off(..4)?;
        let field = extra.split_off(..number(header, 2..4) as usize)?;
        if number(header, 0..2) == tag {
            return Some(field);
        }
    }
}
