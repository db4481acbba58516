//! Prints every thread's stack to standard error when the process gets `SIGQUIT`.

use alloc::format;
use alloc::string::String;
use core::fmt::Write;

use quoll_os::process;
use quoll_vm::{BootField, JavaString, Thread, runtime};

use crate::trace;

const STACK_BYTES: usize = 256 << 10;

static NAME: BootField<Option<JavaString>> = BootField::new("java/lang/Thread", "name");

/// Every thread must have the signal blocked. The error is an errno.
pub fn watch_for_sigquit() -> Result<(), i32> {
    quoll_os::thread::spawn(STACK_BYTES, || {
        quoll_os::thread::set_name(c"Signal Catcher");
        loop {
            process::wait_for_signal(process::SIGQUIT);
            // It is one of the runtime's threads only while it has to be.
            let thread = quoll_os::thread::stack().and_then(|stack| Thread::enter(runtime().heap, stack, true));
            let text = thread.map_or("dalvikvm: there are too many threads to print them\n".into(), |thread| {
                let text = describe_all(thread);
                thread.leave();
                text
            });
            process::write_error(&text);
        }
    })
}

fn describe_all(thread: &Thread) -> String {
    let mut threads = Thread::all();
    threads.retain(|other| other.peer().is_some());
    let mut text = format!(
        "----- pid {} -----\nDALVIK THREADS ({}):\n",
        rustix::process::getpid().as_raw_nonzero(),
        threads.len()
    );
    for other in threads {
        let name =
            other.peer().and_then(|peer| NAME.get(thread, peer).ok()?).map_or(String::new(), |name| format!("{name}"));
        let daemon = if other.is_daemon() { " daemon" } else { "" };
        _ = write!(text, "\"{name}\"{daemon} tid={} sysTid={} {:?}", other.number, other.tid(), other.status());
        _ = match other.real_time_priority() {
            0 => writeln!(text),
            priority => writeln!(text, " real-time={priority}"),
        };
        for call in trace::calls_of(thread, &other) {
            _ = writeln!(text, "  at {}", trace::describe(call));
        }
        text.push('\n');
    }
    text + "----- end -----\n"
}
