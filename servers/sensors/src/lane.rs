//! A lane is the thread that serves one sensor's listeners of one priority, at that priority.
//!
//! Each has its own open device, so lanes share nothing, and the scheduler serves them in order. A lane must wait for
//! nothing but its device.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::thread;

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use quoll_protocol::sensor::{DIRECTORY, Sample, Sensor};
use quoll_realtime::Priority;
use zerocopy::{FromZeros, IntoBytes};

use crate::fusion::Fusion;

const STACK_BYTES: usize = 64 << 10;
const PIPE_BYTES: i32 = 4096;
const BATCH: usize = 16;

/// The service's end of a listener's pipe.
pub struct Outlet {
    pipe: io::PipeWriter,
    missed: AtomicU16,
}

impl Outlet {
    /// With the listener's end.
    pub fn new() -> io::Result<(File, Arc<Self>)> {
        let (reader, pipe) = io::pipe()?;
        fcntl(&pipe, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        fcntl(&pipe, FcntlArg::F_SETPIPE_SZ(PIPE_BYTES))?;
        Ok((OwnedFd::from(reader).into(), Arc::new(Self { pipe, missed: AtomicU16::new(0) })))
    }

    /// A pipe takes so short a write whole or not at all.
    fn send(&self, sample: Sample) {
        let missed = self.missed.load(Relaxed).saturating_add(sample.missed);
        let sent = (&self.pipe).write(Sample { missed, ..sample }.as_bytes()).is_ok();
        self.missed.store(if sent { 0 } else { missed.saturating_add(1) }, Relaxed);
    }
}

/// The outlets that the lane has yet to take up, or `None` once it has ended.
type Newcomers = Mutex<Option<Vec<Weak<Outlet>>>>;

pub struct Lane(Arc<Newcomers>);

impl Lane {
    pub fn start(sensor: Sensor, priority: Priority, first: &Arc<Outlet>) -> io::Result<Self> {
        let device = File::open(Path::new("/dev").join(DIRECTORY).join(sensor.file()))?;
        let newcomers = Arc::new(Mutex::new(Some(Vec::new())));
        let (lane, outlets) = (Self(newcomers.clone()), vec![Arc::downgrade(first)]);
        // The thread inherits it, and so does not wait for an ordinary turn to start.
        let own = Priority::current();
        priority.adopt()?;
        let thread = thread::Builder::new().name(sensor.name().into()).stack_size(STACK_BYTES).spawn(move || {
            if let Err(error) = carry(sensor, device, outlets, &newcomers) {
                eprintln!("sensors: {}: {error}", sensor.name());
                newcomers.lock().unwrap_or_else(PoisonError::into_inner).take();
            }
        });
        own.adopt().and(thread).map(|_| lane)
    }

    /// False if the lane has ended.
    pub fn join(&self, outlet: &Arc<Outlet>) -> bool {
        let mut newcomers = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(newcomers) = newcomers.as_mut() else { return false };
        newcomers.retain(|outlet| outlet.strong_count() > 0);
        newcomers.push(Arc::downgrade(outlet));
        true
    }
}

/// Returns at the first sample that finds no listener.
fn carry(sensor: Sensor, mut device: File, mut outlets: Vec<Weak<Outlet>>, newcomers: &Newcomers) -> io::Result<()> {
    let (mut batch, mut fusion) = ([Sample::new_zeroed(); BATCH], Fusion::default());
    loop {
        let count = device.read(batch.as_mut_bytes())? / size_of::<Sample>();
        if let Ok(mut newcomers) = newcomers.try_lock() {
            outlets.extend(newcomers.iter_mut().flat_map(|waiting| waiting.drain(..)));
            if outlets.iter().all(|outlet| outlet.strong_count() == 0) {
                *newcomers = None;
                return Ok(());
            }
        }
        for &sample in &batch[..count] {
            if let Some(sample) = if sensor == Sensor::Orientation { fusion.add(sample) } else { Some(sample) } {
                outlets.retain(|outlet| outlet.upgrade().map(|outlet| outlet.send(sample)).is_some());
            }
        }
    }
}
