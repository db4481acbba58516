//! Finding System V's objects of one kind, by id and by key.

use alloc::collections::BTreeMap;

use super::object::{INDEX_BITS, PRIVATE};
use super::{Kind, Object};
use crate::fs::May;
use crate::kernel;
use crate::prelude::*;

const IPC_CREAT: u32 = 0o1000;
const IPC_EXCL: u32 = 0o2000;
const UNKNOWN: Error = err!(EINVAL, "there is no such object");

pub struct Table<T> {
    by_index: RefCell<BTreeMap<i32, Rc<Object<T>>>>,
    by_key: RefCell<BTreeMap<i32, i32>>,
    next_id: Cell<i32>,
}

fn index_of(id: i32) -> i32 {
    id & ((1 << INDEX_BITS) - 1)
}

impl<T: Kind> Table<T> {
    pub(super) const fn new() -> Global<Self> {
        Global::new(Self {
            by_index: RefCell::new(BTreeMap::new()),
            by_key: RefCell::new(BTreeMap::new()),
            next_id: Cell::new(0),
        })
    }

    /// Only the place in the table is taken from `id`.
    pub fn at(&self, id: i32) -> Result<Rc<Object<T>>> {
        self.by_index.borrow().get(&index_of(id)).filter(|_| id >= 0).cloned().ok_or(UNKNOWN)
    }

    pub fn find(&self, id: i32) -> Result<Rc<Object<T>>> {
        Some(self.at(id)?).filter(|object| object.id == id).ok_or(UNKNOWN)
    }

    pub fn highest_index(&self) -> i32 {
        self.by_index.borrow().last_key_value().map_or(0, |(&index, _)| index)
    }

    pub(super) fn total(&self, amount: impl Fn(&T) -> u64) -> u64 {
        self.by_index.borrow().values().map(|object| amount(&object.body)).fold(0, u64::saturating_add)
    }

    /// The id of the object with `key`, if that `suits`, or else of one that `make` makes.
    pub(super) fn get(
        &self,
        thread: &Thread,
        (key, flags): (i32, u32),
        suits: impl FnOnce(&T) -> bool,
        make: impl FnOnce() -> Result<T>,
    ) -> Result<i32> {
        if let Some(&id) = self.by_key.borrow().get(&key) {
            let object = self.find(id)?;
            ensure!(flags & (IPC_CREAT | IPC_EXCL) != IPC_CREAT | IPC_EXCL, EEXIST, "the key is taken");
            ensure!(suits(&object.body), EINVAL, "the object with that key is smaller");
            return object.check(thread, May::from_bits_truncate(flags | flags >> 3 | flags >> 6)).map(|()| id);
        }
        ensure!(key == PRIVATE || flags & IPC_CREAT != 0, ENOENT, "no object has that key");
        kernel::ensure_heap_room()?;
        let (body, id) = (make()?, self.new_id()?);
        self.by_index.borrow_mut().insert(index_of(id), Object::new(thread, id, key, flags & 0o777, body));
        if key != PRIVATE {
            self.by_key.borrow_mut().insert(key, id);
        }
        Ok(id)
    }

    /// As on Linux, places are used in turn, and stay low so that `ipcs` has few to try.
    fn new_id(&self) -> Result<i32> {
        let by_index = self.by_index.borrow();
        ensure!(by_index.len() < T::MOST, ENOSPC, "there are too many objects of that kind");
        let places = (by_index.len() * 3 / 2).clamp(64, 1 << INDEX_BITS) as i32;
        loop {
            let id = self.next_id.get();
            let step = if index_of(id) + 1 < places { 1 } else { (1 << INDEX_BITS) - index_of(id) };
            self.next_id.set(id.checked_add(step).unwrap_or(0));
            if !by_index.contains_key(&index_of(id)) {
                return Ok(id);
            }
        }
    }

    pub(super) fn release_key(&self, object: &Object<T>) {
        let mut permissions = object.permissions.get();
        self.by_key.borrow_mut().remove(&core::mem::replace(&mut permissions.key, PRIVATE));
        object.permissions.set(permissions);
    }

    pub(super) fn remove(&self, object: &Object<T>) {
        self.release_key(object);
        self.by_index.borrow_mut().remove(&index_of(object.id));
        object.is_removed.set(true);
        object.queue.wake_all();
    }
}
