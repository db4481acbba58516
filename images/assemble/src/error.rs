//! Why an image could not be made.

use std::fmt;

pub type Result<T = ()> = std::result::Result<T, Error>;

/// A message for the user, with one line for each mistake.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(pub(crate) String);

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Error {}
