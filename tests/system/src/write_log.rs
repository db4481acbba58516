//! What QEMU's `blklogwrites` has recorded, in the format of Linux's `dm-log-writes`.
//!
//! Stopping QEMU loses nothing that it was told to write. A real disk may lose any sector that came after the last flush.

const SECTOR_BYTES: usize = 512;
const FLUSH: u64 = 1;

enum Entry<'a> {
    Flush,
    Write { sector: usize, data: &'a [u8] },
}

/// The first sector is a header, whose count of entries lags behind. The last entry may be torn.
fn entries(log: &[u8]) -> Vec<Entry<'_>> {
    let mut rest = log.get(SECTOR_BYTES..).unwrap_or_default();
    let next = || {
        let (header, after) = rest.split_at_checked(SECTOR_BYTES)?;
        let [sector, sectors, flags] = [0, 1, 2].map(|index| u64::from_le_bytes(header.as_chunks().0[index]));
        let data;
        (data, rest) = after.split_at_checked(sectors as usize * SECTOR_BYTES)?;
        match flags {
            FLUSH => Some(Entry::Flush),
            _ => (flags == 0 && sectors > 0).then_some(Entry::Write { sector: sector as usize, data }),
        }
    };
    std::iter::from_fn(next).collect()
}

/// Turns `image`, which is as it was when the log began, into what a power cut at the log's end could leave. Returns how many
/// sectors were lost.
pub fn cut(image: &mut [u8], log: &[u8], random: &mut fastrand::Rng) -> usize {
    let entries = entries(log);
    let flushed = entries.iter().rposition(|entry| matches!(entry, Entry::Flush)).unwrap_or(0);
    let (chance, mut lost) = ([0.0, 0.5, 0.9][random.usize(..3)], 0);
    for (index, entry) in entries.iter().enumerate() {
        let Entry::Write { sector, data } = entry else { continue };
        // A file system may count on a block of 4 KiB being written whole.
        for (offset, block) in (sector * SECTOR_BYTES..).step_by(4096).zip(data.chunks(4096)) {
            match index < flushed || random.f64() < chance {
                true => image[offset..][..block.len()].copy_from_slice(block),
                false => lost += block.len() / SECTOR_BYTES,
            }
        }
    }
    lost
}
