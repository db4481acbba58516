//! One thread's right to call one object directly.

use quoll_protocol::direct::{Card, Connect, FIRST_LINK_SLOT, LINKS, WINDOW_BYTES};

use super::{Port, seize};
use crate::binder::{Message, Node, Strength, Worker};
use crate::call;
use crate::kernel::Sender;
use crate::memory::{Access, AddressSpace, Backing, Flags, Pages, Placement, Region};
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
    fn new(node: Rc<Node>, card: &Card) -> Result<Self> {
        let message = node.owner.arena.take(size_of::<Card>() as u64)?;
        node.hold(Strength::Strong);
        let held = Self { node, message };
        held.node.owner.arena.write(&held.message, 0, card).map(|()| held)
    }

    fn badge(&self) -> u64 {
        self.node.owner.arena.address_of(&self.message)
    }
}

/// The service's mapping of a window.
struct Window {
    space: Weak<AddressSpace>,
    pages: Rc<Pages>,
    address: u64,
}

impl Drop for Window {
    fn drop(&mut self) {
        let Some(space) = self.space.upgrade() else { return };
        // The program may have put something else there.
        for (range, region) in space.regions(self.address..self.address + self.pages.size()) {
            if region.backing.is_some_and(|backing| Rc::ptr_eq(&backing.pages, &self.pages)) {
                _ = space.unmap(range);
            }
        }
    }
}

fn map_window(space: &AddressSpace, pages: &Rc<Pages>) -> Result<u64> {
    let backing = Some(Backing::new(pages.clone(), 0, None));
    let region = Region { access: Access::READ_WRITE, flags: Flags::SHARED | Flags::NOT_INHERITED, backing };
    let address = space.map_unlocked(Placement::Near(0), pages.size(), region)?;
    // If it fails, the first call faults.
    _ = space.populate(address..address + PAGE_BYTES, false);
    Ok(address)
}

pub fn connect(worker: &Rc<Worker>, thread: &Thread, request: Connect) -> Result<Connect> {
    ensure!((request.link as usize) < LINKS, EINVAL, "there is no such link");
    let slot = FIRST_LINK_SLOT + u64::from(request.link);
    thread.binder.direct.link_at(slot).inspect(|old| old.close());
    let node = worker.party.strong_node_of(request.handle)?;
    ensure!(!thread.schedule.is_urgent(), EPERM, "a real-time thread calls through the broker");
    let port = node.owner.port.borrow().clone();
    let (space, port) = port
        .and_then(|port| Some((port.space.upgrade()?, port)))
        .ok_or(err!(ECONNREFUSED, "the service takes no direct calls"))?;
    let own = port.connections.borrow().values().filter(|other| other.client.party.pid == worker.party.pid).count();
    ensure!(
        own < MAX_SHARE && port.connections.borrow().len() < MAX_CONNECTIONS,
        EAGAIN,
        "the service has too many connections"
    );

    let pages = Rc::new(Pages::zeroed(WINDOW_BYTES as u64));
    let window = Window { address: map_window(&space, &pages)?, space: port.space.clone(), pages };
    let (pid, euid) = (thread.process.id, thread.credentials().user.effective);
    let card = HeldCard::new(node.clone(), &Card { object: node.pointer, window: window.address, pid, euid })?;
    let sender = thread.context.let_call(&port.endpoint, card.badge(), slot)?;
    let own_window = map_window(&thread.space(), &window.pages)?;

    let connection =
        Rc::new(Connection { client: worker.clone(), slot, port, sender: Some(sender).into(), card, _window: window });
    connection.port.connections.borrow_mut().insert(connection.card.badge(), connection.clone());
    connection.port.grow(&node.owner);
    worker.party.handles.borrow_mut().get(request.handle)?.add_connection(&connection);
    thread.binder.direct.links.borrow_mut()[request.link as usize] = Some(connection);
    Ok(Connect { window: own_window, call: call::direct::call_address(), ..request })
}

impl Connection {
    /// A call that is being served goes on, through the broker. No other arrives with its badge.
    pub fn close(self: &Rc<Self>) {
        if self.sender.take().is_none() {
            return;
        }
        self.port.server_of(self).inspect(|server| seize(server, self));
        self.port.connections.borrow_mut().remove(&self.card.badge());
        if let Some(thread) = self.client.thread.upgrade() {
            thread.binder.direct.links.borrow_mut()[(self.slot - FIRST_LINK_SLOT) as usize] = None;
        }
    }
}
