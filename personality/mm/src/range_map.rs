//! Values on disjoint ranges of addresses. Equal neighbours are merged.

use alloc::vec::Vec;
use core::ops::Range;

use crate::range_tree::RangeTree;

/// Follows the entries of a map as they come and go.
///
/// When an entry is split, merged or changed, the new ones are added before the old are removed. So an address that
/// stays in the map is never missing from the tally.
pub trait Tally<T> {
    fn add(&mut self, range: &Range<u64>, value: &T);

    fn remove(&mut self, range: &Range<u64>, value: &T);
}

impl<T> Tally<T> for () {
    fn add(&mut self, _: &Range<u64>, _: &T) {}

    fn remove(&mut self, _: &Range<u64>, _: &T) {}
}

pub struct RangeMap<T, W = ()> {
    tree: RangeTree<T>,
    count: usize,
    pub tally: W,
}

impl<T: Clone + PartialEq> Default for RangeMap<T> {
    fn default() -> Self {
        Self::new(())
    }
}

impl<T: Clone + PartialEq, W: Tally<T>> RangeMap<T, W> {
    pub fn new(tally: W) -> Self {
        Self { tree: RangeTree::default(), count: 0, tally }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn get(&self, address: u64) -> Option<(Range<u64>, &T)> {
        self.at_or_above(address).filter(|(range, _)| range.start <= address)
    }

    /// The range that holds `address`, or else the next one.
    #[inline]
    pub fn at_or_above(&self, address: u64) -> Option<(Range<u64>, &T)> {
        self.tree.at_or_above(address).map(|node| (node.range.clone(), &node.value))
    }

    /// What lies in `range`, cut to it.
    #[inline]
    pub fn within(&self, mut range: Range<u64>) -> impl Iterator<Item = (Range<u64>, &T)> {
        core::iter::from_fn(move || {
            let (whole, value) = (!range.is_empty()).then(|| self.at_or_above(range.start))??;
            let part = whole.start.max(range.start)..whole.end.min(range.end);
            range.start = whole.end;
            (!part.is_empty()).then_some((part, value))
        })
    }

    pub fn is_free(&self, range: Range<u64>) -> bool {
        self.within(range).next().is_none()
    }

    pub fn covers(&self, range: Range<u64>) -> bool {
        self.within(range.clone()).map(|(part, _)| part.end - part.start).sum::<u64>() == range.end - range.start
    }

    /// The highest start in `bounds` of `bytes` that are free.
    pub fn highest_gap(&self, bounds: Range<u64>, bytes: u64) -> Option<u64> {
        self.tree.highest_gap(bounds, bytes)
    }

    /// Puts `value` on `range`, in place of whatever was there.
    pub fn insert(&mut self, range: Range<u64>, value: T) {
        if range.is_empty() {
            return;
        }
        let equal = |address: u64| self.get(address).filter(|(_, other)| **other == value).map(|(whole, _)| whole);
        let (below, above) = (range.start.checked_sub(1).and_then(equal), equal(range.end));
        let start = below.as_ref().map_or(range.start, |below| below.start);
        let merged = start..above.as_ref().map_or(range.end, |above| above.end);
        self.tally.add(&merged, &value);
        // One of the entries that it takes the place of lends it its node.
        let first = self.at_or_above(merged.start).map(|(whole, _)| whole);
        let reused = below.or(above).or(first.filter(|whole| *whole == range));
        let Some(reused) = reused else {
            self.clear(range);
            self.count += 1;
            return self.tree.insert(merged, value);
        };
        self.clear(merged.start..reused.start);
        self.clear(reused.end..merged.end);
        if reused != merged {
            self.tree.resize(reused.start, merged.clone());
        }
        if let Some(place) = self.tree.value_mut(merged.start) {
            self.tally.remove(&reused, &core::mem::replace(place, value));
        }
    }

    /// Changes the values in `range`, and only there.
    pub fn update(&mut self, mut range: Range<u64>, mut change: impl FnMut(&Range<u64>, &mut T)) {
        loop {
            let Some((part, old)) = self.within(range.clone()).next() else { return };
            let mut value = old.clone();
            change(&part, &mut value);
            range.start = part.end;
            if value != *old {
                self.insert(part, value);
            }
        }
    }

    /// Frees `range`, and returns the parts that were in it.
    pub fn remove(&mut self, range: Range<u64>) -> Vec<(Range<u64>, T)> {
        core::iter::from_fn(|| self.remove_first(range.clone())).collect()
    }

    #[inline]
    pub fn clear(&mut self, mut range: Range<u64>) {
        while let Some((part, _)) = (!range.is_empty()).then(|| self.remove_first(range.clone())).flatten() {
            range.start = part.end;
        }
    }

    /// Frees the first part of `range` that has a value, and returns it.
    pub fn remove_first(&mut self, range: Range<u64>) -> Option<(Range<u64>, T)> {
        let (whole, value) = self.at_or_above(range.start)?;
        let part = Some(whole.start.max(range.start)..whole.end.min(range.end)).filter(|part| !part.is_empty())?;
        let value = if part == whole {
            self.count -= 1;
            self.tree.remove(whole.start)
        } else {
            let value = value.clone();
            let left = [whole.start..part.start, part.end..whole.end];
            for (index, rest) in left.into_iter().filter(|rest| !rest.is_empty()).enumerate() {
                self.tally.add(&rest, &value);
                if index == 0 {
                    self.tree.resize(whole.start, rest);
                } else {
                    self.count += 1;
                    self.tree.insert(rest, value.clone());
                }
            }
            value
        };
        self.tally.remove(&whole, &value);
        Some((part, value))
    }

    /// Takes every entry off the tally, for a map that is about to be dropped.
    pub fn withdraw(&mut self) {
        let tree = core::mem::take(&mut self.tree);
        self.count = 0;
        let nodes = core::iter::successors(tree.at_or_above(0), |node| tree.at_or_above(node.range.end));
        nodes.for_each(|node| self.tally.remove(&node.range, &node.value));
    }
}
