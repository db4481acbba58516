//! What the tests of descriptions share.

use quoll_system::{Mistakes, System};

/// Quoll's own description.
pub const QUOLL: &str = include_str!("../../../../system.xml");

/// Every file has 5,000 bytes, but for `missing` and `empty`.
pub fn parse(bytes: impl AsRef<[u8]>) -> Result<System, Mistakes> {
    quoll_system::parse(bytes.as_ref(), &|path| match path {
        "missing" => Err("cannot read missing".into()),
        "empty" => Ok(0),
        _ => Ok(5000),
    })
}
