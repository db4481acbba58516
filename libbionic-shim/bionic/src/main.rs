//! `/system/bin/linker64`: Android's dynamic linker, its system libraries and its small tools in one file.
//!
//! musl is linked in statically and does whatever Bionic does the same way. Programs see none of its symbols, only the
//! table that [`export`] builds, so a function whose ABI differs is either translated here or reported as missing.

#![no_std]
#![no_main]
#![allow(unsafe_code, reason = "this is the C library of a process")]
#![allow(unsafe_op_in_unsafe_fn, reason = "an exported function has the contract of its C declaration throughout")]
#![allow(clashing_extern_declarations, reason = "a file declares a function with the types that it has to pass")]

extern crate alloc;
// Only checks use a profile that unwinds, and rustc refuses those without this.
#[cfg(panic = "unwind")]
extern crate std;

#[macro_use]
mod export;

mod libc;
mod liblog;
mod libm;
mod libstdcxx;
mod linker;
mod lock;
mod log;
mod musl;
mod properties;
mod runtime;
mod start;
mod system;
mod thread;
mod tools;

/// The version of Android that programs are told they run on.
const API_LEVEL: i32 = 29;
