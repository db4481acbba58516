//! `crash PD [TIMES]`: has the supervisor make a protection domain fault, to show what becomes of those who use it.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::time::Duration;
use std::{env, io, thread};

use quoll_protocol::channel::{Call, IOCTL_CALL};
use quoll_protocol::reply;
use quoll_protocol::supervisor::{CRASH, FAULTS, NAME_BYTES};
use zerocopy::{FromZeros, IntoBytes};

const DEVICE: &str = "/dev/channel/supervisor";
const POLL_INTERVAL: Duration = Duration::from_millis(3);

pub fn run() -> io::Result<()> {
    let usage = || io::Error::other("usage: crash PROTECTION-DOMAIN [TIMES]");
    let arguments: Vec<_> = env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()).collect();
    let (name, times) = match &arguments[..] {
        [name] if !name.starts_with('-') => (name, 1),
        [name, times] => (name, times.parse::<u32>().map_err(|_| usage())?),
        _ => return Err(usage()),
    };
    let supervisor = File::open(DEVICE).map_err(|error| io::Error::other(format!("{DEVICE}: {error}")))?;
    for _ in 0..times {
        let faults = ask(&supervisor, CRASH, name)?;
        while ask(&supervisor, FAULTS, name)? == faults {
            thread::sleep(POLL_INTERVAL);
        }
    }
    Ok(())
}

/// Returns how often it has faulted.
#[allow(unsafe_code)]
fn ask(supervisor: &File, label: u64, name: &str) -> io::Result<u64> {
    let unknown = || io::Error::other(format!("the supervisor has no child '{name}'"));
    let mut call = Call { label, count: NAME_BYTES as u64 / 8, ..Call::new_zeroed() };
    call.words.as_mut_bytes()[..NAME_BYTES].get_mut(..name.len()).ok_or_else(unknown)?.copy_from_slice(name.as_bytes());
    // SAFETY: the request reads and writes one `Call`.
    nix::errno::Errno::result(unsafe { nix::libc::ioctl(supervisor.as_raw_fd(), IOCTL_CALL as _, &raw mut call) })?;
    (call.label == reply::OK).then_some(call.words[0]).ok_or_else(unknown)
}
