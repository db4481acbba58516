//! Growing and moving a mapping.

use core::ops::Range;

use quoll_protocol::gate::USER_TOP;
use sys::LARGE_PAGE_BYTES;

use super::relocate::Move;
use super::{AddressSpace, Flags, Placement};
use crate::prelude::*;

/// The pages of a mapping up to this size are mapped again as they are moved. A larger one is often a buffer that grows,
/// whose old part is not used again before its next move.
const EAGER_BYTES: u64 = 2 * LARGE_PAGE_BYTES;

impl AddressSpace {
    /// Makes the mapping on `old` take `bytes`: in place if it can, or else at `placement` if there is one.
    ///
    /// With `keep_old`, or if `old` is empty, the old addresses stay mapped.
    pub fn remap(&self, old: Range<u64>, bytes: u64, placement: Option<Placement>, keep_old: bool) -> Result<u64> {
        crate::reclaim::with_room(|| self.try_remap(old.clone(), bytes, placement, keep_old))
    }

    /// It runs out of memory only before it has changed anything.
    fn try_remap(&self, old: Range<u64>, bytes: u64, placement: Option<Placement>, keep_old: bool) -> Result<u64> {
        let mut layout = self.lock_layout()?;
        let (whole, mut region) = self.region_at(old.start).ok_or(err!(EFAULT, "nothing is mapped there"))?;
        let kept = old.start..old.end.min(old.start.saturating_add(bytes));
        let must_move = keep_old || matches!(placement, Some(Placement::Replacing(_)));
        if !must_move && bytes <= old.end - old.start {
            drop(layout);
            return self.unmap(kept.end..old.end).map(|()| old.start);
        }
        ensure!(kept.end <= whole.end, EFAULT, "the range is not within one mapping");
        ensure!(!old.is_empty() || region.is_shared(), EINVAL, "only a shared mapping can be duplicated");

        let locked = region.flags.contains(Flags::LOCKED);
        let mut map = self.map.lock();
        let growth = old.end..old.start.saturating_add(bytes);
        let start = if !must_move && !old.is_empty() && growth.end <= USER_TOP && map.regions.is_free(growth.clone()) {
            map.check_limits(&growth, &region)?;
            map.regions.insert(growth, region);
            drop(map);
            old.start
        } else {
            let placement = placement.ok_or(err!(ENOMEM, "the mapping cannot grow where it is"))?;
            // Large pages can be moved only to where they are aligned again.
            let suits_large_pages = region.backing.is_none() && bytes >= LARGE_PAGE_BYTES;
            let phase = if kept.end - kept.start >= LARGE_PAGE_BYTES { old.start % LARGE_PAGE_BYTES } else { 0 };
            let start = map.place(placement, bytes, suits_large_pages.then_some(phase))?;
            let counted = if keep_old { 0 } else { kept.end - kept.start };
            map.check_limits(&(start + counted..start + bytes), &region)?;
            drop(map);
            let distance = start.wrapping_sub(old.start);
            // Code is rewritten anew for its new place.
            let takes_objects = region.code().is_none() && !super::code::needs_stubs(&region);
            let how = Move { distance, takes_objects, is_eager: kept.end - kept.start <= EAGER_BYTES };
            if let Some(backing) = &mut region.backing {
                (backing.base, backing.code) = (backing.base.wrapping_add(distance), None);
            }
            layout.claim(0, &old)?;
            layout.claim(1, &(start..start + bytes))?;
            if !kept.end.is_multiple_of(LARGE_PAGE_BYTES) {
                layout.split(kept.end)?;
            }
            let misplaced = || {
                self.map.lock().tables.first_large(kept.clone()).filter(|_| !distance.is_multiple_of(LARGE_PAGE_BYTES))
            };
            core::iter::from_fn(misplaced).try_for_each(|address| layout.split(address))?;
            layout.replace(start..start + bytes, Some(region));
            self.in_steps(kept, |tables, rest| Ok(tables.relocate(rest, &|| self.map.is_contended(), &how)))?;
            if !keep_old {
                layout.replace(old, None);
            }
            start
        };
        drop(layout);
        if locked {
            _ = self.populate(start..start + bytes, false);
        }
        Ok(start)
    }
}
