//! Bytes kept in frames: the page cache of a file, or the contents of shared memory or of a device's buffer.
//!
//! Its lock is held for one page at a time, and never while a program's memory is used. Whoever changes its size must
//! keep others from doing so meanwhile.

use alloc::collections::BTreeMap;
use core::any::Any;
use core::ops::Range;

use sys::Frame;

use crate::buffer::LOAD_AHEAD_BYTES;
use crate::prelude::*;
use crate::source::Source;
use crate::{Buffer, Quota, ReadAt};

/// Hears which pages programs use. It is called in the middle of a fault, so it must not touch an address space.
pub trait Watcher: Send + Sync {
    fn used(self: Arc<Self>, offset: u64);
}

/// An address space, as the objects that it maps know it.
pub trait Mapper: Send + Sync {
    /// Unmaps the pages at `offsets` in an object that has lost them, with private copies of them if `with_copies`.
    fn forget_pages(&self, pages: &Pages, offsets: Range<u64>, with_copies: bool);

    fn may_write_to(&self, pages: &Pages) -> bool;
}

#[derive(Default)]
struct Contents {
    /// By offset. Bytes past the size are zero, unless a program wrote them through a mapping.
    frames: BTreeMap<u64, Frame>,
    /// What a page holds while it has no frame: a file of the root archive, and then zeros.
    original: &'static [u8],
    /// Its system calls, if it has not changed since they were found.
    code: Option<Arc<dyn Any + Send + Sync>>,
}

#[derive(Default)]
pub struct Pages {
    size: Atomic<u64>,
    contents: Mutex<Contents>,
    /// Every space that maps this, and some that no longer do. Sweeping them takes long, so no fault needs this lock.
    spaces: Mutex<Vec<Weak<dyn Mapper>>>,
    /// It counts the frames.
    quota: Option<Arc<Quota>>,
    watcher: Option<Weak<dyn Watcher>>,
    pub(crate) source: Option<Box<Source>>,
}

/// What a page holds.
enum Found {
    Frame(Frame),
    /// From the offset on. Zeros follow.
    Original(&'static [u8]),
}

impl Drop for Pages {
    fn drop(&mut self) {
        self.quota.as_ref().inspect(|quota| quota.give_back_pages(self.contents.get_mut().frames.len() as u64));
    }
}

impl Pages {
    pub fn zeroed(size: u64) -> Self {
        Self {
            size: size.into(),
            contents: Mutex::default(),
            spaces: Mutex::default(),
            quota: None,
            watcher: None,
            source: None,
        }
    }

    pub fn of_original(bytes: &'static [u8]) -> Self {
        let mut pages = Self::zeroed(bytes.len() as u64);
        pages.contents.get_mut().original = bytes;
        pages
    }

    pub fn of_frames(frames: impl IntoIterator<Item = Frame>) -> Self {
        let frames: BTreeMap<u64, Frame> = (0..).step_by(PAGE_BYTES as usize).zip(frames).collect();
        let mut pages = Self::zeroed(frames.len() as u64 * PAGE_BYTES);
        pages.contents.get_mut().frames = frames;
        pages
    }

    /// It must have no frames yet.
    pub fn counted_by(mut self, quota: Arc<Quota>) -> Self {
        self.quota = Some(quota);
        self
    }

    /// The watcher hears of a page's first use through a mapping, and of the first after each [`Self::unmap`].
    pub fn watched_by(mut self, watcher: Weak<dyn Watcher>) -> Self {
        self.watcher = Some(watcher);
        self
    }

    /// Has the next use of these pages through any mapping fault.
    pub fn unmap(&self, range: Range<u64>) {
        self.spaces().for_each(|space| space.forget_pages(self, range.clone(), false));
    }

    #[inline]
    pub fn size(&self) -> u64 {
        self.size.get()
    }

    /// The memory that it takes.
    #[inline]
    pub fn stored_bytes(&self) -> u64 {
        let contents = self.contents.lock();
        (contents.frames.len() as u64 * PAGE_BYTES).max(page_end(contents.original.len() as u64))
    }

    #[inline]
    fn find(&self, offset: u64) -> Found {
        let contents = self.contents.lock();
        match contents.frames.get(&page_start(offset)) {
            Some(frame) => Found::Frame(frame.clone()),
            None => Found::Original(contents.original.get(offset as usize..).unwrap_or(&[])),
        }
    }

    pub(crate) fn existing(&self, offset: u64) -> Option<Frame> {
        if let Found::Frame(frame) = self.find(offset) { Some(frame) } else { None }
    }

    /// Whether the page at `offset` is in memory, and not a hole.
    pub fn is_resident(&self, offset: u64) -> bool {
        !matches!(self.find(page_start(offset)), Found::Original([]))
    }

    /// Whether the page at `offset` is not a hole.
    pub fn has_data(&self, offset: u64) -> bool {
        self.has_source() || self.is_resident(offset)
    }

    /// The first offset from `offset` on that is not in a hole.
    pub fn next_data(&self, offset: u64) -> Option<u64> {
        let next = || self.contents.lock().frames.range(offset..).next().map(|(&start, _)| start);
        if self.has_data(offset) { Some(offset) } else { next() }.filter(|&offset| offset < self.size())
    }

    /// A new frame with what the page at `offset` holds. That page must not be [missing](Self::is_missing).
    pub fn copy_page(&self, offset: u64) -> Result<Frame> {
        self.find(page_start(offset)).copy()
    }

    /// Puts a page that has been read in the cache.
    pub(crate) fn fill(&self, offset: u64, frame: Frame) {
        self.contents.lock().frames.entry(offset).or_insert(frame);
    }

    /// Gives the page `new`, unless another thread has been quicker. Returns the frame that it has.
    fn insert(&self, offset: u64, new: Frame, may_grow: bool) -> Result<Frame> {
        let mut contents = self.contents.lock();
        // The file may have been cut short since the caller looked.
        ensure!(may_grow || page_start(offset) < self.size(), ENXIO, "the page is beyond the end");
        let is_new = may_grow || page_start(offset) >= contents.original.len() as u64;
        Ok(match contents.frames.entry(page_start(offset)) {
            alloc::collections::btree_map::Entry::Occupied(known) => known.get().clone(),
            alloc::collections::btree_map::Entry::Vacant(place) => {
                self.quota.as_ref().map_or(Ok(()), |quota| quota.take_page(is_new))?;
                place.insert(new).clone()
            }
        })
    }

    /// The frame of the page at `offset`, which is made if need be. That page must not be missing.
    #[inline]
    pub fn frame(&self, offset: u64) -> Result<Frame> {
        if let Some(watcher) = self.watcher.as_ref().and_then(Weak::upgrade) {
            watcher.used(offset);
        }
        match self.find(page_start(offset)) {
            Found::Frame(frame) => Ok(frame),
            original => self.insert(offset, original.copy()?, false),
        }
    }

    fn frame_to_write(&self, offset: u64) -> Result<Frame> {
        self.load(offset, Sleep::Killable)?;
        match self.find(page_start(offset)) {
            Found::Frame(frame) => Ok(frame),
            Found::Original(original) => {
                self.insert(offset, crate::reclaim::with_room(|| Found::Original(original).copy())?, true)
            }
        }
    }

    /// Fills `to` from `*offset`, as far as the end.
    pub fn read(&self, offset: &mut u64, to: &mut Buffer<'_>) -> Result {
        // A signal can end these waits. After some bytes it would make the read a short one, which programs do not
        // expect of a file.
        if self.has_source() && to.done() == 0 {
            let end = self.size().min(offset.saturating_add(to.remaining().min(LOAD_AHEAD_BYTES) as u64));
            (page_start(*offset)..end)
                .step_by(PAGE_BYTES as usize)
                .try_for_each(|at| self.load(at, Sleep::Interruptible))?;
        }
        while let (left @ 1.., 1..) = (self.size().saturating_sub(*offset), to.remaining()) {
            self.load(*offset, Sleep::Killable)?;
            let within = *offset % PAGE_BYTES;
            let count = (PAGE_BYTES - within).min(left) as usize;
            *offset += match self.find(*offset) {
                Found::Frame(frame) => to.put_shared(frame.bytes().skip(within as usize).first(count)),
                Found::Original([]) => to.put_zeros(count),
                Found::Original(original) => to.put(&original[..count.min(original.len())]),
            }? as u64;
        }
        Ok(())
    }

    /// Stores all of `from` at `*offset`, and grows to hold it.
    pub fn write(&self, offset: &mut u64, from: &mut Buffer<'_>) -> Result {
        if *offset > self.size() {
            self.clear_tail();
        }
        let mut write_all = || {
            while from.remaining() > 0 {
                let frame = self.frame_to_write(*offset)?;
                *offset += from.take_shared(frame.bytes().skip((*offset % PAGE_BYTES) as usize))? as u64;
                if *offset > self.size() {
                    self.size.set(*offset);
                }
            }
            Ok(())
        };
        let written = write_all();
        self.set_code(None);
        written
    }

    /// Gives every page in `range` a frame.
    pub fn allocate(&self, range: Range<u64>) -> Result {
        let limit = self.quota.as_ref().map_or(u64::MAX, |quota| quota.limit().saturating_mul(PAGE_BYTES));
        ensure!(
            range.end - range.start <= limit.min(sys::ram_bytes() - 1),
            ENOSPC,
            "the range is larger than all there is"
        );
        let mut offsets = (page_start(range.start)..range.end).step_by(PAGE_BYTES as usize);
        let allocated = offsets.try_for_each(|offset| self.frame_to_write(offset).map(drop));
        allocated.inspect_err(|_| self.drop_pages(page_end(self.size()).max(page_end(range.start))..u64::MAX, false))
    }

    pub fn set_size(&self, size: u64) {
        if size < self.size() {
            let mut contents = self.contents.lock();
            self.size.set(size);
            contents.original = &contents.original[..contents.original.len().min(size as usize)];
            drop(contents);
            self.drop_pages(page_end(size)..u64::MAX, true);
        }
        self.clear_tail();
        self.size.set(size);
        self.set_code(None);
    }

    fn clear_tail(&self) {
        if let Some(frame) = self.existing(self.size()) {
            frame.bytes().skip((self.size() % PAGE_BYTES) as usize).clear();
        }
    }

    /// Makes `range` read as zeros, and frees the whole pages in it.
    pub fn punch_hole(&self, range: Range<u64>) -> Result {
        let original_bytes = self.contents.lock().original.len() as u64;
        if range.start < original_bytes {
            self.allocate(0..original_bytes)?;
            self.contents.lock().original = &[];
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
        self.set_code(None);
        Ok(())
    }

    /// The frames go first, so that no fault can map one again once the spaces have forgotten it.
    fn drop_pages(&self, range: Range<u64>, with_copies: bool) {
        let remove_from = |start: u64| {
            let frames = &mut self.contents.lock().frames;
            let offset = *frames.range(start..range.end.max(start)).next()?.0;
            frames.remove_entry(&offset)
        };
        let removed = core::iter::successors(remove_from(range.start), |&(offset, _)| remove_from(offset + 1));
        removed.for_each(|_| self.quota.iter().for_each(|quota| quota.give_back_pages(1)));
        self.spaces().for_each(|space| space.forget_pages(self, range.clone(), with_copies));
    }

    fn spaces(&self) -> impl Iterator<Item = Arc<dyn Mapper>> {
        self.spaces.get().into_iter().filter_map(|space| space.upgrade())
    }

    /// Whether a mapping can change it, now or after `mprotect`.
    pub fn is_mapped_writable(&self) -> bool {
        self.spaces().any(|space| space.may_write_to(self))
    }

    pub fn add_space(&self, space: &Weak<dyn Mapper>) {
        let spaces = &mut *self.spaces.lock();
        if spaces.last().is_some_and(|last| last.ptr_eq(space)) {
            return;
        }
        if spaces.len() == spaces.capacity() {
            spaces.retain(|known| known.strong_count() > 0);
            abi::sort_by_key(spaces, |known| known.as_ptr().addr());
            spaces.dedup_by(|known, other| known.ptr_eq(other));
            spaces.reserve(spaces.len());
        }
        spaces.push(space.clone());
    }

    /// What has been found out about it as a program, unless it has changed since.
    pub fn code(&self) -> Option<Arc<dyn Any + Send + Sync>> {
        self.contents.lock().code.clone()
    }

    #[inline]
    pub fn set_code(&self, code: Option<Arc<dyn Any + Send + Sync>>) {
        let _old = core::mem::replace(&mut self.contents.lock().code, code);
    }
}

impl Found {
    fn copy(self) -> Result<Frame> {
        match self {
            Self::Frame(frame) => Frame::copy_of(frame.bytes()),
            Self::Original([]) => Frame::zeroed(),
            Self::Original(original) => {
                Frame::dirty().inspect(|frame| _ = frame.bytes().skip(frame.bytes().write(original)).clear())
            }
        }
    }
}

/// It ends early at a page that cannot be read.
impl ReadAt for Pages {
    fn size(&self) -> u64 {
        self.size.get()
    }

    fn read_at(&self, offset: u64, to: &mut [u8]) -> usize {
        let total = self.size().saturating_sub(offset).min(to.len() as u64) as usize;
        let mut done = 0;
        while done < total && self.load(offset + done as u64, Sleep::Killable).is_ok() {
            let at = offset + done as u64;
            let within = (at % PAGE_BYTES) as usize;
            let part = &mut to[done..total.min(done + PAGE_BYTES as usize - within)];
            let filled = match self.find(at) {
                Found::Frame(frame) => frame.bytes().skip(within).read(part),
                Found::Original(original) => original.read_at(0, part),
            };
            part[filled..].fill(0);
            done += part.len();
        }
        done
    }
}
