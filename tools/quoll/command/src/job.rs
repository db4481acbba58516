//! Says what the guest does after boot.

use std::collections::BTreeMap;
use std::env;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use quoll_protocol::job::{Job, Streams, Strings};
use quoll_root::{Tree, recipe};

use crate::cli::GuestOptions;
use crate::session::terminal_size;
use crate::{contents, java};

#[derive(Clone, Copy)]
pub enum Task<'a> {
    /// The phone, with a shell on its console.
    Phone,
    /// The shell, and its command if it has one.
    Shell(Option<&'a OsStr>),
    /// A file on the host, then its arguments.
    Program(&'a [OsString]),
    /// The main class, and the same for a file that holds DEX.
    Java(&'a str, &'a [OsString]),
}

/// How the job is joined to the `quoll` command.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Attachment {
    /// By three separate streams.
    Streams,
    /// By the guest's console.
    Console,
    /// Not at all: the image runs on its own.
    None,
}

impl<'a> Task<'a> {
    pub fn host_program(self) -> Option<&'a Path> {
        match self {
            Self::Program([program, ..]) | Self::Java(_, [program, ..]) => Some(Path::new(program)),
            _ => None,
        }
    }

    /// Its name in messages.
    pub fn name(self) -> String {
        self.host_program().map_or("sh".into(), |program| program.display().to_string())
    }

    /// The program's path in the guest, and `argv`.
    fn command(self, root: &Tree, has_disk_root: bool) -> (OsString, Vec<OsString>) {
        let shell = if has_disk_root { "/bin/sh" } else { quoll_configure::busybox::shell(root) }.into();
        match self {
            Self::Program([program, arguments @ ..]) => {
                let path = OsString::from(contents::program_path(Path::new(program)));
                (path.clone(), [&[path], arguments].concat())
            }
            Self::Java(class, [program, arguments @ ..]) => {
                let path = contents::program_path(Path::new(program));
                (
                    java::DALVIKVM.into(),
                    [&[java::DALVIKVM.into(), "-cp".into(), path.into(), class.into()], arguments].concat(),
                )
            }
            Self::Shell(Some(command)) => (shell, vec!["sh".into(), "-c".into(), command.into()]),
            _ => (shell, vec!["sh".into()]),
        }
    }
}

pub fn encode(
    task: Task<'_>,
    attachment: Attachment,
    options: &GuestOptions,
    root: &Tree,
    has_disk_root: bool,
) -> Result<Vec<u8>> {
    let (program, arguments) = task.command(root, has_disk_root);
    // The phone's zygote starts its apps. A plain job may want to be Binder's context manager itself.
    let (services, apps): (&[&str], &[PathBuf]) = match task {
        Task::Phone => (&["servicemanager", "dispatch", "frequency", "zygote"], &[]),
        _ if options.app.is_empty() && options.sensor.is_none() => (&[], &[]),
        _ => (&["servicemanager"], &options.app),
    };
    let sensors = options.sensor.is_some().then_some(&"sensors");
    let adbd = options.adb.is_some().then_some(&"adbd");
    let services =
        adbd.into_iter().chain(services).chain(sensors).map(|name| contents::find_app(root, Path::new(name)));
    let services = services.collect::<Result<Vec<_>>>()?;
    let apps = apps.iter().map(|name| contents::find_app(root, name)).collect::<Result<Vec<_>>>()?;
    let environment = environment(attachment, options, has_disk_root)?;
    let lists = [terminated(&arguments), terminated(&environment), terminated(&apps), terminated(&services)];
    let [arguments, environment, apps, services] = lists.each_ref().map(|list| Strings::new(list).unwrap_or_default());
    let mut seed = [0; 32];
    if !options.icount {
        rustix::rand::getrandom(&mut seed, rustix::rand::GetRandomFlags::empty())?;
    }
    let (rows, columns) = terminal_size();
    let job = Job {
        program: program.as_bytes(),
        arguments,
        environment,
        working_directory: recipe::HOME.as_bytes(),
        streams: if attachment == Attachment::Streams { Streams::Link } else { Streams::Console { rows, columns } },
        host_attached: attachment != Attachment::None,
        apps,
        services,
        trace: options.trace,
        seed,
    };
    let mut bytes = Vec::new();
    job.encode(|piece| bytes.extend_from_slice(piece));
    Ok(bytes)
}

/// Nothing of the host's environment reaches the guest but the kind of terminal that shows its console.
fn environment(attachment: Attachment, options: &GuestOptions, has_disk_root: bool) -> Result<Vec<OsString>> {
    // A disk's `/bin` need not be a link into `/usr`.
    let path = [recipe::PATH, if has_disk_root { ":/bin:/sbin" } else { "" }].concat();
    let standard = [("HOME", recipe::HOME), ("LANG", "C.UTF-8"), ("PATH", &path), ("USER", "root")];
    let mut pairs: Vec<OsString> = standard.map(|(name, value)| format!("{name}={value}").into()).into();
    if attachment != Attachment::Streams {
        pairs.push(format!("TERM={}", env::var("TERM").as_deref().unwrap_or("vt100")).into());
    }
    let mut by_name = BTreeMap::new();
    for pair in pairs.iter().chain(&options.env) {
        let end = pair.as_bytes().iter().position(|&byte| byte == b'=').filter(|&end| end > 0);
        let end = end.with_context(|| format!("--env {}: give NAME=VALUE", pair.display()))?;
        by_name.insert(&pair.as_bytes()[..end], pair.clone());
    }
    Ok(by_name.into_values().collect())
}

fn terminated(strings: &[impl AsRef<OsStr>]) -> Vec<u8> {
    strings.iter().flat_map(|string| string.as_ref().as_bytes().iter().copied().chain([0])).collect()
}
