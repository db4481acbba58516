//! `stat`, `status` and `limits`: a task's state, in the formats of proc(5).

use crate::prelude::*;
use abi::Capabilities;
use abi::signal::SignalSet;
use abi::time::TICK_NS;
use alloc::string::String;
use core::fmt::Write;
use mm::Sizes;
use task::Policy;

use super::maps::sizes;
use crate::process::Task;
use crate::text::Text;

pub fn state(thread: &Thread) -> char {
    match thread.waiter().sleep() {
        _ if thread.process.is_stopped() => 'T',
        Some(Sleep::Interruptible) => 'S',
        Some(Sleep::Killable | Sleep::Uninterruptible) => 'D',
        None if !thread.is_in_call() && thread.waits_in_gate() => 'S',
        None => 'R',
    }
}

fn task_state(task: &Task) -> Result<char> {
    let is_zombie = task.process()?.is_zombie();
    Ok(task.thread().map_or(if is_zombie { 'Z' } else { 'S' }, |thread| state(&thread)))
}

pub fn name(task: &Task) -> Result<String> {
    let process = task.process()?;
    let name =
        task.thread().ok().filter(|thread| thread.id() == task.id).map_or(process.name.get(), |thread| thread.name());
    Ok(String::from_utf8_lossy(name.split(|&byte| byte == 0).next().unwrap_or(&[])).into())
}

/// The signals that are pending for the thread, blocked, ignored and caught.
fn signals(task: &Task) -> Result<[u64; 4]> {
    let (thread, actions) = (task.thread().ok(), task.process()?.actions());
    let own = thread.map_or(Default::default(), |thread| (thread.signals.pending.set(), thread.signal_mask()));
    let sets =
        [own.0, own.1, actions.matching(|action| action.is_ignore()), actions.matching(|action| action.is_handler())];
    Ok(sets.map(|set: SignalSet| set.0))
}

pub fn stat(task: &Task, reader: &Current) -> Result<Vec<u8>> {
    let (process, thread, (sizes, resident)) = (task.process()?, task.thread().ok(), sizes(task));
    let terminal = process.terminal();
    let policy = thread.as_ref().map_or(Policy::default(), |thread| thread.schedule.policy());
    let cpu = thread.as_ref().filter(|_| !task.is_whole).map_or_else(|| process.cpu(), |thread| thread.cpu());
    let at = task.open_to(reader).map(|own| own.space.landmarks.get()).unwrap_or_default();
    let (children, [pending, blocked, ignored, caught]) = (process.usage.children.get(), signals(task)?);
    let priority = if policy.priority > 0 { -1 - i64::from(policy.priority) } else { 20 + i64::from(policy.nice) };

    let mut text = Text::with_capacity(320);
    text.number(task.id).add(" (").add(name(task)?).add(") ").add([task_state(task)? as u8]);
    let (device, foreground) =
        terminal.map_or((0, -1), |terminal| (terminal.device_number() as i32, terminal.foreground()));
    let mut add = |fields: &[i128]| fields.iter().for_each(|&field| _ = text.add(" ").number(field));
    add(&[process.parent_id(), process.group().id, process.session().id, device, foreground, 0].map(i128::from));
    add(&[process.usage.faults.get(), children.faults, 0, 0].map(i128::from));
    add(&[cpu.user_ns, cpu.system_ns, children.cpu.user_ns, children.cpu.system_ns].map(|ns| (ns / TICK_NS).into()));
    add(&[priority, policy.nice.into(), process.thread_count().max(1) as i64, 0].map(i128::from));
    add(&[process.started_ns / TICK_NS, sizes.mapped, resident / PAGE_BYTES, process.limit(linux::RLIMIT_RSS)]
        .map(i128::from));
    add(&[0, 0, at.stack_start, 0, 0, pending, blocked, ignored, caught, 0, 0, 0, linux::SIGCHLD.into(), 0]
        .map(i128::from));
    add(&[policy.priority.into(), policy.kind.into(), 0, 0, 0, 0, 0, at.heap.start].map(i128::from));
    add(&[at.arguments.start, at.arguments.end, at.environment.start, at.environment.end, 0].map(i128::from));
    text.add("\n");
    Ok(text.0)
}

pub fn status(task: &Task, _: &Current) -> Result<Vec<u8>> {
    let (process, thread, (sizes, resident)) = (task.process()?, task.thread().ok(), sizes(task));
    let who = thread.as_ref().map_or_else(|| process.credentials(), |thread| thread.credentials());
    let mut text = Text::with_capacity(1024);
    text.add("Name:\t").add(name(task)?);
    if let Ok(own) = task.resources() {
        text.add("\nUmask:\t").digits::<8>(own.directories.umask.get().into(), 4, b'0');
    }
    let states = ["R (running)", "S (sleeping)", "D (disk sleep)", "T (stopped)", "Z (zombie)"];
    let letter = task_state(task)?;
    text.add("\nState:\t").add(states.iter().find(|state| state.starts_with(letter)).unwrap_or(&""));
    text.add("\nTgid:\t").number(process.id).add("\nNgid:\t0\nPid:\t").number(task.id);
    text.add("\nPPid:\t").number(process.parent_id()).add("\nTracerPid:\t0");
    for (name, ids) in [("\nUid:", who.user), ("\nGid:", who.group)] {
        [ids.real, ids.effective, ids.saved, ids.file]
            .into_iter()
            .fold(text.add(name), |text, id| text.add("\t").number(id));
    }
    who.groups.iter().fold(text.add("\nGroups:\t"), |text, &group| text.number(group).add(" "));
    if let Ok(own) = task.resources() {
        let Sizes { mapped, locked, code, data, stack } = sizes;
        let memory = [("VmSize", mapped), ("VmLck", locked), ("VmHWM", own.space.peak_bytes()), ("VmRSS", resident)];
        for (name, bytes) in memory.into_iter().chain([("VmData", data), ("VmStk", stack), ("VmExe", code)]) {
            text.add("\n").add(name).add(":\t").digits::<10>(bytes / 1024, 8, b' ').add(" kB");
        }
    }
    text.add("\nThreads:\t").number(process.thread_count().max(1) as u64);
    text.add("\nSigQ:\t")
        .number(process.pending.count() as u64)
        .add("/")
        .number(process.limit(linux::RLIMIT_SIGPENDING));
    let ([pending, blocked, ignored, caught], shared) = (signals(task)?, process.pending.set().0);
    let Capabilities { effective, permitted, inheritable, bounding } = who.capabilities;
    let names = ["SigPnd", "ShdPnd", "SigBlk", "SigIgn", "SigCgt", "CapInh", "CapPrm", "CapEff", "CapBnd"];
    for (name, set) in
        names.into_iter().zip([pending, shared, blocked, ignored, caught, inheritable, permitted, effective, bounding])
    {
        text.add("\n").add(name).add(":\t").digits::<16>(set, 16, b'0');
    }
    text.add("\nNoNewPrivs:\t").number(who.no_new_privileges);
    text.add("\nSeccomp:\t0\nCpus_allowed:\t1\nCpus_allowed_list:\t0\n");
    Ok(text.0)
}

pub fn limits(task: &Task, _: &Current) -> Result<Vec<u8>> {
    const ROWS: [(&str, &str); 16] = [
        ("cpu time", "seconds"),
        ("file size", "bytes"),
        ("data size", "bytes"),
        ("stack size", "bytes"),
        ("core file size", "bytes"),
        ("resident set", "bytes"),
        ("processes", "processes"),
        ("open files", "files"),
        ("locked memory", "bytes"),
        ("address space", "bytes"),
        ("file locks", "locks"),
        ("pending signals", "signals"),
        ("msgqueue size", "bytes"),
        ("nice priority", ""),
        ("realtime priority", ""),
        ("realtime timeout", "us"),
    ];
    let value = |value: u64| if value == u64::MAX { "unlimited".into() } else { format!("{value}") };
    let mut text = format!("{:25} {:20} {:20} {:10}\n", "Limit", "Soft Limit", "Hard Limit", "Units");
    for ((name, unit), resource) in ROWS.iter().zip(0..) {
        let limit = task.process()?.limits_of(resource)?;
        _ = writeln!(text, "Max {name:21} {:20} {:20} {unit:10}", value(limit.soft), value(limit.hard));
    }
    Ok(text.into())
}
