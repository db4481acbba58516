//! Why an image could not be made.

use std::path::Path;
use std::{fmt, io};

pub type Result<T = (), E = Error> = std::result::Result<T, E>;

/// A message for the user, with one line for each mistake.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(pub(crate) String);

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

impl Error {
    pub(crate) fn io(action: &str, path: &Path, error: io::Error) -> Self {
        Self(format!("cannot {action} {}: {error}", path.display()))
    }

    /// A built-in file is not what this crate was built with.
    pub(crate) fn built_in(name: &str, cause: impl fmt::Display) -> Self {
        Self(format!("the built-in {name} is unusable: {cause}"))
    }
}
