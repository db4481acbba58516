//! The network driver. It serves `quoll_protocol::network` with virtio's network device (virtio 1.2, section 5.1).
//!
//! It never touches a frame, and knows nothing of connections. So after a fault only some frames are lost.

#![no_std]
#![no_main]

use core::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use quoll_driver::virtio::{Bus, Device, DeviceType, Frames};
use quoll_pd::{Channel, Handler};
use quoll_protocol::network::Table;

quoll_pd::setvar!(client_channel);
quoll_driver::region!(table: frames_vaddr, frames_size);
quoll_pd::protection_domain!(init);

/// The feature that puts the device's address at the start of its configuration.
const HAS_ADDRESS: u64 = 1 << 5;
/// The transports before this one are other drivers'.
const TRANSPORT: usize = 2;

struct Network(Option<Card>);

struct Card {
    table: &'static Table,
    device: Device,
    receive: Frames,
    transmit: Frames,
}

fn init() -> Network {
    let mut card = Card::open(table().into_frame_table());
    if let Some(card) = &mut card {
        card.serve();
        client_channel.channel().notify();
    }
    Network(card)
}

impl Card {
    fn open(table: &'static Table) -> Option<Self> {
        let mut bus = Bus::take();
        (0..TRANSPORT).for_each(|_| bus.skip());
        let mut device = bus.open_next(DeviceType::Network, HAS_ADDRESS)?;
        table.transmit.completed.store(table.transmit.submitted.load(Acquire), Release);
        let queues =
            (Frames::new(&mut device, 0, &table.receive, true), Frames::new(&mut device, 1, &table.transmit, false));
        let (Some(receive), Some(transmit)) = queues else {
            quoll_pd::log!("the device's queues are too short");
            return None;
        };
        device.start();
        let bytes = device.read_consistent(|device| [0, 1, 2, 3, 4, 5].map(|at| device.read_config::<u8>(at)));
        table.address.store(bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)), Release);
        Some(Self { table, device, receive, transmit })
    }

    /// Returns whether the client is to be notified.
    fn serve(&mut self) -> bool {
        self.transmit.want_interrupts(self.table.transmit.wants_signal.load(SeqCst) != 0);
        self.transmit.issue(&mut self.device);
        self.receive.issue(&mut self.device);
        self.transmit.collect() | self.receive.collect()
    }
}

impl Handler for Network {
    fn notified(&mut self, channel: Channel) {
        let Some(card) = &mut self.0 else { return };
        if channel.is_irq() {
            card.device.acknowledge();
        }
        let has_news = card.serve();
        if channel.is_irq() {
            channel.irq_ack();
        }
        if has_news {
            client_channel.channel().notify();
        }
    }
}
