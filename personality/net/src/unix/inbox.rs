//! What a socket has been sent and has not yet read.

use crate::prelude::*;
use abi::Fifo;
use vfs::ByteQueue;
use vfs::socket::Identity;

use super::UnixSocket;
use super::rights::Rights;

/// What a packet costs beyond its bytes: about as much as on Linux. It bounds the heap that a sender can take.
const PACKET_OVERHEAD_BYTES: usize = 768;

/// The sender of a packet that was sent while nobody asked for one.
pub const UNKNOWN_SENDER: Identity = Identity { process: 0, user: 65534, group: 65534 };

/// A packet's share of its sender's buffer, which is given back when this is dropped.
pub struct Charge {
    sender: Arc<UnixSocket>,
    bytes: usize,
}

impl Charge {
    pub fn new(sender: &Arc<UnixSocket>, length: usize) -> Self {
        let bytes = length + PACKET_OVERHEAD_BYTES;
        sender.charged_bytes.add(bytes);
        Self { sender: sender.clone(), bytes }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.sender.charged_bytes.sub(self.bytes);
        if self.sender.is_mostly_drained() {
            self.sender.queue.wake(Events::OUT);
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Band {
    Normal,
    /// One byte that was sent out of band.
    Urgent,
    /// One that has been read so. It still marks its place in the stream.
    Spent,
}

/// A datagram, or what is left of one write to a stream.
pub struct Packet {
    pub length: usize,
    pub charge: Charge,
    pub identity: Identity,
    pub rights: Option<Box<Rights>>,
    /// When it came, if the receiver was asking.
    pub arrived_ns: Option<u64>,
    pub band: Band,
}

impl Packet {
    pub fn source(&self) -> Option<Arc<[u8]>> {
        self.charge.sender.address()
    }
}

#[derive(Default)]
pub struct Inbox {
    pub packets: Fifo<Packet>,
    /// Those of all the packets, in order.
    pub bytes: ByteQueue,
    /// The byte of the one packet that is urgent.
    pub urgent: Option<u8>,
    /// Who sent the bytes that were last read from a stream.
    pub last_identity: Option<Identity>,
}

impl Inbox {
    /// Takes out what is left of the first packet. Dropping that wakes its sender, so it is kept until the lock is free.
    pub fn take_first(&mut self) -> Option<Packet> {
        let packet = self.packets.pop_front()?;
        self.bytes.consume(packet.length);
        self.urgent.take_if(|_| packet.band == Band::Urgent);
        Some(packet)
    }
}
