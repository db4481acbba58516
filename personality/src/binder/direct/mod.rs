//! The broker's part in the direct path, which [`quoll_protocol::direct`] describes.
//!
//! It does not see a direct call. When it must know how far one has come, it looks at the two threads: the client waits
//! in the gate with its link's slot in x0, and a server has the connection's badge in its page. Either can lie, but only
//! about a call between the two of them.

mod connection;
mod port;
pub mod shortcut;
mod window;

pub use connection::{Connection, connect};
pub use port::{Port, Server, become_server};
use quoll_protocol::binder::flag;
use quoll_protocol::direct::{FIRST_LINK_SLOT, LINKS, called};

use super::{Caller, Frame, Worker};
use crate::call::{self, State};
use crate::prelude::*;

#[derive(Default)]
pub struct ThreadDirect {
    links: RefCell<[Option<Rc<Connection>>; LINKS]>,
    server: RefCell<Option<Rc<Server>>>,
    /// Whether the program looks after the thread's links itself, so that the shortcut must leave them alone.
    pub(super) uses_library: Cell<bool>,
}

impl ThreadDirect {
    fn link_at(&self, slot: u64) -> Option<Rc<Connection>> {
        self.links.borrow().get(slot.wrapping_sub(FIRST_LINK_SLOT) as usize)?.clone()
    }

    fn connections(&self) -> impl Iterator<Item = Rc<Connection>> + use<> {
        self.links.borrow().clone().into_iter().flatten()
    }
}

/// Ends the connections whose other ends have been told who the thread is.
pub fn disconnect(thread: &Thread) {
    thread.binder.direct.connections().for_each(|connection| connection.close());
    thread.binder.workers.borrow().iter().for_each(|worker| worker.party.close_shortcuts());
}

/// The thread is being taken out of its call on the link at `slot`. Returns what the gate is to tell it.
pub fn interrupted(thread: &Thread, slot: u64) -> u64 {
    let Some(connection) = thread.binder.direct.link_at(slot) else { return called::INTERRUPTED };
    let Some(server) = connection.port.server_of(&connection) else { return called::INTERRUPTED };
    take_over(&server, connection, Some(thread))
}

/// Takes a thread out of the direct call that it is in, if that is on a link for which `on` holds.
fn recall(thread: &Thread, on: impl FnOnce(u64) -> Option<u64>) -> bool {
    thread.call.state() == State::Running && !call::is_caller(thread) && call::direct::end_call(thread, on)
}

/// Brings a thread that has become urgent to the broker, which can lend its priority.
pub fn expedite(thread: &Thread) {
    if thread.binder.direct.links.borrow().iter().any(Option::is_some) {
        recall(thread, |slot| Some(interrupted(thread, slot)));
    }
}

/// Makes the call that `server` is serving one of the broker's. `client` is its maker, if that is to wait for the reply.
fn take_over(server: &Server, connection: Rc<Connection>, client: Option<&Thread>) -> u64 {
    let (worker, callee) = (connection.client.clone(), server.worker.party.clone());
    // Only a thread that is in no other call makes a direct one.
    let client = client.filter(|_| worker.stack.borrow().is_empty());
    let (depth, priority) = client.map_or((usize::MAX, 0), |client| (0, client.schedule.priority()));
    if client.is_some() {
        worker.stack.borrow_mut().push(Frame::Calling { callee, place: u32::MAX, outcome: None });
    }
    let mut accepts_files = true;
    if let Some(client) = client.filter(|_| connection.port.kind == port::Kind::Shortcut) {
        accepts_files = client.page().shortcut.call_flags.get() as u32 & flag::ACCEPT_DESCRIPTORS != 0;
        worker.owes_completion.set(true);
        worker.revoke_shortcut();
    }
    server.worker.revoke_shortcut();
    server.worker.stack.borrow_mut().push(Frame::Serving(Caller { worker, depth, priority, accepts_files }));
    server.keep(connection);
    server.worker.borrow_priority();
    if client.is_some() { called::TAKEN_OVER } else { called::INTERRUPTED }
}

/// Takes over the call that `server` is serving on `connection`, wherever its client is.
fn seize(server: &Server, connection: &Rc<Connection>) {
    let waits = connection.client.thread.upgrade().is_some_and(|client| {
        recall(&client, |slot| (slot == connection.slot).then(|| take_over(server, connection.clone(), Some(&client))))
    });
    if !waits {
        take_over(server, connection.clone(), None);
    }
}

impl Worker {
    /// For a thread that is about to call or reply through the broker.
    #[inline]
    pub fn surrender_direct_call(&self, thread: &Thread) {
        if self.is_server.get() && thread.page().serving.get() != 0 {
            self.take_over_direct_call();
        }
    }

    #[inline(never)]
    fn take_over_direct_call(&self) {
        if let Some(server) = self.server() {
            server.connection().inspect(|connection| seize(&server, connection));
        }
    }

    /// For a server that has replied through the broker.
    #[inline(never)]
    pub fn end_direct_call(&self) {
        self.server().filter(|_| self.stack.borrow().is_empty()).inspect(|server| server.let_go());
    }

    fn server(&self) -> Option<Rc<Server>> {
        let server = self.thread.upgrade()?.binder.direct.server.borrow().clone();
        server.filter(|server| core::ptr::eq(&*server.worker, self))
    }

    /// For one that is about to retire.
    pub fn leave_direct_path(&self, thread: &Thread) {
        let own = thread.binder.direct.connections().filter(|connection| core::ptr::eq(&*connection.client, self));
        own.for_each(|connection| connection.close());
        self.take_over_direct_call();
        self.server().inspect(|server| server.resign(thread));
        self.leave_shortcut();
    }
}
