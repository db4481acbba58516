//! Mapping pages before they are used, which saves their faults.
//!
//! A fault costs about as much as the mapping that it makes, so this pays only where most pages come to be used. It
//! never takes a frame. As on Linux, only a fault that does not write makes more of an object's pages resident.

use core::ops::Range;

use sys::VSpace;

use super::page::{Page, Small};
use super::page_table::PageTable;
use super::table::{GROUP_BYTES, GROUP_PAGES, Group, Resident, bits, group_start, index_of, pages_in};
use super::walk::Pause;
use super::{Flags, Region};
use crate::Access;
use crate::prelude::*;

/// After this many faults in a group, the rest of it is taken to be wanted too.
const DENSE_FAULTS: u8 = 3;

/// If the fault continues a sweep, which enters each group at the end that it has reached, its place in the next group.
#[inline(always)]
pub fn next_in_sweep(address: u64, last_around: u64) -> Option<u64> {
    let step = group_start(address).wrapping_sub(last_around);
    let is_sweep = (step, index_of(address)) == (GROUP_BYTES, 0)
        || (step.wrapping_neg(), index_of(address)) == (GROUP_BYTES, GROUP_PAGES - 1);
    is_sweep.then(|| address.wrapping_add(step))
}

/// Counts a fault that needed only a mapping, and says whether its group is to be mapped now.
#[inline(always)]
pub fn is_due(group: &mut Group, address: u64, last_around: u64) -> bool {
    let is_sweep = next_in_sweep(address, last_around).is_some();
    group.light_faults = group.light_faults.saturating_add(1);
    // A real-time thread is better served by a short fault than by few.
    (is_sweep || group.light_faults >= DENSE_FAULTS) && Waiter::current().realtime_priority() == 0
}

/// Maps the pages of `region` that share a group with the one at `address`.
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
    if access != Access::WRITE && wanted & !group.present != 0 {
        add_cached(group, resident, start.max(range.start)..(start + GROUP_BYTES).min(range.end), region);
    }
    group.light_faults = 0;
    for index in bits(wanted & group.present) {
        if pause() {
            break;
        }
        show(group, vspace, start + index as u64 * PAGE_BYTES, region);
    }
}

/// Gives the group those pages of the region's object that are in memory for `addresses`, and that it lacks.
fn add_cached(group: &mut Group, resident: &mut Resident, addresses: Range<u64>, region: &Region) {
    let Some(backing) = &region.backing else { return };
    let offsets = backing.offset_of(addresses.start)..backing.offset_of(addresses.end).min(backing.pages.size());
    let is_locked = region.flags.contains(Flags::LOCKED);
    for pages in [Some(&backing.pages), backing.code.as_ref().map(|code| &code.copies)].into_iter().flatten() {
        pages.pages_at_hand(offsets.clone(), |offset, page| {
            let address = offset.wrapping_add(backing.base);
            if group.get(address).is_none()
                && (backing.code.is_none() || Arc::ptr_eq(backing.pages_for(address), pages))
            {
                page.note_mapping(pages, offset);
                group.put(resident, address, Page::of_object(page.clone(), is_locked));
            }
        });
    }
}

/// Maps a page that is present for as much as it can be as it is.
#[inline(always)]
fn show(group: &mut Group, vspace: &VSpace, address: u64, region: &Region) {
    let page = group.page(address);
    let access = match &page.contents {
        // Code that has been searched keeps its right to run.
        Small::Private(frame) => region.allows(frame) | page.access & region.granted(),
        Small::Cached(page) | Small::Locked(page) => region.prepare_to_show(page),
        Small::Zeros => Access::READ,
    };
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
            show(table.group(address), vspace, address, region);
        }
    }
}
