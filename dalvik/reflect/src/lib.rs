//! Reflection, annotations, proxies, lambdas and method handles: all that finds or calls a member at run time.

#![no_std]
#![allow(unsafe_code, reason = "it reads fields and calls methods whose types it has checked itself")]

extern crate alloc;

#[macro_use]
extern crate quoll_vm;

mod access;
mod array;
mod class;
mod field;
mod member;
mod primitive;

pub use member::{field_object, field_of, method_object, method_of};
use quoll_vm::resolve::Referrer;
use quoll_vm::{Array, Method, Natives, Object, Result, Thread, errors};

pub static NATIVES: &[&Natives] = &[&array::ARRAY, &class::CLASS, &field::FIELD];

/// An array of references.
type Objects = Array<Option<Object>>;

pub fn link_call_site(thread: &Thread, _: Referrer, _: u32) -> Result<&'static Method> {
    Err(throw!(thread, errors::UNSUPPORTED_OPERATION, "invoke-custom"))
}

/// # Safety
///
/// `words` must be a receiver and arguments of the prototype's types.
pub unsafe fn invoke_polymorphic(thread: &Thread, _: Referrer, _: u32, _: u32, _: &[u32]) -> Result<u64> {
    Err(throw!(thread, errors::UNSUPPORTED_OPERATION, "invoke-polymorphic"))
}

pub fn method_handle(thread: &Thread, _: Referrer, _: u32) -> Result<Object> {
    Err(throw!(thread, errors::UNSUPPORTED_OPERATION, "const-method-handle"))
}

pub fn method_type(thread: &Thread, _: Referrer, _: u32) -> Result<Object> {
    Err(throw!(thread, errors::UNSUPPORTED_OPERATION, "const-method-type"))
}
