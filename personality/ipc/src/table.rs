//! Finding System V's objects of one kind, by id and by key.

use crate::prelude::*;
use alloc::collections::BTreeMap;

use super::object::{INDEX_BITS, PRIVATE};
use super::{Kind, Object};

const IPC_CREAT: u32 = 0o1000;
const IPC_EXCL: u32 = 0o2000;
const UNKNOWN: Error = err!(EINVAL, "there is no such object");

struct Entries<T> {
    by_index: BTreeMap<i32, Arc<Object<T>>>,
    by_key: BTreeMap<i32, Arc<Object<T>>>,
    next_id: i32,
    /// The last that was found, which is mostly the next too.
    recent: Option<Arc<Object<T>>>,
}

/// Its lock is taken before an object's.
pub struct Table<T>(Mutex<Entries<T>>);

fn index_of(id: i32) -> i32 {
    id & ((1 << INDEX_BITS) - 1)
}

impl<T: Kind> Entries<T> {
    /// As on Linux, places are used in turn, and stay low so that `ipcs` has few to try.
    fn new_id(&mut self) -> Result<i32> {
        ensure!(self.by_index.len() < T::MOST, ENOSPC, "there are too many objects of that kind");
        let places = (self.by_index.len() * 3 / 2).clamp(64, 1 << INDEX_BITS) as i32;
        loop {
            let id = self.next_id;
            let step = if index_of(id) + 1 < places { 1 } else { (1 << INDEX_BITS) - index_of(id) };
            self.next_id = id.checked_add(step).unwrap_or(0);
            if !self.by_index.contains_key(&index_of(id)) {
                return Ok(id);
            }
        }
    }
}

impl<T: Kind> Table<T> {
    pub(super) const fn new() -> Self {
        Self(Mutex::new(Entries { by_index: BTreeMap::new(), by_key: BTreeMap::new(), next_id: 0, recent: None }))
    }

    /// Only the place in the table is taken from `id`.
    pub fn at(&self, id: i32) -> Result<Arc<Object<T>>> {
        self.0.lock().by_index.get(&index_of(id)).filter(|_| id >= 0).cloned().ok_or(UNKNOWN)
    }

    pub fn find(&self, id: i32) -> Result<Arc<Object<T>>> {
        let mut entries = self.0.lock();
        if entries.recent.as_ref().is_none_or(|object| object.id != id) {
            entries.recent = entries.by_index.get(&index_of(id)).filter(|object| object.id == id).cloned();
        }
        entries.recent.clone().ok_or(UNKNOWN)
    }

    pub(super) fn count(&self) -> usize {
        self.0.lock().by_index.len()
    }

    pub fn highest_index(&self) -> i32 {
        self.0.lock().by_index.last_key_value().map_or(0, |(&index, _)| index)
    }

    pub(super) fn total(&self, amount: impl Fn(&T) -> u64) -> u64 {
        let from = |index: i32| self.0.lock().by_index.range(index..).next().map(|(_, object)| object.clone());
        let all = core::iter::successors(from(0), |object| from(index_of(object.id) + 1));
        all.map(|object| amount(&object.body)).fold(0, u64::saturating_add)
    }

    /// The id of the object with `key`, if that `suits`, or else of one that `make` makes.
    pub(super) fn get(
        &self,
        thread: &Current,
        (key, flags): (i32, u32),
        suits: impl FnOnce(&T) -> bool,
        make: impl Fn() -> Result<T>,
    ) -> Result<i32> {
        let object = loop {
            if let Some(object) = self.0.lock().by_key.get(&key) {
                break object.clone();
            }
            ensure!(key == PRIVATE || flags & IPC_CREAT != 0, ENOENT, "no object has that key");
            sys::ensure_ipc_room()?;
            let body = make()?;
            let mut entries = self.0.lock();
            // Another thread may have made one with this key meanwhile.
            if !entries.by_key.contains_key(&key) {
                let object = Object::new(thread, entries.new_id()?, key, flags & 0o777, body);
                entries.by_index.insert(index_of(object.id), object.clone());
                entries.by_key.extend((key != PRIVATE).then(|| (key, object.clone())));
                return Ok(object.id);
            }
        };
        ensure!(flags & (IPC_CREAT | IPC_EXCL) != IPC_CREAT | IPC_EXCL, EEXIST, "the key is taken");
        ensure!(suits(&object.body), EINVAL, "the object with that key is smaller");
        object.check(thread, May::from_bits_truncate(flags | flags >> 3 | flags >> 6)).map(|()| object.id)
    }

    pub(super) fn release_key(&self, object: &Object<T>) {
        let mut entries = self.0.lock();
        entries.by_key.remove(&core::mem::replace(&mut object.permissions.lock().key, PRIVATE));
    }

    pub(super) fn remove(&self, object: &Object<T>) {
        if !object.is_removed.replace(true) {
            self.release_key(object);
            let mut entries = self.0.lock();
            entries.by_index.remove(&index_of(object.id));
            entries.recent = None;
            drop(entries);
            object.queue.wake_all();
        }
    }
}
