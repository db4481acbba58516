//! Process groups and sessions.

use crate::prelude::*;
use alloc::collections::BTreeMap;

use super::process::in_order;
use super::table::{GROUPS, SESSIONS};
use super::{INIT, find_group, signal};

/// A terminal, as its session knows it.
pub trait ControllingTerminal: core::any::Any + Send + Sync {
    fn device_number(&self) -> u32;

    fn foreground(&self) -> Pid;

    /// The session's leader has ended, or given the terminal up.
    fn leave_session(&self);
}

pub struct Session {
    pub id: Pid,
    pub terminal: Mutex<Option<Arc<dyn ControllingTerminal>>>,
}

impl Session {
    pub(super) fn new(id: Pid) -> Arc<Self> {
        let session = Arc::new(Self { id, terminal: Mutex::default() });
        SESSIONS.lock().insert(id, Arc::downgrade(&session));
        session
    }

    pub fn terminal(&self) -> Option<Arc<dyn ControllingTerminal>> {
        self.terminal.lock().clone()
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        SESSIONS.lock().remove(&self.id);
    }
}

pub struct Group {
    pub id: Pid,
    pub session: Arc<Session>,
    members: Mutex<BTreeMap<Pid, Weak<Process>>>,
}

impl Group {
    pub(super) fn new(id: Pid, session: Arc<Session>) -> Arc<Self> {
        Arc::new(Self { id, session, members: Mutex::default() })
    }

    pub(super) fn add(self: &Arc<Self>, process: &Arc<Process>) {
        let mut members = self.members.lock();
        if members.is_empty() {
            let _same = GROUPS.lock().insert(self.id, self.clone());
        }
        members.insert(process.id, Arc::downgrade(process));
    }

    pub(super) fn remove(&self, process: &Process) {
        let mut members = self.members.lock();
        members.remove(&process.id);
        if members.is_empty() {
            let _this = GROUPS.lock().remove(&self.id);
        }
    }

    pub fn members(&self) -> impl Iterator<Item = Arc<Process>> {
        in_order(|ids| self.members.lock().range(ids).next().map(|(&id, member)| (id, member.upgrade()))).flatten()
    }

    /// Whether `parent` could continue it: a shell, that is, as opposed to one of its own members.
    pub(super) fn is_controlled_by(&self, parent: &Process) -> bool {
        parent.id != INIT && parent.group().id != self.id && parent.session().id == self.session.id
    }

    pub fn is_orphaned(&self) -> bool {
        let has_controller =
            |member: Arc<Process>| member.parent().is_some_and(|parent| self.is_controlled_by(&parent));
        !self.members().filter(|member| !member.is_zombie()).any(has_controller)
    }

    /// Wakes its stopped members if nobody is left to.
    pub(super) fn hang_up_if_orphaned(&self) {
        if crate::process::STOPPED.get() > 0 && self.members().any(|member| member.is_stopped()) && self.is_orphaned() {
            signal::send_to_group(self, Signal::HUP);
            signal::send_to_group(self, Signal::CONT);
        }
    }
}

/// It is held while a process changes its group, so that no two groups are made with one id.
static REGROUPING: Mutex<()> = Mutex::new(());

impl Process {
    fn join(self: &Arc<Self>, group: Arc<Group>) {
        let mut own = self.group.lock();
        // One that has been reaped meanwhile is in no group, and must not come back to one.
        // Nor does it leave the one that it is to join, which a signal could then not find.
        if !Arc::ptr_eq(&own, &group) && own.members.lock().contains_key(&self.id) {
            own.remove(self);
            group.add(self);
            *own = group;
        }
    }

    /// Its controlling terminal.
    pub fn terminal(&self) -> Option<Arc<dyn ControllingTerminal>> {
        self.session().terminal().filter(|_| !self.shuns_terminal.get())
    }

    pub fn leads_session(&self) -> bool {
        self.session().id == self.id
    }

    pub fn start_session(self: &Arc<Self>) -> Result {
        let _regrouping = REGROUPING.lock();
        ensure!(!self.leads_session() && find_group(self.id).is_err(), EPERM, "the process leads a group");
        self.join(Group::new(self.id, Session::new(self.id)));
        self.shuns_terminal.set(false);
        Ok(())
    }

    /// Moves it to the group `id`, at the wish of `caller`.
    pub fn set_group(self: &Arc<Self>, id: Pid, caller: &Process) -> Result {
        let _regrouping = REGROUPING.lock();
        if self.id != caller.id {
            ensure!(self.parent_id() == caller.id, ESRCH, "the process is not the caller's child");
            ensure!(self.session().id == caller.session().id, EPERM, "the child is in another session");
            ensure!(!self.has_executed.get(), EACCES, "the child has run a program");
        }
        ensure!(!self.leads_session(), EPERM, "the process leads a session");
        match find_group(id) {
            Ok(group) if group.session.id == self.session().id => self.join(group),
            Err(_) if id == self.id => self.join(Group::new(id, self.session())),
            _ => bail!(EPERM, "the session has no such group"),
        }
        Ok(())
    }
}
