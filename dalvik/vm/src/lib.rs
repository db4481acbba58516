//! The core of the DEX runtime: classes, the interpreter, threads and monitors. A process has one.
//!
//! The collector finds roots conservatively, and moves nothing. So an [`Object`] is a plain address, and stays valid for
//! as long as it is in a local variable of a running [`Thread`], in another live object, or pinned. One that is only in a
//! `Vec` or a `Box` can be freed at the next allocation or call.

#![no_std]
#![allow(unsafe_code, reason = "objects and frames are memory that the runtime lays out itself")]

extern crate alloc;

#[macro_use]
pub mod errors;

mod arena;
mod array;
pub mod bind;
mod boot;
mod call;
pub mod class;
mod constraints;
mod field;
pub mod files;
mod intern;
pub mod interpreter;
mod jit;
mod loader;
mod method;
pub mod monitor;
pub mod names;
mod native;
mod object;
mod pool;
pub mod resolve;
mod runtime;
pub mod stack;
mod string;
pub mod thread;
mod value;
mod verify;

pub use arena::{LowCell, keep};
pub use array::Array;
pub use boot::{BootClass, BootField, BootMethod, BootStatic};
pub use call::Arguments;
pub use class::Class;
pub use errors::{Result, Thrown};
pub use field::Field;
pub use loader::Loader;
pub use method::{Body, Method, Signature};
pub use native::{Native, NativeFn, Natives, native};
pub use object::Object;
pub use pool::Pool;
pub use runtime::{Hooks, Mode, Options, Runtime, Verbosity, runtime};
pub use string::JavaString;
pub use thread::Thread;
pub use value::{Parameter, Primitive, Stored, Value};
