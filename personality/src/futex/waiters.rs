//! All waiters, in the order of their places.
//!
//! A word mostly has one waiter at most, which a table finds in constant time. Those that meet there go to a tree, so
//! that no crowd makes any step more than logarithmic.

use alloc::collections::BTreeMap;

use super::{Key, Place, Purpose, Waiter};
use crate::call::Sleeper;
use crate::prelude::*;

const BUCKET_BITS: u32 = 8;

struct Bucket {
    /// No place has the order 0, which marks the bucket as empty.
    order: Cell<u64>,
    key: Cell<Key>,
    sleeper: Cell<Sleeper>,
    purpose: Cell<Purpose>,
    /// How many more are in the tree.
    others: Cell<usize>,
}

impl Bucket {
    const fn new() -> Self {
        Self {
            order: Cell::new(0),
            key: Cell::new(Key(0, 0)),
            sleeper: Cell::new(Sleeper::NOBODY),
            purpose: Cell::new(Purpose::Wake { bits: 0, result: 0 }),
            others: Cell::new(0),
        }
    }

    #[inline(always)]
    fn find(&self, key: Key, from: u64) -> Option<(Place, Waiter)> {
        let (order, waiter) = (self.order.get(), Waiter { sleeper: self.sleeper.get(), purpose: self.purpose.get() });
        (order != 0 && order >= from && self.key.get() == key).then_some(((key, order), waiter))
    }
}

static BUCKETS: Global<[Bucket; 1 << BUCKET_BITS]> = Global::new([const { Bucket::new() }; _]);
static OTHERS: Global<RefCell<BTreeMap<Place, Waiter>>> = Global::new(RefCell::new(BTreeMap::new()));

#[inline(always)]
fn bucket(key: Key) -> &'static Bucket {
    /// 2^64 over the golden ratio.
    const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
    &BUCKETS[((key.0 as u64 ^ key.1).wrapping_mul(MIXER) >> (u64::BITS - BUCKET_BITS)) as usize]
}

#[inline(always)]
pub(super) fn insert(place: Place, waiter: Waiter) {
    let bucket = bucket(place.0);
    if bucket.order.get() != 0 {
        return insert_other(bucket, place, waiter);
    }
    bucket.key.set(place.0);
    bucket.order.set(place.1);
    bucket.sleeper.set(waiter.sleeper);
    bucket.purpose.set(waiter.purpose);
}

#[inline(never)]
fn insert_other(bucket: &Bucket, place: Place, waiter: Waiter) {
    bucket.others.update(|count| count + 1);
    OTHERS.borrow_mut().insert(place, waiter);
}

#[inline(always)]
pub(super) fn remove(place: Place) {
    let bucket = bucket(place.0);
    // No two places have the same order.
    if bucket.order.get() == place.1 { bucket.order.set(0) } else { remove_other(bucket, place) }
}

#[inline(never)]
fn remove_other(bucket: &Bucket, place: Place) {
    OTHERS.borrow_mut().remove(&place).inspect(|_| bucket.others.update(|count| count - 1));
}

pub(super) fn get(place: Place) -> Option<Waiter> {
    first(place.0, place.1).filter(|(found, _)| *found == place).map(|(_, waiter)| waiter)
}

/// The first of those on `key` whose order is at least `from`.
#[inline(always)]
pub(super) fn first(key: Key, from: u64) -> Option<(Place, Waiter)> {
    let bucket = bucket(key);
    if bucket.others.get() == 0 { bucket.find(key, from) } else { first_among_others(bucket, key, from) }
}

#[inline(never)]
fn first_among_others(bucket: &Bucket, key: Key, from: u64) -> Option<(Place, Waiter)> {
    let others = OTHERS.borrow();
    let other = others.range((key, from)..).next().filter(|(place, _)| place.0 == key);
    other
        .map(|(&place, &waiter)| (place, waiter))
        .into_iter()
        .chain(bucket.find(key, from))
        .min_by_key(|(place, _)| place.1)
}
