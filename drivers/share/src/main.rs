//! The driver of shared folders. It serves `quoll_protocol::share` with virtio's 9P transports.

#![no_std]
#![no_main]

use quoll_driver::virtio::{Class, DeviceType, Requests};

quoll_pd::setvar!(client_channel);
quoll_driver::region!(table: requests_vaddr, requests_size);
quoll_pd::protection_domain!(init);

struct Share;

fn init() -> Requests<Share> {
    Requests::open(table(), client_channel.channel())
}

impl Class for Share {
    const TYPE: DeviceType = DeviceType::_9P;
    /// A reset would make the host forget the files that are open, and a rename must not be made twice.
    const KEEPS_RUNNING: bool = true;

    fn result(_: u8, written_bytes: usize) -> u32 {
        written_bytes as u32
    }
}
