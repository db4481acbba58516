//! `epoll`: a file that keeps a list of other files that may be ready.

use crate::prelude::*;
use crate::{File, FileOps, Seeking};
use alloc::collections::{BTreeMap, VecDeque};

use linux::{EPOLLET, EPOLLONESHOT};

use sync::Observer;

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
    flags: Atomic<u32>,
    data: Atomic<u64>,
    /// Whether it is among the candidates.
    is_listed: Atomic<bool>,
    /// Whether it is a one-shot that has been reported.
    is_spent: Atomic<bool>,
}

impl Interest {
    fn wanted(&self) -> Events {
        (Events::from_bits_retain(self.flags.get() as u16) | Events::ALWAYS).when(!self.is_spent.get())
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
        if let Some(list) = self.list.upgrade().filter(|_| self.wanted().intersects(events)) {
            self.enlist(&list);
            list.queue.wake(Events::IN);
        }
    }
}

#[derive(Default)]
struct Interests {
    /// By the descriptor and the address of the file.
    all: BTreeMap<(Fd, usize), Arc<Interest>>,
    /// How many there were when those of closed files were last removed.
    swept_count: usize,
}

#[derive(Default)]
struct List {
    interests: Mutex<Interests>,
    candidates: Mutex<VecDeque<Weak<Interest>>>,
    queue: WaitQueue,
    /// The interests that other lists have in this one.
    watchers: Mutex<Vec<Weak<Interest>>>,
    /// Its own interests in other lists.
    watched: Mutex<Vec<Weak<Interest>>>,
}

/// It is held while one list is added to another, so that no two such changes make a loop.
static NESTING: Mutex<()> = Mutex::new(());

fn live(interests: &Mutex<Vec<Weak<Interest>>>) -> Vec<Arc<Interest>> {
    let mut interests = interests.lock();
    interests.retain(|interest| interest.strong_count() > 0);
    interests.iter().filter_map(Weak::upgrade).collect()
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
        let list = |interest: &Arc<Interest>| Some(interest.file.upgrade()?.of_kind::<Epoll>()?.0.clone());
        live(&self.watched).iter().filter_map(list).collect()
    }

    fn nest(&self, inner: &Self, interest: &Arc<Interest>) -> Result {
        let _nesting = NESTING.lock();
        let depth = inner.depth(Self::below, self).zip(self.depth(Self::above, inner));
        ensure!(
            depth.is_some_and(|(below, above)| below + above <= MAX_NESTING),
            ELOOP,
            "the lists are nested too deeply"
        );
        inner.watchers.lock().push(Arc::downgrade(interest));
        self.watched.lock().push(Arc::downgrade(interest));
        Ok(())
    }

    fn sweep(&self, interests: &mut Interests) {
        let count = interests.all.len();
        if count > 2 * interests.swept_count + 16 || self.candidates.lock().len() > 2 * count + 16 {
            interests.all.retain(|_, interest| interest.file.strong_count() > 0);
            self.candidates.lock().retain(|interest| interest.strong_count() > 0);
            interests.swept_count = interests.all.len();
        }
    }
}

#[derive(Default)]
pub struct Epoll(Arc<List>);

const UNKNOWN: Error = err!(ENOENT, "the file is not in the list");

fn key(fd: Fd, file: &Arc<File>) -> (Fd, usize) {
    (fd, Arc::as_ptr(file).addr())
}

impl Epoll {
    pub fn add(&self, caller: &dyn Caller, fd: Fd, file: &Arc<File>, event: Event) -> Result {
        sys::ensure_heap_room()?;
        let (list, (is_listed, is_spent)) = (&self.0, Default::default());
        let (flags, data) = (event.flags.into(), event.data.into());
        let interest = Arc::new(Interest {
            list: Arc::downgrade(list),
            file: Arc::downgrade(file),
            flags,
            data,
            is_listed,
            is_spent,
        });
        let mut interests = list.interests.lock();
        ensure!(!interests.all.contains_key(&key(fd, file)), EEXIST, "the file is in the list already");
        file.of_kind().map_or(Ok(()), |Self(inner)| list.nest(inner, &interest))?;
        list.sweep(&mut interests);
        interests.all.insert(key(fd, file), interest.clone());
        drop(interests);
        file.ops.queue(caller).inspect(|queue| queue.observe(Arc::<Interest>::downgrade(&interest)));
        interest.clone().changed(interest.poll(caller));
        Ok(())
    }

    pub fn modify(&self, caller: &dyn Caller, fd: Fd, file: &Arc<File>, event: Event) -> Result {
        let interest = self.0.interests.lock().all.get(&key(fd, file)).cloned().ok_or(UNKNOWN)?;
        let is_exclusive = (event.flags | interest.flags.get()) & linux::EPOLLEXCLUSIVE != 0;
        ensure!(!is_exclusive, EINVAL, "an exclusive entry is fixed");
        interest.data.set(event.data);
        interest.flags.set(event.flags);
        interest.is_spent.set(false);
        interest.clone().changed(interest.poll(caller));
        Ok(())
    }

    pub fn remove(&self, fd: Fd, file: &Arc<File>) -> Result {
        self.0.interests.lock().all.remove(&key(fd, file)).map(drop).ok_or(UNKNOWN)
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
            let (events, flags) = (interest.poll(caller), interest.flags.get());
            if events.is_empty() || flags & EPOLLONESHOT != 0 && interest.is_spent.replace(true) {
                continue;
            }
            result = report(count, &Event { flags: events.bits().into(), padding: 0, data: interest.data.get() });
            match result {
                Ok(()) => count += 1,
                Err(_) => interest.is_spent.set(false),
            }
            if result.is_err() || flags & (EPOLLET | EPOLLONESHOT) == 0 {
                interest.enlist(list);
                // Another thread may have looked while it was off the list.
                list.queue.wake_waiters(Events::IN);
            }
        }
        if count == 0 { result.map(|()| 0) } else { Ok(count) }
    }

    pub fn changes(&self) -> &WaitQueue {
        &self.0.queue
    }
}

impl FileOps for Epoll {
    fn poll(&self, caller: &dyn Caller) -> Events {
        let candidates: Vec<_> = self.0.candidates.lock().iter().filter_map(Weak::upgrade).collect();
        Events::IN.when(candidates.iter().any(|interest| !interest.poll(caller).is_empty()))
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.0.queue)
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Ignored
    }
}
