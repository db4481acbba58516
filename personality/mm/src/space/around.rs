//! Mapping pages before they are used, which saves their faults.
//!
//! A fault costs about as much as the mapping that it makes, so this pays only where most pages come to be used. It
//! never takes a frame. As on Linux, only a fault that does not write makes more of an object's pages resident.

use core::ops::Range;

use sys::VSpace;

use super::fault::show_cached;
use super::page_table::PageTable;
use super::table::{GROUP_BYTES, GROUP_PAGES, Group, Resident, bits, group_start, index_of, pages_in};
use super::walk::Pause;
use super::{Backing, Region};
use crate::Access;
use crate::cache_page::CachePage;
use crate::prelude::*;

/// After this many faults in a group, the rest of it is taken to be wanted too.
const DENSE_FAULTS: u8 = 3;

/// Counts a fault that needed only a mapping, and says whether its group is to be mapped now.
#[inline(always)]
pub fn is_due(group: &mut Group, address: u64, last_around: u64) -> bool {
    // A sweep enters each group at the end that it has reached.
    let step = group_start(address).wrapping_sub(last_around);
    let is_sweep = (step, index_of(address)) == (GROUP_BYTES, 0)
        || (step.wrapping_neg(), index_of(address)) == (GROUP_BYTES, GROUP_PAGES - 1);
    group.light_faults = group.light_faults.saturating_add(1);
    // A real-time thread is better served by a short fault than by few.
    (is_sweep || group.light_faults >= DENSE_FAULTS) && Waiter::current().realtime_priority() == 0
}

/// Maps the pages of `region` that share a group with the one whose fault has just been served.
#[inline(never)]
pub fn map_group(
    group: &mut Group,
    vspace: &VSpace,
    resident: &mut Resident,
    (address, access): (u64, Access),
    (range, region): (&Range<u64>, &Region),
    pause: &impl Pause,
) {
    let start = group_start(address);
    let wanted = pages_in(start, range) & !if access == Access::WRITE { group.writable } else { group.live };
    let mut pages = [const { None }; GROUP_PAGES];
    if let Some(backing) = region.backing.as_ref().filter(|_| access != Access::WRITE && wanted & !group.present != 0) {
        find_cached(backing, start.max(range.start)..(start + GROUP_BYTES).min(range.end), &mut pages);
    }
    group.light_faults = 0;
    for index in bits(wanted).take_while(|_| !pause()) {
        let address = start + index as u64 * PAGE_BYTES;
        let cached = match group.get(address) {
            Some(page) if page.private_frame().is_some() => {
                show_private(group, vspace, address, region);
                continue;
            }
            Some(page) => page.cached().cloned(),
            None => pages[index % GROUP_PAGES].take(),
        };
        if let Some((page, backing)) = cached.zip(region.backing.as_ref()) {
            if !page.keeps_capability() {
                page.note_mapping(backing.pages_for(address), backing.offset_of(address));
            }
            _ = show_cached(group, vspace, resident, address, page, (region, backing));
        }
    }
}

/// Finds the pages that are in memory for `addresses`, which are of one group.
fn find_cached(backing: &Backing, addresses: Range<u64>, found: &mut [Option<Arc<CachePage>>; GROUP_PAGES]) {
    let offsets = backing.offset_of(addresses.start)..backing.offset_of(addresses.end).min(backing.pages.size());
    for pages in [Some(&backing.pages), backing.code.as_ref().map(|code| &code.copies)].into_iter().flatten() {
        pages.pages_at_hand(offsets.clone(), |offset, page| {
            let address = offset.wrapping_add(backing.base);
            if Arc::ptr_eq(backing.pages_for(address), pages) {
                found[index_of(address)] = Some(page.clone());
            }
        });
    }
}

#[inline(always)]
fn show_private(group: &mut Group, vspace: &VSpace, address: u64, region: &Region) {
    let page = group.page(address);
    // Code that has been searched keeps its right to run.
    let access = region.allows(page.frame()) | page.access & region.granted();
    _ = group.show(vspace, address, access);
}

/// Maps the private pages in `range`, which is short, for what `region` allows.
pub fn map_private(tables: &mut PageTable, range: &Range<u64>, region: &Region, pause: &impl Pause) {
    if region.access.contains(Access::EXECUTE) {
        return;
    }
    for address in range.clone().step_by(PAGE_BYTES as usize).take_while(|_| !pause()) {
        if tables.small(address).is_some_and(|page| page.private_frame().is_some())
            && let Ok(Some((table, vspace, _))) = tables.hardware_table(address)
        {
            show_private(table.group(address), vspace, address, region);
        }
    }
}
