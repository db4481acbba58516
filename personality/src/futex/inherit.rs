//! Locks whose owner runs at the priority of the most urgent thread that waits for it.

use alloc::collections::BTreeMap;

use linux::{FUTEX_OWNER_DIED, FUTEX_TID_MASK, FUTEX_WAITERS};

use super::{Futex, Key, Purpose, Waiter, enqueue, first, leave, release, waiters};
use crate::prelude::*;
use crate::process;
use crate::time::Deadline;

/// How long a chain of owners that wait for other locks is followed.
const MAX_CHAIN: usize = 64;

/// The owners of the locks that have waiters.
static OWNERS: Global<RefCell<BTreeMap<Key, Weak<Thread>>>> = Global::new(RefCell::new(BTreeMap::new()));

fn owner_of(key: Key) -> Option<Rc<Thread>> {
    OWNERS.borrow().get(&key)?.upgrade()
}

fn set_owner(key: Key, owner: Option<&Thread>) {
    let old = OWNERS.borrow_mut().remove(&key);
    if let Some(owner) = owner {
        OWNERS.borrow_mut().insert(key, owner.weak());
    }
    if let Some(old) = old.and_then(|old| old.upgrade()) {
        old.futexes.owned.borrow_mut().retain(|&owned| owned != key);
        lend(&old, MAX_CHAIN);
    }
    if let Some(owner) = owner {
        owner.futexes.owned.borrow_mut().push(key);
        lend(owner, MAX_CHAIN);
    }
}

fn lend(owner: &Thread, depth: usize) {
    let first_priority = |&key: &Key| Some(first(key, 0)?.1.sleeper.thread()?.schedule.priority());
    let priority = owner.futexes.owned.borrow().iter().filter_map(first_priority).max().unwrap_or(0);
    if owner.lend_priority(process::Lender::Futex, priority) && depth > 0 {
        reorder(owner, depth - 1);
        crate::binder::priority_changed(owner);
    }
}

fn reorder(thread: &Thread, depth: usize) {
    let Some(place) = thread.futexes.place() else { return };
    waiters::get(place).inspect(|&waiter| enqueue(thread, Some(place), place.0, waiter));
    owner_of(place.0).inspect(|owner| lend(owner, depth));
}

pub fn priority_changed(thread: &Thread) {
    reorder(thread, MAX_CHAIN);
}

pub(super) fn waiters_changed(key: Key) {
    set_owner(key, first(key, 0).and(owner_of(key)).as_deref());
}

/// Gives the lock to its first waiter, whose word gets `flags`. Returns whether there was one.
fn hand_over(key: Key, flags: u32) -> bool {
    while let Some((place, waiter)) = first(key, 0) {
        let (Purpose::Lock(address), Some(heir)) = (waiter.purpose, waiter.sleeper.thread()) else { break };
        let written = Futex { thread: &heir, address, key }.update(|_| heir.id() as u32 | FUTEX_WAITERS | flags);
        release(place, waiter, written.map(|_| 0));
        if written.is_ok() {
            set_owner(key, first(key, 0).map(|_| &*heir));
            return true;
        }
    }
    set_owner(key, None);
    false
}

pub(super) fn abandon_locks(thread: &Thread) {
    thread.futexes.owned.take().into_iter().for_each(|key| _ = hand_over(key, FUTEX_OWNER_DIED));
}

impl Futex<'_> {
    /// Takes the lock for `taker` if it is free, and otherwise marks it as wanted and returns its owner.
    fn take_for(&self, taker: &Thread) -> Result<Option<Rc<Thread>>> {
        let waiter = first(self.key, 0).map(|(_, waiter)| waiter.purpose);
        ensure!(matches!(waiter, None | Some(Purpose::Lock(_))), EINVAL, "the word is not a lock");
        let old = self.update(|word| match word & FUTEX_TID_MASK {
            0 if waiter.is_none() => word & FUTEX_OWNER_DIED | taker.id() as u32,
            id if id == taker.id() as u32 => word,
            _ => word | FUTEX_WAITERS,
        })?;
        let owner = match (old & FUTEX_TID_MASK) as Pid {
            0 if waiter.is_none() => return Ok(None),
            id => owner_of(self.key).map_or_else(|| process::find_thread(id), Ok)?,
        };
        let waits_for = |thread: &Rc<Thread>| owner_of(thread.futexes.place()?.0);
        let mut chain = core::iter::successors(Some(owner.clone()), waits_for).take(MAX_CHAIN);
        ensure!(chain.all(|thread| thread.index != taker.index), EDEADLK, "the thread would wait for itself");
        Ok(Some(owner))
    }

    pub fn try_lock(&self) -> Result {
        ensure!(self.take_for(self.thread)?.is_none(), EAGAIN, "the lock is taken");
        Ok(())
    }

    pub fn lock(&self, deadline: Option<Deadline>) -> Result {
        leave(self.thread);
        let Some(owner) = self.take_for(self.thread)? else { return Ok(()) };
        let blocked = self.block(Purpose::Lock(self.address), deadline, Error::RESTART_ALWAYS);
        if blocked.is_blocked() {
            set_owner(self.key, Some(&owner));
        }
        Err(blocked)
    }

    pub fn unlock(&self) -> Result {
        ensure!(self.load()? & FUTEX_TID_MASK == self.thread.id() as u32, EPERM, "the thread does not own the lock");
        if !hand_over(self.key, 0) {
            self.update(|_| 0)?;
        }
        Ok(())
    }

    /// Waits to be moved to `lock`, and then to own it.
    pub fn wait_to_be_requeued(&self, expected: u32, lock: &Futex<'_>, deadline: Option<Deadline>) -> Error {
        if lock.key == self.key {
            return err!(EINVAL, "the word and the lock are the same");
        }
        let was_moved = self.thread.futexes.place().is_some_and(|place| place.0 == lock.key);
        if was_moved && !deadline.as_ref().is_some_and(Deadline::has_passed) {
            leave(self.thread);
            return err!(EAGAIN, "a signal came after the thread was moved to the lock");
        }
        self.thread.futexes.awaited_lock.set(Some(lock.key));
        self.wait_for(Purpose::Requeue(lock.address), expected, deadline)
    }

    /// Gives `lock` to the first waiter if it is free, and moves up to `most` others to it. Returns how many of both.
    pub fn requeue_to_lock(&self, most: usize, lock: &Futex<'_>) -> Result<usize> {
        ensure!(lock.key != self.key, EINVAL, "the word and the lock are the same");
        let mut count = 0;
        while let Some((place, waiter)) = (count <= most).then(|| first(self.key, 0)).flatten() {
            let (address, thread) = match (waiter.purpose, waiter.sleeper.thread()) {
                (Purpose::Requeue(address), Some(thread)) if thread.futexes.awaited_lock.get() == Some(lock.key) => {
                    (address, thread)
                }
                _ => bail!(EINVAL, "a thread waits on the word for something else"),
            };
            match lock.take_for(&thread)? {
                None => release(place, waiter, Ok(0)),
                Some(owner) => {
                    enqueue(&thread, Some(place), lock.key, Waiter { purpose: Purpose::Lock(address), ..waiter });
                    set_owner(lock.key, Some(&owner));
                }
            }
            count += 1;
        }
        Ok(count)
    }
}
