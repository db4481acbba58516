//! Ending threads and processes.
//!
//! A thread is first marked dead, which is safe at any point, and buried once the present event has been handled. The
//! caller is buried only after its reply.

use super::{INIT, Report, table};
use crate::call::{self, State};
use crate::prelude::*;
use crate::signal::{self, Info, Signal};
use crate::{futex, host, kernel, syscall};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Exited(u8),
    Killed(Signal),
}

type Death = (Weak<Thread>, Status);

static DEAD: Global<RefCell<Vec<Death>>> = Global::new(RefCell::new(Vec::new()));

pub fn exit_thread(thread: &Thread, status: Status) {
    if thread.call.state() != State::Dead {
        thread.call.set_state(State::Dead);
        DEAD.borrow_mut().push((thread.weak(), status));
        call::unsettle();
    }
}

pub fn exit_group(process: &Process, status: Status) {
    if !process.is_ending() {
        process.ending.set(Some(status));
        process.threads.borrow().values().for_each(|thread| exit_thread(thread, status));
    }
}

pub fn kill(process: &Process, signal: Signal) {
    exit_group(process, Status::Killed(signal));
}

/// Frees what can be spared. Returns whether that may have helped.
fn reclaim_memory() -> bool {
    let before = kernel::free_frame_bytes();
    crate::binder::release_spare_memory();
    kernel::free_frame_bytes() > before || crate::device::ashmem::purge_oldest().is_some()
}

/// Frees memory for `needy`: what can be spared, or else that of the process that Linux would choose, but a real-time one only if there is no other.
pub fn kill_for_memory(needy: &Thread) {
    if reclaim_memory() {
        return;
    }
    let badness = |process: &Rc<Process>| {
        let resident = process.leader().map_or(0, |thread| thread.space().resident_bytes());
        let is_ordinary = process.threads.borrow().values().all(|thread| thread.schedule.policy().priority == 0);
        (is_ordinary, resident as i64 + i64::from(process.oom_score_adj.get()) * (kernel::ram_bytes() / 1000) as i64)
    };
    let candidates =
        table::all().into_iter().filter(|process| !process.is_ending() && process.oom_score_adj.get() > -1000);
    let victim = candidates.max_by_key(badness).unwrap_or_else(|| needy.process.clone());
    quoll_pd::log!("out of memory: killed process {} ({})", victim.id, victim.display_name());
    kill(&victim, Signal::KILL);
}

/// Returns whether the caller is left.
pub fn bury_dead() -> bool {
    let (mut left, any) = (None, !DEAD.borrow().is_empty());
    while let Some((thread, status)) = { DEAD.borrow_mut().pop() } {
        match thread.upgrade() {
            Some(thread) if call::is_caller(&thread) => left = Some((thread.weak(), status)),
            Some(thread) => bury(&thread, status),
            None => {}
        }
    }
    if any {
        kernel::trim_heap();
    }
    left.map(|left| DEAD.borrow_mut().push(left)).is_some()
}

/// The thread must not be the caller.
pub(super) fn bury(thread: &Thread, status: Status) {
    let process = &thread.process;
    call::birth::withdraw(thread);
    thread.context.stop();
    thread.call.set_state(State::Dead);
    thread.call.end();
    futex::thread_ends(thread);
    crate::binder::thread_ends(thread);
    thread.undo.leave(process.id);
    thread.release_lender();
    process.usage.ended_cpu_ns.update(|used| used + thread.cpu_ns());
    let _this = table::remove_thread(thread);
    if !process.threads.borrow().is_empty() {
        return process.pass_signals_on();
    }
    process.note_peak(thread);
    // Its files close before anyone hears that it has ended.
    thread.descriptors.take();
    process.finish(process.ending.get().unwrap_or(status));
}

impl Process {
    pub fn display_name(&self) -> alloc::string::String {
        let name = self.name.get();
        alloc::string::String::from_utf8_lossy(name.split(|&byte| byte == 0).next().unwrap_or(&[])).into()
    }

    fn finish(self: &Rc<Self>, status: Status) {
        self.ending.set(Some(status));
        self.stopped.set(false);
        self.timers.clear();
        self.pending.clear();
        self.executable.take();
        if let Some(terminal) = self.session().terminal().filter(|_| self.leads_session()) {
            terminal.leave_session();
        }
        self.give_children_away();
        if self.parent().is_some_and(|parent| self.group().is_controlled_by(&parent)) {
            self.group().hang_up_if_orphaned();
        }
        syscall::trace_end(self, status);
        self.end.wake_all();
        self.tell_parent(Report::Ended(status));
        host::process_ended(self, status);
    }

    fn give_children_away(&self) {
        let children = self.children.take();
        let mut ancestors = core::iter::successors(self.parent(), |ancestor| ancestor.parent());
        let adopts =
            |ancestor: &Rc<Self>| ancestor.id == INIT || ancestor.adopts_orphans.get() && !ancestor.is_ending();
        let Some(adopter) = (!children.is_empty()).then(|| ancestors.find(adopts)).flatten() else { return };
        for child in children.into_values() {
            child.parent.replace(Rc::downgrade(&adopter));
            child.exit_signal.set(Some(Signal::CHLD));
            adopter.children.borrow_mut().insert(child.id, child.clone());
            child.threads.borrow().values().for_each(|thread| thread.publish_ids());
            if let Some(signal) = child.parent_death_signal.get() {
                _ = signal::send_to_process(&child, Info::kernel(signal));
            }
            if let Some(report @ Report::Ended(_)) = child.report.get() {
                child.tell_parent(report);
            }
            if child.group().is_controlled_by(self) {
                child.group().hang_up_if_orphaned();
            }
        }
    }
}
