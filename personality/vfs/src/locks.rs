//! Advisory locks: on whole files (`flock`), and on ranges (POSIX's, and those of open files).

use crate::prelude::*;
use crate::{Descriptors, File, Inode};
use alloc::collections::BTreeMap;
use core::ops::Range;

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

#[derive(Default)]
pub(crate) struct Locks {
    held: Mutex<Vec<Lock>>,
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

/// Gives back the memory of a list that has been long.
fn trim(held: &mut Vec<Lock>) {
    const FEW: usize = 16;
    if held.len() <= FEW && held.capacity() > 4 * FEW {
        held.shrink_to(2 * FEW);
    }
}

impl Lock {
    fn overlaps(&self, other: &Self) -> bool {
        self.whole_file == other.whole_file && self.range.start < other.range.end && other.range.start < self.range.end
    }

    fn conflict_among(&self, held: &[Self]) -> Option<Self> {
        let conflicts =
            |other: &&Self| other.holder != self.holder && (self.exclusive || other.exclusive) && self.overlaps(other);
        held.iter().filter(conflicts).min_by_key(|other| other.range.start).cloned()
    }

    /// A lock on `inode` that stands in the way of this one.
    pub fn conflict(&self, inode: &Inode) -> Option<Self> {
        self.conflict_among(&inode.rare.get()?.locks.held.lock())
    }

    /// Takes out whatever its holder has in its range, and returns whether there was any.
    fn cut_from(&self, held: &mut Vec<Self>) -> bool {
        let cut: Vec<_> = held.extract_if(.., |old| old.holder == self.holder && old.overlaps(self)).collect();
        for old in &cut {
            let rests = [old.range.start..self.range.start, self.range.end..old.range.end];
            held.extend(rests.into_iter().filter(|rest| !rest.is_empty()).map(|range| Self { range, ..old.clone() }));
        }
        trim(held);
        !cut.is_empty()
    }

    /// Gives up whatever its holder has in its range.
    pub fn release(&self, inode: &Inode) {
        let released = inode.rare.get().map(|rare| &rare.locks).filter(|locks| self.cut_from(&mut locks.held.lock()));
        released.inspect(|locks| locks.releases.wake_all());
    }

    /// Returns the holder that stands in its way, if there is one.
    fn try_take(&self, locks: &Locks) -> Result<Option<Holder>> {
        sys::ensure_heap_room().map_err(|_| err!(ENOLCK, "memory is used up"))?;
        let mut held = locks.held.lock();
        if let Some(blocker) = self.conflict_among(&held) {
            return Ok(Some(blocker.holder));
        }
        let (has_released, mut new) = (self.cut_from(&mut held), self.clone());
        let touches = |old: &mut Self| {
            (old.holder, old.exclusive, old.whole_file) == (self.holder, self.exclusive, self.whole_file)
                && (old.range.end == self.range.start || old.range.start == self.range.end)
        };
        for old in held.extract_if(.., touches) {
            new.range = new.range.start.min(old.range.start)..new.range.end.max(old.range.end);
        }
        held.push(new);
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
    let had_any = |locks: &&Locks| {
        let mut held = locks.held.lock();
        let count = held.extract_if(.., |lock| lock.holder == holder).count();
        trim(&mut held);
        count > 0
    };
    inode.rare.get().map(|rare| &rare.locks).filter(had_any).inspect(|locks| locks.releases.wake_all());
}
