//! `/dev/sensors`: the driver's samples, as [`quoll_protocol::sensor`] describes them. Each open file has its own queue.

use crate::prelude::*;
use alloc::collections::VecDeque;
use time::DriverQueue;

use quoll_pd::Message;
use quoll_protocol::reply;
use quoll_protocol::sensor::{self, Sample, Sensor};
use quoll_ring::Consumer;

quoll_pd::setvar!(pub sensor_channel, samples_vaddr, samples_size);

/// A reader that is further behind loses its oldest samples.
const MAX_QUEUED: usize = 128;

struct Queue {
    sources: u32,
    samples: Mutex<VecDeque<Sample>>,
    missed: Atomic<u16>,
    waiters: Arc<DriverQueue>,
}

static RING: Mutex<Option<Consumer<'static, Sample>>> = Mutex::new(None);
static DROPPED: Atomic<u64> = Atomic::zero();
static QUEUES: Mutex<Vec<Arc<Queue>>> = Mutex::new(Vec::new());

/// Adds the directory to `/dev`, if the board has sensors.
pub(crate) fn init(devices: &Directory) {
    let probe = || sensor_channel.channel().call(Message::new(sensor::PROBE, []));
    if sensor_channel.is_set().then(probe).is_some_and(|answer| answer.label() == reply::OK && answer.words[0] != 0) {
        RING.set(Some(Consumer::new(sys::ring(&samples_vaddr, &samples_size))));
        let directory = devices.add_directory(sensor::DIRECTORY, 0o755);
        for sensor in Sensor::ALL {
            directory.add_device(sensor.file().as_bytes(), (nodes::SENSORS, sensor.sources()), 0o400);
        }
    }
}

pub fn notified() {
    let (mut ring, queues) = (RING.lock(), QUEUES.lock());
    let Some(ring) = ring.as_mut() else { return };
    for _ in 0..ring.len() {
        let Some(sample) = ring.pop() else { break };
        queues.iter().filter(|queue| sample.is_from(queue.sources)).for_each(|queue| queue.push(sample));
    }
    // Nobody knows which sensors' these were.
    let dropped = ring.dropped().wrapping_sub(DROPPED.replace(ring.dropped()));
    if dropped > 0 {
        queues.iter().for_each(|queue| queue.miss(dropped.try_into().unwrap_or(u16::MAX)));
    }
}

impl Queue {
    fn miss(&self, count: u16) {
        self.missed.update(|missed| missed.saturating_add(count));
    }

    fn push(&self, sample: Sample) {
        let mut samples = self.samples.lock();
        if samples.len() == MAX_QUEUED {
            samples.pop_front();
            self.miss(1);
        }
        samples.push_back(sample);
        drop(samples);
        self.waiters.wake();
    }

    fn pop(&self) -> Option<Sample> {
        self.samples.lock().pop_front().map(|sample| Sample { missed: self.missed.take(), ..sample })
    }
}

struct Reader(Arc<Queue>);

pub(crate) fn open(_: &dyn Caller, sources: u32, _: u32) -> Result<Box<dyn FileOps>> {
    if RING.lock().is_none() || !Sensor::ALL.iter().any(|sensor| sensor.sources() == sources) {
        return Err(ABSENT);
    }
    let samples = VecDeque::with_capacity(MAX_QUEUED).into();
    let queue = Arc::new(Queue { sources, samples, missed: Atomic::zero(), waiters: Arc::default() });
    QUEUES.lock().push(queue.clone());
    sensor_channel.channel().call(Message::new(sensor::START, []));
    Ok(Box::new(Reader(queue)))
}

impl Drop for Reader {
    fn drop(&mut self) {
        QUEUES.lock().retain(|queue| !Arc::ptr_eq(queue, &self.0));
    }
}

impl FileOps for Reader {
    /// The queue is not locked while the reader's memory is used, because the driver's notifications need it.
    fn read(&self, Transfer { buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        ensure!(buffer.remaining() >= size_of::<Sample>(), EINVAL, "the buffer is too small for a sample");
        while buffer.remaining() >= size_of::<Sample>() {
            let sample = self.0.pop().ok_or(WOULD_BLOCK)?;
            buffer.put_whole(&sample).inspect_err(|_| self.0.miss(sample.missed.saturating_add(1)))?;
        }
        Ok(())
    }

    fn poll(&self, _: &dyn Caller) -> Events {
        Events::IN.when(!self.0.samples.lock().is_empty())
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.0.waiters.queue)
    }
}
