//! Process 1 under `quoll --on linux`: does for Linux what the personality does for Quoll around a job.
//!
//! It finds the encoded job and the kernel's modules in [`SETUP`], and removes them before the job starts.

mod job;
mod link;
mod machine;
mod network;
mod power;
mod storage;

use std::{fs, io, process, thread};

use quoll_protocol::job::Job;
use quoll_protocol::link::{ToGuest, ToHost};
use quoll_protocol::mounts::Mount;
use storage::Storage;

const SETUP: &str = "/.quoll";

fn main() -> io::Result<()> {
    if process::id() != 1 {
        return network::take_lease();
    }
    if let Err(error) = serve() {
        eprintln!("quoll: fatal: Linux's init: {error}");
    }
    // Linux panics if process 1 ends. The host stops the machine.
    loop {
        thread::park();
    }
}

fn serve() -> io::Result<()> {
    if fs::read(format!("{SETUP}/end")).unwrap_or_default().is_empty() {
        return Err(io::Error::other("the guest's files do not all fit in the board's memory"));
    }
    let encoded = fs::read(format!("{SETUP}/job"))?;
    let job = Job::decode(&encoded).ok_or_else(|| io::Error::other("the job is damaged"))?;
    machine::prepare(&format!("{SETUP}/modules"))?;
    network::prepare()?;
    fs::remove_dir_all(SETUP)?;
    let (link, mut storage) = (link::Link::open()?, Storage::default());
    let mount = |(index, mount)| storage.mount(mount).err().map(|error| (index, error));
    match (0..).zip(Mount::all_after(&encoded)).find_map(mount) {
        Some((index, error)) => link.send(ToHost::CannotMount(index, error.to_string().as_bytes()))?,
        None => {
            _ = storage.restore_properties();
            job::run(&job, &storage, &link)?;
        }
    }
    link.receive(|message| if message == ToGuest::PowerOff { power::stop(&storage, &link) } else { Ok(()) })
}
