//! `/dev/sensors`: the driver's samples, as [`quoll_protocol::sensor`] describes them. Each open file has its own queue.

use alloc::collections::VecDeque;

use quoll_pd::Message;
use quoll_protocol::reply;
use quoll_protocol::sensor::{self, Sample, Sensor};
use quoll_ring::Consumer;

use super::{ABSENT, SENSORS, node};
use crate::call::{Events, WaitQueue};
use crate::error::WOULD_BLOCK;
use crate::fs::{FileOps, Inode, Transfer, Volume};
use crate::kernel;
use crate::prelude::*;
use crate::process::urgency;
use crate::sensor_channel;

quoll_pd::setvar!(samples_vaddr, samples_size);

/// A reader that is further behind loses its oldest samples.
const MAX_QUEUED: usize = 128;

struct Queue {
    sources: u32,
    samples: RefCell<VecDeque<Sample>>,
    missed: Cell<u16>,
    waiters: WaitQueue,
    /// Whether the last to read or poll it was a real-time thread.
    is_urgent: Cell<bool>,
}

static RING: Global<RefCell<Option<Consumer<'static, Sample>>>> = Global::new(RefCell::new(None));
static DROPPED: Global<Cell<u64>> = Global::new(Cell::new(0));
static QUEUES: Global<RefCell<Vec<Rc<Queue>>>> = Global::new(RefCell::new(Vec::new()));
/// The sensors for which the driver has the personality raised.
static URGENT: Global<Cell<u32>> = Global::new(Cell::new(0));
/// Whether there have been any such since the last notification.
static MAY_BE_RAISED: Global<Cell<bool>> = Global::new(Cell::new(false));

/// `None` if the board has no sensors.
pub fn directory() -> Option<Rc<Inode>> {
    let probe = || sensor_channel.channel().call(Message::new(sensor::PROBE, []));
    sensor_channel.is_set().then(probe).filter(|answer| answer.label() == reply::OK && answer.words[0] != 0)?;
    RING.replace(Some(Consumer::new(kernel::ring(&samples_vaddr, &samples_size))));
    let directory = Inode::new_directory(Volume::Devices, 0o755);
    for sensor in Sensor::ALL {
        directory.attach(sensor.file().as_bytes(), &node(Volume::Devices, SENSORS, sensor.sources(), 0o400));
    }
    Some(directory)
}

pub fn notified() {
    if MAY_BE_RAISED.replace(URGENT.get() != 0) {
        urgency::was_raised();
    }
    let (mut ring, queues) = (RING.borrow_mut(), QUEUES.borrow());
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

fn tell_driver_of_urgency() {
    let urgent = QUEUES.borrow().iter().filter(|queue| queue.is_urgent.get()).fold(0, |all, queue| all | queue.sources);
    if URGENT.replace(urgent) != urgent {
        MAY_BE_RAISED.set(true);
        sensor_channel.channel().call(Message::new(sensor::SET_URGENT, [urgent.into()]));
    }
}

impl Queue {
    fn miss(&self, count: u16) {
        self.missed.update(|missed| missed.saturating_add(count));
    }

    fn push(&self, sample: Sample) {
        let mut samples = self.samples.borrow_mut();
        if samples.len() == MAX_QUEUED {
            samples.pop_front();
            self.miss(1);
        }
        samples.push_back(sample);
        drop(samples);
        self.waiters.wake(Events::IN);
    }

    fn note_reader(&self, thread: &Thread) {
        if self.is_urgent.replace(thread.schedule.is_urgent()) != thread.schedule.is_urgent() {
            tell_driver_of_urgency();
        }
    }
}

struct Reader(Rc<Queue>);

pub fn open(sources: u32) -> Result<Box<dyn FileOps>> {
    if RING.borrow().is_none() || !Sensor::ALL.iter().any(|sensor| sensor.sources() == sources) {
        return Err(ABSENT);
    }
    let (missed, waiters, is_urgent) = Default::default();
    let samples = VecDeque::with_capacity(MAX_QUEUED).into();
    let queue = Rc::new(Queue { sources, samples, missed, waiters, is_urgent });
    QUEUES.borrow_mut().push(queue.clone());
    sensor_channel.channel().call(Message::new(sensor::START, []));
    Ok(Box::new(Reader(queue)))
}

impl Drop for Reader {
    fn drop(&mut self) {
        QUEUES.borrow_mut().retain(|queue| !Rc::ptr_eq(queue, &self.0));
        tell_driver_of_urgency();
    }
}

impl FileOps for Reader {
    fn read(&self, Transfer { thread, buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        ensure!(buffer.remaining() >= size_of::<Sample>(), EINVAL, "the buffer is too small for a sample");
        self.0.note_reader(thread);
        let mut samples = self.0.samples.borrow_mut();
        samples.front().ok_or(WOULD_BLOCK)?;
        while buffer.remaining() >= size_of::<Sample>()
            && let Some(&sample) = samples.front()
        {
            buffer.put_whole(&Sample { missed: self.0.missed.get(), ..sample })?;
            self.0.missed.set(0);
            samples.pop_front();
        }
        Ok(())
    }

    fn poll(&self, thread: &Thread) -> Events {
        self.0.note_reader(thread);
        Events::IN.when(!self.0.samples.borrow().is_empty())
    }

    fn queue(&self) -> Option<&WaitQueue> {
        Some(&self.0.waiters)
    }
}
