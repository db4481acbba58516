//! Processes and threads, from `clone` to `wait`.

mod census;
mod clone;
mod credentials;
mod exec;
mod exit;
mod group;
mod ledger;
mod limits;
mod load;
mod schedule;
mod table;
mod thread;
pub mod urgency;
mod wait;

use alloc::collections::BTreeMap;

pub use clone::{CloneRequest, clone, spawn, unshare};
pub use credentials::{Capabilities, Credentials, Ids};
pub use exec::{Invocation, MAX_STRING_BYTES, exec};
pub use exit::{Status, bury_dead, exit_group, exit_thread, kill, kill_for_memory};
pub use group::{Group, Session};
pub use ledger::{Ledger, Share};
pub use limits::{Limit, Limits, max_threads};
pub use schedule::{Lender, Policy, Schedule};
pub use table::{all, find, find_group, find_thread, init, thread_at, thread_count};
pub use thread::{Thread, total_cpu_ns};
pub use wait::{Children, WaitFor};

use crate::call::{self, State, WaitQueue};
use crate::fs::Executable;
use crate::prelude::*;
use crate::signal::timers::Timers;
use crate::signal::{Actions, Pending, Signal};

/// The id of a process, thread, group or session.
pub type Pid = i32;

/// The parent of orphans. It has no threads, and reaps them at once.
pub const INIT: Pid = 1;

/// A change of state that the parent has yet to ask about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Report {
    Stopped(Signal),
    Continued,
    Ended(Status),
}

#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub cpu_ns: u64,
    pub faults: u64,
    pub peak_bytes: u64,
}

#[derive(Default)]
pub struct Usage {
    /// What its threads that have ended used.
    ended_cpu_ns: Cell<u64>,
    pub faults: Cell<u64>,
    peak_bytes: Cell<u64>,
    /// Of the children that it has reaped.
    pub children: Cell<Totals>,
}

pub struct Process {
    pub id: Pid,
    pub started_ns: u64,
    parent: RefCell<Weak<Process>>,
    children: RefCell<BTreeMap<Pid, Rc<Process>>>,
    /// Woken when a child has something to report.
    child_changes: WaitQueue,
    /// Empty once it has ended.
    pub threads: RefCell<BTreeMap<Pid, Rc<Thread>>>,
    census: census::Entry,
    group: RefCell<Rc<Group>>,
    /// Those of the thread that last changed its own.
    credentials: RefCell<Rc<Credentials>>,
    /// The name of its first thread.
    pub name: Cell<[u8; 16]>,
    pub executable: RefCell<Option<Rc<Executable>>>,
    pub limits: RefCell<Limits>,
    pub usage: Usage,

    actions: RefCell<Rc<Actions>>,
    pub pending: Pending,
    pub signal_arrivals: WaitQueue,
    pub timers: Timers,

    stopped: Cell<bool>,
    /// Set once all its threads have been told to end.
    ending: Cell<Option<Status>>,
    report: Cell<Option<Report>>,
    /// What its parent gets when it ends.
    exit_signal: Cell<Option<Signal>>,
    /// Woken when it ends.
    pub end: WaitQueue,
    has_executed: Cell<bool>,
    /// Whether it has given up its session's terminal.
    pub shuns_terminal: Cell<bool>,

    /// What it gets when its parent ends.
    pub parent_death_signal: Cell<Option<Signal>>,
    pub adopts_orphans: Cell<bool>,
    pub dumpable: Cell<bool>,
    pub oom_score_adj: Cell<i16>,
    /// What a privileged writer last gave it.
    pub least_oom_score_adj: Cell<i16>,
}

impl Process {
    fn new(id: Pid, group: Rc<Group>, credentials: Rc<Credentials>, actions: Rc<Actions>, limits: Limits) -> Rc<Self> {
        Rc::new(Self {
            id,
            started_ns: crate::time::monotonic_ns(),
            parent: RefCell::default(),
            children: RefCell::default(),
            child_changes: WaitQueue::new(),
            threads: RefCell::default(),
            census: census::Entry::default(),
            group: group.into(),
            credentials: credentials.into(),
            name: Cell::default(),
            executable: RefCell::default(),
            limits: limits.into(),
            usage: Usage::default(),
            actions: actions.into(),
            pending: Pending::default(),
            signal_arrivals: WaitQueue::new(),
            timers: Timers::default(),
            stopped: Cell::new(false),
            ending: Cell::new(None),
            report: Cell::new(None),
            exit_signal: Cell::new(Some(Signal::CHLD)),
            end: WaitQueue::new(),
            has_executed: Cell::new(false),
            shuns_terminal: Cell::new(false),
            parent_death_signal: Cell::new(None),
            adopts_orphans: Cell::new(false),
            dumpable: Cell::new(true),
            oom_score_adj: Cell::new(0),
            least_oom_score_adj: Cell::new(0),
        })
    }

    pub fn parent(&self) -> Option<Rc<Self>> {
        self.parent.borrow().upgrade()
    }

    pub fn parent_id(&self) -> Pid {
        self.parent().map_or(0, |parent| parent.id)
    }

    pub fn group(&self) -> Rc<Group> {
        self.group.borrow().clone()
    }

    pub fn session(&self) -> Rc<Session> {
        self.group.borrow().session.clone()
    }

    pub fn credentials(&self) -> Rc<Credentials> {
        self.credentials.borrow().clone()
    }

    pub fn actions(&self) -> Rc<Actions> {
        self.actions.borrow().clone()
    }

    /// Its first thread, or another if that one has ended.
    pub fn leader(&self) -> Option<Rc<Thread>> {
        let threads = self.threads.borrow();
        threads.get(&self.id).or_else(|| threads.values().next()).cloned()
    }

    pub fn is_stopped(&self) -> bool {
        self.stopped.get()
    }

    pub fn is_ending(&self) -> bool {
        self.ending.get().is_some() || self.id == INIT
    }

    pub fn is_zombie(&self) -> bool {
        self.id != INIT && self.threads.borrow().is_empty()
    }

    /// Whether `reader` may see its memory and its files.
    pub fn check_inspection(&self, reader: &Thread) -> Result {
        let is_readers = self.dumpable.get() && reader.credentials().owns(&self.credentials(), linux::CAP_SYS_PTRACE);
        let allowed = reader.process.id == self.id || is_readers || reader.can(linux::CAP_SYS_PTRACE);
        ensure!(allowed, EACCES, "the process is another user's");
        Ok(())
    }

    pub fn cpu_ns(&self) -> u64 {
        self.usage.ended_cpu_ns.get() + self.threads.borrow().values().map(|thread| thread.cpu_ns()).sum::<u64>()
    }

    pub fn totals(&self) -> Totals {
        self.leader().inspect(|thread| self.note_peak(thread));
        Totals { cpu_ns: self.cpu_ns(), faults: self.usage.faults.get(), peak_bytes: self.usage.peak_bytes.get() }
    }

    fn note_peak(&self, thread: &Thread) {
        self.usage.peak_bytes.update(|peak| peak.max(thread.space().resident_bytes()));
    }

    pub fn stop(&self, signal: Signal) {
        if !self.stopped.replace(true) {
            self.threads.borrow().values().for_each(|thread| call::interrupt(thread));
            self.tell_parent(Report::Stopped(signal));
        }
    }

    pub fn resume(&self) {
        if self.stopped.replace(false) {
            for thread in self.threads.borrow().values().filter(|thread| thread.call.state() == State::Stopped) {
                call::resume(thread);
            }
            self.tell_parent(Report::Continued);
        }
    }
}
