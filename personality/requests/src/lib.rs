//! The personality's end of the tables of requests that the drivers of disks and shared folders serve.
//!
//! There is no queue but the threads that wait for a slot. Ordinary threads may have only so much outstanding, and get no
//! slot while a real-time thread has one. So a real-time thread's request reaches the device at once, behind little.

#![no_std]
#![cfg(target_os = "none")]

extern crate alloc;

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use quoll_pd::{Channel, Setvar};
use quoll_protocol::requests::{Device, SLOTS, Segment, Table, slots_in};
use sync::Turn;
use sync::prelude::*;
use sys::{Bytes, Urgency};
use time::Work;

quoll_pd::setvar!(block_channel, block_vaddr, block_size, share_channel, share_vaddr, share_size);

/// The rest of the slots are kept for real-time threads.
const ORDINARY_SLOTS: u32 = 24;
/// Ordinary threads submit no more while this much is outstanding.
const ORDINARY_BYTES: usize = 1 << 20;

/// In the order of `quoll_protocol::handover::STORAGE_DRIVERS`.
static QUEUES: [OnceBox<Queue>; 2] = [const { OnceBox::new() }; _];
static REAP: Work = Work::new(|| QUEUES.iter().filter_map(OnceBox::get).for_each(Queue::reap));
/// Woken when a driver has described its devices.
static READY: WaitQueue = WaitQueue::new();

/// It is called on any thread, at a high priority perhaps. So it must be short, and must not wait for a device.
pub trait Completion: Send + Sync {
    fn complete(self: Arc<Self>, result: u32);
}

/// Each piece lies within one page of RAM, which stays as it is until the request has ended.
pub struct Request<'a> {
    pub device: usize,
    pub operation: u32,
    pub position: u64,
    pub outgoing: &'a [Bytes],
    pub incoming: &'a [Bytes],
}

#[derive(Default)]
struct Slots {
    taken: u32,
    /// Those of them that real-time threads have.
    urgent: u32,
    /// Those that the driver has been given. Its word is believed only about these.
    outstanding: u32,
    submitted: u32,
    bytes: usize,
    completions: [Option<(Arc<dyn Completion>, usize)>; SLOTS],
}

impl Slots {
    fn has_room(&self, is_urgent: bool) -> bool {
        match is_urgent {
            true => self.taken != u32::MAX,
            false => self.urgent == 0 && self.taken.count_ones() < ORDINARY_SLOTS && self.bytes < ORDINARY_BYTES,
        }
    }
}

pub struct Queue {
    table: &'static Table,
    channel: Channel,
    slots: Mutex<Slots>,
    room: WaitQueue,
}

/// Which driver.
#[derive(Clone, Copy)]
pub enum Class {
    Block,
    Share,
}

impl Class {
    fn table_and_channel(self) -> Option<(&'static Table, Channel)> {
        let (channel, vaddr, size): (&Setvar, _, _) = match self {
            Self::Block => (&block_channel, &block_vaddr, &block_size),
            Self::Share => (&share_channel, &share_vaddr, &share_size),
        };
        sys::requests(vaddr, size).filter(|_| channel.is_set()).map(|table| (table, channel.channel()))
    }

    /// Whether its driver has found a device by now.
    pub fn has_devices(self) -> bool {
        self.table_and_channel()
            .is_some_and(|(table, _)| table.devices.iter().any(|device| device.max_segments.load(Relaxed) > 0))
    }

    /// Waits for the driver to start, unless the description has none.
    pub fn open(self) -> Option<&'static Queue> {
        let (table, channel) = self.table_and_channel()?;
        _ = READY.wait_until(Events::IN, Sleep::Uninterruptible, || (table.is_ready.load(Acquire) != 0).then_some(()));
        let reap: fn() = match self {
            Self::Block => || QUEUES[Self::Block as usize].get().into_iter().for_each(Queue::reap),
            Self::Share => || QUEUES[Self::Share as usize].get().into_iter().for_each(Queue::reap),
        };
        sys::add_storage_driver(self as usize, reap);
        Some(
            QUEUES[self as usize]
                .get_or_init(|| Box::new(Queue { table, channel, slots: Mutex::default(), room: WaitQueue::new() })),
        )
    }
}

pub fn is_drivers(channel: Channel) -> bool {
    channel == block_channel.channel() || channel == share_channel.channel()
}

/// For the first thread, which is above real-time threads if there are any. It then leaves the work to another.
pub fn notified(channel: Channel) {
    let class = if channel == block_channel.channel() { Class::Block } else { Class::Share };
    match QUEUES[class as usize].get() {
        None => READY.wake_all(),
        Some(queue) if !sys::is_urgent() => queue.reap(),
        Some(_) if sys::wake_most_urgent() => {}
        Some(_) => REAP.schedule(),
    }
}

impl Queue {
    /// The devices that there are, with their numbers.
    pub fn devices(&self) -> impl Iterator<Item = (usize, &'static Device)> + use<> {
        self.table.devices.iter().enumerate().filter(|(_, device)| device.max_segments.load(Relaxed) > 0)
    }

    fn try_take(&self, completion: &Arc<dyn Completion>, bytes: usize) -> Option<usize> {
        let (mut slots, is_urgent) = (self.slots.lock(), sys::is_urgent());
        let number = slots.has_room(is_urgent).then(|| slots.taken.trailing_ones() as usize)?;
        slots.taken |= 1 << number;
        slots.urgent |= u32::from(is_urgent) << number;
        slots.bytes += bytes;
        slots.completions[number] = Some((completion.clone(), bytes));
        Some(number)
    }

    #[inline(never)]
    fn await_slot(&self, completion: &Arc<dyn Completion>, bytes: usize) -> usize {
        let mut urgency = Urgency::default();
        let attempt = || {
            urgency.follow();
            self.try_take(completion, bytes)
        };
        let is_ready = || sys::is_urgent() || self.slots.lock().has_room(false);
        self.room.wait_in_turn(Turn::WRITE, Sleep::Uninterruptible, is_ready, attempt).expect("nothing ends the wait")
    }

    /// It waits only for a slot. If it fails, `completion` is not called.
    pub fn submit(&self, request: Request<'_>, completion: Arc<dyn Completion>) -> Result {
        let Request { device, operation, position, outgoing, incoming } = request;
        let bytes = outgoing.iter().chain(incoming).map(|piece| piece.length()).sum();
        let number = self.try_take(&completion, bytes).unwrap_or_else(|| self.await_slot(&completion, bytes));
        let slot = &self.table.slots[number];
        for (index, piece) in outgoing.iter().chain(incoming).enumerate() {
            let (Some(place), Some(address)) = (slot.segments.get(index), piece.physical_address()) else {
                drop(self.free(number));
                bail!(EFAULT, "a device cannot use that memory");
            };
            place.store(Segment { address, length_bytes: piece.length() as u16 }.to_word(), Relaxed);
        }
        slot.device.store(device as u32, Relaxed);
        slot.operation.store(operation, Relaxed);
        slot.position.store(position, Relaxed);
        slot.outgoing.store(outgoing.len() as u32, Relaxed);
        slot.incoming.store(incoming.len() as u32, Relaxed);
        let mut slots = self.slots.lock();
        slots.outstanding |= 1 << number;
        slots.submitted ^= 1 << number;
        self.table.submitted.store(slots.submitted, Release);
        drop(slots);
        self.channel.notify();
        Ok(())
    }

    fn free(&self, number: usize) -> Option<Arc<dyn Completion>> {
        let slots = &mut *self.slots.lock();
        let (completion, bytes) = slots.completions[number].take()?;
        (slots.taken, slots.urgent, slots.bytes) =
            (slots.taken & !(1 << number), slots.urgent & !(1 << number), slots.bytes - bytes);
        Some(completion)
    }

    /// Takes in the results that the driver has. Several threads may do so at once.
    fn reap(&self) {
        // Held while a result is passed on, so that a more urgent thread that needs it lends its priority to that work.
        static PASSING_ON: Mutex<()> = Mutex::new(());
        loop {
            let (_passing_on, mut slots) = (PASSING_ON.lock(), self.slots.lock());
            let ended = slots.outstanding & !(slots.submitted ^ self.table.completed.load(Acquire));
            let Some(number) = slots_in(ended & slots.urgent).chain(slots_in(ended)).next() else { return };
            slots.outstanding &= !(1 << number);
            drop(slots);
            let result = self.table.slots[number].result.load(Relaxed);
            self.free(number).into_iter().for_each(|completion| completion.complete(result));
            self.room.wake(Events::OUT);
        }
    }
}
