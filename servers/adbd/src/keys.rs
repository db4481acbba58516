//! The public keys that may connect, in the format of `adbkey.pub`.

use std::fs;
use std::path::PathBuf;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rsa::{BoxedUint, PublicKey};
use zerocopy::FromBytes;
use zerocopy::little_endian::U32;

const MODULUS_BYTES: usize = 256;

/// What a client signs. It stands in the place of a SHA-1 digest, and is not hashed again.
pub type Token = [u8; 20];

/// The two fields with an underscore save a verifier some arithmetic, and follow from the modulus.
#[derive(FromBytes)]
#[repr(C)]
struct Encoded {
    modulus_words: U32,
    _inverse: U32,
    modulus: [u8; MODULUS_BYTES],
    _square: [u8; MODULUS_BYTES],
    exponent: U32,
}

pub struct Key(PublicKey);

impl Key {
    /// Reads a line: the key in Base64, and perhaps its owner's name.
    pub fn parse(line: &[u8]) -> Option<Self> {
        let word = line.trim_ascii_start().split(|byte| byte.is_ascii_whitespace() || *byte == 0).next()?;
        let key = Encoded::read_from_bytes(&STANDARD.decode(word).ok()?).ok()?;
        if key.modulus_words.get() as usize != MODULUS_BYTES / 4 {
            return None;
        }
        let bits = 8 * MODULUS_BYTES;
        let modulus = BoxedUint::from_le_slice(&key.modulus, bits as u32).ok()?;
        PublicKey::new_with_size_limits(modulus, key.exponent.get().into(), bits..=bits).ok().map(Self)
    }

    pub fn has_signed(&self, token: &Token, signature: &[u8]) -> bool {
        signature.len() == MODULUS_BYTES && self.0.pkcs1v15_verify_prehash::<sha1::Sha1>(token, signature).is_ok()
    }
}

/// The keys in those of the files that can be read. A line that holds no key is skipped.
pub fn load(files: &[PathBuf]) -> Vec<Key> {
    let texts: Vec<_> = files.iter().filter_map(|file| fs::read(file).ok()).collect();
    texts.iter().flat_map(|text| text.split(|&byte| byte == b'\n')).filter_map(Key::parse).collect()
}
