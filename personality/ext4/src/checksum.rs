//! The checksums of ext4 and jbd2. Each goes on from a seed, and is not inverted at its end.

use crc::{CRC_16_MODBUS, CRC_32_MPEG_2, Crc, NoTable};
#[cfg(target_os = "none")]
pub use sys::crc32c;

use crate::prelude::*;

#[cfg(not(target_os = "none"))]
pub fn crc32c(seed: u32, bytes: &[u8]) -> u32 {
    use crc::{Algorithm, CRC_32_ISCSI, Table};
    static CASTAGNOLI: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&Algorithm { xorout: 0, ..CRC_32_ISCSI });
    let mut digest = CASTAGNOLI.digest_with_initial(seed.reverse_bits());
    digest.update(bytes);
    digest.finalize()
}

/// As if the bytes at `own`, where the checksum itself is kept, were zero. They are four at most.
pub fn crc32c_around(seed: u32, bytes: &[u8], own: Range<usize>) -> u32 {
    crc32c(crc32c(crc32c(seed, &bytes[..own.start]), &[0; 4][..own.len()]), &bytes[own.end..])
}

/// For group descriptors from before `metadata_csum`.
pub fn crc16(parts: &[&[u8]]) -> u16 {
    static MODBUS: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
    let mut digest = MODBUS.digest();
    parts.iter().for_each(|part| digest.update(part));
    digest.finalize()
}

/// For the first version of the journal's checksums.
pub fn crc32_be(seed: u32, bytes: &[u8]) -> u32 {
    static MPEG: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_MPEG_2);
    let mut digest = MPEG.digest_with_initial(seed);
    digest.update(bytes);
    digest.finalize()
}
