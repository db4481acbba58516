//! Reads DEX files, versions 035 to 039, and the archives that hold them.
//!
//! [`DexFile::open`] checks the whole structure of a file once. After that an accessor cannot fail for an index that is
//! in range, and every index that an accessor returns is in range. The instructions are the exception: only the
//! verifier checks those.

#![no_std]

extern crate alloc;

pub mod access;
mod annotation;
pub mod archive;
mod class;
mod code;
mod debug;
mod decode;
mod error;
mod file;
mod instruction;
mod layout;
pub mod mutf8;
mod operand;
mod reader;
mod validate;
mod value;

pub use annotation::{AnnotationSet, Visibility};
pub use class::{ClassData, ClassDef, Member};
pub use code::{Code, Handler, Handlers, TryBlock};
pub use decode::{decode, payload_length};
pub use error::Error;
pub use file::{CallSite, DexFile, FieldId, MethodHandle, MethodHandleKind, MethodId, Proto};
pub use instruction::{
    BinaryOp, Comparison, Condition, Element, Instruction, InvokeKind, Kind, Number, Register, UnaryOp,
};
pub use operand::{Arguments, ArrayData, SwitchTable};
pub use value::{Annotation, Value};
