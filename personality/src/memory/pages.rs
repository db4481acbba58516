//! Bytes kept in frames: the contents of a file, of shared memory or of a device's buffer.

use alloc::collections::BTreeMap;
use core::ops::Range;

use quoll_personality_logic::ReadAt;

use super::code::Code;
use super::{AddressSpace, Buffer, page_end, page_start};
use crate::kernel::{self, Frame};
use crate::prelude::*;

/// Files may not take the last part of RAM, so that programs can still run and delete them.
const RAM_KEPT_FROM_FILES: u64 = 16;

/// Hears which pages programs use. It is called in the middle of a fault, so it must not touch an address space.
pub trait Watcher {
    fn used(self: Rc<Self>, offset: u64);
}

#[derive(Default)]
pub struct Pages {
    size: Cell<u64>,
    /// By offset. Bytes past the size are zero, unless a program wrote them through a mapping.
    frames: RefCell<BTreeMap<u64, Frame>>,
    /// What a page holds while it has no frame: a file of the root archive, and then zeros.
    original: Cell<&'static [u8]>,
    /// Every space that maps this, and some that no longer do.
    spaces: RefCell<Vec<Weak<AddressSpace>>>,
    /// Its system calls, if it has not changed since they were found.
    pub(super) code: Cell<Option<Rc<Code>>>,
    watcher: Option<Weak<dyn Watcher>>,
}

impl Pages {
    pub fn zeroed(size: u64) -> Self {
        Self { size: size.into(), ..Self::default() }
    }

    pub fn of_original(bytes: &'static [u8]) -> Self {
        Self { original: bytes.into(), ..Self::zeroed(bytes.len() as u64) }
    }

    pub fn of_frames(frames: impl IntoIterator<Item = Frame>) -> Self {
        let frames: BTreeMap<u64, Frame> = (0..).step_by(PAGE_BYTES as usize).zip(frames).collect();
        Self { size: Cell::new(frames.len() as u64 * PAGE_BYTES), frames: frames.into(), ..Self::default() }
    }

    /// The watcher hears of a page's first use through a mapping, and of the first after each [`Self::unmap`].
    pub fn watched_by(self, watcher: Weak<dyn Watcher>) -> Self {
        Self { watcher: Some(watcher), ..self }
    }

    /// Has the next use of these pages through any mapping fault.
    pub fn unmap(&self, range: Range<u64>) {
        self.spaces().iter().for_each(|space| space.forget_pages(self, range.clone(), false));
    }

    pub fn size(&self) -> u64 {
        self.size.get()
    }

    /// The memory that it takes.
    pub fn stored_bytes(&self) -> u64 {
        (self.frames.borrow().len() as u64 * PAGE_BYTES).max(page_end(self.original.get().len() as u64))
    }

    fn original_from(&self, offset: u64) -> &'static [u8] {
        self.original.get().get(offset as usize..).unwrap_or(&[])
    }

    fn existing(&self, offset: u64) -> Option<Frame> {
        self.frames.borrow().get(&page_start(offset)).cloned()
    }

    /// Whether the page at `offset` is not a hole.
    pub fn has_data(&self, offset: u64) -> bool {
        !self.original_from(page_start(offset)).is_empty() || self.existing(offset).is_some()
    }

    /// The first offset from `offset` on that is not in a hole.
    pub fn next_data(&self, offset: u64) -> Option<u64> {
        let next = || self.frames.borrow().range(offset..).next().map(|(&start, _)| start);
        if self.has_data(offset) { Some(offset) } else { next() }.filter(|&offset| offset < self.size())
    }

    /// A new frame with what the page at `offset` holds.
    pub(super) fn copy_page(&self, offset: u64) -> Result<Frame> {
        match (self.existing(offset), self.original_from(page_start(offset))) {
            (Some(frame), _) => Frame::copy_of(frame.bytes()),
            (None, []) => Frame::zeroed(),
            (None, original) => Frame::dirty().inspect(|frame| {
                frame.bytes().skip(frame.bytes().write(original)).clear();
            }),
        }
    }

    /// The frame of the page at `offset`, which is made if need be.
    pub fn frame(&self, offset: u64) -> Result<Frame> {
        if let Some(watcher) = self.watcher.as_ref().and_then(Weak::upgrade) {
            watcher.used(offset);
        }
        if let Some(frame) = self.existing(offset) {
            return Ok(frame);
        }
        let frame = self.copy_page(offset)?;
        self.frames.borrow_mut().insert(page_start(offset), frame.clone());
        Ok(frame)
    }

    fn frame_to_write(&self, offset: u64) -> Result<Frame> {
        if let Some(frame) = self.existing(offset) {
            return Ok(frame);
        }
        let kept_bytes = kernel::ram_bytes() / RAM_KEPT_FROM_FILES;
        ensure!(kernel::is_below(kept_bytes, kernel::free_frame_bytes()), ENOSPC, "memory is used up");
        self.frame(offset).map_err(|_| err!(ENOSPC, "memory is used up"))
    }

    /// Fills `to` from `*offset`, as far as the end.
    pub fn read(&self, offset: &mut u64, to: &mut Buffer<'_>) -> Result {
        while *offset < self.size() && to.remaining() > 0 {
            let within = *offset % PAGE_BYTES;
            let count = (PAGE_BYTES - within).min(self.size() - *offset) as usize;
            *offset += match (self.existing(*offset), self.original_from(*offset)) {
                (Some(frame), _) => to.put_shared(frame.bytes().skip(within as usize).first(count)),
                (None, []) => to.put_zeros(count),
                (None, original) => to.put(&original[..count.min(original.len())]),
            }? as u64;
        }
        Ok(())
    }

    /// Stores all of `from` at `*offset`, and grows to hold it.
    pub fn write(&self, offset: &mut u64, from: &mut Buffer<'_>) -> Result {
        self.code.set(None);
        if *offset > self.size() {
            self.clear_tail();
        }
        while from.remaining() > 0 {
            let frame = self.frame_to_write(*offset)?;
            *offset += from.take_shared(frame.bytes().skip((*offset % PAGE_BYTES) as usize))? as u64;
            self.size.set(self.size().max(*offset));
        }
        Ok(())
    }

    /// Gives every page in `range` a frame.
    pub fn allocate(&self, range: Range<u64>) -> Result {
        ensure!(range.end - range.start < kernel::ram_bytes(), ENOSPC, "the range is larger than memory");
        let mut offsets = (page_start(range.start)..range.end).step_by(PAGE_BYTES as usize);
        offsets.try_for_each(|offset| self.frame_to_write(offset).map(drop))
    }

    pub fn set_size(&self, size: u64) {
        self.code.set(None);
        if size < self.size() {
            self.size.set(size);
            let original = self.original.get();
            self.original.set(&original[..original.len().min(size as usize)]);
            self.drop_pages(page_end(size)..u64::MAX, true);
        }
        self.clear_tail();
        self.size.set(size);
    }

    fn clear_tail(&self) {
        if let Some(frame) = self.existing(self.size()) {
            frame.bytes().skip((self.size() % PAGE_BYTES) as usize).clear();
        }
    }

    /// Makes `range` read as zeros, and frees the whole pages in it.
    pub fn punch_hole(&self, range: Range<u64>) -> Result {
        self.code.set(None);
        if range.start < self.original.get().len() as u64 {
            self.allocate(0..self.original.get().len() as u64)?;
            self.original.set(&[]);
        }
        let whole = page_end(range.start).min(range.end)..page_start(range.end).max(range.start);
        for edge in [range.start..whole.start, whole.end..range.end] {
            if let Some(frame) = self.existing(edge.start) {
                frame.bytes().skip((edge.start % PAGE_BYTES) as usize).first((edge.end - edge.start) as usize).clear();
            }
        }
        if !whole.is_empty() {
            self.drop_pages(whole, false);
        }
        Ok(())
    }

    fn drop_pages(&self, range: Range<u64>, with_copies: bool) {
        self.spaces().iter().for_each(|space| space.forget_pages(self, range.clone(), with_copies));
        let mut frames = self.frames.borrow_mut();
        while let Some((&offset, _)) = frames.range(range.clone()).next() {
            frames.remove(&offset);
        }
    }

    fn spaces(&self) -> Vec<Rc<AddressSpace>> {
        self.spaces.borrow().iter().filter_map(Weak::upgrade).collect()
    }

    /// Whether a mapping can change it, now or after `mprotect`.
    pub fn is_mapped_writable(&self) -> bool {
        self.spaces().iter().any(|space| space.may_write_to(self))
    }

    pub(super) fn add_space(&self, space: &Weak<AddressSpace>) {
        let mut spaces = self.spaces.borrow_mut();
        if spaces.last().is_some_and(|last| last.ptr_eq(space)) {
            return;
        }
        if spaces.len() == spaces.capacity() {
            spaces.retain(|known| known.strong_count() > 0);
            spaces.sort_unstable_by_key(Weak::as_ptr);
            spaces.dedup_by_key(|known| known.as_ptr());
            let kept = spaces.len();
            spaces.reserve(kept);
        }
        spaces.push(space.clone());
    }
}

impl ReadAt for Pages {
    fn size(&self) -> u64 {
        self.size.get()
    }

    fn read_at(&self, offset: u64, to: &mut [u8]) -> usize {
        let total = self.size().saturating_sub(offset).min(to.len() as u64) as usize;
        let mut done = 0;
        while done < total {
            let at = offset + done as u64;
            let within = (at % PAGE_BYTES) as usize;
            let part = &mut to[done..total.min(done + PAGE_BYTES as usize - within)];
            let filled = match self.existing(at) {
                Some(frame) => frame.bytes().skip(within).read(part),
                None => self.original_from(at).read_at(0, part),
            };
            part[filled..].fill(0);
            done += part.len();
        }
        total
    }
}
