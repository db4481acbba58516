//! Why a call failed.

use std::num::NonZero;
use std::{fmt, io};

pub type Result<T = ()> = std::result::Result<T, Error>;

/// Android's `status_t`: mostly a negative `errno`. What a service returns is what its client gets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Error(NonZero<i32>);

impl Error {
    pub const UNKNOWN: Self = Self(NonZero::<i32>::MIN);
    pub const BAD_TYPE: Self = Self::of_status(i32::MIN + 1);
    pub const FAILED_TRANSACTION: Self = Self::of_status(i32::MIN + 2);
    pub const UNEXPECTED_NULL: Self = Self::of_status(i32::MIN + 8);
    pub const PERMISSION_DENIED: Self = Self::of_errno(libc::EPERM);
    pub const NAME_NOT_FOUND: Self = Self::of_errno(libc::ENOENT);
    pub const BAD_VALUE: Self = Self::of_errno(libc::EINVAL);
    pub const DEAD_OBJECT: Self = Self::of_errno(libc::EPIPE);
    pub const NOT_ENOUGH_DATA: Self = Self::of_errno(libc::ENODATA);
    pub const UNKNOWN_TRANSACTION: Self = Self::of_errno(libc::EBADMSG);

    pub const fn of_status(status: i32) -> Self {
        match NonZero::new(status) {
            Some(status) => Self(status),
            None => Self::UNKNOWN,
        }
    }

    pub const fn of_errno(errno: i32) -> Self {
        Self::of_status(errno.wrapping_neg())
    }

    pub const fn status(self) -> i32 {
        self.0.get()
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.raw_os_error().map_or(Self::UNKNOWN, Self::of_errno)
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match *self {
            Self::BAD_TYPE => "the object is of another type",
            Self::FAILED_TRANSACTION => "the call or its reply could not be delivered",
            Self::UNEXPECTED_NULL => "a value is missing",
            Self::NAME_NOT_FOUND => "there is nothing of that name",
            Self::DEAD_OBJECT => "the object's process is not running",
            Self::NOT_ENOUGH_DATA => "the parcel is too short",
            Self::UNKNOWN_TRANSACTION => "the object has no such method",
            _ if (-4095..0).contains(&self.status()) => {
                return io::Error::from_raw_os_error(-self.status()).fmt(formatter);
            }
            _ => return write!(formatter, "status {}", self.status()),
        })
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl std::error::Error for Error {}
