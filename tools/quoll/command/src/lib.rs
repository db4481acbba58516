//! The `quoll` command. It fills a root file system, makes an image of it and the system, and runs that in QEMU.

mod adb;
mod cli;
mod contents;
mod elf;
mod embedded;
mod failure;
mod java;
mod job;
mod linux;
mod machine;
mod network;
mod packages;
mod phone;
mod profile;
mod progress;
mod project;
mod qemu;
mod recording;
mod script;
mod session;
mod storage;
mod symbols;
mod temporary;

use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow, ensure};
use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};
use cli::{Cli, Command, GuestOptions, Host, RunOptions};
use embedded::Embedded;
use job::{Attachment, Task};
use machine::Machine;
use profile::Profiler;
use qemu::Display;
use recording::Recording;
use script::Script;

/// Runs the command line. `system` is the archive that the build made.
pub fn main(system: &'static [u8]) -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) if error.use_stderr() && error.kind() != ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => {
            return failure::report(&anyhow!(cli::complaint(&error))).into();
        }
        Err(error) => {
            _ = error.print();
            return if error.use_stderr() { failure::OWN_FAILURE.into() } else { ExitCode::SUCCESS };
        }
    };
    let status = Embedded::new(system).and_then(|system| obey(cli.command, &system));
    status.unwrap_or_else(|error| failure::report(&error)).into()
}

fn obey(command: Command, system: &Embedded) -> Result<u8> {
    match command {
        Command::Boot { options } => run(system, &options, Task::Phone, Attachment::Console),
        Command::Run { options, class, command } => {
            let class = java::main_class(Path::new(&command[0]), class.as_deref())?;
            let task = class.as_deref().map_or(Task::Program(&command), |class| Task::Java(class, &command));
            run(system, &options, task, Attachment::Streams)
        }
        Command::Sh { options, command } => {
            let interactive = command.is_none() && io::stdin().is_terminal() && io::stdout().is_terminal();
            let attachment = if interactive { Attachment::Console } else { Attachment::Streams };
            run(system, &options, Task::Shell(command.as_deref()), attachment)
        }
        Command::Image { options, output } => write_image(system, &options, &output),
        Command::New { kind, name } => print(project::write(system, kind, &name)?.as_bytes()),
        Command::Completions { shell } => {
            let mut text = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "quoll", &mut text);
            print(&text)
        }
        Command::Licences => print(&system.licences()?),
    }
}

fn run(system: &Embedded, options: &RunOptions, task: Task<'_>, attachment: Attachment) -> Result<u8> {
    let mut script = options.input.as_deref().map(|path| Script::load(path, options.guest.board.screen)).transpose()?;
    let recording = options.guest.sensor.as_deref().map(Recording::load).transpose()?;
    let version = qemu::Version::installed()?;
    let is_phone = matches!(task, Task::Phone);
    let display = if is_phone { Display::best() } else { Display::None };
    if let Some(script) = &mut script
        && is_phone
        && display == Display::None
        && !io::stdin().is_terminal()
    {
        // Nobody is there to end the run.
        script.end_with_quit();
    }
    let needs_symbols = options.gdb || options.profile.profile.is_some();
    let machine = Machine::prepare(system, &options.guest, options.on, task, attachment, needs_symbols)?;
    let profiler = Profiler::new(&options.profile, system.counter()?, version, &machine)?;
    let (name, is_java) = (task.name(), matches!(task, Task::Java(..)));
    let plan = session::Plan { system, options, attachment, display, name, is_java, profiler: profiler.as_ref() };
    let status = session::run(machine, &plan, script, recording);
    // A run that timed out has a profile too, but its own error comes first.
    let written = profiler.map_or(Ok(()), Profiler::write_report);
    status.and_then(|status| written.map(|()| status))
}

fn write_image(system: &Embedded, options: &GuestOptions, output: &Path) -> Result<u8> {
    ensure!(options.sensor.is_none(), "--sensor does not go with an image, which runs without this command");
    ensure!(!output.is_dir(), "{}: this is a directory", output.display());
    let machine = Machine::prepare(system, options, Host::Quoll, Task::Phone, Attachment::None, false)?;
    let machine = machine.save(output).with_context(|| output.display().to_string())?;
    let words: Vec<OsString> = qemu::standalone_command(machine, options, Display::best());
    print(&[qemu::shell_line(&words), b"\n".into()].concat())
}

fn print(text: &[u8]) -> Result<u8> {
    match io::stdout().write_all(text) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error).context("standard output"),
        _ => Ok(0),
    }
}
