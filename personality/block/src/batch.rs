//! Turning pieces of memory and their places on a disk into as few requests as can be, and waiting for those.

use smallvec::SmallVec;

use crate::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Read,
    Write,
    Flush,
}

/// What is behind one disk.
pub trait Driver: Send + Sync {
    /// How many pieces a request may have. It is at least 2.
    fn max_pieces(&self) -> usize;

    /// Begins a request, and [ends](Progress::end) it in time. Each piece is within a page, and together they are whole sectors.
    fn submit(&self, operation: Operation, sector: u64, pieces: &[Bytes], progress: Arc<Progress>);

    /// After a write has failed: whether the disk is a sparse file that cannot grow. It may wait.
    fn is_out_of_room(&self) -> bool {
        false
    }
}

type Sequel = Box<dyn FnOnce(bool) + Send>;

/// How far the requests of a batch have come.
pub struct Progress {
    /// One more until the last has been submitted.
    pending: Atomic<u32>,
    has_failed: Atomic<bool>,
    ended: WaitQueue,
    sequel: Mutex<Option<Sequel>>,
}

impl Progress {
    /// For each request, once.
    pub fn end(&self, has_succeeded: bool) {
        if !has_succeeded {
            self.has_failed.set(true);
        }
        if self.pending.sub(1) == 1 {
            self.sequel.take().into_iter().for_each(|sequel| sequel(!self.has_failed.get()));
            self.ended.wake(Events::IN);
        }
    }
}

/// Reads or writes that go on side by side. Their memory must stay as it is until they have all ended.
#[must_use]
pub struct Batch<'a> {
    device: &'a Device,
    operation: Operation,
    /// The request that is being gathered.
    bytes: Range<u64>,
    pieces: SmallVec<[Bytes; 4]>,
    max_pieces: usize,
    progress: Arc<Progress>,
}

/// The parts in `range` of some pieces that follow one another from `start` on.
pub fn part_of(pieces: &[Bytes], mut start: u64, range: Range<u64>) -> impl Iterator<Item = Bytes> {
    let parts = pieces.iter().map(move |piece| {
        let at = start;
        start += piece.length() as u64;
        piece.first(range.end.saturating_sub(at) as usize).skip(range.start.saturating_sub(at) as usize)
    });
    parts.filter(|part| part.length() > 0)
}

impl<'a> Batch<'a> {
    pub fn new(device: &'a Device, operation: Operation) -> Self {
        let (has_failed, ended, sequel) = Default::default();
        let progress = Arc::new(Progress { pending: 1.into(), has_failed, ended, sequel });
        Self {
            device,
            operation,
            bytes: 0..0,
            pieces: SmallVec::new(),
            max_pieces: device.disk.driver.max_pieces(),
            progress,
        }
    }

    /// Adds pieces that follow one another from `offset` on. Each is within a page. One that does not end with a sector must
    /// be followed by one that does.
    #[inline]
    pub fn add(&mut self, offset: u64, pieces: impl IntoIterator<Item = Bytes>) {
        if offset != self.bytes.end {
            self.submit();
            self.bytes = offset..offset;
        }
        for piece in pieces {
            let is_split = !(piece.length() as u64).is_multiple_of(SECTOR_BYTES);
            if self.bytes.end.is_multiple_of(SECTOR_BYTES)
                && self.pieces.len() + usize::from(is_split) >= self.max_pieces
            {
                self.submit();
            }
            self.pieces.push(piece);
            self.bytes.end += piece.length() as u64;
        }
    }

    /// Has zeros written.
    pub fn add_zeros(&mut self, range: Range<u64>) {
        let starts = range.clone().step_by(PAGE_BYTES as usize);
        let first = (range.end.saturating_sub(range.start) % PAGE_BYTES) as usize;
        // The odd bytes come first, since they complete a sector.
        let lengths = starts.enumerate().map(|(index, _)| if index == 0 && first > 0 { first } else { usize::MAX });
        if !range.is_empty() {
            self.add(range.start, lengths.map(|length| sys::zeros().first(length)));
        }
    }

    fn submit(&mut self) {
        let Device { disk, start_bytes, size_bytes, .. } = self.device;
        let bytes = self.bytes.clone();
        self.bytes.start = bytes.end;
        if bytes.is_empty() && self.operation != Operation::Flush {
            return;
        }
        if bytes.end <= *size_bytes && (bytes.start | bytes.end).is_multiple_of(SECTOR_BYTES) {
            self.device.count(self.operation, bytes.end - bytes.start);
            self.progress.pending.add(1);
            disk.driver.submit(
                self.operation,
                (start_bytes + bytes.start) / SECTOR_BYTES,
                &self.pieces,
                self.progress.clone(),
            );
        } else {
            self.progress.has_failed.set(true);
        }
        self.pieces.clear();
    }

    /// Has `sequel` told whether all went well, on any thread. It must be short, and must not wait for a device.
    pub fn then(mut self, sequel: impl FnOnce(bool) + Send + 'static) {
        self.submit();
        self.progress.sequel.set(Some(Box::new(sequel)));
        self.progress.end(true);
    }

    /// No signal ends the wait.
    pub fn wait(mut self) -> Result {
        self.submit();
        let (disk, progress) = (&self.device.disk, &self.progress);
        progress.pending.sub(1);
        _ = sys::wait_for_storage(&progress.ended, Sleep::Uninterruptible, || progress.pending.get() == 0);
        if self.operation == Operation::Write && self.bytes.end > 0 {
            disk.writes.add(1);
        }
        match self.operation {
            _ if !progress.has_failed.get() => Ok(()),
            Operation::Read => bail!(EIO, "the disk could not be read"),
            Operation::Write if disk.driver.is_out_of_room() => {
                bail!(ENOSPC, "the host has no room for the disk to grow")
            }
            Operation::Write | Operation::Flush => bail!(EIO, "the disk could not be written"),
        }
    }
}

impl Device {
    /// Fills memory of the heap's.
    pub fn read(&self, mut offset: u64, to: &mut [&mut [u8]]) -> Result {
        let mut batch = Batch::new(self, Operation::Read);
        for buffer in to {
            batch.add(offset, Bytes::lend(buffer).pages());
            offset += buffer.len() as u64;
        }
        batch.wait()
    }

    /// Writes memory of the heap's, each part at its offset.
    pub fn write(&self, writes: &[(u64, &[u8])]) -> Result {
        let mut batch = Batch::new(self, Operation::Write);
        writes.iter().for_each(|&(offset, bytes)| batch.add(offset, Bytes::lend_readable(bytes).pages()));
        batch.wait()
    }

    /// A test of whether a flush has covered every write that has been waited for by now.
    pub fn flush_test(&self) -> impl Fn() -> bool {
        let writes = self.disk.writes.get();
        move || self.disk.flushed_writes.get() >= writes
    }

    /// Makes every write to the disk last that has been waited for. The disk is not asked if there has been none.
    pub fn flush(&self) -> Result {
        let writes = self.disk.writes.get();
        if self.disk.flushed_writes.get() < writes {
            Batch::new(self, Operation::Flush).wait()?;
            self.disk.flushed_writes.update(|flushed| flushed.max(writes));
        }
        Ok(())
    }
}
