//! One thread's right to call one object directly.

use mm::{AddressSpace, Pages};
use sys::Sender;

use super::port::Kind;
use super::window::Window;
use super::{Port, take_over};
use crate::prelude::*;
use quoll_protocol::direct::{Card, Connect, FIRST_LINK_SLOT, LINKS, WINDOW_BYTES};
use quoll_protocol::shortcut;

/// For one port, and for one process's share of them. Further clients call through the broker.
const MAX_CONNECTIONS: usize = 256;
const MAX_SHARE: usize = 32;

pub struct Connection {
    pub(super) client: Arc<BinderThread>,
    pub(super) slot: u64,
    pub(super) port: Arc<Port>,
    /// Until it is closed.
    sender: Mutex<Option<Sender>>,
    card: HeldCard,
    _window: Window,
}

/// A card in the service's allocator. It holds the node, as a call does.
struct HeldCard {
    node: Arc<Node>,
    buffer: Arc<Buffer>,
}

impl Drop for HeldCard {
    fn drop(&mut self) {
        self.node.owner.alloc.give_back(&self.buffer);
        self.node.release(Strength::Strong);
    }
}

impl HeldCard {
    fn new(node: Arc<Node>, card: &shortcut::Card) -> Result<Self> {
        let buffer = node.owner.alloc.take(size_of_val(card) as u64)?;
        node.hold(Strength::Strong);
        let held = Self { node, buffer };
        held.node.owner.alloc.write(&held.buffer, 0, card).map(|()| held)
    }

    fn badge(&self) -> u64 {
        self.node.owner.alloc.address_of(&self.buffer)
    }
}

pub fn connect(member: &Arc<BinderThread>, thread: &Current, request: Connect) -> Result<Connect> {
    ensure!((request.link as usize) < LINKS, EINVAL, "there is no such link");
    let (slot, _locked) = (FIRST_LINK_SLOT + u64::from(request.link), lock::take());
    Extension::of(thread).direct.link_at(slot).inspect(|old| old.close());
    let find = || {
        let node = member.proc.strong_node_of(request.handle)?;
        ensure!(thread.schedule.priority() == 0, EPERM, "a real-time thread calls through the broker");
        let port = node.owner.port.get().filter(|port| port.kind == Kind::Library);
        let port = port.ok_or(err!(ECONNREFUSED, "the service takes no direct calls"))?;
        port.ensure_room_for(member).map(|()| (node, port))
    };
    let space = find()?.1.space.upgrade().ok_or(ENDED)?;
    super::shortcut::renounce(thread);
    let windows = map_windows(&space, thread, WINDOW_BYTES as u64)?;
    let window = Connection::open(member, thread, (request.handle, slot), find()?, windows)?;
    Ok(Connect { window: window.keep(), call: task::gate::place(|layout| layout.direct_call), ..request })
}

const ENDED: Error = err!(ECONNREFUSED, "the service has ended");

/// The service's mapping of a new window, and the client's. It gives up the broker's lock meanwhile.
pub(super) fn map_windows(service: &Arc<AddressSpace>, client: &Current, bytes: u64) -> Result<[Window; 2]> {
    let pages = Arc::new(Pages::zeroed(bytes));
    unlocked(|| Ok([Window::new(service, &pages)?, Window::new(&client.space(), &pages)?]))
}

impl Port {
    pub(super) fn ensure_room_for(&self, client: &BinderThread) -> Result {
        let connections = self.connections.lock();
        let own = connections.values().filter(|other| other.client.proc.pid == client.proc.pid).count();
        ensure!(own < MAX_SHARE && connections.len() < MAX_CONNECTIONS, EAGAIN, "the service has too many connections");
        Ok(())
    }
}

impl Connection {
    pub(super) fn badge(&self) -> u64 {
        self.card.badge()
    }

    /// The slot must be empty, and the port must have room. Returns the client's mapping of the window.
    pub(super) fn open(
        member: &Arc<BinderThread>,
        thread: &Current,
        (handle, slot): (u32, u64),
        (node, port): (Arc<Node>, Arc<Port>),
        [window, own_window]: [Window; 2],
    ) -> Result<Window> {
        if !window.space.ptr_eq(&port.space) {
            return Err(ENDED);
        }
        let (pid, euid) = (thread.process.id, thread.credentials().user.effective);
        let direct = Card { object: node.pointer, window: window.address, pid, euid };
        let card = HeldCard::new(node.clone(), &shortcut::Card { direct, cookie: node.cookie })?;
        let sender = Some(thread.context.let_call(&port.endpoint, card.badge(), slot)?).into();

        let connection = Arc::new(Self { client: member.clone(), slot, port, sender, card, _window: window });
        connection.port.connections.lock().insert(connection.card.badge(), connection.clone());
        connection.port.grow(&node.owner);
        // The context manager's handle needs no count, and lasts as long as the manager.
        if let Some(handle) = member.proc.handles.lock().get(handle) {
            handle.add_connection(&connection);
        }
        Extension::of(thread).direct.links.lock()[(slot - FIRST_LINK_SLOT) as usize] = Some(connection);
        Ok(own_window)
    }

    /// A call that is being served goes on, through the broker. No other arrives with its badge.
    pub fn close(self: &Arc<Self>) {
        if self.sender.take().is_none() {
            return;
        }
        take_over(self);
        self.port.connections.lock().remove(&self.card.badge());
        if let Some(thread) = self.client.thread.upgrade() {
            let link = (self.slot - FIRST_LINK_SLOT) as usize;
            thread.page().shortcut.links[link].key.set(0);
            Extension::of(&thread).direct.links.lock()[link] = None;
        }
    }
}
