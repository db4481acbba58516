//! Values on disjoint ranges of addresses. Equal neighbours are merged, and the gaps are kept so that finding room
//! does not walk over what is mapped.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::ops::Range;

#[derive(Clone)]
pub struct RangeMap<T> {
    /// By end, with the start.
    values: BTreeMap<u64, (u64, T)>,
    /// By start, with the end.
    gaps: BTreeMap<u64, u64>,
}

impl<T> Default for RangeMap<T> {
    fn default() -> Self {
        Self { values: BTreeMap::new(), gaps: BTreeMap::from([(0, u64::MAX)]) }
    }
}

impl<T: Clone + PartialEq> RangeMap<T> {
    pub fn count(&self) -> usize {
        self.values.len()
    }

    pub fn get(&self, address: u64) -> Option<(Range<u64>, &T)> {
        self.at_or_above(address).filter(|(range, _)| range.start <= address)
    }

    /// The range that holds `address`, or else the next one.
    pub fn at_or_above(&self, address: u64) -> Option<(Range<u64>, &T)> {
        let (&end, (start, value)) = self.values.range(address.checked_add(1)?..).next()?;
        Some((*start..end, value))
    }

    pub fn iter(&self) -> impl Iterator<Item = (Range<u64>, &T)> {
        self.values.iter().map(|(&end, (start, value))| (*start..end, value))
    }

    /// What lies in `range`, cut to it.
    pub fn within(&self, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, &T)> {
        let all = self.values.range(range.start.saturating_add(1)..);
        all.map(move |(&end, (start, value))| (range.start.max(*start)..range.end.min(end), value))
            .take_while(|(part, _)| !part.is_empty())
    }

    pub fn is_free(&self, range: Range<u64>) -> bool {
        self.within(range).next().is_none()
    }

    pub fn covers(&self, range: Range<u64>) -> bool {
        self.within(range.clone()).map(|(part, _)| part.end - part.start).sum::<u64>() == range.end - range.start
    }

    /// The highest place in `bounds` for `bytes` that start at a multiple of `alignment`, a power of two.
    pub fn highest_gap(&self, bounds: Range<u64>, bytes: u64, alignment: u64) -> Option<u64> {
        let gaps = self.gaps.range(..bounds.end).rev().take_while(|&(_, &end)| end > bounds.start);
        gaps.filter_map(|(&start, &end)| {
            let place = end.min(bounds.end).checked_sub(bytes)? & !(alignment - 1);
            (place >= start.max(bounds.start)).then_some(place)
        })
        .next()
    }

    /// Puts `value` on `range`, in place of whatever was there.
    pub fn insert(&mut self, range: Range<u64>, value: T) {
        if range.is_empty() {
            return;
        }
        self.remove(range.clone());
        let (&gap_start, &gap_end) = self.gaps.range(..=range.start).next_back().expect("the range was just freed");
        let Range { mut start, mut end } = range;
        if end < gap_end {
            self.gaps.insert(end, gap_end);
        } else if let Some((above, _)) = self.get(end).filter(|(_, other)| **other == value) {
            end = above.end;
        }
        if gap_start < start {
            self.gaps.insert(gap_start, start);
        } else {
            self.gaps.remove(&start);
            if self.values.get(&start).is_some_and(|(_, other)| *other == value) {
                start = self.values.remove(&start).map_or(start, |(below, _)| below);
            }
        }
        self.values.insert(end, (start, value));
    }

    /// Frees `range`, and returns the parts that were in it.
    pub fn remove(&mut self, range: Range<u64>) -> Vec<(Range<u64>, T)> {
        let mut removed = Vec::new();
        let mut next = range.start;
        while let Some((whole, _)) = self.at_or_above(next).filter(|(whole, _)| whole.start.max(next) < range.end) {
            let part = whole.start.max(range.start)..whole.end.min(range.end);
            let Some((_, value)) = self.values.remove(&whole.end) else { break };
            if whole.start < part.start {
                self.values.insert(part.start, (whole.start, value.clone()));
            }
            if part.end < whole.end {
                self.values.insert(whole.end, (part.end, value.clone()));
            }
            let gap_end = self.gaps.remove(&part.end).unwrap_or(part.end);
            match self.gaps.range_mut(..part.start).next_back() {
                Some((_, end)) if *end == part.start => *end = gap_end,
                _ => drop(self.gaps.insert(part.start, gap_end)),
            }
            next = part.end;
            removed.push((part, value));
        }
        removed
    }

    /// Changes the values in `range`, and only there.
    pub fn update(&mut self, range: Range<u64>, mut change: impl FnMut(&Range<u64>, &mut T)) {
        let mut next = range.start;
        loop {
            let Some((part, old)) = self.within(next..range.end).next() else { return };
            let mut value = old.clone();
            change(&part, &mut value);
            next = part.end;
            if value != *old {
                self.insert(part, value);
            }
        }
    }
}
