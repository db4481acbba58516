//! Names that directories on a device have lately been found to lack, as in a search along `PATH`.
//!
//! The table has a fixed size, and a new name takes the place of any other with its hash. A directory's names are filed
//! under its *stamp*, which no other has had, and which it gives up when it is changed.

use crate::children::{Name, hash_from};
use crate::prelude::*;

const PLACES: usize = 1024;

/// It is empty until it is first needed.
static TABLE: Mutex<Vec<Option<(Stamp, Name)>>> = Mutex::new(Vec::new());

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Stamp(u64);

impl Stamp {
    pub fn new() -> Self {
        static COUNT: Atomic<u64> = Atomic::zero();
        Self(COUNT.add(1))
    }

    fn place(self, name: &[u8]) -> usize {
        (hash_from(self.0, name).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - PLACES.ilog2())) as usize
    }

    pub fn lacks(self, name: &[u8]) -> bool {
        matches!(TABLE.lock().get(self.place(name)), Some(Some((stamp, known))) if *stamp == self && **known == *name)
    }

    pub fn note_absent(self, name: &[u8]) {
        let mut table = TABLE.lock();
        if table.is_empty() {
            table.resize(PLACES, None);
        }
        table[self.place(name)] = Some((self, name.into()));
    }
}
