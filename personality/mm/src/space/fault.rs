//! Gives an address its frame, when a program or a system call first needs it.

use sys::{Frame, LARGE_PAGE_BYTES, LargeFrame};

use crate::prelude::*;
use crate::{Access, Pages};
use core::ops::Range;

use quoll_protocol::gate::CALL_TRAP;

use super::page_table::{Page, block_start};

use super::{AddressSpace, Flags, Map, Region, code};

/// A stack does not grow to within this of another mapping.
const STACK_GUARD_BYTES: u64 = 256 * PAGE_BYTES;

/// What anonymous memory shows until it is written.
static ZEROS: Late<Frame> = Late::new();

pub fn init() {
    ZEROS.init(Frame::zeroed().expect("there is memory at start-up"));
}

/// Why an access cannot be made.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Refusal {
    Unmapped,
    Forbidden,
    /// The page is beyond the end of its file, or cannot be read or stored.
    BeyondEnd,
    NoMemory,
    /// A signal has ended the wait for the page.
    Interrupted,
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        match error.errno() {
            errno::ENOSPC | errno::ENXIO | errno::EIO => Self::BeyondEnd,
            _ if error.is_restart() => Self::Interrupted,
            _ => Self::NoMemory,
        }
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Unmapped => err!(EFAULT, "nothing is mapped at the address"),
            Refusal::Forbidden => err!(EFAULT, "the mapping does not allow the access"),
            Refusal::BeyondEnd => err!(EFAULT, "the mapped file has no page for the address"),
            Refusal::NoMemory => abi::error::NO_MEMORY,
            Refusal::Interrupted => Error::RESTART_ALWAYS,
        }
    }
}

/// What a fault needs that takes too long to do under the lock.
enum Need {
    /// The end of the change that is being made to that part of the space.
    Layout,
    Page(Arc<Pages>, u64),
    /// A large frame: zeros, or a copy of this one.
    Large(Option<LargeFrame>),
    Split,
}

/// The outcome of [`Need::Large`].
#[derive(Default)]
struct Prepared {
    is_tried: bool,
    original: Option<LargeFrame>,
    frame: Option<LargeFrame>,
}

type Outcome = core::result::Result<Option<Need>, Refusal>;

impl AddressSpace {
    /// Maps the page at `address` so that one of the three kinds of `access` succeeds.
    pub fn resolve(&self, address: u64, access: Access, sleep: Sleep) -> core::result::Result<(), Refusal> {
        loop {
            match self.try_resolve(address, access, sleep) {
                Err(Refusal::NoMemory) => crate::reclaim::make_room()?,
                result => return result,
            }
        }
    }

    #[inline(always)]
    fn try_resolve(&self, address: u64, access: Access, sleep: Sleep) -> core::result::Result<(), Refusal> {
        let mut prepared = Prepared::default();
        loop {
            Frame::prepare();
            let Some(need) = self.map.lock().resolve(page_start(address), access, &mut prepared)? else {
                return Ok(());
            };
            match need {
                Need::Layout => drop(self.layout.lock_or(sleep).map_err(|_| Refusal::Interrupted)?),
                Need::Page(pages, offset) => pages.load(offset, sleep)?,
                Need::Split => self.split(address)?,
                Need::Large(original) => {
                    let frame = original.as_ref().map_or_else(LargeFrame::zeroed, LargeFrame::duplicate);
                    prepared = Prepared { is_tried: true, original, frame };
                }
            }
        }
    }

    /// Replaces a large page at `address` by small ones.
    pub(super) fn split(&self, address: u64) -> Result {
        let Some(large) = self.map.lock().tables.freeze_large(address) else { return Ok(()) };
        let mut table = Some(super::walk::small_copies(&large)?);
        self.map.lock().tables.replace_large(address, &large, &mut table);
        Ok(())
    }
}

impl Map {
    #[inline]
    fn resolve(&mut self, address: u64, access: Access, prepared: &mut Prepared) -> Outcome {
        if self.changing.iter().any(|range| range.contains(&address)) {
            return Ok(Some(Need::Layout));
        }
        let (range, region) = self.regions.at_or_above(address).ok_or(Refusal::Unmapped)?;
        let region = region.clone();
        if address < range.start {
            self.grow_stack(address, &range, &region)?;
        }
        if !region.granted().contains(access) {
            return Err(Refusal::Forbidden);
        }
        match &region.backing {
            Some(backing) if backing.offset_of(address) >= backing.pages.size() => return Err(Refusal::BeyondEnd),
            Some(backing) if backing.pages.is_missing(backing.offset_of(address)) => {
                return Ok(Some(Need::Page(backing.pages.clone(), backing.offset_of(address))));
            }
            None if self.tables.large(address).is_some() => {
                return self.resolve_large(address, access, &region, prepared);
            }
            None if access == Access::WRITE && self.suits_large_page(address, &range, &region) => {
                match (prepared.is_tried, prepared.frame.take().filter(|_| prepared.original.is_none())) {
                    (false, _) => return Ok(Some(Need::Large(None))),
                    (true, None) => {}
                    (true, new) => return Ok(self.tables.map_large(address, new, region.granted()).map(|()| None)?),
                }
            }
            _ => {}
        }
        Ok(self.resolve_small(address, access, &region).map(|()| None)?)
    }

    fn grow_stack(&mut self, address: u64, range: &Range<u64>, region: &Region) -> core::result::Result<(), Refusal> {
        let guard = address.saturating_sub(STACK_GUARD_BYTES)..address;
        if !region.flags.contains(Flags::GROWS_DOWN)
            || range.end - address > self.limits.stack_bytes
            || self.changing.iter().any(|changing| changing.start < range.start && guard.start < changing.end)
            || self.regions.within(guard).any(|(_, below)| !below.access.is_empty())
        {
            return Err(Refusal::Unmapped);
        }
        self.regions.insert(address..range.start, region.clone());
        Ok(())
    }

    fn resolve_large(&mut self, address: u64, access: Access, region: &Region, prepared: &mut Prepared) -> Outcome {
        let (Some(page), granted) = (self.tables.large(address), region.granted() - Access::EXECUTE) else {
            return Ok(None);
        };
        let (new, granted) = match access {
            // Code is looked through page by page.
            Access::EXECUTE => return Ok(Some(Need::Split)),
            _ if !page.frame.is_shared() => (None, granted),
            Access::READ => (None, Access::READ),
            _ if prepared.original.as_ref() != Some(&page.frame) => {
                return Ok(Some(Need::Large(Some(page.frame.clone()))));
            }
            _ if prepared.frame.is_none() => return Ok(Some(Need::Split)),
            _ => (prepared.frame.take(), granted),
        };
        Ok(self.tables.map_large(address, new, granted).map(|()| None)?)
    }

    fn resolve_small(&mut self, address: u64, access: Access, region: &Region) -> Result {
        let mut granted = region.granted();
        if let Some(page) = self.tables.small(address).filter(|page| page.private) {
            // A page that a program wrote runs only once its system calls have been found.
            let calls = if access == Access::EXECUTE { code::calls_in(&page.frame) } else { Vec::new() };
            let must_copy = page.frame.is_shared() && (access == Access::WRITE || !calls.is_empty());
            let copy = must_copy.then(|| Frame::copy_of(page.frame.bytes())).transpose()?;
            let frame = copy.as_ref().unwrap_or(&page.frame);
            calls.into_iter().for_each(|offset| _ = frame.bytes().skip(offset).write(CALL_TRAP.as_bytes()));
            if access == Access::EXECUTE {
                frame.sync_instructions(true);
            } else {
                granted -= Access::EXECUTE;
            }
            if frame.is_shared() {
                granted -= Access::WRITE;
            }
            return self.tables.map_small(address, copy.map(|frame| Page::new(frame, true)), granted);
        }

        let copies = access == Access::WRITE && !region.is_shared();
        let frame = match &region.backing {
            None if copies => Frame::zeroed()?,
            None => ZEROS.clone(),
            Some(backing) => match (&backing.code, backing.offset_of(address)) {
                (None, offset) if copies => backing.pages.copy_page(offset)?,
                (None, offset) => backing.pages.frame(offset)?,
                (Some(code), offset) if copies => Frame::copy_of(code.frame(&backing.pages, offset)?.bytes())?,
                (Some(code), offset) => code.frame(&backing.pages, offset)?,
            },
        };
        match &region.backing {
            _ if copies => granted -= Access::EXECUTE,
            Some(backing) if region.is_shared() && granted.contains(Access::WRITE) => backing.pages.set_code(None),
            _ => granted -= Access::WRITE,
        }
        if granted.contains(Access::EXECUTE) {
            frame.sync_instructions(false);
        }
        self.tables.map_small(address, Some(Page::new(frame, copies)), granted)
    }

    fn suits_large_page(&self, address: u64, range: &Range<u64>, region: &Region) -> bool {
        let plenty = || sys::free_frame_bytes() > sys::ram_bytes() / 2;
        range.start <= block_start(address)
            && block_start(address) + LARGE_PAGE_BYTES <= range.end
            && !region.access.contains(Access::EXECUTE)
            && !region.flags.intersects(Flags::NO_LARGE_PAGES | Flags::GROWS_DOWN)
            && !self.limits.shuns_large_pages
            && (region.flags.contains(Flags::WANTS_LARGE_PAGES) || plenty())
            && self.tables.is_vacant(address)
    }
}
