//! The broker's part in the direct path, which [`quoll_protocol::direct`] describes.
//!
//! It does not see a direct call. When it must know how far one has come, it looks at the two threads: the client waits
//! in the gate with its link's slot in x0, and a server has the connection's badge in its page. Either can lie, but only
//! about a call between the two of them.

mod connection;
mod port;
pub mod registers;
pub mod shortcut;
mod window;

pub use connection::{Connection, connect};
pub use port::{Port, Server, become_server};
use quoll_protocol::binder::flag;
use quoll_protocol::direct::{FIRST_LINK_SLOT, LINKS};

use crate::prelude::*;

#[derive(Default)]
pub struct ThreadDirect {
    links: Mutex<[Option<Arc<Connection>>; LINKS]>,
    server: Mutex<Option<Arc<Server>>>,
    /// Whether the program looks after the thread's links itself, so that the shortcut must leave them alone.
    pub(super) uses_library: Atomic<bool>,
}

impl ThreadDirect {
    fn link_at(&self, slot: u64) -> Option<Arc<Connection>> {
        self.links.lock().get(slot.wrapping_sub(FIRST_LINK_SLOT) as usize)?.clone()
    }

    fn connections(&self) -> impl Iterator<Item = Arc<Connection>> + use<> {
        self.links.lock().clone().into_iter().flatten()
    }
}

/// Ends the connections whose other ends have been told who the thread is.
pub fn disconnect(thread: &Thread) {
    Extension::of(thread).direct.connections().for_each(|connection| connection.close());
    Extension::of(thread).threads.get().iter().for_each(|member| member.proc.close_shortcuts());
}

/// The thread has been taken out of its call on the link at `slot`. A server that has the call goes on with it.
fn interrupted(thread: &Thread, slot: u64) {
    Extension::of(thread).direct.link_at(slot).inspect(take_over);
}

/// Has the thread's server take it out of the direct call that it is in, if it is in one.
fn recall(thread: &Thread) {
    if !thread.is_in_call() && registers::call_function(&thread.context.registers(false)).is_some() {
        thread.recall();
    }
}

/// Brings a thread that has become a real-time one to the broker, which can pass its priority on.
pub fn expedite(thread: &Thread) {
    if Extension::of(thread).direct.links.lock().iter().any(Option::is_some) {
        recall(thread);
    }
}

/// Makes the call that a server has on `connection` one of the broker's, if there is one. No other may be able to come.
fn take_over(connection: &Arc<Connection>) {
    if let Some(server) = connection.port.claim_call(connection) {
        adopt(&server, connection);
    }
}

/// For a call that has been claimed.
fn adopt(server: &Server, connection: &Connection) {
    let member = connection.client.clone();
    let waits =
        |client: &Arc<Thread>| registers::called_slot(&client.context.registers(false)) == Some(connection.slot);
    // Only a thread that is in no other call makes a direct one.
    let client =
        member.thread.upgrade().filter(|client| !client.is_killed() && member.stack.lock().is_empty() && waits(client));
    let mut caller = Client { member: member.clone(), depth: usize::MAX, priority: 0, accepts_files: true };
    if let Some(client) = client {
        (caller.depth, caller.priority) = (0, client.schedule.priority());
        let (callee, known) = (server.member.proc.clone(), Arc::downgrade(&server.member));
        member.stack.lock().push(Frame::Calling { callee, place: u32::MAX, server: known, outcome: None });
        if connection.port.kind == port::Kind::Shortcut {
            caller.accepts_files = client.page().shortcut.call_flags.get() as u32 & flag::ACCEPT_DESCRIPTORS != 0;
            member.owes_completion.set(true);
            member.revoke_shortcut();
        }
        client.page().recalled.set_ordered(1);
        if !client.waiter().is_current() {
            client.recall();
        }
    }
    server.member.revoke_shortcut();
    server.member.stack.lock().push(Frame::Serving(caller));
    server.member.update_boost();
}

impl BinderThread {
    /// For a thread that is about to call or reply through the broker.
    #[inline]
    pub fn surrender_direct_call(&self, thread: &Current) {
        if self.is_server.get() && thread.page().serving.get() != 0 {
            self.take_over_direct_call();
        }
    }

    #[inline(never)]
    fn take_over_direct_call(&self) {
        if let Some(server) = self.server() {
            server
                .connection()
                .filter(|connection| server.claim(connection))
                .inspect(|connection| adopt(&server, connection));
        }
    }

    /// For a server that has replied through the broker.
    #[inline(never)]
    pub fn end_direct_call(&self) {
        self.server().filter(|_| self.stack.lock().is_empty()).inspect(|server| server.let_go());
    }

    fn server(&self) -> Option<Arc<Server>> {
        let server = Extension::of(&*self.thread.upgrade()?).direct.server.get();
        server.filter(|server| core::ptr::eq(&*server.member, self))
    }

    /// For one that is about to retire.
    pub fn leave_direct_path(&self, thread: &Thread) {
        let own =
            Extension::of(thread).direct.connections().filter(|connection| core::ptr::eq(&*connection.client, self));
        own.for_each(|connection| connection.close());
        self.take_over_direct_call();
        self.server().inspect(|server| server.resign(thread));
        self.leave_shortcut();
    }
}
