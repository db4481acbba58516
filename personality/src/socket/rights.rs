//! Open files on their way through sockets, and finding the sockets that only one another's inboxes keep open.

use alloc::collections::BTreeMap;

use super::{Endpoint, Socket};
use crate::call::{self, Deferred};
use crate::fs::File;
use crate::prelude::*;
use crate::process::{Ledger, Share};

/// The most that one message carries.
pub const MAX_FILES: usize = 253;

/// How many references to a socket's file are in flight.
type Flights = BTreeMap<*const File, (Weak<File>, usize)>;

static SOCKETS: Global<RefCell<Flights>> = Global::new(RefCell::new(BTreeMap::new()));
/// How many files each user has in flight.
static BY_USER: Global<Ledger> = Ledger::new();
/// Sockets may hold one another in a chain of any length, which must not be closed by recursion.
static LANDED: Global<RefCell<Vec<Rc<File>>>> = Global::new(RefCell::new(Vec::new()));
static RELEASE: Global<Deferred> = Global::new(Deferred::new(release));
static COLLECT: Global<Deferred> = Global::new(Deferred::new(collect));

pub struct Rights {
    pub files: Vec<Rc<File>>,
    _counted: Share,
}

fn sockets_among(files: &[Rc<File>]) -> impl Iterator<Item = &Rc<File>> {
    files.iter().filter(|file| file.of_kind::<Endpoint>().is_some())
}

impl Rights {
    pub fn new(thread: &Thread, files: Vec<Rc<File>>) -> Result<Box<Self>> {
        let user = thread.credentials().user.real;
        let is_beyond_limit = || BY_USER.total(user) > thread.process.limit(linux::RLIMIT_NOFILE);
        if is_beyond_limit() && !thread.can(linux::CAP_SYS_RESOURCE) && !thread.can(linux::CAP_SYS_ADMIN) {
            collect();
            ensure!(!is_beyond_limit(), ETOOMANYREFS, "the user has more than RLIMIT_NOFILE files in flight");
        }
        for file in sockets_among(&files) {
            SOCKETS.borrow_mut().entry(Rc::as_ptr(file)).or_insert((Rc::downgrade(file), 0)).1 += 1;
        }
        Ok(Box::new(Self { _counted: BY_USER.add(user, files.len() as u64), files }))
    }
}

impl Drop for Rights {
    fn drop(&mut self) {
        let mut sockets = SOCKETS.borrow_mut();
        for key in sockets_among(&self.files).map(Rc::as_ptr) {
            match sockets.get_mut(&key) {
                Some((_, count @ 2..)) => *count -= 1,
                _ => drop(sockets.remove(&key)),
            }
        }
        LANDED.borrow_mut().append(&mut self.files);
        call::defer(&RELEASE);
    }
}

fn release() {
    while let Some(file) = { LANDED.borrow_mut().pop() } {
        drop(file);
    }
}

/// As on Linux, garbage is looked for whenever a socket is closed.
pub fn collect_soon() {
    if !SOCKETS.borrow().is_empty() {
        call::defer(&COLLECT);
    }
}

/// The socket of `file`, and those that it has yet to accept.
fn holders(file: &Weak<File>) -> Vec<Rc<Socket>> {
    let Some(socket) = file.upgrade().and_then(|file| Some(file.of_kind::<Endpoint>()?.0.clone())) else {
        return Vec::new();
    };
    let backlog = socket.backlog.borrow();
    let callers = backlog.iter().flat_map(|backlog| &backlog.callers).map(|caller| caller.0.clone());
    callers.chain([socket.clone()]).collect()
}

/// Gives `visit` each reference that would be received through `file`.
fn visit_held(file: &Weak<File>, mut visit: impl FnMut(*const File)) {
    for holder in holders(file) {
        let inbox = holder.inbox.borrow();
        let rights = inbox.packets.iter().filter_map(|packet| packet.rights.as_ref());
        rights.flat_map(|rights| &rights.files).for_each(|held| visit(Rc::as_ptr(held)));
    }
}

fn collect() {
    release();
    // Each suspect has no references but those in flight. Its count becomes that of those outside other suspects.
    let mut suspects = SOCKETS.borrow().clone();
    suspects.retain(|_, (file, count)| file.strong_count() == *count);
    let files: Vec<_> = suspects.values().map(|(file, _)| file.clone()).collect();
    for file in &files {
        visit_held(file, |held| suspects.get_mut(&held).into_iter().for_each(|(_, count)| *count -= 1));
    }
    let mut reachable: Vec<_> = suspects.iter().filter(|(_, (_, count))| *count > 0).map(|(&key, _)| key).collect();
    while let Some(key) = reachable.pop() {
        suspects.remove(&key).inspect(|(file, _)| visit_held(file, |held| reachable.push(held)));
    }
    for holder in suspects.values().flat_map(|(file, _)| holders(file)) {
        holder.discard_inbox();
    }
}
