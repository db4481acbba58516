//! Bytes on their way from a writer to a reader, kept in frames so that they take none of the personality's heap.

use crate::prelude::*;
use abi::Fifo;
use mm::Buffer;
use sys::{Bytes, Frame};

const FRAME_BYTES: usize = PAGE_BYTES as usize;

/// Once queues hold this part of RAM, they may not take the last such part. Killing a program would not free it for sure.
const RAM_PART: u64 = 16;

static HELD_BYTES: Atomic<u64> = Atomic::zero();

struct Held {
    bytes: Bytes,
    frame: Frame,
}

impl Held {
    fn new(frame: impl FnOnce() -> Result<Frame>) -> Result<Self> {
        let part_bytes = sys::ram_bytes() / RAM_PART;
        let has_room = HELD_BYTES.get() < part_bytes || sys::is_below(part_bytes, sys::free_frame_bytes());
        ensure!(has_room, ENOMEM, "memory is used up");
        frame().map(|frame| Self { bytes: frame.bytes(), frame }).inspect(|_| _ = HELD_BYTES.add(PAGE_BYTES))
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        HELD_BYTES.sub(PAGE_BYTES);
    }
}

#[derive(Default)]
pub struct ByteQueue {
    frames: Fifo<Held>,
    /// The bytes of the first of them, which is mostly the only one.
    first: Bytes,
    /// Where the first byte is in the first frame.
    start: usize,
    length: usize,
}

impl ByteQueue {
    pub fn length(&self) -> usize {
        self.length
    }

    /// The memory of all queues together.
    pub fn held_bytes() -> u64 {
        HELD_BYTES.get()
    }

    /// Gives back the frame that an empty queue keeps for its next bytes.
    #[inline]
    pub fn shrink(&mut self) {
        if self.length == 0 {
            self.change_frames(|frames| while frames.pop_front().is_some() {});
        }
    }

    /// Copies the bytes from `offset` that fill `to`. It must have them all.
    #[inline]
    pub fn copy_to(&self, offset: usize, to: &mut [u8]) {
        let mut done = 0;
        while done < to.len() {
            done += self.piece(offset + done).read(&mut to[done..]);
        }
    }

    /// The bytes from `offset` that lie together, whether or not they have been written.
    #[inline(always)]
    pub fn piece(&self, offset: usize) -> Bytes {
        let at = self.start + offset;
        if at < self.first.length() { self.first.skip(at) } else { self.later_piece(at) }
    }

    #[inline(never)]
    fn later_piece(&self, at: usize) -> Bytes {
        self.frames.get(at / FRAME_BYTES).expect("the queue has that frame").bytes.skip(at % FRAME_BYTES)
    }

    #[inline(never)]
    fn add_frame(&mut self) -> Result {
        Held::new(Frame::dirty).map(|frame| self.change_frames(|frames| frames.push_back(frame)))
    }

    fn change_frames(&mut self, change: impl FnOnce(&mut Fifo<Held>)) {
        change(&mut self.frames);
        self.first = self.frames.front().map_or_else(Bytes::default, |held| held.bytes);
    }

    /// Adds `count` bytes, which `fill` writes piece by piece. It returns how many it wrote, at least one.
    #[inline(always)]
    fn add(&mut self, count: usize, mut fill: impl FnMut(Bytes) -> Result<usize>) -> Result {
        let end = self.length + count;
        while self.length < end {
            if self.start + self.length == self.frames.len() * FRAME_BYTES {
                self.add_frame()?;
            }
            self.length += fill(self.piece(self.length).first(end - self.length))?;
        }
        Ok(())
    }

    /// Adds up to `max_bytes`.
    #[inline(always)]
    pub fn push(&mut self, from: &mut Buffer<'_>, max_bytes: usize) -> Result {
        let count = from.remaining().min(max_bytes);
        let room = self.first.skip(self.start + self.length);
        let added = if count > 0 && count <= room.length() { from.take_shared(room.first(count))? } else { 0 };
        self.length += added;
        if added == count { Ok(()) } else { self.push_pieces(from, count - added) }
    }

    #[inline(never)]
    fn push_pieces(&mut self, from: &mut Buffer<'_>, count: usize) -> Result {
        self.add(count, |piece| from.take_shared(piece))
    }

    /// Adds exactly `count` bytes, which `from` must have, or fails with none added or counted as moved.
    pub fn push_whole(&mut self, from: &mut Buffer<'_>, count: usize) -> Result {
        let (length, mut trial) = (self.length, from.clone());
        self.push(&mut trial, count).map(|()| *from = trial).inspect_err(|_| self.length = length)
    }

    /// The frame whose bytes are all the next from `offset`, if there is one. It is never written again.
    pub fn whole_frame(&self, offset: usize) -> Option<&Frame> {
        let at = self.start + offset;
        let is_whole = at.is_multiple_of(FRAME_BYTES) && offset + FRAME_BYTES <= self.length;
        self.frames.get(at / FRAME_BYTES).filter(|_| is_whole).map(|held| &held.frame)
    }

    /// Adds all the bytes of `frame` without a copy, if its own end with a frame. Returns whether it has. Nobody may
    /// then write to the frame.
    pub fn share(&mut self, frame: &Frame) -> Result<bool> {
        self.shrink();
        let fits = self.start + self.length == self.frames.len() * FRAME_BYTES;
        if fits {
            let held = Held::new(|| Ok(frame.clone()))?;
            self.change_frames(|frames| frames.push_back(held));
            self.length += FRAME_BYTES;
        }
        Ok(fits)
    }

    pub fn push_slice(&mut self, mut from: &[u8]) -> Result {
        self.add(from.len(), |piece| {
            let count = piece.write(from);
            from = &from[count..];
            Ok(count)
        })
    }

    /// Copies the bytes in `range` as far as they go and fit, and leaves them in the queue.
    #[inline(always)]
    pub fn peek(&self, range: core::ops::Range<usize>, to: &mut Buffer<'_>) -> Result {
        let end = range.end.min(self.length);
        let first = self.first.first(self.start + end).skip(self.start + range.start);
        let offset = range.start + if first.length() > 0 && to.remaining() > 0 { to.put_shared(first)? } else { 0 };
        if offset < end { self.peek_pieces(offset, end, to) } else { Ok(()) }
    }

    #[inline(never)]
    fn peek_pieces(&self, mut offset: usize, end: usize, to: &mut Buffer<'_>) -> Result {
        while offset < end && to.remaining() > 0 {
            offset += to.put_shared(self.piece(offset).first(end - offset))?;
        }
        Ok(())
    }

    #[inline(never)]
    fn drop_read_frames(&mut self) {
        let count = self.start / FRAME_BYTES;
        self.change_frames(|frames| (0..count).for_each(|_| _ = frames.pop_front()));
        self.start %= FRAME_BYTES;
    }

    #[inline(always)]
    pub fn consume(&mut self, count: usize) {
        (self.start, self.length) = (self.start + count, self.length - count);
        if self.start >= FRAME_BYTES {
            self.drop_read_frames();
        }
        // So a reader that keeps up never makes the queue take another frame.
        if self.length == 0 {
            self.start = 0;
        }
    }

    /// Moves up to `max_bytes`.
    #[inline]
    pub fn pop(&mut self, to: &mut Buffer<'_>, max_bytes: usize) -> Result {
        let before = to.done();
        let result = self.peek(0..max_bytes, to);
        self.consume(to.done() - before);
        result
    }

    /// Moves some bytes, at least one if there are any, and returns how many.
    pub fn pop_slice(&mut self, to: &mut [u8]) -> usize {
        let count = if self.length == 0 { 0 } else { self.piece(0).first(self.length).read(to) };
        self.consume(count);
        count
    }
}
