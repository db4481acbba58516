//! The job: the first program, whose end is reported to the `quoll` command, and the services and apps that start beside it.

pub mod link;
pub mod names;
mod services;

use quoll_protocol::job::{Job, Streams};
use quoll_protocol::link::ToHost;

use crate::device::console;
use crate::fs::{self, File, Inode};
use crate::prelude::*;
use crate::process::{self, Invocation, Status};
use crate::syscall;

static JOB: Global<RefCell<Weak<Process>>> = Global::new(RefCell::new(Weak::new()));

pub fn start(job: &Job<'static>) {
    link::init(job.host_attached);
    syscall::set_traced(job.trace);
    let started = process::spawn(|thread| {
        let files = match job.streams {
            Streams::Link => link::open_streams(thread)?,
            Streams::Console { rows, columns } => {
                console::terminal().resize([rows, columns, 0, 0]);
                let console = fs::open(thread, None, b"/dev/console", linux::O_RDWR, 0)?;
                [console.clone(), console.clone(), console]
            }
        };
        prepare(thread, job, job.program, job.arguments.iter(), files)
    });
    match started {
        Ok(process) => drop(JOB.replace(Rc::downgrade(&process))),
        Err(error) => {
            let status = if error.errno() == errno::ENOENT { 127 } else { 126 };
            return link::end_job(ToHost::CannotRun { status, reason: error.0.sentence.as_bytes() });
        }
    }
    services::start(job);
    job.apps.iter().for_each(|app| _ = start_app(job, app));
}

/// Says why, if it cannot.
fn start_app(job: &Job<'_>, path: &[u8]) -> Option<Rc<Process>> {
    let started = process::spawn(|thread| {
        let output = fs::open(thread, None, b"/dev/console", linux::O_WRONLY, 0)?;
        let files = [fs::open(thread, None, b"/dev/null", linux::O_RDONLY, 0)?, output.clone(), output];
        prepare(thread, job, path, [path].into_iter(), files)
    });
    started.inspect_err(|error| quoll_pd::log!("{}: {}", path.escape_ascii(), error.0.sentence)).ok()
}

fn prepare<'a>(
    thread: &Thread,
    job: &Job<'_>,
    program: &[u8],
    arguments: impl Iterator<Item = &'a [u8]>,
    files: [Rc<File>; 3],
) -> Result<Invocation> {
    files.into_iter().try_for_each(|file| thread.add_file(file, false).map(drop))?;
    thread.directories().current.replace(fs::resolve(thread, None, job.working_directory, true)?);
    let (inode, path) = find_program(thread, job, program)?;
    let environment = job.environment.iter().map(Vec::from).collect();
    Ok(Invocation { inode, path, is_path_lasting: true, arguments: arguments.map(Vec::from).collect(), environment })
}

fn find_program(thread: &Thread, job: &Job<'_>, program: &[u8]) -> Result<(Rc<Inode>, Vec<u8>)> {
    let find = |path: Vec<u8>| Ok((fs::resolve(thread, None, &path, true)?, path));
    if program.contains(&b'/') {
        return find(program.into());
    }
    let directories = job.environment.iter().find_map(|pair| pair.strip_prefix(b"PATH=")).unwrap_or(&[]);
    let mut found = directories.split(|&byte| byte == b':').map(|directory| find([directory, b"/", program].concat()));
    found.find(Result::is_ok).unwrap_or(Err(err!(ENOENT, "there is no such program in PATH")))
}

fn job() -> Option<Rc<Process>> {
    JOB.borrow().upgrade()
}

pub fn process_ended(process: &Rc<Process>, status: Status) {
    services::process_ended(process, status);
    if job().is_some_and(|job| Rc::ptr_eq(&job, process)) {
        link::end_job(match status {
            Status::Exited(status) => ToHost::Exited(status),
            Status::Killed(signal) => ToHost::Killed(signal.number()),
        });
    }
}
