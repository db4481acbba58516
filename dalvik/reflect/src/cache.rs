//! Remembers what was made for an index in a DEX file.

use hashbrown::HashMap;
use quoll_os::Mutex;
use quoll_vm::Result;

/// The key is the address of the pool or the class that the index belongs to, and the index.
pub struct Cache<V>(Mutex<Option<HashMap<(usize, u32), V>>>);

impl<V: Copy> Cache<V> {
    pub const fn new() -> Self {
        Self(Mutex::new(None))
    }

    /// `make` can run Java code, so no lock is held meanwhile. If threads race, all get what the first one made.
    pub fn get_or_make<T>(&self, owner: &'static T, index: u32, make: impl FnOnce() -> Result<V>) -> Result<V> {
        let key = (core::ptr::from_ref(owner).addr(), index);
        let known = self.0.lock().as_ref().and_then(|map| map.get(&key).copied());
        known.map_or_else(|| make().map(|made| *self.0.lock().get_or_insert_default().entry(key).or_insert(made)), Ok)
    }
}
