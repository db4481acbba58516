//! One thread's right to call one object directly.

use quoll_protocol::direct::{Card, Connect, FIRST_LINK_SLOT, LINKS, WINDOW_BYTES};
use quoll_protocol::shortcut;

use super::port::Kind;
use super::window::Window;
use super::{Port, seize};
use crate::binder::{Message, Node, Strength, Worker};
use crate::call;
use crate::kernel::Sender;
use crate::memory::Pages;
use crate::prelude::*;

/// For one port, and for one process's share of them. Further clients call through the broker.
const MAX_CONNECTIONS: usize = 256;
const MAX_SHARE: usize = 32;

pub struct Connection {
    pub(super) client: Rc<Worker>,
    pub(super) slot: u64,
    pub(super) port: Rc<Port>,
    /// Until it is closed.
    sender: Cell<Option<Sender>>,
    card: HeldCard,
    _window: Window,
}

/// A card in the service's arena. It holds the node, as a call does.
struct HeldCard {
    node: Rc<Node>,
    message: Rc<Message>,
}

impl Drop for HeldCard {
    fn drop(&mut self) {
        self.node.owner.arena.give_back(&self.message);
        self.node.release(Strength::Strong);
    }
}

impl HeldCard {
    fn new(node: Rc<Node>, card: &shortcut::Card) -> Result<Self> {
        let message = node.owner.arena.take(size_of_val(card) as u64)?;
        node.hold(Strength::Strong);
        let held = Self { node, message };
        held.node.owner.arena.write(&held.message, 0, card).map(|()| held)
    }

    fn badge(&self) -> u64 {
        self.node.owner.arena.address_of(&self.message)
    }
}

pub fn connect(worker: &Rc<Worker>, thread: &Thread, request: Connect) -> Result<Connect> {
    ensure!((request.link as usize) < LINKS, EINVAL, "there is no such link");
    let slot = FIRST_LINK_SLOT + u64::from(request.link);
    thread.binder.direct.link_at(slot).inspect(|old| old.close());
    let node = worker.party.strong_node_of(request.handle)?;
    ensure!(!thread.schedule.is_urgent(), EPERM, "a real-time thread calls through the broker");
    let port = node.owner.port.borrow().clone().filter(|port| port.kind == Kind::Library);
    let port = port.ok_or(err!(ECONNREFUSED, "the service takes no direct calls"))?;
    super::shortcut::renounce(thread);
    let window = Connection::open(worker, thread, request.handle, node, port, slot)?;
    Ok(Connect { window: window.keep(), call: call::direct::call_address(), ..request })
}

impl Connection {
    /// The slot must be empty. Returns the client's mapping of the window.
    pub(super) fn open(
        worker: &Rc<Worker>,
        thread: &Thread,
        handle: u32,
        node: Rc<Node>,
        port: Rc<Port>,
        slot: u64,
    ) -> Result<Window> {
        let space = port.space.upgrade().ok_or(err!(ECONNREFUSED, "the service has ended"))?;
        let own = port.connections.borrow().values().filter(|other| other.client.party.pid == worker.party.pid).count();
        let has_room = own < MAX_SHARE && port.connections.borrow().len() < MAX_CONNECTIONS;
        ensure!(has_room, EAGAIN, "the service has too many connections");

        let bytes = if port.kind == Kind::Library { WINDOW_BYTES as u64 } else { shortcut::WINDOW_BYTES };
        let pages = Rc::new(Pages::zeroed(bytes));
        let (window, own_window) = (Window::new(&space, &pages)?, Window::new(&thread.space(), &pages)?);
        let (pid, euid) = (thread.process.id, thread.credentials().user.effective);
        let direct = Card { object: node.pointer, window: window.address, pid, euid };
        let card = HeldCard::new(node.clone(), &shortcut::Card { direct, cookie: node.cookie })?;
        let sender = Some(thread.context.let_call(&port.endpoint, card.badge(), slot)?).into();

        let connection = Rc::new(Self { client: worker.clone(), slot, port, sender, card, _window: window });
        connection.port.connections.borrow_mut().insert(connection.card.badge(), connection.clone());
        connection.port.grow(&node.owner);
        // The context manager's handle needs no count, and lasts as long as the manager.
        if let Ok(handle) = worker.party.handles.borrow_mut().get(handle) {
            handle.add_connection(&connection);
        }
        thread.binder.direct.links.borrow_mut()[(slot - FIRST_LINK_SLOT) as usize] = Some(connection);
        Ok(own_window)
    }

    /// A call that is being served goes on, through the broker. No other arrives with its badge.
    pub fn close(self: &Rc<Self>) {
        if self.sender.take().is_none() {
            return;
        }
        self.port.server_of(self).inspect(|server| seize(server, self));
        self.port.connections.borrow_mut().remove(&self.card.badge());
        if let Some(thread) = self.client.thread.upgrade() {
            let link = (self.slot - FIRST_LINK_SLOT) as usize;
            thread.page().shortcut.links[link].key.set(0);
            thread.binder.direct.links.borrow_mut()[link] = None;
        }
    }
}
