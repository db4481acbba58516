//! Checks that a class's DEX code is well formed and well typed, by inferring the type of each register at each
//! instruction.
//!
//! Verified code is memory-safe in a runtime that makes these checks and no others:
//!
//! - On resolving a member: access, that it is static or not as the instruction says, that the class of an
//!   `invoke-virtual` is no interface, and that the class of an `invoke-super` is a supertype of the caller.
//! - Null, array bounds, array stores, casts, and who owns a monitor.
//! - The receiver of an `invoke-interface`. As on Android, any object may pass for an interface.
//! - That two loaders which share a member agree on the classes in its signature, since types are compared by name.
//! - What [`Conditions`] asks for.
//!
//! Also as on Android, any `int` may pass for a `boolean`, `byte`, `char` or `short`; monitors need not be balanced; a
//! move may copy a register whose type differs from path to path; and code that nothing reaches is well formed but may
//! be ill typed.
//!
//! Classes are loaded only when names do not settle a question.

#![no_std]

extern crate alloc;

mod arrays;
mod calls;
mod error;
mod flow;
mod limits;
mod references;
mod step;
mod structure;
mod types;

use alloc::vec::Vec;

pub use error::Error;
use error::{Problem, Result, ensure};
pub use limits::{MAX_CODE_UNITS, MAX_SAVED_REGISTERS, MAX_STEPS};
use quoll_dex::{ClassDef, DexFile, Value, access, mutf8};
use references::{Fit, Known, References};

/// The classes that the verified class's loader sees. The names of `Object`, `String`, `Class`, `Throwable`,
/// `MethodHandle` and `MethodType` must give the runtime's own classes, and the verified class's name must give itself.
pub trait Hierarchy {
    type Class: Copy + Eq;

    /// Loads a class or an interface, but does not initialise it. It is never asked for an array or a primitive type.
    fn resolve(&mut self, descriptor: &[u8]) -> Option<Self::Class>;
    fn descriptor(&self, class: Self::Class) -> &[u8];
    fn is_interface(&self, class: Self::Class) -> bool;
    /// `Object` for an interface, and `None` for `Object`.
    fn superclass(&self, class: Self::Class) -> Option<Self::Class>;
    /// Whether `class` is `other`, extends it or implements it.
    fn is_subtype(&self, class: Self::Class, other: Self::Class) -> bool;
}

/// What the runtime must uphold for a class that names missing classes. Apps do that for the sake of other versions of
/// Android, in code that they then do not run.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Conditions<'a> {
    /// Missing classes whose values were taken to be null. The loader must never come to have one of them.
    pub absent: Vec<&'a [u8]>,
    pub traps: Vec<Trap>,
}

/// An instruction that must throw `NoClassDefFoundError` instead of running, mostly because it would pass an object off
/// as one of a missing class. What follows it may be ill typed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Trap {
    pub method: u32,
    pub pc: u32,
    /// The missing type.
    pub ty: u32,
}

/// Verifies the class whose definition has this index.
pub fn verify<'a>(
    file: &DexFile<'a>,
    class: u32,
    hierarchy: &mut impl Hierarchy,
) -> core::result::Result<Conditions<'a>, Error> {
    let (ClassDef { class: ty, access_flags, .. }, data) = (file.class_def(class), file.class_data(class));
    if access_flags & access::FINAL != 0 && access_flags & (access::ABSTRACT | access::INTERFACE) != 0 {
        return Err(Error::new(file, ty, None, Problem::new(format_args!("class is abstract and final"))));
    }
    let mut references = References::new(file, hierarchy);
    for (value, field) in file.static_values(class).iter().zip(&data.static_fields) {
        static_value(file, &mut references, value, field.index)
            .map_err(|problem| Error::new(file, ty, None, problem))?;
    }
    let mut flow = flow::Flow::new(file, references, ty, &data.instance_fields);
    for method in data.methods().filter(|method| method.code_offset != 0) {
        flow.verify(method).map_err(|problem| Error::new(file, ty, Some((method.index, flow.pc)), problem))?;
    }
    Ok(flow.conditions())
}

fn static_value(file: &DexFile, references: &mut References<impl Hierarchy>, value: &Value, field: u32) -> Result<()> {
    let actual = match value {
        Value::String(_) => references.known(Known::String),
        Value::Type(_) => references.known(Known::Class),
        _ => return Ok(()),
    };
    let field = file.field_id(field);
    let name = || mutf8::to_string(file.string(field.name));
    ensure!(references.fit(actual, field.ty)? == Fit::Yes, "the initial value of field {} has the wrong type", name());
    Ok(())
}
