//! Pages from anywhere in RAM that are neighbours in the personality's own addresses, for stacks and the heap's large blocks.

use alloc::collections::btree_map::Entry;
use alloc::collections::{BTreeMap, BTreeSet};
use core::ops::Range;

use abi::error::NO_MEMORY;
use quoll_sel4::kind;
use quoll_sel4::{Blueprint, Cap, TableLevel};

use super::cutting::PageNumber;
use super::objects::Page;
use super::{AREA_WINDOW, Frame, LARGE_PAGE_BYTES, Mapping, VSpace, vspace};
use crate::Access;
use crate::prelude::*;

/// The addresses that no area has.
#[derive(Default)]
struct Gaps {
    /// By start, with the end.
    by_address: BTreeMap<u64, u64>,
    /// The length and the start.
    by_length: BTreeSet<(u64, u64)>,
}

static GAPS: Mutex<Gaps> = Mutex::new(Gaps { by_address: BTreeMap::new(), by_length: BTreeSet::new() });
/// By the number of the span that each covers, with how many areas use it.
static TABLES: Mutex<BTreeMap<u64, (u32, Page)>> = Mutex::new(BTreeMap::new());

pub fn init() {
    GAPS.lock().insert(AREA_WINDOW);
}

impl Gaps {
    fn insert(&mut self, gap: Range<u64>) {
        if !gap.is_empty() {
            self.by_address.insert(gap.start, gap.end);
            self.by_length.insert((gap.end - gap.start, gap.start));
        }
    }

    /// Returns the end of the gap at `start`, if there was one.
    fn remove(&mut self, start: u64) -> Option<u64> {
        self.by_address.remove(&start).inspect(|end| _ = self.by_length.remove(&(end - start, start)))
    }

    fn take(&mut self, bytes: u64) -> Option<Range<u64>> {
        let &(_, start) = self.by_length.range((bytes, 0)..).next()?;
        self.remove(start).inspect(|&end| self.insert(start + bytes..end)).map(|_| start..start + bytes)
    }

    fn give_back(&mut self, range: Range<u64>) {
        let below = self.by_address.range(..range.start).next_back().filter(|&(_, &end)| end == range.start);
        let start = below.map_or(range.start, |(&start, _)| start);
        self.remove(start);
        let end = self.remove(range.end).unwrap_or(range.end);
        self.insert(start..end);
    }
}

fn hold_table(span: u64) -> Result {
    match TABLES.lock().entry(span) {
        Entry::Occupied(known) => known.into_mut().0 += 1,
        Entry::Vacant(place) => {
            let page = Page::from_reserve()?;
            let table = page.make_one(Blueprint::PageTable(TableLevel::Table));
            vspace::add_window_table(table.cap(), TableLevel::Table, span * LARGE_PAGE_BYTES);
            place.insert((1, page));
        }
    }
    Ok(())
}

fn release_table(span: u64) {
    if let Entry::Occupied(mut known) = TABLES.lock().entry(span) {
        known.get_mut().0 -= 1;
        if known.get().0 == 0 {
            known.remove();
        }
    }
}

/// It has old contents. It may take the last pages of RAM, and counts against nobody.
pub struct Area {
    /// With the unmapped ones at their start.
    addresses: Range<u64>,
    /// The spans whose tables it holds.
    spans: Range<u64>,
    /// Each mapping is dropped before its frame.
    pages: Vec<(Mapping, Frame)>,
}

impl Area {
    /// Nothing is mapped in the `guard_pages` below it.
    pub fn new(pages: u64, guard_pages: u64) -> Result<Self> {
        let addresses = GAPS.lock().take((guard_pages + pages) * PAGE_BYTES).ok_or(NO_MEMORY)?;
        let mapped = addresses.start + guard_pages * PAGE_BYTES..addresses.end;
        let first_span = mapped.start / LARGE_PAGE_BYTES;
        let mut area = Self { addresses, spans: first_span..first_span, pages: Vec::new() };
        area.pages.try_reserve_exact(pages as usize).map_err(|_| NO_MEMORY)?;
        for address in mapped.step_by(PAGE_BYTES as usize) {
            if address / LARGE_PAGE_BYTES == area.spans.end {
                hold_table(area.spans.end)?;
                area.spans.end += 1;
            }
            let frame = Frame::from_reserve()?;
            area.pages.push((VSpace::own().map(&frame, address, Access::READ_WRITE)?, frame));
        }
        Ok(area)
    }

    pub fn page_count(&self) -> u64 {
        self.pages.len() as u64
    }

    pub fn start(&self) -> u64 {
        self.end() - self.page_count() * PAGE_BYTES
    }

    pub fn end(&self) -> u64 {
        self.addresses.end
    }

    pub fn page_at(&self, address: u64) -> Option<PageNumber> {
        PageNumber::of(self.pages.get((address.checked_sub(self.start())? / PAGE_BYTES) as usize)?.1.0)
    }

    pub fn last_frame(&self) -> Cap<kind::Frame> {
        self.pages[self.pages.len() - 1].1.0.cap()
    }
}

impl Drop for Area {
    fn drop(&mut self) {
        self.pages.clear();
        self.spans.clone().for_each(release_table);
        GAPS.lock().give_back(self.addresses.clone());
    }
}
