//! The service that the cases call.

use std::fs::File;
use std::io::Write;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use quoll_binder::{Error, Result, caller, interface, parcelable, services};

use crate::host::{Child, until};

#[derive(Clone, Debug, PartialEq)]
pub struct Sample {
    pub name: Option<String>,
    pub values: Vec<f64>,
    pub serial: i64,
}

parcelable!(Sample { name, values, serial });

interface! {
    pub trait Probe as ProbeProxy = "test.Probe" {
        1 => fn echo(sample: Sample) -> Sample;
        2 => fn reverse(bytes: Vec<u8>) -> Vec<u8>;
        3 => fn fail(status: i32);
        4 => fn who() -> (i32, u32);
        /// Whether it came by the direct path.
        5 => fn is_direct() -> bool;
        /// How often it has been called, with this call.
        6 => fn count() -> u32;
        7 => fn make() -> ProbeProxy;
        /// How many objects the process has.
        8 => fn population() -> u32;
        9 => fn write_to(file: File, text: String);
        10 => fn befriend(friend: ProbeProxy);
        /// Calls its friend, and so on for `hops`. Returns how many were made.
        11 => fn relay(hops: u32) -> u32;
        12 => oneway fn post(number: u32);
        13 => fn note(number: u32);
        14 => fn notes() -> Vec<u32>;
        /// Returns when the file exists.
        15 => fn hang_until(path: String);
        16 => fn is_hanging() -> bool;
        17 => fn exit();
    }
}

static POPULATION: AtomicU32 = AtomicU32::new(0);

#[derive(Default)]
pub struct State {
    calls: AtomicU32,
    friend: Mutex<Option<ProbeProxy>>,
    notes: Mutex<Vec<u32>>,
    is_hanging: AtomicBool,
}

pub fn local() -> ProbeProxy {
    POPULATION.fetch_add(1, Relaxed);
    ProbeProxy::serve(State::default())
}

impl Drop for State {
    fn drop(&mut self) {
        POPULATION.fetch_sub(1, Relaxed);
    }
}

/// Starts a process that registers an object and then runs `serve`.
pub fn start_with(serve: impl FnOnce()) -> (Child, ProbeProxy) {
    let child = Child::fork(|| {
        crate::host::tolerate_disturbance();
        services::add(&name_of(std::process::id() as i32), &local()).unwrap();
        serve();
    });
    let probe = find(child.0);
    (child, probe)
}

pub fn start(max_threads: u32) -> (Child, ProbeProxy) {
    let (child, probe) = start_with(|| panic!("{}", quoll_binder::join_thread_pool(max_threads)));
    (child, warm(probe))
}

pub fn name_of(pid: i32) -> String {
    format!("test.probe{pid}")
}

pub fn find(pid: i32) -> ProbeProxy {
    services::wait_for(&name_of(pid), Duration::from_secs(60)).unwrap()
}

/// From here on this thread's plain calls are direct, where they can be.
pub fn warm(probe: ProbeProxy) -> ProbeProxy {
    (0..2).for_each(|_| _ = probe.who().unwrap());
    probe
}

impl Probe for State {
    fn echo(&self, sample: Sample) -> Result<Sample> {
        Ok(sample)
    }

    fn reverse(&self, mut bytes: Vec<u8>) -> Result<Vec<u8>> {
        bytes.reverse();
        Ok(bytes)
    }

    fn fail(&self, status: i32) -> Result {
        Err(Error::of_status(status))
    }

    fn who(&self) -> Result<(i32, u32)> {
        Ok((caller().pid, caller().uid))
    }

    fn is_direct(&self) -> Result<bool> {
        Ok(std::thread::current().name() == Some("binder-direct"))
    }

    fn count(&self) -> Result<u32> {
        Ok(self.calls.fetch_add(1, Relaxed) + 1)
    }

    fn make(&self) -> Result<ProbeProxy> {
        Ok(local())
    }

    fn population(&self) -> Result<u32> {
        Ok(POPULATION.load(Relaxed))
    }

    fn write_to(&self, mut file: File, text: String) -> Result {
        Ok(file.write_all(text.as_bytes())?)
    }

    fn befriend(&self, friend: ProbeProxy) -> Result {
        *self.friend.lock().unwrap() = Some(friend);
        Ok(())
    }

    fn relay(&self, hops: u32) -> Result<u32> {
        let friend = self.friend.lock().unwrap().clone().filter(|_| hops > 0);
        friend.map_or(Ok(0), |friend| Ok(friend.relay(hops - 1)? + 1))
    }

    fn post(&self, number: u32) -> Result {
        self.note(number)
    }

    fn note(&self, number: u32) -> Result {
        self.notes.lock().unwrap().push(number);
        Ok(())
    }

    fn notes(&self) -> Result<Vec<u32>> {
        Ok(self.notes.lock().unwrap().clone())
    }

    fn hang_until(&self, path: String) -> Result {
        self.is_hanging.store(true, Relaxed);
        File::create(format!("{path}.awaited"))?;
        until(|| std::fs::exists(&path).unwrap());
        self.is_hanging.store(false, Relaxed);
        Ok(())
    }

    fn is_hanging(&self) -> Result<bool> {
        Ok(self.is_hanging.load(Relaxed))
    }

    fn exit(&self) -> Result {
        std::process::exit(0)
    }
}
