//! Carries the datagrams of published UDP ports while the guest has no way out.
//!
//! QEMU would then drop all the guest's UDP, and its answers too. So the command has those ports itself, and two of
//! QEMU's filters let it put frames on the wire and see the guest's. It sends a datagram only to a client that has sent
//! one, and only from the port that the client used.

use std::collections::HashMap;
use std::io::{self, BufReader, Read, Write};
use std::net::{SocketAddr, UdpSocket};
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};
use std::thread;

use super::frames::{Datagram, MAX_PAYLOAD_BYTES, Reassembly};

/// The character devices of the filters. On them, each frame follows its length.
const TO_GUEST: &str = "to-guest";
const FROM_GUEST: &str = "from-guest";
/// The guest knows each client as a port of the host's, from this one up.
const FIRST_ALIAS: u16 = 49152;
const ALIASES: usize = (u16::MAX - FIRST_ALIAS) as usize + 1;

pub struct Port {
    pub socket: UdpSocket,
    pub guest_port: u16,
}

/// The index of the published port that it sends to, and its address.
type Client = (usize, SocketAddr);

/// The latest clients. A new one takes the alias of the oldest.
#[derive(Default)]
struct Clients {
    aliases: HashMap<Client, u16>,
    by_alias: HashMap<u16, Client>,
    count: usize,
}

impl Clients {
    fn alias_of(&mut self, client: Client) -> u16 {
        if let Some(&alias) = self.aliases.get(&client) {
            return alias;
        }
        let alias = FIRST_ALIAS + (self.count % ALIASES) as u16;
        self.count += 1;
        self.by_alias.insert(alias, client).map(|oldest| self.aliases.remove(&oldest));
        self.aliases.insert(client, alias);
        alias
    }
}

pub struct Relay {
    ports: Vec<Port>,
    clients: Mutex<Clients>,
}

impl Relay {
    pub fn new(ports: Vec<Port>) -> Self {
        Self { ports, clients: Mutex::default() }
    }

    pub fn qemu_arguments(backend: &str) -> [String; 4] {
        [
            "-object".into(),
            format!("filter-redirector,id=relay-in,netdev={backend},queue=tx,indev={TO_GUEST}"),
            "-object".into(),
            format!("filter-mirror,id=relay-out,netdev={backend},queue=rx,outdev={FROM_GUEST}"),
        ]
    }

    /// `connect` gives QEMU a character device of that name. The threads end with QEMU.
    pub fn start(self: &Arc<Self>, mut connect: impl FnMut(&'static str) -> io::Result<UnixStream>) -> io::Result<()> {
        let (to_guest, from_guest) = (Arc::new(Mutex::new((connect(TO_GUEST)?, 0))), connect(FROM_GUEST)?);
        for index in 0..self.ports.len() {
            let (relay, to_guest) = (self.clone(), to_guest.clone());
            thread::spawn(move || relay.carry_in(index, &to_guest));
        }
        let relay = self.clone();
        thread::spawn(move || relay.carry_out(from_guest));
        Ok(())
    }

    /// Beside the wire is the IP identification of the latest datagram.
    fn carry_in(&self, index: usize, to_guest: &Mutex<(UnixStream, u16)>) -> io::Result<()> {
        let (Port { socket, guest_port }, mut buffer) = (&self.ports[index], vec![0; MAX_PAYLOAD_BYTES]);
        loop {
            let (size, address) = socket.recv_from(&mut buffer)?;
            let host_port = self.clients.lock().unwrap().alias_of((index, address));
            let (wire, id) = &mut *to_guest.lock().unwrap();
            *id = id.wrapping_add(1);
            for frame in (Datagram { host_port, guest_port: *guest_port, payload: &buffer[..size] }).to_guest(*id) {
                wire.write_all(&[&(frame.len() as u32).to_be_bytes(), frame.as_slice()].concat())?;
            }
        }
    }

    fn carry_out(&self, from_guest: UnixStream) -> io::Result<()> {
        let (mut wire, mut reassembly) = (BufReader::with_capacity(1 << 16, from_guest), Reassembly::default());
        let (mut length, mut frame) = ([0; 4], Vec::new());
        loop {
            wire.read_exact(&mut length)?;
            frame.resize(u32::from_be_bytes(length) as usize, 0);
            wire.read_exact(&mut frame)?;
            let Some(datagram) = reassembly.take(&frame) else { continue };
            let client = self.clients.lock().unwrap().by_alias.get(&datagram.host_port).copied();
            if let Some((index, address)) =
                client.filter(|client| self.ports[client.0].guest_port == datagram.guest_port)
            {
                // A datagram may be lost.
                _ = self.ports[index].socket.send_to(datagram.payload, address);
            }
        }
    }
}

#[test]
fn a_client_keeps_its_alias_until_all_are_used() {
    let (mut clients, client) = (Clients::default(), |port: usize| (0, ([127, 0, 0, 1], port as u16).into()));
    assert!((0..ALIASES).chain(0..ALIASES).all(|port| clients.alias_of(client(port)) == FIRST_ALIAS + port as u16));
    assert_eq!([ALIASES, 0].map(|port| clients.alias_of(client(port))), [FIRST_ALIAS, FIRST_ALIAS + 1]);
    assert_eq!((clients.aliases.len(), clients.by_alias[&FIRST_ALIAS]), (ALIASES, client(ALIASES)));
}
