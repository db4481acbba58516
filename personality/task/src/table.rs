//! Finds threads, processes and groups by their ids.

use alloc::collections::BTreeMap;

use super::limits::Limits;
use super::process::in_order;
use super::{Group, Hooks, INIT, Session};
use crate::prelude::*;

/// A futex word has 30 bits for a thread's id, and some C libraries keep only 16.
const MAX_ID: Pid = 32_768;
/// Ids start again here, as on Linux.
const FIRST_REUSED_ID: Pid = 300;

/// An id that has no thread is kept for one that is being made.
static THREADS: Mutex<BTreeMap<Pid, Option<Arc<Thread>>>> = Mutex::new(BTreeMap::new());
static PROCESSES: Mutex<BTreeMap<Pid, Arc<Process>>> = Mutex::new(BTreeMap::new());
/// Those that have members.
pub(crate) static GROUPS: Mutex<BTreeMap<Pid, Arc<Group>>> = Mutex::new(BTreeMap::new());
pub(crate) static SESSIONS: Mutex<BTreeMap<Pid, Weak<Session>>> = Mutex::new(BTreeMap::new());
static LAST_ID: Atomic<Pid> = Atomic::zero();

/// The thread that calls it is the one that takes drivers' notifications.
pub fn init(hooks: Hooks) {
    super::hooks::HOOKS.init(hooks);
    super::throttle::init();
    super::cgroup::init();
    super::fair::init();
    super::oom::init();
    let group = Group::new(INIT, Session::new(INIT));
    let init = Process::new(INIT, group, Arc::new(Credentials::root()), Arc::default(), Limits::default());
    init.name.set(*b"init\0\0\0\0\0\0\0\0\0\0\0\0");
    init.adopts_orphans.set(true);
    add_process(&init);
    LAST_ID.set(INIT);
}

/// An id that nothing has. It is free again if this is dropped.
pub(crate) struct NewId(pub Pid);

impl NewId {
    pub fn take() -> Result<Self> {
        let after = |id: Pid| if id + 1 < MAX_ID { id + 1 } else { FIRST_REUSED_ID };
        let try_next = |_| {
            let id = after(LAST_ID.update(after));
            let mut threads = THREADS.lock();
            let alloc::collections::btree_map::Entry::Vacant(place) = threads.entry(id) else { return None };
            // An id passes from a thread to a process, from that to a group, and to a session, so this is the order.
            let is_free = !PROCESSES.lock().contains_key(&id)
                && !GROUPS.lock().contains_key(&id)
                && !SESSIONS.lock().contains_key(&id);
            is_free.then(|| _ = place.insert(None)).map(|()| Self(id))
        };
        (0..MAX_ID).find_map(try_next).ok_or(err!(EAGAIN, "process ids are used up"))
    }

    pub fn give_to(self, thread: &Arc<Thread>) {
        THREADS.lock().insert(core::mem::ManuallyDrop::new(self).0, Some(thread.clone()));
    }
}

impl Drop for NewId {
    fn drop(&mut self) {
        THREADS.lock().remove(&self.0);
    }
}

pub(crate) fn add_process(process: &Arc<Process>) {
    PROCESSES.lock().insert(process.id, process.clone());
    process.group().add(process);
}

pub(crate) fn remove_process(process: &Process) {
    process.group.lock().remove(process);
    process.threads.lock().uncount();
    let _process = PROCESSES.lock().remove(&process.id);
}

pub(crate) fn remove_thread(id: Pid) {
    let _thread = THREADS.lock().remove(&id);
}

/// Gives the only thread of a process that process's id.
pub(crate) fn make_leader(thread: &Arc<Thread>) {
    let (old_id, id) = (thread.id(), thread.process.id);
    THREADS.lock().insert(id, Some(thread.clone()));
    let mut threads = thread.process.threads.lock();
    threads.all = BTreeMap::from([(id, thread.clone())]);
    thread.id.set(id);
    drop(threads);
    remove_thread(old_id);
}

pub fn thread_count() -> usize {
    THREADS.lock().len()
}

pub fn find_thread(id: Pid) -> Result<Arc<Thread>> {
    THREADS.lock().get(&id).cloned().flatten().ok_or(err!(ESRCH, "there is no such thread"))
}

/// The process with this id, or with a thread that has it.
pub fn find(id: Pid) -> Result<Arc<Process>> {
    let process = PROCESSES.lock().get(&id).cloned();
    process.or_else(|| Some(find_thread(id).ok()?.process.clone())).ok_or(err!(ESRCH, "there is no such process"))
}

pub fn find_group(id: Pid) -> Result<Arc<Group>> {
    GROUPS.lock().get(&id).cloned().ok_or(err!(ESRCH, "there is no such process group"))
}

/// In the order of their ids.
pub fn all() -> impl Iterator<Item = Arc<Process>> {
    in_order(|ids| PROCESSES.lock().range(ids).next().map(|(&id, process)| (id, process.clone())))
}

impl Process {
    /// The first process whose id is at least `id`.
    pub fn first_from(id: Pid) -> Option<Arc<Self>> {
        PROCESSES.lock().range(id..).next().map(|(_, process)| process.clone())
    }
}
