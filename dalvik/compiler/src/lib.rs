//! Compiles DEX code to AArch64.
//!
//! [`compile`] builds a graph in static single assignment form, optimises it, and emits code with the metadata that
//! the runtime needs. It knows the runtime only through [`Runtime`], so all of it runs on any host.

#![no_std]

extern crate alloc;

mod arm64;
mod bits;
mod build;
mod code;
mod ir;
mod passes;
mod runtime;

pub use arm64::stubs::{self, SlowPath, Stub};
pub use build::Intrinsic;
pub use code::{Compiled, Frame, Location, Place, Reason, Site, Slot, Unwind};
pub use ir::{Graph, Kind, Target};
pub use runtime::*;

/// How many arguments go in registers. A method with more is left to the interpreter.
pub const MAX_ARGUMENTS: usize = 16;
/// The work and the memory grow with the product of a method's length and its registers.
const MAX_UNITS_BY_REGISTERS: usize = 1 << 24;

/// The optimised graph of a method, unless it cannot be compiled.
///
/// With `loop_pc`, the code starts at that branch target, and takes the address of the interpreter's registers.
pub fn optimized(
    runtime: &dyn Runtime,
    method: MethodRef,
    loop_pc: Option<u32>,
) -> Option<(Graph<'_>, alloc::vec::Vec<MethodRef>)> {
    let info = runtime.method(method);
    let code = info.code?;
    let has_many_arguments = info.shorty.len() - usize::from(info.is_static) > MAX_ARGUMENTS;
    if code.units.len() * usize::from(code.registers) > MAX_UNITS_BY_REGISTERS
        || (has_many_arguments && loop_pc.is_none())
    {
        return None;
    }
    let (mut graph, assumptions) = build::build(runtime, method, loop_pc);
    passes::optimize(&mut graph);
    Some((graph, assumptions))
}

/// Compiles a method, unless it is too large. `loop_pc` is as for [`optimized`].
pub fn compile(runtime: &dyn Runtime, method: MethodRef, loop_pc: Option<u32>) -> Option<Compiled> {
    let (mut graph, assumptions) = optimized(runtime, method, loop_pc)?;
    Some(Compiled { assumptions, ..arm64::emit(&mut graph)? })
}
