//! Gives an address its frame, when a program or a system call first needs it.

use core::ops::Range;

use quoll_protocol::gate::CALL_TRAP;
use sys::{Frame, LARGE_PAGE_BYTES, LargeFrame, VSpace};

use super::page::{Page, Small};
use super::page_table::{PageTable, block_start};
use super::table::{Group, Resident, group_start};
use super::walk::Pause;
use super::{AddressSpace, Flags, Map, Region, around, code};
use crate::pages::MISSING;
use crate::prelude::*;
use crate::{Access, Pages};

/// A stack does not grow to within this of another mapping.
const STACK_GUARD_BYTES: u64 = 256 * PAGE_BYTES;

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
            errno::ENOMEM => Self::NoMemory,
            errno::EINTR => Self::Interrupted,
            _ if error.is_restart() => Self::Interrupted,
            _ => Self::BeyondEnd,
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
    DirtyPage(Arc<Pages>, u64),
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
        let mut demand = crate::reclaim::Demand::default();
        loop {
            match self.try_resolve(address, access, sleep) {
                Err(Refusal::NoMemory) => demand.make_room()?,
                result => return result,
            }
        }
    }

    #[inline(always)]
    fn try_resolve(&self, address: u64, access: Access, sleep: Sleep) -> core::result::Result<(), Refusal> {
        let (mut prepared, pause) = (Prepared::default(), || self.map.is_contended());
        loop {
            Frame::prepare();
            let Some(need) = self.map.lock().resolve(page_start(address), access, &mut prepared, &pause)? else {
                return Ok(());
            };
            match need {
                Need::Layout => drop(self.layout.lock_or(sleep).map_err(|_| Refusal::Interrupted)?),
                Need::Page(pages, offset) => pages.load(offset, sleep)?,
                Need::DirtyPage(pages, offset) => pages.prepare_to_write(offset, sleep)?,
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
        let mut copies = Some(super::walk::small_copies(&large)?);
        self.map.lock().tables.replace_large(address, &large, &mut copies);
        Ok(())
    }
}

impl Map {
    #[inline(always)]
    fn resolve(&mut self, address: u64, access: Access, prepared: &mut Prepared, pause: &impl Pause) -> Outcome {
        if self.changing.iter().any(|range| range.contains(&address)) {
            return Ok(Some(Need::Layout));
        }
        let (range, region) = loop {
            match self.regions.get(address) {
                Some(found) => break found,
                None => self.grow_stack(address)?,
            }
        };
        if !region.granted().contains(access) {
            return Err(Refusal::Forbidden);
        }
        match &region.backing {
            Some(backing) if backing.offset_of(address) >= backing.pages.size() => return Err(Refusal::BeyondEnd),
            None if access == Access::WRITE && self.suits_large_page(address, &range, region) => {
                match (prepared.is_tried, prepared.frame.take().filter(|_| prepared.original.is_none())) {
                    (false, _) => return Ok(Some(Need::Large(None))),
                    (true, None) => {}
                    (true, new) => return Ok(self.tables.map_large(address, new, region.granted()).map(|()| None)?),
                }
            }
            _ => {}
        }
        let last_around = self.tables.last_around;
        let Some((table, vspace, resident)) = self.tables.hardware_table(address)? else {
            return self.tables.resolve_large(address, access, region, prepared);
        };
        let group = table.group(address);
        match (resolve_small(group, vspace, resident, address, access, region), &region.backing) {
            (Ok(Work::Mapping), _) if around::is_due(group, address, last_around) => {
                // What is being changed is left alone.
                if self.changing.iter().all(|changing| changing.end <= range.start || range.end <= changing.start) {
                    let is_near = |next: &u64| range.contains(next) && block_start(*next) == block_start(address);
                    let next = around::next_in_sweep(address, last_around).filter(is_near);
                    for at in core::iter::once(address).chain(next) {
                        around::map_group(table.group(at), vspace, resident, (at, access), (&range, region), pause);
                    }
                    self.tables.last_around = group_start(next.unwrap_or(address));
                }
            }
            (Err(error), Some(backing)) if error.errno() == MISSING.errno() => {
                let need = if access == Access::WRITE && region.is_shared() { Need::DirtyPage } else { Need::Page };
                return Ok(Some(need(backing.pages.clone(), backing.offset_of(address))));
            }
            (done, _) => _ = done?,
        }
        Ok(None)
    }

    #[cold]
    fn grow_stack(&mut self, address: u64) -> core::result::Result<(), Refusal> {
        let (range, region) = self.regions.at_or_above(address).ok_or(Refusal::Unmapped)?;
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

    #[inline(always)]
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

impl PageTable {
    fn resolve_large(&mut self, address: u64, access: Access, region: &Region, prepared: &mut Prepared) -> Outcome {
        let (Some(page), granted) = (self.large(address), region.granted() - Access::EXECUTE) else {
            return Ok(None);
        };
        let (new, granted) = match access {
            // Code is looked through page by page.
            Access::EXECUTE => return Ok(Some(Need::Split)),
            _ if !page.contents.is_shared() => (None, granted),
            Access::READ => (None, Access::READ),
            _ if prepared.original.as_ref() != Some(&page.contents) => {
                return Ok(Some(Need::Large(Some(page.contents.clone()))));
            }
            _ if prepared.frame.is_none() => return Ok(Some(Need::Split)),
            _ => (prepared.frame.take(), granted),
        };
        Ok(self.map_large(address, new, granted).map(|()| None)?)
    }
}

/// What a fault on a small page has taken.
enum Work {
    Mapping,
    NewFrame,
}

#[inline(always)]
fn resolve_small(
    group: &mut Group,
    vspace: &VSpace,
    resident: &mut Resident,
    address: u64,
    access: Access,
    region: &Region,
) -> Result<Work> {
    let writes = access == Access::WRITE;
    let (copy, granted) = (group.get(address).and_then(Page::private_frame), region.granted());
    let copy = match (copy, &region.backing) {
        (Some(_), _) if access == Access::EXECUTE => {
            return run_private(group, vspace, resident, address, granted).map(|()| Work::NewFrame);
        }
        (Some(frame), _) if writes && frame.is_shared() => Frame::copy_of(frame.bytes())?,
        (Some(frame), _) => return group.show(vspace, address, region.allows(frame)).map(|()| Work::Mapping),
        (None, None) if writes => Frame::zeroed()?,
        (None, None) => {
            let zeros = Page::new(Small::Zeros);
            if region.access.contains(Access::EXECUTE) {
                zeros.frame().sync_instructions(false);
            }
            group.put(resident, address, zeros);
            return group.show(vspace, address, granted - Access::WRITE).map(|()| Work::NewFrame);
        }
        (None, Some(backing)) if writes && !region.is_shared() => backing.copy_page(address)?,
        (None, Some(backing)) => {
            let page = backing.pages_for(address).page_to_map(backing.offset_of(address), writes)?;
            let granted = region.prepare_to_show(&page);
            if !group.get(address).and_then(Page::cached).is_some_and(|known| Arc::ptr_eq(known, &page)) {
                group.put(resident, address, Page::of_object(page, region.flags.contains(Flags::LOCKED)));
            }
            return group.show(vspace, address, granted).map(|()| Work::Mapping);
        }
    };
    group.put(resident, address, Page::private(copy));
    group.show(vspace, address, granted - Access::EXECUTE).map(|()| Work::NewFrame)
}

/// A page that a program wrote runs only once its system calls have been found.
#[cold]
fn run_private(group: &mut Group, vspace: &VSpace, resident: &mut Resident, address: u64, granted: Access) -> Result {
    let frame = group.page(address).frame();
    let calls = code::calls_in(frame);
    if frame.is_shared() && !calls.is_empty() {
        let copy = Frame::copy_of(frame.bytes())?;
        group.put(resident, address, Page::private(copy));
    }
    let frame = group.page(address).frame();
    calls.into_iter().for_each(|offset| _ = frame.bytes().skip(offset).write(CALL_TRAP.as_bytes()));
    frame.sync_instructions(true);
    let granted = if frame.is_shared() { granted - Access::WRITE } else { granted };
    group.show(vspace, address, granted)
}
