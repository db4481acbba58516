//! What a forked process does before it is the activity service or an app.

use std::ffi::{CString, OsStr};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::os::unix::net::UnixDatagram;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{self, Command};
use std::{env, fs, io};

use nix::sys::resource::{Resource, setrlimit};
use nix::sys::signal::{SigSet, Signal, kill};
use nix::sys::{prctl, stat, wait};
use nix::unistd::{self, ForkResult, Gid, Pid, Uid};
use quoll_activity::homes::DIRECTORY as DATA;
use quoll_activity::stack::FIRST_APP_UID;
use quoll_activity::zygote::{self, Identity, Report, Ticket};

use crate::{conclude, linked_in};

/// The child's pid, or `None` in the child.
#[allow(unsafe_code)]
pub fn fork() -> io::Result<Option<Pid>> {
    // SAFETY: the zygote has one thread.
    Ok(match unsafe { unistd::fork() }? {
        ForkResult::Parent { child } => Some(child),
        ForkResult::Child => None,
    })
}

pub fn set_oom_score(score: i16) -> io::Result<()> {
    fs::write("/proc/self/oom_score_adj", score.to_string())
}

/// Kills every process of an app at once, so that none can fork away.
pub fn kill_all(uid: u32) {
    match fork() {
        Ok(Some(killer)) => _ = wait::waitpid(killer, None),
        Ok(None) => {
            // With the app's uid as its effective one alone, it can signal the app, and the app cannot signal it.
            let unused = Uid::from(FIRST_APP_UID - 1);
            _ = unistd::setresuid(unused, uid.into(), unused).and_then(|()| kill(Pid::from_raw(-1), Signal::SIGKILL));
            process::exit(0)
        }
        Err(error) => eprintln!("zygote: cannot kill the processes of uid {uid}: {error}"),
    }
}

/// Kills what is left of the apps that an earlier zygote started.
pub fn kill_earlier_apps() {
    let homes = fs::read_dir(DATA).into_iter().flatten().flatten().filter_map(|home| home.metadata().ok());
    homes.map(|home| home.uid()).filter(|&uid| uid >= FIRST_APP_UID).for_each(kill_all);
}

/// A new zygote would know nothing of this process. A change of user undoes this.
fn end_with_zygote() -> io::Result<()> {
    Ok(prctl::set_pdeathsig(Signal::SIGKILL)?)
}

fn rename(name: &str) -> io::Result<()> {
    Ok(prctl::set_name(&CString::new(name)?)?)
}

pub fn become_service(zygote: UnixDatagram) -> ! {
    let prepared = end_with_zygote().and_then(|()| rename("activity"));
    let result = prepared.and_then(|()| quoll_activity::serve(zygote).map(drop));
    process::exit(conclude("activity", result).into())
}

pub fn become_app(service: UnixDatagram, ticket: Ticket, program: &OsStr, identity: Option<Identity>) -> ! {
    let own_file = fs::canonicalize("/proc/self/exe").ok();
    let entry = linked_in(program).filter(|_| own_file.is_some() && fs::canonicalize(program).ok() == own_file);
    let run = || {
        SigSet::all().thread_unblock()?;
        unistd::setsid()?;
        set_oom_score(0)?;
        identity.map(assume).transpose()?;
        end_with_zygote()?;
        zygote::send(&service, &Report::Started { ticket, pid: unistd::getpid().as_raw() })?;
        drop(service);
        match entry {
            Some((name, entry)) => rename(name).and_then(|()| entry()),
            None => Err(Command::new(program).exec()),
        }
    };
    process::exit(conclude(&program.to_string_lossy(), run()).into())
}

/// Gives up root for the app's own user, group, home and limits.
#[allow(unsafe_code)]
fn assume(Identity { name, uid, priority }: Identity) -> io::Result<()> {
    let (home, user, group) = (Path::new(DATA).join(&name), Uid::from(uid), Gid::from(uid));
    // An app runs even if the disk is full or read-only. It then has no home that it can write.
    let made = fs::DirBuilder::new().recursive(true).mode(0o711).create(DATA);
    let made = made.and_then(|()| fs::DirBuilder::new().recursive(true).mode(0o700).create(&home));
    let made = made.and_then(|()| Ok(unistd::chown(&home, Some(user), Some(group))?));
    made.unwrap_or_else(|error| eprintln!("zygote: {}: {error}", home.display()));
    quoll_activity::limits::join(&name)?;
    setrlimit(Resource::RLIMIT_RTPRIO, priority.into(), priority.into())?;
    if !quoll_activity::has_network(&name) {
        // SAFETY: the option takes no pointer.
        nix::errno::Errno::result(unsafe { nix::libc::prctl(quoll_protocol::network::PR_SET_OFFLINE as i32, 1u64) })?;
    }
    unistd::setgroups(&[])?;
    unistd::setresgid(group, group, group)?;
    unistd::setresuid(user, user, user)?;
    prctl::set_no_new_privs()?;
    stat::umask(stat::Mode::S_IRWXG | stat::Mode::S_IRWXO);
    // SAFETY: the process has one thread.
    unsafe {
        env::set_var("HOME", &home);
        env::set_var("USER", name);
    }
    env::set_current_dir(home).or_else(|_| env::set_current_dir("/"))
}
