//! Making threads and processes.

use mm::AddressSpace;
use sys::{Account, Context};
use vfs::{Descriptors, Directories, Path};

use super::birth::Unstarted;
use super::cgroup::ThreadCount;
use super::schedule::Schedule;
use super::shared::Shared;
use super::signal::{Fork, ThreadSignals};
use super::table::NewId;
use super::usage::ThreadUsage;
use super::{Group, INIT, Policy, Session, table};
use crate::prelude::*;

/// Once there is a thread for each so many bytes of RAM, no new one may take the last part of RAM, so that a fork bomb
/// leaves the others room to go on. Until then it is a large process that must give way.
const RAM_FOR_EACH_OF_A_CROWD: u64 = 512 << 10;
const RAM_KEPT_FROM_THREADS: u64 = 16;
/// A process takes its pages only as it runs. So a user's fork leaves this much more for each thread of that user, and
/// for each thread that has yet to make a call.
const KEPT_FOR_EACH_THREAD_BYTES: u64 = 16 << 10;
const KEPT_FOR_EACH_UNSTARTED_BYTES: u64 = 128 << 10;
const THREADS_KEPT_FOR_ROOT: usize = 32;

const NAMESPACES: u64 = (linux::CLONE_NEWNS
    | linux::CLONE_NEWCGROUP
    | linux::CLONE_NEWUTS
    | linux::CLONE_NEWIPC
    | linux::CLONE_NEWUSER
    | linux::CLONE_NEWPID
    | linux::CLONE_NEWNET
    | linux::CLONE_NEWTIME) as u64;

pub struct CloneRequest {
    pub flags: u64,
    pub exit_signal: Option<Signal>,
    pub stack: UserAddr,
    pub tls: u64,
    pub parent_tid: UserAddr,
    pub child_tid: UserAddr,
}

impl CloneRequest {
    pub fn has(&self, flag: u32) -> bool {
        self.flags & u64::from(flag) != 0
    }

    fn check(&self) -> Result {
        ensure!(!self.has(linux::CLONE_THREAD) || self.has(linux::CLONE_SIGHAND), EINVAL, "threads share handlers");
        ensure!(
            !self.has(linux::CLONE_SIGHAND) || self.has(linux::CLONE_VM),
            EINVAL,
            "shared handlers need shared memory"
        );
        if self.flags & NAMESPACES != 0 {
            return Err(unsupported!(EINVAL, "namespaces"));
        }
        Ok(())
    }
}

impl Thread {
    fn new(
        id: Pid,
        process: Arc<Process>,
        context: Context,
        credentials: Arc<Credentials>,
        mask: SignalSet,
    ) -> Arc<Self> {
        Arc::new_cyclic(|this| Self {
            this: this.clone(),
            id: id.into(),
            process,
            usage: ThreadUsage::new(context.waiter()),
            signals: ThreadSignals::new(&context, mask),
            context,
            resources: Mutex::default(),
            credentials: credentials.into(),
            schedule: Schedule::default(),
            futexes: Default::default(),
            name: Mutex::default(),
            extension: OnceBox::new(),
            can_be_kicked: Mutex::default(),
            is_kicked_by_equal: Atomic::zero(),
        })
    }

    /// Makes it known to others. From here on it must be started, if only to end.
    fn publish(self: &Arc<Self>, id: NewId, policy: Policy) -> Result {
        let mut threads = self.process.threads.lock();
        ensure!(!threads.is_closed, EINTR, "the process is ending");
        if threads.account.is_none() {
            let cgroup = self.process.cgroup();
            threads.account = Some(Account::new(cgroup.memory.as_ref())?);
            cgroup.list(&self.process)?;
        }
        self.take_account(&threads);
        self.set_first_policy(policy);
        threads.all.insert(id.0, self.clone());
        self.process.recount(&mut threads);
        id.give_to(self);
        Ok(())
    }
}

impl Process {
    fn fork(&self, id: Pid, credentials: Arc<Credentials>, request: &CloneRequest) -> Arc<Self> {
        let actions = match self.actions() {
            actions if request.has(linux::CLONE_SIGHAND) => actions,
            actions if request.flags & linux::CLONE_CLEAR_SIGHAND != 0 => Arc::new(actions.without_handlers()),
            actions => Arc::new(actions.duplicate()),
        };
        let child = Self::new(id, self.group(), credentials, actions, self.limits.clone());
        child.cgroup.set(self.cgroup());
        child.executable.set(self.executable.get());
        child.shuns_terminal.set(self.shuns_terminal.get());
        child.dumpable.set(self.dumpable.get());
        child.oom_score_adj.set(self.oom_score_adj.get());
        child.least_oom_score_adj.set(self.least_oom_score_adj.get());
        child.exit_signal.set(if request.has(linux::CLONE_PARENT) {
            self.exit_signal.get()
        } else {
            request.exit_signal
        });
        child
    }

    fn be_born_to(self: &Arc<Self>, parent: Arc<Self>) {
        table::add_process(self);
        self.give_to(parent, false);
        self.timers.watch_cpu_limit(self);
    }
}

fn ensure_room_for_thread(parent: &Current, is_fork: bool) -> Result {
    let kept_for_root = if parent.can(linux::CAP_SYS_RESOURCE) { 0 } else { THREADS_KEPT_FOR_ROOT };
    ensure!(table::thread_count() + kept_for_root < super::max_threads(), EAGAIN, "threads are used up");
    let user = parent.credentials().user.real;
    let counted = (user != 0 && !parent.can(linux::CAP_SYS_RESOURCE)).then(|| super::census::threads_of(user) as u64);
    let promised_bytes = counted
        .filter(|_| is_fork)
        .map_or(0, |count| count * KEPT_FOR_EACH_THREAD_BYTES + Unstarted::count() * KEPT_FOR_EACH_UNSTARTED_BYTES);
    let has_memory = table::thread_count() as u64 * RAM_FOR_EACH_OF_A_CROWD < sys::ram_bytes()
        || sys::is_below(sys::ram_bytes() / RAM_KEPT_FROM_THREADS + promised_bytes, sys::available_bytes());
    ensure!(has_memory, EAGAIN, "memory is too low for another thread");
    let is_within_limit = counted.is_none_or(|count| count < parent.process.limit(linux::RLIMIT_NPROC));
    ensure!(is_within_limit, EAGAIN, "RLIMIT_NPROC is reached");
    Ok(())
}

/// A copy of `parent` that has yet to be started.
pub fn clone(parent: &Current, request: &CloneRequest) -> Result<Box<Current>> {
    request.check()?;
    mm::reclaim::with_room(|| try_clone(parent, request))
}

fn try_clone(parent: &Current, request: &CloneRequest) -> Result<Box<Current>> {
    let fork = (!request.has(linux::CLONE_THREAD)).then(|| Fork::begin(parent)).transpose()?;
    ensure_room_for_thread(parent, !request.has(linux::CLONE_VM))?;
    let (unstarted, reserved) = (Unstarted::new(), ThreadCount::reserve(&parent.process.cgroup.lock())?);
    let (shares, id) = (|flag| request.has(flag), NewId::take()?);
    let space =
        if shares(linux::CLONE_VM) { parent.space.borrow().clone() } else { Shared::new(parent.space().fork()?) };
    let context = space.object.new_context()?;
    let descriptors = match shares(linux::CLONE_FILES) {
        true => parent.descriptors.borrow().clone(),
        false => Shared::new(Arc::new(parent.descriptors().duplicate())),
    };
    let directories =
        if shares(linux::CLONE_FS) { parent.directories().clone() } else { Arc::new(parent.directories().duplicate()) };
    let process = match shares(linux::CLONE_THREAD) {
        true => parent.process.clone(),
        false => parent.process.fork(id.0, parent.credentials(), request),
    };
    let thread = Thread::new(id.0, process, context, parent.credentials(), parent.signal_mask());
    let child = Current::new(thread, space, descriptors, directories);
    child.birth.unstarted.set(Some(unstarted));
    child.set_name(&parent.name());
    child.schedule.asked_slack_ns.set(parent.schedule.asked_slack_ns.get());
    if !shares(linux::CLONE_VM) || shares(linux::CLONE_VFORK) {
        child.signal_stack.set(parent.signal_stack.get());
    }
    if shares(linux::CLONE_SYSVSEM) {
        child.undo.replace(Some(parent.undo_list()));
    }
    // As on Linux, a bad address does not undo the clone.
    if shares(linux::CLONE_PARENT_SETTID) {
        _ = parent.write(request.parent_tid, &id.0);
    }
    if shares(linux::CLONE_CHILD_SETTID) {
        _ = child.write(request.child_tid, &id.0);
    }
    if shares(linux::CLONE_CHILD_CLEARTID) {
        child.clear_on_exit.set(request.child_tid);
    }
    child.take_share_from(parent);
    child.thread.publish(id, parent.schedule.policy().for_child())?;
    drop(reserved);
    if let Some(fork) = fork {
        let sibling_of = parent.process.parent().filter(|_| shares(linux::CLONE_PARENT));
        let its_parent = sibling_of.unwrap_or_else(|| parent.process.clone());
        fork.finish(&child.process, || child.process.be_born_to(its_parent));
    }
    child.publish_ids();
    if child.has_signal() {
        child.interrupt();
    }
    Ok(child)
}

/// The wait of a `vfork`, until its child has ended or runs another program.
pub struct VforkWait {
    parent: &'static Waiter,
    is_over: Atomic<bool>,
}

impl VforkWait {
    /// For a child that has yet to be started.
    pub fn new(child: &Current) -> Arc<Self> {
        let wait = Arc::new(Self { parent: Waiter::current(), is_over: Atomic::zero() });
        child.vfork.set(Some(wait.clone()));
        wait
    }

    pub fn wait(&self) -> Result {
        Ok(Waiter::sleep_until(Sleep::Killable, || self.is_over.get())?)
    }
}

impl Current {
    pub(crate) fn release_vfork_parent(&self) {
        if let Some(wait) = self.vfork.take() {
            wait.is_over.set(true);
            wait.parent.wake();
        }
    }

    pub(crate) fn unshare_descriptors(&self) {
        if self.descriptors.borrow().has_other_users() {
            let own = Shared::new(Arc::new(self.descriptors().duplicate()));
            self.descriptors.replace(own);
        }
    }
}

pub fn unshare(thread: &Current, flags: u64) -> Result {
    let has = |flag: u32| flags & u64::from(flag) != 0;
    if flags & NAMESPACES != 0 {
        return Err(unsupported!(EINVAL, "namespaces"));
    }
    let own_if_alone = linux::CLONE_THREAD | linux::CLONE_SIGHAND | linux::CLONE_VM;
    let known = own_if_alone | linux::CLONE_FILES | linux::CLONE_FS | linux::CLONE_SYSVSEM;
    ensure!(flags & !u64::from(known) == 0, EINVAL, "the flags are unknown");
    ensure!(!has(own_if_alone) || !thread.space.borrow().has_other_users(), EINVAL, "the thread is not alone");
    if has(linux::CLONE_FILES) {
        thread.unshare_descriptors();
    }
    if has(linux::CLONE_SYSVSEM) {
        thread.leave_undo_list();
    }
    if has(linux::CLONE_FS) {
        let own = Arc::new(thread.directories().duplicate());
        thread.directories.replace(own);
    }
    thread.publish_resources();
    Ok(())
}

/// A thread of root's in a session of its own, with no program yet. It must be started.
pub fn spawn(root: Path) -> Result<Box<Current>> {
    let (init, id) = (table::find(INIT)?, NewId::take()?);
    let (context, space) = (Context::new()?, Shared::new(AddressSpace::new()?));
    let group = Group::new(id.0, Session::new(id.0));
    let process = Process::new(id.0, group, init.credentials(), Arc::default(), init.limits.clone());
    let thread = Thread::new(id.0, process, context, init.credentials(), SignalSet::default());
    let current =
        Current::new(thread, space, Shared::new(Arc::<Descriptors>::default()), Arc::new(Directories::new(root)));
    current.thread.publish(id, Policy::default())?;
    current.process.be_born_to(init);
    Ok(current)
}
