//! The broker's part in the shortcut, which [`quoll_protocol::shortcut`] describes: when to connect a thread, and when
//! the gate may act for one.
//!
//! A caller that waits on the port is seen only by a looper that listens. So while a port has connections, no looper may
//! wait in the broker, or have only the broker's work for long.

use core::sync::atomic::Ordering::Relaxed;

use quoll_protocol::binder::{Transaction, WriteRead};
use quoll_protocol::direct::{FIRST_LINK_SLOT, LINKS};
use quoll_protocol::shortcut::{CALL_FLAGS, GLANCE, LISTEN, POCKET_BYTES, buffer_bit, can_answer, can_carry};

use super::port::Kind;
use super::window::Window;
use super::{Connection, Port};
use crate::binder::{Node, Party, Worker};
use crate::memory::{AddressSpace, Pages};
use crate::prelude::*;
use crate::{call, process, syscall};

/// A thread asks for a connection with every so many calls that could have used one. If the service has connections
/// already, it asks with its first too, because a call through the broker takes the service's loopers off their port.
const CALLS_TO_CONNECT: u32 = 16;
/// After so much of the broker's work, a looper looks for a caller on the port.
const TURNS_TO_GLANCE: u32 = 4;

#[derive(Default)]
pub struct PartyShortcut {
    pocket: RefCell<Option<Window>>,
    /// The loopers that are to be woken when the broker has work.
    listeners: RefCell<Vec<Rc<Worker>>>,
    /// How many loopers have been told to listen, and have not been back since.
    away: Cell<usize>,
    turns: Cell<u32>,
    /// How many ports it has closed.
    closings: Cell<u64>,
    /// Making a connection takes as long as two calls, so none is made to a service that has real-time callers.
    pub has_urgent_callers: Cell<bool>,
}

#[derive(Default)]
pub struct WorkerShortcut {
    plain_calls: Cell<u32>,
    /// Whether it has ever had a link or listened.
    is_known: Cell<bool>,
    is_granted: Cell<bool>,
    is_away: Cell<bool>,
    /// Its party's count when it last listened.
    closings: Cell<u64>,
    /// Each outlasts its connection, because the gate may have yet to read the last reply.
    windows: RefCell<[Option<Window>; LINKS]>,
}

/// For a thread whose program is about to use the direct path itself.
pub(super) fn renounce(thread: &Thread) {
    if thread.binder.direct.uses_library.replace(true) {
        return;
    }
    let workers = thread.binder.workers.borrow().clone();
    workers.iter().for_each(|worker| worker.leave_direct_path(thread));
}

impl Party {
    fn shortcut_port(&self) -> Option<Rc<Port>> {
        self.port.borrow().clone().filter(|port| port.kind == Kind::Shortcut)
    }

    fn shortcut_connections(&self) -> usize {
        self.shortcut_port().map_or(0, |port| port.connections.borrow().len())
    }

    /// Whether a looper is free besides one for each connection, whose calls the broker does not see.
    #[inline]
    pub fn has_spare_looper(&self) -> bool {
        self.idle.borrow().len() + self.shortcut.away.get() > self.shortcut_connections()
    }

    #[inline]
    pub fn recall_listeners(&self) {
        while let Some(listener) = { self.shortcut.listeners.borrow_mut().pop() } {
            if let Some(thread) = listener.thread.upgrade() {
                thread.page().shortcut.listens.set(0);
                thread.context.wake();
            }
        }
    }

    /// Has all calls come through the broker again. Each looper gives the port up when it next comes by.
    pub fn close_shortcuts(&self) {
        let Some(port) = self.shortcut_port() else { return };
        self.port.take();
        self.shortcut.closings.update(|count| count + 1);
        self.recall_listeners();
        port.all_connections().iter().for_each(|connection| connection.close());
    }

    /// The gate must not go by what it knew of the descriptor.
    pub fn revoke_shortcuts(&self) {
        self.workers.borrow().values().for_each(|worker| worker.revoke_shortcut());
    }

    pub fn end_shortcuts(&self) {
        self.close_shortcuts();
        self.shortcut.pocket.take();
    }

    /// Frees a buffer that the gate delivered, if there is one at `address`.
    #[inline(never)]
    pub fn free_in_pocket(&self, address: u64) {
        let Some(pocket) = &*self.shortcut.pocket.borrow() else { return };
        let (Some(bit), Ok(frame)) = (buffer_bit(pocket.address, address), pocket.pages.frame(0)) else { return };
        let half = frame.bytes().skip(4 * (bit.ilog2() / 32) as usize);
        half.atomic().inspect(|used| _ = used.fetch_and(!(1 << (bit.ilog2() % 32)), Relaxed));
    }

    fn has_free_buffer(&self) -> bool {
        let mut used = 0u64;
        let frame = self.shortcut.pocket.borrow().as_ref().and_then(|pocket| pocket.pages.frame(0).ok());
        frame.is_some_and(|frame| frame.bytes().read(used.as_mut_bytes()) > 0 && used | 1 != u64::MAX)
    }

    fn add_pocket(&self, space: &Rc<AddressSpace>) -> Result {
        if self.shortcut.pocket.borrow().is_none() {
            self.shortcut.pocket.replace(Some(Window::new(space, &Rc::new(Pages::zeroed(POCKET_BYTES)))?));
        }
        Ok(())
    }

    /// Whether the gate of this thread can use the pocket.
    fn is_open_to(&self, thread: &Thread) -> bool {
        let is_there = |pocket: &Window| pocket.space.as_ptr() == Rc::as_ptr(&thread.space());
        thread.process.id == self.pid
            && !thread.binder.direct.uses_library.get()
            && self.shortcut.pocket.borrow().as_ref().is_none_or(is_there)
    }
}

impl Worker {
    /// Counts an ordinary thread's call that is made outside any other.
    #[inline]
    pub fn consider_shortcut(self: &Rc<Self>, thread: &Thread, call: &Transaction, node: &Rc<Node>) {
        if !can_carry(call, CALL_FLAGS) {
            return;
        }
        let earlier = self.shortcut.plain_calls.replace(self.shortcut.plain_calls.get().wrapping_add(1));
        if earlier % CALLS_TO_CONNECT == CALLS_TO_CONNECT - 1 || earlier == 0 && node.owner.shortcut_connections() > 0 {
            // The broker serves whoever has no connection.
            _ = self.connect_shortcut(thread, call.target as u32, node);
        }
    }

    #[inline(never)]
    fn connect_shortcut(self: &Rc<Self>, thread: &Thread, handle: u32, node: &Rc<Node>) -> Option<()> {
        let (callee, links) = (&node.owner, &thread.page().shortcut.links);
        let free_loopers = callee.idle.borrow().len() + callee.shortcut.away.get();
        let can_grow = callee.pool.started.get() < callee.pool.max.get();
        let is_worth_it = (!can_grow || free_loopers > callee.shortcut_connections() + 1)
            && !(callee.is_polled.get() || callee.shortcut.has_urgent_callers.get() || syscall::is_traced())
            && callee.port.borrow().as_ref().is_none_or(|port| port.kind == Kind::Shortcut)
            && thread.binder.workers.borrow().len() == 1
            && self.party.is_open_to(thread)
            && !self.has_link(thread, handle);
        is_worth_it.then_some(())?;
        let link = thread.binder.direct.links.borrow().iter().position(Option::is_none)?;
        let service = process::find(callee.pid).ok()?;
        let port = callee.shortcut_port().or_else(|| {
            let looper = callee.workers.borrow().values().find(|worker| worker.is_looper.get())?.thread.upgrade();
            let looper = looper.filter(|looper| callee.is_open_to(looper))?;
            callee.add_pocket(&looper.space()).ok()?;
            Port::new(Kind::Shortcut, &looper.space(), u64::MAX).ok()
        })?;
        self.party.add_pocket(&thread.space()).ok()?;
        callee.port.replace(Some(port.clone()));
        let window = Connection::open(self, thread, handle, node.clone(), port, FIRST_LINK_SLOT + link as u64).ok()?;
        links[link].window.set(window.address);
        links[link].euid.set(service.credentials().user.effective.into());
        links[link].key.set(u64::from(handle) + 1);
        self.shortcut.windows.borrow_mut()[link] = Some(window);
        self.shortcut.is_known.set(true);
        while let Some(looper) = callee.take_idle() {
            looper.wake();
        }
        Some(())
    }

    fn has_link(&self, thread: &Thread, handle: u32) -> bool {
        thread.page().shortcut.links.iter().any(|link| link.key.get() == u64::from(handle) + 1)
    }

    /// Whether the gate can make this call, which is the last command of `io`.
    #[inline]
    pub fn gate_can_call(&self, thread: &Thread, call: &Transaction, io: &WriteRead) -> bool {
        self.shortcut.is_known.get()
            && call::is_caller(thread)
            && !thread.schedule.is_urgent()
            && can_carry(call, CALL_FLAGS)
            && can_answer(io)
            && self.has_link(thread, call.target as u32)
            && self.is_quiet()
    }

    /// For the beginning of a request: it has left the gate, and a call that it got there is now the broker's.
    #[inline]
    pub fn return_from_gate(&self, thread: &Thread) {
        if self.shortcut.is_known.get() {
            self.come_back(thread);
        }
    }

    #[inline]
    fn come_back(&self, thread: &Thread) {
        self.forget_grant(thread);
        self.surrender_direct_call(thread);
        if self.is_server.get() && self.shortcut.closings != self.party.shortcut.closings {
            self.leave_closed_port(thread);
        }
    }

    #[cold]
    fn leave_closed_port(&self, thread: &Thread) {
        self.server().filter(|_| self.stack.borrow().is_empty()).inspect(|server| server.resign(thread));
    }

    #[inline]
    fn forget_grant(&self, thread: &Thread) {
        if self.shortcut.is_granted.replace(false) {
            thread.page().shortcut.descriptor.set(0);
            thread.page().shortcut.listens.set(0);
        }
        if self.shortcut.is_away.replace(false) {
            self.party.shortcut.away.update(|away| away - 1);
            self.party.shortcut.listeners.borrow_mut().retain(|listener| !core::ptr::eq(&**listener, self));
        }
    }

    /// Has its next request come to the broker.
    #[inline]
    pub fn revoke_shortcut(&self) {
        if let Some(thread) = self.shortcut.is_granted.get().then(|| self.thread.upgrade()).flatten() {
            let may_be_listening = self.shortcut.is_away.get();
            self.forget_grant(&thread);
            if may_be_listening {
                thread.context.wake();
            }
        }
    }

    pub(super) fn leave_shortcut(&self) {
        self.revoke_shortcut();
        self.shortcut.is_known.set(false);
        self.shortcut.windows.take();
    }

    /// For the end of a request.
    #[inline]
    pub fn grant_shortcut(&self, thread: &Thread) {
        // A thread that has borrowed a priority has the broker's work before it.
        if self.shortcut.is_known.get() && self.borrowed.get() == 0 && self.is_quiet() {
            self.grant(thread);
        }
    }

    /// A thread's page has room for the links of one party only.
    #[inline(never)]
    fn grant(&self, thread: &Thread) {
        let descriptor = thread.page().x[0].get() as u32;
        let is_same = |file: Rc<crate::fs::File>| {
            !file.has(linux::O_NONBLOCK)
                && file.of_kind::<crate::binder::Device>().is_some_and(|device| device.is_of(&self.party))
        };
        if let Some(pocket) = &*self.party.shortcut.pocket.borrow()
            && thread.binder.workers.borrow().len() == 1
            && thread.file(crate::fs::Fd(descriptor as i32)).is_ok_and(is_same)
        {
            thread.page().shortcut.pocket.set(pocket.address);
            thread.page().shortcut.descriptor.set(u64::from(descriptor) + 1);
            self.shortcut.is_granted.set(true);
        }
    }

    /// For a thread that is about to read. Returns whether it is to look for a call on the port instead.
    #[inline]
    pub fn is_wanted_on_port(&self) -> bool {
        self.is_looper.get() && self.borrowed.get() == 0 && self.party.port.borrow().is_some() && self.is_wanted()
    }

    #[inline(never)]
    fn is_wanted(&self) -> bool {
        if !self.is_quiet() || self.party.shortcut_connections() == 0 {
            return false;
        }
        let (queue, turns) = (self.party.queue.borrow(), &self.party.shortcut.turns);
        queue.is_empty() || queue.top_priority() == 0 && turns.replace(turns.get() + 1) >= TURNS_TO_GLANCE
    }

    /// Lets the caller listen. If it cannot, the port is closed. Returns whether it can.
    #[inline(never)]
    pub fn send_to_port(self: &Rc<Self>, thread: &Thread, io: &WriteRead) -> bool {
        let (party, shortcut) = (&self.party, &self.party.shortcut);
        let is_server = |port: Rc<Port>| match self.server() {
            Some(server) => Rc::ptr_eq(&server.port, &port),
            None => port.add_server(self, thread).is_ok(),
        };
        let can = can_answer(io) && party.is_open_to(thread) && party.has_free_buffer();
        if can && party.shortcut_port().is_some_and(is_server) {
            self.shortcut.closings.set(shortcut.closings.get());
            self.shortcut.is_known.set(true);
            self.grant(thread);
        }
        if !self.shortcut.is_granted.get() {
            party.close_shortcuts();
            return false;
        }
        shortcut.turns.set(0);
        shortcut.away.update(|away| away + 1);
        self.shortcut.is_away.set(true);
        let is_free = party.queue.borrow().is_empty();
        if is_free {
            shortcut.listeners.borrow_mut().push(self.clone());
        }
        thread.page().shortcut.listens.set(if is_free { LISTEN } else { GLANCE });
        true
    }
}
