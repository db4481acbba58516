//! Open files on their way through sockets, and finding the sockets that only one another's inboxes keep open.

use alloc::collections::BTreeMap;
use core::ops::Bound;

use sys::{Ledger, Share};
use vfs::File;

use super::{Endpoint, UnixSocket};
use crate::prelude::*;

/// Garbage is looked for when the sockets in flight have doubled, and are so many more.
const LEAST_GROWTH: usize = 64;

/// The sockets that are in flight, by the addresses of their files, each with how many of its references are.
static SOCKETS: Mutex<BTreeMap<usize, (Weak<File>, usize)>> = Mutex::new(BTreeMap::new());
/// How often a file has been sent or received. A search for garbage counts only if none was meanwhile.
static MOVEMENTS: Atomic<u64> = Atomic::zero();
/// How many files each user has in flight.
static BY_USER: Ledger = Ledger::new();
/// The fewest sockets that have been in flight since the last search.
static SURVIVORS: Atomic<usize> = Atomic::zero();
static COLLECTOR: OnceBox<fn()> = OnceBox::new();

pub struct Rights {
    pub files: Vec<Arc<File>>,
    _counted: Share,
}

fn key(file: &Arc<File>) -> usize {
    Arc::as_ptr(file).addr()
}

fn sockets_among(files: &[Arc<File>]) -> impl Iterator<Item = &Arc<File>> {
    files.iter().filter(|file| file.of_kind::<Endpoint>().is_some())
}

pub fn note_movement() {
    MOVEMENTS.add(1);
}

impl Rights {
    pub fn new(caller: &dyn Caller, files: Vec<Arc<File>>) -> Result<Box<Self>> {
        let user = caller.credentials().user.real;
        let is_beyond_limit = || BY_USER.total(user) > caller.limit(linux::RLIMIT_NOFILE);
        if is_beyond_limit() && !caller.can(linux::CAP_SYS_RESOURCE) && !caller.can(linux::CAP_SYS_ADMIN) {
            collect_garbage();
            ensure!(!is_beyond_limit(), ETOOMANYREFS, "the user has more than RLIMIT_NOFILE files in flight");
        }
        // Garbage is never closed, so it would not start a search by itself.
        if sockets_among(&files).next().is_some() && SOCKETS.lock().len() >= 2 * SURVIVORS.get() + LEAST_GROWTH {
            collect_soon();
        }
        for file in sockets_among(&files) {
            SOCKETS.lock().entry(key(file)).or_insert_with(|| (Arc::downgrade(file), 0)).1 += 1;
        }
        note_movement();
        Ok(Box::new(Self { _counted: BY_USER.add(user, files.len() as u64), files }))
    }
}

impl Drop for Rights {
    fn drop(&mut self) {
        note_movement();
        for key in sockets_among(&self.files).map(key) {
            let mut sockets = SOCKETS.lock();
            match sockets.get_mut(&key) {
                Some((_, count @ 2..)) => *count -= 1,
                _ => drop(sockets.remove(&key)),
            }
            SURVIVORS.set(SURVIVORS.get().min(sockets.len()));
        }
    }
}

/// `schedule` has [`collect_garbage`] called soon, on a thread that no program waits for.
pub fn set_collector(schedule: fn()) {
    COLLECTOR.get_or_init(|| Box::new(schedule));
}

/// As on Linux, garbage is looked for whenever a socket is closed.
pub fn collect_soon() {
    if !SOCKETS.lock().is_empty() {
        COLLECTOR.get().inspect(|schedule| schedule());
    }
}

/// For a thread that is short of memory, and may hold a socket's lock. The collector is above it unless it is real-time.
pub fn shrink() -> bool {
    let before = SOCKETS.lock().len();
    collect_soon();
    SOCKETS.lock().len() < before
}

/// Gives `visit` the socket of `file`, and those that it has yet to accept.
fn visit_holders(file: &File, mut visit: impl FnMut(&UnixSocket)) {
    if let Some(Endpoint(socket)) = file.of_kind() {
        visit(socket);
        socket.backlog.lock().iter().flat_map(|backlog| backlog.callers.iter()).for_each(|caller| visit(&caller.0));
    }
}

/// Gives `visit` the key of each file that would be received through `holder`.
fn visit_held(holder: &File, mut visit: impl FnMut(usize)) {
    visit_holders(holder, |socket| {
        let inbox = socket.inbox.lock();
        let files = inbox.packets.iter().filter_map(|packet| packet.rights.as_ref()).flat_map(|rights| &rights.files);
        files.map(key).for_each(&mut visit);
    });
}

/// Those of `sockets`, which are in the order of their keys, that no program can reach.
fn unreachable(sockets: &[Arc<File>]) -> impl Iterator<Item = &Arc<File>> {
    let index_of = |held: usize| sockets.binary_search_by_key(&held, key).ok();
    // Each one's references from outside the sockets in flight, less that of the list itself.
    let mut outside: Vec<usize> = sockets.iter().map(|file| Arc::strong_count(file) - 1).collect();
    for holder in sockets {
        visit_held(holder, |held| index_of(held).into_iter().for_each(|at| outside[at] = outside[at].wrapping_sub(1)));
    }
    let mut reached: Vec<usize> = (0..sockets.len()).filter(|&at| outside[at] > 0).collect();
    while let Some(holder) = reached.pop() {
        let is_new = |&at: &usize, outside: &mut [usize]| core::mem::replace(&mut outside[at], 1) == 0;
        visit_held(&sockets[holder], |held| reached.extend(index_of(held).filter(|at| is_new(at, &mut outside))));
    }
    sockets.iter().zip(outside).filter(|&(_, outside)| outside == 0).map(|(file, _)| file)
}

/// Empties the sockets that no program can reach. It holds each lock for one socket at a time.
pub fn collect_garbage() {
    let movements = MOVEMENTS.get();
    let after = |last: Bound<usize>| {
        SOCKETS.lock().range((last, Bound::Unbounded)).next().map(|(&key, (file, _))| (key, file.clone()))
    };
    let in_flight = core::iter::successors(after(Bound::Unbounded), |&(last, _)| after(Bound::Excluded(last)));
    let sockets: Vec<Arc<File>> = in_flight.filter_map(|(_, file)| file.upgrade()).collect();
    let garbage: Vec<_> = unreachable(&sockets).collect();
    if MOVEMENTS.get() == movements {
        garbage.into_iter().for_each(|file| visit_holders(file, |socket| _ = socket.discard_inbox()));
    }
    SURVIVORS.set(SOCKETS.lock().len());
}
