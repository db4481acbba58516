//! The buffers that the driver's rings name. Each slot has the same one for good, and the device uses it in place.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use inet::{MAX_FRAME_BYTES, Mac};
use quoll_pd::Channel;
use quoll_protocol::network::{HEADROOM_BYTES, Ring, SLOTS, Table};
use quoll_protocol::requests::Segment;
use sync::prelude::*;
use sys::Bytes;

const BUFFER_BYTES: usize = PAGE_BYTES as usize / 2;
/// The device is given a buffer from here on, which puts a packet on a multiple of eight bytes.
const START: usize = 6;
const FRAME: usize = START + HEADROOM_BYTES;
/// The driver is told of empty buffers once there are so many. It finds fewer whenever it runs.
const REFILL: u32 = SLOTS as u32 / 4;

#[repr(align(4096))]
struct Page([[u8; BUFFER_BYTES]; 2]);

struct Buffers {
    ring: &'static Ring,
    /// Each with its physical address.
    pages: Vec<(Box<Page>, u64)>,
    submitted: u32,
}

impl Buffers {
    fn new(ring: &'static Ring) -> Option<Self> {
        let page = |_| {
            let page = Box::new(Page([[0; _]; _]));
            Bytes::lend_readable(&page.0[0]).physical_address().map(|address| (page, address))
        };
        Some(Self { ring, pages: (0..SLOTS / 2).map(page).collect::<Option<_>>()?, submitted: 0 })
    }

    #[inline]
    fn frame(&mut self, number: u32, length: usize) -> &mut [u8] {
        &mut self.pages[number as usize % SLOTS / 2].0.0[number as usize % 2][FRAME..][..length]
    }

    /// Hands the next buffer to the driver, with a frame of that length or room for one.
    #[inline]
    fn submit(&mut self, length: usize) {
        let number = self.submitted as usize % SLOTS;
        let address = self.pages[number / 2].1 + (number % 2 * BUFFER_BYTES + START) as u64;
        self.ring.slots[number]
            .store(Segment { address, length_bytes: (HEADROOM_BYTES + length) as u16 }.to_word(), Relaxed);
        self.submitted = self.submitted.wrapping_add(1);
        self.ring.submitted.store(self.submitted, Release);
    }
}

/// How many of the buffers up to `submitted` the driver has. Its word is believed only as far as it can be true.
#[inline]
fn outstanding(ring: &Ring, submitted: u32) -> usize {
    (submitted.wrapping_sub(ring.completed.load(SeqCst)) as usize).min(SLOTS)
}

pub struct Sender {
    table: &'static Table,
    channel: Channel,
    buffers: Mutex<Buffers>,
    has_news: Atomic<bool>,
}

pub struct Receiver {
    table: &'static Table,
    channel: Channel,
    buffers: Buffers,
    /// The ring's `submitted` when the driver was last told.
    told: u32,
}

/// Whether the stack waits for room, which the reader then sees to.
static WANTS_ROOM: Atomic<bool> = Atomic::zero();

/// `None` if the driver has no device.
pub fn open(table: &'static Table, channel: Channel) -> Option<(Sender, Receiver)> {
    (table.address.load(Acquire) != 0).then_some(())?;
    let mut receiver = Receiver { table, channel, buffers: Buffers::new(&table.receive)?, told: 0 };
    (0..SLOTS).for_each(|_| receiver.buffers.submit(MAX_FRAME_BYTES));
    receiver.refill();
    Some((
        Sender { table, channel, buffers: Buffers::new(&table.transmit)?.into(), has_news: Atomic::zero() },
        receiver,
    ))
}

impl inet::Device for Sender {
    fn address(&self) -> Mac {
        let [a, b, c, d, e, f, ..] = self.table.address.load(Relaxed).to_le_bytes();
        [a, b, c, d, e, f]
    }

    fn room(&self) -> usize {
        SLOTS - outstanding(&self.table.transmit, self.table.transmit.submitted.load(Relaxed))
    }

    fn ask_for_room(&self) {
        self.table.transmit.wants_signal.store(1, SeqCst);
        WANTS_ROOM.set(true);
        self.has_news.set(true);
        // The driver may have got all its buffers back since the caller looked, and then has nothing more to report.
        if self.room() == SLOTS {
            self.table.transmit.wants_signal.store(0, SeqCst);
            crate::reader::wake();
        }
    }

    fn transmit(&self, length: usize, fill: &mut dyn FnMut(&mut [u8])) -> bool {
        let mut buffers = self.buffers.lock();
        let number = buffers.submitted;
        let has_room = outstanding(buffers.ring, number) < SLOTS && length <= MAX_FRAME_BYTES;
        if has_room {
            fill(buffers.frame(number, length));
            buffers.submit(length);
        }
        self.has_news.set(true);
        has_room
    }

    fn flush(&self) {
        if self.has_news.get() && self.has_news.take() {
            self.channel.notify();
        }
    }
}

impl Receiver {
    #[inline]
    pub fn count(&self) -> usize {
        SLOTS - outstanding(self.buffers.ring, self.buffers.submitted)
    }

    /// Gives `take` the oldest frame that has come, of which there must be one.
    #[inline]
    pub fn take(&mut self, take: impl FnOnce(&[u8])) {
        let number = self.buffers.submitted;
        let length = usize::from(Segment::from_word(self.buffers.ring.slot(number).load(Relaxed)).length_bytes);
        take(self.buffers.frame(number, length.saturating_sub(HEADROOM_BYTES).min(MAX_FRAME_BYTES)));
        self.buffers.submit(MAX_FRAME_BYTES);
    }

    #[inline]
    pub fn refill(&mut self) {
        if self.buffers.submitted.wrapping_sub(self.told) >= REFILL {
            self.told = self.buffers.submitted;
            self.channel.notify();
        }
    }

    /// Asks to be notified of the next frame. Look for one afterwards.
    #[inline]
    pub fn ask_for_frames(&self) {
        self.table.receive.wants_signal.store(1, SeqCst);
    }

    /// Whether the device has sent frames since room was asked for. A driver that has been restarted has dropped them all.
    #[inline]
    pub fn take_news_of_room(&self) -> bool {
        let ring = &self.table.transmit;
        let is_news = || ring.wants_signal.load(SeqCst) == 0 || outstanding(ring, ring.submitted.load(Relaxed)) == 0;
        WANTS_ROOM.get() && is_news() && WANTS_ROOM.take()
    }
}
