//! A process: what its threads have in common, and its place among the others.
//!
//! Its locks are taken in this order: `broadcasts`, `job_control`, `parent`, its parent's `children`, `threads`, `cgroup`.

use alloc::collections::BTreeMap;
use core::ops::Bound;

use vfs::Executable;

use super::cgroup::ThreadCount;
use super::exit::Doomed;
use super::limits::Limits;
use super::signal::timers::Timers;
use super::signal::{Actions, PendingSignals};
use super::usage::Usage;
use super::{Cgroup, Group, Session, Status, census};
use crate::prelude::*;

/// The parent of orphans. It has no threads, and reaps them at once.
pub const INIT: Pid = 1;

/// How many processes are stopped. Mostly none is, and then no group has to be searched for one.
pub(crate) static STOPPED: Atomic<i64> = Atomic::zero();

/// A change of state that the parent has yet to ask about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Report {
    Stopped(Signal),
    Continued,
    Ended(Status),
}

#[derive(Default)]
pub(crate) struct Threads {
    pub all: BTreeMap<Pid, Arc<Thread>>,
    /// Whether all of them, or all but one that runs another program, are to end.
    pub is_closed: bool,
    /// Set if all are.
    pub ending: Option<Status>,
    /// Those that have yet to be told so.
    pub doomed: Option<Doomed>,
    pub census: census::Entry,
    pub counted: ThreadCount,
    /// What the personality keeps for it. Absent before its first thread and after its last.
    pub account: Option<sys::Account>,
}

#[derive(Default)]
pub(crate) struct Offspring {
    pub all: BTreeMap<Pid, Arc<Process>>,
    /// Those that may have a report.
    pub reporting: abi::SmallMap<Pid, ()>,
    /// Whether the process has ended, and so takes no more.
    pub is_closed: bool,
}

pub struct Process {
    pub id: Pid,
    pub started_ns: u64,
    /// It is held while the process is given to another parent, and while it leaves its parent a report.
    pub(crate) parent: Mutex<Weak<Process>>,
    pub(crate) parent_id: Atomic<Pid>,
    pub(crate) children: Mutex<Offspring>,
    /// Woken when a child has something to report.
    pub(crate) child_changes: WaitQueue,
    pub(crate) threads: Mutex<Threads>,
    pub(crate) group: Mutex<Arc<Group>>,
    /// It changes only under the lock of `threads`.
    pub(crate) cgroup: Mutex<Arc<Cgroup>>,
    /// Those of the thread that last changed its own.
    pub(crate) credentials: Mutex<Arc<Credentials>>,
    /// The name of its first thread.
    pub name: Mutex<[u8; 16]>,
    pub executable: Mutex<Option<Arc<Executable>>>,
    pub(crate) limits: Limits,
    pub usage: Usage,
    pub(crate) actions: Mutex<Arc<Actions>>,
    pub pending: PendingSignals,
    /// Woken by a signal to it or to any of its threads.
    pub signal_arrivals: WaitQueue,
    pub(crate) broadcasts: Mutex<crate::signal::Broadcasts>,
    pub timers: Timers,
    /// The highest real-time priority that any of its threads has had as its own.
    pub(crate) top_priority: Atomic<u8>,
    /// It is held while the process is stopped or continued.
    pub(crate) job_control: Mutex<()>,
    /// How often it has been sent `SIGCONT`.
    pub(crate) continues: Atomic<u32>,
    is_stopped: Atomic<bool>,
    pub(crate) is_ending: Atomic<bool>,
    pub(crate) is_zombie: Atomic<bool>,
    pub(crate) report: Mutex<Option<Report>>,
    /// What its parent gets when it ends.
    pub(crate) exit_signal: Atomic<Option<Signal>>,
    /// Woken with `IN` when it ends, and with `PRIORITY` when one of its threads does.
    pub end: WaitQueue,
    pub(crate) has_executed: Atomic<bool>,
    /// Whether it has given up its session's terminal.
    pub shuns_terminal: Atomic<bool>,
    /// What it gets when its parent ends.
    pub parent_death_signal: Atomic<Option<Signal>>,
    pub adopts_orphans: Atomic<bool>,
    pub dumpable: Atomic<bool>,
    pub oom_score_adj: Atomic<i16>,
    /// What a privileged writer last gave it.
    pub least_oom_score_adj: Atomic<i16>,
    /// Until when it is waited for, if it has been killed for its memory.
    pub(crate) oom_deadline_ns: Atomic<u64>,
}

/// The values of a map in the order of their ids, as `first_from` finds them. So its lock is held for one at a time.
pub(crate) fn in_order<T>(
    first_from: impl Fn((Bound<Pid>, Bound<Pid>)) -> Option<(Pid, T)>,
) -> impl Iterator<Item = T> {
    let mut after = Bound::Unbounded;
    core::iter::from_fn(move || {
        let (id, value) = first_from((after, Bound::Unbounded))?;
        after = Bound::Excluded(id);
        Some(value)
    })
}

impl Process {
    pub(crate) fn new(
        id: Pid,
        group: Arc<Group>,
        credentials: Arc<Credentials>,
        actions: Arc<Actions>,
        limits: Limits,
    ) -> Arc<Self> {
        Arc::new(Self {
            id,
            started_ns: time::monotonic_ns(),
            group: group.into(),
            cgroup: Cgroup::root().clone().into(),
            credentials: credentials.into(),
            actions: actions.into(),
            limits,
            exit_signal: Some(Signal::CHLD).into(),
            dumpable: true.into(),
            is_ending: (id == INIT).into(),
            parent: Default::default(),
            parent_id: Default::default(),
            children: Default::default(),
            child_changes: Default::default(),
            threads: Default::default(),
            name: Default::default(),
            executable: Default::default(),
            usage: Default::default(),
            pending: Default::default(),
            signal_arrivals: Default::default(),
            broadcasts: Default::default(),
            timers: Default::default(),
            top_priority: Default::default(),
            job_control: Default::default(),
            continues: Default::default(),
            is_stopped: Default::default(),
            is_zombie: Default::default(),
            report: Default::default(),
            end: Default::default(),
            has_executed: Default::default(),
            shuns_terminal: Default::default(),
            parent_death_signal: Default::default(),
            adopts_orphans: Default::default(),
            oom_score_adj: Default::default(),
            least_oom_score_adj: Default::default(),
            oom_deadline_ns: Default::default(),
        })
    }

    pub fn parent(&self) -> Option<Arc<Self>> {
        self.parent.lock().upgrade()
    }

    pub fn parent_id(&self) -> Pid {
        self.parent_id.get()
    }

    pub fn group(&self) -> Arc<Group> {
        self.group.lock().clone()
    }

    pub fn session(&self) -> Arc<Session> {
        self.group.lock().session.clone()
    }

    pub fn credentials(&self) -> Arc<Credentials> {
        self.credentials.lock().clone()
    }

    pub fn actions(&self) -> Arc<Actions> {
        self.actions.lock().clone()
    }

    pub fn threads(&self) -> impl Iterator<Item = Arc<Thread>> {
        in_order(|ids| self.threads.lock().all.range(ids).next().map(|(&id, thread)| (id, thread.clone())))
    }

    /// Its first thread whose id is at least `id`.
    pub fn thread_from(&self, id: Pid) -> Option<Arc<Thread>> {
        self.threads.lock().all.range(id..).next().map(|(_, thread)| thread.clone())
    }

    pub fn thread(&self, id: Pid) -> Option<Arc<Thread>> {
        self.threads.lock().all.get(&id).cloned()
    }

    pub fn thread_count(&self) -> usize {
        self.threads.lock().all.len()
    }

    /// Its first thread, or another if that one has ended.
    pub fn leader(&self) -> Option<Arc<Thread>> {
        self.thread(self.id).or_else(|| self.thread_from(0))
    }

    #[inline]
    pub fn is_stopped(&self) -> bool {
        self.is_stopped.get()
    }

    /// Returns whether that is a change.
    pub(crate) fn set_stopped(&self, is_stopped: bool) -> bool {
        let changes = self.is_stopped.replace(is_stopped) != is_stopped;
        STOPPED.add(if is_stopped { i64::from(changes) } else { -i64::from(changes) });
        changes
    }

    pub fn is_ending(&self) -> bool {
        self.is_ending.get()
    }

    pub fn is_zombie(&self) -> bool {
        self.is_zombie.get()
    }

    /// Whether `reader` may see its memory and its files.
    pub fn check_inspection(&self, reader: &Current) -> Result {
        let is_readers = self.dumpable.get() && reader.credentials().owns(&self.credentials(), linux::CAP_SYS_PTRACE);
        let allowed = reader.process.id == self.id || is_readers || reader.can(linux::CAP_SYS_PTRACE);
        ensure!(allowed, EACCES, "the process is another user's");
        Ok(())
    }

    pub fn display_name(&self) -> alloc::string::String {
        alloc::string::String::from_utf8_lossy(self.name.get().split(|&byte| byte == 0).next().unwrap_or(&[])).into()
    }
}
