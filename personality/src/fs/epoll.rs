//! `epoll`: a file that keeps a list of other files that may be ready.

use alloc::collections::{BTreeMap, VecDeque};

use linux::{EPOLLET, EPOLLONESHOT};

use super::{Fd, File, FileOps, Seeking};
use crate::call::{Events, Observer, WaitQueue};
use crate::kernel;
use crate::prelude::*;

/// How many may watch one another in a chain, as on Linux.
const MAX_NESTING: usize = 5;

/// Linux's `epoll_event`.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Event {
    pub flags: u32,
    padding: u32,
    data: u64,
}

struct Interest {
    list: Weak<List>,
    /// The interest ends when the file is closed.
    file: Weak<File>,
    event: Cell<Event>,
    /// Whether it is among the candidates.
    listed: Cell<bool>,
    /// Whether it is a one-shot that has been reported.
    spent: Cell<bool>,
}

impl Interest {
    fn wanted(&self) -> Events {
        (Events::from_bits_retain(self.event.get().flags as u16) | Events::ALWAYS).when(!self.spent.get())
    }

    fn poll(&self, thread: &Thread) -> Events {
        self.file.upgrade().map_or(Events::empty(), |file| file.ops.poll(thread) & self.wanted())
    }
}

impl Observer for Interest {
    fn changed(self: Rc<Self>, events: Events) {
        let Some(list) = self.list.upgrade().filter(|_| self.wanted().intersects(events)) else { return };
        if !self.listed.replace(true) {
            list.candidates.borrow_mut().push_back(Rc::downgrade(&self));
        }
        list.queue.wake(Events::IN);
    }
}

#[derive(Default)]
struct List {
    interests: RefCell<BTreeMap<(Fd, *const File), Rc<Interest>>>,
    /// How many interests there were when those of closed files were last removed.
    swept_count: Cell<usize>,
    candidates: RefCell<VecDeque<Weak<Interest>>>,
    queue: WaitQueue,
    /// The interests that other lists have in this one.
    watchers: RefCell<Vec<Weak<Interest>>>,
    /// The lists that it watches.
    watched: RefCell<Vec<Weak<Interest>>>,
}

impl List {
    /// The length of the longest chain from this list that `next` follows, or `None` if one reaches `forbidden`.
    fn depth(&self, next: fn(&Self) -> Vec<Rc<Self>>, forbidden: &Self) -> Option<usize> {
        let deepest = next(self).iter().try_fold(0, |deepest, list| Some(list.depth(next, forbidden)?.max(deepest)));
        deepest.filter(|_| !core::ptr::eq(self, forbidden)).map(|deepest| deepest + 1)
    }

    fn above(&self) -> Vec<Rc<Self>> {
        self.watchers.borrow_mut().retain(|interest| interest.strong_count() > 0);
        self.watchers.borrow().iter().filter_map(|interest| interest.upgrade()?.list.upgrade()).collect()
    }

    fn below(&self) -> Vec<Rc<Self>> {
        self.watched.borrow_mut().retain(|interest| interest.strong_count() > 0);
        let list = |interest: &Weak<Interest>| Some(interest.upgrade()?.file.upgrade()?.of_kind::<Epoll>()?.0.clone());
        self.watched.borrow().iter().filter_map(list).collect()
    }

    fn sweep(&self) {
        let mut interests = self.interests.borrow_mut();
        if interests.len() > 2 * self.swept_count.get() + 16
            || self.candidates.borrow().len() > 2 * interests.len() + 16
        {
            interests.retain(|_, interest| interest.file.strong_count() > 0);
            self.candidates.borrow_mut().retain(|interest| interest.strong_count() > 0);
            self.swept_count.set(interests.len());
        }
    }
}

#[derive(Default)]
pub struct Epoll(Rc<List>);

const UNKNOWN: Error = err!(ENOENT, "the file is not in the list");

impl Epoll {
    pub fn add(&self, thread: &Thread, fd: Fd, file: &Rc<File>, event: Event) -> Result {
        let (list, key) = (&self.0, (fd, Rc::as_ptr(file)));
        kernel::ensure_heap_room()?;
        ensure!(!list.interests.borrow().contains_key(&key), EEXIST, "the file is in the list already");
        let (listed, spent) = Default::default();
        let interest = Rc::new(Interest {
            list: Rc::downgrade(list),
            file: Rc::downgrade(file),
            event: event.into(),
            listed,
            spent,
        });
        if let Some(Self(inner)) = file.of_kind() {
            let depth = inner.depth(List::below, list).zip(list.depth(List::above, inner));
            ensure!(
                depth.is_some_and(|(below, above)| below + above <= MAX_NESTING),
                ELOOP,
                "the lists are nested too deeply"
            );
            inner.watchers.borrow_mut().push(Rc::downgrade(&interest));
            list.watched.borrow_mut().push(Rc::downgrade(&interest));
        }
        list.sweep();
        file.ops.queue().inspect(|queue| queue.observe(Rc::<Interest>::downgrade(&interest)));
        list.interests.borrow_mut().insert(key, interest.clone());
        interest.clone().changed(interest.poll(thread));
        Ok(())
    }

    pub fn modify(&self, thread: &Thread, fd: Fd, file: &Rc<File>, event: Event) -> Result {
        let interest = self.0.interests.borrow().get(&(fd, Rc::as_ptr(file))).cloned().ok_or(UNKNOWN)?;
        ensure!(
            (event.flags | interest.event.get().flags) & linux::EPOLLEXCLUSIVE == 0,
            EINVAL,
            "an exclusive entry is fixed"
        );
        interest.event.set(event);
        interest.spent.set(false);
        interest.clone().changed(interest.poll(thread));
        Ok(())
    }

    pub fn remove(&self, fd: Fd, file: &Rc<File>) -> Result {
        self.0.interests.borrow_mut().remove(&(fd, Rc::as_ptr(file))).map(drop).ok_or(UNKNOWN)
    }

    /// Gives `report` up to `most` events with their numbers, and returns how many.
    pub fn collect(
        &self,
        thread: &Thread,
        most: usize,
        mut report: impl FnMut(usize, &Event) -> Result,
    ) -> Result<usize> {
        let (candidates, mut count) = (&self.0.candidates, 0);
        let listed = candidates.borrow().len();
        for _ in 0..listed {
            let Some(next) = (count < most).then(|| candidates.borrow_mut().pop_front()).flatten() else { break };
            let Some(interest) = next.upgrade() else { continue };
            let (events, event) = (interest.poll(thread), interest.event.get());
            if !events.is_empty() {
                if let Err(error) = report(count, &Event { flags: events.bits().into(), padding: 0, ..event }) {
                    candidates.borrow_mut().push_front(Rc::downgrade(&interest));
                    return if count == 0 { Err(error) } else { Ok(count) };
                }
                count += 1;
                interest.spent.set(event.flags & EPOLLONESHOT != 0);
            }
            if events.is_empty() || event.flags & (EPOLLET | EPOLLONESHOT) != 0 {
                interest.listed.set(false);
            } else {
                candidates.borrow_mut().push_back(Rc::downgrade(&interest));
            }
        }
        Ok(count)
    }
}

impl FileOps for Epoll {
    fn poll(&self, thread: &Thread) -> Events {
        let candidates: Vec<_> = self.0.candidates.borrow().iter().filter_map(Weak::upgrade).collect();
        Events::IN.when(candidates.iter().any(|interest| !interest.poll(thread).is_empty()))
    }

    fn queue(&self) -> Option<&WaitQueue> {
        Some(&self.0.queue)
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Ignored
    }
}
