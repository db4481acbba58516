//! Gives an address its frame, when a program or a system call first needs it.

use core::ops::Range;

use quoll_protocol::gate::CALL_TRAP;

use super::page_table::{Page, block_start};
use super::space::Map;
use super::{Access, Flags, Region, code, page_start};
use crate::kernel::{self, Frame, LARGE_PAGE_BYTES, LargeFrame, Late};
use crate::prelude::*;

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
    BeyondEnd,
    NoMemory,
}

impl From<Error> for Refusal {
    fn from(_: Error) -> Self {
        Self::NoMemory
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Unmapped => err!(EFAULT, "nothing is mapped at the address"),
            Refusal::Forbidden => err!(EFAULT, "the mapping does not allow the access"),
            Refusal::BeyondEnd => err!(EFAULT, "the address is beyond the end of the mapped file"),
            Refusal::NoMemory => crate::error::NO_MEMORY,
        }
    }
}

impl Map {
    /// Maps the page at `address` so that one of the three kinds of `access` succeeds.
    pub(super) fn resolve(&mut self, address: u64, access: Access) -> core::result::Result<(), Refusal> {
        let address = page_start(address);
        let (range, region) = self.regions.at_or_above(address).ok_or(Refusal::Unmapped)?;
        let region = region.clone();
        if address < range.start {
            self.grow_stack(address, &range, &region)?;
        }
        if !region.granted().contains(access) {
            return Err(Refusal::Forbidden);
        }
        if region.backing.as_ref().is_some_and(|backing| backing.offset_of(address) >= backing.pages.size()) {
            return Err(Refusal::BeyondEnd);
        }
        if region.backing.is_none() && self.resolve_large(address, access, &range, &region)? {
            return Ok(());
        }
        Ok(self.resolve_small(address, access, &region)?)
    }

    fn grow_stack(&mut self, address: u64, range: &Range<u64>, region: &Region) -> core::result::Result<(), Refusal> {
        let guard = address.saturating_sub(STACK_GUARD_BYTES)..address;
        if !region.flags.contains(Flags::GROWS_DOWN)
            || range.end - address > self.limits.stack_bytes
            || self.regions.within(guard).any(|(_, below)| !below.access.is_empty())
        {
            return Err(Refusal::Unmapped);
        }
        self.regions.insert(address..range.start, region.clone());
        Ok(())
    }

    /// Returns whether a large page serves the access.
    fn resolve_large(&mut self, address: u64, access: Access, range: &Range<u64>, region: &Region) -> Result<bool> {
        let granted = region.granted() - Access::EXECUTE;
        let (new, granted) = match self.tables.large(address) {
            // Code is looked through page by page.
            Some(_) if access == Access::EXECUTE => return self.tables.split(address).map(|()| false),
            Some(page) if !page.frame.is_shared() => (None, granted),
            Some(_) if access == Access::READ => (None, Access::READ),
            Some(page) => match page.frame.duplicate() {
                None => return self.tables.split(address).map(|()| false),
                copy => (copy, granted),
            },
            None => {
                let wanted = access == Access::WRITE
                    && suits_large_page(address, range, region)
                    && !self.limits.shuns_large_pages;
                match (wanted && self.tables.is_vacant(address)).then(LargeFrame::zeroed).flatten() {
                    None => return Ok(false),
                    frame => (frame, granted),
                }
            }
        };
        self.tables.map_large(address, new, granted).map(|()| true)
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
            Some(backing) if region.is_shared() && granted.contains(Access::WRITE) => backing.pages.code.set(None),
            _ => granted -= Access::WRITE,
        }
        if granted.contains(Access::EXECUTE) {
            frame.sync_instructions(false);
        }
        self.tables.map_small(address, Some(Page::new(frame, copies)), granted)
    }
}

fn suits_large_page(address: u64, range: &Range<u64>, region: &Region) -> bool {
    let plenty = || kernel::free_frame_bytes() > kernel::ram_bytes() / 2;
    range.start <= block_start(address)
        && block_start(address) + LARGE_PAGE_BYTES <= range.end
        && !region.access.contains(Access::EXECUTE)
        && !region.flags.intersects(Flags::NO_LARGE_PAGES | Flags::GROWS_DOWN)
        && (region.flags.contains(Flags::WANTS_LARGE_PAGES) || plenty())
}
