//! How a parent learns what has become of its children.

use super::{INIT, Report, Status, signal, table};
use crate::prelude::*;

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

    /// Takes the first report that it wants, unless it is only to look.
    fn try_take(self, parent: &Process) -> Result<Option<(Arc<Process>, Report)>> {
        let mut children = parent.children.lock();
        let ids = if let Children::One(id) = self.children { id..=id } else { 0..=Pid::MAX };
        let is_covered = |(_, child): (_, &Arc<Process>)| self.covers(child);
        let (mut found, mut from) = (None, *ids.start());
        while let Some((id, ())) =
            children.reporting.first_from(from).filter(|(id, _)| found.is_none() && ids.contains(id))
        {
            let mut has_report = false;
            if let Some(child) = children.all.get(&id) {
                let (is_covered, mut kept) = (self.covers(child), child.report.lock());
                found = kept.filter(|&report| is_covered && self.wants(report)).map(|report| (child.clone(), report));
                let is_taken = found.is_some() && !self.has(linux::WNOWAIT);
                kept.take_if(|report| is_taken && !matches!(report, Report::Ended(_)));
                has_report = kept.is_some() && !is_taken;
            }
            if !has_report {
                children.reporting.remove(id);
            }
            from = id + 1;
        }
        ensure!(found.is_some() || children.all.range(ids).any(is_covered), ECHILD, "the process has no such child");
        let ended =
            found.as_ref().filter(|(_, report)| matches!(report, Report::Ended(_)) && !self.has(linux::WNOWAIT));
        let reaped = ended.and_then(|(child, _)| children.all.remove(&child.id));
        drop(children);
        // The child holds this lock until it has sent `SIGCHLD`, which must not come after its report has been taken.
        found.as_ref().inspect(|(child, _)| drop(child.parent.lock()));
        if let Some(child) = &reaped {
            table::remove_process(child);
            let (new, mut totals) = (child.totals() + child.usage.children.get(), parent.usage.children.lock());
            *totals = *totals + new;
        }
        Ok(found)
    }

    /// `None` if there is nothing to report and the caller does not want to wait.
    pub fn take(self, parent: &Process) -> Result<Option<(Arc<Process>, Report)>> {
        if self.has(linux::WNOHANG) {
            return self.try_take(parent);
        }
        let found =
            parent.child_changes.wait_until(Events::IN, Sleep::Interruptible, || self.try_take(parent).transpose());
        // The signal may be the one that the child has sent with its report.
        found.ok().or_else(|| self.try_take(parent).transpose()).unwrap_or(Err(Error::RESTART_IF_ASKED)).map(Some)
    }
}

impl Process {
    /// What `SIGCHLD` and `waitid` say of it.
    pub fn child_info(&self, signal: Signal, report: Report) -> Info {
        let cpu = self.cpu();
        Info::child(
            signal,
            (self.id, self.credentials().user.real),
            report.code_and_status(),
            [cpu.user_ns, cpu.system_ns],
        )
    }

    pub(crate) fn tell_parent(&self, report: Report) {
        self.tell_parent_after(report, || {});
    }

    /// `first` is done once the report is there, and before a parent that waits for it is woken.
    pub(crate) fn tell_parent_after(&self, report: Report, first: impl FnOnce()) {
        let parent = self.leave_report(report);
        first();
        parent.inspect(|parent| parent.child_changes.wake(Events::IN));
    }

    fn leave_report(&self, report: Report) -> Option<Arc<Self>> {
        let info = self.child_info(Signal::CHLD, report);
        let own = self.parent.lock();
        let Some(parent) = own.upgrade() else {
            self.report.set(Some(report));
            return None;
        };
        let (action, has_ended) = (parent.actions().get(Signal::CHLD), matches!(report, Report::Ended(_)));
        let signal = match has_ended {
            true => self.exit_signal.get(),
            false => Some(Signal::CHLD).filter(|_| !action.has(linux::SA_NOCLDSTOP)),
        };
        let is_unwanted = signal == Some(Signal::CHLD) && (action.is_ignore() || action.has(linux::SA_NOCLDWAIT));
        let is_reaped = has_ended && (is_unwanted || parent.id == INIT);
        let mut children = parent.children.lock();
        let reaped = is_reaped.then(|| children.all.remove(&self.id));
        self.report.set(Some(report));
        if is_reaped {
            children.reporting.remove(self.id);
        } else {
            children.reporting.insert(self.id, ());
        }
        drop(children);
        reaped.flatten().inspect(|this| table::remove_process(this));
        let signal = signal.filter(|&signal| signal != Signal::CHLD || !action.is_ignore());
        let send = |signal: Signal| _ = signal::send_to_process(&parent, info.with_signal(signal));
        // Any other may be one of job control, which takes locks that come before this one.
        signal.filter(|&signal| signal == Signal::CHLD).into_iter().for_each(send);
        drop(own);
        signal.filter(|&signal| signal != Signal::CHLD).into_iter().for_each(send);
        Some(parent)
    }
}
