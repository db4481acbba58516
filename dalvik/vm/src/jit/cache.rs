//! The memory for code. It is mapped twice, so that no page is both writable and executable, and none ever has to change
//! its protection. Where that does not work, there is one mapping that is both. Code is never freed.

use core::ptr::{self, NonNull};
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use quoll_compiler::stubs;
use rustix::fs::{MemfdFlags, ftruncate, memfd_create};
use rustix::mm::{MapFlags, ProtFlags, mmap, mmap_anonymous};
use rustix::thread::{MembarrierCommand, membarrier};

use super::install::Code;
use crate::LowCell;

/// Well within the reach of a `bl`.
pub const WORDS: u32 = 16 << 20;
const SIZE_BYTES: usize = 4 * WORDS as usize;
/// Each piece of code starts at a multiple of this, so that an address leads straight to it.
pub const GRANULE_WORDS: u32 = 16;

pub struct Cache {
    writable: usize,
    executable: usize,
    owners: &'static [LowCell<Code>],
}

impl Cache {
    pub fn new() -> Option<Self> {
        // SAFETY: a cell of zeros is an empty one, and the mapping is never removed.
        let owners = unsafe { NonNull::slice_from_raw_parts(map_owners()?, (WORDS / GRANULE_WORDS) as usize).as_ref() };
        let with_views = |[writable, executable]: [usize; 2]| Self { writable, executable, owners };
        map_twice().map(with_views).filter(Self::runs_what_is_written).or_else(|| map_once().map(with_views))
    }

    /// QEMU's user mode before 8.1 goes on running code that has been changed through another view.
    fn runs_what_is_written(&self) -> bool {
        // SAFETY: `write` has just put such a function there.
        let run = || unsafe { core::mem::transmute::<usize, extern "C" fn() -> u32>(self.address(0))() };
        [1, 2].into_iter().all(|value| {
            self.write(0, &stubs::returning(value));
            run() == value.into()
        })
    }

    /// Where the word of this index runs.
    pub fn address(&self, word: u32) -> usize {
        self.executable + 4 * word as usize
    }

    /// The code that the instruction at `address` is in, and its offset there. It takes no lock.
    pub fn find(&self, address: usize) -> Option<(&'static Code, u32)> {
        let word = address.wrapping_sub(self.executable) / 4;
        let code = self.owners.get(word / GRANULE_WORDS as usize)?.get()?;
        Some((code, word as u32 - code.start))
    }

    pub fn read(&self, word: u32) -> u32 {
        assert!(word < WORDS);
        // SAFETY: it is in the mapping.
        unsafe { AtomicU32::from_ptr((self.writable as *mut u32).add(word as usize)) }.load(Relaxed)
    }

    pub fn set_owner(&self, code: &'static Code, words: u32) {
        let granules = code.start / GRANULE_WORDS..(code.start + words).div_ceil(GRANULE_WORDS);
        self.owners[granules.start as usize..granules.end as usize].iter().for_each(|owner| owner.set(code));
    }

    /// Writes instructions, and makes them visible to instruction fetches. Over code that may be running, only a branch
    /// may be written, and only in place of a branch or a `nop`.
    pub fn write(&self, start: u32, words: &[u32]) {
        assert!(start as usize + words.len() <= WORDS as usize);
        let to = (self.writable as *mut u32).wrapping_add(start as usize);
        // SAFETY: the range is in the mapping. Whoever writes holds the lock of the links, or is alone.
        unsafe {
            match *words {
                [word] => AtomicU32::from_ptr(to).store(word, Relaxed),
                _ => to.copy_from_nonoverlapping(words.as_ptr(), words.len()),
            }
        }
        #[cfg(target_arch = "aarch64")]
        synchronise(to as usize, self.address(start), 4 * words.len());
    }
}

fn map_twice() -> Option<[usize; 2]> {
    let file = memfd_create(c"jit-cache", MemfdFlags::CLOEXEC).ok()?;
    ftruncate(&file, SIZE_BYTES as u64).ok()?;
    // SAFETY: the kernel chooses a free place.
    let map =
        |access| unsafe { mmap(ptr::null_mut(), SIZE_BYTES, ProtFlags::READ | access, MapFlags::SHARED, &file, 0) };
    Some([map(ProtFlags::WRITE).ok()? as usize, map(ProtFlags::EXEC).ok()? as usize])
}

fn map_once() -> Option<[usize; 2]> {
    let access = ProtFlags::READ | ProtFlags::WRITE | ProtFlags::EXEC;
    // SAFETY: the kernel chooses a free place.
    let start = unsafe { mmap_anonymous(ptr::null_mut(), SIZE_BYTES, access, MapFlags::PRIVATE | MapFlags::NORESERVE) };
    Some([start.ok()? as usize; 2])
}

fn map_owners() -> Option<NonNull<LowCell<Code>>> {
    let size_bytes = (WORDS / GRANULE_WORDS) as usize * size_of::<LowCell<Code>>();
    quoll_os::memory::map(size_bytes)
        .inspect(|&start| quoll_os::memory::allow_huge_pages(start, size_bytes, false))
        .map(NonNull::cast)
}

/// Makes every core drop the instructions that it has fetched already.
pub fn synchronise_cores() {
    // The second command interrupts the other cores, and on AArch64 the return from that has the same effect.
    let asked = membarrier(MembarrierCommand::RegisterPrivateExpeditedSyncCore)
        .and_then(|()| membarrier(MembarrierCommand::PrivateExpeditedSyncCore));
    if asked.is_err() {
        _ = membarrier(MembarrierCommand::RegisterPrivateExpedited)
            .and_then(|()| membarrier(MembarrierCommand::PrivateExpedited));
    }
}

#[cfg(target_arch = "aarch64")]
fn synchronise(written: usize, fetched: usize, size_bytes: usize) {
    use core::arch::asm;
    let lines = |start: usize, line_bytes: usize| (start & !(line_bytes - 1)..start + size_bytes).step_by(line_bytes);
    // SAFETY: both ranges are mapped, and the maintenance of caches changes no contents.
    unsafe {
        let geometry: usize;
        asm!("mrs {}, ctr_el0", out(reg) geometry, options(nomem, nostack));
        lines(written, 4 << (geometry >> 16 & 15)).for_each(|line| asm!("dc cvau, {}", in(reg) line, options(nostack)));
        asm!("dsb ish", options(nostack));
        // The page has to be in this view before its lines can be invalidated there.
        lines(fetched, quoll_os::memory::PAGE_BYTES).for_each(|page| _ = (page as *const u32).read_volatile());
        lines(fetched, 4 << (geometry & 15)).for_each(|line| asm!("ic ivau, {}", in(reg) line, options(nostack)));
        asm!("dsb ish", "isb", options(nostack));
    }
}
