//! The entropy driver. It gives out seeds from a virtio random number generator, as `quoll_protocol::entropy` says.
//!
//! It takes no interrupt: it asks for the first seed as it starts, and looks at the queue when it is called.

#![no_std]
#![no_main]

use quoll_driver::virtio::{Bus, Device, DeviceType, Receiver};
use quoll_pd::{Channel, Handler, Message};
use quoll_protocol::entropy::{ABSENT, NOT_READY, SEED, SEED_WORDS};
use quoll_protocol::reply;
use zerocopy::IntoBytes;

quoll_pd::protection_domain!(init);

/// Virtio 1.2, section 5.4.
const REQUEST_QUEUE: u16 = 0;
const SEED_BYTES: usize = size_of::<[u64; SEED_WORDS]>();

struct Entropy {
    source: Option<(Device, Receiver<1>)>,
    seed: [u64; SEED_WORDS],
    /// A device may fill only part of a buffer.
    filled_bytes: usize,
}

fn init() -> Entropy {
    let mut bus = Bus::take();
    // The page's first transport is the sensor's.
    bus.skip();
    let source = bus.open_next(DeviceType::EntropySource, 0).map(|mut device| {
        let mut queue = Receiver::new(&mut device, REQUEST_QUEUE, SEED_BYTES);
        device.start();
        queue.kick(&mut device);
        (device, queue)
    });
    Entropy { source, seed: [0; _], filled_bytes: 0 }
}

impl Entropy {
    fn take_seed(&mut self) -> Message {
        let Some((device, queue)) = &mut self.source else { return Message::new(ABSENT, []) };
        if let Some(bytes) = queue.peek() {
            let count = bytes.len().min(SEED_BYTES - self.filled_bytes);
            self.seed.as_mut_bytes()[self.filled_bytes..][..count].copy_from_slice(&bytes[..count]);
            self.filled_bytes += count;
            queue.consume(count);
            queue.kick(device);
        }
        if self.filled_bytes < SEED_BYTES {
            return Message::new(NOT_READY, []);
        }
        self.filled_bytes = 0;
        Message::new(reply::OK, core::mem::take(&mut self.seed))
    }
}

impl Handler for Entropy {
    fn notified(&mut self, _: Channel) {}

    fn protected(&mut self, _: Channel, message: Message) -> Message {
        if message.label() == SEED { self.take_seed() } else { Message::new(reply::INVALID, []) }
    }
}
