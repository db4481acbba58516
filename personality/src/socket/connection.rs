//! Joining sockets, and parting them.

use alloc::collections::VecDeque;

use linux_raw_sys::net::{AF_UNSPEC, MSG_DONTWAIT};

use super::{Endpoint, Kind, Party, RESET, Socket, rights};
use crate::call::Events;
use crate::error::WOULD_BLOCK;
use crate::kernel;
use crate::prelude::*;

/// Linux's `somaxconn`.
const MAX_BACKLOG: u32 = 4096;

bitflags::bitflags! {
    /// The directions that have ended. The value is one more than that of `SHUT_*`.
    #[derive(Clone, Copy, Default)]
    pub struct Shut: u32 {
        const READ = 1;
        const WRITE = 2;
    }
}

#[derive(Default)]
pub struct Backlog {
    /// Connections that have been made but not accepted.
    pub(super) callers: VecDeque<Endpoint>,
    /// As on Linux, there may be one more than this.
    limit: usize,
}

impl Backlog {
    pub fn has_caller(&self) -> bool {
        !self.callers.is_empty()
    }
}

fn party_of(thread: &Thread) -> Option<Party> {
    Some((thread.process.id, thread.credentials()))
}

pub fn pair(thread: &Thread, kind: Kind) -> [Endpoint; 2] {
    let [first, second] = [kind; 2].map(Endpoint::new);
    first.0.join(&second.0, party_of(thread));
    second.0.join(&first.0, party_of(thread));
    [first, second]
}

impl Socket {
    fn join(&self, peer: &Rc<Self>, party: Option<Party>) {
        self.peer.replace(Some(peer.clone()));
        self.party.replace(party);
    }

    fn ensure_has_connections(&self) -> Result {
        ensure!(self.kind != Kind::Datagram, EOPNOTSUPP, "a datagram socket has no connections");
        Ok(())
    }

    pub fn listen(&self, thread: &Thread, limit: u32) -> Result {
        self.ensure_has_connections()?;
        ensure!(self.address().is_some(), EINVAL, "the socket has no name");
        ensure!(self.peer().is_none(), EINVAL, "the socket is connected");
        self.backlog.borrow_mut().get_or_insert_default().limit = limit.min(MAX_BACKLOG) as usize;
        self.party.replace(party_of(thread));
        self.announce_room();
        Ok(())
    }

    /// Only `MSG_DONTWAIT` is taken from `flags`.
    pub fn accept(&self, flags: u32) -> Result<Endpoint> {
        self.ensure_has_connections()?;
        kernel::ensure_heap_room()?;
        let next = self.backlog.borrow_mut().as_mut().map(|backlog| backlog.callers.pop_front());
        let Some(accepted) = next.ok_or(err!(EINVAL, "the socket does not listen"))? else {
            ensure!(flags & MSG_DONTWAIT != 0 || !self.shut.get().contains(Shut::READ), EINVAL, "the socket is shut");
            return Err(WOULD_BLOCK);
        };
        accepted.0.options.inherit(&self.options);
        self.announce_room();
        Ok(accepted)
    }

    pub fn connect(self: &Rc<Self>, thread: &Thread, name: &[u8]) -> Result {
        if self.kind == Kind::Datagram && name.starts_with((AF_UNSPEC as u16).as_bytes()) {
            self.redirect(None);
            return Ok(());
        }
        self.bind_for_credentials()?;
        let other = self.find(thread, name)?;
        if self.kind == Kind::Datagram {
            return other.ensure_hears(self).map(|()| self.redirect(Some(other)));
        }
        kernel::ensure_heap_room()?;
        let is_listening = self.is_listening();
        let mut backlog = other.backlog.borrow_mut();
        let open = backlog.as_mut().filter(|_| !other.shut.get().contains(Shut::READ));
        let Backlog { callers, limit } = open.ok_or(err!(ECONNREFUSED, "the socket with that name does not listen"))?;
        if callers.len() > *limit {
            other.turn_away(self);
            return Err(WOULD_BLOCK);
        }
        ensure!(self.peer().is_none(), EISCONN, "the socket is connected already");
        ensure!(!is_listening, EINVAL, "the socket listens");
        let server = Endpoint::new(self.kind);
        server.0.address.replace(other.address());
        server.0.join(self, party_of(thread));
        self.join(&server.0, other.party.borrow().clone());
        callers.push_back(server);
        drop(backlog);
        other.queue.wake(Events::IN);
        Ok(())
    }

    pub(super) fn ensure_hears(&self, sender: &Self) -> Result {
        ensure!(self.peer().is_none() || self.has_as_peer(sender), EPERM, "that socket is connected to another");
        Ok(())
    }

    /// Gives a datagram socket another peer, or none. What the old one sent is lost.
    pub(super) fn redirect(&self, peer: Option<Rc<Self>>) {
        let Some(old) = self.peer.replace(peer).filter(|old| !self.has_as_peer(old)) else { return };
        if self.discard_inbox() && old.has_as_peer(self) {
            old.error.set(Some(RESET));
            old.queue.wake(Events::ERROR);
        }
        self.queue.wake(Events::OUT);
    }

    /// Returns whether there was anything in it.
    pub(super) fn discard_inbox(&self) -> bool {
        let inbox = self.inbox.take();
        self.announce_room();
        !inbox.packets.is_empty()
    }

    fn end(&self, directions: Shut) {
        self.shut.update(|shut| shut | directions);
        self.announce_room();
        self.queue.wake_all();
    }

    pub fn shutdown(&self, directions: Shut) {
        self.end(directions);
        if let Some(peer) = self.peer().filter(|_| self.kind != Kind::Datagram) {
            peer.end(directions.iter().map(Shut::complement).collect());
        }
    }

    pub(super) fn close(&self) {
        self.is_closed.set(true);
        self.unbind();
        let was_accepted = !self.file.take().ptr_eq(&Weak::new());
        let loses_data = self.discard_inbox() || !was_accepted;
        if let Some(peer) = self.peer.take().filter(|_| self.kind != Kind::Datagram) {
            peer.error.update(|error| if loses_data { Some(RESET) } else { error });
            peer.end(Shut::all());
        }
        drop(self.backlog.take());
        rights::collect_soon();
    }
}
