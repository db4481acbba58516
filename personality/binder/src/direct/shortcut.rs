//! The broker's part in the shortcut, which [`quoll_protocol::shortcut`] describes: when to connect a thread, and when
//! the gate may act for one.
//!
//! A caller that waits on the port is seen only by a looper that listens. So while a port has connections, no looper may
//! wait in the broker, or have only the broker's work for long.

use mm::{AddressSpace, Pages};
use quoll_protocol::shortcut::WINDOW_BYTES;

use super::connection::map_windows;
use super::port::Kind;
use super::window::Window;
use super::{Connection, Port};
use crate::prelude::*;
use core::sync::atomic::Ordering::Relaxed;

use quoll_protocol::binder::{Transaction, WriteRead};
use quoll_protocol::direct::{FIRST_LINK_SLOT, LINKS};
use quoll_protocol::shortcut::{CALL_FLAGS, LISTEN, POLL, RECEIVE_BYTES, buffer_bit, can_answer, can_carry};

/// A thread asks for a connection with every so many calls that could have used one. If the service has connections
/// already, it asks with its first too, because a call through the broker takes the service's loopers off their port.
const CALLS_TO_CONNECT: u32 = 16;
/// After so much of the broker's work, a looper looks for a caller on the port.
const TURNS_TO_POLL: u32 = 4;

#[derive(Default)]
pub struct ProcShortcut {
    receive_area: Mutex<Option<Window>>,
    /// The loopers that are to be woken when the broker has work.
    listeners: Mutex<Vec<Arc<BinderThread>>>,
    /// How many loopers have been told to listen, and have not been back since.
    away: Atomic<usize>,
    turns: Atomic<u32>,
    /// How many ports it has closed.
    closings: Atomic<u64>,
    /// Making a connection takes as long as two calls, so none is made to a service that has real-time callers.
    pub has_realtime_callers: Atomic<bool>,
}

#[derive(Default)]
pub struct ThreadShortcut {
    plain_calls: Atomic<u32>,
    /// Whether it has ever had a link or listened.
    is_known: Atomic<bool>,
    is_granted: Atomic<bool>,
    is_away: Atomic<bool>,
    /// Its process's count when it last listened.
    closings: Atomic<u64>,
    /// Each outlasts its connection, because the gate may have yet to read the last reply.
    windows: Mutex<[Option<Window>; LINKS]>,
}

/// For a thread whose program is about to use the direct path itself.
pub(super) fn renounce(thread: &Current) {
    if Extension::of(thread).direct.uses_library.replace(true) {
        return;
    }
    let threads = Extension::of(thread).threads.lock().clone();
    threads.iter().for_each(|member| member.leave_direct_path(thread));
}

impl BinderProc {
    fn shortcut_port(&self) -> Option<Arc<Port>> {
        self.port.lock().clone().filter(|port| port.kind == Kind::Shortcut)
    }

    fn shortcut_connections(&self) -> usize {
        self.shortcut_port().map_or(0, |port| port.connections.lock().len())
    }

    /// Whether a looper is free besides one for each connection, whose calls the broker does not see.
    #[inline]
    pub fn has_spare_looper(&self) -> bool {
        self.idle.lock().len() + self.shortcut.away.get() > self.shortcut_connections()
    }

    #[inline]
    pub fn recall_listeners(&self) {
        while let Some(listener) = { self.shortcut.listeners.lock().pop() } {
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
        for connection in port.all_connections() {
            connection.close();
            relax();
        }
    }

    /// The gate must not go by what it knew of the descriptor.
    pub fn revoke_shortcuts(&self) {
        let from =
            |index: usize| self.threads.lock().range(index..).next().map(|(&index, member)| (index, member.clone()));
        for (_, member) in core::iter::successors(from(0), |(index, _)| from(index + 1)) {
            member.revoke_shortcut();
            relax();
        }
    }

    pub fn end_shortcuts(&self) {
        self.close_shortcuts();
        self.shortcut.receive_area.take();
    }

    /// Frees a buffer that the gate delivered, if there is one at `address`.
    #[inline(never)]
    pub fn free_in_receive_area(&self, address: u64) {
        let Some(receive_area) = &*self.shortcut.receive_area.lock() else { return };
        let (Some(bit), Ok(frame)) = (buffer_bit(receive_area.address, address), receive_area.pages.frame(0)) else {
            return;
        };
        let half = frame.bytes().skip(4 * (bit.ilog2() / 32) as usize);
        half.atomic().inspect(|used| _ = used.fetch_and(!(1 << (bit.ilog2() % 32)), Relaxed));
    }

    fn has_free_buffer(&self) -> bool {
        let mut used = 0u64;
        let frame =
            self.shortcut.receive_area.lock().as_ref().and_then(|receive_area| receive_area.pages.frame(0).ok());
        frame.is_some_and(|frame| frame.bytes().read(used.as_mut_bytes()) > 0 && used | 1 != u64::MAX)
    }

    /// It gives up the broker's lock meanwhile.
    fn add_receive_area(&self, space: &Arc<AddressSpace>) -> Result {
        if self.shortcut.receive_area.lock().is_none() {
            let area = unlocked(|| Window::new(space, &Arc::new(Pages::zeroed(RECEIVE_BYTES))))?;
            ensure!(!self.is_dead(), ESRCH, "the process has ended");
            self.shortcut.receive_area.lock().get_or_insert(area);
        }
        Ok(())
    }

    /// Whether the gate of this thread can use the receive area.
    fn is_open_to(&self, thread: &Thread, space: &Arc<AddressSpace>) -> bool {
        let is_there = |receive_area: &Window| receive_area.space.as_ptr() == Arc::as_ptr(space);
        thread.process.id == self.pid
            && !Extension::of(thread).direct.uses_library.get()
            && self.shortcut.receive_area.lock().as_ref().is_none_or(is_there)
    }
}

impl BinderThread {
    /// Counts an ordinary thread's call that is made outside any other.
    #[inline]
    pub fn consider_shortcut(self: &Arc<Self>, thread: &Current, call: &Transaction) {
        if !can_carry(call, CALL_FLAGS) {
            return;
        }
        let (earlier, handle) = (self.shortcut.plain_calls.add(1), call.target as u32);
        let has_connections = || self.proc.target(handle).is_ok_and(|node| node.owner.shortcut_connections() > 0);
        if earlier % CALLS_TO_CONNECT == CALLS_TO_CONNECT - 1 || earlier == 0 && has_connections() {
            // The broker serves whoever has no connection.
            _ = self.connect_shortcut(thread, handle);
        }
    }

    /// The node to connect to, the space of its process and a free link, if a connection is worth having.
    fn plan_connection(&self, thread: &Current, handle: u32) -> Option<(Arc<Node>, Arc<AddressSpace>, usize)> {
        let node = self.proc.target(handle).ok()?;
        let callee = &node.owner;
        let free_loopers = callee.idle.lock().len() + callee.shortcut.away.get();
        let can_grow = callee.pool.started.get() < callee.pool.max.get();
        let is_worth_it = (!can_grow || free_loopers > callee.shortcut_connections() + 1)
            && !(callee.is_polled.get() || callee.shortcut.has_realtime_callers.get() || task::is_traced())
            && callee.port.get().is_none_or(|port| port.kind == Kind::Shortcut && port.ensure_room_for(self).is_ok())
            && Extension::of(thread).threads.lock().len() == 1
            && self.proc.is_open_to(thread, &thread.space())
            && !self.has_link(thread, handle);
        let link =
            Extension::of(thread).direct.links.lock().iter().position(Option::is_none).filter(|_| is_worth_it)?;
        let space = match callee.shortcut_port() {
            Some(port) => port.space.upgrade()?,
            None => {
                let looper = callee.loopers.lock().values().next()?.thread.upgrade()?;
                Some(looper.resources().ok()?.space).filter(|space| callee.is_open_to(&looper, space))?
            }
        };
        Some((node, space, link))
    }

    #[inline(never)]
    fn connect_shortcut(self: &Arc<Self>, thread: &Current, handle: u32) -> Option<()> {
        let (first, space, _) = self.plan_connection(thread, handle)?;
        first.owner.add_receive_area(&space).and_then(|()| self.proc.add_receive_area(&thread.space())).ok()?;
        let windows = map_windows(&space, thread, WINDOW_BYTES).ok()?;
        let (node, space, link) =
            self.plan_connection(thread, handle).filter(|(node, ..)| Arc::ptr_eq(node, &first))?;
        let (callee, links) = (&first.owner, &thread.page().shortcut.links);
        let service = task::find(callee.pid).ok()?;
        let port = callee.shortcut_port().or_else(|| Port::new(Kind::Shortcut, &space, u64::MAX).ok())?;
        callee.port.set(Some(port.clone()));
        let window =
            Connection::open(self, thread, (handle, FIRST_LINK_SLOT + link as u64), (node, port), windows).ok()?;
        links[link].window.set(window.address);
        links[link].euid.set(service.credentials().user.effective.into());
        links[link].key.set(u64::from(handle) + 1);
        self.shortcut.windows.lock()[link] = Some(window);
        self.shortcut.is_known.set(true);
        while let Some(looper) = callee.take_idle() {
            looper.wake();
        }
        Some(())
    }

    fn has_link(&self, thread: &Current, handle: u32) -> bool {
        thread.page().shortcut.links.iter().any(|link| link.key.get() == u64::from(handle) + 1)
    }

    /// Whether the gate can make this call, which is the last command of `io`.
    #[inline]
    pub fn gate_can_call(&self, thread: &Current, call: &Transaction, io: &WriteRead) -> bool {
        self.shortcut.is_known.get()
            && thread.schedule.priority() == 0
            && can_carry(call, CALL_FLAGS)
            && can_answer(io)
            && self.has_link(thread, call.target as u32)
            && self.is_quiet()
    }

    /// For the beginning of a request: it has left the gate, and a call that it got there is now the broker's.
    #[inline]
    pub fn return_from_gate(&self, thread: &Current) {
        if self.shortcut.is_known.get() {
            self.come_back(thread);
        }
    }

    #[inline]
    fn come_back(&self, thread: &Current) {
        self.forget_grant(thread);
        self.surrender_direct_call(thread);
        if self.is_server.get() && self.shortcut.closings.get() != self.proc.shortcut.closings.get() {
            self.leave_closed_port(thread);
        }
    }

    #[cold]
    fn leave_closed_port(&self, thread: &Current) {
        self.server().filter(|_| self.stack.lock().is_empty()).inspect(|server| server.resign(thread));
    }

    #[inline]
    fn forget_grant(&self, thread: &Thread) {
        if self.shortcut.is_granted.replace(false) {
            thread.page().shortcut.descriptor.set(0);
            thread.page().shortcut.listens.set(0);
        }
        if self.shortcut.is_away.replace(false) {
            self.proc.shortcut.away.update(|away| away - 1);
            self.proc.shortcut.listeners.lock().retain(|listener| !core::ptr::eq(&**listener, self));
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
    pub fn grant_shortcut(&self, thread: &Current) {
        // A thread that has inherited a priority has the broker's work before it.
        if self.shortcut.is_known.get() && self.boost.get() == 0 && self.is_quiet() {
            self.grant(thread);
        }
    }

    /// A thread's page has room for the links of one process only.
    #[inline(never)]
    fn grant(&self, thread: &Current) {
        let descriptor = thread.page().x[0].get() as u32;
        let is_same = |file: Arc<vfs::File>| {
            !file.has(linux::O_NONBLOCK)
                && file.of_kind::<crate::device::Device>().is_some_and(|device| device.is_of(&self.proc))
        };
        if let Some(receive_area) = &*self.proc.shortcut.receive_area.lock()
            && Extension::of(thread).threads.lock().len() == 1
            && thread.file(Fd(descriptor as i32)).is_ok_and(is_same)
        {
            thread.page().shortcut.receive_area.set(receive_area.address);
            thread.page().shortcut.descriptor.set(u64::from(descriptor) + 1);
            self.shortcut.is_granted.set(true);
        }
    }

    /// For a thread that is about to read. Returns whether it is to look for a call on the port instead.
    #[inline]
    pub fn is_wanted_on_port(&self) -> bool {
        self.is_looper.get() && self.boost.get() == 0 && self.proc.port.lock().is_some() && self.is_wanted()
    }

    #[inline(never)]
    fn is_wanted(&self) -> bool {
        if !self.is_quiet() || self.proc.shortcut_connections() == 0 {
            return false;
        }
        let (queue, turns) = (self.proc.queue.lock(), &self.proc.shortcut.turns);
        queue.is_empty() || queue.top_priority() == 0 && turns.replace(turns.get() + 1) >= TURNS_TO_POLL
    }

    /// Lets the thread listen. If it cannot, the port is closed. Returns whether it can.
    #[inline(never)]
    pub fn send_to_port(self: &Arc<Self>, thread: &Current, io: &WriteRead) -> bool {
        let (proc, shortcut) = (&self.proc, &self.proc.shortcut);
        let is_server = |port: Arc<Port>| match self.server() {
            Some(server) => Arc::ptr_eq(&server.port, &port),
            None => port.add_server(self, thread).is_ok(),
        };
        let can = can_answer(io) && proc.is_open_to(thread, &thread.space()) && proc.has_free_buffer();
        if can && proc.shortcut_port().is_some_and(is_server) {
            self.shortcut.closings.set(shortcut.closings.get());
            self.shortcut.is_known.set(true);
            self.grant(thread);
        }
        if !self.shortcut.is_granted.get() {
            proc.close_shortcuts();
            return false;
        }
        shortcut.turns.set(0);
        shortcut.away.update(|away| away + 1);
        self.shortcut.is_away.set(true);
        let is_free = proc.queue.lock().is_empty();
        if is_free {
            shortcut.listeners.lock().push(self.clone());
        }
        thread.page().shortcut.listens.set(if is_free { LISTEN } else { POLL });
        true
    }
}
