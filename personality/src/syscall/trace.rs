//! `--trace`: a line for each call, signal and end of a process, as strace prints them.

use alloc::string::String;
use task::{Status, is_traced};
use time::{Alarm, Deadline, Listener};

use super::arguments::number;
use super::table;
use crate::host::link;
use crate::prelude::*;

/// A call that is asleep after this long is shown as unfinished.
const PATIENCE_NS: u64 = 1_000_000;

/// A call that is being made.
struct Unfinished {
    thread: Arc<Thread>,
    call: String,
    alarm: Alarm,
}

impl Unfinished {
    fn look_later(self: &Arc<Self>) {
        self.alarm.set(Arc::<Self>::downgrade(self), Deadline::after(PATIENCE_NS), 0);
    }
}

impl Listener for Unfinished {
    fn expired(self: Arc<Self>) {
        match self.thread.waiter().sleep() {
            Some(_) => print(self.thread.id(), format_args!("{} <unfinished ...>", self.call)),
            None => self.look_later(),
        }
    }
}

fn print(id: Pid, line: core::fmt::Arguments<'_>) {
    link::trace(format!("[pid {id:5}] {line}\n").as_bytes());
}

fn describe(thread: &Current, result: Option<u64>) -> String {
    let call = thread.page().x[8].get() as u32;
    table::describe(thread, call, result)
        .map_or(format!("syscall_{call}(...)"), |(name, shown)| format!("{name}({})", shown.join(", ")))
}

fn print_call(thread: &Current, call: &str, result: Result<u64>) {
    let outcome = match result {
        Ok(value) => format!("= {}", number(value)),

        Err(error @ Error(reason)) => {
            format!("= {} {} ({})", if error.is_restart() { "?" } else { "-1" }, reason.name, reason.sentence)
        }
    };
    print(thread.id(), format_args!("{call} {outcome}"));
}

#[cold]
pub fn traced(thread: &Current, call: u32) -> Result<u64> {
    // These destroy their own arguments.
    let is_destructive = [linux::__NR_execve, linux::__NR_execveat, linux::__NR_rt_sigreturn].contains(&call);
    let before =
        Arc::new(Unfinished { thread: thread.thread.clone(), call: describe(thread, None), alarm: Alarm::default() });
    before.look_later();
    let result = table::invoke(thread, call);
    before.alarm.cancel();
    print_call(thread, &if is_destructive { before.call.clone() } else { describe(thread, result.ok()) }, result);
    result
}

pub fn trace_signal(thread: &Current, info: &Info) {
    if is_traced() {
        let (signal, pc) = (info.signal(), crate::call::gate::program_counter(thread));
        print(
            thread.id(),
            format_args!("--- {signal} {{si_code={}, {:#x}}} at {pc:#x} ---", info.code, info.fields[0]),
        );
    }
}

pub fn trace_fault(thread: &Current, pc: u64, address: u64) {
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
