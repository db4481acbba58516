//! The job: the first program, whose end is reported to the `quoll` command, and the services and apps that start beside it.

use devices::console;
use task::{Invocation, Status};
use vfs::{File, Path};

pub mod link;
mod mounts;
pub mod power;
mod properties;
mod resolver;
mod services;

use quoll_protocol::job::{Job, Streams};
use quoll_protocol::link::ToHost;
use quoll_protocol::mounts::Mount;
use requests::Class;
use sys::{Server, realtime};

use crate::prelude::*;
use crate::{call, root, syscall};

static JOB: Mutex<Weak<Process>> = Mutex::new(Weak::new());

pub fn start(job: Job<'static>, mounts: Vec<Mount<'static>>) {
    link::init(job.host_attached);
    task::set_traced(job.trace);
    let has_network = netdev::start();
    if mounts.is_empty() && !Class::Block.has_devices() && !has_network {
        return start_job(&job, |_| Ok(()));
    }
    // The first thread takes the drivers' notifications, so it cannot wait for them.
    let run = move |_: &Server| {
        if has_network {
            resolver::follow_leases();
            netdev::await_address();
            resolver::update();
        }
        start_job(&job, |thread| mounts::mount_all(thread, mounts).map(|()| _ = properties::restore(thread)));
        sync::run_deferred();
        power::serve();
    };
    Server::spawn(realtime::SYSTEM_PRIORITY, run).expect("there is memory at start-up");
}

/// If `mount` fails, it has said why.
fn start_job(job: &Job<'static>, mount: impl FnOnce(&Current) -> Result) {
    let mut is_mounted = false;
    let started = load(|thread| {
        mount(thread)?;
        is_mounted = true;
        let files = match job.streams {
            Streams::Link => link::open_streams(thread)?,
            Streams::Console { rows, columns } => {
                console::resize(rows, columns);
                let console = vfs::open(thread, None, b"/dev/console", linux::O_RDWR, 0)?;
                [console.clone(), console.clone(), console]
            }
        };
        prepare(thread, job, job.program, job.arguments.iter(), files)
    });
    match started {
        Ok(thread) => {
            JOB.set(Arc::downgrade(&thread.process));
            call::start(thread);
        }
        Err(_) if !is_mounted => return,
        Err(error) => {
            let status = if error.errno() == errno::ENOENT { 127 } else { 126 };
            return link::end_job(ToHost::CannotRun { status, reason: error.0.sentence.as_bytes() });
        }
    }
    services::start(job);
    job.apps.iter().for_each(|app| load_app(job, app).into_iter().for_each(call::start));
}

/// A process with the program that `prepare` chooses. It must be started.
fn load(prepare: impl FnOnce(&Current) -> Result<Invocation>) -> Result<Box<Current>> {
    let thread = task::spawn(root::path())?;
    match prepare(&thread).and_then(|invocation| task::exec(&thread, invocation)) {
        Ok(start) => call::gate::start_program(&thread, start),
        Err(error) => {
            thread.exit(Status::Exited(127));
            call::start(thread);
            return Err(error);
        }
    }
    Ok(thread)
}

/// Says why, if it cannot.
fn load_app(job: &Job<'_>, path: &[u8]) -> Option<Box<Current>> {
    let started = load(|thread| {
        let output = vfs::open(thread, None, b"/dev/console", linux::O_WRONLY, 0)?;
        let files = [vfs::open(thread, None, b"/dev/null", linux::O_RDONLY, 0)?, output.clone(), output];
        prepare(thread, job, path, [path].into_iter(), files)
    });
    started.inspect_err(|error| quoll_pd::log!("{}: {}", path.escape_ascii(), error.0.sentence)).ok()
}

fn prepare<'a>(
    thread: &Current,
    job: &Job<'_>,
    program: &[u8],
    arguments: impl Iterator<Item = &'a [u8]>,
    files: [Arc<File>; 3],
) -> Result<Invocation> {
    files.into_iter().try_for_each(|file| thread.add_file(file, false).map(drop))?;
    // A disk that is the root need not have it.
    let directory =
        vfs::resolve(thread, None, job.working_directory, true).ok().filter(|found| found.inode().is_directory());
    thread.directories().current.replace(directory.unwrap_or_else(root::path));
    let (file, path) = find_program(thread, job, program)?;
    let environment = job.environment.iter().map(Vec::from).collect();
    Ok(Invocation { file, path, is_path_lasting: true, arguments: arguments.map(Vec::from).collect(), environment })
}

fn find_program(thread: &Current, job: &Job<'_>, program: &[u8]) -> Result<(Path, Vec<u8>)> {
    let find = |path: Vec<u8>| Ok((vfs::resolve(thread, None, &path, true)?, path));
    if program.contains(&b'/') {
        return find(program.into());
    }
    let directories = job.environment.iter().find_map(|pair| pair.strip_prefix(b"PATH=")).unwrap_or(&[]);
    let mut found = directories.split(|&byte| byte == b':').map(|directory| find([directory, b"/", program].concat()));
    found.find(Result::is_ok).unwrap_or(Err(err!(ENOENT, "there is no such program in PATH")))
}

fn job() -> Option<Arc<Process>> {
    JOB.lock().upgrade()
}

pub fn process_ended(process: &Arc<Process>, status: Status) {
    syscall::trace_end(process, status);
    if power::is_stopping() {
        return;
    }
    services::process_ended(process, status);
    if job().is_some_and(|job| Arc::ptr_eq(&job, process)) {
        link::end_job(match status {
            Status::Exited(status) => ToHost::Exited(status),
            Status::Killed(signal) => ToHost::Killed(signal.number()),
        });
    }
}

/// The supervisor prints a log line at its own high priority, so this one goes through the console's queue instead.
pub fn log(line: core::fmt::Arguments<'_>) {
    console::print(format!("[personality] {line}\n").as_bytes());
}
