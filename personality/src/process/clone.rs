//! Making threads and processes.

use super::{Credentials, Group, INIT, Invocation, Policy, Schedule, Session, exec, table};
use crate::call::{Call, gate};
use crate::fs::{Descriptors, Directories};
use crate::futex::ThreadFutexes;
use crate::kernel::{self, Context};
use crate::memory::AddressSpace;
use crate::prelude::*;
use crate::signal::{Actions, AlternateStack, Signal, ThreadSignals};

/// No new thread may take the last part of RAM, so that a fork bomb leaves the others room to go on.
const RAM_KEPT_FROM_THREADS: u64 = 32;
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

/// What a new thread is made of.
struct Parts {
    context: Context,
    space: Rc<AddressSpace>,
    descriptors: Rc<Descriptors>,
    directories: Rc<Directories>,
    credentials: Rc<Credentials>,
    signals: ThreadSignals,
    policy: Policy,
}

impl Parts {
    fn assemble(self, id: Pid, process: Rc<Process>) -> Rc<Thread> {
        let thread = Rc::new_cyclic(|this| Thread {
            this: this.clone(),
            index: self.context.index(),
            id: id.into(),
            process,
            context: self.context,
            call: Call::default(),
            space: self.space.into(),
            descriptors: self.descriptors.into(),
            directories: self.directories.into(),
            credentials: self.credentials.into(),
            signals: self.signals,
            schedule: Schedule::default(),
            futexes: ThreadFutexes::default(),
            binder: Default::default(),
            undo: Default::default(),
            name: Cell::default(),
            clear_on_exit: Cell::default(),
            lender: Cell::default(),
            cpu_us: Cell::default(),
        });
        table::add_thread(&thread);
        thread.adopt_policy(self.policy);
        thread.publish_ids();
        thread
    }
}

impl Process {
    fn be_born_to(self: &Rc<Self>, parent: &Rc<Self>) {
        self.parent.replace(Rc::downgrade(parent));
        parent.children.borrow_mut().insert(self.id, self.clone());
        table::add_process(self);
    }

    fn fork(self: &Rc<Self>, id: Pid, credentials: Rc<Credentials>, request: &CloneRequest) -> Rc<Self> {
        let actions = match self.actions() {
            actions if request.has(linux::CLONE_SIGHAND) => actions,
            actions if request.flags & linux::CLONE_CLEAR_SIGHAND != 0 => Rc::new(actions.without_handlers()),
            actions => Rc::new(Actions::clone(&actions)),
        };
        let child = Self::new(id, self.group(), credentials, actions, self.limits.borrow().clone());
        child.executable.replace(self.executable.borrow().clone());
        child.shuns_terminal.set(self.shuns_terminal.get());
        child.dumpable.set(self.dumpable.get());
        child.oom_score_adj.set(self.oom_score_adj.get());
        child.least_oom_score_adj.set(self.least_oom_score_adj.get());
        child.timers.watch_cpu_limit(&child);
        let sibling_of = self.parent().filter(|_| request.has(linux::CLONE_PARENT));
        child.exit_signal.set(if sibling_of.is_some() { self.exit_signal.get() } else { request.exit_signal });
        child.be_born_to(sibling_of.as_ref().unwrap_or(self));
        child
    }
}

fn ensure_room_for_thread(parent: &Thread) -> Result {
    let kept_for_root = if parent.can(linux::CAP_SYS_RESOURCE) { 0 } else { THREADS_KEPT_FOR_ROOT };
    ensure!(table::thread_count() + kept_for_root < super::max_threads(), EAGAIN, "threads are used up");
    let has_memory = kernel::is_below(kernel::ram_bytes() / RAM_KEPT_FROM_THREADS, kernel::free_frame_bytes());
    ensure!(has_memory && kernel::ensure_heap_room().is_ok(), EAGAIN, "memory is too low for another thread");
    let (limit, user) = (parent.process.limit(linux::RLIMIT_NPROC), parent.credentials().user.real);
    if user != 0 && !parent.can(linux::CAP_SYS_RESOURCE) {
        ensure!((super::census::threads_of(user) as u64) < limit, EAGAIN, "RLIMIT_NPROC is reached");
    }
    Ok(())
}

/// Starts a copy of `parent`, which is the caller.
pub fn clone(parent: &Thread, request: &CloneRequest) -> Result<Rc<Thread>> {
    request.check()?;
    ensure_room_for_thread(parent)?;
    let shares = |flag| request.has(flag);
    let id = table::new_id()?;
    let space = if shares(linux::CLONE_VM) { parent.space() } else { parent.space().fork()? };
    let context = space.new_context()?;

    let (descriptors, directories) = (parent.descriptors(), parent.directories());
    let has_own_stack = shares(linux::CLONE_VM) && !shares(linux::CLONE_VFORK);
    let stack = if has_own_stack { AlternateStack::default() } else { parent.signals.stack.get() };
    let parts = Parts {
        context,
        space,
        descriptors: if shares(linux::CLONE_FILES) { descriptors } else { Rc::new(descriptors.duplicate()) },
        directories: if shares(linux::CLONE_FS) { directories } else { Rc::new(Directories::clone(&directories)) },
        credentials: parent.credentials(),
        signals: ThreadSignals::new(parent.signals.mask(), stack),
        policy: parent.schedule.policy().for_child(),
    };
    let process = match shares(linux::CLONE_THREAD) {
        true => parent.process.clone(),
        false => parent.process.fork(id, parent.credentials(), request),
    };
    let child = parts.assemble(id, process);
    child.set_name(&parent.name());
    if shares(linux::CLONE_SYSVSEM) {
        parent.undo.share_with(&child.undo);
    }
    child.schedule.asked_slack_ns.set(parent.schedule.asked_slack_ns.get());
    // As on Linux, a bad address does not undo the clone.
    if shares(linux::CLONE_PARENT_SETTID) {
        _ = parent.write(request.parent_tid, &id);
    }
    if shares(linux::CLONE_CHILD_SETTID) {
        _ = child.write(request.child_tid, &id);
    }
    if shares(linux::CLONE_CHILD_CLEARTID) {
        child.clear_on_exit.set(request.child_tid);
    }
    gate::start_copy(parent, &child, request.stack.given(), shares(linux::CLONE_SETTLS).then_some(request.tls));
    if child.has_signal() {
        crate::call::interrupt(&child);
    }
    Ok(child)
}

impl Thread {
    /// Makes its `vfork` wait until `child` has ended or runs another program.
    pub fn lend_memory_to(&self, child: &Thread) -> Error {
        let blocked = self.wait().regardless();
        child.lender.set(Some(self.call.sleeper()));
        blocked
    }

    pub(super) fn release_lender(&self) {
        if let Some(lender) = self.lender.take().and_then(|sleeper| sleeper.thread()) {
            crate::call::finish(&lender, Ok(self.id() as u64));
        }
    }
}

pub fn unshare(thread: &Thread, flags: u64) -> Result {
    let has = |flag: u32| flags & u64::from(flag) != 0;
    if flags & NAMESPACES != 0 {
        return Err(unsupported!(EINVAL, "namespaces"));
    }
    let own_if_alone = linux::CLONE_THREAD | linux::CLONE_SIGHAND | linux::CLONE_VM;
    let known = own_if_alone | linux::CLONE_FILES | linux::CLONE_FS | linux::CLONE_SYSVSEM;
    ensure!(flags & !u64::from(known) == 0, EINVAL, "the flags are unknown");
    ensure!(!has(own_if_alone) || Rc::strong_count(&thread.space.borrow()) == 1, EINVAL, "the thread is not alone");
    if has(linux::CLONE_FILES) && Rc::strong_count(&thread.descriptors.borrow()) > 1 {
        thread.descriptors.replace(Rc::new(thread.descriptors().duplicate()));
    }
    if has(linux::CLONE_SYSVSEM) {
        thread.undo.leave(thread.process.id);
    }
    if has(linux::CLONE_FS) {
        thread.directories.replace(Rc::new(Directories::clone(&thread.directories())));
    }
    Ok(())
}

/// Starts a program as root in a session of its own. `prepare` opens its files and says what to run.
pub fn spawn(prepare: impl FnOnce(&Thread) -> Result<Invocation>) -> Result<Rc<Process>> {
    let (init, id) = (table::find(INIT)?, table::new_id()?);
    let parts = Parts {
        context: Context::new()?,
        space: AddressSpace::new()?,
        descriptors: Rc::default(),
        directories: Rc::default(),
        credentials: init.credentials(),
        signals: ThreadSignals::default(),
        policy: Policy::default(),
    };
    let group = Group::new(id, Session::new(id));
    let process = Process::new(id, group, init.credentials(), Rc::default(), init.limits.borrow().clone());
    process.be_born_to(&init);
    let thread = parts.assemble(id, process.clone());
    let started = prepare(&thread).and_then(|invocation| exec(&thread, invocation));
    started.inspect_err(|_| super::kill(&process, Signal::KILL)).map(|()| process)
}
