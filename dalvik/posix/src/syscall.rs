//! `libcore.io.Syscall`: system calls for the class library, and the addresses that they take.

use alloc::string::String;
use core::ffi::CStr;
use core::hint::black_box;

use linux_raw_sys::general::__NR_write;
use quoll_vm::{Array, JavaString, Natives, Object, Result, Thread, native};

use crate::{close_monitor, kernel, memory};

pub static SYSCALL: Natives = Natives::new(
    "libcore/io/Syscall",
    &[
        native("call", call),
        native("callOnce", call_once),
        native("callWatching", call_watching),
        native("address", |thread: &Thread, holder: Object| Ok(memory::start(thread, holder)? as i64)),
        native("range", range),
        native("cString(Ljava/lang/String;", c_string),
        native("string", string),
        native("bytes", bytes),
    ],
);

/// An argument may be all that is left of an array, so the collector must find them on the stack until the call ends.
fn outside(thread: &Thread, arguments: [i64; 6], work: impl FnOnce([i64; 6]) -> i64) -> i64 {
    let result = thread.outside(|| work(*black_box(&arguments)));
    black_box(&arguments);
    result
}

#[allow(clippy::too_many_arguments, reason = "a system call has that many")]
fn call(thread: &Thread, number: i32, a: i64, b: i64, c: i64, d: i64, e: i64, f: i64) -> Result<i64> {
    // SAFETY: only the class library calls this, and it vouches for the call.
    Ok(outside(thread, [a, b, c, d, e, f], |arguments| unsafe { kernel::call_to_end(number as u32, arguments) }))
}

#[allow(clippy::too_many_arguments, reason = "a system call has that many")]
fn call_once(thread: &Thread, number: i32, a: i64, b: i64, c: i64, d: i64, e: i64, f: i64) -> Result<i64> {
    // SAFETY: only the class library calls this, and it vouches for the call.
    Ok(outside(thread, [a, b, c, d, e, f], |arguments| unsafe { kernel::call(number as u32, arguments) }))
}

#[allow(clippy::too_many_arguments, reason = "a system call has that many")]
fn call_watching(
    thread: &Thread,
    file: Option<Object>,
    number: i32,
    a: i64,
    b: i64,
    c: i64,
    d: i64,
    e: i64,
    f: i64,
) -> Result<i64> {
    let Some(file) = file else { return Ok(close_monitor::BAD_DESCRIPTOR) };
    let Some(watch) = close_monitor::Watch::begin(thread, file)? else { return Ok(close_monitor::BAD_DESCRIPTOR) };
    Ok(outside(thread, [a, b, c, d, e, f], |arguments| {
        loop {
            // SAFETY: only the class library calls this, and it vouches for the call.
            let result = unsafe { kernel::call(number as u32, arguments) };
            // A write that the signal cuts short has a count, but has not done what was asked.
            if (result <= 0 || number as u32 == __NR_write && result < c) && watch.is_closed() {
                return close_monitor::CLOSED;
            }
            if result != kernel::INTERRUPTED {
                return result;
            }
        }
    }))
}

fn range(thread: &Thread, holder: Object, offset: i32, count: i32) -> Result<i64> {
    Ok(memory::range(thread, holder, offset.into(), count.into())? as i64)
}

/// UTF-8, with a zero after it. A NUL in the text takes two bytes, as in JNI, so that it cannot cut a path short.
fn c_string(thread: &Thread, text: JavaString) -> Result<i64> {
    let letters = || char::decode_utf16(text.units().iter().copied()).map(|letter| letter.unwrap_or('?'));
    let size = |letter: char| if letter == '\0' { 2 } else { letter.len_utf8() };
    let array = Array::<i8>::new(thread, letters().map(size).sum::<usize>() + 1)?;
    letters().fold(array.bytes(), |rest, letter| {
        let (place, rest) = rest.split_at_mut(size(letter));
        match letter {
            '\0' => place.copy_from_slice(&[0xc0, 0x80]),
            _ => _ = letter.encode_utf8(place),
        }
        rest
    });
    Ok(array.as_ptr() as i64)
}

/// # Safety
///
/// The address must be 0, or that of a C string which stays for `'a`.
unsafe fn text_at<'a>(address: i64) -> Option<&'a [u8]> {
    // SAFETY: the caller's promise.
    (address != 0).then(|| unsafe { CStr::from_ptr(address as *const _) }.to_bytes())
}

fn string(thread: &Thread, address: i64) -> Result<Option<JavaString>> {
    // SAFETY: the class library vouches for the address.
    let text = unsafe { text_at(address) }.map(String::from_utf8_lossy);
    text.map(|text| JavaString::new(thread, &text)).transpose()
}

fn bytes(thread: &Thread, address: i64) -> Result<Option<Array<i8>>> {
    // SAFETY: the class library vouches for the address.
    unsafe { text_at(address) }.map(|text| Array::from_bytes(thread, text)).transpose()
}
