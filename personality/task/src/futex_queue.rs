//! Those who wait on words of memory, in the order in which they are to be woken.
//!
//! A queue mostly has one waiter at most, which takes no memory. The others go to a tree, so that no crowd makes any
//! step more than logarithmic.

use alloc::collections::BTreeMap;

/// Names a word: an address space and an address, or shared pages and an offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(pub usize, pub u64);

/// A word, and then what orders its waiters: real-time priority, highest first, and then age.
pub type Place = (Key, u64);

pub struct Queue<T> {
    one: Option<(Place, T)>,
    others: BTreeMap<Place, T>,
    arrivals: u64,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Queue<T> {
    pub const fn new() -> Self {
        Self { one: None, others: BTreeMap::new(), arrivals: 0 }
    }

    /// Puts it last among those of its priority.
    #[inline(always)]
    pub fn push(&mut self, key: Key, priority: u8, waiter: T) -> Place {
        self.arrivals += 1;
        let place = (key, u64::from(!priority) << 56 | self.arrivals);
        match self.one {
            None => self.one = Some((place, waiter)),
            Some(_) => self.insert_other(place, waiter),
        }
        place
    }

    #[inline(never)]
    fn insert_other(&mut self, place: Place, waiter: T) {
        self.others.insert(place, waiter);
    }

    #[inline(always)]
    pub fn remove(&mut self, place: Place) -> Option<T> {
        match self.one.take_if(|(known, _)| *known == place) {
            Some((_, waiter)) => Some(waiter),
            None => self.remove_other(place),
        }
    }

    #[inline(never)]
    fn remove_other(&mut self, place: Place) -> Option<T> {
        let waiter = self.others.remove(&place);
        // An empty tree would keep a node.
        if self.others.is_empty() {
            self.others.clear();
        }
        waiter
    }

    /// Takes out its only waiter, if that is on `key` and `is_wanted`.
    #[inline(always)]
    pub fn take_only(&mut self, key: Key, is_wanted: impl FnOnce(&T) -> bool) -> Option<T> {
        let only = self.one.take_if(|(place, waiter)| place.0 == key && self.others.is_empty() && is_wanted(waiter));
        only.map(|(_, waiter)| waiter)
    }

    /// The first of those on `key` whose order is at least `from`.
    #[inline(always)]
    pub fn first(&self, key: Key, from: u64) -> Option<(Place, &T)> {
        let one = self.one.as_ref().filter(|(place, _)| place.0 == key && place.1 >= from);
        let one = one.map(|(place, waiter)| (*place, waiter));
        if self.others.is_empty() { one } else { self.first_with_others(key, from, one) }
    }

    #[inline(never)]
    fn first_with_others<'a>(&'a self, key: Key, from: u64, one: Option<(Place, &'a T)>) -> Option<(Place, &'a T)> {
        let other = self.others.range((key, from)..).next().filter(|(place, _)| place.0 == key);
        other.map(|(&place, waiter)| (place, waiter)).into_iter().chain(one).min_by_key(|(place, _)| place.1)
    }
}
