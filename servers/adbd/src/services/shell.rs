//! `shell` and `exec`: a command's streams, carried over one socket.
//!
//! With the option `v2` they go in frames, each a kind, a little-endian `u32` for its length, and that many bytes.
//! Without it there is one plain stream each way, and no status.

use std::ffi::{OsStr, OsString};
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use rustix::event::PollFlags;
use rustix::termios::{self, Winsize};

use super::child::{Child, Streams};
use crate::packet::malformed;
use crate::wait;

const STDIN: u8 = 0;
const STDOUT: u8 = 1;
const STDERR: u8 = 2;
const EXIT: u8 = 3;
const CLOSE_STDIN: u8 = 4;
const WINDOW_SIZE: u8 = 5;

const MAX_FRAME_BYTES: usize = 1 << 20;
const CHUNK_BYTES: usize = 64 * 1024;
const DEFAULT_SIZE: Winsize = Winsize { ws_row: 24, ws_col: 80, ws_xpixel: 0, ws_ypixel: 0 };
/// A client on a terminal sends its size first. The command is held back for that, since it may ask at once.
const SIZE_PATIENCE: Duration = Duration::from_millis(500);
/// What a terminal can still hold when its command has ended. More could only come from a process that was left behind.
const LAST_CHUNKS: usize = 64;

pub struct Shell {
    command: OsString,
    streams: Streams,
    term: Option<String>,
    has_frames: bool,
    /// Whether the command gets `SIGHUP` when the client goes. Otherwise that is only the end of its input.
    pub(crate) hangs_up: bool,
}

enum FromClient {
    Input(Vec<u8>),
    EndOfInput,
    Resize(Winsize),
    Unknown,
}

impl Shell {
    pub(super) fn new<'a>(command: &[u8], options: impl Iterator<Item = &'a str>) -> Self {
        let (mut has_terminal, mut has_frames, mut term) = (command.is_empty(), false, None);
        for option in options {
            match option {
                "pty" | "raw" => has_terminal = option == "pty",
                "v2" => has_frames = true,
                _ => term = option.strip_prefix("TERM=").map(String::from).or(term),
            }
        }
        let pipes = if has_frames { Streams::ThreePipes } else { Streams::TwoPipes };
        let streams = if has_terminal { Streams::Terminal } else { pipes };
        Self { command: OsStr::from_bytes(command).into(), streams, term, has_frames, hangs_up: true }
    }

    pub(super) fn exec(command: &[u8]) -> Self {
        Self { hangs_up: false, ..Self::new(command, ["raw"].into_iter()) }
    }

    pub fn serve(self, socket: &UnixStream) -> io::Result<()> {
        let expects_size = self.has_frames && self.streams == Streams::Terminal;
        let has_spoken =
            expects_size && wait::until_ready(&[Some((socket.as_fd(), PollFlags::IN))], Some(SIZE_PATIENCE))?[0];
        let (size, input) = match has_spoken.then(|| self.receive(socket)).transpose()? {
            Some(FromClient::Resize(size)) => (size, Vec::new()),
            Some(FromClient::Input(input)) => (DEFAULT_SIZE, input),
            _ => (DEFAULT_SIZE, Vec::new()),
        };
        let status = match Child::start(&self.command, self.streams, self.term.as_deref(), size) {
            Ok(mut child) => {
                let carried = self.carry(socket, &mut child, input);
                if carried.is_err() && self.hangs_up {
                    child.hang_up();
                }
                carried.and_then(|()| child.reap())?
            }
            Err(error) => {
                self.send(socket, STDERR, format!("adbd: cannot start a shell: {error}\n").as_bytes())?;
                126
            }
        };
        if self.has_frames { self.send(socket, EXIT, &[status]) } else { Ok(()) }
    }

    /// Returns when the command has ended and so has its output, or with an error when the client has gone.
    fn carry(&self, socket: &UnixStream, child: &mut Child, mut input: Vec<u8>) -> io::Result<()> {
        let (mut buffer, has_terminal) = (vec![0; CHUNK_BYTES], self.streams == Streams::Terminal);
        let mut is_listening = true;
        while child.end().is_some() || child.outputs.iter().any(Option::is_some) {
            // While input is waiting, no more is read. A client that goes is noticed all the same.
            let client = if input.is_empty() { PollFlags::IN } else { PollFlags::empty() };
            let [output, error] = child.outputs.each_ref().map(|file| Some((file.as_ref()?.as_fd(), PollFlags::IN)));
            let files = [
                (is_listening && (input.is_empty() || self.hangs_up)).then_some((socket.as_fd(), client)),
                child.input.as_ref().filter(|_| !input.is_empty()).map(|file| (file.as_fd(), PollFlags::OUT)),
                output,
                error,
                child.end().map(|end| (end, PollFlags::IN)),
            ];
            let ready = wait::until_ready(&files, None)?;
            let [has_message, has_room, has_output, has_error, has_ended] = std::array::from_fn(|index| ready[index]);

            if has_message && !input.is_empty() {
                return Err(io::ErrorKind::BrokenPipe.into());
            }
            match has_message.then(|| self.receive(socket)) {
                Some(Ok(FromClient::Input(bytes))) if child.input.is_some() => input = bytes,
                // A terminal has one stream for both ways, which cannot be half closed.
                Some(Ok(FromClient::EndOfInput)) if !has_terminal => child.input = None,
                Some(Ok(FromClient::Resize(size))) => {
                    child.input.iter().for_each(|end| _ = termios::tcsetwinsize(end, size))
                }
                Some(Err(error)) if self.hangs_up => return Err(error),
                Some(Err(_)) => (is_listening, child.input) = (false, None),
                _ => {}
            }
            match child.input.as_mut().filter(|_| has_room).map(|file| file.write(&input)) {
                Some(Ok(count)) => drop(input.drain(..count)),
                Some(Err(error)) if !wait::is_temporary(&error) => (input, child.input) = (Vec::new(), None),
                _ => {}
            }
            for (kind, is_ready) in [(STDOUT, has_output), (STDERR, has_error)] {
                if is_ready {
                    self.pass_on(socket, child, kind, &mut buffer)?;
                }
            }
            if has_ended {
                child.note_end();
            }
            if has_ended && has_terminal {
                for _ in 0..LAST_CHUNKS {
                    if !self.pass_on(socket, child, STDOUT, &mut buffer)? {
                        break;
                    }
                }
                break;
            }
        }
        Ok(())
    }

    /// Sends what one read of an output gives, and returns whether that was anything.
    fn pass_on(&self, socket: &UnixStream, child: &mut Child, kind: u8, buffer: &mut [u8]) -> io::Result<bool> {
        let output = &mut child.outputs[usize::from(kind - STDOUT)];
        match output.as_mut().map(|file| file.read(buffer)) {
            Some(Ok(count @ 1..)) => return self.send(socket, kind, &buffer[..count]).map(|()| true),
            Some(Err(error)) if wait::is_temporary(&error) => {}
            _ => *output = None,
        }
        Ok(false)
    }

    fn send(&self, mut socket: &UnixStream, kind: u8, bytes: &[u8]) -> io::Result<()> {
        match self.has_frames {
            true => socket.write_all(&[&[kind], &(bytes.len() as u32).to_le_bytes()[..], bytes].concat()),
            false => socket.write_all(bytes),
        }
    }

    fn receive(&self, mut socket: &UnixStream) -> io::Result<FromClient> {
        if self.has_frames {
            return read_frame(socket);
        }
        let mut bytes = vec![0; CHUNK_BYTES];
        let count = socket.read(&mut bytes)?;
        bytes.truncate(count);
        if count > 0 { Ok(FromClient::Input(bytes)) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    }
}

fn read_frame(mut from: impl Read) -> io::Result<FromClient> {
    let mut header = [0; 5];
    from.read_exact(&mut header)?;
    let [kind, length @ ..] = header;
    let length = Some(u32::from_le_bytes(length) as usize).filter(|&length| length <= MAX_FRAME_BYTES);
    let mut bytes = vec![0; length.ok_or_else(|| malformed("the frame is too long"))?];
    from.read_exact(&mut bytes)?;
    Ok(match kind {
        STDIN => FromClient::Input(bytes),
        CLOSE_STDIN => FromClient::EndOfInput,
        WINDOW_SIZE => parse_size(&bytes).map_or(FromClient::Unknown, FromClient::Resize),
        _ => FromClient::Unknown,
    })
}

/// Reads `ROWSxCOLUMNS,WIDTHxHEIGHT`.
fn parse_size(text: &[u8]) -> Option<Winsize> {
    let numbers = str::from_utf8(text).ok()?.trim_end_matches('\0').split(['x', ',']).map(|number| number.parse().ok());
    let [ws_row, ws_col, ws_xpixel, ws_ypixel] = numbers.collect::<Option<Vec<u16>>>()?.try_into().ok()?;
    Some(Winsize { ws_row, ws_col, ws_xpixel, ws_ypixel })
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn a_frame_is_read_whole_or_refused(kind in 0u8..7, length in proptest::prop_oneof![0u32..40, 0u32..], rest in "[0-9x,\\x00]{0,30}") {
        let bytes = [&[kind], &length.to_le_bytes()[..], rest.as_bytes()].concat();
        let mut unread = &bytes[..];
        match read_frame(&mut unread) {
            Ok(_) => assert_eq!(unread.len(), rest.len() - length as usize),
            Err(_) => assert!(length as usize > rest.len()),
        }
    }
}
