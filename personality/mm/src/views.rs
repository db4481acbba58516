//! The reverse index of an object: which address spaces map which parts of it, and where.
//!
//! Views are ordered by their length, rounded up to a power of two, and then by their start. Those of one such class
//! that overlap a range all start close to it, so a search passes over no others.

use alloc::collections::BTreeMap;
use core::ops::Range;

use crate::Pages;
use crate::prelude::*;

/// Which of an object's pages an address space is to unmap.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Forget {
    /// None, but writing them through a shared mapping is to fault again.
    Writes,
    /// Those that have not been locked in memory.
    Unlocked,
    All,
    /// The private copies that have been made of them too.
    WithCopies,
}

/// An address space, as the objects that it maps know it.
pub trait Mapper: Send + Sync {
    /// Unmaps pages at `addresses`, where these still show `pages` with its first byte at `base`.
    fn forget_pages(&self, pages: &Pages, base: u64, addresses: Range<u64>, which: Forget);
}

/// One region's mapping of part of an object.
pub struct View<'a> {
    pub space: &'a Weak<dyn Mapper>,
    /// Where the object's first byte would be mapped.
    pub base: u64,
    pub offsets: Range<u64>,
    /// Whether it can change the object, now or after `mprotect`.
    pub may_write: bool,
}

/// Offsets are in pages.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    /// The class, above [`CLASS_SHIFT`], and the start.
    order: u64,
    space: usize,
    base: u64,
    end: u64,
}

const CLASS_SHIFT: u32 = 56;

impl View<'_> {
    fn key(&self) -> Key {
        let (start, end) = (self.offsets.start / PAGE_BYTES, self.offsets.end.div_ceil(PAGE_BYTES));
        let class = u64::from(end.saturating_sub(start).next_power_of_two().ilog2());
        Key { order: class << CLASS_SHIFT | start, space: self.space.as_ptr().addr(), base: self.base, end }
    }
}

#[derive(Default)]
struct Index {
    /// With how often each has been added and not removed.
    views: BTreeMap<Key, (Weak<dyn Mapper>, u32)>,
    writers: usize,
    searches: usize,
    /// Those that were removed during a search. They stay until it ends, because what has taken their place may be in a
    /// part of the index that the search has passed.
    removed: Vec<Key>,
}

/// Its lock comes after an address space's, and is held for one view at a time.
#[derive(Default)]
pub struct Views(Mutex<Option<Box<Index>>>);

impl Index {
    /// The first view from `*cursor` on that overlaps `pages`, or whether there may be one further on.
    fn next(&self, cursor: &mut Key, pages: &Range<u64>) -> Option<Option<(Key, Weak<dyn Mapper>)>> {
        let (&key, (space, _)) = self.views.range(*cursor..).next()?;
        let (class, start) = (key.order >> CLASS_SHIFT, key.order % (1 << CLASS_SHIFT));
        let lowest = (pages.start + 1).saturating_sub(1 << class);
        *cursor = match () {
            () if start < lowest => Key { order: class << CLASS_SHIFT | lowest, ..Key::default() },
            () if start >= pages.end => Key { order: (class + 1) << CLASS_SHIFT, ..Key::default() },
            () => Key { end: key.end + 1, ..key },
        };
        Some((start < pages.end && pages.start < key.end).then(|| (key, space.clone())))
    }

    fn remove_if_unused(&mut self, key: Key) {
        if let alloc::collections::btree_map::Entry::Occupied(view) = self.views.entry(key)
            && view.get().1 == 0
        {
            view.remove();
        }
    }
}

impl Views {
    pub fn add(&self, view: &View<'_>) {
        let mut index = self.0.lock();
        let index = index.get_or_insert_default();
        index.views.entry(view.key()).or_insert_with(|| (view.space.clone(), 0)).1 += 1;
        index.writers += usize::from(view.may_write);
    }

    pub fn remove(&self, view: &View<'_>) {
        self.change(|index| {
            index.writers -= usize::from(view.may_write);
            if let alloc::collections::btree_map::Entry::Occupied(mut known) = index.views.entry(view.key()) {
                known.get_mut().1 -= 1;
                match (known.get().1, index.searches) {
                    (0, 0) => drop(known.remove()),
                    (0, _) => index.removed.push(*known.key()),
                    _ => {}
                }
            }
        });
    }

    /// An object that nobody maps has no index.
    fn change<T>(&self, change: impl FnOnce(&mut Index) -> T) -> Option<T> {
        let mut place = self.0.lock();
        let result = place.as_deref_mut().map(change);
        place.take_if(|index| index.views.is_empty() && index.searches == 0);
        result
    }

    pub fn has_writer(&self) -> bool {
        self.0.lock().as_ref().is_some_and(|index| index.writers > 0)
    }

    /// Gives `visit` each space that maps part of `offsets`, with its view's base and the addresses of that part.
    pub fn search(&self, offsets: Range<u64>, mut visit: impl FnMut(&dyn Mapper, u64, Range<u64>)) {
        if self.change(|index| index.searches += 1).is_none() {
            return;
        }
        let (pages, mut cursor) = (offsets.start / PAGE_BYTES..offsets.end.div_ceil(PAGE_BYTES), Key::default());
        while let Some(found) = self.change(|index| index.next(&mut cursor, &pages)).flatten() {
            if let Some((key, space)) = found.and_then(|(key, space)| Some((key, space.upgrade()?))) {
                let part = [(key.order % (1 << CLASS_SHIFT)).max(pages.start), key.end.min(pages.end)];
                let [start, end] = part.map(|page| page.wrapping_mul(PAGE_BYTES).wrapping_add(key.base));
                visit(&*space, key.base, start..end);
            }
        }
        self.change(|index| index.searches -= 1);
        let tidy = |index: &mut Index| {
            let key = index.removed.pop_if(|_| index.searches == 0)?;
            index.removed.shrink_to(4 * index.removed.len());
            index.remove_if_unused(key);
            Some(())
        };
        while self.change(tidy).flatten().is_some() {}
    }
}
