//! The natives of the security provider: message digests, and the kernel's random bytes.

use quoll_vm::{Array, Natives, Result, Thread, Thrown, errors, native, throw};
use rustix::io::{Errno, retry_on_intr};
use rustix::rand::{GetRandomFlags, getrandom};
use sha2::Digest;
use sha2::digest::common::hazmat::SerializableState;

/// Calls a function with the type of an algorithm. The numbers are the places in `Digest.NAMES`.
macro_rules! dispatch {
    ($function:ident($thread:ident, $algorithm:ident $(, $argument:expr)*)) => {
        match $algorithm {
            0 => $function::<md5::Md5>($thread $(, $argument)*),
            1 => $function::<sha1::Sha1>($thread $(, $argument)*),
            2 => $function::<sha2::Sha224>($thread $(, $argument)*),
            3 => $function::<sha2::Sha256>($thread $(, $argument)*),
            4 => $function::<sha2::Sha384>($thread $(, $argument)*),
            5 => $function::<sha2::Sha512>($thread $(, $argument)*),
            other => Err(throw!($thread, errors::ILLEGAL_ARGUMENT, "no digest has the number {other}")),
        }
    };
}

pub static DIGEST: Natives = Natives::new(
    "com/android/org/conscrypt/Digest",
    &[
        native("start", |thread: &Thread, algorithm: i32| dispatch!(start(thread, algorithm))),
        native("update", |thread: &Thread, algorithm: i32, state: Array<i8>, bytes: Array<i8>, at: i32, count: i32| {
            dispatch!(update(thread, algorithm, state, bytes.byte_range(thread, at, count)?))
        }),
        native("finish", |thread: &Thread, algorithm: i32, state: Array<i8>| {
            dispatch!(finish(thread, algorithm, state))
        }),
    ],
);

pub static RANDOM: Natives = Natives::new(
    "com/android/org/conscrypt/KernelRandom",
    &[native("fill", |thread: &Thread, bytes: Array<i8>| {
        thread.outside(|| fill_random(bytes.bytes())).map_err(|error| throw_no_entropy(thread, error))
    })],
);

fn start<D: Digest + SerializableState>(thread: &Thread) -> Result<Array<i8>> {
    Array::from_bytes(thread, &D::new().serialize())
}

fn resume<D: SerializableState>(thread: &Thread, state: Array<i8>) -> Result<D> {
    let digest = (&*state.bytes()).try_into().ok().and_then(|state| D::deserialize(&state).ok());
    digest.ok_or_else(|| throw!(thread, errors::ILLEGAL_STATE, "the digest was changed by another thread"))
}

fn update<D: Digest + SerializableState>(thread: &Thread, state: Array<i8>, bytes: &[u8]) -> Result<()> {
    let mut digest: D = resume(thread, state)?;
    crate::work(thread, bytes.len(), || digest.update(bytes));
    state.bytes().copy_from_slice(&digest.serialize());
    Ok(())
}

fn finish<D: Digest + SerializableState>(thread: &Thread, state: Array<i8>) -> Result<Array<i8>> {
    Array::from_bytes(thread, &resume::<D>(thread, state)?.finalize())
}

pub fn fill_random(mut bytes: &mut [u8]) -> rustix::io::Result<()> {
    while !bytes.is_empty() {
        let count = retry_on_intr(|| getrandom(&mut *bytes, GetRandomFlags::empty()))?;
        bytes = &mut bytes[count..];
    }
    Ok(())
}

pub fn throw_no_entropy(thread: &Thread, error: Errno) -> Thrown {
    throw!(thread, "java/security/ProviderException", "getrandom failed: {error}")
}
