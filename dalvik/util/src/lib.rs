//! The natives that Android takes from ICU, BoringSSL, zlib and fdlibm: text, numbers, zip and digests.
//!
//! State lives in Java arrays wherever it can, so that it needs no finaliser. Work whose length the program decides
//! runs outside the heap's handshakes, so that the collector never waits for it.

#![no_std]

extern crate alloc;

mod big;
mod character;
mod charset;
mod digest;
mod math;
mod regex;
mod unicode;
mod zip;

use quoll_vm::{Natives, Thread};

pub static NATIVES: &[&Natives] = &[
    &big::BIG_INT,
    &character::CASE_MAPPER,
    &character::CHARACTER,
    &charset::BUILT_IN_CHARSET,
    &charset::CHARSET,
    &charset::CHARSET_UTILS,
    &digest::DIGEST,
    &digest::RANDOM,
    &math::DOUBLE,
    &math::FLOAT,
    &math::MATH,
    &math::STRICT_MATH,
    &regex::MATCHER,
    &regex::PATTERN,
    &zip::ADLER32,
    &zip::CRC32,
    &zip::DEFLATER,
    &zip::INFLATER,
    &zip::JAR_FILE,
    &zip::ZIP_FILE,
];

/// Runs work that takes about so many steps, and touches no reference. Short work is not worth going outside for.
#[inline]
fn work<R>(thread: &Thread, steps: usize, work: impl FnOnce() -> R) -> R {
    if steps < 1024 { work() } else { thread.outside(work) }
}
