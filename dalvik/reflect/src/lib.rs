//! Reflection, annotations, proxies, lambdas and method handles: all that finds or calls a member at run time.

#![no_std]
#![allow(unsafe_code, reason = "it reads fields and calls methods whose types it has checked itself")]

extern crate alloc;

#[macro_use]
extern crate quoll_vm;

mod access;
mod annotation;
mod array;
mod assemble;
mod cache;
mod call_site;
mod class;
mod constant;
mod executable;
mod field;
mod generate;
mod handle;
mod lambda;
mod member;
mod primitive;
mod proxy;
mod words;

pub use call_site::link_call_site;
pub use constant::{method_handle, method_type};
pub use handle::invoke_polymorphic;
pub use member::{field_object, field_of, method_object, method_of};
use quoll_vm::{Array, Natives, Object};

pub static NATIVES: &[&Natives] = &[
    &array::ARRAY,
    &class::CLASS,
    &field::FIELD,
    &executable::CLASS,
    &executable::CONSTRUCTOR,
    &executable::EXECUTABLE,
    &executable::METHOD,
    &annotation::CLASS,
    &annotation::CLASS_METADATA,
    &annotation::CONSTRUCTOR,
    &annotation::EXECUTABLE,
    &annotation::EXECUTABLE_METADATA,
    &annotation::FIELD,
    &annotation::METHOD,
    &annotation::PARAMETER,
    &proxy::PROXY,
    &handle::NATIVES,
    &handle::IMPLEMENTATION_NATIVES,
    &handle::VAR_HANDLE_NATIVES,
];

/// An array of references.
type Objects = Array<Option<Object>>;
