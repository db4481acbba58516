//! How compiled code calls natives, and the functions that it calls with no frame at all.

use alloc::vec::Vec;
use core::ffi::c_void;

use quoll_compiler::{Intrinsic, MethodRef, stubs};

use super::calls::Reply;
use super::install::{Code, Findings};
use super::{EXIT_OFFSET, Jit};
use crate::{Array, Body, JavaString, Method, Object, Thread, arena};

impl Jit {
    /// Gives a native an entry of its own, which needs no interpreted frame.
    pub fn make_native_entry(&self, body: &'static Body) -> Option<&'static Code> {
        let (method, shorty) = (body.method, body.method.signature.shorty());
        if let Some(Intrinsic::Pure(function)) = intrinsic(method).filter(|_| method.class().loader.is_boot()) {
            return self.install(body, None, stubs::jump(function), Findings::default());
        }
        let receiver = (!method.is_static()).then_some(false);
        let is_wide: Vec<_> =
            receiver.into_iter().chain(shorty[1..].iter().map(|letter| matches!(letter, b'J' | b'D'))).collect();
        let function =
            if matches!(shorty[0], b'J' | b'D') { call::<true> as *const () } else { call::<false> as *const () };
        let method = MethodRef(method.address() as usize);
        self.install(
            body,
            None,
            stubs::native(method, &is_wide, function as usize, arena::address(body), EXIT_OFFSET),
            Findings::default(),
        )
    }
}

unsafe extern "C" fn call<const IS_WIDE: bool>(thread: &Thread, words: *const u32, body: &Body) -> Reply {
    // SAFETY: a native always has a function, and the entry passes its arguments.
    let result = unsafe { body.run().unwrap_unchecked()(thread, words) };
    Reply::of(thread, result.map(|bits| if IS_WIDE { bits } else { (bits as u32).into() }), None)
}

pub extern "C" fn float_remainder(a: f32, b: f32) -> f32 {
    a % b
}

pub extern "C" fn double_remainder(a: f64, b: f64) -> f64 {
    a % b
}

unsafe extern "C" {
    pub fn memmove(to: *mut c_void, from: *const c_void, size_bytes: usize) -> *mut c_void;
}

// Each of these fills all of the register that it returns.

extern "C" fn identity_hash(object: Object) -> u64 {
    (object.identity_hash() as u32).into()
}

extern "C" fn string_equals(string: JavaString, other: Option<Object>) -> u64 {
    string.equals(other).into()
}

extern "C" fn compare_strings(string: JavaString, other: JavaString) -> u64 {
    (string.compare(other) as u32).into()
}

unsafe extern "C" fn referent(reference: Object, thread: &Thread) -> u64 {
    // SAFETY: the receiver is a `Reference`.
    unsafe { thread.mutator.referent(reference.0) }.map_or(0, |referent| referent.raw().into())
}

extern "C" fn copy_array(
    from: Option<Object>,
    start: i32,
    to: Option<Object>,
    place: i32,
    count: i32,
    thread: &Thread,
) -> u64 {
    let Some((from, to)) = from.zip(to) else { return 0 };
    let fits = |array: Object, start: i32| start as u32 + count as u32 <= array.array_length();
    let is_easy = from.class() == to.class()
        && from.class().is_array()
        && (start | place | count) >= 0
        && fits(from, start)
        && fits(to, place);
    if is_easy {
        // SAFETY: the ranges and the types were checked above.
        unsafe { Array::<i8>::copy_unchecked(thread, from, start as u32, to, place as u32, count as u32) };
    }
    is_easy.into()
}

/// For a method of the boot class path.
pub fn intrinsic(method: &Method) -> Option<Intrinsic> {
    Some(match (method.class().descriptor, method.name) {
        (b"Ljava/lang/Object;", b"hashCode" | b"identityHashCode") => {
            Intrinsic::Pure(identity_hash as *const () as usize)
        }
        (b"Ljava/lang/String;", b"equals") => Intrinsic::Pure(string_equals as *const () as usize),
        (b"Ljava/lang/String;", b"compareTo") if method.signature.is(b"(Ljava/lang/String;)I") => {
            Intrinsic::PureOfNonNull(compare_strings as *const () as usize)
        }
        (b"Ljava/lang/ref/Reference;", b"getReferent") => Intrinsic::Leaf(referent as *const () as usize),
        (b"Ljava/lang/System;", b"arraycopy") => Intrinsic::ArrayCopy(copy_array as *const () as usize),
        _ => return None,
    })
}
