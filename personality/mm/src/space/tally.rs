//! What is kept in step with the regions of a space, so that nothing has to go through them all.

use alloc::collections::BTreeMap;
use core::ops::Range;

use quoll_protocol::gate::USER_TOP;

use super::code::StubsKey;
use super::{Backing, Flags, Region};
use crate::Access;
use crate::prelude::*;
use crate::range_map::Tally;
use crate::views::{Mapper, View};

/// The bytes of all regions, and of some kinds of them.
#[derive(Clone, Copy, Default)]
pub struct Sizes {
    pub mapped: u64,
    pub locked: u64,
    pub code: u64,
    pub data: u64,
    pub stack: u64,
}

impl Sizes {
    /// `bytes` wraps to take a region off.
    #[inline(always)]
    fn count(&mut self, region: &Region, bytes: u64) {
        let add = |total: &mut u64, counts: bool| *total = total.wrapping_add(if counts { bytes } else { 0 });
        add(&mut self.mapped, true);
        add(&mut self.locked, region.flags.contains(Flags::LOCKED));
        add(&mut self.code, region.access.contains(Access::EXECUTE));
        add(&mut self.data, region.is_data());
        add(&mut self.stack, region.flags.contains(Flags::GROWS_DOWN));
    }
}

/// It also tells objects where they are mapped.
pub(super) struct Summary {
    space: Weak<dyn Mapper>,
    pub sizes: Sizes,
    /// The starts of the regions that branch to each set of stubs, with how often each has been added and not removed.
    stub_users: BTreeMap<(StubsKey, u64), u8>,
}

impl Summary {
    pub fn new(space: Weak<dyn Mapper>) -> Self {
        Self { space, sizes: Sizes::default(), stub_users: BTreeMap::new() }
    }

    /// The start of a region that branches to these stubs.
    pub fn user_of_stubs(&self, key: StubsKey) -> Option<u64> {
        self.stub_users.range((key, 0)..(key, u64::MAX)).next().map(|(&(_, start), _)| start)
    }

    #[inline(never)]
    fn note_backing(&mut self, range: &Range<u64>, flags: Flags, backing: &Backing, is_added: bool) {
        // The gate's pages are never taken away.
        if range.start >= USER_TOP {
            return;
        }
        let offsets = backing.offset_of(range.start)..backing.offset_of(range.end);
        let may_write = flags & (Flags::SHARED | Flags::NEVER_WRITABLE) == Flags::SHARED;
        let view = View { space: &self.space, base: backing.base, offsets, may_write };
        if is_added {
            backing.pages.views.add(&view)
        } else {
            backing.pages.views.remove(&view)
        }
        if let Some(key) = backing.code.as_ref().and_then(|code| code.stubs_key(backing.base)) {
            let count = self.stub_users.entry((key, range.start)).or_default();
            *count = if is_added { *count + 1 } else { *count - 1 };
            if *count == 0 {
                self.stub_users.remove(&(key, range.start));
            }
        }
    }
}

impl Tally<Region> for Summary {
    #[inline]
    fn add(&mut self, range: &Range<u64>, region: &Region) {
        self.sizes.count(region, range.end - range.start);
        region.backing.iter().for_each(|backing| self.note_backing(range, region.flags, backing, true));
    }

    #[inline]
    fn remove(&mut self, range: &Range<u64>, region: &Region) {
        self.sizes.count(region, range.start.wrapping_sub(range.end));
        region.backing.iter().for_each(|backing| self.note_backing(range, region.flags, backing, false));
    }
}
