//! The files that each control group has.

use alloc::string::String;

use abi::signal::{Info, Signal};
use sync::prelude::*;
use task::{Cgroup, Controllers, Current, Process};
use vfs::May;

pub const MALFORMED: Error = err!(EINVAL, "the text is not a value for the file");
const NAMES: [(&str, Controllers); 3] =
    [("cpu", Controllers::CPU), ("memory", Controllers::MEMORY), ("pids", Controllers::PIDS)];
/// Linux's `PID_MAX_LIMIT`.
const MOST_PIDS: u32 = 4 << 20;

type Write = fn(&Arc<Cgroup>, &Current, &str) -> Result;

pub struct Control {
    pub name: &'static str,
    pub read: Option<fn(&Arc<Cgroup>) -> String>,
    pub write: Option<Write>,
}

impl Control {
    const fn new(name: &'static str, read: fn(&Arc<Cgroup>) -> String, write: Option<Write>) -> Self {
        Self { name, read: Some(read), write }
    }

    pub fn mode(&self) -> u32 {
        self.read.map_or(0, |_| 0o444) | self.write.map_or(0, |_| 0o200)
    }

    /// A controller's files are in the groups whose parent has enabled it.
    pub fn is_in(&self, group: &Cgroup) -> bool {
        let is_for_all = matches!(self.name, "cgroup.controllers" | "cgroup.procs" | "cgroup.subtree_control");
        let needed = NAMES.iter().find(|(name, _)| self.name.starts_with(name));
        let is_enabled = needed.is_none_or(|&(_, controller)| group.controllers().contains(controller));
        !group.is_removed() && (is_for_all || group.parent.is_some() && is_enabled)
    }
}

pub static FILES: [Control; 13] = [
    Control::new("cgroup.controllers", |group| names(group.controllers()), None),
    Control::new("cgroup.events", |group| format!("populated {}\nfrozen 0\n", u8::from(group.is_populated())), None),
    Control { name: "cgroup.kill", read: None, write: Some(kill) },
    Control::new("cgroup.procs", |group| group.processes().map(|process| line(process.id)).collect(), Some(attach)),
    Control::new("cgroup.subtree_control", |group| names(group.subtree_control()), Some(control_subtree)),
    Control::new("cgroup.type", |_| "domain\n".into(), None),
    Control::new(
        "cpu.weight",
        |group| line(group.cpu_weight()),
        Some(|group, _, text| group.set_cpu_weight(number(text)?)),
    ),
    Control::new("memory.current", |group| line(group.memory.as_ref().map_or(0, sys::Account::bytes)), None),
    Control::new("memory.events", memory_events, None),
    Control::new(
        "memory.max",
        |group| limit(group.memory.as_ref().and_then(sys::Account::limit_bytes)),
        Some(limit_memory),
    ),
    Control::new("pids.current", |group| line(group.thread_count()), None),
    Control::new("pids.events", |group| format!("max {}\n", group.events.refused_threads.get()), None),
    Control::new("pids.max", |group| limit(group.max_threads.get()), Some(limit_threads)),
];

fn line(value: impl core::fmt::Display) -> String {
    format!("{value}\n")
}

fn limit(value: Option<impl core::fmt::Display>) -> String {
    value.map_or_else(|| line("max"), line)
}

fn names(set: Controllers) -> String {
    let names: Vec<_> =
        NAMES.iter().filter(|(_, controller)| set.contains(*controller)).map(|(name, _)| *name).collect();
    if names.is_empty() { String::new() } else { line(names.join(" ")) }
}

fn number<T: core::str::FromStr>(text: &str) -> Result<T> {
    text.parse().map_err(|_| MALFORMED)
}

fn memory_events(group: &Arc<Cgroup>) -> String {
    let (shortages, kills) = (group.events.shortages.get(), group.events.kills.get());
    format!("low 0\nhigh 0\nmax {shortages}\noom {shortages}\noom_kill {kills}\noom_group_kill 0\n")
}

/// A number of bytes may end in one of Linux's suffixes.
fn limit_memory(group: &Arc<Cgroup>, _: &Current, text: &str) -> Result {
    let bytes = || -> Result<u64> {
        let suffix =
            text.bytes().last().and_then(|last| b"KMGTPE".iter().position(|&known| known == last.to_ascii_uppercase()));
        let count: u64 = number(&text[..text.len() - usize::from(suffix.is_some())])?;
        Ok(count.saturating_mul(1 << suffix.map_or(0, |index| 10 * (index + 1))))
    };
    group.set_memory_limit((text != "max").then(bytes).transpose()?)
}

fn limit_threads(group: &Arc<Cgroup>, _: &Current, text: &str) -> Result {
    let most = (text != "max").then(|| number(text)).transpose()?;
    ensure!(most.is_none_or(|most| most <= MOST_PIDS), EINVAL, "no system has so many threads");
    group.max_threads.set(most);
    Ok(())
}

fn control_subtree(group: &Arc<Cgroup>, _: &Current, text: &str) -> Result {
    let (mut enabled, mut disabled) = (Controllers::empty(), Controllers::empty());
    for word in text.split_whitespace() {
        let (sign, name) = word.split_at_checked(1).filter(|(sign, _)| ["+", "-"].contains(sign)).ok_or(MALFORMED)?;
        let &(_, controller) =
            NAMES.iter().find(|known| known.0 == name).ok_or(err!(EINVAL, "there is no such controller"))?;
        enabled.set(controller, sign == "+");
        disabled.set(controller, sign == "-");
    }
    group.control_subtree(enabled, disabled)
}

/// As on Linux, the writer must also be able to write the `cgroup.procs` of a group that holds both ends of the move.
fn attach(group: &Arc<Cgroup>, writer: &Current, text: &str) -> Result {
    let process = match number::<u32>(text)? {
        0 => writer.process.clone(),
        id => task::find(id as Pid)?,
    };
    ensure!(process.id != task::INIT, EINVAL, "the first process has no thread");
    let from = process.cgroup();
    let common = group.upwards().find(|above| from.is_within(above)).unwrap_or(Cgroup::root());
    let file = super::processes_file(common).ok_or(err!(ENODEV, "the control group has been removed"))?;
    file.check(&writer.credentials(), May::WRITE)?;
    group.attach(&process)
}

fn kill(group: &Arc<Cgroup>, _: &Current, text: &str) -> Result {
    ensure!(number::<i32>(text)? == 1, ERANGE, "only 1 can be written");
    let is_inside = |process: &Process| process.cgroup().is_within(group);
    task::signal::broadcast(task::all, Some(Info::kernel(Signal::KILL)), is_inside);
    Ok(())
}
