//! The free parts of a range of numbers, from which pieces are taken by best fit, at logarithmic cost.

use alloc::collections::{BTreeMap, BTreeSet};
use core::ops::Range;

#[derive(Default)]
pub struct Extents {
    /// By start, with the end. No two touch.
    ends: BTreeMap<u32, u32>,
    /// Each one's length and start.
    lengths: BTreeSet<(u32, u32)>,
}

impl Extents {
    pub fn take(&mut self, length: u32) -> Option<Range<u32>> {
        let &(found, start) = self.lengths.range((length, 0)..).next()?;
        self.remove(start..start + found);
        self.insert(start + length..start + found);
        Some(start..start + length)
    }

    /// No part of `range` may be free already.
    pub fn give(&mut self, mut range: Range<u32>) {
        if let Some(&end) = self.ends.get(&range.end) {
            self.remove(range.end..end);
            range.end = end;
        }
        if let Some((&start, &end)) = self.ends.range(..range.start).next_back().filter(|&(_, &end)| end == range.start)
        {
            self.remove(start..end);
            range.start = start;
        }
        self.insert(range);
    }

    /// The first free number from `number` on, with those that follow it.
    pub fn free_from(&self, number: u32) -> Option<Range<u32>> {
        let around = self.ends.range(..=number).next_back().filter(|&(_, &end)| end > number);
        around.or_else(|| self.ends.range(number..).next()).map(|(&start, &end)| start.max(number)..end)
    }

    pub fn iter(&self) -> impl Iterator<Item = Range<u32>> {
        self.ends.iter().map(|(&start, &end)| start..end)
    }

    fn insert(&mut self, range: Range<u32>) {
        if !range.is_empty() {
            self.ends.insert(range.start, range.end);
            self.lengths.insert((range.end - range.start, range.start));
        }
    }

    fn remove(&mut self, range: Range<u32>) {
        self.ends.remove(&range.start);
        self.lengths.remove(&(range.end - range.start, range.start));
    }
}
