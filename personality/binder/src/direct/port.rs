//! Where a process receives direct calls, and the threads that serve them.

use core::sync::atomic::Ordering::SeqCst;

use mm::AddressSpace;
use quoll_protocol::gate::ACCEPTED;
use sys::{Endpoint, Receiver, Wakeable};

use super::registers::served_badge;
use super::{Connection, recall};
use crate::prelude::*;
use alloc::collections::BTreeMap;

use quoll_protocol::direct::{PORT_SLOT, REPLY_SLOT, SPAWN_SERVER};

const MAX_SERVERS: u64 = 32;

/// Who has the other ends of a port's connections.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Library,
    Shortcut,
}

pub struct Port {
    pub(super) kind: Kind,
    pub(super) endpoint: Endpoint,
    pub(super) space: Weak<AddressSpace>,
    servers: Mutex<Vec<Arc<Server>>>,
    max_servers: usize,
    is_growing: Atomic<bool>,
    /// By badge.
    pub(super) connections: Mutex<BTreeMap<u64, Arc<Connection>>>,
}

pub struct Server {
    pub(super) member: Arc<BinderThread>,
    pub(super) port: Arc<Port>,
    /// Until it resigns.
    rights: Mutex<Option<(Receiver, Option<Wakeable>)>>,
    /// The connection of a call that has been taken over, whose card and window the thread still uses.
    kept: Mutex<Option<Arc<Connection>>>,
}

/// Returns the address of the gate's function.
pub fn become_server(member: &Arc<BinderThread>, thread: &Current, max_servers: u64) -> Result<u64> {
    let (proc, _locked) = (&member.proc, lock::take());
    ensure!(thread.process.id == proc.pid, EPERM, "another process opened the device");
    super::shortcut::renounce(thread);
    proc.close_shortcuts();
    let known = proc.port.lock().clone();
    let port = known.map_or_else(|| Port::new(Kind::Library, &thread.space(), max_servers), Ok)?;
    port.is_growing.set(false);
    port.add_server(member, thread)?;
    port.grow(proc);
    proc.port.replace(Some(port));
    Ok(task::gate::place(|layout| layout.direct_serve))
}

impl Port {
    pub(super) fn new(kind: Kind, space: &Arc<AddressSpace>, max_servers: u64) -> Result<Arc<Self>> {
        Ok(Arc::new(Self {
            kind,
            endpoint: Endpoint::new()?,
            space: Arc::downgrade(space),
            servers: Mutex::default(),
            max_servers: max_servers.min(MAX_SERVERS) as usize,
            is_growing: Atomic::new(false),
            connections: Mutex::default(),
        }))
    }

    pub(super) fn add_server(self: &Arc<Self>, member: &Arc<BinderThread>, thread: &Current) -> Result {
        ensure!(Extension::of(thread).direct.server.lock().is_none(), EBUSY, "the thread is a server already");
        ensure!(self.servers.lock().len() < self.max_servers, EAGAIN, "the port has all its servers");
        let receiver = thread.context.let_receive(&self.endpoint, PORT_SLOT, REPLY_SLOT)?;
        let rights = Some((receiver, (self.kind == Kind::Shortcut).then(|| thread.context.make_wakeable()))).into();
        let server = Arc::new(Server { member: member.clone(), port: self.clone(), rights, kept: None.into() });
        server.let_go();
        self.servers.lock().push(server.clone());
        Extension::of(thread).direct.server.replace(Some(server));
        member.is_server.set(true);
        Ok(())
    }

    pub(super) fn all_connections(&self) -> Vec<Arc<Connection>> {
        self.connections.lock().values().cloned().collect()
    }

    /// Asks for a server for each connection, so that no call waits for another's end.
    pub(super) fn grow(&self, proc: &Arc<BinderProc>) {
        let wanted = self.connections.lock().len().min(self.max_servers);
        if self.kind == Kind::Library && self.servers.lock().len() < wanted && !self.is_growing.replace(true) {
            proc.post(Work::Notice(SPAWN_SERVER));
        }
    }

    /// The server that has a direct call on `connection`, and will now leave its reply to the broker.
    pub(super) fn claim_call(&self, connection: &Arc<Connection>) -> Option<Arc<Server>> {
        self.servers.lock().iter().find(|server| server.claim(connection)).cloned()
    }
}

impl Server {
    pub(super) fn connection(&self) -> Option<Arc<Connection>> {
        let thread = self.member.thread.upgrade().filter(|_| self.kept.lock().is_none())?;
        let badge = served_badge(&thread);
        self.port.connections.lock().get(&badge).cloned()
    }

    /// Returns whether it has a direct call on `connection`, and will leave its reply to the broker. The thread may be
    /// finishing that reply at this moment, so the two agree as [`quoll_protocol::gate::ThreadPage::taken_over`] says.
    pub(super) fn claim(&self, connection: &Arc<Connection>) -> bool {
        let (badge, thread) = (connection.badge(), self.member.thread.upgrade());
        let Some(thread) = thread.filter(|thread| self.kept.lock().is_none() && served_badge(thread) == badge) else {
            return false;
        };
        let offer = &thread.page().taken_over;
        offer.set_ordered(badge);
        let is_claimed = served_badge(&thread) == badge || offer.compare_exchange(badge, 0, SeqCst, SeqCst).is_err();
        if is_claimed {
            offer.set_ordered(ACCEPTED);
            self.kept.set(Some(connection.clone()));
        }
        is_claimed
    }

    pub(super) fn let_go(&self) {
        if let Some(thread) = self.member.thread.upgrade() {
            thread.page().taken_over.set(0);
            thread.page().serving.set(0);
        }
        drop(self.kept.take());
    }

    pub(super) fn resign(&self, thread: &Thread) {
        let port = &self.port;
        self.let_go();
        Extension::of(thread).direct.server.take();
        self.member.is_server.set(false);
        self.rights.take();
        port.servers.lock().retain(|server| !core::ptr::eq(&**server, self));
        let is_last = port.servers.lock().is_empty();
        if is_last {
            self.member.proc.port.lock().take_if(|current| Arc::ptr_eq(current, port));
        } else if thread.process.is_ending() {
            return;
        }
        for connection in port.all_connections() {
            // The thread may have finished a reply and not yet have sent it.
            connection.client.thread.upgrade().inspect(|client| recall(client));
            if is_last {
                connection.close();
            }
            relax();
        }
    }
}
