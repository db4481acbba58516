//! What the system calls itself.

use crate::prelude::*;

/// The Linux whose behaviour is followed.
pub const RELEASE: &str = "6.1.0-quoll";
pub const VERSION: &str = concat!("#1 Quoll ", env!("CARGO_PKG_VERSION"), " on seL4");

pub static HOST: Mutex<[u8; 65]> = Mutex::new(field(b"quoll"));
pub static DOMAIN: Mutex<[u8; 65]> = Mutex::new(field(b"(none)"));

/// A field of `utsname`. The text must be shorter.
pub const fn field(text: &[u8]) -> [u8; 65] {
    let mut field = [0; 65];
    field.split_at_mut(text.len()).0.copy_from_slice(text);
    field
}
