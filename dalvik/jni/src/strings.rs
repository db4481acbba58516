//! Strings, as UTF-16 and as modified UTF-8.

use alloc::vec::Vec;
use core::ffi::{CStr, c_char};
use core::{ptr, slice};

use quoll_dex::mutf8;
use quoll_os::memory::{free, malloc};
use quoll_vm::{JavaString, Result, Thread, errors, runtime};

use crate::env::{Env, Handle};

unsafe fn string(thread: &Thread, handle: Handle) -> Result<JavaString> {
    let object = handle.object(thread)?;
    JavaString::from_object(object).ok_or_else(|| thread.throw_cast(object.class(), runtime().string))
}

unsafe fn region<'a>(thread: &Thread, handle: Handle, start: i32, count: i32) -> Result<&'a [u16]> {
    let units = string(thread, handle)?.units();
    units.get(start as usize..).and_then(|rest| rest.get(..count as usize)).ok_or_else(|| {
        let length = units.len();
        throw!(
            thread,
            "java/lang/StringIndexOutOfBoundsException",
            "offset={start} length={count} string.length()={length}"
        )
    })
}

fn encode(units: &[u16]) -> Vec<u8> {
    mutf8::encode(units.iter().copied())
}

pub unsafe extern "C" fn new(env: &Env, units: *const u16, count: i32) -> Handle {
    env.enter_for(|thread| {
        JavaString::from_utf16(thread, if count > 0 { slice::from_raw_parts(units, count as usize) } else { &[] })
            .map(Some)
    })
}

/// As on Android, it takes UTF-8's sequences of four bytes too.
pub unsafe extern "C" fn new_utf(env: &Env, text: *const c_char) -> Handle {
    env.enter_for(|thread| {
        let make = |text: &CStr| match text.to_str() {
            Ok(text) => JavaString::new(thread, text),
            Err(_) => JavaString::from_mutf8(thread, text.to_bytes()),
        };
        (!text.is_null()).then(|| make(CStr::from_ptr(text))).transpose()
    })
}

pub unsafe extern "C" fn length(env: &Env, handle: Handle) -> i32 {
    env.enter(|thread| Ok(string(thread, handle)?.units().len() as i32))
}

pub unsafe extern "C" fn utf_length(env: &Env, handle: Handle) -> i32 {
    env.enter(|thread| Ok(encode(string(thread, handle)?.units()).len() as i32))
}

pub unsafe extern "C" fn chars(env: &Env, handle: Handle, is_copy: Option<&mut bool>) -> usize {
    is_copy.into_iter().for_each(|is_copy| *is_copy = false);
    env.enter(|thread| {
        string(thread, handle).inspect(|string| _ = string.pin(thread)).map(|string| string.units().as_ptr() as usize)
    })
}

pub unsafe extern "C" fn release_chars(env: &Env, handle: Handle) {
    env.enter(|thread| handle.object(thread).map(|string| string.unpin(thread)));
}

pub unsafe extern "C" fn utf_chars(env: &Env, handle: Handle, is_copy: Option<&mut bool>) -> usize {
    is_copy.into_iter().for_each(|is_copy| *is_copy = true);
    env.enter(|thread| {
        if handle.optional(thread).is_none() {
            return Ok(0);
        }
        let bytes = encode(string(thread, handle)?.units());
        match malloc(bytes.len() + 1) {
            0 => Err(throw!(thread, errors::OUT_OF_MEMORY, "There is no memory for a copy of a string")),
            copy => {
                write_terminated(&bytes, copy as *mut u8);
                Ok(copy)
            }
        }
    })
}

unsafe fn write_terminated(bytes: &[u8], to: *mut u8) {
    ptr::copy_nonoverlapping(bytes.as_ptr(), to, bytes.len());
    to.add(bytes.len()).write(0);
}

pub unsafe extern "C" fn release_utf_chars(_: &Env, _: Handle, copy: usize) {
    free(copy);
}

pub unsafe extern "C" fn get_region(env: &Env, handle: Handle, start: i32, count: i32, to: *mut u16) {
    env.enter(|thread| {
        region(thread, handle, start, count)
            .map(|units| units.iter().enumerate().for_each(|(index, &unit)| *to.add(index) = unit))
    });
}

pub unsafe extern "C" fn get_utf_region(env: &Env, handle: Handle, start: i32, count: i32, to: *mut u8) {
    env.enter(|thread| {
        let units = region(thread, handle, start, count)?;
        if !to.is_null() {
            write_terminated(&encode(units), to);
        }
        Ok(())
    });
}
