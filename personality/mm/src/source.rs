//! Filling the page cache from a device.
//!
//! A read goes on whether or not anyone waits for it. So a waiter can be interrupted and come back, and several can
//! share one read.

use alloc::collections::BTreeMap;
use alloc::collections::btree_map::Entry;

use sys::Frame;

use crate::Pages;
use crate::prelude::*;

/// Where the pages of a file come from.
pub trait PageSource: Send + Sync {
    /// Begins to fill a page. It must not wait for that to be done.
    fn read(&self, request: PageRead);
}

pub(crate) struct Source {
    pub device: Box<dyn PageSource>,
    pub pages: Weak<Pages>,
    /// The offsets of the pages that are being read, each with whether its read has been finished.
    pub reading: Mutex<BTreeMap<u64, Arc<Atomic<bool>>>>,
    pub arrivals: WaitQueue,
}

/// The read of one page. It has failed if it is dropped before it is finished.
pub struct PageRead {
    pages: Weak<Pages>,
    is_finished: Arc<Atomic<bool>>,
    pub offset: u64,
    /// It holds zeros at first.
    pub frame: Frame,
}

impl PageRead {
    pub fn finish(self) {
        self.pages.upgrade().inspect(|pages| _ = pages.fill(self.offset, self.frame.clone()));
        self.is_finished.set(true);
    }
}

impl Drop for PageRead {
    fn drop(&mut self) {
        if let Some(source) = self.pages.upgrade().as_ref().and_then(|pages| pages.source.as_ref()) {
            source.reading.lock().remove(&self.offset);
            source.arrivals.wake(Events::IN);
        }
    }
}

impl Pages {
    /// The cache of a file of `size` bytes on a device.
    pub fn cached_from(device: Box<dyn PageSource>, size: u64) -> Arc<Self> {
        Arc::new_cyclic(|pages| {
            let source = Source { device, pages: pages.clone(), reading: Mutex::default(), arrivals: WaitQueue::new() };
            let mut pages = Self::zeroed(size);
            pages.source = Some(Box::new(source));
            pages
        })
    }

    /// Whether using a page may mean waiting for a device.
    #[inline]
    pub fn has_source(&self) -> bool {
        self.source.is_some()
    }

    /// Whether the page at `offset` has yet to be read.
    #[inline]
    pub fn is_missing(&self, offset: u64) -> bool {
        self.has_source() && page_start(offset) < self.size() && self.existing(offset).is_none()
    }

    /// Waits until the page at `offset` has been read, though it may be reclaimed again at any time. A call that a signal
    /// takes out of this is made again.
    #[inline]
    pub fn load(&self, offset: u64, sleep: Sleep) -> Result {
        self.source.as_ref().map_or(Ok(()), |source| self.load_from(source, page_start(offset), sleep))
    }

    #[inline(never)]
    fn load_from(&self, source: &Source, offset: u64, sleep: Sleep) -> Result {
        let mut reading = source.reading.lock();
        if !self.is_missing(offset) {
            return Ok(());
        }
        let is_finished = reading.get(&offset).cloned().unwrap_or_default();
        if let Entry::Vacant(place) = reading.entry(offset) {
            let frame = Frame::zeroed()?;
            place.insert(is_finished.clone());
            drop(reading);
            source.device.read(PageRead {
                pages: source.pages.clone(),
                is_finished: is_finished.clone(),
                offset,
                frame,
            });
        } else {
            drop(reading);
        }
        let is_pending = || source.reading.lock().get(&offset).is_some_and(|read| Arc::ptr_eq(read, &is_finished));
        let is_over = || (!self.is_missing(offset) || !is_pending()).then_some(());
        source.arrivals.wait_until(Events::IN, sleep, is_over).map_err(|_| Error::RESTART_ALWAYS)?;
        ensure!(is_finished.get() || !self.is_missing(offset), EIO, "the device did not give the page");
        Ok(())
    }
}
