//! Scheduling.

use quoll_protocol::gate::Action;
use task::Policy;

use super::prelude::*;
use super::process::read_extensible;

fn target(thread: &Current, id: Pid) -> Result<Arc<Thread>> {
    ensure!(id >= 0, EINVAL, "the id is negative");
    ensure!(id != task::INIT, EPERM, "the first process has no thread");
    task::find_thread(if id == 0 { thread.id() } else { id })
}

fn given(at: UserAddr) -> Result<UserAddr> {
    at.given().ok_or(err!(EINVAL, "the pointer is null"))
}

fn priority(value: u32) -> Result<u8> {
    value.try_into().map_err(|_| err!(EINVAL, "no policy has such a priority"))
}

pub fn sched_yield(thread: &Current) -> Result {
    thread.give_way();
    thread.action.set(Some(Action::Yield));
    Ok(())
}

pub fn sched_setscheduler(thread: &Current, id: Pid, kind: u32, parameters: UserAddr) -> Result {
    let (value, target) = (thread.read(given(parameters)?)?, target(thread, id)?);
    let (kind, resets_on_fork) = (kind & !linux::SCHED_RESET_ON_FORK, kind & linux::SCHED_RESET_ON_FORK != 0);
    target.set_policy(Policy { kind, priority: priority(value)?, resets_on_fork, ..target.schedule.policy() }, thread)
}

pub fn sched_getscheduler(thread: &Current, id: Pid) -> Result<u32> {
    let policy = policy_of(thread, id)?;
    Ok(policy.kind | if policy.resets_on_fork { linux::SCHED_RESET_ON_FORK } else { 0 })
}

/// A process with no threads has the ordinary one.
fn policy_of(thread: &Current, id: Pid) -> Result<Policy> {
    target(thread, id)
        .map(|target| target.schedule.policy())
        .or_else(|error| task::find(id).map(|_| Policy::default()).map_err(|_| error))
}

pub fn sched_setparam(thread: &Current, id: Pid, parameters: UserAddr) -> Result {
    sched_setscheduler(thread, id, sched_getscheduler(thread, id)?, parameters)
}

pub fn sched_getparam(thread: &Current, id: Pid, to: UserAddr) -> Result {
    thread.write(given(to)?, &u32::from(policy_of(thread, id)?.priority))
}

/// Linux's first `sched_attr`.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Attributes {
    bytes: u32,
    kind: u32,
    flags: u64,
    nice: i32,
    priority: u32,
    deadline_terms: [u64; 3],
}

pub fn sched_setattr(thread: &Current, id: Pid, from: UserAddr, flags: u32) -> Result {
    ensure_known(flags, 0)?;
    let bytes =
        Some(thread.read::<u32>(given(from)?)? as usize).filter(|&bytes| bytes > 0).unwrap_or(size_of::<Attributes>());
    ensure!(bytes >= size_of::<Attributes>(), E2BIG, "the structure is too small");
    let (new, target): (Attributes, _) = (read_extensible(thread, from, bytes)?, target(thread, id)?);
    ensure!(new.flags & !u64::from(linux::SCHED_FLAG_RESET_ON_FORK) == 0, EINVAL, "a flag is unknown");
    let nice = if new.priority == 0 { new.nice.clamp(-20, 19) as i8 } else { target.schedule.policy().nice };
    let policy = Policy { kind: new.kind, priority: priority(new.priority)?, nice, resets_on_fork: new.flags != 0 };
    target.set_policy(policy, thread).map_err(|error| {
        if error.errno() == errno::EACCES { err!(EPERM, "RLIMIT_NICE does not allow it") } else { error }
    })
}

pub fn sched_getattr(thread: &Current, id: Pid, to: UserAddr, room: u32, flags: u32) -> Result {
    let bytes = size_of::<Attributes>() as u32;
    ensure!(flags == 0 && (bytes..=PAGE_BYTES as u32).contains(&room), EINVAL, "the size or the flags are not valid");
    let Policy { kind, priority, nice, resets_on_fork } = policy_of(thread, id)?;
    let (flags, nice, priority) = (resets_on_fork.into(), if priority == 0 { nice.into() } else { 0 }, priority.into());
    thread.write(given(to)?, &Attributes { bytes, kind, flags, nice, priority, deadline_terms: [0; 3] })
}

pub fn sched_get_priority_max(_: &Current, kind: u32) -> Result<u32> {
    Policy::priorities(kind).map(|range| (*range.end()).into())
}

pub fn sched_get_priority_min(_: &Current, kind: u32) -> Result<u32> {
    Policy::priorities(kind).map(|range| (*range.start()).into())
}

pub fn sched_rr_get_interval(thread: &Current, id: Pid, to: UserAddr) -> Result {
    let policy = policy_of(thread, id)?;
    thread
        .write(to, &Timespec::from_ns(if policy.kind == linux::SCHED_FIFO { 0 } else { policy.timeslice_us() * 1000 }))
}

pub fn sched_getaffinity(thread: &Current, id: Pid, bytes: u32, to: UserAddr) -> Result<usize> {
    ensure!(bytes > 0 && bytes.is_multiple_of(8), EINVAL, "the size is not a whole number of words");
    policy_of(thread, id).map_err(|_| err!(ESRCH, "there is no such thread"))?;
    thread.write(to, &1u64).map(|()| 8)
}

pub fn sched_setaffinity(thread: &Current, id: Pid, bytes: u32, from: UserAddr) -> Result {
    let first: u8 = if bytes == 0 { 0 } else { thread.read(from)? };
    let target = target(thread, id).map_err(|_| err!(ESRCH, "there is no such thread"))?;
    target.set_policy(target.schedule.policy(), thread)?;
    ensure!(first & 1 != 0, EINVAL, "the set lacks the only core");
    Ok(())
}

pub fn getcpu(thread: &Current, core: UserAddr, node: UserAddr) -> Result {
    thread.write_if_given(core, &0u32).and(thread.write_if_given(node, &0u32))
}

/// The threads that `getpriority` and `setpriority` are about. There is at least one.
fn threads_of(thread: &Current, kind: u32, id: i32) -> Result<Vec<Arc<Thread>>> {
    let or_own = |own: i32| if id == 0 { own } else { id };
    let processes = match kind {
        linux::PRIO_PROCESS => return task::find_thread(or_own(thread.id())).map(|thread| vec![thread]),
        linux::PRIO_PGRP => task::find_group(or_own(thread.process.group().id))?.members().collect::<Vec<_>>(),
        linux::PRIO_USER => {
            let user = or_own(thread.credentials().user.real as i32) as u32;
            task::all().filter(|process| process.credentials().user.real == user).collect()
        }
        _ => bail!(EINVAL, "there is no such kind of id"),
    };
    let threads: Vec<_> = processes.iter().flat_map(|process| process.threads()).collect();
    ensure!(!threads.is_empty(), ESRCH, "there is no such thread");
    Ok(threads)
}

pub fn getpriority(thread: &Current, kind: u32, id: i32) -> Result<i32> {
    Ok(threads_of(thread, kind, id)?
        .iter()
        .map(|thread| 20 - i32::from(thread.schedule.policy().nice))
        .fold(0, i32::max))
}

pub fn setpriority(thread: &Current, kind: u32, id: i32, nice: i32) -> Result {
    let set = |target: &Arc<Thread>| {
        target.set_policy(Policy { nice: nice.clamp(-20, 19) as i8, ..target.schedule.policy() }, thread)
    };
    let results: Vec<_> = threads_of(thread, kind, id)?.iter().map(set).collect();
    results.into_iter().collect()
}
