//! Advisory locks: on whole files (`flock`), and on ranges (POSIX's, and those of open files).

use core::ops::Range;

use super::{Descriptors, File, Inode};
use crate::call::{Events, WaitQueue};
use crate::kernel;
use crate::prelude::*;

/// How long a chain of holders that wait for each other is followed, as on Linux.
const MAX_CHAIN: usize = 10;

/// The address of an open file or of a table of descriptors.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Holder(usize);

impl Holder {
    pub fn of_file(file: &File) -> Self {
        Self(core::ptr::from_ref(file) as usize)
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
pub struct Locks {
    held: RefCell<Vec<Lock>>,
    releases: WaitQueue,
}

/// Who waits for whom.
struct Waiting(Holder, Holder);

static WAITING: Global<RefCell<Vec<Weak<Waiting>>>> = Global::new(RefCell::new(Vec::new()));

fn would_deadlock(waiter: Holder, blocker: Holder) -> bool {
    let mut waiting = WAITING.borrow_mut();
    waiting.retain(|entry| entry.strong_count() > 0);
    let next = |&holder: &Holder| {
        waiting.iter().filter_map(Weak::upgrade).find(|entry| entry.0 == holder).map(|entry| entry.1)
    };
    core::iter::successors(Some(blocker), next).take(MAX_CHAIN).any(|holder| holder == waiter)
}

impl Lock {
    fn overlaps(&self, other: &Self) -> bool {
        self.whole_file == other.whole_file && self.range.start < other.range.end && other.range.start < self.range.end
    }

    /// A lock on `inode` that stands in the way of this one.
    pub fn conflict(&self, inode: &Inode) -> Option<Self> {
        let conflicts =
            |other: &&Self| other.holder != self.holder && (self.exclusive || other.exclusive) && self.overlaps(other);
        inode.locks.get()?.held.borrow().iter().filter(conflicts).min_by_key(|other| other.range.start).cloned()
    }

    /// Gives up whatever its holder has in its range.
    pub fn release(&self, inode: &Inode) {
        let Some(locks) = inode.locks.get() else { return };
        let mut held = locks.held.borrow_mut();
        let cut: Vec<_> = held.extract_if(.., |old| old.holder == self.holder && old.overlaps(self)).collect();
        for old in &cut {
            let rests = [old.range.start..self.range.start, self.range.end..old.range.end];
            held.extend(rests.into_iter().filter(|rest| !rest.is_empty()).map(|range| Self { range, ..old.clone() }));
        }
        if !cut.is_empty() {
            locks.releases.wake_all();
        }
    }

    pub fn take(mut self, thread: &Thread, inode: &Inode, waits: bool) -> Result {
        let locks = inode.locks.get_or_init(Box::default);
        if let Some(blocker) = self.conflict(inode) {
            ensure!(waits, EAGAIN, "someone else has a lock there");
            ensure!(
                self.process < 0 || !would_deadlock(self.holder, blocker.holder),
                EDEADLK,
                "the holder waits for the caller"
            );
            let waiting = Rc::new(Waiting(self.holder, blocker.holder));
            if self.process >= 0 {
                WAITING.borrow_mut().push(Rc::downgrade(&waiting));
            }
            return Err(thread.wait().on(&locks.releases, Events::IN).holding(waiting).or(Error::RESTART_IF_ASKED));
        }
        kernel::ensure_heap_room().map_err(|_| err!(ENOLCK, "memory is used up"))?;
        self.release(inode);
        let mut held = locks.held.borrow_mut();
        let (kind, range) = ((self.holder, self.exclusive, self.whole_file), self.range.clone());
        let touches = |old: &mut Self| {
            (old.holder, old.exclusive, old.whole_file) == kind
                && (old.range.end == range.start || old.range.start == range.end)
        };
        for old in held.extract_if(.., touches) {
            self.range = self.range.start.min(old.range.start)..self.range.end.max(old.range.end);
        }
        held.push(self);
        Ok(())
    }
}

#[inline]
pub(super) fn release_all(inode: &Inode, holder: Holder) {
    if let Some(locks) = inode.locks.get()
        && locks.held.borrow_mut().extract_if(.., |lock| lock.holder == holder).count() > 0
    {
        locks.releases.wake_all();
    }
}
