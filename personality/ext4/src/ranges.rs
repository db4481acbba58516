//! A set of block numbers, kept as ranges.

use alloc::collections::BTreeMap;

use crate::prelude::*;

/// The start of each range, by its end. No two touch.
#[derive(Default)]
pub struct RangeSet(BTreeMap<u64, u64>);

impl RangeSet {
    /// The range that holds `number`, or else the next one.
    pub fn at_or_after(&self, number: u64) -> Option<Range<u64>> {
        self.0.range(number + 1..).next().map(|(&end, &start)| start..end)
    }

    pub fn overlaps(&self, range: &Range<u64>) -> bool {
        self.at_or_after(range.start).is_some_and(|next| next.start < range.end)
    }

    /// The parts of `range` that are in the set.
    pub fn within(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let parts =
            self.0.range(range.start + 1..).map(move |(&end, &start)| start.max(range.start)..end.min(range.end));
        parts.take_while(|part| !part.is_empty())
    }

    /// None of it may be in the set yet.
    pub fn insert(&mut self, range: Range<u64>) {
        if range.is_empty() {
            return;
        }
        let start = self.0.remove(&range.start).unwrap_or(range.start);
        match self.0.range_mut(range.end + 1..).next() {
            Some((_, next_start)) if *next_start == range.end => *next_start = start,
            _ => _ = self.0.insert(range.end, start),
        }
    }

    /// All of it must be in the set.
    pub fn remove(&mut self, range: Range<u64>) {
        let Some(whole) = self.at_or_after(range.start) else { return };
        if range.end < whole.end {
            self.0.insert(whole.end, range.end);
        } else {
            self.0.remove(&whole.end);
        }
        if whole.start < range.start {
            self.0.insert(range.start, whole.start);
        }
    }

    pub fn count(&self) -> u64 {
        self.0.iter().map(|(end, start)| end - start).sum()
    }
}

#[test]
fn ranges_merge_and_split() {
    let mut set = RangeSet::default();
    [10..20, 30..40, 20..30, 50..51].into_iter().for_each(|range| set.insert(range));
    assert_eq!(set.within(0..100).collect::<Vec<_>>(), [10..40, 50..51]);
    set.remove(15..35);
    set.remove(50..51);
    assert_eq!(set.within(12..38).collect::<Vec<_>>(), [12..15, 35..38]);
    assert!(set.overlaps(&(14..16)) && !set.overlaps(&(15..35)) && set.count() == 10);
}
