//! Joining sockets, and parting them.

use crate::prelude::*;
use abi::Fifo;

use linux_raw_sys::net::{AF_UNSPEC, MSG_DONTWAIT};

use super::{Endpoint, Kind, PeerCredentials, UnixSocket, rights};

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

sync::word!(Shut: |shut| shut.bits().into(), |word| Self::from_bits_retain(word as u32));

#[derive(Default)]
pub struct Backlog {
    /// Connections that have been made but not accepted.
    pub(super) callers: Fifo<Endpoint>,
    /// As on Linux, there may be one more than this.
    limit: usize,
}

impl Backlog {
    pub fn has_caller(&self) -> bool {
        !self.callers.is_empty()
    }
}

fn credentials_of(caller: &dyn Caller) -> Option<PeerCredentials> {
    Some((caller.process_id(), caller.credentials()))
}

pub fn pair(caller: &dyn Caller, kind: Kind) -> [Endpoint; 2] {
    let [first, second] = [kind; 2].map(Endpoint::new);
    first.0.join(&second.0, credentials_of(caller));
    second.0.join(&first.0, credentials_of(caller));
    [first, second]
}

impl UnixSocket {
    fn join(&self, peer: &Arc<Self>, credentials: Option<PeerCredentials>) {
        self.credentials.set(credentials);
        self.peer.set(Some(peer.clone()));
    }

    fn ensure_has_connections(&self) -> Result {
        ensure!(self.kind != Kind::Datagram, EOPNOTSUPP, "a datagram socket has no connections");
        Ok(())
    }

    pub fn listen(&self, caller: &dyn Caller, limit: u32) -> Result {
        self.ensure_has_connections()?;
        let joining = self.joining.lock_or(Sleep::Killable)?;
        ensure!(self.address().is_some(), EINVAL, "the socket has no name");
        ensure!(self.peer().is_none(), EINVAL, "the socket is connected");
        self.credentials.set(credentials_of(caller));
        self.backlog.lock().get_or_insert_default().limit = limit.min(MAX_BACKLOG) as usize;
        drop(joining);
        self.announce_room();
        Ok(())
    }

    /// Only `MSG_DONTWAIT` is taken from `flags`.
    pub fn accept(&self, flags: u32) -> Result<Endpoint> {
        self.ensure_has_connections()?;
        sys::ensure_heap_room()?;
        let next = self.backlog.lock().as_mut().map(|backlog| backlog.callers.pop_front());
        let Some(accepted) = next.ok_or(err!(EINVAL, "the socket does not listen"))? else {
            ensure!(flags & MSG_DONTWAIT != 0 || !self.shut.get().contains(Shut::READ), EINVAL, "the socket is shut");
            return Err(WOULD_BLOCK);
        };
        rights::note_movement();
        accepted.0.options.inherit(&self.options);
        self.announce_room();
        Ok(accepted)
    }

    pub fn connect(self: &Arc<Self>, caller: &dyn Caller, name: &[u8]) -> Result {
        if self.kind == Kind::Datagram && name.starts_with((AF_UNSPEC as u16).as_bytes()) {
            self.redirect(None);
            return Ok(());
        }
        self.bind_for_credentials()?;
        let other = self.find(caller, name)?;
        if self.kind == Kind::Datagram {
            return other.ensure_hears(self).map(|()| self.redirect(Some(other)));
        }
        sys::ensure_heap_room()?;
        let joining = self.joining.lock_or(Sleep::Killable)?;
        let is_listening = self.is_listening();
        let mut backlog = other.backlog.lock();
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
        server.0.join(self, credentials_of(caller));
        self.join(&server.0, other.credentials.get());
        callers.push_back(server);
        drop((backlog, joining));
        other.queue.wake(Events::IN);
        Ok(())
    }

    pub(super) fn ensure_hears(&self, sender: &Self) -> Result {
        ensure!(self.peer().is_none() || self.has_as_peer(sender), EPERM, "that socket is connected to another");
        Ok(())
    }

    /// Gives a datagram socket another peer, or none. What the old one sent is lost.
    pub(super) fn redirect(&self, peer: Option<Arc<Self>>) {
        let Some(old) = self.peer.replace(peer).filter(|old| !self.has_as_peer(old)) else { return };
        if self.discard_inbox() && old.has_as_peer(self) {
            old.is_reset.set(true);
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
            peer.is_reset.update(|is_reset| is_reset || loses_data);
            peer.end(Shut::all());
        }
        drop(self.backlog.take());
        self.announce_room();
        rights::collect_soon();
    }
}
