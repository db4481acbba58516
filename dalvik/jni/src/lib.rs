//! The Java Native Interface, version 1.6.
//!
//! Native code runs outside the heap, and each function of the interface comes in for its work. Objects do not move, so
//! the elements of arrays and strings are never copied. As on any runtime, a call that breaks the specification's rules
//! can crash the process.

#![no_std]
#![allow(unsafe_code, reason = "this is an interface to C")]
#![allow(unsafe_op_in_unsafe_fn, reason = "each function has the contract of its declaration in jni.h throughout")]

extern crate alloc;
#[macro_use]
extern crate quoll_vm;

mod arrays;
mod calls;
mod classes;
mod env;
mod exceptions;
mod fields;
mod foreign;
mod invocation;
mod libraries;
mod machine;
mod references;
mod strings;
mod table;

pub use env::thread_ends;
pub use foreign::call_foreign;
use quoll_vm::Natives;

pub static NATIVES: &[&Natives] = &[&libraries::RUNTIME];

const OK: i32 = 0;
const ERROR: i32 = -1;
const VERSION_1_6: i32 = 0x0001_0006;

fn is_known_version(version: i32) -> bool {
    [0x0001_0002, 0x0001_0004, VERSION_1_6].contains(&version)
}

/// What the interface returns for success and for failure.
fn status(has_succeeded: bool) -> i32 {
    if has_succeeded { OK } else { ERROR }
}
