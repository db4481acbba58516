//! `epoll`: a file that keeps a list of other files that may be ready.

use crate::prelude::*;
use crate::{File, FileOps, Seeking};
use abi::Fifo;
use alloc::collections::BTreeMap;

use linux::{EPOLLET, EPOLLEXCLUSIVE, EPOLLONESHOT};

use sync::{Observation, Observer};

/// How many may watch one another in a chain, as on Linux.
const MAX_NESTING: usize = 5;

/// Linux's `epoll_event`.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Event {
    pub flags: u32,
    pub padding: u32,
    pub data: u64,
}

struct Interest {
    list: Weak<List>,
    /// The interest ends when the file is closed.
    file: Weak<File>,
    fd: Fd,
    /// The file's own list, if it is an epoll too.
    inner: Weak<List>,
    /// Of the file's changes, and of its closing.
    observations: Mutex<[Observation; 2]>,
    flags: Atomic<u32>,
    data: Atomic<u64>,
    /// Whether it is among the candidates.
    is_listed: Atomic<bool>,
    /// Counts how often it has been armed, above the bit [`SPENT`].
    arming: Atomic<u32>,
}

/// Set for a one-shot that has been reported.
const SPENT: u32 = 1;

impl Interest {
    fn wanted(&self) -> Events {
        (Events::from_bits_retain(self.flags.get() as u16) | Events::ALWAYS).when(self.arming.get() & SPENT == 0)
    }

    /// Fails if another thread has reported it or armed it since `seen`: what was polled then may have been consumed.
    fn change_arming(&self, seen: u32, new: u32) -> bool {
        self.arming.try_update(|now| (now == seen).then_some(new)).is_ok()
    }

    fn poll(&self, caller: &dyn Caller) -> Events {
        self.file.upgrade().map_or(Events::empty(), |file| file.ops.poll(caller) & self.wanted())
    }

    fn enlist(self: &Arc<Self>, list: &List) {
        if !self.is_listed.replace(true) {
            list.candidates.lock().push_back(Arc::downgrade(self));
        }
    }
}

impl Observer for Interest {
    fn changed(self: Arc<Self>, events: Events) {
        let Some(list) = self.list.upgrade() else { return };
        if events == Events::INVALID && self.file.strong_count() == 0 {
            _ = list.remove((self.fd, self.file.as_ptr().addr()));
        } else if self.wanted().intersects(events) {
            self.enlist(&list);
            list.queue.wake(Events::IN);
        }
    }

    fn takes_turns(&self) -> bool {
        self.flags.get() & EPOLLEXCLUSIVE != 0
    }

    fn is_awaited(&self, events: Events) -> bool {
        self.wanted().intersects(events) && self.list.upgrade().is_some_and(|list| list.queue.has_waiters())
    }
}

impl Drop for Interest {
    fn drop(&mut self) {
        if !self.inner.ptr_eq(&Weak::new()) {
            let address = core::ptr::from_ref(self).addr();
            self.inner.upgrade().inspect(|inner| _ = inner.watchers.lock().remove(&address));
            self.list.upgrade().inspect(|list| _ = list.watched.lock().remove(&address));
        }
    }
}

/// The descriptor and the address of the file.
type Key = (Fd, usize);
/// Interests of one list in another, by their addresses.
type Nested = Mutex<BTreeMap<usize, Weak<Interest>>>;

#[derive(Default)]
struct List {
    interests: Mutex<BTreeMap<Key, Arc<Interest>>>,
    candidates: Mutex<Fifo<Weak<Interest>>>,
    queue: WaitQueue,
    /// The interests that other lists have in this one.
    watchers: Nested,
    /// Its own interests in other lists.
    watched: Nested,
}

/// It is held while one list is added to another, so that no two such changes make a loop.
static NESTING: Mutex<()> = Mutex::new(());

fn live(interests: &Nested) -> Vec<Arc<Interest>> {
    interests.lock().values().filter_map(Weak::upgrade).collect()
}

impl List {
    /// The length of the longest chain from this list that `next` follows, or `None` if one reaches `forbidden`.
    fn depth(&self, next: fn(&Self) -> Vec<Arc<Self>>, forbidden: &Self) -> Option<usize> {
        let deepest = next(self).iter().try_fold(0, |deepest, list| Some(list.depth(next, forbidden)?.max(deepest)));
        deepest.filter(|_| !core::ptr::eq(self, forbidden)).map(|deepest| deepest + 1)
    }

    fn above(&self) -> Vec<Arc<Self>> {
        live(&self.watchers).iter().filter_map(|interest| interest.list.upgrade()).collect()
    }

    fn below(&self) -> Vec<Arc<Self>> {
        live(&self.watched).iter().filter_map(|interest| interest.inner.upgrade()).collect()
    }

    fn nest(&self, inner: &Self, interest: &Arc<Interest>) -> Result {
        let _nesting = NESTING.lock();
        let depth = inner.depth(Self::below, self).zip(self.depth(Self::above, inner));
        ensure!(
            depth.is_some_and(|(below, above)| below + above <= MAX_NESTING),
            ELOOP,
            "the lists are nested too deeply"
        );
        for nested in [&inner.watchers, &self.watched] {
            nested.lock().insert(Arc::as_ptr(interest).addr(), Arc::downgrade(interest));
        }
        Ok(())
    }

    fn remove(&self, key: Key) -> Result {
        let mut interests = self.interests.lock();
        let (interest, left) = (interests.remove(&key).ok_or(UNKNOWN)?, interests.len());
        drop((interests, interest));
        self.sweep(left);
        Ok(())
    }

    /// Drops the candidates that have been removed, if they far outnumber the `live` interests.
    fn sweep(&self, live: usize) {
        let listed = self.candidates.lock().len();
        for _ in 0..if listed > 2 * live + 16 { listed } else { 0 } {
            let mut candidates = self.candidates.lock();
            let next = candidates.pop_front().filter(|interest| interest.strong_count() > 0);
            next.into_iter().for_each(|interest| candidates.push_back(interest));
        }
    }
}

#[derive(Default)]
pub struct Epoll(Arc<List>);

const UNKNOWN: Error = err!(ENOENT, "the file is not in the list");

fn key(fd: Fd, file: &Arc<File>) -> Key {
    (fd, Arc::as_ptr(file).addr())
}

impl Epoll {
    pub fn add(&self, caller: &dyn Caller, fd: Fd, file: &Arc<File>, event: Event) -> Result {
        sys::ensure_heap_room()?;
        let (list, (is_listed, arming, observations)) = (&self.0, Default::default());
        let inner = file.of_kind().map(|Self(inner)| inner);
        let (flags, data) = (event.flags.into(), event.data.into());
        let interest = Arc::new(Interest {
            list: Arc::downgrade(list),
            file: Arc::downgrade(file),
            fd,
            inner: inner.map_or_else(Weak::new, Arc::downgrade),
            observations,
            flags,
            data,
            is_listed,
            arming,
        });
        let mut interests = list.interests.lock();
        ensure!(!interests.contains_key(&key(fd, file)), EEXIST, "the file is in the list already");
        inner.map_or(Ok(()), |inner| list.nest(inner, &interest))?;
        interests.insert(key(fd, file), interest.clone());
        drop(interests);
        let changes = file.ops.queue(caller).map(|queue| queue.observe(&interest));
        interest.observations.set([changes.unwrap_or_default(), file.observe_closing(&interest)]);
        interest.clone().changed(interest.poll(caller));
        Ok(())
    }

    pub fn modify(&self, caller: &dyn Caller, fd: Fd, file: &Arc<File>, event: Event) -> Result {
        let interest = self.0.interests.lock().get(&key(fd, file)).cloned().ok_or(UNKNOWN)?;
        let is_exclusive = (event.flags | interest.flags.get()) & linux::EPOLLEXCLUSIVE != 0;
        ensure!(!is_exclusive, EINVAL, "an exclusive entry is fixed");
        interest.data.set(event.data);
        interest.flags.set(event.flags);
        interest.arming.update(|arming| (arming | SPENT).wrapping_add(1));
        interest.clone().changed(interest.poll(caller));
        Ok(())
    }

    pub fn remove(&self, fd: Fd, file: &Arc<File>) -> Result {
        self.0.remove(key(fd, file))
    }

    /// Gives `report` up to `most` events with their numbers, and returns how many. No lock is held meanwhile.
    pub fn collect(
        &self,
        caller: &dyn Caller,
        most: usize,
        mut report: impl FnMut(usize, &Event) -> Result,
    ) -> Result<usize> {
        let (list, mut count, mut result) = (&self.0, 0, Ok(()));
        let listed = list.candidates.lock().len();
        for _ in 0..listed {
            let Some(next) = (count < most && result.is_ok()).then(|| list.candidates.lock().pop_front()).flatten()
            else {
                break;
            };
            let Some(interest) = next.upgrade() else { continue };
            // A change from now on lists it again.
            interest.is_listed.set(false);
            let armed = interest.arming.get() & !SPENT;
            let (events, flags) = (interest.poll(caller), interest.flags.get());
            if events.is_empty() || flags & EPOLLONESHOT != 0 && !interest.change_arming(armed, armed | SPENT) {
                continue;
            }
            result = report(count, &Event { flags: events.bits().into(), padding: 0, data: interest.data.get() });
            match result {
                Ok(()) => count += 1,
                Err(_) => _ = interest.change_arming(armed | SPENT, armed),
            }
            if result.is_err() || flags & (EPOLLET | EPOLLONESHOT) == 0 {
                interest.enlist(list);
                // Another thread may have looked while it was off the list.
                list.queue.wake_waiters(Events::IN);
            }
        }
        if count == 0 { result.map(|()| 0) } else { Ok(count) }
    }

    /// Whether there may be something to collect.
    pub fn has_candidates(&self) -> bool {
        !self.0.candidates.lock().is_empty()
    }

    pub fn changes(&self) -> &WaitQueue {
        &self.0.queue
    }
}

impl FileOps for Epoll {
    fn poll(&self, caller: &dyn Caller) -> Events {
        let list = &self.0;
        let is_ready = |interest: &Arc<Interest>| !interest.poll(caller).is_empty();
        loop {
            let Some(first) = list.candidates.lock().front().cloned() else { return Events::empty() };
            let interest = first.upgrade();
            if interest.as_ref().is_some_and(is_ready) {
                return Events::IN;
            }
            // One that is not ready is taken off, so that no later look has to pass it.
            let mut candidates = list.candidates.lock();
            if candidates.front().is_some_and(|now| now.ptr_eq(&first)) {
                candidates.pop_front();
                drop(candidates);
                let interest = interest.inspect(|interest| interest.is_listed.set(false));
                interest.filter(is_ready).into_iter().for_each(|interest| interest.changed(Events::all()));
            }
        }
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.0.queue)
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Ignored
    }
}
