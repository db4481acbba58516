//! Open files on their way through sockets, and finding the sockets that only one another's inboxes keep open.

use alloc::collections::{BTreeMap, LinkedList};
use core::ops::Bound;

use super::{Endpoint, Socket};
use crate::call::{self, Deferred};
use crate::fs::File;
use crate::prelude::*;
use crate::process::{Ledger, Share};

/// The most that one message carries.
pub const MAX_FILES: usize = 253;

/// A socket that is in flight.
#[derive(Default)]
struct Flight {
    file: Weak<File>,
    /// How many of its references are in flight.
    count: usize,
    /// While garbage is sought: its references from outside the sockets in flight, and the next on a stack.
    outside_count: Cell<usize>,
    below: Cell<*const File>,
}

type Flights = BTreeMap<*const File, Flight>;

static SOCKETS: Global<RefCell<Flights>> = Global::new(RefCell::new(BTreeMap::new()));
/// How many files each user has in flight.
static BY_USER: Global<Ledger> = Ledger::new();
/// Sockets may hold one another in a chain of any length, which must not be closed by recursion.
static LANDED: Global<RefCell<LinkedList<Vec<Rc<File>>>>> = Global::new(RefCell::new(LinkedList::new()));
static RELEASE: Global<Deferred> = Global::new(Deferred::new(release));
static COLLECT: Global<Deferred> = Global::new(Deferred::new(|| {
    release();
    collect();
}));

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
            let new = || Flight { file: Rc::downgrade(file), ..Flight::default() };
            SOCKETS.borrow_mut().entry(Rc::as_ptr(file)).or_insert_with(new).count += 1;
        }
        Ok(Box::new(Self { _counted: BY_USER.add(user, files.len() as u64), files }))
    }
}

impl Drop for Rights {
    fn drop(&mut self) {
        let mut sockets = SOCKETS.borrow_mut();
        for key in sockets_among(&self.files).map(Rc::as_ptr) {
            match sockets.get_mut(&key) {
                Some(Flight { count: count @ 2.., .. }) => *count -= 1,
                _ => drop(sockets.remove(&key)),
            }
        }
        LANDED.borrow_mut().push_back(core::mem::take(&mut self.files));
        call::defer(&RELEASE);
    }
}

fn release() {
    while let Some(files) = { LANDED.borrow_mut().pop_front() } {
        drop(files);
    }
}

/// As on Linux, garbage is looked for whenever a socket is closed.
pub fn collect_soon() {
    if !SOCKETS.borrow().is_empty() {
        call::defer(&COLLECT);
    }
}

/// Gives `visit` the socket of `file`, and those that it has yet to accept.
fn visit_holders(file: &Weak<File>, mut visit: impl FnMut(&Socket)) {
    if let Some(Endpoint(socket)) = file.upgrade().as_deref().and_then(File::of_kind) {
        visit(socket);
        socket.backlog.borrow().iter().flat_map(|backlog| &backlog.callers).for_each(|caller| visit(&caller.0));
    }
}

/// Gives `visit` each reference to a socket that would be received through `holder`.
fn visit_held<'a>(flights: &'a Flights, holder: &Flight, mut visit: impl FnMut(&'a Flight)) {
    visit_holders(&holder.file, |socket| {
        let inbox = socket.inbox.borrow();
        let files = inbox.packets.iter().filter_map(|packet| packet.rights.as_ref()).flat_map(|rights| &rights.files);
        files.filter_map(|file| flights.get(&Rc::as_ptr(file))).for_each(&mut visit);
    });
}

/// Leaves `outside_count` at 0 for just those sockets that no program can reach.
fn mark(flights: &Flights) {
    flights.values().for_each(|flight| flight.outside_count.set(flight.file.strong_count()));
    for holder in flights.values() {
        visit_held(flights, holder, |held| held.outside_count.update(|count| count - 1));
    }
    let top = Cell::new(core::ptr::null());
    let push = |flight: &Flight| flight.below.set(top.replace(flight.file.as_ptr()));
    flights.values().filter(|flight| flight.outside_count.get() > 0).for_each(push);
    while let Some(holder) = flights.get(&top.get()) {
        top.set(holder.below.get());
        visit_held(flights, holder, |held| {
            if held.outside_count.replace(1) == 0 {
                push(held);
            }
        });
    }
}

/// Empties the sockets that no program can reach. It needs no memory that grows with their number.
fn collect() {
    mark(&SOCKETS.borrow());
    let garbage_after = |last: *const File| {
        let flights = SOCKETS.borrow();
        let mut rest = flights.range((Bound::Excluded(last), Bound::Unbounded)).map(|(_, flight)| flight);
        rest.find(|flight| flight.outside_count.get() == 0).map(|flight| flight.file.clone())
    };
    let mut last = core::ptr::null();
    while let Some(file) = garbage_after(last) {
        visit_holders(&file, |socket| _ = socket.discard_inbox());
        last = file.as_ptr();
    }
}
