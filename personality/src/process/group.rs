//! Process groups and sessions.

use alloc::collections::BTreeMap;

use super::table::{GROUPS, SESSIONS};
use super::{INIT, find_group};
use crate::device::Terminal;
use crate::prelude::*;
use crate::signal::{self, Signal};

pub struct Session {
    pub id: Pid,
    pub terminal: RefCell<Option<Rc<Terminal>>>,
}

impl Session {
    pub(super) fn new(id: Pid) -> Rc<Self> {
        let session = Rc::new(Self { id, terminal: RefCell::default() });
        SESSIONS.borrow_mut().insert(id, Rc::downgrade(&session));
        session
    }

    pub fn terminal(&self) -> Option<Rc<Terminal>> {
        self.terminal.borrow().clone()
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        SESSIONS.borrow_mut().remove(&self.id);
    }
}

pub struct Group {
    pub id: Pid,
    pub session: Rc<Session>,
    members: RefCell<BTreeMap<Pid, Weak<Process>>>,
}

impl Group {
    pub(super) fn new(id: Pid, session: Rc<Session>) -> Rc<Self> {
        Rc::new(Self { id, session, members: RefCell::default() })
    }

    pub(super) fn add(self: &Rc<Self>, process: &Rc<Process>) {
        if self.members.borrow().is_empty() {
            GROUPS.borrow_mut().insert(self.id, self.clone());
        }
        self.members.borrow_mut().insert(process.id, Rc::downgrade(process));
    }

    pub(super) fn remove(&self, process: &Process) {
        self.members.borrow_mut().remove(&process.id);
        if self.members.borrow().is_empty() {
            GROUPS.borrow_mut().remove(&self.id);
        }
    }

    pub fn members(&self) -> Vec<Rc<Process>> {
        self.members.borrow().values().filter_map(Weak::upgrade).collect()
    }

    /// Whether `parent` could continue it: a shell, that is, as opposed to one of its own members.
    pub(super) fn is_controlled_by(&self, parent: &Process) -> bool {
        parent.id != INIT && parent.group().id != self.id && parent.session().id == self.session.id
    }

    pub fn is_orphaned(&self) -> bool {
        let has_controller =
            |member: &Rc<Process>| member.parent().is_some_and(|parent| self.is_controlled_by(&parent));
        !self.members().iter().filter(|member| !member.is_zombie()).any(has_controller)
    }

    /// Wakes its stopped members if nobody is left to.
    pub(super) fn hang_up_if_orphaned(&self) {
        if self.members().iter().any(|member| member.is_stopped()) && self.is_orphaned() {
            signal::send_to_group(self, Signal::HUP);
            signal::send_to_group(self, Signal::CONT);
        }
    }
}

impl Process {
    fn join(self: &Rc<Self>, group: Rc<Group>) {
        self.group().remove(self);
        group.add(self);
        self.group.replace(group);
    }

    /// Its controlling terminal.
    pub fn terminal(&self) -> Option<Rc<Terminal>> {
        self.session().terminal().filter(|_| !self.shuns_terminal.get())
    }

    pub fn leads_session(&self) -> bool {
        self.session().id == self.id
    }

    pub fn start_session(self: &Rc<Self>) -> Result {
        ensure!(!self.leads_session() && find_group(self.id).is_err(), EPERM, "the process leads a group");
        self.join(Group::new(self.id, Session::new(self.id)));
        self.shuns_terminal.set(false);
        Ok(())
    }

    /// Moves it to the group `id`, at the wish of `caller`.
    pub fn set_group(self: &Rc<Self>, id: Pid, caller: &Process) -> Result {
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
