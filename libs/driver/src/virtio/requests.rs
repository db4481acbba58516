//! Serves a client's table of requests, as `quoll_protocol::requests` defines it, with the devices on one page of transports.
//!
//! Slot N is descriptor N of its device's queue, and points to a chain of its own. All that changes is in the region for
//! DMA, and each step takes effect with one store, so a restart at any instruction loses no request and repeats none.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64};

use quoll_pd::{Channel, Handler};
use quoll_protocol::requests::{self, MAX_DEVICES, MAX_SEGMENTS, SLOTS, Segment, Slot, Table, slots_in};

use super::ring::{DEVICE_WRITES, Descriptor, HAS_NEXT, INDIRECT, Virtqueue};
use super::{Bus, Device, DeviceType, dma};
use crate::Region;

const INDIRECT_DESCRIPTORS: u64 = 1 << 28;
/// No chain may be longer than its queue.
const QUEUE_SIZE: usize = 128;
/// Those of a header and of a status.
const OWN_DESCRIPTORS: usize = 2;

const HAS_INTENT: u64 = 1 << 63;

pub type Header = [u64; 2];

/// What tells one kind of device from another.
pub trait Class {
    const TYPE: DeviceType;
    const OPTIONAL_FEATURES: u64 = 0;
    /// Whether a restart leaves the devices running. If not, it resets them and makes the outstanding requests again.
    const KEEPS_RUNNING: bool;

    /// Sets the flags and the size, and returns how many segments the device takes at once.
    fn describe(_device: &mut Device, _description: &requests::Device) -> usize {
        MAX_SEGMENTS
    }

    /// The result of a request that the device is not to be given.
    fn answer_at_once(_device: &mut Device, _slot: &Slot) -> Option<u32> {
        None
    }

    /// What goes before the segments. A request that has one also has a byte of status after them.
    fn header(_slot: &Slot) -> Option<Header> {
        None
    }

    /// A request that cannot be made counts as one of which the device has written nothing, not even the status 0.
    fn result(status: u8, written_bytes: usize) -> u32;
}

#[repr(C, align(16))]
struct Chain {
    descriptors: [Descriptor; MAX_SEGMENTS + OWN_DESCRIPTORS],
    header: [AtomicU64; 2],
    status: AtomicU8,
}

#[repr(C)]
struct State {
    chains: [Chain; SLOTS],
    /// The table's `submitted`, as far as the requests have been given to the devices.
    issued: AtomicU32,
    /// The last request that was about to be given: what `issued` was to become, and above that the queue's index
    /// before it, the device, and [`HAS_INTENT`].
    intent: AtomicU64,
    /// For each device, the index in the used ring up to which results have been stored.
    collected: [AtomicU16; MAX_DEVICES],
}

/// The devices are on a page's transports from the second on. Their interrupts have the channels from 1 on.
pub struct Requests<C> {
    table: &'static Table,
    client: Channel,
    state: &'static State,
    devices: [Option<(Device, Virtqueue<QUEUE_SIZE>)>; MAX_DEVICES],
    class: core::marker::PhantomData<C>,
}

fn paddr_of<T>(memory: &T) -> u64 {
    dma::physical_address(core::ptr::from_ref(memory).cast())
}

impl<C: Class> Requests<C> {
    /// Call it once, in `init`.
    pub fn open(table: Region, client: Channel) -> Self {
        assert!(table.size_bytes() >= size_of::<Table>(), "the region for the requests is too small");
        let mut bus = Bus::take();
        // SAFETY: both are mapped for good and used for nothing else. They are all atomics, for which any bits are a value.
        let (table, state) = unsafe { (&*table.address.cast(), &*dma::reserve(size_of::<State>()).cast::<State>()) };
        let mut this = Self { table, client, state, devices: [const { None }; _], class: core::marker::PhantomData };
        // The first transport is another driver's.
        bus.skip();
        bus.accept(C::OPTIONAL_FEATURES);
        (0..MAX_DEVICES).for_each(|index| this.devices[index] = this.open_device(&mut bus, index));
        this.recover();
        this.table.is_ready.store(1, Release);
        (0..MAX_DEVICES).for_each(|index| this.collect(index));
        this.issue();
        client.notify();
        this
    }

    fn open_device(&self, bus: &mut Bus, index: usize) -> Option<(Device, Virtqueue<QUEUE_SIZE>)> {
        let open = if C::KEEPS_RUNNING { Bus::resume_next } else { Bus::open_next };
        let mut device = open(bus, C::TYPE, INDIRECT_DESCRIPTORS)?;
        let (is_new, queue) = (!device.is_running(), Virtqueue::new(&mut device, 0));
        if is_new {
            self.state.collected[index].store(0, Relaxed);
            device.start();
        }
        let description = &self.table.devices[index];
        let max_segments = C::describe(&mut device, description).min(MAX_SEGMENTS);
        if queue.size() < SLOTS {
            quoll_pd::log!("device {index} has a queue of fewer than {SLOTS} descriptors");
            return None;
        }
        description.max_segments.store(max_segments.min(queue.size() - OWN_DESCRIPTORS) as u32, Relaxed);
        Some((device, queue))
    }

    /// Works out which of the outstanding requests the devices have.
    fn recover(&self) {
        let intent = self.state.intent.load(Relaxed);
        let (issued, available, index) = (intent as u32, (intent >> 32) as u16, usize::from((intent >> 48) as u8));
        let queue = self.devices.get(index).and_then(Option::as_ref).map(|(_, queue)| queue);
        if !C::KEEPS_RUNNING {
            self.state.issued.store(self.table.completed.load(Relaxed), Relaxed);
        } else if queue.is_some_and(|queue| queue.available_index() != available) && intent & HAS_INTENT != 0 {
            self.state.issued.store(issued, Relaxed);
        }
    }

    /// It may be done twice for a request.
    fn complete(&self, number: usize, result: u32) {
        let (bit, completed) = (1 << number, &self.table.completed);
        self.table.slots[number].result.store(result, Relaxed);
        completed.store(completed.load(Relaxed) & !bit | self.state.issued.load(Relaxed) & bit, Release);
    }

    fn collect(&mut self, index: usize) {
        let Some((device, _)) = &mut self.devices[index] else { return };
        device.acknowledge();
        let (Some((_, queue)), collected) = (&self.devices[index], &self.state.collected[index]) else { return };
        while collected.load(Relaxed) != queue.used_index() {
            let (head, written_bytes) = queue.used(collected.load(Relaxed));
            let status = self.state.chains[head % SLOTS].status.load(Relaxed);
            self.complete(head % SLOTS, C::result(status, written_bytes));
            collected.store(collected.load(Relaxed).wrapping_add(1), Release);
        }
    }

    /// Gives the devices the new requests. Returns whether any was answered without them.
    fn issue(&mut self) -> bool {
        let (state, mut has_answered) = (self.state, false);
        for number in slots_in(self.table.submitted.load(Acquire) ^ state.issued.load(Relaxed)) {
            let (slot, issued) = (&self.table.slots[number], state.issued.load(Relaxed) ^ 1 << number);
            let (index, chain) = (slot.device.load(Relaxed) as usize, &state.chains[number]);
            let refusal = C::result(u8::MAX, 0);
            let answer = match self.devices.get_mut(index).and_then(Option::as_mut) {
                None => Some(refusal),
                Some((device, queue)) => C::answer_at_once(device, slot).or_else(|| {
                    let Some(length) = chain.fill(slot, C::header(slot)) else { return Some(refusal) };
                    queue.descriptor(number).set(paddr_of(chain), length * size_of::<Descriptor>(), INDIRECT, 0);
                    let place = (index as u64) << 16 | u64::from(queue.available_index());
                    state.intent.store(HAS_INTENT | place << 32 | u64::from(issued), Release);
                    queue.make_available(number);
                    None
                }),
            };
            state.issued.store(issued, Release);
            state.intent.store(0, Release);
            answer.inspect(|&result| self.complete(number, result));
            has_answered |= answer.is_some();
        }
        self.devices.iter_mut().flatten().for_each(|(device, queue)| queue.kick(device));
        has_answered
    }
}

impl Chain {
    /// Returns how many descriptors it has, unless the slot's counts are impossible.
    fn fill(&self, slot: &Slot, header: Option<Header>) -> Option<usize> {
        let outgoing = slot.outgoing.load(Relaxed) as usize;
        let segments = slot.segments.get(..outgoing + slot.incoming.load(Relaxed) as usize)?;
        let mut length = 0;
        let mut add = |paddr: u64, length_bytes: usize, flags: u16| {
            self.descriptors[length].set(paddr, length_bytes, flags | HAS_NEXT, length + 1);
            length += 1;
        };
        if let Some(header) = header {
            self.header.iter().zip(header).for_each(|(place, word)| place.store(word, Relaxed));
            add(paddr_of(&self.header), size_of::<Header>(), 0);
        }
        for (index, word) in segments.iter().enumerate() {
            let Segment { address, length_bytes } = Segment::from_word(word.load(Relaxed));
            add(address, length_bytes.into(), if index < outgoing { 0 } else { DEVICE_WRITES });
        }
        if header.is_some() {
            self.status.store(u8::MAX, Relaxed);
            add(paddr_of(&self.status), 1, DEVICE_WRITES);
        }
        let flags = &self.descriptors[length.checked_sub(1)?].flags;
        flags.store(flags.load(Relaxed) & !HAS_NEXT, Relaxed);
        Some(length)
    }
}

impl<C: Class> Handler for Requests<C> {
    fn notified(&mut self, channel: Channel) {
        if channel.is_irq() {
            self.collect((usize::from(channel.id()) + MAX_DEVICES - 1) % MAX_DEVICES);
            channel.irq_ack();
        }
        if channel.is_irq() || self.issue() {
            self.client.notify();
        }
    }
}
