//! An image's dynamic section.

use core::ffi::CStr;

use linux_raw_sys::elf_uapi as elf;

use super::Result;
use super::image::Image;

/// The tags that Linux's header lacks, from the System V ABI and from Android's `elf.h`.
pub mod tag {
    pub use linux_raw_sys::elf_uapi::{
        DT_FINI, DT_HASH, DT_INIT, DT_JMPREL, DT_NEEDED, DT_PLTRELSZ, DT_RELA, DT_RELASZ, DT_SONAME, DT_STRSZ,
        DT_STRTAB, DT_SYMBOLIC, DT_SYMTAB, DT_VERDEF, DT_VERNEED, DT_VERSYM,
    };
    pub const DT_INIT_ARRAY: u32 = 25;
    pub const DT_FINI_ARRAY: u32 = 26;
    pub const DT_INIT_ARRAYSZ: u32 = 27;
    pub const DT_FINI_ARRAYSZ: u32 = 28;
    pub const DT_RUNPATH: u32 = 29;
    pub const DT_PREINIT_ARRAY: u32 = 32;
    pub const DT_PREINIT_ARRAYSZ: u32 = 33;
    pub const DT_RELRSZ: u32 = 35;
    pub const DT_RELR: u32 = 36;
    pub const DT_ANDROID_RELA: u32 = 0x6000_0011;
    pub const DT_ANDROID_RELASZ: u32 = 0x6000_0012;
    pub const DT_ANDROID_RELR: u32 = 0x6fff_e000;
    pub const DT_ANDROID_RELRSZ: u32 = 0x6fff_e001;
    pub const DT_GNU_HASH: u32 = 0x6fff_fef5;
    pub const DT_FLAGS_1: u32 = 0x6fff_fffb;
}

pub const DF_1_GLOBAL: u64 = 2;
pub const DF_1_NODELETE: u64 = 8;

#[derive(Default)]
pub struct Dynamic {
    entries: &'static [[u64; 2]],
    strings: &'static [u8],
}

impl Dynamic {
    pub fn read(image: &Image) -> Result<Self> {
        let segment = image.segments(elf::PT_DYNAMIC).next().ok_or("it has no dynamic section")?;
        let entries: &[[u64; 2]] = image.table(segment.p_vaddr, segment.p_memsz)?;
        let mut dynamic = Self { entries: entries.split(|entry| entry[0] == 0).next().unwrap_or(&[]), strings: &[] };
        dynamic.strings = dynamic.table(image, tag::DT_STRTAB, tag::DT_STRSZ)?;
        Ok(dynamic)
    }

    pub fn values(&self, tag: u32) -> impl Iterator<Item = u64> {
        self.entries.iter().filter(move |entry| entry[0] == u64::from(tag)).map(|entry| entry[1])
    }

    pub fn value(&self, tag: u32) -> Option<u64> {
        self.values(tag).next()
    }

    pub fn has_flag(&self, flag: u64) -> bool {
        self.value(tag::DT_FLAGS_1).is_some_and(|flags| flags & flag != 0)
    }

    /// The table whose address and size have these tags. It is empty if there is none.
    pub fn table<T: Copy>(&self, image: &Image, address: u32, size: u32) -> Result<&'static [T]> {
        self.value(address).map_or(Ok(&[]), |address| image.table(address, self.value(size).unwrap_or(0)))
    }

    /// The same for a table of no stated size.
    pub fn rest<T: Copy>(&self, image: &Image, address: u32) -> Result<&'static [T]> {
        self.value(address).map_or(Ok(&[]), |address| image.rest(address))
    }

    /// It is empty if the offset is wrong.
    pub fn string(&self, offset: u64) -> &'static CStr {
        self.strings.get(offset as usize..).and_then(|rest| CStr::from_bytes_until_nul(rest).ok()).unwrap_or_default()
    }

    pub fn strings(&self, tag: u32) -> impl Iterator<Item = &'static [u8]> {
        self.values(tag).map(|offset| self.string(offset).to_bytes())
    }
}
