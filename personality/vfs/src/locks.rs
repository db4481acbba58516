//! Advisory locks: on whole files (`flock`), and on ranges (POSIX's, and those of open files).

use crate::prelude::*;
use crate::{Descriptors, File, Inode};
use alloc::collections::BTreeMap;
use core::ops::{Bound, Range};

/// How long a chain of holders that wait for each other is followed, as on Linux.
const MAX_CHAIN: usize = 10;

/// An open file, by an odd number, or a table of descriptors, by its address.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Holder(pub(crate) usize);

impl Holder {
    pub fn of_file(file: &File) -> Self {
        static LAST_ID: Atomic<usize> = Atomic::zero();
        file.lock_id.update(|id| if id == 0 { LAST_ID.add(2) + 1 } else { id });
        Self(file.lock_id.get())
    }

    pub fn of_table(table: &Descriptors) -> Self {
        Self(core::ptr::from_ref(table) as usize)
    }
}

#[derive(Clone)]
pub struct Lock {
    pub holder: Holder,
    /// The process that took it, or -1 if an open file holds it.
    pub process: Pid,
    pub range: Range<u64>,
    pub exclusive: bool,
    /// Locks of `flock` and the others do not see each other.
    pub whole_file: bool,
}

/// A holder, and whether the locks are those of `flock`. The locks of one owner never overlap.
type Owner = (Holder, bool);
/// By their owners and their starts.
type Held = BTreeMap<(Owner, u64), Lock>;

#[derive(Default)]
pub(crate) struct Locks {
    held: Mutex<Held>,
    releases: WaitQueue,
}

/// Who waits for whom. A holder's threads may wait for several, so each has its waiter's address too.
static WAITING: Mutex<BTreeMap<(Holder, usize), Holder>> = Mutex::new(BTreeMap::new());

/// The current thread's entry there.
struct Waiting(Holder);

impl Waiting {
    fn key(&self) -> (Holder, usize) {
        (self.0, core::ptr::from_ref(Waiter::current()).addr())
    }

    fn wait_for(&self, blocker: Holder) -> Result {
        let mut waiting = WAITING.lock();
        let next = |&holder: &Holder| waiting.range((holder, 0)..=(holder, usize::MAX)).next().map(|(_, &other)| other);
        let deadlocks = core::iter::successors(Some(blocker), next).take(MAX_CHAIN).any(|holder| holder == self.0);
        ensure!(!deadlocks, EDEADLK, "the holder waits for the caller");
        waiting.insert(self.key(), blocker);
        Ok(())
    }
}

impl Drop for Waiting {
    fn drop(&mut self) {
        WAITING.lock().remove(&self.key());
    }
}

/// The locks of `owner` that overlap `range`, in order.
fn overlapping<'a>(held: &'a Held, owner: Owner, range: &Range<u64>) -> impl Iterator<Item = &'a Lock> + use<'a> {
    let before =
        held.range((owner, 0)..(owner, range.start)).next_back().filter(|(_, lock)| lock.range.end > range.start);
    before.into_iter().chain(held.range((owner, range.start)..(owner, range.end))).map(|(_, lock)| lock)
}

impl Lock {
    fn owner(&self) -> Owner {
        (self.holder, self.whole_file)
    }

    fn put_in(self, held: &mut Held) {
        held.insert((self.owner(), self.range.start), self);
    }

    fn conflicts_with(&self, other: &Self) -> bool {
        let overlaps = self.range.start < other.range.end && other.range.start < self.range.end;
        let is_rival = other.holder != self.holder && other.whole_file == self.whole_file;
        overlaps && is_rival && (self.exclusive || other.exclusive)
    }

    /// It looks at each lock of an owner that has few, and searches among those of one that has many.
    fn conflict_among(&self, held: &Held) -> Option<Self> {
        const FEW: usize = 8;
        let (mut rest, mut first, mut run) = (held.range(..), None::<&Self>, (self.owner(), 0));
        while let Some((&(owner, _), other)) = rest.next() {
            run = (owner, if run.0 == owner { run.1 + 1 } else { 0 });
            let mut found = Some(other).filter(|other| self.conflicts_with(other));
            if run.1 >= FEW {
                let is_rival = owner.0 != self.holder && owner.1 == self.whole_file;
                let search = || overlapping(held, owner, &self.range).find(|other| self.conflicts_with(other));
                found = is_rival.then(search).flatten();
                rest = held.range((Bound::Excluded((owner, u64::MAX)), Bound::Unbounded));
            }
            first = first.into_iter().chain(found).min_by_key(|other| other.range.start);
        }
        first.cloned()
    }

    /// A lock on `inode` that stands in the way of this one.
    pub fn conflict(&self, inode: &Inode) -> Option<Self> {
        self.conflict_among(&inode.rare.get()?.locks.held.lock())
    }

    /// Takes out whatever its holder has in its range, and returns whether there was any.
    fn cut_from(&self, held: &mut Held) -> bool {
        if self.whole_file || held.is_empty() {
            return held.remove(&(self.owner(), 0)).is_some();
        }
        let mut has_cut = false;
        while let Some(old) = { overlapping(held, self.owner(), &self.range).next().cloned() } {
            held.remove(&(old.owner(), old.range.start));
            let rests = [old.range.start..self.range.start, self.range.end..old.range.end];
            rests
                .into_iter()
                .filter(|rest| !rest.is_empty())
                .for_each(|range| Self { range, ..old.clone() }.put_in(held));
            has_cut = true;
        }
        has_cut
    }

    /// Gives up whatever its holder has in its range.
    pub fn release(&self, inode: &Inode) {
        let released = inode.rare.get().map(|rare| &rare.locks).filter(|locks| self.cut_from(&mut locks.held.lock()));
        released.inspect(|locks| locks.releases.wake_all());
    }

    /// Takes out its holder's locks of its kind that touch it, and returns the whole.
    fn join_neighbours(&self, held: &mut Held) -> Self {
        let mut new = self.clone();
        let own = (self.owner(), 0)..=(self.owner(), self.range.end);
        let mut nearest = held.range(own).rev().map(|(_, old)| old);
        for old in [nearest.next().cloned(), nearest.next().cloned()].into_iter().flatten() {
            if old.exclusive == self.exclusive
                && (old.range.end == self.range.start || old.range.start == self.range.end)
            {
                held.remove(&(old.owner(), old.range.start));
                new.range = new.range.start.min(old.range.start)..new.range.end.max(old.range.end);
            }
        }
        new
    }

    /// Returns the holder that stands in its way, if there is one.
    fn try_take(&self, locks: &Locks) -> Result<Option<Holder>> {
        sys::ensure_heap_room().map_err(|_| err!(ENOLCK, "memory is used up"))?;
        let mut held = locks.held.lock();
        if let Some(blocker) = (!held.is_empty()).then(|| self.conflict_among(&held)).flatten() {
            return Ok(Some(blocker.holder));
        }
        let has_released = self.cut_from(&mut held);
        let new = if self.whole_file || held.is_empty() { self.clone() } else { self.join_neighbours(&mut held) };
        new.put_in(&mut held);
        drop(held);
        if has_released {
            locks.releases.wake_all();
        }
        Ok(None)
    }

    pub fn take(&self, inode: &Inode, waits: bool) -> Result {
        let (locks, mut waiting) = (&inode.rare().locks, None);
        let attempt = || match self.try_take(locks) {
            Ok(Some(_)) if !waits => Some(Err(err!(EAGAIN, "someone else has a lock there"))),
            Ok(Some(_)) if self.process < 0 => None,
            Ok(Some(blocker)) => waiting.get_or_insert_with(|| Waiting(self.holder)).wait_for(blocker).err().map(Err),
            other => Some(other.map(drop)),
        };
        locks.releases.wait_until(Events::IN, Sleep::Interruptible, attempt).unwrap_or(Err(Error::RESTART_IF_ASKED))
    }
}

#[inline]
pub(crate) fn release_all(inode: &Inode, holder: Holder) {
    let take_one = |locks: &Locks| {
        let mut held = locks.held.lock();
        let first = held.range(((holder, false), 0)..).next().map(|(&key, _)| key).filter(|key| key.0.0 == holder);
        first.and_then(|key| held.remove(&key))
    };
    let had_any = |locks: &&Locks| core::iter::from_fn(|| take_one(locks)).count() > 0;
    inode.rare.get().map(|rare| &rare.locks).filter(had_any).inspect(|locks| locks.releases.wake_all());
}
