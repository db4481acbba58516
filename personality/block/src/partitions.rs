//! Tables of partitions: the master boot record (MBR) with its extended partitions, and UEFI's GUID partition table (GPT).

use crc::{CRC_32_ISO_HDLC, Crc, NoTable};

use crate::prelude::*;

/// A partition's number, from 1, and its sectors.
type Entry = (u32, Range<u64>);

const MBR_ENTRIES: Range<usize> = 446..510;
const MBR_SIGNATURE: [u8; 2] = [0x55, 0xaa];
const EXTENDED_TYPES: [u8; 3] = [0x05, 0x0f, 0x85];
/// The type of the one partition in the MBR of a disk that has a GPT.
const PROTECTIVE_TYPE: u8 = 0xee;
const FIRST_LOGICAL: u32 = 5;
/// A chain of logical partitions that goes on beyond this is a loop.
const MAX_LOGICAL: usize = 128;

const GPT_SIGNATURE: &[u8] = b"EFI PART";
const GPT_HEADER_BYTES: u64 = 92;
const GPT_ENTRY_BYTES: u64 = 128;
const MAX_GPT_BYTES: u64 = 128 << 10;

/// The partitions that lie within the disk, by their numbers and bytes. A table that is damaged has none.
pub fn read(disk: &Device) -> Vec<(u32, Range<u64>)> {
    let (sectors, primary) = (disk.size_bytes / SECTOR_BYTES, boot_record(disk, 0).unwrap_or_default());
    let entries = match primary.iter().any(|(_, kind, _)| *kind == PROTECTIVE_TYPE) {
        true => guid_table(disk, 1).or_else(|| guid_table(disk, sectors - 1)).unwrap_or_default(),
        false => {
            let (extended, plain): (Vec<_>, Vec<_>) =
                primary.into_iter().partition(|(_, kind, _)| EXTENDED_TYPES.contains(kind));
            let logical = extended.first().map(|(_, _, sectors)| logical_partitions(disk, sectors.start));
            plain
                .into_iter()
                .map(|(number, _, sectors)| (number, sectors))
                .chain(logical.into_iter().flatten())
                .collect()
        }
    };
    let inside =
        entries.into_iter().filter(|(_, range)| 0 < range.start && range.start < range.end && range.end <= sectors);
    inside.map(|(number, range)| (number, range.start * SECTOR_BYTES..range.end * SECTOR_BYTES)).collect()
}

fn read_sectors(disk: &Device, first: u64, bytes: u64) -> Option<Vec<u8>> {
    let mut buffer = vec![0; bytes.next_multiple_of(SECTOR_BYTES) as usize];
    let offset = first.checked_mul(SECTOR_BYTES).filter(|&offset| offset < disk.size_bytes)?;
    disk.read(offset, &mut [&mut buffer]).ok().map(|()| buffer)
}

fn number(bytes: &[u8], field: Range<usize>) -> u64 {
    bytes[field].iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// The entries that are in use, each with its type.
fn boot_record(disk: &Device, sector: u64) -> Option<Vec<(u32, u8, Range<u64>)>> {
    let record = read_sectors(disk, sector, SECTOR_BYTES).filter(|record| record.ends_with(&MBR_SIGNATURE))?;
    let entries = (1..).zip(record[MBR_ENTRIES].chunks(16));
    // A file system's boot sector has the same signature, and code here.
    entries.clone().all(|(_, entry)| entry[0] & 0x7f == 0).then_some(())?;
    let used = entries
        .map(|(index, entry)| (index, entry[4], number(entry, 8..12)..number(entry, 8..12) + number(entry, 12..16)));
    Some(used.filter(|(_, kind, sectors)| *kind != 0 && !sectors.is_empty()).collect())
}

/// Each record of the chain counts its partition from itself, and the next record from the first.
fn logical_partitions(disk: &Device, first: u64) -> Vec<Entry> {
    let (mut found, mut visited, mut next) = (Vec::new(), Vec::new(), Some(first));
    while let Some(at) = next.take().filter(|at| !visited.contains(at) && visited.len() < MAX_LOGICAL) {
        visited.push(at);
        for (_, kind, sectors) in boot_record(disk, at).unwrap_or_default() {
            match EXTENDED_TYPES.contains(&kind) {
                true => next = Some(first + sectors.start),
                false => found.push((FIRST_LOGICAL + found.len() as u32, at + sectors.start..at + sectors.end)),
            }
        }
    }
    found
}

fn guid_table(disk: &Device, sector: u64) -> Option<Vec<Entry>> {
    static CRC: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_ISO_HDLC);
    let mut header = read_sectors(disk, sector, SECTOR_BYTES).filter(|header| header.starts_with(GPT_SIGNATURE))?;
    let (header_bytes, checksum) = (number(&header, 12..16), number(&header, 16..20));
    header[16..20].fill(0);
    let is_intact = u64::from(CRC.checksum(header.get(..header_bytes as usize)?)) == checksum;
    let (entry_bytes, table_bytes) = (number(&header, 84..88), number(&header, 80..84) * number(&header, 84..88));
    let is_sane = header_bytes >= GPT_HEADER_BYTES && entry_bytes >= GPT_ENTRY_BYTES && table_bytes <= MAX_GPT_BYTES;
    (is_intact && is_sane && number(&header, 24..32) == sector).then_some(())?;
    let table = read_sectors(disk, number(&header, 72..80), table_bytes)?;
    let table = Some(&table[..table_bytes as usize])
        .filter(|table| u64::from(CRC.checksum(table)) == number(&header, 88..92))?;
    let used = (1..).zip(table.chunks(entry_bytes as usize)).filter(|(_, entry)| entry[..16] != [0; 16]);
    Some(used.map(|(index, entry)| (index, number(entry, 32..40)..number(entry, 40..48).saturating_add(1))).collect())
}
