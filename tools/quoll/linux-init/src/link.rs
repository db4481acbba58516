//! The guest's end of the link, on a virtio serial port.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use quoll_protocol::link::{Decoder, MAX_PAYLOAD_BYTES, ToGuest, ToHost};

const RETRY: Duration = Duration::from_millis(2);
const TRIES: u32 = 5000;

pub struct Link {
    port: File,
    sending: Mutex<()>,
}

impl Link {
    /// Waits for the port, which the driver adds some time after it is loaded.
    pub fn open() -> io::Result<Self> {
        for _ in 0..TRIES {
            let mut devices = fs::read_dir("/dev")?.flatten();
            let device = devices.find(|device| device.file_name().to_string_lossy().starts_with("vport"));
            if let Some(Ok(port)) = device.map(|device| File::options().read(true).write(true).open(device.path())) {
                return Ok(Self { port, sending: Mutex::new(()) });
            }
            thread::sleep(RETRY);
        }
        Err(io::Error::other("the virtio serial port did not appear"))
    }

    pub fn send(&self, message: ToHost<'_>) -> io::Result<()> {
        let mut bytes = Vec::new();
        message.encode(|piece| bytes.extend_from_slice(piece));
        let _turn = self.sending.lock();
        (&self.port).write_all(&bytes)
    }

    /// Passes every message from the host to `handle`, for ever.
    pub fn receive(&self, mut handle: impl FnMut(ToGuest<'_>) -> io::Result<()>) -> io::Result<()> {
        let malformed = |_| io::Error::other("the host sent a malformed frame");
        let mut decoder = Decoder::new();
        let mut buffer = [0; MAX_PAYLOAD_BYTES];
        loop {
            let count = (&self.port).read(&mut buffer)?;
            if count == 0 {
                // The driver has not yet heard that the host is connected.
                thread::sleep(RETRY);
            }
            let mut input = &buffer[..count];
            while let Some(frame) = decoder.feed(&mut input).map_err(malformed)? {
                handle(ToGuest::decode(frame).map_err(malformed)?)?;
            }
        }
    }
}
