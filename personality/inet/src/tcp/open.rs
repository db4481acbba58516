//! How a program begins and ends a connection.

use linux_raw_sys::net::{AF_UNSPEC, MSG_DONTWAIT, SHUT_RD, SHUT_WR};
use vfs::socket::HAS_WAITED;

use super::inbox::Inbox;
use super::local::Notice;
use super::remote::{self, Connection};
use super::{Inner, Link, Phase, RESET, State, Stream, Tcb, limits};
use crate::address::family_of;
use crate::ports::{Binding, Owner, Port, Space};
use crate::prelude::*;
use crate::routing::Reach;

const IN_PROGRESS: Error = err!(EINPROGRESS, "the connection is being made");

impl Tcb {
    /// Forgets the last connection.
    pub fn renew(&mut self) {
        (self.inbox, self.error, self.tries) = (Inbox::default(), None, 0);
        (self.is_shut_for_reading, self.is_shut_for_writing) = (false, false);
    }

    pub fn uncork(&mut self) {
        if core::mem::replace(&mut self.cork_ns, NEVER) != NEVER {
            self.notice = Some(Notice::Uncork);
        }
    }
}

impl Inner {
    /// Ends the connection with a reset, and drops what has not been read.
    fn abort(&mut self, stream: &Arc<Stream>, error: Option<Error>) {
        if !self.tcb.state.is_over() {
            self.remote(stream).inspect(|remote| remote.send_reset());
            self.tcb.notice = Some(Notice::Reset);
            self.tcb.end(error);
        }
        self.tcb.inbox = Inbox::default();
    }

    fn count_as_orphan(&mut self, stream: &Arc<Stream>) {
        let (Link::Remote(connection), false) = (&self.link, self.tcb.state.is_over()) else { return };
        let is_too_dear = connection.outbox.length() > 0 && limits::is_memory_exhausted();
        self.tcb.is_counted_as_orphan = true;
        if stream.stack.streams.orphans.add(1) >= limits::most_orphans() || is_too_dear {
            self.abort(stream, None);
        }
    }

    fn finish_writing(&mut self) {
        let tcb = &mut self.tcb;
        (tcb.is_shut_for_writing, tcb.cork_ns) = (true, NEVER);
        tcb.state = match tcb.state {
            State::Established => State::FinWait1,
            State::CloseWait => State::LastAck,
            _ => return,
        };
        if !matches!(self.link, Link::Remote(_)) {
            tcb.notice = Some(Notice::Fin);
            tcb.take_ack_of_fin();
        }
    }
}

impl Stream {
    fn take_port(&self, tcb: &mut Tcb, local: Endpoint) -> Result {
        let port = self.stack.bind(
            Space::Tcp,
            local.port,
            &Binding::new(local.ip, self.user, Owner::None, &self.options, &tcb.ip),
        )?;
        tcb.local = Endpoint { port: port.number(), ..local };
        tcb.port = Some(Arc::new(port));
        Ok(())
    }

    pub(super) fn ensure_bound<'a>(&self, tcb: &'a mut Tcb, ip: Ip) -> Result<&'a Port> {
        if tcb.port.is_none() {
            self.take_port(tcb, Endpoint { ip, port: 0 })?;
        }
        tcb.local.ip = ip;
        Ok(tcb.port.as_ref().expect("it has just been bound"))
    }

    pub(super) fn bind(&self, caller: &dyn Caller, name: &[u8]) -> Result {
        let ((local, scope), tcb) = (self.version.decode(name)?, &mut self.inner.lock().tcb);
        ensure!(!local.ip.is_multicast() || local.ip.is_v4(), EINVAL, "a group has no connections");
        ensure!(tcb.port.is_none() && tcb.state == State::Closed, EINVAL, "the socket is bound");
        tcb.ip.take_scope(self.stack, local.ip, scope)?;
        self.stack.check_name(caller, Space::Tcp, local, &tcb.ip)?;
        // A port that is chosen here is kept as one that was asked for is.
        self.take_port(tcb, local).map(|()| tcb.asked = tcb.local)
    }

    /// Returns whether the peer is on this machine.
    fn begin_connecting(self: &Arc<Self>, Inner { tcb, link }: &mut Inner, name: &[u8]) -> Result<bool> {
        let (mut remote, scope) = self.version.decode(name)?;
        if remote.ip.is_any() {
            remote.ip = if tcb.asked.ip.is_any() { remote.ip.version().loopback() } else { tcb.asked.ip };
        }
        tcb.ip.take_scope(self.stack, remote.ip, scope)?;
        sys::ensure_heap_room()?;
        let path = tcb.ip.path_to(&self.stack.config(), &self.options, (tcb.asked.ip, remote.ip), 0)?;
        let is_possible = matches!(path.reach, Reach::Local | Reach::Unicast) && !path.source.is_any();
        ensure!(is_possible, ENETUNREACH, "no connection can be made to that address");
        self.ensure_bound(tcb, path.source).map_err(|_| err!(EADDRNOTAVAIL, "every port is taken"))?;
        self.stack.streams.insert((tcb.local, remote), self)?;
        tcb.renew();
        (tcb.remote, tcb.is_in_table, tcb.state, tcb.phase) = (remote, true, State::SynSent, Phase::Connecting);
        if path.reach == Reach::Unicast {
            tcb.urgency.follow(path.source);
            *link =
                Link::Remote(Connection::new(self.stack, path, remote::first_number(self.stack, (tcb.local, remote))));
        }
        Ok(path.reach == Reach::Local)
    }

    pub(super) fn connect(self: &Arc<Self>, name: &[u8], flags: u32) -> Result {
        if family_of(name)? == AF_UNSPEC {
            self.disconnect();
            return Ok(());
        }
        let mut inner = self.inner.lock();
        ensure!(
            inner.tcb.phase != Phase::Connected && inner.tcb.state != State::Listen,
            EISCONN,
            "the socket is connected"
        );
        if inner.tcb.phase == Phase::Unconnected {
            let is_local = self.begin_connecting(&mut inner, name);
            self.settle(inner);
            if is_local? {
                self.connect_locally();
            }
            if flags & MSG_DONTWAIT != 0 {
                return Err(IN_PROGRESS);
            }
            inner = self.inner.lock();
        }
        let tcb = &mut inner.tcb;
        match (tcb.state, flags & (MSG_DONTWAIT | HAS_WAITED)) {
            (state, 0 | HAS_WAITED) if state.is_opening() => Err(WOULD_BLOCK),
            (state, MSG_DONTWAIT) if state.is_opening() => bail!(EALREADY, "the connection is being made"),
            (state, _) if state.is_opening() => Err(IN_PROGRESS),
            (State::Closed, _) if !tcb.inbox.has_ended => {
                let error = tcb.error.unwrap_or(err!(ECONNABORTED, "the connection has ended"));
                tcb.renew();
                (tcb.phase, tcb.local.ip) = (Phase::Unconnected, tcb.asked.ip);
                Err(error)
            }
            _ => {
                tcb.phase = Phase::Connected;
                Ok(())
            }
        }
    }

    fn disconnect(self: &Arc<Self>) {
        self.stop_listening();
        self.change(|inner| {
            inner.abort(self, Some(RESET));
            inner.tcb.enter(State::Closed);
            (inner.tcb.phase, inner.tcb.is_shut_for_reading, inner.tcb.is_shut_for_writing) =
                (Phase::Unconnected, false, false);
        });
    }

    pub(super) fn shutdown(self: &Arc<Self>, how: u32) -> Result {
        let mut inner = self.inner.lock();
        let (state, tcb) = (inner.tcb.state, &mut inner.tcb);
        if state == State::Listen && how == SHUT_WR {
            return Ok(());
        }
        if state == State::Listen || state.is_opening() {
            drop(inner);
            self.disconnect();
            return Ok(());
        }
        tcb.is_shut_for_reading |= how != SHUT_WR;
        tcb.is_shut_for_writing |= how != SHUT_RD;
        tcb.news |= Events::OUT
            | (Events::IN | Events::READ_HUNG_UP).when(how != SHUT_WR)
            | Events::HUNG_UP.when(tcb.refuses_bytes());
        if how != SHUT_RD {
            inner.finish_writing();
        }
        self.settle(inner);
        if state.is_over() { Err(NOT_CONNECTED) } else { Ok(()) }
    }

    /// For a connection that no program will have.
    pub(super) fn discard(self: &Arc<Self>) {
        self.change(|inner| {
            inner.tcb.is_orphan = true;
            inner.abort(self, None);
        });
    }

    pub(super) fn close(self: &Arc<Self>) {
        self.stop_listening();
        let linger_s = self.options.linger_s();
        let lingers = self.change(|inner| {
            (inner.tcb.is_orphan, inner.tcb.is_shut_for_reading) = (true, true);
            inner.tcb.urgency.end();
            // The peer is told that not all of its bytes have been read.
            if inner.tcb.inbox.bytes.length() > 0 || linger_s == Some(0) || inner.tcb.state.is_opening() {
                inner.abort(self, None);
            }
            inner.count_as_orphan(self);
            let linger_s = linger_s.filter(|_| !inner.tcb.state.is_over() && self.stack.platform.may_wait());
            inner.finish_writing();
            inner.tcb.linger_ns = u64::from(linger_s?) * SECOND_NS + self.stack.now_ns();
            Some(if let Link::Local(peer) = &inner.link { Some(peer.clone()) } else { None })
        });
        lingers.inspect(|peer| self.linger(peer.as_deref()));
    }

    /// Waits until the peer has all that was written. `local_peer` is that peer, if it is on this machine.
    fn linger(self: &Arc<Self>, local_peer: Option<&Self>) {
        let is_over = || {
            let is_unsent = local_peer.is_some_and(|peer| peer.unsent_bytes() > 0);
            let tcb = &self.inner.lock().tcb;
            let is_sending = is_unsent || matches!(tcb.state, State::FinWait1 | State::Closing | State::LastAck);
            (!is_sending || tcb.linger_ns == NEVER).then_some(())
        };
        _ = self.queue.wait_until(Events::OUT, Sleep::Interruptible, is_over);
        self.change(|inner| inner.tcb.linger_ns = NEVER);
    }
}
