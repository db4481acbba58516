//! An ELF file's segments in memory. Whatever the file says is checked against them before it is followed.

use alloc::format;
use alloc::string::ToString;
use alloc::vec::Vec;
use core::ops::Range;
use core::slice;

use linux_raw_sys::auxvec::{AT_PHDR, AT_PHNUM};
use linux_raw_sys::elf_uapi::{self as elf, Elf64_Ehdr, Elf64_Phdr};
use linux_raw_sys::general as linux;

use super::Result;
use crate::musl;
use crate::system::{Errno, File, PAGE_BYTES, checked};

/// The magic number, 64 bits, little-endian.
const IDENTITY: &[u8] = b"\x7fELF\x02\x01";
const EM_AARCH64: u16 = 183;
/// No address or size in a file is this large, so sums of a few cannot overflow.
const LIMIT: u64 = 1 << 40;

unsafe extern "C" {
    static __ehdr_start: Elf64_Ehdr;
    fn mprotect(address: usize, bytes: usize, protection: u32) -> i32;
}

pub struct Image {
    /// What is added to the file's addresses.
    pub bias: usize,
    pub headers: Vec<Elf64_Phdr>,
    /// The addresses to give back. It is empty if the kernel mapped the file.
    reserved: Range<usize>,
}

fn page_start(address: usize) -> usize {
    address & !(PAGE_BYTES - 1)
}

fn page_end(address: usize) -> usize {
    address.next_multiple_of(PAGE_BYTES)
}

fn extent(header: &Elf64_Phdr) -> Range<usize> {
    header.p_vaddr as usize..header.p_vaddr.saturating_add(header.p_memsz) as usize
}

/// `count` records of a type for which any bytes are valid.
fn read<T: Copy>(file: &File, offset: u64, count: usize) -> Result<Vec<T>> {
    let mut bytes = alloc::vec![0; count * size_of::<T>()];
    if file.read_at(&mut bytes, offset).map_err(|errno| errno.to_string())? < bytes.len() {
        return Err("the file is too short".into());
    }
    // SAFETY: each chunk has the size of a record.
    Ok(bytes.chunks(size_of::<T>()).map(|record| unsafe { record.as_ptr().cast::<T>().read_unaligned() }).collect())
}

impl Image {
    pub fn of_program() -> Result<Self> {
        let [address, count] = [AT_PHDR, AT_PHNUM].map(|kind| musl::getauxval(kind as usize));
        // SAFETY: the kernel says that the headers are there.
        let headers = unsafe { slice::from_raw_parts(address as *const Elf64_Phdr, count) };
        let own = headers.iter().find(|header| header.p_type == elf::PT_PHDR).ok_or("it has no PT_PHDR")?;
        Ok(Self { bias: address.wrapping_sub(own.p_vaddr as usize), headers: headers.into(), reserved: 0..0 })
    }

    pub fn of_shim() -> Self {
        let bias = &raw const __ehdr_start as usize;
        // SAFETY: the shim's first segment holds its headers.
        let headers = unsafe {
            slice::from_raw_parts((bias + __ehdr_start.e_phoff as usize) as *const _, __ehdr_start.e_phnum.into())
        };
        Self { bias, headers: headers.into(), reserved: 0..0 }
    }

    pub fn map(file: &File, file_bytes: u64) -> Result<Self> {
        let header = read::<Elf64_Ehdr>(file, 0, 1)?[0];
        if !header.e_ident.starts_with(IDENTITY)
            || header.e_machine != EM_AARCH64
            || u32::from(header.e_type) != elf::ET_DYN
        {
            return Err("not a shared library for AArch64".into());
        }
        let mut image = Self { bias: 0, headers: read(file, header.e_phoff, header.e_phnum.into())?, reserved: 0..0 };
        for segment in image.segments(elf::PT_LOAD) {
            if segment.p_offset.saturating_add(segment.p_filesz) > file_bytes {
                return Err("the file is too short".into());
            }
            let is_aligned = segment.p_vaddr.wrapping_sub(segment.p_offset).is_multiple_of(PAGE_BYTES as u64);
            if (segment.p_vaddr | segment.p_memsz) >= LIMIT || segment.p_filesz > segment.p_memsz || !is_aligned {
                return Err("a segment is damaged".into());
            }
        }
        image.reserve().and_then(|()| image.fill(file)).map_err(|errno| format!("cannot map it: {errno}"))?;
        Ok(image)
    }

    fn reserve(&mut self) -> Result<(), Errno> {
        let start = page_start(self.segments(elf::PT_LOAD).map(|segment| extent(segment).start).min().unwrap_or(0));
        let end = page_end(self.segments(elf::PT_LOAD).map(|segment| extent(segment).end).max().unwrap_or(0));
        let alignments = self.segments(elf::PT_LOAD).map(|segment| segment.p_align.min(1 << 21) as usize);
        let alignment = alignments.fold(PAGE_BYTES, usize::max).next_power_of_two();
        let bytes = end - start + alignment - PAGE_BYTES;
        let flags = linux::MAP_PRIVATE | linux::MAP_ANONYMOUS | linux::MAP_NORESERVE;
        // SAFETY: the kernel chooses a free place.
        let address = checked(unsafe { musl::mmap(0, bytes, linux::PROT_NONE, flags, -1, 0) })?;
        self.reserved = address..address + bytes;
        self.bias = address.wrapping_sub(start).wrapping_add(alignment - 1) & !(alignment - 1);
        Ok(())
    }

    fn fill(&self, file: &File) -> Result<(), Errno> {
        let rights = [(elf::PF_R, linux::PROT_READ), (elf::PF_W, linux::PROT_WRITE), (elf::PF_X, linux::PROT_EXEC)];
        for segment in self.segments(elf::PT_LOAD) {
            let protection = rights.iter().filter(|(flag, _)| segment.p_flags & flag != 0).map(|right| right.1).sum();
            let map = |range: Range<usize>, flags, fd, offset| {
                let flags = flags | linux::MAP_PRIVATE | linux::MAP_FIXED;
                // SAFETY: the range is in the reservation.
                let call = || unsafe { musl::mmap(range.start, range.len(), protection, flags, fd, offset) };
                if range.is_empty() { Ok(0) } else { checked(call()) }
            };
            let start = self.address(segment.p_vaddr);
            let [zeros, end] = [segment.p_filesz, segment.p_memsz].map(|bytes| start + bytes as usize);
            let file_end = if zeros == start { page_start(start) } else { page_end(zeros) };
            map(page_start(start)..file_end, 0, file.0, page_start(segment.p_offset as usize) as u64)?;
            map(file_end..page_end(end), linux::MAP_ANONYMOUS, -1, 0)?;
            if segment.p_flags & elf::PF_W != 0 {
                // SAFETY: this is the rest of a page that was just mapped as writable.
                unsafe { (zeros as *mut u8).write_bytes(0, file_end.min(end).saturating_sub(zeros)) };
            }
        }
        Ok(())
    }

    pub fn segments(&self, kind: u32) -> impl Iterator<Item = &Elf64_Phdr> {
        self.headers.iter().filter(move |header| header.p_type == kind)
    }

    pub fn address(&self, in_file: u64) -> usize {
        self.bias.wrapping_add(in_file as usize)
    }

    /// The headers in the image itself, if they are there: some programs tell objects apart by this address.
    pub fn mapped_headers(&self) -> *const Elf64_Phdr {
        let mapped = self.segments(elf::PT_PHDR).find_map(|own| self.rest(own.p_vaddr).ok());
        mapped.filter(|mapped| mapped.len() >= self.headers.len()).unwrap_or(&self.headers).as_ptr()
    }

    pub fn contains(&self, address: usize) -> bool {
        self.segments(elf::PT_LOAD).any(|segment| extent(segment).contains(&address.wrapping_sub(self.bias)))
    }

    /// The records from an address of the file to the end of its segment. Any bytes must be a valid `T`, and the result
    /// must not outlive the image.
    pub fn rest<T: Copy>(&self, in_file: u64) -> Result<&'static [T]> {
        let start = in_file as usize;
        let readable = self.segments(elf::PT_LOAD).filter(|segment| segment.p_flags & elf::PF_R != 0);
        let segment =
            readable.map(extent).find(|extent| extent.contains(&start) && start.is_multiple_of(align_of::<T>()));
        let bytes = segment.ok_or("a table is outside the segments")?.end - start;
        // SAFETY: the memory is mapped, readable and aligned.
        Ok(unsafe { slice::from_raw_parts(self.address(in_file) as *const T, bytes / size_of::<T>()) })
    }

    /// The same, for a table of known size.
    pub fn table<T: Copy>(&self, in_file: u64, bytes: u64) -> Result<&'static [T]> {
        let records = if bytes == 0 { &[] } else { self.rest(in_file)? };
        Ok(records.get(..bytes as usize / size_of::<T>()).ok_or("a table is longer than its segment")?)
    }

    /// What relocations may change, by the file's addresses.
    pub fn writable(&self) -> Vec<Range<usize>> {
        self.segments(elf::PT_LOAD).filter(|segment| segment.p_flags & elf::PF_W != 0).map(extent).collect()
    }

    /// Makes read-only what only relocations may change.
    pub fn seal(&self) -> Result<()> {
        for range in self.segments(elf::PT_GNU_RELRO).map(extent) {
            if !self
                .writable()
                .iter()
                .any(|segment| segment.contains(&range.start) && range.end <= page_end(segment.end))
            {
                continue;
            }
            let [start, end] = [range.start, range.end].map(|address| page_start(self.address(address as u64)));
            // SAFETY: the pages are this image's, and it says that they are no longer written.
            checked(unsafe { mprotect(start, end - start, linux::PROT_READ) } as isize)
                .map_err(|errno| format!("cannot protect it: {errno}"))?;
        }
        Ok(())
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        if !self.reserved.is_empty() {
            // SAFETY: the range is this image's.
            unsafe { musl::munmap(self.reserved.start, self.reserved.len()) };
        }
    }
}
