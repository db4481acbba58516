//! Growing and moving a mapping.

use core::ops::Range;

use quoll_protocol::gate::USER_TOP;

use super::{AddressSpace, Flags, Placement};
use crate::prelude::*;

impl AddressSpace {
    /// Makes the mapping on `old` take `bytes`: in place if it can, or else at `placement` if there is one.
    ///
    /// With `keep_old`, or if `old` is empty, the old addresses stay mapped.
    pub fn remap(&self, old: Range<u64>, bytes: u64, placement: Option<Placement>, keep_old: bool) -> Result<u64> {
        let (whole, mut region) = self.region_at(old.start).ok_or(err!(EFAULT, "nothing is mapped there"))?;
        let kept = old.start..old.end.min(old.start.saturating_add(bytes));
        let must_move = keep_old || matches!(placement, Some(Placement::Replacing(_)));
        if !must_move && bytes <= old.end - old.start {
            return self.unmap(kept.end..old.end).map(|()| old.start);
        }
        ensure!(kept.end <= whole.end, EFAULT, "the range is not within one mapping");
        ensure!(!old.is_empty() || region.is_shared(), EINVAL, "only a shared mapping can be duplicated");
        let locked = region.flags.contains(Flags::LOCKED);

        let mut map = self.map.borrow_mut();
        let growth = old.end..old.start.saturating_add(bytes);
        let mut released = Vec::new();
        let start = if !must_move && !old.is_empty() && growth.end <= USER_TOP && map.regions.is_free(growth.clone()) {
            map.check_limits(&growth, &region)?;
            map.regions.insert(growth, region);
            old.start
        } else {
            let placement = placement.ok_or(err!(ENOMEM, "the mapping cannot grow where it is"))?;
            let start = map.place(placement, bytes, region.backing.is_none())?;
            let counted = if keep_old { 0 } else { kept.end - kept.start };
            map.check_limits(&(start + counted..start + bytes), &region)?;
            if let Some(backing) = &mut region.backing {
                backing.base = backing.base.wrapping_add(start.wrapping_sub(old.start));
                backing.code = None;
            }
            map.tables.split_ends(&kept)?;
            map.tables.split_ends(&old)?;
            released = map.replace(start..start + bytes, Some(region))?;
            if let Err(error) = map.tables.relocate(kept, start) {
                map.replace(start..start + bytes, None)?;
                return Err(error);
            }
            if !keep_old {
                released.extend(map.replace(old, None)?);
            }
            start
        };
        drop(map);
        drop(released);
        if locked {
            _ = self.populate(start..start + bytes, false);
        }
        Ok(start)
    }
}
