//! All waiters, in the order of their places.
//!
//! A word mostly has one waiter at most, which a table finds in constant time. Those that meet there go to a tree, so
//! that no crowd makes any step more than logarithmic.

use alloc::collections::BTreeMap;

use super::{Key, Place, Waiter};
use crate::prelude::*;

const BUCKET_BITS: u32 = 8;

struct Bucket {
    one: Cell<Option<(Place, Waiter)>>,
    /// How many more are in the tree.
    others: Cell<usize>,
}

static BUCKETS: Global<[Bucket; 1 << BUCKET_BITS]> =
    Global::new([const { Bucket { one: Cell::new(None), others: Cell::new(0) } }; _]);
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
    match bucket.one.get() {
        None => bucket.one.set(Some((place, waiter))),
        Some(_) => insert_other(bucket, place, waiter),
    }
}

#[inline(never)]
fn insert_other(bucket: &Bucket, place: Place, waiter: Waiter) {
    bucket.others.update(|count| count + 1);
    OTHERS.borrow_mut().insert(place, waiter);
}

#[inline(always)]
pub(super) fn remove(place: Place) {
    let bucket = bucket(place.0);
    match bucket.one.get() {
        // No two places have the same order.
        Some(((_, order), _)) if order == place.1 => bucket.one.set(None),
        _ => remove_other(bucket, place),
    }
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
    let one = bucket.one.get().filter(|(place, _)| place.0 == key && place.1 >= from);
    if bucket.others.get() == 0 { one } else { first_among_others(key, from, one) }
}

#[inline(never)]
fn first_among_others(key: Key, from: u64, one: Option<(Place, Waiter)>) -> Option<(Place, Waiter)> {
    let others = OTHERS.borrow();
    let other = others.range((key, from)..).next().filter(|(place, _)| place.0 == key);
    other.map(|(&place, &waiter)| (place, waiter)).into_iter().chain(one).min_by_key(|(place, _)| place.1)
}
