//! Starting, replacing, ending and waiting for processes; groups and sessions.

use super::events;
use super::prelude::*;
use crate::call;
use abi::time::Timeval;
use quoll_protocol::gate::Action;
use task::{Children, CloneRequest, Invocation, Status, Totals, VforkWait, WaitFor};

/// A refusal takes this long for each thread there is, so that a fork bomb of any size leaves time for others.
const REFUSAL_NS: u64 = 500_000;

#[cold]
fn refuse_slowly(thread: &Current, error: Error) -> Error {
    match error.errno() {
        errno::EAGAIN if thread.schedule.priority() == 0 => {
            _ = thread.sleep_until(Some(&Deadline::after(REFUSAL_NS * task::thread_count() as u64)));
        }
        // The process is ending, and this thread is about to be killed.
        errno::EINTR => _ = Waiter::sleep_until(Sleep::Killable, || false),
        _ => {}
    }
    error
}

fn start(thread: &Current, request: &CloneRequest, pidfd: UserAddr) -> Result<Pid> {
    if request.has(linux::CLONE_PIDFD) {
        ensure!(!request.has(linux::CLONE_THREAD | linux::CLONE_DETACHED), EINVAL, "a thread has no pidfd");
        thread.write(pidfd, &thread.descriptors().lowest_free(0, thread.process.limit(linux::RLIMIT_NOFILE))?)?;
    }
    let child = task::clone(thread, request).map_err(|error| refuse_slowly(thread, error))?;
    let (id, process) = (child.id(), request.has(linux::CLONE_PIDFD).then(|| child.process.clone()));
    let vfork = request.has(linux::CLONE_VFORK).then(|| VforkWait::new(&child));
    call::gate::start_copy(
        thread,
        &child,
        request.stack.given(),
        request.has(linux::CLONE_SETTLS).then_some(request.tls),
    );
    call::start(child);
    if let Some(process) = process {
        thread.write(pidfd, &events::add_pidfd(thread, process, 0)?)?;
    }
    vfork.map_or(Ok(()), |vfork| vfork.wait()).map(|()| id)
}

pub fn clone(
    thread: &Current,
    CloneFlags(flags): CloneFlags,
    stack: UserAddr,
    parent_tid: UserAddr,
    tls: u64,
    child_tid: UserAddr,
) -> Result<Pid> {
    let exit_signal = Signal::new((flags & linux::CSIGNAL) as i32).ok();
    let request =
        CloneRequest { flags: (flags & !linux::CSIGNAL).into(), exit_signal, stack, tls, parent_tid, child_tid };
    ensure!(
        !request.has(linux::CLONE_PIDFD) || !request.has(linux::CLONE_PARENT_SETTID),
        EINVAL,
        "both results go to one place"
    );
    start(thread, &request, parent_tid)
}

/// Reads a structure that has grown over time, and whose later fields are 0 unless given.
pub fn read_extensible<T: FromBytes + IntoBytes>(thread: &Current, from: UserAddr, bytes: usize) -> Result<T> {
    ensure!(bytes <= PAGE_BYTES as usize, E2BIG, "the structure is too large");
    let mut all: Vec<u8> = thread.read_array(from, bytes)?;
    ensure!(all.iter().skip(size_of::<T>()).all(|&byte| byte == 0), E2BIG, "the structure has unknown fields");
    all.resize(size_of::<T>(), 0);
    let mut value = T::new_zeroed();
    value.as_mut_bytes().copy_from_slice(&all);
    Ok(value)
}

pub fn clone3(thread: &Current, from: UserAddr, bytes: usize) -> Result<Pid> {
    ensure!(bytes >= linux::CLONE_ARGS_SIZE_VER0 as usize, EINVAL, "the structure is too small");
    let [flags, pidfd, child_tid, parent_tid, signal, stack, stack_bytes, tls, ids, id_count, _]: [u64; 11] =
        read_extensible(thread, from, bytes)?;
    let known = u64::from(!(linux::CSIGNAL | linux::CLONE_DETACHED)) | linux::CLONE_CLEAR_SIGHAND;
    ensure!(flags & !known == 0 && signal <= 64 && (stack == 0) == (stack_bytes == 0), EINVAL, "a field is not valid");
    if ids | id_count != 0 {
        return Err(unsupported!(EINVAL, "choosing a new process's id"));
    }
    let [stack, parent_tid, child_tid] = [stack.wrapping_add(stack_bytes), parent_tid, child_tid].map(UserAddr);
    let request =
        CloneRequest { flags, exit_signal: Signal::or_none(signal as i32)?, stack, tls, parent_tid, child_tid };
    ensure!(
        signal == 0 || !request.has(linux::CLONE_THREAD | linux::CLONE_PARENT),
        EINVAL,
        "the child can have no signal"
    );
    ensure!(
        flags & linux::CLONE_CLEAR_SIGHAND == 0 || !request.has(linux::CLONE_SIGHAND),
        EINVAL,
        "shared handlers cannot be cleared"
    );
    start(thread, &request, UserAddr(pidfd))
}

pub fn unshare(thread: &Current, CloneFlags(flags): CloneFlags) -> Result {
    task::unshare(thread, flags.into())
}

pub fn execve(thread: &Current, path: Path, arguments: Strings, environment: UserAddr) -> Result {
    execveat(thread, At(Fd(linux::AT_FDCWD)), path, arguments, environment, AtFlags(0))
}

pub fn execveat(
    thread: &Current,
    at: At,
    path: Path,
    arguments: Strings,
    environment: UserAddr,
    AtFlags(flags): AtFlags,
) -> Result {
    ensure_known(flags, linux::AT_EMPTY_PATH | linux::AT_SYMLINK_NOFOLLOW)?;
    let mut path = path.read(thread)?;
    let file = at.find(thread, &path, flags)?;
    let mut is_path_lasting = true;
    if at.0.0 != linux::AT_FDCWD && !path.starts_with(b"/") {
        path = [format!("/dev/fd/{}", at.0.0).as_bytes(), if path.is_empty() { b"" } else { b"/" }, &path].concat();
        is_path_lasting = !thread.descriptors().closes_on_exec(at.0)?;
    }
    let mut room = (thread.process.limit(linux::RLIMIT_STACK) / 4).clamp(128 << 10, 6 << 20) as usize;
    let (arguments, environment) = (arguments.read(thread, &mut room)?, Strings(environment).read(thread, &mut room)?);
    call::gate::start_program(
        thread,
        task::exec(thread, Invocation { file, path, is_path_lasting, arguments, environment })?,
    );
    // The gate must have cleared the other registers before a handler can run.
    thread.action.set(Some(Action::Return));
    Ok(())
}

pub fn exit(thread: &Current, status: i32) -> Result {
    thread.exit(Status::Exited(status as u8));
    Ok(())
}

pub fn exit_group(thread: &Current, status: i32) -> Result {
    task::exit_group(&thread.process, Status::Exited(status as u8));
    Ok(())
}

/// Linux's `rusage`.
pub fn usage_record(totals: Totals) -> [u64; 18] {
    let (mut record, times) = ([0; 18], [totals.cpu.user_ns, totals.cpu.system_ns].map(Timeval::from_ns));
    record[..4].as_mut_bytes().copy_from_slice(times.as_bytes());
    (record[4], record[8]) = (totals.peak_bytes / 1024, totals.faults);
    record
}

fn write_usage(thread: &Current, to: UserAddr, child: &Process) -> Result {
    to.given().map_or(Ok(()), |to| thread.write(to, &usage_record(child.totals() + child.usage.children.get())))
}

const WAIT_FLAGS: u32 =
    linux::WNOHANG | linux::WSTOPPED | linux::WCONTINUED | linux::__WNOTHREAD | linux::__WCLONE | linux::__WALL;

pub fn wait4(thread: &Current, id: Pid, status: UserAddr, options: u32, usage: UserAddr) -> Result<Pid> {
    ensure_known(options, WAIT_FLAGS)?;
    let children = match id {
        ..-1 => Children::InGroup(id.checked_neg().ok_or(err!(ESRCH, "there is no such process group"))?),
        -1 => Children::Any,
        0 => Children::InGroup(thread.process.group().id),
        1.. => Children::One(id),
    };
    let Some((child, report)) = (WaitFor { children, options: options | linux::WEXITED }).take(&thread.process)? else {
        return Ok(0);
    };
    thread.write_if_given(status, &report.wait_status())?;
    write_usage(thread, usage, &child).map(|()| child.id)
}

pub fn waitid(thread: &Current, kind: u32, id: Pid, to: UserAddr, mut options: u32, usage: UserAddr) -> Result {
    ensure_known(options, WAIT_FLAGS | linux::WEXITED | linux::WNOWAIT)?;
    ensure!(options & (linux::WEXITED | linux::WSTOPPED | linux::WCONTINUED) != 0, EINVAL, "no change is asked for");
    let children = match (kind, id) {
        (linux::P_ALL, _) => Children::Any,
        (linux::P_PID, 1..) => Children::One(id),
        (linux::P_PGID, 0) => Children::InGroup(thread.process.group().id),
        (linux::P_PGID, 1..) => Children::InGroup(id),
        (linux::P_PIDFD, 0..) => Children::One(events::process_of(thread, Fd(id))?.id),
        _ => bail!(EINVAL, "the kind of id or the id is not valid"),
    };
    let refuses_to_wait =
        kind == linux::P_PIDFD && options & linux::WNOHANG == 0 && thread.file(Fd(id))?.has(linux::O_NONBLOCK);
    options |= if refuses_to_wait { linux::WNOHANG } else { 0 };
    match (WaitFor { children, options }).take(&thread.process)? {
        None if refuses_to_wait => bail!(EAGAIN, "the process has nothing to report"),
        None => thread.write_if_given(to, &[0u64; 4]),
        Some((child, report)) => {
            write_usage(thread, usage, &child)?;
            thread.write_if_given(to, &child.child_info(Signal::CHLD, report))
        }
    }
}

pub fn set_tid_address(thread: &Current, word: UserAddr) -> Result<Pid> {
    thread.clear_on_exit.set(word);
    Ok(thread.id())
}

pub fn getpid(thread: &Current) -> Result<Pid> {
    Ok(thread.process.id)
}

pub fn getppid(thread: &Current) -> Result<Pid> {
    Ok(thread.process.parent_id())
}

pub fn gettid(thread: &Current) -> Result<Pid> {
    Ok(thread.id())
}

/// To most calls, 0 means the caller.
pub fn process_or_own(thread: &Current, id: Pid) -> Result<Arc<Process>> {
    if id == 0 { Ok(thread.process.clone()) } else { task::find(id) }
}

pub fn getpgid(thread: &Current, id: Pid) -> Result<Pid> {
    Ok(process_or_own(thread, id)?.group().id)
}

pub fn setpgid(thread: &Current, id: Pid, group: Pid) -> Result {
    ensure!(group >= 0 && (id >= 0 || group > 0), EINVAL, "the group's id is negative");
    let process = process_or_own(thread, id)?;
    ensure!(id == 0 || id == process.id, EINVAL, "the id is a thread's");
    process.set_group(if group == 0 { process.id } else { group }, &thread.process)
}

pub fn getsid(thread: &Current, id: Pid) -> Result<Pid> {
    Ok(process_or_own(thread, id)?.session().id)
}

pub fn setsid(thread: &Current) -> Result<Pid> {
    thread.process.start_session().map(|()| thread.process.id)
}
