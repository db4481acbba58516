//! How compiled code calls natives, and the functions that it calls with no frame at all.

use alloc::vec::Vec;

use quoll_compiler::{Intrinsic, MethodRef, stubs};

use super::calls::Reply;
use super::install::{Code, Findings};
use super::{EXIT_OFFSET, Jit};
use crate::{Body, Method, Thread, arena};

impl Jit {
    /// Gives a native an entry of its own, which needs no interpreted frame.
    pub fn make_native_entry(&self, body: &'static Body) -> Option<&'static Code> {
        let (method, shorty) = (body.method, body.method.signature.shorty());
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

pub fn intrinsic(_method: &Method) -> Option<Intrinsic> {
    None
}
