//! The frames that the guest and the `quoll` command exchange over the link's byte stream.
//!
//! A frame is a kind byte, its payload's length as a little-endian `u16`, and the payload. The host never stops reading
//! because it has something to write, but it does stop while its own output is blocked.

pub const MAX_PAYLOAD_BYTES: usize = 16 * 1024;
pub const HEADER_BYTES: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ToHost<'a> {
    Output(Stream, &'a [u8]),
    /// Text for `--trace`, with its line ends.
    Trace(&'a [u8]),
    /// Asks the host to read its standard input once, for at most this many bytes and at least one. The answer is one
    /// [`ToGuest::Input`] or [`ToGuest::EndOfInput`], and the guest does not ask again before it has come.
    WantInput(u32),
    /// The job's program did not start. The status is 126 or 127, and the reason is one line with no line end, which the
    /// host prints after `quoll: PROGRAM: `. This ends the job.
    CannotRun {
        status: u8,
        reason: &'a [u8],
    },
    /// The job's program exited with this status. This ends the job, so all output must have left before it.
    Exited(u8),
    /// The job's program died of this signal. This ends the job likewise.
    Killed(u8),
    /// The [mount](crate::mounts) with this index has failed, so the job has not started. The reason is one line.
    CannotMount(u16, &'a [u8]),
    /// One line about such a mount that the user should know.
    Warning(u16, &'a [u8]),
    /// Asks whether the host's file system is too full for the disk with this index to grow.
    AskRoom(u8),
    /// Every disk has been closed, so the machine may be stopped.
    PoweredOff,
    /// A program has asked for a restart. This ends the job, and [`Self::PoweredOff`] comes too, before or after it.
    Restart,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ToGuest<'a> {
    Input(&'a [u8]),
    EndOfInput,
    /// Nobody reads this stream any more, so a write to it now raises `SIGPIPE`.
    Closed(Stream),
    /// The console terminal's new size.
    Resize {
        rows: u16,
        columns: u16,
    },
    /// A signal for the job's program, by its Linux number.
    Signal(u8),
    /// The answer to [`ToHost::AskRoom`].
    IsFull(bool),
    /// Ends every process and closes every disk. The answer is [`ToHost::PoweredOff`]. It is sent only if there are mounts.
    PowerOff,
}

/// An output stream. Its value is its file descriptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Stdout = 1,
    Stderr = 2,
}

/// The byte stream holds something that is not a frame for this side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Malformed;

const STDOUT: u8 = 0x01;
const STDERR: u8 = 0x02;
const TRACE: u8 = 0x03;
const WANT_INPUT: u8 = 0x04;
const CANNOT_RUN: u8 = 0x05;
const EXITED: u8 = 0x06;
const KILLED: u8 = 0x07;
const CANNOT_MOUNT: u8 = 0x08;
const WARNING: u8 = 0x09;
const ASK_ROOM: u8 = 0x0a;
const POWERED_OFF: u8 = 0x0b;
const RESTART: u8 = 0x0c;

const INPUT: u8 = 0x81;
const END_OF_INPUT: u8 = 0x82;
const CLOSED: u8 = 0x83;
const RESIZE: u8 = 0x84;
const SIGNAL: u8 = 0x85;
const IS_FULL: u8 = 0x86;
const POWER_OFF: u8 = 0x87;

impl<'a> ToHost<'a> {
    /// Passes the message's bytes to `emit`, piece by piece. Long output and trace text become several frames.
    pub fn encode(self, emit: impl FnMut(&[u8])) {
        match self {
            Self::Output(Stream::Stdout, data) => put_data(STDOUT, data, emit),
            Self::Output(Stream::Stderr, data) => put_data(STDERR, data, emit),
            Self::Trace(text) => put_data(TRACE, text, emit),
            Self::WantInput(max_bytes) => put(WANT_INPUT, &max_bytes.to_le_bytes(), emit),
            Self::CannotRun { status, reason } => put_line(CANNOT_RUN, &[status], reason, emit),
            Self::Exited(status) => put(EXITED, &[status], emit),
            Self::Killed(signal) => put(KILLED, &[signal], emit),
            Self::CannotMount(mount, reason) => put_line(CANNOT_MOUNT, &mount.to_le_bytes(), reason, emit),
            Self::Warning(mount, line) => put_line(WARNING, &mount.to_le_bytes(), line, emit),
            Self::AskRoom(disk) => put(ASK_ROOM, &[disk], emit),
            Self::PoweredOff => put(POWERED_OFF, &[], emit),
            Self::Restart => put(RESTART, &[], emit),
        }
    }

    pub fn decode(frame: Frame<'a>) -> Result<Self, Malformed> {
        Ok(match (frame.kind, frame.payload) {
            (STDOUT, data) => Self::Output(Stream::Stdout, data),
            (STDERR, data) => Self::Output(Stream::Stderr, data),
            (TRACE, text) => Self::Trace(text),
            (WANT_INPUT, &[a, b, c, d]) => Self::WantInput(u32::from_le_bytes([a, b, c, d])),
            (CANNOT_RUN, [status, reason @ ..]) => Self::CannotRun { status: *status, reason },
            (EXITED, &[status]) => Self::Exited(status),
            (KILLED, &[signal]) => Self::Killed(signal),
            (CANNOT_MOUNT, [a, b, reason @ ..]) => Self::CannotMount(u16::from_le_bytes([*a, *b]), reason),
            (WARNING, [a, b, line @ ..]) => Self::Warning(u16::from_le_bytes([*a, *b]), line),
            (ASK_ROOM, &[disk]) => Self::AskRoom(disk),
            (POWERED_OFF, []) => Self::PoweredOff,
            (RESTART, []) => Self::Restart,
            _ => return Err(Malformed),
        })
    }
}

impl<'a> ToGuest<'a> {
    /// Passes the message's bytes to `emit`, piece by piece.
    pub fn encode(self, emit: impl FnMut(&[u8])) {
        match self {
            Self::Input(data) => put_data(INPUT, data, emit),
            Self::EndOfInput => put(END_OF_INPUT, &[], emit),
            Self::Closed(stream) => put(CLOSED, &[stream as u8], emit),
            Self::Resize { rows, columns } => {
                put(RESIZE, [rows.to_le_bytes(), columns.to_le_bytes()].as_flattened(), emit)
            }
            Self::Signal(signal) => put(SIGNAL, &[signal], emit),
            Self::IsFull(is_full) => put(IS_FULL, &[is_full.into()], emit),
            Self::PowerOff => put(POWER_OFF, &[], emit),
        }
    }

    pub fn decode(frame: Frame<'a>) -> Result<Self, Malformed> {
        Ok(match (frame.kind, frame.payload) {
            (INPUT, data) => Self::Input(data),
            (END_OF_INPUT, []) => Self::EndOfInput,
            (CLOSED, [1]) => Self::Closed(Stream::Stdout),
            (CLOSED, [2]) => Self::Closed(Stream::Stderr),
            (RESIZE, &[a, b, c, d]) => {
                Self::Resize { rows: u16::from_le_bytes([a, b]), columns: u16::from_le_bytes([c, d]) }
            }
            (SIGNAL, &[signal]) => Self::Signal(signal),
            (IS_FULL, &[is_full @ (0 | 1)]) => Self::IsFull(is_full == 1),
            (POWER_OFF, []) => Self::PowerOff,
            _ => return Err(Malformed),
        })
    }
}

fn header(kind: u8, payload_bytes: usize) -> [u8; HEADER_BYTES] {
    let [low, high] = (payload_bytes as u16).to_le_bytes();
    [kind, low, high]
}

fn put(kind: u8, payload: &[u8], mut emit: impl FnMut(&[u8])) {
    emit(&header(kind, payload.len()));
    emit(payload);
}

/// A line that is too long for one frame is cut short.
fn put_line(kind: u8, prefix: &[u8], line: &[u8], mut emit: impl FnMut(&[u8])) {
    let line = &line[..line.len().min(MAX_PAYLOAD_BYTES - prefix.len())];
    emit(&header(kind, prefix.len() + line.len()));
    emit(prefix);
    emit(line);
}

fn put_data(kind: u8, data: &[u8], mut emit: impl FnMut(&[u8])) {
    data.chunks(MAX_PAYLOAD_BYTES).for_each(|chunk| put(kind, chunk, &mut emit));
}

/// One whole frame, for [`ToHost::decode`] or [`ToGuest::decode`].
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    kind: u8,
    payload: &'a [u8],
}

/// Finds whole frames in bytes that arrive in pieces of any size.
pub struct Decoder {
    buffer: [u8; HEADER_BYTES + MAX_PAYLOAD_BYTES],
    filled: usize,
}

impl Decoder {
    pub const fn new() -> Self {
        Self { buffer: [0; HEADER_BYTES + MAX_PAYLOAD_BYTES], filled: 0 }
    }

    /// Takes bytes from the front of `input` until a frame is whole. `None` means that `input` is used up. After an
    /// error there is no way to find the next frame.
    pub fn feed(&mut self, input: &mut &[u8]) -> Result<Option<Frame<'_>>, Malformed> {
        if !self.fill_to(HEADER_BYTES, input) {
            return Ok(None);
        }
        let end = HEADER_BYTES + usize::from(u16::from_le_bytes([self.buffer[1], self.buffer[2]]));
        if end > self.buffer.len() {
            return Err(Malformed);
        }
        if !self.fill_to(end, input) {
            return Ok(None);
        }
        self.filled = 0;
        Ok(Some(Frame { kind: self.buffer[0], payload: &self.buffer[HEADER_BYTES..end] }))
    }

    fn fill_to(&mut self, end: usize, input: &mut &[u8]) -> bool {
        let (taken, rest) = input.split_at(end.saturating_sub(self.filled).min(input.len()));
        self.buffer[self.filled..][..taken.len()].copy_from_slice(taken);
        self.filled += taken.len();
        *input = rest;
        self.filled >= end
    }
}

impl Default for Decoder {
    fn default() -> Self {
        Self::new()
    }
}
