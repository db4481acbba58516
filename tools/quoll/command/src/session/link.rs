//! The host's end of the link: the job's three streams, its trace and its status.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

use anyhow::{Result, anyhow};
use quoll_protocol::link::{Decoder, MAX_PAYLOAD_BYTES, Stream, ToGuest, ToHost};

use super::{Event, Shared, terminal};
use crate::failure;
use crate::script::Source;
use crate::storage::Storage;

/// Sends to the guest without ever blocking.
#[derive(Clone)]
pub struct ToGuestPort(Sender<Vec<u8>>);

impl ToGuestPort {
    pub fn send(&self, message: ToGuest<'_>) {
        let mut bytes = Vec::new();
        message.encode(|piece| bytes.extend_from_slice(piece));
        _ = self.0.send(bytes);
    }
}

/// `name` is the job's, for messages.
pub fn serve(socket: UnixStream, name: String, storage: Arc<Storage>, shared: Shared) -> Result<ToGuestPort> {
    let (sender, frames) = mpsc::channel();
    let guest = ToGuestPort(sender);
    let mut writer = socket.try_clone()?;
    thread::spawn(move || frames.iter().try_for_each(|frame: Vec<u8>| writer.write_all(&frame)));

    let (wants, wanted) = mpsc::channel();
    let (stdin, port) = (terminal::unbuffered(io::stdin())?, guest.clone());
    thread::spawn(move || carry_input(stdin, &wanted, &port));

    let outputs = [Some(terminal::unbuffered(io::stdout())?), Some(terminal::unbuffered(io::stderr())?)];
    let mut reader = Reader { name, storage, outputs, wants, guest: guest.clone(), shared };
    thread::spawn(move || {
        let event = reader.read(socket).unwrap_or_else(Event::Failed);
        reader.shared.send(event);
    });
    Ok(guest)
}

/// Reads only as much as the guest asks for, so that a job which reads nothing leaves the input to the next command.
fn carry_input(mut stdin: File, wanted: &Receiver<u32>, guest: &ToGuestPort) {
    let mut buffer = [0; MAX_PAYLOAD_BYTES];
    for max_bytes in wanted {
        match terminal::read(&mut stdin, &mut buffer[..(max_bytes as usize).clamp(1, MAX_PAYLOAD_BYTES)]) {
            Ok(count @ 1..) => guest.send(ToGuest::Input(&buffer[..count])),
            Ok(0) | Err(_) => guest.send(ToGuest::EndOfInput),
        }
    }
}

struct Reader {
    name: String,
    storage: Arc<Storage>,
    /// Standard output and error, until nobody reads them.
    outputs: [Option<File>; 2],
    wants: Sender<u32>,
    guest: ToGuestPort,
    shared: Shared,
}

impl Reader {
    /// Reads on after the job's end, because QEMU stops while the link is full.
    fn read(&mut self, mut socket: UnixStream) -> Result<Event> {
        let malformed = |_| anyhow!("the guest sent something on the link that is not a frame");
        let mut decoder = Decoder::new();
        let mut buffer = vec![0; 4 * MAX_PAYLOAD_BYTES];
        while let Ok(count @ 1..) = socket.read(&mut buffer) {
            let mut input = &buffer[..count];
            while let Some(frame) = decoder.feed(&mut input).map_err(malformed)? {
                self.obey(ToHost::decode(frame).map_err(malformed)?);
            }
        }
        Ok(Event::Disconnected)
    }

    fn obey(&mut self, message: ToHost<'_>) {
        let end = |status| self.shared.send(Event::JobEnded(status));
        match message {
            ToHost::Output(stream, bytes) => {
                self.write(stream, bytes);
                let source = if stream == Stream::Stdout { Source::Stdout } else { Source::Stderr };
                self.shared.transcript.append(source, bytes);
            }
            ToHost::Trace(text) => self.write(Stream::Stderr, text),
            ToHost::WantInput(max_bytes) => _ = self.wants.send(max_bytes),
            ToHost::CannotRun { status, reason } => {
                end(Err(failure::with_status(status, format!("{}: {}", self.name, String::from_utf8_lossy(reason)))));
            }
            ToHost::CannotMount(mount, reason) => end(Err(anyhow!(self.about(mount, reason)))),
            ToHost::Warning(mount, line) => failure::say(&self.about(mount, line)),
            ToHost::AskRoom(disk) => self.guest.send(ToGuest::IsFull(self.storage.is_host_full(disk))),
            ToHost::PoweredOff => self.shared.send(Event::PoweredOff),
            ToHost::Restart => self.shared.send(Event::Restart),
            ToHost::Exited(status) => end(Ok(status)),
            ToHost::Killed(signal) => end(Ok(failure::of_signal(signal))),
        }
    }

    fn about(&self, mount: u16, line: &[u8]) -> String {
        format!("{}: {}", self.storage.name_of(mount), String::from_utf8_lossy(line))
    }

    /// It goes on reading after a failure, for the guest's answer when it is told to stop.
    fn write(&mut self, stream: Stream, bytes: &[u8]) {
        let output = &mut self.outputs[stream as usize - 1];
        match output.as_mut().map_or(Ok(()), |file| terminal::write_all(file, bytes)) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                *output = None;
                self.guest.send(ToGuest::Closed(stream));
            }
            Err(error) => {
                *output = None;
                self.shared.send(Event::Failed(anyhow!(error).context("cannot write the job's output")));
            }
            Ok(()) => {}
        }
    }
}
