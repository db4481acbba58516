//! What the classes that the runtime generates have in common.

use alloc::format;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use quoll_dex::access;
use quoll_vm::class::Definition;
use quoll_vm::{Class, Method, Signature, Thread, keep, runtime};

/// A class in the package and the loader of `host`, named after it: `Host$$Lambda$1`. No loader finds it by that name.
pub fn companion(host: &'static Class, purpose: &str) -> Definition {
    static COUNT: AtomicU32 = AtomicU32::new(1);
    let suffix = format!("$${purpose}${};", COUNT.fetch_add(1, Relaxed));
    let descriptor = [b"L", host.name_with_slashes(), suffix.as_bytes()].concat().leak();
    Definition::new(descriptor, access::FINAL | access::SYNTHETIC, host.loader, Some(runtime().object))
}

/// A method that is to be given a native, which can get at `data` with [`data_of`]. No file has the method, so its
/// index is free to hold the address.
pub fn method_with<T: 'static>(name: &'static [u8], signature: Signature, flags: u32, data: T) -> Method {
    let mut method = Method::new(name, signature, flags);
    method.index = core::ptr::from_ref(keep(data)) as usize as u32;
    method
}

/// # Safety
///
/// `method` must have been made by [`method_with`], with a `T`.
pub unsafe fn data_of<T>(method: &Method) -> &'static T {
    // SAFETY: the caller's promise.
    unsafe { &*(method.index as usize as *const T) }
}

/// The data and the arguments of the running native.
///
/// # Safety
///
/// As for [`data_of`], and `words` must be what the native was given.
pub unsafe fn running<'a, T>(thread: &Thread, words: *const u32) -> (&'static T, &'a [u32]) {
    let method = thread.current_method().expect("a native has a frame");
    // SAFETY: the caller's promise.
    unsafe { (data_of(method), core::slice::from_raw_parts(words, method.argument_words())) }
}
