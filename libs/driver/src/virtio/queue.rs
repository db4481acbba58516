//! Virtqueues that own their buffers, so that none can be touched while the device has it.

use super::ring::{DEVICE_WRITES, HAS_NEXT, Virtqueue};
use super::{Device, dma};

/// A request that the device reads, then room for the response that it writes. Either may have no bytes.
struct Buffer {
    memory: &'static mut [u8],
    request_bytes: usize,
    response_at: usize,
    /// The first of its descriptors.
    head: u16,
}

/// A queue of up to `N` descriptors, as the device allows. A buffer takes one for its request and one for its response.
pub struct Queue<const N: usize> {
    ring: Virtqueue<N>,
    free: heapless::Vec<Buffer, N>,
    /// By the first descriptor of the chain.
    lent: [Option<Buffer>; N],
    /// The index in the used ring up to which buffers have been taken back.
    collected: u16,
}

impl<const N: usize> Queue<N> {
    pub fn new(device: &mut Device, index: u16, max_request_bytes: usize, response_bytes: usize) -> Self {
        assert!(!device.is_running(), "only an Inflow or an Outflow outlasts a restart");
        let ring = Virtqueue::new(device, index);
        let chain_length = if max_request_bytes > 0 && response_bytes > 0 { 2 } else { 1 };
        assert!(ring.size() >= chain_length, "the device's queue {index} is too short for a request");
        let buffer_bytes = max_request_bytes + response_bytes;
        let free = dma::allocate(ring.size() / chain_length * buffer_bytes)
            .chunks_mut(buffer_bytes)
            .zip((0..).step_by(chain_length))
            .map(|(memory, head)| Buffer { memory, request_bytes: 0, response_at: max_request_bytes, head })
            .collect();
        Self { ring, free, lent: [const { None }; N], collected: 0 }
    }

    /// Whether [`Self::submit`] would find a buffer.
    pub fn has_room(&self) -> bool {
        !self.free.is_empty()
    }

    /// Whether every request has been finished and collected.
    pub fn is_idle(&self) -> bool {
        self.collected == self.ring.available_index()
    }

    /// Queues the request that `write` makes, and returns its length. The device hears of it at [`Self::kick`].
    ///
    /// # Panics
    /// If the device has all the buffers.
    pub fn submit(&mut self, write: impl FnOnce(&mut [u8]) -> usize) -> usize {
        let mut buffer = self.free.pop().expect("a buffer is free");
        let request_bytes = write(&mut buffer.memory[..buffer.response_at]);
        buffer.request_bytes = request_bytes;
        self.lend(buffer);
        request_bytes
    }

    pub fn submit_bytes(&mut self, request: &[u8]) {
        self.submit(|buffer| {
            buffer[..request.len()].copy_from_slice(request);
            request.len()
        });
    }

    /// Tells the device of new requests, if there are any.
    pub fn kick(&mut self, device: &mut Device) {
        self.ring.kick(device);
    }

    /// Hands `finished` each request that the device has done with, and its response.
    pub fn collect(&mut self, mut finished: impl FnMut(&[u8], &[u8])) {
        while let Some((buffer, response_bytes)) = self.take_back() {
            let (request, response) = buffer.memory.split_at(buffer.response_at);
            finished(&request[..buffer.request_bytes], &response[..response_bytes]);
            assert!(self.free.push(buffer).is_ok());
        }
    }

    fn lend(&mut self, buffer: Buffer) {
        let (request, response) = (&buffer.memory[..buffer.request_bytes], &buffer.memory[buffer.response_at..]);
        let head = usize::from(buffer.head);
        match (request.is_empty(), response.is_empty()) {
            // Nothing to say and nothing to hear.
            (true, true) => return assert!(self.free.push(buffer).is_ok()),
            (true, false) => self.describe(head, response, DEVICE_WRITES),
            (false, true) => self.describe(head, request, 0),
            (false, false) => {
                self.describe(head, request, HAS_NEXT);
                self.describe(head + 1, response, DEVICE_WRITES);
            }
        }
        self.lent[head] = Some(buffer);
        self.ring.make_available(head);
    }

    fn describe(&self, number: usize, memory: &[u8], flags: u16) {
        let paddr = dma::physical_address(memory.as_ptr());
        self.ring.descriptor(number).set(paddr, memory.len(), flags, self.ring.wrap(number + 1));
    }

    /// A finished buffer, and the length of its response.
    fn take_back(&mut self) -> Option<(Buffer, usize)> {
        if self.ring.used_index() == self.collected {
            return None;
        }
        let (head, written_bytes) = self.ring.used(self.collected);
        self.collected = self.collected.wrapping_add(1);
        let buffer = self.lent[head].take().expect("the device returns only what it was lent");
        let response_bytes = written_bytes.min(buffer.memory.len() - buffer.response_at);
        Some((buffer, response_bytes))
    }
}

/// A queue that the device fills of its own accord. What the driver does not take holds the device back.
pub struct Receiver<const N: usize> {
    queue: Queue<N>,
    /// The oldest filled buffer, and the part of it that has not been consumed.
    current: Option<(Buffer, core::ops::Range<usize>)>,
}

impl<const N: usize> Receiver<N> {
    pub fn new(device: &mut Device, index: u16, buffer_bytes: usize) -> Self {
        let mut queue = Queue::new(device, index, 0, buffer_bytes);
        while let Some(buffer) = queue.free.pop() {
            queue.lend(buffer);
        }
        Self { queue, current: None }
    }

    /// What is left of the oldest filled buffer.
    pub fn peek(&mut self) -> Option<&[u8]> {
        if self.current.is_none() {
            self.current = self.queue.take_back().map(|(buffer, filled_bytes)| (buffer, 0..filled_bytes));
        }
        self.current.as_ref().map(|(buffer, left)| &buffer.memory[left.clone()])
    }

    /// Removes up to that much of what [`Self::peek`] showed. An emptied buffer goes back to the device.
    pub fn consume(&mut self, count_bytes: usize) {
        match self.current.take() {
            Some((buffer, left)) if count_bytes < left.len() => {
                self.current = Some((buffer, left.start + count_bytes..left.end));
            }
            Some((buffer, _)) => self.queue.lend(buffer),
            None => {}
        }
    }

    /// Removes the oldest buffer that starts with a whole `T`, and any shorter ones before it.
    pub fn pop<T: zerocopy::FromBytes>(&mut self) -> Option<T> {
        loop {
            let record = T::read_from_prefix(self.peek()?).ok().map(|(record, _)| record);
            self.consume(usize::MAX);
            if record.is_some() {
                return record;
            }
        }
    }

    /// Tells the device of emptied buffers, if there are any.
    pub fn kick(&mut self, device: &mut Device) {
        self.queue.kick(device);
    }
}
