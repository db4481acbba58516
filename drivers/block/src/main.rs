//! The block driver. It serves `quoll_protocol::block` with virtio's block devices (virtio 1.2, section 5.2).
//!
//! It never touches a request's bytes. After a fault it resets the devices, and makes the outstanding requests again.

#![no_std]
#![no_main]

use core::sync::atomic::Ordering::Relaxed;

use quoll_driver::virtio::{Class, Device, DeviceType, Header, Requests};
use quoll_protocol::block;
use quoll_protocol::requests::{self, MAX_SEGMENTS, Slot};

quoll_pd::setvar!(client_channel);
quoll_driver::region!(table: requests_vaddr, requests_size);
quoll_pd::protection_domain!(init);

// The features.
const HAS_MAX_SEGMENTS: u64 = 1 << 2;
const READ_ONLY: u64 = 1 << 5;
const HAS_CACHE: u64 = 1 << 9;

// Offsets in the configuration.
const SECTORS: usize = 0;
const SEGMENTS: usize = 12;

// The types of request.
const IN: u64 = 0;
const OUT: u64 = 1;
const FLUSH: u64 = 4;

struct Block;

fn init() -> Requests<Block> {
    Requests::open(table(), client_channel.channel())
}

impl Class for Block {
    const TYPE: DeviceType = DeviceType::Block;
    const OPTIONAL_FEATURES: u64 = HAS_MAX_SEGMENTS | READ_ONLY | HAS_CACHE;
    const KEEPS_RUNNING: bool = false;

    fn describe(device: &mut Device, description: &requests::Device) -> usize {
        let halves = device.read_consistent(|device| [0, 4].map(|at| device.read_config::<u32>(SECTORS + at)));
        description.size.store(u64::from(halves[0]) | u64::from(halves[1]) << u32::BITS, Relaxed);
        description.flags.store(if device.offers(READ_ONLY) { block::READ_ONLY } else { 0 }, Relaxed);
        if device.offers(HAS_MAX_SEGMENTS) { device.read_config::<u32>(SEGMENTS) as usize } else { MAX_SEGMENTS }
    }

    fn answer_at_once(device: &mut Device, slot: &Slot) -> Option<u32> {
        match slot.operation.load(Relaxed) {
            block::READ | block::WRITE => None,
            // A disk with no cache has ended each write only once it would last.
            block::FLUSH => (!device.offers(HAS_CACHE)).then_some(block::DONE),
            _ => Some(block::FAILED),
        }
    }

    fn header(slot: &Slot) -> Option<Header> {
        Some(match slot.operation.load(Relaxed) {
            block::READ => [IN, slot.position.load(Relaxed)],
            block::WRITE => [OUT, slot.position.load(Relaxed)],
            _ => [FLUSH, 0],
        })
    }

    fn result(status: u8, _: usize) -> u32 {
        if status == 0 { block::DONE } else { block::FAILED }
    }
}
