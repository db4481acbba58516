//! `--trace`: a line for each call, signal and end of a process, as strace prints them.

use alloc::string::String;

use super::arguments::number;
use super::table;
use crate::host::link;
use crate::prelude::*;
use crate::process::Status;
use crate::signal::Info;

static TRACED: Global<Cell<bool>> = Global::new(Cell::new(false));

#[inline(always)]
pub fn is_traced() -> bool {
    TRACED.get()
}

pub fn set_traced(traced: bool) {
    TRACED.set(traced);
}

fn print(id: Pid, line: core::fmt::Arguments<'_>) {
    link::trace(format!("[pid {id:5}] {line}\n").as_bytes());
}

fn describe(thread: &Thread, result: Option<u64>) -> String {
    let call = thread.page().x[8].get() as u32;
    table::describe(thread, call, result)
        .map_or(format!("syscall_{call}(...)"), |(name, shown)| format!("{name}({})", shown.join(", ")))
}

fn print_call(thread: &Thread, call: &str, result: Result<u64>) {
    let outcome = match result {
        Ok(value) => format!("= {}", number(value)),
        Err(error) if error.is_blocked() => "<unfinished ...>".into(),
        Err(error @ Error(reason)) => {
            format!("= {} {} ({})", if error.is_restart() { "?" } else { "-1" }, reason.name, reason.sentence)
        }
    };
    print(thread.id(), format_args!("{call} {outcome}"));
}

#[cold]
pub fn traced(thread: &Thread, call: u32) -> Result<u64> {
    // These destroy their own arguments.
    let is_destructive = [linux::__NR_execve, linux::__NR_execveat, linux::__NR_rt_sigreturn].contains(&call);
    let (before, was_waiting) = (is_destructive.then(|| describe(thread, None)), thread.call.is_repeated());
    let result = table::invoke(thread, call);
    if !(was_waiting && result.is_err_and(Error::is_blocked)) {
        print_call(thread, &before.unwrap_or_else(|| describe(thread, result.ok())), result);
    }
    result
}

#[inline]
pub fn trace_resumed(thread: &Thread, result: Result<u64>) {
    if is_traced() {
        print_call(thread, &describe(thread, result.ok()), result);
    }
}

#[inline]
pub fn trace_signal(thread: &Thread, info: &Info) {
    if is_traced() {
        let (signal, pc) = (info.signal(), crate::call::gate::program_counter(thread));
        print(
            thread.id(),
            format_args!("--- {signal} {{si_code={}, {:#x}}} at {pc:#x} ---", info.code, info.fields[0]),
        );
    }
}

pub fn trace_fault(thread: &Thread, pc: u64, address: u64) {
    if is_traced() {
        print(thread.id(), format_args!("--- fault at {pc:#x} on {address:#x} ---"));
    }
}

pub fn trace_end(process: &Process, status: Status) {
    match status {
        _ if !is_traced() => {}
        Status::Exited(status) => print(process.id, format_args!("+++ exited with {status} +++")),
        Status::Killed(signal) => print(process.id, format_args!("+++ killed by {signal} +++")),
    }
}
