//! Finds threads, processes and groups by their ids.

use alloc::collections::BTreeMap;

use hashbrown::HashMap;

use super::{Credentials, Group, INIT, Limits, Session};
use crate::kernel::{Late, RcTable};
use crate::prelude::*;

/// A futex word has 30 bits for a thread's id, and some C libraries keep only 16.
const MAX_ID: Pid = 32_768;
/// Ids start again here, as on Linux.
const FIRST_REUSED_ID: Pid = 300;

/// By the index of the context.
static CONTEXTS: Global<RcTable<Thread>> = Global::new(RcTable::new());
static THREADS: Late<RefCell<HashMap<Pid, usize>>> = Late::new();
static PROCESSES: Global<RefCell<BTreeMap<Pid, Rc<Process>>>> = Global::new(RefCell::new(BTreeMap::new()));
/// Those that have members.
pub(super) static GROUPS: Global<RefCell<BTreeMap<Pid, Rc<Group>>>> = Global::new(RefCell::new(BTreeMap::new()));
pub(super) static SESSIONS: Global<RefCell<BTreeMap<Pid, Weak<Session>>>> = Global::new(RefCell::new(BTreeMap::new()));
static LAST_ID: Global<Cell<Pid>> = Global::new(Cell::new(INIT));

pub fn init() {
    THREADS.init(RefCell::default());
    super::urgency::init();
    let group = Group::new(INIT, Session::new(INIT));
    let init = Process::new(INIT, group, Rc::new(Credentials::root()), Rc::default(), Limits::default());
    init.name.set(*b"init\0\0\0\0\0\0\0\0\0\0\0\0");
    init.adopts_orphans.set(true);
    add_process(&init);
}

pub(super) fn new_id() -> Result<Pid> {
    let is_free = |id: &Pid| {
        !THREADS.borrow().contains_key(id)
            && !PROCESSES.borrow().contains_key(id)
            && !GROUPS.borrow().contains_key(id)
            && !SESSIONS.borrow().contains_key(id)
    };
    let id = (LAST_ID.get() + 1..MAX_ID).chain(FIRST_REUSED_ID..MAX_ID).find(is_free);
    id.inspect(|&id| LAST_ID.set(id)).ok_or(err!(EAGAIN, "process ids are used up"))
}

pub(super) fn add_process(process: &Rc<Process>) {
    PROCESSES.borrow_mut().insert(process.id, process.clone());
    process.group().add(process);
}

pub(super) fn remove_process(process: &Process) {
    process.group().remove(process);
    process.census.set(0, 0);
    PROCESSES.borrow_mut().remove(&process.id);
}

pub(super) fn add_thread(thread: &Rc<Thread>) {
    CONTEXTS.replace(thread.index, Some(thread.clone()));
    THREADS.borrow_mut().insert(thread.id(), thread.index);
    thread.process.threads.borrow_mut().insert(thread.id(), thread.clone());
    thread.process.recount();
}

/// Returns the thread, so that the caller decides when it is dropped.
pub(super) fn remove_thread(thread: &Thread) -> Option<Rc<Thread>> {
    THREADS.borrow_mut().remove(&thread.id());
    thread.process.threads.borrow_mut().remove(&thread.id());
    thread.process.recount();
    CONTEXTS.replace(thread.index, None)
}

#[inline(always)]
pub fn thread_at(index: usize) -> Option<Rc<Thread>> {
    CONTEXTS.get(index)
}

pub fn thread_count() -> usize {
    THREADS.borrow().len()
}

pub fn find_thread(id: Pid) -> Result<Rc<Thread>> {
    THREADS.borrow().get(&id).and_then(|&index| thread_at(index)).ok_or(err!(ESRCH, "there is no such thread"))
}

/// The process with this id, or with a thread that has it.
pub fn find(id: Pid) -> Result<Rc<Process>> {
    let process = PROCESSES.borrow().get(&id).cloned();
    process.or_else(|| Some(find_thread(id).ok()?.process.clone())).ok_or(err!(ESRCH, "there is no such process"))
}

pub fn find_group(id: Pid) -> Result<Rc<Group>> {
    GROUPS.borrow().get(&id).cloned().ok_or(err!(ESRCH, "there is no such process group"))
}

/// In the order of their ids.
pub fn all() -> Vec<Rc<Process>> {
    PROCESSES.borrow().values().cloned().collect()
}
