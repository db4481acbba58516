//! The streams of a client that has authenticated itself. Each joins one of the client's ids to a socket of the guest's.
//!
//! Each side may send one `WRITE` on a stream, and must then wait for an `OKAY`. So a stream holds little, and one that
//! is not read holds up no other. Writing to the client may block, since it always reads.

use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

use rustix::event::PollFlags;
use rustix::net::{SocketFlags, accept_with, sockopt};

use crate::handshake::Terms;
use crate::packet::{self, CLOSE, Command, OKAY, OPEN, Packet, WRITE, malformed};
use crate::reverse::Listeners;
use crate::services::{self, Request};
use crate::wait;

/// A client that keeps to the protocol has one, and one more for each `OKAY` that has overtaken another.
const MAX_UNANSWERED_WRITES: usize = 4;
/// How long a restart waits for the client to close its end too.
const FAREWELL: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// The client has yet to accept our `OPEN`.
    Opening,
    /// The socket may be read.
    Ready,
    /// The client has yet to take our last `WRITE`.
    Waiting,
    /// The client has closed it, and the socket has yet to take what came before.
    Closing,
}

struct Stream {
    socket: File,
    remote_id: u32,
    state: State,
    /// The client's payloads, of which the first has been written up to `written_bytes`.
    input: VecDeque<Vec<u8>>,
    written_bytes: usize,
    /// Whether its input is still of use after the client has closed it.
    lingers: bool,
}

impl Stream {
    fn events(&self) -> PollFlags {
        let wanted = |events, is_wanted| if is_wanted { events } else { PollFlags::empty() };
        wanted(PollFlags::IN, self.state == State::Ready) | wanted(PollFlags::OUT, !self.input.is_empty())
    }

    /// Returns whether a payload is done with. What a socket refuses is dropped: it may still have output.
    fn write_input(&mut self) -> bool {
        let Some(payload) = self.input.front() else { return false };
        self.written_bytes = match self.socket.write(&payload[self.written_bytes..]) {
            Ok(count) => self.written_bytes + count,
            Err(error) if wait::is_temporary(&error) => return false,
            Err(_) => payload.len(),
        };
        let is_done = self.written_bytes == payload.len();
        if is_done {
            self.written_bytes = 0;
            self.input.pop_front();
        }
        is_done
    }
}

pub struct Connection<'a> {
    client: &'a TcpStream,
    terms: Terms,
    /// By our ids, which are never 0.
    streams: BTreeMap<u32, Stream>,
    last_id: u32,
    listeners: Listeners,
    buffer: Vec<u8>,
}

impl<'a> Connection<'a> {
    pub fn new(client: &'a TcpStream, terms: Terms) -> Self {
        let (streams, listeners) = Default::default();
        Self { client, terms, streams, last_id: 0, listeners, buffer: vec![0; terms.max_payload_bytes] }
    }

    /// Returns when the connection has ended, which closes all its streams.
    pub fn run(mut self) -> io::Result<()> {
        loop {
            let listening = self.listeners.0.values().map(|listener| (listener.socket.as_fd(), PollFlags::IN));
            let streams = self.streams.values().map(|stream| (stream.socket.as_fd(), stream.events()));
            let files = [(self.client.as_fd(), PollFlags::IN)].into_iter().chain(listening).chain(streams);
            let files: Vec<_> = files.map(|file| Some(file).filter(|(_, events)| !events.is_empty())).collect();
            let mut ready = wait::until_ready(&files, None)?.into_iter();
            let mut is_next_ready = || ready.next() == Some(true);

            let has_packet = is_next_ready();
            let accepted = self.listeners.0.values().filter(|_| is_next_ready()).filter_map(|listener| {
                Some((accept_with(&listener.socket, SocketFlags::CLOEXEC).ok()?, listener.remote.clone()))
            });
            let accepted: Vec<_> = accepted.collect();
            let ids: Vec<_> = self.streams.keys().copied().filter(|_| is_next_ready()).collect();
            ids.into_iter().try_for_each(|id| self.transfer(id))?;
            accepted.into_iter().try_for_each(|(socket, remote)| self.open_on_host(socket, &remote))?;
            if has_packet {
                self.obey(Packet::read(self.client, self.terms.max_payload_bytes)?)?;
            }
        }
    }

    fn send(&self, command: Command, ids: [u32; 2], payload: &[u8]) -> io::Result<()> {
        packet::write(self.client, self.terms.version, command, ids, payload)
    }

    fn obey(&mut self, Packet { command, arguments: [remote_id, id], payload }: Packet) -> io::Result<()> {
        if command == OPEN && remote_id != 0 {
            return self.open(remote_id, payload.split(|&byte| byte == 0).next().unwrap_or_default());
        }
        // A packet may have crossed our `CLOSE`.
        let is_open = |stream: &&mut Stream| stream.state != State::Closing;
        let Some(stream) = self.streams.get_mut(&id).filter(is_open) else { return Ok(()) };
        match command {
            OKAY => (stream.remote_id, stream.state) = (remote_id, State::Ready),
            WRITE if stream.state != State::Opening && stream.input.len() < MAX_UNANSWERED_WRITES => {
                stream.input.push_back(payload);
                return self.transfer(id);
            }
            CLOSE if stream.lingers && !stream.input.is_empty() => stream.state = State::Closing,
            CLOSE => drop(self.streams.remove(&id)),
            _ => return Err(malformed("the packet is out of turn")),
        }
        Ok(())
    }

    fn open(&mut self, remote_id: u32, name: &[u8]) -> io::Result<()> {
        let Some(request) = Request::parse(name) else { return self.send(CLOSE, [0, remote_id], &[]) };
        let lingers = !matches!(&request, Request::Shell(shell) if shell.hangs_up);
        let socket = match request {
            Request::Shell(shell) => services::start(|socket| shell.serve(socket)),
            Request::Sync => services::start(services::sync::serve),
            Request::Connect(endpoint) => endpoint.connect(),
            Request::Reverse(request) => services::answer(self.listeners.obey(&request)),
            Request::Root => services::answer("adbd is already running as root\n".into()),
            Request::Reboot => return self.reboot(remote_id),
        };
        match socket.and_then(|socket| self.add(socket, remote_id, State::Ready, lingers)) {
            Ok(id) => self.send(OKAY, [id, remote_id], &[]),
            Err(_) => self.send(CLOSE, [0, remote_id], &[]),
        }
    }

    fn open_on_host(&mut self, socket: OwnedFd, remote: &str) -> io::Result<()> {
        // It fails for a Unix socket, which has no delay.
        _ = sockopt::set_tcp_nodelay(&socket, true);
        let id = self.add(socket, 0, State::Opening, true)?;
        self.send(OPEN, [id, 0], &[remote.as_bytes(), &[0]].concat())
    }

    fn add(&mut self, socket: OwnedFd, remote_id: u32, state: State, lingers: bool) -> io::Result<u32> {
        rustix::io::ioctl_fionbio(&socket, true)?;
        self.last_id = self.next_id();
        let (socket, input) = (socket.into(), VecDeque::new());
        self.streams.insert(self.last_id, Stream { socket, remote_id, state, input, written_bytes: 0, lingers });
        Ok(self.last_id)
    }

    fn next_id(&self) -> u32 {
        let mut ids = (self.last_id..u32::MAX).chain(0..self.last_id).map(|id| id + 1);
        ids.find(|id| !self.streams.contains_key(id)).expect("descriptors run out before ids do")
    }

    /// Moves what can be moved between a stream's socket and the client.
    fn transfer(&mut self, id: u32) -> io::Result<()> {
        let (client, version) = (self.client, self.terms.version);
        let Some(stream) = self.streams.get_mut(&id) else { return Ok(()) };
        let ids = [id, stream.remote_id];
        if stream.write_input() && stream.state != State::Closing {
            packet::write(client, version, OKAY, ids, &[])?;
        }
        match stream.state {
            State::Closing if stream.input.is_empty() => drop(self.streams.remove(&id)),
            State::Ready => match stream.socket.read(&mut self.buffer) {
                Ok(count @ 1..) => {
                    stream.state = State::Waiting;
                    self.send(WRITE, ids, &self.buffer[..count])?;
                }
                Err(error) if wait::is_temporary(&error) => {}
                Ok(0) | Err(_) => {
                    self.streams.remove(&id);
                    self.send(CLOSE, ids, &[])?;
                }
            },
            _ => {}
        }
        Ok(())
    }

    /// The connection ends first, because a reset machine tells nobody. `adb reboot` returns when it has, so an
    /// `adb wait-for-device` that follows finds the device gone.
    fn reboot(&mut self, remote_id: u32) -> io::Result<()> {
        self.send(OKAY, [self.next_id(), remote_id], &[])?;
        self.client.shutdown(Shutdown::Write)?;
        wait::until_ready(&[Some((self.client.as_fd(), PollFlags::RDHUP))], Some(FAREWELL))?;
        let restarted = rustix::system::reboot(rustix::system::RebootCommand::Restart);
        Ok(restarted.inspect_err(|error| eprintln!("adbd: cannot restart the machine: {error}"))?)
    }
}
