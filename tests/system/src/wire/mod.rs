//! A guest's network device on a Unix socket, whose other end is the test's. No frame leaves the test.

pub mod cable;
pub mod frames;
pub mod lan;

use std::io::{self, Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::{Arc, Mutex};

use quoll_harness::free_port;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::dialogue::Dialogue;
use crate::guest::{Guest, TIMEOUT};

/// Puts the socket in the place of QEMU's user networking.
const QEMU: &str = r#"#!/bin/sh
for word; do
    shift
    case $word in
    user,id=network,*) word=stream,id=network,server=off,addr.type=unix,addr.path=wire ;;
    virtio-net-device,*) word=$word,mac=$MAC ;;
    esac
    set -- "$@" "$word"
done
exec "$QEMU" "$@"
"#;

/// The MAC of the station with this number.
pub fn mac(station: u8) -> [u8; 6] {
    [0x52, 0x54, 0, 0, 0, station]
}

/// The test's end. On it, each frame follows its length.
#[derive(Clone)]
pub struct Wire {
    from_guest: Arc<UnixStream>,
    to_guest: Arc<Mutex<UnixStream>>,
}

impl Wire {
    /// Starts `quoll sh` with these arguments.
    pub fn boot(guest: &Guest, station: u8, arguments: &[&str]) -> (Self, Dialogue) {
        let listener = UnixListener::bind(guest.path("wire")).unwrap();
        let mut command = guest.quoll_with_qemu(QEMU, "sh");
        command.env("MAC", mac(station).map(|byte| format!("{byte:02x}")).join(":"));
        // The port only makes the command add the device.
        command.arg(format!("--publish={}:9", free_port().unwrap()));
        let mut dialogue = Dialogue::start(command.args(arguments));
        let patience = Timespec::try_from(TIMEOUT).unwrap();
        let has_come = poll(&mut [PollFd::new(&listener, PollFlags::IN)], Some(&patience)).unwrap() > 0;
        assert!(has_come, "QEMU has not connected: {}", dialogue.finish());
        let (stream, _) = listener.accept().unwrap();
        (Self { from_guest: stream.try_clone().unwrap().into(), to_guest: Mutex::new(stream).into() }, dialogue)
    }

    /// Waits while the guest has no room.
    pub fn send(&self, frame: &[u8]) -> io::Result<()> {
        self.to_guest.lock().unwrap().write_all(&[&(frame.len() as u32).to_be_bytes(), frame].concat())
    }

    /// The guest's frames, until its machine stops.
    pub fn frames(&self) -> impl Iterator<Item = Vec<u8>> {
        std::iter::from_fn(|| {
            let (mut stream, mut length) = (&*self.from_guest, [0; 4]);
            stream.read_exact(&mut length).ok()?;
            let mut frame = vec![0; u32::from_be_bytes(length) as usize];
            stream.read_exact(&mut frame).ok().map(|()| frame)
        })
    }
}
