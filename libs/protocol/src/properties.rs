//! Android's system properties that outlast a run: those whose names start with `persist.`.
//!
//! Each is a file in [`STORE`], whose name and contents are the property's. Before the job starts they are put in [`AREA`],
//! which programs map. That holds a serial number and a count, and then one [`Record`] for each property.

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

pub const PREFIX: &[u8] = b"persist.";
/// No app's home has such a name.
pub const STORE: &str = "/data/.property";
pub const AREA: &str = "/run/android/properties";

/// These include the NUL. The first is `PROP_VALUE_MAX`.
pub const VALUE_BYTES: usize = 92;
pub const NAME_BYTES: usize = 132;
pub const MAX_PROPERTIES: usize = 4096;

pub const COUNT_OFFSET: u64 = 4;
pub const RECORDS_OFFSET: u64 = 8;

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Record {
    /// Its lowest bit says which value is current.
    serial: u32,
    values: [[u8; VALUE_BYTES]; 2],
    name: [u8; NAME_BYTES],
}

pub fn is_name(name: &[u8]) -> bool {
    let is_word = |part: &[u8]| {
        !part.is_empty() && part.iter().all(|byte| byte.is_ascii_alphanumeric() || b"_-@:".contains(byte))
    };
    name.len() < NAME_BYTES && name.split(|&byte| byte == b'.').all(is_word)
}

pub fn is_value(value: &[u8]) -> bool {
    value.len() < VALUE_BYTES && !value.contains(&0) && str::from_utf8(value).is_ok()
}

impl Record {
    /// For a file of the store. `None` if no property could have made it.
    pub fn of_stored(name: &[u8], value: &[u8]) -> Option<Self> {
        let mut record = (name.starts_with(PREFIX) && is_name(name) && is_value(value)).then(Self::new_zeroed)?;
        record.name[..name.len()].copy_from_slice(name);
        record.values[0][..value.len()].copy_from_slice(value);
        Some(record)
    }
}
