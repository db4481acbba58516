//! Bytes kept in frames: the page cache of a file, or the contents of shared memory or of a device's buffer.
//!
//! Its lock is held for one page at a time, and never while a program's memory is used. Whoever changes its size must
//! keep others from doing so meanwhile.

use alloc::collections::BTreeMap;
use core::any::Any;
use core::ops::Range;

use sys::Frame;

use crate::cache_page::{CachePage, LOADING, REREAD};
use crate::dirty::DirtySet;
use crate::prelude::*;
use crate::reclaim::with_room;
use crate::source::Source;
use crate::views::{Forget, Views};
use crate::{Buffer, Quota, ReadAt};

/// Hears which pages programs use. It is called in the middle of a fault, so it must not touch an address space.
pub trait Watcher: Send + Sync {
    fn used(self: Arc<Self>, offset: u64);
}

/// Makes the pages of an object that is never written, whenever they are needed.
pub(crate) trait Recipe: Send + Sync {
    fn make(&self, offset: u64) -> Result<Frame>;

    /// The object in whose mappings they are shown, at the same offsets, if that is another.
    fn shown_in(&self) -> Option<Arc<Pages>> {
        None
    }
}

/// The page has to be [loaded](Pages::load) first, or [made dirty](Pages::prepare_to_write).
pub(crate) const MISSING: Error = err!(ENODATA, "the page has yet to be read");

#[derive(Default)]
pub(crate) struct Contents {
    /// By offset. Bytes past the size are zero, unless a program wrote them through a mapping.
    pub frames: BTreeMap<u64, Arc<CachePage>>,
    /// How many of those are stored, and so count against the quota.
    stored: u64,
    /// For a device's file, the stored ones are noted here instead.
    pub dirty: DirtySet,
    /// What a page holds while it has no frame: a file of the root archive, and then zeros.
    original: &'static [u8],
    /// Its system calls, if it has not changed since they were found.
    code: Option<Arc<dyn Any + Send + Sync>>,
}

#[derive(Default)]
pub struct Pages {
    pub(crate) size: Atomic<u64>,
    pub(crate) contents: Mutex<Contents>,
    pub(crate) views: Views,
    quota: Option<Arc<Quota>>,
    watcher: Option<Weak<dyn Watcher>>,
    pub(crate) source: Option<Box<Source>>,
    recipe: Option<Box<dyn Recipe>>,
}

/// What a page holds.
enum Found {
    Page(Arc<CachePage>),
    /// From the offset on. Zeros follow.
    Original(&'static [u8]),
    Missing,
}

impl Drop for Pages {
    fn drop(&mut self) {
        self.quota.as_ref().inspect(|quota| quota.give_back_pages(self.contents.get_mut().stored));
        if let Some(source) = &self.source {
            self.contents.get_mut().frames.values().for_each(|page| source.discard(page));
        }
    }
}

impl Pages {
    pub fn zeroed(size: u64) -> Self {
        Self {
            size: size.into(),
            contents: Mutex::default(),
            views: Views::default(),
            quota: None,
            watcher: None,
            source: None,
            recipe: None,
        }
    }

    pub fn of_original(bytes: &'static [u8]) -> Self {
        let mut pages = Self::zeroed(bytes.len() as u64);
        pages.contents.get_mut().original = bytes;
        pages
    }

    pub fn of_frames(frames: impl IntoIterator<Item = Frame>) -> Self {
        let frames = frames.into_iter().map(CachePage::stored);
        let frames: BTreeMap<u64, _> = (0..).step_by(PAGE_BYTES as usize).zip(frames).collect();
        let mut pages = Self::zeroed(frames.len() as u64 * PAGE_BYTES);
        *pages.contents.get_mut() = Contents { stored: frames.len() as u64, frames, ..Contents::default() };
        pages
    }

    #[cfg(target_os = "none")]
    pub(crate) fn made_by(recipe: impl Recipe + 'static, size: u64) -> Arc<Self> {
        let mut pages = Self::zeroed(size);
        pages.recipe = Some(Box::new(recipe));
        Arc::new(pages)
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
        self.forget(range, Forget::All);
    }

    pub(crate) fn forget(&self, offsets: Range<u64>, which: Forget) {
        self.views.search(offsets, |space, base, addresses| space.forget_pages(self, base, addresses, which));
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
            Some(page) if page.has(LOADING) => Found::Missing,
            Some(page) => Found::Page(page.clone()),
            None if self.has_source() && page_start(offset) < self.size() => Found::Missing,
            None => Found::Original(contents.original.get(offset as usize..).unwrap_or(&[])),
        }
    }

    pub(crate) fn existing(&self, offset: u64) -> Option<Frame> {
        self.contents.lock().frames.get(&page_start(offset)).map(|page| page.frame.clone())
    }

    /// Whether the page at `offset` is in memory, and not a hole.
    pub fn is_resident(&self, offset: u64) -> bool {
        !matches!(self.find(page_start(offset)), Found::Original([]) | Found::Missing)
    }

    /// The first offset from `offset` on that is not in a hole, for an object in memory.
    pub fn next_data(&self, offset: u64) -> Option<u64> {
        let next = || self.contents.lock().frames.range(offset..).next().map(|(&start, _)| start);
        if self.is_resident(offset) { Some(offset) } else { next() }.filter(|&offset| offset < self.size())
    }

    /// A new frame with what the page at `offset` holds. It fails if that page has yet to be read.
    pub fn copy_page(&self, offset: u64) -> Result<Frame> {
        self.find(page_start(offset)).copy()
    }

    /// Puts a page that can be made again in the cache, unless another thread has been quicker.
    #[cfg_attr(not(target_os = "none"), allow(dead_code))]
    fn fill(self: &Arc<Self>, offset: u64, frame: Frame) -> Result<Arc<CachePage>> {
        let mut contents = self.contents.lock();
        ensure!(offset < self.size(), ENXIO, "the page is beyond the end");
        Ok(contents.frames.entry(offset).or_insert_with(|| CachePage::clean(frame, 0, self, offset)).clone())
    }

    /// Makes the page at `offset` one that may be written. It gets `new` if it has no frame.
    fn store(&self, offset: u64, new: Frame, may_grow: bool) -> Result<Arc<CachePage>> {
        if self.has_source() {
            return Err(MISSING);
        }
        let contents = &mut *self.contents.lock();
        // The file may have been cut short since the caller looked.
        ensure!(may_grow || page_start(offset) < self.size(), ENXIO, "the page is beyond the end");
        let entry = contents.frames.entry(page_start(offset));
        if !matches!(&entry, alloc::collections::btree_map::Entry::Occupied(known) if known.get().is_stored()) {
            self.quota.as_ref().map_or(Ok(()), |quota| quota.take_page())?;
            contents.stored += 1;
        }
        Ok(entry.and_modify(|page| page.store()).or_insert_with(|| CachePage::stored(new)).clone())
    }

    /// The page at `offset`, which holds `found`, made ready to be written.
    #[inline]
    fn stored(&self, offset: u64, found: Found, may_grow: bool) -> Result<Arc<CachePage>> {
        match found {
            Found::Page(page) if page.is_stored() => Ok(page),
            Found::Page(page) => self.store(offset, page.frame.clone(), may_grow),
            other => self.store(offset, other.copy()?, may_grow),
        }
    }

    /// The frame of the page at `offset`, which is made if need be and may be written.
    #[inline]
    pub fn frame(&self, offset: u64) -> Result<Frame> {
        self.stored(offset, self.find(page_start(offset)), false).map(|page| page.frame.clone())
    }

    /// The page at `offset`, for a mapping. It may only be written if it is stored, which it is if `will_write`.
    #[inline]
    #[cfg_attr(not(target_os = "none"), allow(dead_code))]
    pub(crate) fn page_to_map(self: &Arc<Self>, offset: u64, will_write: bool) -> Result<Arc<CachePage>> {
        if let Some(watcher) = self.watcher.as_ref().and_then(Weak::upgrade) {
            watcher.used(offset);
        }
        let page = match (self.find(offset), &self.recipe) {
            (Found::Page(page), _) if !will_write => page,
            (_, Some(recipe)) => self.fill(offset, recipe.make(offset)?)?,
            (original @ Found::Original([_, ..]), None) if !will_write => self.fill(offset, original.copy()?)?,
            (found, None) => self.stored(offset, found, false)?,
        };
        page.note_mapping(self, offset);
        Ok(page)
    }

    /// Gives `take` the pages at `offsets` that can be mapped with no more ado. There must be few.
    #[cfg(target_os = "none")]
    pub(crate) fn pages_at_hand(self: &Arc<Self>, offsets: Range<u64>, mut take: impl FnMut(u64, &Arc<CachePage>)) {
        if self.watcher.is_none() && !offsets.is_empty() {
            let (contents, has_source) = (self.contents.lock(), self.has_source());
            let loaded = contents.frames.range(offsets).filter(|(_, page)| !has_source || !page.has(LOADING));
            loaded.for_each(|(&offset, page)| take(offset, page));
        }
    }

    /// The clock's hand is at the page at `offset`. Returns whether it has been freed.
    pub(crate) fn age(&self, offset: u64) -> bool {
        let mut contents = self.contents.lock();
        match contents.frames.get(&offset) {
            Some(page) if page.is_stored() => page.leave_clock(),
            Some(page) if page.is_held() || page.take(REREAD) => {}
            // References are only taken under the lock, or from others.
            Some(page) if Arc::strong_count(page) == 1 => {
                let _page = contents.frames.remove(&offset);
                drop(contents);
                return true;
            }
            Some(_) => {
                drop(contents);
                let other = self.recipe.as_ref().and_then(|recipe| recipe.shown_in());
                other.as_deref().unwrap_or(self).forget(offset..offset + PAGE_BYTES, Forget::Unlocked);
            }
            None => {}
        }
        false
    }

    fn page_to_write(&self, offset: u64) -> Result<Arc<CachePage>> {
        with_room(|| self.stored(offset, self.find(page_start(offset)), true))
    }

    /// Fills `to` from `*offset`, as far as the end.
    pub fn read(&self, offset: &mut u64, to: &mut Buffer<'_>) -> Result {
        if let Some(source) = &self.source {
            return self.read_from(source, offset, to);
        }
        while let (left @ 1.., 1..) = (self.size().saturating_sub(*offset), to.remaining()) {
            let within = *offset % PAGE_BYTES;
            let count = (PAGE_BYTES - within).min(left) as usize;
            *offset += match self.find(*offset) {
                Found::Page(page) => to.put_shared(page.frame.bytes().skip(within as usize).first(count)),
                Found::Original([]) | Found::Missing => to.put_zeros(count),
                Found::Original(original) => to.put(&original[..count.min(original.len())]),
            }? as u64;
        }
        Ok(())
    }

    /// The frame that has the start of `wanted`, as a read of that range would find it. `None` leaves it to a read.
    pub fn lend(&self, wanted: Range<u64>) -> Option<Frame> {
        match &self.source {
            Some(source) => Some(self.page_to_read(source, wanted, Sleep::Killable).ok()??.frame.clone()),
            None => self.existing(wanted.start),
        }
    }

    /// Stores all of `from` at `*offset`, and grows to hold it.
    pub fn write(&self, offset: &mut u64, from: &mut Buffer<'_>) -> Result {
        if let Some(source) = &self.source {
            return self.write_for(source, offset, from);
        }
        if *offset > self.size() {
            self.clear_tail();
        }
        let mut write_all = || {
            while from.remaining() > 0 {
                let page = self.page_to_write(*offset)?;
                *offset += from.take_shared(page.frame.bytes().skip((*offset % PAGE_BYTES) as usize))? as u64;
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
        let allocated = offsets.try_for_each(|offset| self.page_to_write(offset).map(drop));
        allocated
            .inspect_err(|_| self.drop_pages(page_end(self.size()).max(page_end(range.start))..u64::MAX, Forget::All))
    }

    /// It changes only what is in memory.
    pub fn set_size(&self, size: u64) {
        if size < self.size() {
            let mut contents = self.contents.lock();
            self.size.set(size);
            contents.original = &contents.original[..contents.original.len().min(size as usize)];
            drop(contents);
            self.drop_pages(page_end(size)..u64::MAX, Forget::WithCopies);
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

    /// Makes `range` read as zeros, and frees the whole pages in it, for an object in memory.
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
            self.drop_pages(whole, Forget::All);
        }
        self.set_code(None);
        Ok(())
    }

    /// The frames go first, so that no fault can map one again once the spaces have forgotten it.
    pub(crate) fn drop_pages(&self, range: Range<u64>, which: Forget) {
        let remove_from = |start: u64| {
            let contents = &mut *self.contents.lock();
            let offset = *contents.frames.range(start..range.end.max(start)).next()?.0;
            let page = contents.frames.remove(&offset)?;
            page.lose();
            match &self.source {
                Some(source) if page.is_stored() => {
                    contents.dirty.remove(offset);
                    source.discard(&page);
                }
                _ => contents.stored -= u64::from(page.is_stored()),
            }
            self.quota.iter().for_each(|quota| quota.give_back_pages(page.is_stored().into()));
            Some((offset, page))
        };
        core::iter::successors(remove_from(range.start), |&(offset, _)| remove_from(offset + 1)).for_each(drop);
        self.forget(range, which);
    }

    /// Whether a mapping can change it, now or after `mprotect`.
    pub fn is_mapped_writable(&self) -> bool {
        self.views.has_writer()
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
            Self::Page(page) => Frame::copy_of(page.frame.bytes()),
            Self::Missing => Err(MISSING),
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
        while done < total {
            let at = offset + done as u64;
            let within = (at % PAGE_BYTES) as usize;
            let part = &mut to[done..total.min(done + PAGE_BYTES as usize - within)];
            let found = match &self.source {
                Some(source) => self
                    .page_to_read(source, at..offset + total as u64, Sleep::Killable)
                    .ok()
                    .flatten()
                    .map(Found::Page),
                None => Some(self.find(at)),
            };
            let filled = match found {
                Some(Found::Page(page)) => page.frame.bytes().skip(within).read(part),
                Some(Found::Original(original)) => original.read_at(0, part),
                Some(Found::Missing) | None => break,
            };
            part[filled..].fill(0);
            done += part.len();
        }
        done
    }
}
