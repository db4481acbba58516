//! Replacing a process's program. The new address space is made whole first, so a failure leaves the old one as it was.

use quoll_personality_logic::ReadAt;

use super::load::{self, Image};
use super::{Status, exit, table};
use crate::call::gate;
use crate::fs::{self, Executable, Inode};
use crate::futex;
use crate::prelude::*;
use crate::signal::Signal;

pub const MAX_STRING_BYTES: usize = 32 * PAGE_BYTES as usize;
const MAX_SCRIPT_DEPTH: usize = 5;
const MAX_FIRST_LINE_BYTES: usize = 256;

pub struct Invocation {
    pub inode: Rc<Inode>,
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
fn find_program(thread: &Thread, invocation: &mut Invocation) -> Result<Rc<Executable>> {
    let mut executable = Executable::open(thread, invocation.inode.clone())?;
    let mut name = invocation.path.clone();
    for _ in 0..=MAX_SCRIPT_DEPTH {
        let Some(interpreter) = interpreter_of(&executable)? else { return Ok(executable) };
        ensure!(invocation.is_path_lasting, ENOENT, "the script's descriptor closes on exec");
        let script = core::mem::replace(&mut name, interpreter[0].clone());
        invocation.arguments.splice(..1, interpreter.into_iter().chain([script]));
        let inode = fs::resolve(thread, None, &name, true).map_err(|error| match error.errno() {
            errno::ENOENT => err!(ENOENT, "the script's interpreter does not exist"),
            _ => error,
        })?;
        executable = Executable::open(thread, inode)?;
    }
    bail!(ELOOP, "scripts are nested too deeply")
}

pub fn exec(thread: &Thread, mut invocation: Invocation) -> Result {
    if invocation.arguments.is_empty() {
        invocation.arguments.push(Vec::new());
    }
    let executable = find_program(thread, &mut invocation)?;
    let (set_user, set_group) = executable.file.inode.ids_to_run_as();
    let credentials = thread.credentials().after_exec(set_user, set_group);
    let Image { space, entry, sp } = load::load(thread, &executable, &invocation, &credentials)?;

    let process = &thread.process;
    end_other_threads(thread);
    futex::thread_ends(thread);
    crate::binder::thread_ends(thread);
    thread.release_lender();
    process.note_peak(thread);
    if space.admit(&thread.context).is_err() {
        exit::kill(process, Signal::SEGV);
        return Err(crate::error::NO_MEMORY);
    }
    thread.space.replace(space);

    if Rc::strong_count(&thread.descriptors.borrow()) > 1 {
        thread.descriptors.replace(Rc::new(thread.descriptors().duplicate()));
    }
    thread.descriptors().close_for_exec();
    process.actions.replace(Rc::new(process.actions().without_handlers()));
    thread.signals.stack.take();
    process.timers.delete_posix_timers();
    process.has_executed.set(true);
    process.exit_signal.set(Some(Signal::CHLD));
    process.executable.replace(Some(executable));
    let is_plain =
        credentials.user.real == credentials.user.effective && credentials.group.real == credentials.group.effective;
    thread.set_credentials(credentials);
    process.dumpable.set(is_plain);
    thread.set_name(invocation.path.rsplit(|&byte| byte == b'/').next().unwrap_or(&[]));
    gate::start_program(thread, entry, sp);
    Ok(())
}

/// Leaves `thread` alone in its process, with the process's id.
fn end_other_threads(thread: &Thread) {
    let others: Vec<_> =
        thread.process.threads.borrow().values().filter(|other| other.index != thread.index).cloned().collect();
    others.iter().for_each(|other| exit::bury(other, Status::Exited(0)));
    if let Some(this) = (thread.id() != thread.process.id).then(|| table::remove_thread(thread)).flatten() {
        this.id.set(this.process.id);
        table::add_thread(&this);
    }
}
