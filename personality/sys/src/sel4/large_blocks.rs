//! The heap's blocks of more than a page. Each is an area, and some that have been freed are kept for the next.

use alloc::collections::{BTreeMap, BTreeSet};

use super::account::Charge;
use super::area::Area;
use super::cutting::PageNumber;
use super::heap::PAGES;
use super::pressure;
use crate::RECLAIMABLE_PAGES;
use crate::prelude::*;

/// Those that are kept take at most this part of RAM.
const KEPT_PART: u64 = 128;

struct Blocks {
    /// By address.
    all: BTreeMap<u64, (Area, Charge)>,
    /// The number of pages and the address of those that are free.
    kept: BTreeSet<(u64, u64)>,
    kept_pages: u64,
}

static BLOCKS: Mutex<Blocks> = Mutex::new(Blocks { all: BTreeMap::new(), kept: BTreeSet::new(), kept_pages: 0 });

impl Blocks {
    fn stop_keeping(&mut self, (pages, address): (u64, u64)) {
        self.kept.remove(&(pages, address));
        self.kept_pages -= pages;
        RECLAIMABLE_PAGES.sub(pages);
    }
}

/// Returns its address.
#[inline(never)]
pub fn allocate(bytes: u64) -> Option<u64> {
    let (least, mut blocks) = (bytes.div_ceil(PAGE_BYTES), BLOCKS.lock());
    if let Some(&(pages, address)) = blocks.kept.range((least, 0)..=(least + least / 4, u64::MAX)).next() {
        blocks.stop_keeping((pages, address));
        blocks.all.get_mut(&address)?.1 = Charge::for_process(pages as u32);
        PAGES.add(pages);
        return Some(address);
    }
    drop(blocks);
    let area = (least < pressure::free_pages()).then(|| Area::new(least, 0).ok())??;
    let address = area.start();
    BLOCKS.lock().all.insert(address, (area, Charge::for_process(least as u32)));
    PAGES.add(least);
    _ = pressure::ensure_heap_can_grow();
    Some(address)
}

#[inline(never)]
pub fn free(address: u64) {
    let mut blocks = BLOCKS.lock();
    let Some((area, charge)) = blocks.all.get_mut(&address) else { return };
    let (pages, _charge) = (area.page_count(), core::mem::take(charge));
    PAGES.sub(pages);
    if (blocks.kept_pages + pages) * PAGE_BYTES <= super::ram_bytes() / KEPT_PART {
        blocks.kept.insert((pages, address));
        blocks.kept_pages += pages;
        RECLAIMABLE_PAGES.add(pages);
    } else {
        let _block = blocks.all.remove(&address);
        drop(blocks);
    }
}

/// The page of a block that is at `address`.
pub fn page_at(address: u64) -> Option<PageNumber> {
    BLOCKS.lock().all.range(..=address).next_back()?.1.0.page_at(address)
}

/// Frees one that is kept. Returns whether there was one.
pub fn shrink() -> bool {
    let mut blocks = BLOCKS.lock();
    let Some(&last) = blocks.kept.last() else { return false };
    blocks.stop_keeping(last);
    let _block = blocks.all.remove(&last.1);
    drop(blocks);
    true
}

/// The slots of those that are kept.
pub fn idle_slots() -> u64 {
    BLOCKS.lock().kept_pages
}
