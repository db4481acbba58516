//! Where a party receives direct calls, and the threads that serve them.

use alloc::collections::BTreeMap;

use quoll_protocol::direct::{PORT_SLOT, REPLY_SLOT, SPAWN_SERVER};

use super::{Connection, interrupted, recall};
use crate::binder::{Party, Work, Worker};
use crate::call;
use crate::kernel::{Endpoint, Receiver, Wakeable};
use crate::memory::AddressSpace;
use crate::prelude::*;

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
    servers: RefCell<Vec<Rc<Server>>>,
    max_servers: usize,
    is_growing: Cell<bool>,
    /// By badge.
    pub(super) connections: RefCell<BTreeMap<u64, Rc<Connection>>>,
}

pub struct Server {
    pub(super) worker: Rc<Worker>,
    pub(super) port: Rc<Port>,
    _receiver: Receiver,
    _wakeable: Option<Wakeable>,
    /// The connection of a call that has been taken over, whose card and window the thread still uses.
    kept: RefCell<Option<Rc<Connection>>>,
}

/// Returns the address of the gate's function.
pub fn become_server(worker: &Rc<Worker>, thread: &Thread, max_servers: u64) -> Result<u64> {
    let party = &worker.party;
    ensure!(thread.process.id == party.pid, EPERM, "another process opened the device");
    super::shortcut::renounce(thread);
    party.close_shortcuts();
    let known = party.port.borrow().clone();
    let port = known.map_or_else(|| Port::new(Kind::Library, &thread.space(), max_servers), Ok)?;
    port.is_growing.set(false);
    port.add_server(worker, thread)?;
    port.grow(party);
    party.port.replace(Some(port));
    Ok(call::direct::serve_address())
}

impl Port {
    pub(super) fn new(kind: Kind, space: &Rc<AddressSpace>, max_servers: u64) -> Result<Rc<Self>> {
        Ok(Rc::new(Self {
            kind,
            endpoint: Endpoint::new()?,
            space: Rc::downgrade(space),
            servers: RefCell::default(),
            max_servers: max_servers.min(MAX_SERVERS) as usize,
            is_growing: Cell::new(false),
            connections: RefCell::default(),
        }))
    }

    /// The thread must be the caller.
    pub(super) fn add_server(self: &Rc<Self>, worker: &Rc<Worker>, thread: &Thread) -> Result {
        ensure!(thread.binder.direct.server.borrow().is_none(), EBUSY, "the thread is a server already");
        ensure!(self.servers.borrow().len() < self.max_servers, EAGAIN, "the port has all its servers");
        let server = Rc::new(Server {
            worker: worker.clone(),
            port: self.clone(),
            _receiver: thread.context.let_receive(&self.endpoint, PORT_SLOT, REPLY_SLOT)?,
            _wakeable: (self.kind == Kind::Shortcut).then(|| thread.context.make_wakeable()),
            kept: None.into(),
        });
        server.let_go();
        self.servers.borrow_mut().push(server.clone());
        thread.binder.direct.server.replace(Some(server));
        worker.is_server.set(true);
        Ok(())
    }

    pub(super) fn all_connections(&self) -> Vec<Rc<Connection>> {
        self.connections.borrow().values().cloned().collect()
    }

    /// Asks for a server for each connection, so that no call waits for another's end.
    pub(super) fn grow(&self, party: &Party) {
        let wanted = self.connections.borrow().len().min(self.max_servers);
        if self.kind == Kind::Library && self.servers.borrow().len() < wanted && !self.is_growing.replace(true) {
            party.post(Work::Notice(SPAWN_SERVER));
        }
    }

    /// The one that has a direct call on `connection`, and has yet to finish its reply.
    pub(super) fn server_of(&self, connection: &Rc<Connection>) -> Option<Rc<Server>> {
        let serves = |server: &&Rc<Server>| server.connection().is_some_and(|known| Rc::ptr_eq(&known, connection));
        self.servers.borrow().iter().find(serves).cloned()
    }
}

impl Server {
    pub(super) fn connection(&self) -> Option<Rc<Connection>> {
        let thread = self.worker.thread.upgrade().filter(|_| self.kept.borrow().is_none())?;
        let badge = call::direct::served_badge(&thread);
        self.port.connections.borrow().get(&badge).cloned()
    }

    pub(super) fn keep(&self, connection: Rc<Connection>) {
        self.kept.replace(Some(connection));
        self.worker.thread.upgrade().inspect(|thread| thread.page().taken_over.set(1));
    }

    pub(super) fn let_go(&self) {
        if let Some(thread) = self.worker.thread.upgrade() {
            thread.page().taken_over.set(0);
            thread.page().serving.set(0);
        }
        drop(self.kept.take());
    }

    pub(super) fn resign(&self, thread: &Thread) {
        let port = &self.port;
        self.let_go();
        thread.binder.direct.server.take();
        self.worker.is_server.set(false);
        port.servers.borrow_mut().retain(|server| !core::ptr::eq(&**server, self));
        let is_last = port.servers.borrow().is_empty();
        if !is_last && thread.process.is_ending() {
            return;
        }
        for connection in port.all_connections() {
            // The thread may have finished a reply and not yet have sent it.
            if let Some(client) = connection.client.thread.upgrade() {
                recall(&client, |slot| (slot == connection.slot).then(|| interrupted(&client, slot)));
            }
            if is_last {
                connection.close();
            }
        }
        if is_last {
            self.worker.party.port.borrow_mut().take_if(|current| Rc::ptr_eq(current, port));
        }
    }
}
