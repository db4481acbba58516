//! Virtqueues that own their buffers, so that none can be touched while the device has it.

use virtio_drivers::queue::VirtQueue;
use virtio_drivers::transport::Transport;

use super::Device;
use super::dma::{self, Dma};

/// A request that the device reads, then room for the response that it writes. Either may have no bytes.
struct Buffer {
    memory: &'static mut [u8],
    request_bytes: usize,
    response_at: usize,
}

impl Buffer {
    /// Calls `act` with the two lists of a descriptor chain, which may have no empty part.
    fn with_chain<R>(&mut self, act: impl for<'a> FnOnce(&'a [&'a [u8]], &'a mut [&'a mut [u8]]) -> R) -> R {
        let (request, response) = self.memory.split_at_mut(self.response_at);
        let (inputs, outputs) = (usize::from(self.request_bytes > 0), usize::from(!response.is_empty()));
        act(&[&request[..self.request_bytes]][..inputs], &mut [response][..outputs])
    }
}

/// A queue of `N` descriptors. A buffer takes one for its request and one for its response.
pub struct Queue<const N: usize> {
    ring: VirtQueue<Dma, N>,
    index: u16,
    free: heapless::Vec<Buffer, N>,
    /// By the first descriptor of the chain.
    lent: [Option<Buffer>; N],
    lent_count: usize,
    must_kick: bool,
}

impl<const N: usize> Queue<N> {
    pub fn new(device: &mut Device, index: u16, max_request_bytes: usize, response_bytes: usize) -> Self {
        let ring = VirtQueue::new(&mut device.0, index, false, false).expect("the device has such a queue");
        let count = if max_request_bytes > 0 && response_bytes > 0 { N / 2 } else { N };
        let buffer_bytes = max_request_bytes + response_bytes;
        let free = dma::allocate(count * buffer_bytes)
            .chunks_mut(buffer_bytes)
            .map(|memory| Buffer { memory, request_bytes: 0, response_at: max_request_bytes })
            .collect();
        Self { ring, index, free, lent: [const { None }; N], lent_count: 0, must_kick: false }
    }

    /// Whether every request has been finished and collected.
    pub fn is_idle(&self) -> bool {
        self.lent_count == 0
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
        if core::mem::take(&mut self.must_kick) && self.ring.should_notify() {
            device.0.notify(self.index);
        }
    }

    /// Hands `finished` each request that the device has done with, and its response.
    pub fn collect(&mut self, mut finished: impl FnMut(&[u8], &[u8])) {
        while let Some((buffer, response_bytes)) = self.take_back() {
            let (request, response) = buffer.memory.split_at(buffer.response_at);
            finished(&request[..buffer.request_bytes], &response[..response_bytes]);
            assert!(self.free.push(buffer).is_ok());
        }
    }

    fn lend(&mut self, mut buffer: Buffer) {
        if buffer.request_bytes == 0 && buffer.response_at == buffer.memory.len() {
            // Nothing to say and nothing to hear.
            assert!(self.free.push(buffer).is_ok());
            return;
        }
        // SAFETY: the memory is static, and stays in `lent` until it has been popped.
        let token = buffer.with_chain(|inputs, outputs| unsafe { self.ring.add(inputs, outputs) });
        self.lent[usize::from(token.expect("each buffer has its descriptors"))] = Some(buffer);
        self.lent_count += 1;
        self.must_kick = true;
    }

    /// A finished buffer, and the length of its response.
    fn take_back(&mut self) -> Option<(Buffer, usize)> {
        let token = self.ring.peek_used()?;
        let mut buffer = self.lent[usize::from(token)].take().expect("the device returns only what it was lent");
        // SAFETY: the same chain that was added under this token.
        let written = buffer.with_chain(|inputs, outputs| unsafe { self.ring.pop_used(token, inputs, outputs) });
        self.lent_count -= 1;
        let response_bytes = (written.expect("it is next") as usize).min(buffer.memory.len() - buffer.response_at);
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
