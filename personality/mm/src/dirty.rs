//! Changing the pages of a device's file, and handing them over to be written.
//!
//! A page is marked clean, and its mappings are made read-only, *before* the device reads it. So whoever changes it later
//! makes it dirty again, and nobody has to wait for the write.

use alloc::collections::BTreeMap;
use alloc::collections::btree_map::Entry;
use core::ops::Range;

use sys::{Bytes, DIRTY_PAGES, Frame, Uncharged};

use crate::cache_page::{CachePage, LOADING, RESERVED, STORED};
use crate::prelude::*;
use crate::reclaim::with_room;
use crate::source::{Pattern, Source, pieces};
use crate::views::Forget;
use crate::{Buffer, Pages};

const GROUP_BYTES: u64 = u64::BITS as u64 * PAGE_BYTES;

/// The file that has the pages. No lock of this crate's is held in a call.
pub trait Owner: Send + Sync {
    /// A page has become dirty.
    fn dirtied(self: Arc<Self>, is_by_mapping: bool);

    /// More than [`background_pages`] are dirty in all, and another is about to be. It may write some back.
    fn throttle(self: Arc<Self>) -> Result;
}

/// With more dirty pages than these, write-back starts before it is due. It is a tenth of what caches can have, as on Linux.
#[inline]
pub fn background_pages() -> u64 {
    (sys::available_bytes() / PAGE_BYTES + DIRTY_PAGES.get()) / 10
}

/// The offsets of a file's dirty pages: a bit for each page of a group, by the group's start.
#[derive(Default)]
pub(crate) struct DirtySet(BTreeMap<u64, u64>);

fn group_and_bit(offset: u64) -> (u64, u64) {
    (offset / GROUP_BYTES * GROUP_BYTES, 1 << (offset % GROUP_BYTES / PAGE_BYTES))
}

impl DirtySet {
    fn insert(&mut self, offset: u64) {
        let (group, bit) = group_and_bit(offset);
        *self.0.entry(group).or_default() |= bit;
    }

    pub fn remove(&mut self, offset: u64) {
        self.remove_run(page_start(offset)..page_start(offset) + PAGE_BYTES);
    }

    fn remove_run(&mut self, run: Range<u64>) {
        let ((group, first), (_, last)) = (group_and_bit(run.start), group_and_bit(run.end - PAGE_BYTES));
        if let Entry::Occupied(mut known) = self.0.entry(group) {
            *known.get_mut() &= !((last - first) | last);
            if *known.get() == 0 {
                known.remove();
            }
        }
    }

    /// The first dirty pages from the one that has `from` on, as far as they follow one another in a group.
    fn next_run(&self, from: u64) -> Option<Range<u64>> {
        let (own, bit) = group_and_bit(from);
        let mut groups =
            self.0.range(own..).map(|(&group, &bits)| (group, if group == own { bits & !(bit - 1) } else { bits }));
        let (group, bits) = groups.find(|&(_, bits)| bits != 0)?;
        let start = group + u64::from(bits.trailing_zeros()) * PAGE_BYTES;
        Some(start..start + u64::from((bits >> bits.trailing_zeros()).trailing_ones()) * PAGE_BYTES)
    }
}

impl Source {
    fn owner(&self) -> Option<Arc<dyn Owner>> {
        self.owner.get()?.upgrade()
    }

    fn count_dirty(&self) {
        self.unwritten.add(1);
        DIRTY_PAGES.add(1);
    }

    fn count_clean(&self, pages: u64, reserved_pages: u64) {
        self.unwritten.sub(pages);
        DIRTY_PAGES.sub(pages);
        if reserved_pages > 0 {
            self.device.unreserve(reserved_pages);
        }
    }

    /// The page has left the cache.
    pub fn discard(&self, page: &CachePage) {
        if page.is_stored() {
            self.count_clean(1, page.take(RESERVED).into());
        }
    }

    /// Returns whether room has been set aside.
    fn admit(&self, bytes: Range<u64>) -> Result<bool> {
        if DIRTY_PAGES.get() > background_pages() {
            self.owner().map_or(Ok(()), Owner::throttle)?;
        }
        self.device.reserve(bytes)
    }

    fn announce(&self, is_by_mapping: bool) {
        self.owner().into_iter().for_each(|owner| owner.dirtied(is_by_mapping));
    }
}

/// Dirty pages that follow one another, on their way to the device.
#[must_use]
pub struct PageWrite {
    owner: Arc<Pages>,
    /// Each with whether room was set aside for it.
    pages: Vec<(Arc<CachePage>, bool)>,
    /// From the start of the first page to the end of the last, or of the file. It may be empty.
    pub range: Range<u64>,
    /// The file's size, once the pages had been marked clean.
    pub size: u64,
}

impl PageWrite {
    /// The file's bytes in `range`, a page at a time.
    pub fn pieces(&self, range: Range<u64>) -> impl Iterator<Item = Bytes> {
        pieces(self.range.start, &self.pages, range, |(page, _)| page)
    }

    /// Where its last page ends.
    pub fn end(&self) -> u64 {
        self.range.start + self.pages.len() as u64 * PAGE_BYTES
    }

    /// The pages stay dirty if the device is full, since it may not be later. After any other failure their changes are lost.
    pub fn finish(self, result: Result) {
        let (Some(source), _uncharged) = (&self.owner.source, Uncharged::begin()) else { return };
        let (is_kept, mut reserved_pages) = (result.is_err_and(|error| error.errno() == errno::ENOSPC), 0);
        for ((page, is_reserved), offset) in self.pages.iter().zip((self.range.start..).step_by(PAGE_BYTES as usize)) {
            if is_kept {
                self.owner.mark_dirty(source, offset, page, *is_reserved);
            } else {
                reserved_pages += u64::from(*is_reserved);
                page.join_clock(&self.owner, offset);
            }
            page.let_go();
        }
        source.count_clean(self.pages.len() as u64, reserved_pages);
    }
}

impl Pages {
    pub fn set_owner(&self, owner: Weak<dyn Owner>) {
        self.source.iter().for_each(|source| _ = source.owner.set(Box::new(owner.clone())));
    }

    /// Whether its device has yet to get any of its pages.
    #[inline]
    pub fn is_dirty(&self) -> bool {
        self.source.as_ref().is_some_and(|source| source.unwritten.get() > 0)
    }

    /// Takes the first few dirty pages in `range` to be written. One thread at a time may write a file's pages.
    pub fn take_dirty(self: &Arc<Self>, range: Range<u64>) -> Option<PageWrite> {
        let mut contents = self.contents.lock();
        let run = contents.dirty.next_run(range.start).filter(|run| run.start < range.end)?;
        let run = run.start..run.end.min(page_end(range.end));
        contents.dirty.remove_run(run.clone());
        let mut pages = Vec::with_capacity(((run.end - run.start) / PAGE_BYTES) as usize);
        for (_, page) in contents.frames.range(run.clone()) {
            // Its hold is kept until the write has ended.
            page.take(STORED);
            pages.push((page.clone(), page.take(RESERVED)));
        }
        drop(contents);
        self.forget(run.clone(), Forget::Writes);
        let size = self.size();
        Some(PageWrite { owner: self.clone(), pages, range: run.start..run.end.min(size).max(run.start), size })
    }

    /// It takes over the room that has been set aside, or gives that back.
    fn mark_dirty(&self, source: &Source, offset: u64, page: &CachePage, is_reserved: bool) {
        let (mut contents, _uncharged) = (self.contents.lock(), Uncharged::begin());
        if !page.is_lost() && !page.is_stored() {
            page.store();
            contents.dirty.insert(offset);
            source.count_dirty();
        }
        if is_reserved && (page.is_lost() || page.set(RESERVED)) {
            source.device.unreserve(1);
        }
    }

    /// `bytes` are the page's, as far as the file has them or is about to.
    #[inline(never)]
    fn make_dirty(&self, source: &Source, page: &CachePage, bytes: Range<u64>, is_by_mapping: bool) -> Result {
        self.mark_dirty(source, bytes.start, page, source.admit(bytes.clone())?);
        source.announce(is_by_mapping);
        Ok(())
    }

    /// Loads the page at `offset` and makes it dirty, so that it can be mapped for writing.
    pub fn prepare_to_write(&self, offset: u64, sleep: Sleep) -> Result {
        let Some(source) = &self.source else { return Ok(()) };
        self.load(offset, sleep)?;
        let bytes = offset..self.size().min(offset + PAGE_BYTES);
        let page = self.cached(offset).filter(|page| !page.has(LOADING | STORED) && !bytes.is_empty());
        page.map_or(Ok(()), |page| self.make_dirty(source, &page, bytes, true))
    }

    /// Puts a page in the cache that is filled from `from`, and otherwise with zeros. Returns how many bytes it has taken:
    /// none if they do not cover all that the file has there, or if another thread has been quicker.
    fn write_new(&self, source: &Source, offset: u64, from: &mut Buffer<'_>) -> Result<usize> {
        let (start, within) = (page_start(offset), (offset % PAGE_BYTES) as usize);
        let frame = with_room(|| {
            let _uncharged = Uncharged::begin();
            Frame::dirty()
        })?;
        let count = from.clone().take_shared(frame.bytes().skip(within))?;
        let end = offset + count as u64;
        if count < PAGE_BYTES as usize {
            if end < self.size() {
                return Ok(0);
            }
            frame.bytes().first(within).clear();
            frame.bytes().skip(within + count).clear();
        }
        let is_reserved = source.admit(start..end)?;
        let (mut guard, uncharged) = (self.contents.lock(), Uncharged::begin());
        let contents = &mut *guard;
        let Entry::Vacant(place) = contents.frames.entry(start) else {
            source.device.unreserve(is_reserved.into());
            return Ok(0);
        };
        place.insert(CachePage::new(frame, STORED | if is_reserved { RESERVED } else { 0 }));
        contents.dirty.insert(start);
        source.count_dirty();
        self.size.set(self.size().max(end));
        drop((guard, uncharged));
        source.announce(false);
        from.skip(count);
        Ok(count)
    }

    /// Writes as much as goes into the page that has `offset`, and returns how much that is.
    #[inline]
    fn write_page(&self, source: &Source, offset: u64, from: &mut Buffer<'_>) -> Result<usize> {
        let (start, size) = (page_start(offset), self.size());
        let (kept_end, end) =
            (size.min(start + PAGE_BYTES), (start + PAGE_BYTES).min(offset + from.remaining() as u64));
        let page = match self.cached(start) {
            Some(page) if !page.has(LOADING) => page,
            known => {
                if known.is_none()
                    && (start >= size || offset == start && end >= kept_end)
                    && let count @ 1.. = self.write_new(source, offset, from)?
                {
                    return Ok(count);
                }
                let loaded = with_room(|| self.loaded(source, start, Pattern::One, Sleep::Killable))?;
                let Some(page) = loaded else { return Ok(0) };
                page
            }
        };
        let gains_block = end > size && !page.has(RESERVED) && source.device.block_bytes() < PAGE_BYTES;
        if !page.is_stored() || gains_block {
            self.make_dirty(source, &page, start..end.max(kept_end), false)?;
        }
        let count = from.take_shared(page.frame.bytes().skip((offset - start) as usize))?;
        if offset + count as u64 > size {
            self.size.set(offset + count as u64);
        }
        // Its write may have begun before the copy was done.
        if !page.is_stored() {
            self.make_dirty(source, &page, start..end.max(kept_end), false)?;
        }
        Ok(count)
    }

    /// As [`Self::write`].
    #[inline(never)]
    pub(crate) fn write_for(&self, source: &Source, offset: &mut u64, from: &mut Buffer<'_>) -> Result {
        let mut write_all = || {
            if *offset > self.size() {
                self.zero_after_end(*offset)?;
            }
            while from.remaining() > 0 {
                *offset += self.write_page(source, *offset, from)? as u64;
            }
            Ok(())
        };
        let written = write_all();
        self.set_code(None);
        written
    }

    /// Writes zeros to `range` of a device's file, wherever that is not a hole. It may make the file grow.
    pub fn zero(&self, range: Range<u64>) -> Result {
        let Some(source) = &self.source else { return Ok(()) };
        let mut offset = range.start;
        while offset < range.end {
            let (start, end) = (page_start(offset), page_end(offset + 1).min(range.end));
            if self.cached(start).is_some_and(|page| page.is_held()) || source.device.has_data(start)? {
                let mut zeros = Buffer::in_frame(sys::zeros().first((end - offset) as usize));
                offset += self.write_page(source, offset, &mut zeros)? as u64;
            } else {
                offset = end;
            }
        }
        self.set_code(None);
        Ok(())
    }

    /// Call it before a device's file grows to `size` by anything but a write at its end. Its last block may still have
    /// bytes from when it was longer.
    pub fn zero_after_end(&self, size: u64) -> Result {
        let block_bytes = self.source.as_ref().map_or(1, |source| source.device.block_bytes().max(PAGE_BYTES));
        self.zero(self.size()..size.min(self.size().next_multiple_of(block_bytes)))
    }

    /// Has the device's last block written again once a file has been cut short, so that it has zeros after the end.
    pub fn rewrite_end(&self) -> Result {
        let (Some(source), size) = (&self.source, self.size()) else { return Ok(()) };
        let Some(start) = size.checked_sub(1).map(page_start) else { return Ok(()) };
        if size.is_multiple_of(source.device.block_bytes()) || !source.device.has_data(start)? {
            return Ok(());
        }
        let page = with_room(|| self.loaded(source, start, Pattern::One, Sleep::Killable))?;
        page.map_or(Ok(()), |page| self.make_dirty(source, &page, start..size, false))
    }
}
