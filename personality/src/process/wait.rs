//! How a parent learns what has become of its children.

use super::{INIT, Report, Status, Totals, table};
use crate::call::Events;
use crate::prelude::*;
use crate::signal::{self, Info, Signal};

impl Report {
    /// The `si_code` and `si_status` of `SIGCHLD`.
    pub fn code_and_status(self) -> (u32, u8) {
        match self {
            Self::Stopped(signal) => (linux::CLD_STOPPED, signal.number()),
            Self::Continued => (linux::CLD_CONTINUED, Signal::CONT.number()),
            Self::Ended(Status::Exited(status)) => (linux::CLD_EXITED, status),
            Self::Ended(Status::Killed(signal)) => (linux::CLD_KILLED, signal.number()),
        }
    }

    pub fn wait_status(self) -> i32 {
        let status = i32::from(self.code_and_status().1);
        match self {
            Self::Stopped(_) => status << 8 | 0x7f,
            Self::Continued => 0xffff,
            Self::Ended(Status::Exited(_)) => status << 8,
            Self::Ended(Status::Killed(_)) => status,
        }
    }
}

impl core::ops::Add for Totals {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let peak_bytes = self.peak_bytes.max(other.peak_bytes);
        Self { cpu_ns: self.cpu_ns + other.cpu_ns, faults: self.faults + other.faults, peak_bytes }
    }
}

#[derive(Clone, Copy)]
pub enum Children {
    Any,
    One(Pid),
    InGroup(Pid),
}

#[derive(Clone, Copy)]
pub struct WaitFor {
    pub children: Children,
    /// The flags of `waitid`.
    pub options: u32,
}

impl WaitFor {
    fn has(self, option: u32) -> bool {
        self.options & option != 0
    }

    fn covers(self, child: &Process) -> bool {
        let is_clone = child.exit_signal.get() != Some(Signal::CHLD);
        let in_group = !matches!(self.children, Children::InGroup(id) if child.group().id != id);
        in_group && (self.has(linux::__WALL) || is_clone == self.has(linux::__WCLONE))
    }

    fn wants(self, report: Report) -> bool {
        self.has(match report {
            Report::Stopped(_) => linux::WSTOPPED,
            Report::Continued => linux::WCONTINUED,
            Report::Ended(_) => linux::WEXITED,
        })
    }

    /// `None` if there is nothing to report and the caller does not want to wait.
    pub fn take(self, thread: &Thread) -> Result<Option<(Rc<Process>, Report)>> {
        let parent = &thread.process;
        let found = {
            let children = parent.children.borrow();
            let ids = if let Children::One(id) = self.children { id..=id } else { 0..=Pid::MAX };
            let mut covered = children.range(ids).map(|(_, child)| child).filter(|child| self.covers(child)).peekable();
            ensure!(covered.peek().is_some(), ECHILD, "the process has no such child");
            covered.find_map(|child| Some((child.clone(), child.report.get().filter(|&report| self.wants(report))?)))
        };
        match &found {
            None if self.has(linux::WNOHANG) => {}
            None => return Err(thread.wait().on(&parent.child_changes, Events::IN).or(Error::RESTART_IF_ASKED)),
            Some(_) if self.has(linux::WNOWAIT) => {}
            Some((child, Report::Ended(_))) => {
                parent.usage.children.update(|totals| totals + child.totals() + child.usage.children.get());
                parent.reap(child);
            }
            Some((child, _)) => child.report.set(None),
        }
        Ok(found)
    }
}

impl Process {
    fn reap(&self, child: &Self) {
        table::remove_process(child);
        self.children.borrow_mut().remove(&child.id);
    }

    pub(super) fn tell_parent(&self, report: Report) {
        self.report.set(Some(report));
        let Some(parent) = self.parent() else { return };
        let action = parent.actions().get(Signal::CHLD);
        let has_ended = matches!(report, Report::Ended(_));
        let signal = match has_ended {
            true => self.exit_signal.get(),
            false => Some(Signal::CHLD).filter(|_| !action.has(linux::SA_NOCLDSTOP)),
        };
        // The parent's wait is made again before it looks at the signal, so the signal does not interrupt it.
        parent.child_changes.wake(Events::IN);
        if let Some(signal) = signal.filter(|&signal| signal != Signal::CHLD || !action.is_ignore()) {
            _ = signal::send_to_process(&parent, Info::child(signal, self, report.code_and_status()));
        }
        let is_unwanted = signal == Some(Signal::CHLD) && (action.is_ignore() || action.has(linux::SA_NOCLDWAIT));
        if has_ended && (is_unwanted || parent.id == INIT) {
            parent.reap(self);
        }
    }
}
