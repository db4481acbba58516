//! The entries that the name cache has for one directory.
//!
//! They are in trees, because a hash table would now and then have to be made anew, and keep others waiting meanwhile.

use alloc::collections::BTreeMap;
use alloc::collections::btree_map::Entry;

use crate::Dentry;
use crate::absent::Stamp;
use crate::prelude::*;

/// The positions below this are those of `.` and `..`.
pub const FIRST_POSITION: u64 = 2;

pub type Name = Arc<[u8]>;

#[derive(Clone)]
pub struct Child {
    pub name: Name,
    pub dentry: Arc<Dentry>,
    /// It keeps its position, so a listing neither repeats nor skips those that stay while it is read.
    pub position: u64,
}

#[derive(Default)]
pub struct Children {
    by_hash: BTreeMap<u64, Child>,
    /// Those whose hash another had already.
    colliding: BTreeMap<Name, Child>,
    /// Each one's name.
    by_position: BTreeMap<u64, Name>,
    /// How many there have ever been.
    arrivals: u64,
    /// How often the directory has been changed, as opposed to the cache.
    pub changes: u64,
    pub stamp: Option<Stamp>,
}

/// FNV-1a, over eight bytes at a time while there are so many.
#[inline]
pub fn hash_from(seed: u64, name: &[u8]) -> u64 {
    let mix = |hash: u64, part: u64| (hash ^ part).wrapping_mul(0x100_0000_01b3);
    let (words, rest) = name.as_chunks();
    let hash = words.iter().fold(seed, |hash, &word| mix(hash, u64::from_le_bytes(word)).rotate_left(29));
    rest.iter().fold(hash, |hash, &byte| mix(hash, byte.into()))
}

/// The library's comparison takes several instructions more for each byte.
#[inline(always)]
fn is_same(one: &[u8], other: &[u8]) -> bool {
    let ((words, rest), (other_words, other_rest)) = (one.as_chunks(), other.as_chunks());
    one.len() == other.len()
        && words.iter().zip(other_words).all(|(&one, &other)| u64::from_ne_bytes(one) == u64::from_ne_bytes(other))
        && rest.iter().zip(other_rest).all(|(one, other)| one == other)
}

#[inline]
fn hash(name: &[u8]) -> u64 {
    hash_from(0xcbf2_9ce4_8422_2325, name)
}

impl Children {
    #[inline]
    pub fn note_change(&mut self) {
        (self.changes, self.stamp) = (self.changes + 1, None);
    }

    #[inline]
    pub fn get(&self, name: &[u8]) -> Option<&Child> {
        self.by_hash.get(&hash(name)).filter(|child| is_same(&child.name, name)).or_else(|| self.colliding.get(name))
    }

    /// The name must be free.
    pub fn insert(&mut self, name: Name, dentry: Arc<Dentry>) {
        let child = Child { name: name.clone(), dentry, position: FIRST_POSITION + self.arrivals };
        self.arrivals += 1;
        self.by_position.insert(child.position, name);
        match self.by_hash.entry(hash(&child.name)) {
            Entry::Vacant(place) => _ = place.insert(child),
            Entry::Occupied(_) => _ = self.colliding.insert(child.name.clone(), child),
        }
    }

    pub fn remove(&mut self, name: &[u8]) -> Option<Arc<Dentry>> {
        let child = match self.by_hash.entry(hash(name)) {
            Entry::Occupied(known) if is_same(&known.get().name, name) => known.remove(),
            _ => self.colliding.remove(name)?,
        };
        self.by_position.remove(&child.position);
        Some(child.dentry)
    }

    /// The first from `position` on.
    pub fn at_or_after(&self, position: u64) -> Option<&Child> {
        self.get(self.by_position.range(position..).next()?.1)
    }
}
