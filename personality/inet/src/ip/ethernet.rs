//! Frames on their way to the device, and the sockets that wait for it to have room.

use abi::Fifo;

use crate::prelude::*;
use crate::stack::Device;

pub const HEADER_BYTES: usize = size_of::<Header>();
pub const EVERYONE: Mac = [0xff; 6];

// What a frame holds.
pub const IP_V4: u16 = 0x0800;
pub const ARP: u16 = 0x0806;
pub const IP_V6: u16 = 0x86dd;

/// Bulk data leaves so many of the device's buffers for acknowledgements, and for what is urgent.
const KEPT_FRAMES: usize = 16;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Header {
    pub destination: Mac,
    pub source: Mac,
    pub kind: U16,
}

#[derive(Default)]
pub struct Traffic {
    pub bytes: Atomic<u64>,
    pub packets: Atomic<u64>,
    pub dropped: Atomic<u64>,
}

/// The loopback interface keeps only `sent`, which is also what it has received.
#[derive(Default)]
pub struct Counters {
    pub received: Traffic,
    pub sent: Traffic,
}

impl Traffic {
    #[inline]
    pub fn count(&self, bytes: usize) {
        self.bytes.add(bytes as u64);
        self.packets.add(1);
    }
}

/// A socket that has found the device full.
pub trait Blocked: Send + Sync {
    fn resume(self: Arc<Self>);
}

pub struct Wire {
    device: Box<dyn Device>,
    pub mac: Mac,
    /// Each is here once at most.
    blocked: Mutex<Fifo<Weak<dyn Blocked>>>,
}

impl Wire {
    pub fn new(device: Box<dyn Device>) -> Self {
        Self { mac: device.address(), device, blocked: Mutex::default() }
    }
}

/// The address of those who hear a group, or a broadcast.
pub fn mac_of_many(ip: Ip) -> Mac {
    match (ip.version(), ip.to_v4()) {
        (Version::V6, [a, b, c, d]) => [0x33, 0x33, a, b, c, d],
        (Version::V4, [_, b, c, d]) if ip.is_multicast() => [0x01, 0x00, 0x5e, b & 0x7f, c, d],
        _ => EVERYONE,
    }
}

impl Stack {
    /// What an interface has received, and what it has sent.
    pub(crate) fn traffic(&self, interface: u32) -> [&Traffic; 2] {
        let [loopback, other] = &self.counters;
        if interface == LOOPBACK { [&loopback.sent; 2] } else { [&other.received, &other.sent] }
    }

    /// The frame is lost if the device is full.
    #[inline]
    pub(crate) fn send_frame(&self, destination: Mac, kind: u16, length: usize, fill: &mut dyn FnMut(&mut [u8])) {
        let (Some(wire), [_, sent]) = (&self.wire, self.traffic(ETHERNET)) else { return };
        let is_sent = wire.device.transmit(HEADER_BYTES + length, &mut |frame| {
            let (header, payload) = Header::mut_from_prefix(frame).expect("there is room");
            *header = Header { destination, source: wire.mac, kind: kind.into() };
            fill(payload);
        });
        if is_sent { sent.count(HEADER_BYTES + length) } else { _ = sent.dropped.add(1) }
    }

    /// Whoever has sent frames calls it, once its locks are free.
    #[inline]
    pub(crate) fn flush(&self) {
        self.wire.as_ref().inspect(|wire| wire.device.flush());
    }

    /// `priority` is a socket's `SO_PRIORITY`.
    #[inline]
    pub(crate) fn has_room(&self, frames: usize, priority: i32) -> bool {
        const INTERACTIVE: i32 = 6;
        let is_urgent = priority >= INTERACTIVE || Waiter::current().realtime_priority() > 0;
        let kept = if is_urgent { KEPT_FRAMES / 2 } else { KEPT_FRAMES };
        self.wire.as_ref().is_none_or(|wire| wire.device.room() >= frames + kept)
    }

    #[cold]
    pub(crate) fn await_room(&self, socket: Weak<dyn Blocked>) {
        if let Some(wire) = &self.wire {
            wire.blocked.lock().push_back(socket);
            wire.device.ask_for_room();
        }
    }

    /// The device has sent some frames. Those who waited go on in turn, while there is room.
    pub fn resume(&self) {
        let Some(wire) = &self.wire else { return };
        let count = wire.blocked.lock().len();
        for _ in (0..count).take_while(|_| self.has_room(1, 0)) {
            let next = wire.blocked.lock().pop_front();
            next.as_ref().and_then(Weak::upgrade).into_iter().for_each(Blocked::resume);
        }
        if !wire.blocked.lock().is_empty() {
            wire.device.ask_for_room();
            wire.device.flush();
        }
    }
}
