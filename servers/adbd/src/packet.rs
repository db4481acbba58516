//! The packets of a connection: six little-endian words, and a payload.

use std::io::{self, Read, Write};

use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

/// The longest payload before both sides have said what they can take.
pub const FIRST_MAX_PAYLOAD_BYTES: usize = 4096;
pub const MAX_PAYLOAD_BYTES: usize = 256 * 1024;

/// From this version on, nobody looks at checksums.
pub const VERSION: u32 = 0x0100_0001;

/// Four letters.
pub type Command = [u8; 4];

/// `version, max_payload_bytes`, and a banner.
pub const CONNECT: Command = *b"CNXN";
/// `kind, 0`, and a token, a signature or a key.
pub const AUTH: Command = *b"AUTH";
/// `sender's id, 0`, and the name of a service.
pub const OPEN: Command = *b"OPEN";
/// These three have `sender's id, receiver's id`. An `OKAY` accepts an `OPEN`, or allows the next `WRITE`.
pub const OKAY: Command = *b"OKAY";
pub const WRITE: Command = *b"WRTE";
pub const CLOSE: Command = *b"CLSE";

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Header {
    command: Command,
    arguments: [U32; 2],
    payload_bytes: U32,
    checksum: U32,
    /// The command with every bit inverted.
    magic: [u8; 4],
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    pub command: Command,
    pub arguments: [u32; 2],
    pub payload: Vec<u8>,
}

impl Packet {
    /// TCP has checked the bytes already, so the checksum is not looked at.
    pub fn read(mut from: impl Read, max_payload_bytes: usize) -> io::Result<Self> {
        let mut header = Header::new_zeroed();
        from.read_exact(header.as_mut_bytes())?;
        let length = header.payload_bytes.get() as usize;
        if header.magic != header.command.map(|byte| !byte) || length > max_payload_bytes {
            return Err(malformed("this is not a packet of adb's"));
        }
        let mut payload = vec![0; length];
        from.read_exact(&mut payload)?;
        Ok(Self { command: header.command, arguments: header.arguments.map(U32::get), payload })
    }
}

/// Sends one packet, in one write, to a peer of that version.
pub fn write(
    mut to: impl Write,
    version: u32,
    command: Command,
    arguments: [u32; 2],
    payload: &[u8],
) -> io::Result<()> {
    let checksum = if version < VERSION { payload.iter().map(|&byte| u32::from(byte)).sum() } else { 0 };
    let header = Header {
        command,
        arguments: arguments.map(U32::new),
        payload_bytes: U32::new(payload.len() as u32),
        checksum: U32::new(checksum),
        magic: command.map(|byte| !byte),
    };
    to.write_all(&[header.as_bytes(), payload].concat())
}

/// The error that ends a connection or a stream whose peer does not follow the protocol.
pub(crate) fn malformed(what: &'static str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, what)
}
