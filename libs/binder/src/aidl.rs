//! What AIDL puts around a method's arguments and its result, for talking to Android's own interfaces.

use crate::{Binder, Decode, Encode, Error, Parcel, Reader, Result};

const STRICT_MODE_GATHER: i32 = i32::MIN;
const NO_WORK_SOURCE: i32 = -1;
const SYSTEM_HEADER: u32 = u32::from_be_bytes(*b"SYST");

/// What a method throws.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exception {
    Security = -1,
    IllegalArgument = -3,
    IllegalState = -5,
    UnsupportedOperation = -7,
}

pub fn write_token(data: &mut Parcel<'_>, descriptor: &str) {
    data.write(&(STRICT_MODE_GATHER, NO_WORK_SOURCE, SYSTEM_HEADER, descriptor));
}

pub fn check_token(data: &mut Reader<'_>, descriptor: &str) -> Result {
    let (_, _, header, named): (i32, i32, u32, String) = data.read()?;
    if header == SYSTEM_HEADER && named == descriptor { Ok(()) } else { Err(Error::BAD_TYPE) }
}

pub fn write_result(reply: &mut Parcel<'_>, result: std::result::Result<impl Encode, (Exception, &str)>) {
    match result {
        Ok(value) => reply.write(&(0, value)),
        // The last word is the length of a stack trace.
        Err((exception, message)) => reply.write(&(exception as i32, message, 0)),
    }
}

pub fn call<T: Decode>(object: &Binder, descriptor: &str, code: u32, arguments: &impl Encode) -> Result<T> {
    let write = |data: &mut Parcel<'_>| {
        write_token(data, descriptor);
        data.write(arguments);
    };
    object.transact(code, write, |reply| match reply.read::<i32>()? {
        0 => reply.read(),
        exception if exception == Exception::Security as i32 => Err(Error::PERMISSION_DENIED),
        exception if exception == Exception::IllegalArgument as i32 => Err(Error::BAD_VALUE),
        _ => Err(Error::UNKNOWN),
    })
}
