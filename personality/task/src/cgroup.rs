//! Control groups, as in Linux's second version of them: a tree, in which each group can limit the memory and the number of
//! threads of all the processes at or below it, and has a weight against its siblings.

use alloc::collections::BTreeMap;

use sys::Account;

use super::process::{Threads, in_order};
use super::{fair, table};
use crate::prelude::*;
use crate::run_queue::PLAIN_WEIGHT;

/// A fault walks up the tree, and so does the scheduler.
const MAX_DEPTH: usize = 16;
const MAX_GROUPS: u64 = 4096;
const PLAIN_CPU_WEIGHT: u32 = 100;

static ROOT: Late<Arc<Cgroup>> = Late::new();
static COUNT: Atomic<u64> = Atomic::zero();

bitflags::bitflags! {
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct Controllers: u8 {
        const CPU = 1;
        const MEMORY = 2;
        const PIDS = 4;
    }
}

sync::word!(Controllers: |set| set.bits().into(), |word| Self::from_bits_retain(word as u8));

#[derive(Default)]
struct Contents {
    children: BTreeMap<Box<[u8]>, Arc<Cgroup>>,
    /// Those that have not ended. The root's are not kept.
    processes: BTreeMap<Pid, Weak<Process>>,
    is_removed: bool,
}

/// How often a limit has been met.
#[derive(Default)]
pub struct Events {
    pub refused_threads: Atomic<u64>,
    pub shortages: Atomic<u64>,
    pub kills: Atomic<u64>,
}

pub struct Cgroup {
    pub parent: Option<Arc<Self>>,
    pub name: Box<[u8]>,
    contents: Mutex<Contents>,
    /// Those that its children have. It changes under the lock of `contents`.
    subtree_control: Atomic<Controllers>,
    /// How many processes that have not ended are at or below it.
    population: Atomic<u64>,
    /// The root has none.
    pub memory: Option<Account>,
    /// With those below it. A process that has ended counts as one until it is reaped.
    threads: Atomic<u64>,
    pub max_threads: Atomic<Option<u32>>,
    cpu_weight: Atomic<u32>,
    pub(crate) run_queue: Arc<fair::Group>,
    /// The time of threads that ended before the scheduler had counted it.
    pub(crate) ended_threads_ns: Atomic<u64>,
    pub events: Events,
}

pub(crate) fn init() {
    ROOT.init(Cgroup::new(None, b"", None));
}

impl Cgroup {
    fn new(parent: Option<&Arc<Self>>, name: &[u8], memory: Option<Account>) -> Arc<Self> {
        Arc::new(Self {
            parent: parent.cloned(),
            name: name.into(),
            contents: Mutex::default(),
            subtree_control: parent.map_or(Controllers::all(), |_| Controllers::empty()).into(),
            population: Atomic::zero(),
            memory,
            threads: Atomic::zero(),
            max_threads: Atomic::zero(),
            cpu_weight: PLAIN_CPU_WEIGHT.into(),
            run_queue: fair::Group::new(parent.map(|parent| parent.run_queue.clone())),
            ended_threads_ns: Atomic::zero(),
            events: Events::default(),
        })
    }

    pub fn root() -> &'static Arc<Self> {
        &ROOT
    }

    /// This one and those above it, but for the root.
    pub fn upwards(&self) -> impl Iterator<Item = &Self> {
        core::iter::successors(Some(self), |group| group.parent.as_deref()).filter(|group| group.parent.is_some())
    }

    pub fn is_within(&self, other: &Self) -> bool {
        other.parent.is_none() || self.upwards().any(|group| core::ptr::eq(group, other))
    }

    pub fn controllers(&self) -> Controllers {
        self.parent.as_ref().map_or(Controllers::all(), |parent| parent.subtree_control())
    }

    pub fn subtree_control(&self) -> Controllers {
        self.subtree_control.get()
    }

    /// Gives its children controllers, and takes others away with what they have set.
    pub fn control_subtree(&self, enabled: Controllers, disabled: Controllers) -> Result {
        let contents = self.contents.lock();
        let children = || contents.children.values();
        ensure!(self.controllers().contains(enabled), ENOENT, "the group does not have that controller");
        let has_room = contents.processes.is_empty() || !enabled.contains(Controllers::MEMORY);
        ensure!(has_room, EBUSY, "the group has processes of its own");
        let is_used = children().any(|child| child.subtree_control().intersects(disabled));
        ensure!(!is_used, EBUSY, "a child passes that controller on");
        self.subtree_control.set((self.subtree_control() | enabled) - disabled);
        for child in children() {
            child
                .memory
                .iter()
                .filter(|_| disabled.contains(Controllers::MEMORY))
                .for_each(|own| own.set_limit_bytes(None));
            if disabled.contains(Controllers::PIDS) {
                child.max_threads.set(None);
            }
            if disabled.contains(Controllers::CPU) {
                child.set_cpu_weight(PLAIN_CPU_WEIGHT)?;
            }
        }
        Ok(())
    }

    /// The nearest at or above it that has a weight of its own.
    pub(crate) fn for_scheduling(mut self: Arc<Self>) -> Arc<Self> {
        while let Some(parent) = self.parent.clone().filter(|_| !self.controllers().contains(Controllers::CPU)) {
            self = parent;
        }
        self
    }

    /// As `/proc/PID/cgroup` shows it.
    pub fn path(&self) -> Vec<u8> {
        let path = self.upwards().fold(Vec::new(), |below, group| [b"/", &group.name[..], &below].concat());
        if path.is_empty() { b"/".into() } else { path }
    }

    pub fn add_child(self: &Arc<Self>, name: &[u8]) -> Result<Arc<Self>> {
        ensure!(self.upwards().count() < MAX_DEPTH, EAGAIN, "control groups are nested too deeply");
        ensure!(COUNT.get() < MAX_GROUPS, EAGAIN, "there are too many control groups");
        let child = Self::new(Some(self), name, Some(Account::new(self.memory.as_ref())?));
        let mut contents = self.contents.lock();
        ensure!(!contents.is_removed, ENODEV, "the control group has been removed");
        ensure!(!contents.children.contains_key(name), EEXIST, "the name is taken");
        contents.children.insert(name.into(), child.clone());
        COUNT.add(1);
        Ok(child)
    }

    /// Takes it out of the tree, if it has neither children nor processes.
    pub fn remove(&self) -> Result {
        let parent = self.parent.as_ref().ok_or(err!(EBUSY, "it is the root"))?;
        let (mut siblings, mut own) = (parent.contents.lock(), self.contents.lock());
        ensure!(!own.is_removed, ENOENT, "the control group has been removed");
        ensure!(own.children.is_empty() && own.processes.is_empty(), EBUSY, "the control group is in use");
        own.is_removed = true;
        siblings.children.remove(&self.name);
        COUNT.sub(1);
        Ok(())
    }

    pub fn is_removed(&self) -> bool {
        self.contents.lock().is_removed
    }

    pub fn is_populated(&self) -> bool {
        self.population.get() > 0
    }

    /// Those that are in this very group, and have not ended.
    pub fn processes(&self) -> Box<dyn Iterator<Item = Arc<Process>> + '_> {
        if self.parent.is_none() {
            return Box::new(table::all().filter(|process| !process.is_zombie() && process.cgroup().parent.is_none()));
        }
        let first = |ids| self.contents.lock().processes.range(ids).next().map(|(&id, process)| (id, process.clone()));
        Box::new(in_order(first).filter_map(|process| process.upgrade()))
    }

    pub fn thread_count(&self) -> u64 {
        self.threads.get()
    }

    pub fn cpu_weight(&self) -> u32 {
        self.cpu_weight.get()
    }

    pub fn set_cpu_weight(&self, weight: u32) -> Result {
        ensure!((1..=10_000).contains(&weight), ERANGE, "a weight is from 1 to 10,000");
        self.cpu_weight.set(weight);
        self.run_queue.weight.set(weight * PLAIN_WEIGHT / PLAIN_CPU_WEIGHT);
        Ok(())
    }

    /// Moves a process here, with all its threads. The memory that it has taken stays its old group's, as on Linux.
    pub fn attach(self: &Arc<Self>, process: &Arc<Process>) -> Result {
        let account = Account::new(self.memory.as_ref())?;
        let mut threads = process.threads.lock();
        if threads.all.is_empty() || Arc::ptr_eq(&process.cgroup(), self) {
            return Ok(());
        }
        let is_leaf = self.parent.is_none() || !self.subtree_control().contains(Controllers::MEMORY);
        ensure!(is_leaf, EBUSY, "the group's memory is shared out among its children");
        self.list(process)?;
        let old = process.cgroup.replace(self.clone());
        old.unlist(process);
        threads.counted = ThreadCount::new(self, threads.counted.count);
        let _old_account = threads.account.replace(account);
        drop(threads);
        process.threads().for_each(|thread| thread.take_account(&process.threads.lock()));
        Ok(())
    }

    pub(crate) fn list(&self, process: &Arc<Process>) -> Result {
        if self.parent.is_some() {
            let mut contents = self.contents.lock();
            ensure!(!contents.is_removed, ENODEV, "the control group has been removed");
            contents.processes.insert(process.id, Arc::downgrade(process));
            self.upwards().for_each(|group| _ = group.population.add(1));
        }
        Ok(())
    }

    pub(crate) fn unlist(&self, process: &Process) {
        if self.parent.is_some() {
            self.contents.lock().processes.remove(&process.id);
            self.upwards().for_each(|group| _ = group.population.sub(1));
        }
    }
}

/// Threads that count against a group until this is dropped.
#[derive(Default)]
pub(crate) struct ThreadCount {
    /// Absent for the root.
    group: Option<Arc<Cgroup>>,
    count: u64,
}

impl ThreadCount {
    pub fn new(group: &Arc<Cgroup>, count: u64) -> Self {
        group.upwards().for_each(|group| _ = group.threads.add(count));
        Self { group: group.parent.is_some().then(|| group.clone()), count }
    }

    /// One that is about to be made, if `pids.max` allows it.
    pub fn reserve(group: &Arc<Cgroup>) -> Result<Self> {
        let reserved = Self::new(group, 1);
        if group.upwards().any(|group| group.max_threads.get().is_some_and(|max| group.thread_count() > max.into())) {
            group.events.refused_threads.add(1);
            bail!(EAGAIN, "pids.max is reached");
        }
        Ok(reserved)
    }
}

impl Drop for ThreadCount {
    fn drop(&mut self) {
        self.group.iter().flat_map(|group| group.upwards()).for_each(|group| _ = group.threads.sub(self.count));
    }
}

impl Process {
    pub fn cgroup(&self) -> Arc<Cgroup> {
        self.cgroup.get()
    }
}

impl Thread {
    pub(crate) fn take_account(&self, of_process: &Threads) {
        of_process.account.as_ref().inspect(|account| account.give_to(self.waiter()));
    }
}
