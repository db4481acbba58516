//! Ending threads and processes.
//!
//! Anyone may tell a thread to end. Its own server then does the work, at that thread's priority and on its time.

use super::hooks::HOOKS;
use super::{INIT, Report, futex, signal, table};
use crate::prelude::*;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Exited(u8),
    Killed(Signal),
}

/// The threads from an id on, perhaps without one that runs another program.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Doomed {
    from: Pid,
    spared: Option<Pid>,
}

impl Doomed {
    pub fn all_but(spared: Option<Pid>) -> Self {
        Self { from: 0, spared }
    }
}

pub fn exit_group(process: &Process, status: Status) {
    let mut threads = process.threads.lock();
    if !process.is_ending.replace(true) {
        (threads.is_closed, threads.ending, threads.doomed) = (true, Some(status), Some(Doomed::all_but(None)));
    }
    drop(threads);
    process.kill_doomed();
}

pub fn kill(process: &Process, signal: Signal) {
    exit_group(process, Status::Killed(signal));
}

impl Current {
    /// Has the thread end in place of returning from its call.
    pub fn exit(&self, status: Status) {
        self.status.set(status);
        self.kill();
    }

    /// For a thread that ends, or runs another program.
    pub(crate) fn leave_program(&self) {
        futex::program_ends(self);
        self.extension.get().inspect(|extension| extension.program_ends(self));
    }

    /// Gives up all that the thread has. Its server must be in a call, and must never reply.
    pub fn end(self: Box<Self>) {
        self.context.suspend();
        self.can_be_kicked.set(false);
        self.await_turn();
        let (thread, status) = (self.thread.clone(), self.status.get());
        let process = &thread.process;
        process.kill_doomed();
        self.leave_program();
        self.leave_undo_list();
        if !self.space.borrow().has_other_users() || process.thread_count() == 1 {
            process.note_peak(&self.space());
        }
        self.release_vfork_parent();
        // Its memory is free and its files are closed before anyone hears that it has ended.
        thread.resources.take();
        drop(self);
        sync::run_deferred();
        thread.leave_share();
        thread.leave_schedule();

        table::remove_thread(thread.id());
        let mut threads = process.threads.lock();
        threads.all.remove(&thread.id());
        process.recount(&mut threads);
        let last_status = threads.all.is_empty().then(|| *threads.ending.get_or_insert(status));
        drop(threads);
        match last_status {
            Some(status) => process.finish(status),
            None => {
                process.pass_signals_on();
                process.end.wake_waiters(Events::PRIORITY);
            }
        }
        drop(thread);
        sync::run_deferred();
    }
}

impl Process {
    /// Whoever began this can be preempted for good by a thread that it has yet to kill. So each thread that ends carries
    /// on with it, and so does each later killer.
    pub(crate) fn kill_doomed(&self) {
        let mut threads = self.threads.lock();
        while let Some(doomed) = threads.doomed {
            let Some((&id, thread)) = threads.all.range(doomed.from..).next() else {
                threads.doomed = None;
                return;
            };
            let victim = (Some(id) != doomed.spared).then(|| thread.clone());
            drop(threads);
            victim.inspect(|victim| victim.kill());
            threads = self.threads.lock();
            if threads.doomed == Some(doomed) {
                threads.doomed = Some(Doomed { from: id + 1, ..doomed });
            }
        }
    }

    fn finish(self: &Arc<Self>, status: Status) {
        self.is_ending.set(true);
        self.set_stopped(false);
        self.timers.clear();
        self.pending.clear();
        self.executable.take();
        sync::run_deferred();
        self.cgroup().unlist(self);
        self.threads.lock().account = None;
        if let Some(terminal) = self.session().terminal().filter(|_| self.leads_session()) {
            terminal.leave_session();
        }
        self.is_zombie.set(true);
        self.give_children_away();
        if self.parent().is_some_and(|parent| self.group().is_controlled_by(&parent)) {
            self.group().hang_up_if_orphaned();
        }
        (HOOKS.process_ended)(self, status);
        self.tell_parent(Report::Ended(status));
        self.end.wake_all();
    }

    fn adopts(&self) -> bool {
        self.id == INIT || self.adopts_orphans.get() && !self.is_ending()
    }

    /// The nearest of its ancestors that takes orphans.
    fn adopter(&self) -> Arc<Self> {
        let found =
            core::iter::successors(self.parent(), |ancestor| ancestor.parent()).find(|ancestor| ancestor.adopts());
        found.or_else(|| table::find(INIT).ok()).expect("the first process never ends")
    }

    /// Makes it a child of `parent` or, if that has ended, of whoever adopts its children. Returns whether it has ended.
    pub(crate) fn give_to(self: &Arc<Self>, mut parent: Arc<Self>, is_orphan: bool) -> Option<Report> {
        loop {
            let (mut own, mut children) = (self.parent.lock(), parent.children.lock());
            if !children.is_closed {
                if is_orphan {
                    self.exit_signal.set(Some(Signal::CHLD));
                }
                children.all.insert(self.id, self.clone());
                self.report.get().inspect(|_| children.reporting.insert(self.id, ()));
                *own = Arc::downgrade(&parent);
                self.parent_id.set(parent.id);
                return self.report.get().filter(|report| matches!(report, Report::Ended(_)));
            }
            drop((children, own));
            parent = parent.adopter();
        }
    }

    fn give_children_away(&self) {
        let next = || {
            let mut children = self.children.lock();
            children.is_closed = true;
            children.all.pop_first()
        };
        for (_, child) in core::iter::from_fn(next) {
            let end = child.give_to(self.adopter(), true);
            child.threads().for_each(|thread| thread.publish_ids());
            if let Some(signal) = child.parent_death_signal.get() {
                _ = signal::send_to_process(&child, Info::kernel(signal));
            }
            end.inspect(|&report| child.tell_parent(report));
            if child.group().is_controlled_by(self) {
                child.group().hang_up_if_orphaned();
            }
        }
    }
}
