//! What a client without a key can get from a daemon on the loopback: tokens, and nothing else.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::sync::LazyLock;
use std::thread;

use proptest::collection::vec;
use proptest::prelude::*;
use quoll_adbd::listener::{self, MAX_STRANGERS};
use quoll_adbd::packet::{self, AUTH, CLOSE, CONNECT, FIRST_MAX_PAYLOAD_BYTES, OKAY, OPEN, Packet, VERSION, WRITE};

fn start() -> SocketAddr {
    let socket = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = socket.local_addr().unwrap();
    thread::spawn(move || {
        listener::serve(&socket, vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/adbkey.pub")])
    });
    address
}

fn greet(daemon: SocketAddr) -> TcpStream {
    let socket = TcpStream::connect(daemon).unwrap();
    packet::write(&socket, VERSION, CONNECT, [VERSION, 1 << 20], b"host::").unwrap();
    socket
}

/// `None` once the daemon has closed the connection.
fn next_token(socket: &TcpStream) -> Option<Vec<u8>> {
    let Packet { command, arguments, payload } = Packet::read(socket, FIRST_MAX_PAYLOAD_BYTES).ok()?;
    assert_eq!((command, arguments, payload.len()), (AUTH, [1, 0], 20));
    Some(payload)
}

#[test]
fn each_wrong_signature_gets_a_new_token_until_the_tries_are_used_up() {
    let (socket, mut tokens) = (greet(start()), BTreeSet::new());
    while let Some(token) = next_token(&socket) {
        assert!(tokens.insert(token) && tokens.len() <= 32);
        _ = packet::write(&socket, VERSION, AUTH, [2, 0], &[7; 256]);
    }
    assert_eq!(tokens.len(), 32);
}

#[test]
fn offering_an_accepted_public_key_opens_nothing() {
    let socket = greet(start());
    next_token(&socket).unwrap();
    packet::write(&socket, VERSION, AUTH, [3, 0], include_bytes!("adbkey.pub")).unwrap();
    packet::write(&socket, VERSION, OPEN, [1, 0], b"root:\0").unwrap();
    assert_eq!(next_token(&socket), None);
}

#[test]
fn a_long_packet_is_refused_at_its_header() {
    let (mut socket, mut bytes) = (TcpStream::connect(start()).unwrap(), Vec::new());
    packet::write(&mut bytes, VERSION, CONNECT, [VERSION, 1 << 20], &[0; FIRST_MAX_PAYLOAD_BYTES + 1]).unwrap();
    socket.write_all(&bytes[..24]).unwrap();
    assert_eq!(socket.read(&mut [0]).unwrap(), 0);
}

#[test]
fn only_the_newest_strangers_are_kept() {
    let daemon = start();
    let sockets: Vec<_> =
        (0..3 * MAX_STRANGERS).map(|_| Some(greet(daemon)).filter(|it| next_token(it).is_some())).collect();
    for (index, socket) in sockets.iter().map(|socket| socket.as_ref().unwrap()).enumerate() {
        _ = packet::write(socket, VERSION, AUTH, [2, 0], &[]);
        assert_eq!(next_token(socket).is_some(), index >= 2 * MAX_STRANGERS);
    }
}

fn any_packet() -> impl Strategy<Value = Packet> {
    let command = prop_oneof![4 => Just(AUTH), 1 => proptest::sample::select(vec![CONNECT, OPEN, OKAY, WRITE, CLOSE])];
    let word = || prop_oneof![4 => 0u32..4, 1 => any::<u32>()];
    let payload = prop_oneof![vec(any::<u8>(), 0..40), vec(any::<u8>(), 256)];
    (command, [word(), word()], payload).prop_map(|(command, arguments, payload)| Packet {
        command,
        arguments,
        payload,
    })
}

proptest! {
    #[test]
    fn a_packet_is_read_as_it_was_written(sent in any_packet(), version in VERSION - 1..=VERSION) {
        let mut bytes = Vec::new();
        packet::write(&mut bytes, version, sent.command, sent.arguments, &sent.payload).unwrap();
        prop_assert!(Packet::read(&bytes[..bytes.len() - 1], 256).is_err());
        prop_assert_eq!(Packet::read(&bytes[..], 256).unwrap(), sent);
    }

    #[test]
    fn damaged_packets_get_only_tokens(packets in vec(any_packet(), 0..8), damage in vec(any::<(usize, u8)>(), 0..2)) {
        static DAEMON: LazyLock<SocketAddr> = LazyLock::new(start);
        let (mut socket, mut bytes) = (greet(*DAEMON), Vec::new());
        prop_assert!(next_token(&socket).is_some());
        for Packet { command, arguments, payload } in packets {
            packet::write(&mut bytes, VERSION, command, arguments, &payload).unwrap();
        }
        for (place, value) in damage {
            place.checked_rem(bytes.len()).inspect(|&place| bytes[place] = value);
        }
        _ = socket.write_all(&bytes).and_then(|()| socket.shutdown(Shutdown::Write));
        while next_token(&socket).is_some() {}
    }
}
