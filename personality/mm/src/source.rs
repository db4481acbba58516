//! Filling the page cache from a device, and reading ahead.
//!
//! A page is in the cache from the moment that its read begins, and that read goes on whether or not anyone waits for it.
//! So a waiter can be interrupted and come back, several can share one read, and a page that is dropped meanwhile stays gone.

use alloc::collections::btree_map::Entry;
use core::ops::Range;

use sys::{Bytes, Frame, Uncharged};

use crate::buffer::LOAD_AHEAD_BYTES;
use crate::cache_page::{CachePage, FAILED, HAS_BEEN_READ, LOADING, MARKED, REREAD};
use crate::prelude::*;
use crate::reclaim::with_room;
use crate::views::Forget;
use crate::{Buffer, Owner, Pages};

/// The most that is read ahead at once.
const MAX_WINDOW_BYTES: u64 = 512 << 10;
/// What is read around a fault that continues no sweep.
const AROUND_BYTES: u64 = 64 << 10;

/// Where the pages of a file come from, and where they go. No lock of this crate's that a fault needs is held in a call.
pub trait PageSource: Send + Sync {
    /// Begins to fill some pages. It may wait to find out where they are.
    fn read(&self, request: PageRead);

    /// How many pages one request may have. If it is 1, nothing is read ahead.
    fn max_read_pages(&self) -> usize {
        1
    }

    /// What the device allocates at once.
    fn block_bytes(&self) -> u64 {
        PAGE_BYTES
    }

    /// Whether the device may have anything but zeros for the page at `offset`.
    fn has_data(&self, _offset: u64) -> Result<bool> {
        Ok(true)
    }

    /// These bytes of one page are to be changed. Returns whether room has been set aside for the page.
    fn reserve(&self, _bytes: Range<u64>) -> Result<bool> {
        bail!(EROFS, "the file cannot be written")
    }

    /// So many of those pages have been written, or are gone. It must not wait.
    fn unreserve(&self, _pages: u64) {}
}

pub(crate) struct Source {
    pub device: Box<dyn PageSource>,
    pub pages: Weak<Pages>,
    pub owner: OnceBox<Weak<dyn Owner>>,
    /// How many pages are dirty, or on their way to the device.
    pub unwritten: Atomic<u64>,
    /// It is held from when pages enter the cache until their read has begun, so that a waiter's priority reaches that work.
    starting: Mutex<()>,
    arrivals: WaitQueue,
}

/// The read of some pages that follow one another. It has failed if it is dropped before it is finished.
pub struct PageRead {
    owner: Weak<Pages>,
    pages: Vec<Arc<CachePage>>,
    /// From the start of the first page to the end of the last, or of the file.
    pub range: Range<u64>,
}

impl PageRead {
    /// Where the file's bytes in `range` belong, a page at a time. They have old contents, which must all be replaced.
    pub fn pieces(&self, range: Range<u64>) -> impl Iterator<Item = Bytes> {
        pieces(self.range.start, &self.pages, range, |page| page)
    }

    pub fn finish(mut self) {
        self.pieces(self.range.end..u64::MAX).for_each(|tail| _ = tail.clear());
        self.pages.drain(..).for_each(|page| _ = page.take(LOADING));
    }

    pub fn end(self, has_succeeded: bool) {
        if has_succeeded {
            self.finish();
        }
    }
}

/// The parts in `range` of some pages, of which the first is at `start`.
pub(crate) fn pieces<T>(
    start: u64,
    pages: &[T],
    range: Range<u64>,
    page_of: fn(&T) -> &Arc<CachePage>,
) -> impl Iterator<Item = Bytes> {
    let first = range.start.saturating_sub(start) / PAGE_BYTES;
    let offsets = (start + first * PAGE_BYTES..range.end).step_by(PAGE_BYTES as usize);
    let pieces = pages.iter().skip(first as usize).zip(offsets).map(move |(page, at)| {
        page_of(page).frame.bytes().first((range.end - at) as usize).skip(range.start.saturating_sub(at) as usize)
    });
    pieces.filter(|piece| piece.length() > 0)
}

impl Drop for PageRead {
    fn drop(&mut self) {
        let Some(pages) = self.owner.upgrade() else { return };
        for (page, offset) in self.pages.iter().zip((self.range.start..).step_by(PAGE_BYTES as usize)) {
            if let Entry::Occupied(known) = pages.contents.lock().frames.entry(offset)
                && Arc::ptr_eq(known.get(), page)
            {
                known.remove();
            }
            page.set(FAILED);
        }
        pages.source.iter().for_each(|source| source.arrivals.wake(Events::IN));
    }
}

/// Reading ahead must not push out what it has just read.
fn max_window_bytes() -> u64 {
    const RESERVE_BYTES: u64 = 4 << 20;
    page_start(sys::available_bytes().saturating_sub(RESERVE_BYTES) / 16).clamp(PAGE_BYTES, MAX_WINDOW_BYTES)
}

/// Which pages a miss has read.
#[derive(Clone, Copy)]
pub(crate) enum Pattern {
    One,
    Fault,
    /// The reader wants all before this offset.
    Until(u64),
}

impl Pages {
    /// The cache of a file of `size` bytes on a device.
    pub fn cached_from(device: Box<dyn PageSource>, size: u64) -> Arc<Self> {
        Arc::new_cyclic(|this| {
            let (owner, unwritten, starting, arrivals) = Default::default();
            let mut pages = Self::zeroed(size);
            pages.source = Some(Box::new(Source { device, pages: this.clone(), owner, unwritten, starting, arrivals }));
            pages
        })
    }

    /// Whether using a page may mean waiting for a device.
    #[inline]
    pub fn has_source(&self) -> bool {
        self.source.is_some()
    }

    /// It may be loading.
    #[inline]
    pub(crate) fn cached(&self, offset: u64) -> Option<Arc<CachePage>> {
        self.contents.lock().frames.get(&offset).cloned()
    }

    /// Waits until the page at `offset` has been read, though it may be reclaimed again at any time. A call that a signal
    /// takes out of this is made again.
    #[inline]
    pub fn load(&self, offset: u64, sleep: Sleep) -> Result {
        // A real-time thread is better served by a short fault than by few.
        let pattern = if Waiter::current().realtime_priority() > 0 { Pattern::One } else { Pattern::Fault };
        self.source.as_ref().map_or(Ok(()), |source| self.loaded(source, page_start(offset), pattern, sleep).map(drop))
    }

    /// The page at `offset`, unless the file ends before it.
    #[inline]
    pub(crate) fn loaded(
        &self,
        source: &Source,
        offset: u64,
        pattern: Pattern,
        sleep: Sleep,
    ) -> Result<Option<Arc<CachePage>>> {
        match self.cached(offset) {
            Some(page) if !page.has(LOADING) => Ok(Some(page)),
            _ => match self.await_page(source, offset, pattern, sleep) {
                // The fault may have been in a neighbour.
                Err(error) if error.errno() == errno::EIO && source.device.max_read_pages() > 1 => {
                    self.await_page(source, offset, Pattern::One, sleep)
                }
                result => result,
            },
        }
    }

    #[inline(never)]
    fn await_page(
        &self,
        source: &Source,
        offset: u64,
        pattern: Pattern,
        sleep: Sleep,
    ) -> Result<Option<Arc<CachePage>>> {
        let starting = source.starting.lock_or(sleep).map_err(|_| Error::RESTART_ALWAYS)?;
        let page = match self.cached(offset) {
            None if offset < self.size() => {
                let (range, mark) = self.plan(source, offset, pattern);
                self.start_reads(source, range, mark, offset)?
            }
            known => known,
        };
        drop(starting);
        let Some(page) = page else { return Ok(None) };
        let is_over = || !page.has(LOADING) || page.has(FAILED);
        sys::wait_for_storage(&source.arrivals, sleep, is_over).map_err(|_| Error::RESTART_ALWAYS)?;
        ensure!(!page.has(FAILED), EIO, "the device did not give the page");
        Ok(Some(page))
    }

    /// What to read for a miss at `offset`, and the page among those whose use is to have more read.
    fn plan(&self, source: &Source, offset: u64, pattern: Pattern) -> (Range<u64>, Option<u64>) {
        let (max_bytes, before) = (max_window_bytes(), offset.saturating_sub(2 * PAGE_BYTES)..offset);
        let is_sequential =
            || self.contents.lock().frames.range(before.clone()).count() as u64 * PAGE_BYTES == offset - before.start;
        match pattern {
            _ if source.device.max_read_pages() == 1 => (offset..offset + PAGE_BYTES, None),
            Pattern::One => (offset..offset + PAGE_BYTES, None),
            Pattern::Fault if max_bytes < AROUND_BYTES => (offset..offset + max_bytes, None),
            Pattern::Fault if offset > 0 && is_sequential() => (offset..offset + max_bytes.min(4 * AROUND_BYTES), None),
            Pattern::Fault => (offset / AROUND_BYTES * AROUND_BYTES..(offset + 1).next_multiple_of(AROUND_BYTES), None),
            Pattern::Until(end) => match page_end(end) - offset {
                wanted if wanted >= max_bytes => (offset..offset + max_bytes, Some(offset + PAGE_BYTES)),
                wanted if is_sequential() => (offset..offset + max_bytes.min(4 * wanted), Some(offset + wanted)),
                wanted => (offset..offset + wanted, None),
            },
        }
    }

    /// Begins to read those pages of `range` that are absent, as far as there is memory. It fails if there is none for the
    /// page at `needed`, and returns that page. The caller has the lock `starting`.
    fn start_reads(
        &self,
        source: &Source,
        range: Range<u64>,
        mark: Option<u64>,
        needed: u64,
    ) -> Result<Option<Arc<CachePage>>> {
        let (Some(this), _uncharged) = (source.pages.upgrade(), Uncharged::begin()) else { return Ok(None) };
        let (max_pages, mut offset, mut found) = (source.device.max_read_pages(), range.start, Ok(None));
        let mut end = range.end.min(self.size());
        while offset < end {
            while sys::shortage().is_some() && crate::shrink_page_cache() {}
            let pages = Vec::with_capacity(max_pages.min((end - offset).div_ceil(PAGE_BYTES) as usize));
            let mut request = PageRead { owner: source.pages.clone(), pages, range: offset..offset };
            while offset < end && request.pages.len() < max_pages {
                let Ok(frame) = Frame::dirty() else {
                    found = if (offset..end).contains(&needed) { Err(abi::error::NO_MEMORY) } else { found };
                    end = offset;
                    break;
                };
                let (mut contents, size, at) = (self.contents.lock(), self.size(), offset);
                offset += PAGE_BYTES;
                // The file may have been cut short.
                let (page, is_new) = match contents.frames.entry(at) {
                    Entry::Vacant(_) if at >= size => break,
                    Entry::Vacant(place) => {
                        let flags = LOADING | if mark == Some(at) { MARKED } else { 0 };
                        (place.insert(CachePage::clean(frame, flags, &this, at)).clone(), true)
                    }
                    Entry::Occupied(known) => (known.get().clone(), false),
                };
                found = if at == needed { Ok(Some(page.clone())) } else { found };
                if !is_new {
                    break;
                }
                request.pages.push(page);
                request.range.end = offset.min(size);
            }
            if !request.pages.is_empty() {
                source.device.read(request);
            }
        }
        found
    }

    /// Begins to read `range`, or as much of it as is sure to stay in memory.
    pub fn read_ahead(&self, range: Range<u64>) {
        self.start_ahead(
            page_start(range.start)..range.end.min(range.start.saturating_add(sys::available_bytes() / 4)),
            None,
        );
    }

    fn start_ahead(&self, range: Range<u64>, mark: Option<u64>) {
        if let Some(source) = &self.source
            && let Ok(_starting) = source.starting.lock_or(Sleep::Killable)
        {
            _ = self.start_reads(source, range, mark, u64::MAX);
        }
    }

    /// The first offset in `range` whose page fails `test`, or is absent. The range is short.
    fn first_without(&self, range: Range<u64>, test: impl Fn(&CachePage) -> bool) -> Option<u64> {
        let contents = self.contents.lock();
        let mut pages = contents.frames.range(range.clone());
        let mut passes = |offset: u64| pages.next().is_some_and(|(&at, page)| at == offset && test(page));
        range.step_by(PAGE_BYTES as usize).find(|&offset| !passes(offset))
    }

    /// The reader has come to what was read ahead last. The next window is twice as large.
    #[inline(never)]
    fn read_further(&self, offset: u64) {
        let max_bytes = max_window_bytes();
        if let Some(start) = self.first_without(offset..(offset + max_bytes + PAGE_BYTES).min(self.size()), |_| true) {
            self.start_ahead(start..start + max_bytes.min(2 * (start - offset + PAGE_BYTES)), Some(start));
        }
    }

    /// The page that has the start of `wanted`, unless the file ends before it.
    #[inline]
    pub(crate) fn page_to_read(
        &self,
        source: &Source,
        wanted: Range<u64>,
        sleep: Sleep,
    ) -> Result<Option<Arc<CachePage>>> {
        let offset = page_start(wanted.start);
        let Some(page) = with_room(|| self.loaded(source, offset, Pattern::Until(wanted.end), sleep))? else {
            return Ok(None);
        };
        if page.take(MARKED) {
            self.read_further(offset);
        }
        // A file that is read once, in pieces of any size, does not push out those that are read often.
        if wanted.start == offset && !page.has(REREAD) && page.set(HAS_BEEN_READ) {
            page.set(REREAD);
        }
        Ok(Some(page))
    }

    /// As [`Self::read`].
    #[inline(never)]
    pub(crate) fn read_from(&self, source: &Source, offset: &mut u64, to: &mut Buffer<'_>) -> Result {
        let end_of = |offset: u64, to: &Buffer<'_>| self.size().min(offset.saturating_add(to.remaining() as u64));
        // A signal can end these waits. After some bytes it would make the read a short one, which programs do not
        // expect of a file.
        let (start, end) = (page_start(*offset), end_of(*offset, to));
        if to.done() == 0 && end > start + PAGE_BYTES {
            let mut first = start..end.min(start + LOAD_AHEAD_BYTES as u64);
            while let Some(at) = self.first_without(first.clone(), |page| !page.has(LOADING)) {
                with_room(|| self.loaded(source, at, Pattern::Until(end), Sleep::Interruptible))?;
                first.start = (at + PAGE_BYTES).min(first.end);
            }
        }
        while *offset < end_of(*offset, to) {
            let sleep = if to.done() == 0 { Sleep::Interruptible } else { Sleep::Killable };
            let Some(page) = self.page_to_read(source, *offset..end_of(*offset, to), sleep)? else { break };
            let bytes = page.frame.bytes().skip((*offset % PAGE_BYTES) as usize);
            *offset += to.put_shared(bytes.first(self.size().saturating_sub(*offset) as usize))? as u64;
        }
        Ok(())
    }

    /// Takes out of the cache those pages in `range` that `is_unwanted` chooses.
    fn remove_if(&self, range: Range<u64>, is_unwanted: impl Fn(&Arc<CachePage>) -> bool) {
        let visit = |from: u64| {
            let frames = &mut self.contents.lock().frames;
            let (&offset, page) = frames.range(from..range.end.max(from)).next()?;
            Some((offset, is_unwanted(page).then(|| frames.remove(&offset).inspect(|page| page.lose()))))
        };
        core::iter::successors(visit(page_start(range.start)), |&(offset, _)| visit(offset + 1)).for_each(drop);
    }

    /// Frees those of a device's pages in `range` that are clean, and that nobody uses.
    pub fn evict(&self, range: Range<u64>) {
        if self.has_source() {
            self.remove_if(range, |page| !page.is_held() && Arc::strong_count(page) == 1);
        }
    }

    /// Drops the pages in `range` that are not dirty, because the device now has other bytes for them.
    pub fn invalidate(&self, range: Range<u64>) {
        self.remove_if(range.clone(), |page| !page.is_stored());
        self.forget(range, Forget::All);
        self.set_code(None);
    }

    /// Drops all pages in `range`, because the device now has a hole there.
    pub fn discard(&self, range: Range<u64>) {
        self.drop_pages(range, Forget::All);
        self.set_code(None);
    }
}
