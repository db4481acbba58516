//! Unix sockets: streams, datagrams and sequenced packets.
//!
//! Nothing here waits. What cannot be done yet fails with `EAGAIN`, and the socket's own queue is woken once it may be.

mod address;
mod connection;
mod inbox;
mod options;
mod receive;
mod rights;
mod send;

use alloc::collections::BTreeMap;

pub use address::Address;
use connection::Backlog;
pub use connection::{Shut, pair};
pub use inbox::Identity;
use inbox::{Band, Inbox};
use linux_raw_sys::{ioctl, net};
use options::Options;
pub use receive::Received;
pub use rights::MAX_FILES;
pub use send::Enclosures;

use crate::call::{Events, WaitQueue};
use crate::fs::{Content, File, FileOps, Inode, Transfer, Volume};
use crate::memory::Buffer;
use crate::prelude::*;
use crate::process::Credentials;

/// The values are those of `SOCK_*`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Stream = 1,
    Datagram = 2,
    Packets = 5,
}

const NOT_CONNECTED: Error = err!(ENOTCONN, "the socket is not connected");
const RESET: Error = err!(ECONNRESET, "the peer left with data unread");

/// A process as it was when it made a pair, listened or connected.
type Party = (Pid, Rc<Credentials>);

/// It outlives its file for as long as a peer or a packet that it sent refers to it.
pub struct Socket {
    kind: Kind,
    /// Empty until the socket is accepted, and once it is closed.
    file: RefCell<Weak<File>>,
    address: RefCell<Option<Rc<Address>>>,
    /// The file that it is bound to.
    node: Cell<Option<Rc<Inode>>>,
    peer: RefCell<Option<Rc<Socket>>>,
    /// Who is at the other end or, if it listens, at this one.
    party: RefCell<Option<Party>>,
    /// Present if it listens.
    backlog: RefCell<Option<Backlog>>,
    inbox: RefCell<Inbox>,
    /// What its packets that have not been read cost.
    charged_bytes: Cell<usize>,
    shut: Cell<Shut>,
    is_closed: Cell<bool>,
    /// Reported once.
    error: Cell<Option<Error>>,
    options: Options,
    queue: WaitQueue,
    /// Those that found its inbox or its backlog full.
    turned_away: RefCell<BTreeMap<*const Socket, Weak<Socket>>>,
}

impl Socket {
    fn take_error(&self) -> Result {
        self.error.take().map_or(Ok(()), Err)
    }

    fn peer(&self) -> Option<Rc<Self>> {
        self.peer.borrow().clone()
    }

    fn has_as_peer(&self, other: &Self) -> bool {
        self.peer.borrow().as_deref().is_some_and(|peer| core::ptr::eq(peer, other))
    }

    fn is_listening(&self) -> bool {
        self.backlog.borrow().is_some()
    }

    /// Has `other` woken when this has room again.
    fn turn_away(&self, other: &Rc<Self>) {
        let mut waiting = self.turned_away.borrow_mut();
        if waiting.insert(Rc::as_ptr(other), Rc::downgrade(other)).is_none() && waiting.len().is_power_of_two() {
            waiting.retain(|_, socket| socket.strong_count() > 0);
        }
    }

    fn announce_room(&self) {
        if !self.turned_away.borrow().is_empty() {
            self.turned_away.take().values().filter_map(Weak::upgrade).for_each(|other| other.queue.wake(Events::OUT));
        }
    }
}

/// The one owner of a socket, which is closed when this is dropped.
pub struct Endpoint(pub Rc<Socket>);

impl Endpoint {
    pub fn new(kind: Kind) -> Self {
        Self(Rc::new(Socket {
            kind,
            file: RefCell::default(),
            address: RefCell::default(),
            node: Cell::default(),
            peer: RefCell::default(),
            party: RefCell::default(),
            backlog: RefCell::default(),
            inbox: RefCell::default(),
            charged_bytes: Cell::new(0),
            shut: Cell::default(),
            is_closed: Cell::new(false),
            error: Cell::new(None),
            options: Options::default(),
            queue: WaitQueue::new(),
            turned_away: RefCell::default(),
        }))
    }

    pub fn is_stream(&self) -> bool {
        self.0.kind == Kind::Stream
    }

    /// Only `O_NONBLOCK` is taken from `flags`.
    pub fn into_file(self, thread: &Thread, flags: u32) -> Result<Rc<File>> {
        let inode = Inode::unnamed(thread, Volume::Sockets, linux::S_IFSOCK | 0o777, None, Content::Nothing);
        let socket = self.0.clone();
        let file = File::new(inode, linux::O_RDWR | flags & linux::O_NONBLOCK, Box::new(self))?;
        socket.file.replace(Rc::downgrade(&file));
        Ok(file)
    }
}

impl Drop for Endpoint {
    fn drop(&mut self) {
        self.0.close();
    }
}

impl FileOps for Endpoint {
    fn read(&self, Transfer { file, buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        if buffer.remaining() == 0 {
            return Ok(());
        }
        let flags = if file.has(linux::O_NONBLOCK) { net::MSG_DONTWAIT } else { 0 };
        self.0.receive(buffer, flags, &mut Received::default())
    }

    fn write(&self, Transfer { thread, buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        self.0.send(thread, buffer, None, Enclosures::default(), 0)
    }

    fn poll(&self, _: &Thread) -> Events {
        let (socket, shut) = (&self.0, self.0.shut.get());
        let (inbox, backlog) = (socket.inbox.borrow(), socket.backlog.borrow());
        let is_idle = socket.kind != Kind::Datagram && backlog.is_none() && socket.peer.borrow().is_none();
        Events::IN.when(!inbox.packets.is_empty() || backlog.as_ref().is_some_and(Backlog::has_caller))
            | (Events::IN | Events::READ_HUNG_UP).when(shut.contains(Shut::READ))
            | Events::PRIORITY.when(inbox.urgent.is_some())
            | (Events::OUT | Events::OUT_BAND).when(backlog.is_none() && socket.is_writable())
            | Events::HUNG_UP.when(shut.is_all() || is_idle)
            | Events::ERROR.when(socket.error.get().is_some())
    }

    fn queue(&self) -> Option<&WaitQueue> {
        Some(&self.0.queue)
    }

    fn timeout_ns(&self, direction: Events) -> Option<u64> {
        self.0.options.timeout_ns(direction).get()
    }

    fn awaits_more(&self, buffer: &Buffer<'_>) -> bool {
        self.0.wants_more(buffer, 0)
    }

    fn ioctl(&self, thread: &Thread, file: &Rc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        let (socket, inbox) = (&self.0, self.0.inbox.borrow());
        let value = match request {
            ioctl::FIONREAD if socket.is_listening() => bail!(EINVAL, "the socket listens"),
            ioctl::FIONREAD if socket.kind == Kind::Datagram => inbox.packets.front().map_or(0, |first| first.length),
            ioctl::FIONREAD => inbox.bytes.length(),
            ioctl::TIOCOUTQ => socket.charged_bytes.get(),
            ioctl::SIOCATMARK => inbox.packets.front().is_some_and(|first| first.band != Band::Normal).into(),
            ioctl::FIOGETOWN | ioctl::SIOCGPGRP => file.owner().recipient().signed_id() as usize,
            ioctl::FIOSETOWN | ioctl::SIOCSPGRP => {
                return file.owner().set_recipient(thread, thread.read::<Pid>(argument)?.into()).map(|()| 0);
            }
            _ => bail!(ENOTTY, "the file has no such request"),
        };
        thread.write(argument, &(value as u32)).map(|()| 0)
    }
}
