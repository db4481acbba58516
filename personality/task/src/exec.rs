//! Replacing a process's program. The new address space is made whole first, so a failure leaves the old one as it was.

use crate::prelude::*;
use mm::ReadAt;
use vfs::{Executable, Path};

use super::load::{self, Start};
use super::shared::Shared;
use super::{exit, table};

pub const MAX_STRING_BYTES: usize = 32 * PAGE_BYTES as usize;
const MAX_SCRIPT_DEPTH: usize = 5;
const MAX_FIRST_LINE_BYTES: usize = 256;

pub struct Invocation {
    pub file: Path,
    /// The name by which it was asked for.
    pub path: Vec<u8>,
    /// Whether an interpreter could open that name.
    pub is_path_lasting: bool,
    pub arguments: Vec<Vec<u8>>,
    pub environment: Vec<Vec<u8>>,
}

/// The interpreter that a script's first line names, and its argument if there is one.
fn interpreter_of(executable: &Executable) -> Result<Option<Vec<Vec<u8>>>> {
    let mut head = [0; MAX_FIRST_LINE_BYTES];
    executable.pages.read_at(0, &mut head);
    let Some(rest) = head.strip_prefix(b"#!") else { return Ok(None) };
    let end = rest.iter().position(|byte| b"\n\0".contains(byte));
    let is_blank = |byte: &u8| b" \t".contains(byte);
    let trim = |text: &[u8]| -> Vec<u8> {
        let end = text.iter().rposition(|byte| !is_blank(byte)).map_or(0, |last| last + 1);
        text[..end].iter().copied().skip_while(is_blank).collect()
    };
    let line = trim(&rest[..end.unwrap_or(rest.len() - 1)]);
    let gap = line.iter().position(is_blank);
    ensure!(!line.is_empty() && (end.is_some() || gap.is_some()), ENOEXEC, "the script names no interpreter");
    let (name, argument) = line.split_at(gap.unwrap_or(line.len()));
    Ok(Some([name.to_vec(), trim(argument)].into_iter().filter(|part| !part.is_empty()).collect()))
}

/// Follows scripts to the program that is to run, and puts the interpreters before the arguments.
fn find_program(thread: &Current, invocation: &mut Invocation) -> Result<Arc<Executable>> {
    let mut executable = Executable::open(thread, invocation.file.clone())?;
    let mut name = invocation.path.clone();
    for _ in 0..=MAX_SCRIPT_DEPTH {
        let Some(interpreter) = interpreter_of(&executable)? else { return Ok(executable) };
        ensure!(invocation.is_path_lasting, ENOENT, "the script's descriptor closes on exec");
        let script = core::mem::replace(&mut name, interpreter[0].clone());
        invocation.arguments.splice(..1, interpreter.into_iter().chain([script]));
        let file = vfs::resolve(thread, None, &name, true).map_err(|error| match error.errno() {
            errno::ENOENT => err!(ENOENT, "the script's interpreter does not exist"),
            _ => error,
        })?;
        executable = Executable::open(thread, file)?;
    }
    bail!(ELOOP, "scripts are nested too deeply")
}

/// Returns where the program begins.
pub fn exec(thread: &Current, mut invocation: Invocation) -> Result<Start> {
    if invocation.arguments.is_empty() {
        invocation.arguments.push(Vec::new());
    }
    let executable = find_program(thread, &mut invocation)?;
    let (set_user, set_group) = executable.ids_to_run_as();
    let credentials = thread.credentials().after_exec(set_user, set_group);
    let (space, start) = mm::reclaim::with_room(|| load::load(thread, &executable, &invocation, &credentials))?;

    let process = &thread.process;
    end_other_threads(thread)?;
    thread.leave_program();
    if thread.id() != process.id {
        table::make_leader(&thread.thread);
    }
    process.note_peak(&thread.space());
    if space.admit(&thread.context).is_err() {
        exit::kill(process, Signal::SEGV);
        return Err(abi::error::NO_MEMORY);
    }
    // Until the new program has its credentials, nobody else may look into it.
    process.dumpable.set(false);
    let old_space = thread.space.replace(Shared::new(space));
    thread.unshare_descriptors();
    thread.publish_resources();
    drop(old_space);
    thread.descriptors().close_for_exec();
    process.actions.replace(Arc::new(process.actions().without_handlers()));
    thread.signal_stack.take();
    process.timers.delete_posix_timers();
    process.has_executed.set(true);
    process.exit_signal.set(Some(Signal::CHLD));
    process.executable.replace(Some(executable));
    let is_plain =
        credentials.user.real == credentials.user.effective && credentials.group.real == credentials.group.effective;
    thread.set_credentials(credentials);
    process.dumpable.set(is_plain);
    thread.set_name(invocation.path.rsplit(|&byte| byte == b'/').next().unwrap_or(&[]));
    // Its parent may look at it at once.
    thread.release_vfork_parent();
    Ok(start)
}

/// Leaves `thread` alone in its process, with the process's id.
fn end_other_threads(thread: &Current) -> Result {
    let process = &thread.process;
    if process.thread_count() > 1 {
        let mut threads = process.threads.lock();
        if core::mem::replace(&mut threads.is_closed, true) {
            drop(threads);
            process.kill_doomed();
            // Another thread was first, and is about to end this one.
            return Ok(Waiter::sleep_until(Sleep::Killable, || false)?);
        }
        threads.doomed = Some(exit::Doomed::all_but(Some(thread.id())));
        drop(threads);
        process.kill_doomed();
        process.end.wait_until(Events::PRIORITY, Sleep::Killable, || (process.thread_count() == 1).then_some(()))?;
        let mut threads = process.threads.lock();
        threads.is_closed = threads.ending.is_some();
    }
    Ok(())
}
