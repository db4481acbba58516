//! What `-verbose:jit` and `-verbose:code` write.

use alloc::format;
use alloc::string::String;
use core::fmt::Write;

use quoll_compiler::{MethodRef, Position, Reason};
use quoll_os::process::write_error;

use super::install::Code;
use super::link::{Linker, method_of};
use super::{Jit, jit};
use crate::{Verbosity, runtime};

pub fn is_on() -> bool {
    runtime().options.verbosity >= Verbosity::Events
}

fn name_of(code: &Code) -> String {
    format!("{}{}", code.body.method, code.loop_pc.map_or(String::new(), |pc| format!(" from pc {pc}")))
}

pub fn compiled(jit: &Jit, code: &Code, duration_ns: u64, was_queued: bool) {
    let (start, end, inlined) =
        (jit.cache.address(code.start), jit.cache.address(code.end), code.compiled.frames.len() - 1);
    let origin = if was_queued { " from the queue" } else { "" };
    let mut text = format!(
        "jit: compiled {start:#x}..{end:#x} in {duration_ns} ns{origin}, {inlined} inlined: {}\n",
        name_of(code)
    );
    if runtime().options.verbosity == Verbosity::Code {
        let (linker, method) = (Linker::new(jit, code.body), MethodRef(code.body.method.address() as usize));
        quoll_compiler::optimized(&linker, method, code.loop_pc)
            .inspect(|(graph, _)| _ = write!(text, "{graph}words:"));
        (code.start..code.end).for_each(|word| _ = write!(text, " {:08x}", jit.cache.read(word)));
        text.push('\n');
    }
    write_error(&text);
}

pub fn discarded(code: &Code) {
    write_error(&format!("jit: discarded {:#x}: {}\n", jit().cache.address(code.start), name_of(code)));
}

pub fn left(code: &Code, at: Position, reason: Reason) {
    write_error(&format!("jit: left {} for {reason:?} at pc {} of {}\n", name_of(code), at.pc, method_of(at.method)));
}
