//! Locks whose owner runs at the priority of the most urgent thread that waits for it.
//!
//! Chains of them run through any words, so one lock guards them all. It is held for one link of a chain at a time.

use alloc::collections::{BTreeMap, BTreeSet};

use linux::{FUTEX_OWNER_DIED, FUTEX_TID_MASK, FUTEX_WAITERS};
use mm::Access;
use sync::WakeList;
use time::Deadline;

use super::{CHANGED, Futex, sleep, update};
use crate::futex_queue::{Key, Place, Queue};
use crate::prelude::*;
use crate::{Boost, Changed, propagate_priorities, table};

/// How long a chain of owners that wait for other locks is followed in search of a deadlock.
const MAX_CHAIN: usize = 64;

// A waiter's outcomes.
const OWNS: u8 = 1;
/// The lock is its own, but the word does not say so yet.
const INHERITED_FROM_THE_DEAD: u8 = 2;

struct Sleeper {
    thread: Arc<Thread>,
    /// The lock that it is to be moved to, if it does not wait for one yet.
    awaited_lock: Option<Key>,
}

/// Threads are known by their addresses.
struct Table {
    queue: Queue<Sleeper>,
    places: BTreeMap<usize, Place>,
    /// Of the locks that have waiters.
    owners: BTreeMap<Key, Arc<Thread>>,
    owned: BTreeSet<(usize, Key)>,
    /// What is to be done once the lock is free.
    woken: WakeList,
    changed: Changed,
}

static TABLE: Mutex<Table> = Mutex::new(Table {
    queue: Queue::new(),
    places: BTreeMap::new(),
    owners: BTreeMap::new(),
    owned: BTreeSet::new(),
    woken: WakeList::new(),
    changed: Changed::new_const(),
});
static SLEEPERS: Atomic<usize> = Atomic::zero();

fn address(thread: &Thread) -> usize {
    core::ptr::from_ref(thread).addr()
}

fn with_table<T>(work: impl FnOnce(&mut Table) -> T) -> T {
    let mut table = TABLE.lock();
    let result = work(&mut table);
    SLEEPERS.set(table.places.len());
    let (woken, changed) = (core::mem::take(&mut table.woken), core::mem::take(&mut table.changed));
    drop(table);
    woken.wake();
    propagate_priorities(changed);
    result
}

impl Table {
    fn first(&self, key: Key) -> Option<&Sleeper> {
        self.queue.first(key, 0).map(|(_, sleeper)| sleeper)
    }

    fn push(&mut self, key: Key, sleeper: Sleeper) {
        sleeper.thread.futexes.inherits.set(true);
        self.places.insert(address(&sleeper.thread), self.queue.push(key, sleeper.thread.schedule.priority(), sleeper));
    }

    /// Returns the word that it waited on.
    fn remove(&mut self, thread: &Thread) -> Option<(Key, Sleeper)> {
        let place = self.places.remove(&address(thread))?;
        Some((place.0, self.queue.remove(place)?))
    }

    fn release(&mut self, thread: &Thread, outcome: u8) {
        self.remove(thread);
        thread.futexes.outcome.set(outcome);
        self.woken.push(thread.waiter());
    }

    fn locks_of(&self, owner: &Thread) -> impl Iterator<Item = Key> {
        self.owned.range((address(owner), Key(0, 0))..(address(owner) + 1, Key(0, 0))).map(|&(_, key)| key)
    }

    fn boost(&mut self, owner: &Arc<Thread>) {
        let priority = self.locks_of(owner).filter_map(|key| Some(self.first(key)?.thread.schedule.priority())).max();
        if owner.schedule.set_boost(Boost::Futex, priority.unwrap_or(0)) {
            self.changed.push(owner.clone());
        }
    }

    fn set_owner(&mut self, key: Key, owner: Option<Arc<Thread>>) {
        let old = self.owners.remove(&key).inspect(|old| _ = self.owned.remove(&(address(old), key)));
        if let Some(owner) = &owner {
            self.owners.insert(key, owner.clone());
            self.owned.insert((address(owner), key));
        }
        old.iter().chain(&owner).for_each(|thread| self.boost(thread));
    }

    /// A lock with no waiters has no owner here.
    fn waiters_changed(&mut self, key: Key) {
        self.set_owner(key, self.first(key).and(self.owners.get(&key)).cloned());
    }
}

pub(crate) fn pass_priority_on(thread: &Thread, changed: &mut Changed) {
    if thread.futexes.inherits.get() {
        let mut table = TABLE.lock();
        if let Some((key, sleeper)) = table.remove(thread) {
            table.push(key, sleeper);
            table.owners.get(&key).cloned().inspect(|owner| table.boost(owner));
            changed.append(&mut table.changed);
        }
    }
}

/// For an operation on plain waiters that has found none.
#[inline]
pub(super) fn ensure_no_waiter(key: Key) -> Result {
    ensure!(SLEEPERS.get() == 0 || TABLE.lock().first(key).is_none(), EINVAL, "the word is a lock");
    Ok(())
}

pub(super) fn abandon_locks(thread: &Thread) {
    let abandon_one = |table: &mut Table| {
        let key = table.locks_of(thread).next()?;
        let heir = table.first(key).map(|sleeper| sleeper.thread.clone());
        heir.as_ref().inspect(|heir| table.release(heir, INHERITED_FROM_THE_DEAD));
        table.set_owner(key, heir);
        Some(())
    };
    while thread.futexes.inherits.get() && with_table(abandon_one).is_some() {}
}

/// The outcome of a step under the lock. `None` if it has done nothing, because a word's page is not there.
type Step<T> = Option<Result<T>>;

impl Futex<'_> {
    fn try_update(&self, change: impl Fn(u32) -> u32) -> Option<u32> {
        self.thread.space().try_with_word(self.address, Access::WRITE, |word| update(word, change))
    }

    /// Takes `step` once the page of this word can be written.
    fn with_table<T>(&self, mut step: impl FnMut(&mut Table) -> Step<T>) -> Result<T> {
        loop {
            match with_table(&mut step) {
                Some(result) => return result,
                None => self.thread.space().with_bytes(self.address, Access::WRITE, drop)?,
            }
        }
    }

    /// Takes the lock for `taker` if it is free, and otherwise marks it as wanted and returns its owner.
    fn take_for(&self, table: &Table, taker: &Thread) -> Step<Option<Arc<Thread>>> {
        if table.first(self.key).is_some_and(|sleeper| sleeper.awaited_lock.is_some()) {
            return Some(Err(err!(EINVAL, "the word is not a lock")));
        }
        let known = table.owners.get(&self.key).cloned();
        let old = self.try_update(|word| match word & FUTEX_TID_MASK {
            0 if known.is_none() => word & FUTEX_OWNER_DIED | taker.id() as u32,
            id if id == taker.id() as u32 => word,
            _ => word | FUTEX_WAITERS,
        })?;
        let owner = match (known, (old & FUTEX_TID_MASK) as Pid) {
            (None, 0) => return Some(Ok(None)),
            (Some(known), _) => Ok(known),
            (None, id) => table::find_thread(id),
        };
        Some(owner.and_then(|owner| {
            // An owner that ends looks at this once it has said so, and then gives up its locks.
            owner.futexes.inherits.set(true);
            let is_known = table.owners.contains_key(&self.key);
            ensure!(is_known || !owner.futexes.has_ended.get(), ESRCH, "the lock's owner has ended");
            let waits_for = |thread: &&Arc<Thread>| table.owners.get(&table.places.get(&address(thread))?.0);
            let mut chain = core::iter::successors(Some(&owner), waits_for).take(MAX_CHAIN);
            ensure!(chain.all(|thread| address(thread) != address(taker)), EDEADLK, "the thread would wait for itself");
            Ok(Some(owner))
        }))
    }

    pub fn try_lock(&self) -> Result {
        ensure!(self.with_table(|table| self.take_for(table, self.thread))?.is_none(), EAGAIN, "the lock is taken");
        Ok(())
    }

    /// Sleeps until this lock is the thread's. A signal gives what `on_signal` makes of the word where it then waits.
    fn await_ownership(&self, deadline: Option<&Deadline>, on_signal: impl FnOnce(Key) -> Error) -> Result {
        let thread = self.thread;
        if let Err(error) = sleep(thread, deadline)
            && let Some(key) =
                with_table(|table| table.remove(thread).map(|(key, _)| key).inspect(|&key| table.waiters_changed(key)))
        {
            return Err(if error.errno() == errno::EINTR { on_signal(key) } else { error });
        }
        if thread.futexes.outcome.get() != INHERITED_FROM_THE_DEAD {
            return Ok(());
        }
        let claimed = self.update(|_| thread.id() as u32 | FUTEX_WAITERS | FUTEX_OWNER_DIED);
        with_table(|table| table.waiters_changed(self.key));
        claimed.map(drop)
    }

    pub fn lock(&self, deadline: Option<&Deadline>) -> Result {
        self.thread.futexes.outcome.set(0);
        let waits = self.with_table(|table| {
            let owner = self.take_for(table, self.thread)?;
            let enqueue = |owner| {
                table.push(self.key, Sleeper { thread: self.thread.thread.clone(), awaited_lock: None });
                table.set_owner(self.key, Some(owner));
            };
            Some(owner.map(|owner| owner.map(enqueue)))
        })?;
        waits.map_or(Ok(()), |()| self.await_ownership(deadline, |_| Error::RESTART_ALWAYS))
    }

    pub fn unlock(&self) -> Result {
        let is_own = |word: u32| word & FUTEX_TID_MASK == self.thread.id() as u32;
        self.with_table(|table| {
            let heir =
                table.first(self.key).filter(|first| first.awaited_lock.is_none()).map(|first| first.thread.clone());
            let new = heir.as_ref().map_or(0, |heir| heir.id() as u32 | FUTEX_WAITERS);
            if !is_own(self.try_update(|word| if is_own(word) { new } else { word })?) {
                return Some(Err(err!(EPERM, "the thread does not own the lock")));
            }
            heir.as_ref().inspect(|heir| table.release(heir, OWNS));
            table.set_owner(self.key, table.first(self.key).and(heir));
            Some(Ok(()))
        })
    }

    /// Waits to be moved to `lock`, and then to own it.
    pub fn wait_to_be_requeued(&self, expected: u32, lock: &Futex<'_>, deadline: Option<&Deadline>) -> Result {
        ensure!(lock.key != self.key, EINVAL, "the word and the lock are the same");
        self.thread.futexes.outcome.set(0);
        self.with_table(|table| {
            let sleeper = || Sleeper { thread: self.thread.thread.clone(), awaited_lock: Some(lock.key) };
            Some((self.try_update(|word| word)? == expected).then(|| table.push(self.key, sleeper())).ok_or(CHANGED))
        })?;
        lock.await_ownership(deadline, |key| match key == lock.key {
            true => err!(EAGAIN, "a signal came after the thread was moved to the lock"),
            false => Error::RESTART_ALWAYS,
        })
    }

    /// Gives `lock` to the first waiter if it is free, or else moves that waiter to it. Returns whether there was one.
    fn requeue_first(&self, table: &mut Table, lock: &Futex<'_>) -> Step<bool> {
        let thread = match table.first(self.key) {
            None => return Some(Ok(false)),
            Some(first) if first.awaited_lock == Some(lock.key) => first.thread.clone(),
            Some(_) => return Some(Err(err!(EINVAL, "a thread waits on the word for something else"))),
        };
        Some(lock.take_for(table, &thread)?.map(|owner| {
            match owner {
                None => table.release(&thread, OWNS),
                Some(owner) => {
                    table.remove(&thread);
                    table.push(lock.key, Sleeper { thread, awaited_lock: None });
                    table.set_owner(lock.key, Some(owner));
                }
            }
            true
        }))
    }

    /// If the word holds `expected`, does that for the first waiter and up to `most` others. Returns for how many.
    pub fn requeue_to_lock(&self, expected: u32, most: usize, lock: &Futex<'_>) -> Result<usize> {
        ensure!(lock.key != self.key, EINVAL, "the word and the lock are the same");
        drop(self.lock_if(Some(expected), || TABLE.lock())?);
        ensure!(
            super::bucket(self.key).lock().first(self.key, 0).is_none(),
            EINVAL,
            "a thread waits on the word for something else"
        );
        let mut count = 0;
        while count <= most && lock.with_table(|table| self.requeue_first(table, lock))? {
            count += 1;
        }
        Ok(count)
    }
}
