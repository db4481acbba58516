//! Finds out whether a client has one of the keys. It is all that a stranger can reach, so it starts nothing, and
//! takes only a few short packets.

use std::io::{self, Read, Write};
use std::path::PathBuf;

use rustix::rand::{GetRandomFlags, getrandom};

use crate::keys::{self, Token};
use crate::packet::{self, AUTH, CONNECT, FIRST_MAX_PAYLOAD_BYTES, MAX_PAYLOAD_BYTES, Packet, VERSION, malformed};

/// The kinds of `AUTH`. With the last, a client that has tried all its keys asks the phone's owner to accept one.
const TOKEN: u32 = 1;
const SIGNATURE: u32 = 2;
const PUBLIC_KEY: u32 = 3;

/// A client signs one token with each of its keys.
const MAX_PACKETS: usize = 32;

const BANNER: &str = "device::ro.product.name=quoll;ro.product.model=Quoll;ro.product.device=quoll;\
    features=shell_v2,stat_v2,ls_v2,fixed_push_mkdir,fixed_push_symlink_timestamp";

/// What both sides can do.
#[derive(Clone, Copy)]
pub struct Terms {
    pub version: u32,
    pub max_payload_bytes: usize,
}

/// Returns once the client has signed a token. It waits for [`welcome`] then.
pub fn authenticate(mut peer: impl Read + Write, key_files: &[PathBuf]) -> io::Result<Terms> {
    let mut challenge: Option<(Terms, Token)> = None;
    for _ in 0..MAX_PACKETS {
        let Packet { command, arguments, payload } = Packet::read(&mut peer, FIRST_MAX_PAYLOAD_BYTES)?;
        let terms = match (command, arguments, challenge.take()) {
            (CONNECT, [version, max_bytes], _) if max_bytes as usize >= FIRST_MAX_PAYLOAD_BYTES => {
                Terms { version: version.min(VERSION), max_payload_bytes: MAX_PAYLOAD_BYTES.min(max_bytes as usize) }
            }
            (AUTH, [SIGNATURE, _], Some((terms, token))) => {
                // The files are read each time, so a key that is added or removed counts from the next connection on.
                if keys::load(key_files).iter().any(|key| key.has_signed(&token, &payload)) {
                    return Ok(terms);
                }
                terms
            }
            // Nobody is asked. While the connection stays open, the client says "unauthorized".
            (AUTH, [PUBLIC_KEY, _], Some(_)) => continue,
            _ => return Err(malformed("the client has not authenticated itself")),
        };
        let token = new_token()?;
        packet::write(&mut peer, terms.version, AUTH, [TOKEN, 0], &token)?;
        challenge = Some((terms, token));
    }
    Err(malformed("the client has tried too often"))
}

pub fn welcome(peer: impl Write, terms: Terms) -> io::Result<()> {
    packet::write(peer, terms.version, CONNECT, [terms.version, terms.max_payload_bytes as u32], BANNER.as_bytes())
}

fn new_token() -> io::Result<Token> {
    let mut token = Token::default();
    let count = getrandom(&mut token, GetRandomFlags::empty())?;
    if count == token.len() { Ok(token) } else { Err(io::Error::other("too few random bytes")) }
}
