//! The two compact forms of a relocation table: Android's APS2, and RELR.

use linux_raw_sys::elf_uapi::Elf64_Rela;

use super::Result;

const DAMAGED: &str = "its packed relocations are damaged";

/// What the relocations of a group have in common.
const SAME_INFO: i64 = 1;
const SAME_STRIDE: i64 = 2;
const SAME_ADDEND: i64 = 4;
const HAS_ADDENDS: i64 = 8;

/// APS2 is a stream of SLEB128 numbers: a count, a first offset, and groups whose offsets and addends are differences.
pub fn each_android(table: &[u8], mut apply: impl FnMut(&Elf64_Rela) -> Result<()>) -> Result<()> {
    if table.is_empty() {
        return Ok(());
    }
    let mut bytes = table.strip_prefix(b"APS2").ok_or(DAMAGED)?.iter();
    let mut number = || -> Result<i64> {
        let mut value = 0;
        for (shift, byte) in (0..64).step_by(7).zip(&mut bytes) {
            value |= i64::from(byte & 0x7f) << shift;
            if byte & 0x80 == 0 {
                let spare = 57 - shift.min(57);
                return Ok(value << spare >> spare);
            }
        }
        Err(DAMAGED.into())
    };
    let mut left = number()?;
    let mut relocation = Elf64_Rela { r_offset: number()? as u64, r_info: 0, r_addend: 0 };
    while left > 0 {
        let (count, flags) = (number()?, number()?);
        if !(1..=left).contains(&count) {
            return Err(DAMAGED.into());
        }
        left -= count;
        let stride = (flags & SAME_STRIDE != 0).then(&mut number).transpose()?;
        let info = (flags & SAME_INFO != 0).then(&mut number).transpose()?;
        if flags & HAS_ADDENDS == 0 {
            relocation.r_addend = 0;
        } else if flags & SAME_ADDEND != 0 {
            relocation.r_addend = relocation.r_addend.wrapping_add(number()?);
        }
        for _ in 0..count {
            relocation.r_offset = relocation.r_offset.wrapping_add_signed(stride.map_or_else(&mut number, Ok)?);
            relocation.r_info = info.map_or_else(&mut number, Ok)? as u64;
            if flags & (HAS_ADDENDS | SAME_ADDEND) == HAS_ADDENDS {
                relocation.r_addend = relocation.r_addend.wrapping_add(number()?);
            }
            apply(&relocation)?;
        }
    }
    Ok(())
}

/// The addresses in a RELR table. An even entry is one, and an odd entry is a bitmap of the 63 words that come next.
pub fn relative(table: &[u64]) -> impl Iterator<Item = u64> {
    let bitmaps = table.iter().scan(0u64, |next, &entry| {
        let (start, bits, words) = if entry & 1 == 0 { (entry, 1, 1) } else { (*next, entry >> 1, 63) };
        *next = start.wrapping_add(8 * words);
        Some((start, bits, words))
    });
    bitmaps.flat_map(|(start, bits, words)| {
        (0..words).filter(move |word| bits >> word & 1 != 0).map(move |word| start.wrapping_add(8 * word))
    })
}
