//! What is mapped on a range of addresses. A region does not know its bounds, so it splits and merges freely.

use sys::Frame;

use super::code::Patched;
use crate::cache_page::CachePage;
use crate::prelude::*;
use crate::{Access, Pages};

bitflags::bitflags! {
    #[derive(Clone, Copy, Default, PartialEq, Eq)]
    pub struct Flags: u16 {
        /// Writes reach the backing object.
        const SHARED = 1 << 0;
        const GROWS_DOWN = 1 << 1;
        const NO_LARGE_PAGES = 1 << 2;
        /// Take large pages even when memory is not plentiful.
        const WANTS_LARGE_PAGES = 1 << 3;
        const LOCKED = 1 << 4;
        const NOT_INHERITED = 1 << 5;
        const WIPED_ON_FORK = 1 << 6;
        /// The stubs of another region's system calls.
        const STUBS = 1 << 7;
        /// `mprotect` may not make it writable.
        const NEVER_WRITABLE = 1 << 8;
        /// Nor executable.
        const NEVER_EXECUTABLE = 1 << 9;
    }
}

#[derive(Clone, PartialEq)]
pub struct Region {
    pub access: Access,
    pub flags: Flags,
    /// Absent for private anonymous memory.
    pub backing: Option<Backing>,
}

impl Region {
    pub fn anonymous(access: Access, flags: Flags) -> Self {
        Self { access, flags, backing: None }
    }

    /// What the hardware is to allow, which cannot write or execute without reading.
    pub(super) fn granted(&self) -> Access {
        if self.access.is_empty() { self.access } else { self.access | Access::READ }
    }

    /// What a private page in it can be mapped for as it is. To be written it may need a copy, and to run, a search.
    #[inline(always)]
    pub(super) fn allows(&self, frame: &Frame) -> Access {
        self.granted() & if frame.is_shared() { Access::READ } else { Access::READ_WRITE }
    }

    /// What a page of its object can be mapped for, as it is about to be.
    #[inline(always)]
    pub(super) fn prepare_to_show(&self, page: &CachePage) -> Access {
        if self.access.contains(Access::EXECUTE) {
            page.frame.sync_instructions(false);
        }
        if self.is_shared() && self.access.contains(Access::WRITE) && page.is_stored() {
            self.backing.iter().for_each(|backing| backing.pages.set_code(None));
            return self.granted();
        }
        self.granted() - Access::WRITE
    }

    pub fn is_shared(&self) -> bool {
        self.flags.contains(Flags::SHARED)
    }

    /// Whether `RLIMIT_DATA` counts it.
    pub fn is_data(&self) -> bool {
        self.access.contains(Access::WRITE) && !self.flags.intersects(Flags::SHARED | Flags::GROWS_DOWN)
    }

    pub(super) fn code(&self) -> Option<&Arc<Patched>> {
        self.backing.as_ref()?.code.as_ref()
    }
}

/// An open file, of which this crate knows nothing.
pub type MappedFile = Arc<dyn core::any::Any + Send + Sync>;

#[derive(Clone)]
pub struct Backing {
    pub pages: Arc<Pages>,
    /// Where the object's first byte would be mapped. It may have wrapped.
    pub base: u64,
    /// The open file, which a mapping keeps open.
    pub file: Option<MappedFile>,
    /// The object's pages with their system calls rewritten, once it has been mapped executable.
    pub(super) code: Option<Arc<Patched>>,
}

impl Backing {
    /// For a mapping of `pages` from `offset`, whose address [`super::AddressSpace::map`] will add.
    pub fn new(pages: Arc<Pages>, offset: u64, file: Option<MappedFile>) -> Self {
        Self { pages, base: offset.wrapping_neg(), file, code: None }
    }

    pub fn offset_of(&self, address: u64) -> u64 {
        address.wrapping_sub(self.base)
    }

    /// The object that has the page to show at `address`.
    #[inline(always)]
    pub(super) fn pages_for(&self, address: u64) -> &Arc<Pages> {
        self.code
            .as_ref()
            .filter(|code| code.rewrites(self.offset_of(address)))
            .map_or(&self.pages, |code| &code.copies)
    }

    /// A new frame with what is shown at `address`.
    pub(super) fn copy_page(&self, address: u64) -> Result<Frame> {
        match (self.pages_for(address), self.offset_of(address)) {
            (pages, offset) if Arc::ptr_eq(pages, &self.pages) => pages.copy_page(offset),
            (copies, offset) => Frame::copy_of(copies.page_to_map(offset, false)?.frame.bytes()),
        }
    }
}

impl PartialEq for Backing {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.pages, &other.pages)
            && self.base == other.base
            && self.file.as_ref().map(|file| Arc::as_ptr(file).addr())
                == other.file.as_ref().map(|file| Arc::as_ptr(file).addr())
            && self.code.as_ref().map(Arc::as_ptr) == other.code.as_ref().map(Arc::as_ptr)
    }
}
