//! Writing files' pages to the disk, and keeping others from changing their blocks meanwhile.
//!
//! A *round* is one thread's hold on some files. It has a lock of its own, on which whoever needs one of them waits, so a
//! waiter lends it its priority however many files it has. A round that has any file never waits for another.

use ext4::Placement;
use mm::PageWrite;
use smallvec::SmallVec;
use sync::RawMutex;
use sys::Uncharged;

use crate::prelude::*;

/// A round waits for its writes, and lets its files go, once they have so many pages.
const ROUND_PAGES: u64 = 256;

pub(crate) struct Round<'a> {
    lock: Arc<RawMutex>,
    files: SmallVec<[&'a File; 2]>,
}

impl<'a> Round<'a> {
    fn new() -> Self {
        let lock = Arc::new(RawMutex::new());
        lock.lock();
        Self { lock, files: SmallVec::new() }
    }

    /// A round with one file.
    pub fn of(file: &'a File) -> Self {
        let mut round = Self::new();
        while let Err(other) = round.try_add(file) {
            other.lock();
            other.unlock();
        }
        round
    }

    /// Gives the lock of the round that has the file, if that is another.
    fn try_add(&mut self, file: &'a File) -> core::result::Result<(), Arc<RawMutex>> {
        match &mut *file.round.lock() {
            Some(own) if Arc::ptr_eq(own, &self.lock) => {}
            Some(other) => return Err(other.clone()),
            free => {
                *free = Some(self.lock.clone());
                self.files.push(file);
            }
        }
        Ok(())
    }
}

impl Drop for Round<'_> {
    fn drop(&mut self) {
        self.files.iter().for_each(|file| file.round.set(None));
        self.lock.unlock();
    }
}

/// Bytes that are to be written to a file of `size` bytes.
#[derive(Clone)]
pub(crate) struct Span {
    pub bytes: Range<u64>,
    pub size: u64,
}

pub(crate) type Placements = SmallVec<[Placement; 1]>;

impl File {
    /// Finds places for the span's blocks. Those that it has found are in `placements` even if it fails.
    pub fn place(&self, span: &Span, previous: Option<&Placement>, placements: &mut Placements) -> Result {
        let mut blocks = span.bytes.start / self.block_bytes()..span.bytes.end.div_ceil(self.block_bytes());
        while !blocks.is_empty() && !span.bytes.is_empty() {
            let previous = placements.last().or(previous);
            let placement = self.system.change(|volume| volume.place(self.number, blocks.clone(), previous))?;
            blocks.start = placement.logical_end();
            placements.push(placement);
        }
        Ok(())
    }

    /// Adds the span's writes to `batch`. The rest of a new block gets zeros, and so does the last block after the file's end.
    pub fn add_writes<I: Iterator<Item = Bytes>>(
        &self,
        batch: &mut Batch<'_>,
        span: &Span,
        placements: &Placements,
        pieces: impl Fn(Range<u64>) -> I,
    ) {
        for placement in placements {
            let own = placement.logical * self.block_bytes()..placement.logical_end() * self.block_bytes();
            let on_disk = |offset: u64| placement.blocks.start * self.block_bytes() + (offset - own.start);
            let (data, is_new) = (
                own.start.max(span.bytes.start)..own.end.min(span.bytes.end),
                !matches!(placement.was, Place::Written(_)),
            );
            if is_new {
                batch.add_zeros(on_disk(own.start)..on_disk(data.start));
            }
            batch.add(on_disk(data.start), pieces(data.clone()));
            if is_new || data.end >= span.size {
                batch.add_zeros(on_disk(data.end)..on_disk(own.end));
            }
        }
    }

    /// Puts the blocks in the file if `written` is no failure, and otherwise gives them up.
    pub fn record(&self, span: &Span, placements: Placements, mut written: Result) -> Result {
        for placement in placements {
            let size = span.size.min(placement.logical_end() * self.block_bytes());
            if written.is_err() {
                self.system.volume.abandon(placement);
            } else if !matches!(placement.was, Place::Written(_)) || size > self.recorded_size.get() {
                written = self.system.run(|volume| volume.record(self.number, placement, size));
                self.recorded_size.update(|recorded| if written.is_ok() { recorded.max(size) } else { recorded });
                self.note_contents();
            }
        }
        written
    }

    /// Tells the volume of a size that the file has reached with a hole. Its round is the caller's.
    pub fn record_size(&self, size: u64) -> Result {
        if size > self.recorded_size.get() {
            self.system.change(|volume| volume.truncate(self.number, size))?;
            self.recorded_size.set(size);
            self.note_contents();
        }
        Ok(())
    }

    /// The same for its whole size, unless pages have yet to be written. Their write-back then does it.
    pub fn record_size_if_clean(&self, pages: &Pages) -> Result {
        let size = pages.size();
        if pages.is_dirty() { Ok(()) } else { self.record_size(size) }
    }
}

/// Pages that are on their way.
struct Write<'a> {
    inode: &'a Inode,
    file: &'a File,
    pages: PageWrite,
    placements: Placements,
    placed: Result,
}

impl Write<'_> {
    fn span(&self) -> Span {
        Span { bytes: self.pages.range.clone(), size: self.pages.size }
    }

    fn add_to(&self, batch: &mut Batch<'_>) {
        if self.placed.is_ok() {
            self.file.add_writes(batch, &self.span(), &self.placements, |part| self.pages.pieces(part));
        }
    }
}

struct Writer<'a> {
    system: &'a System,
    round: Option<Round<'a>>,
    batch: Option<Batch<'a>>,
    writes: Vec<Write<'a>>,
    pages: u64,
    /// The files that have been gone through, each with the size that the volume is to have, if it is known.
    done: SmallVec<[(&'a File, &'a Pages, Option<u64>); 1]>,
    result: Result,
}

impl<'a> Writer<'a> {
    fn hold(&mut self, file: &'a File) {
        if self.round.as_mut().is_none_or(|round| round.try_add(file).is_err()) {
            self.finish();
            self.round = Some(Round::of(file));
        }
    }

    fn start(&mut self, inode: &'a Inode, file: &'a File, pages: PageWrite) {
        let mut write = Write { inode, file, pages, placements: Placements::new(), placed: Ok(()) };
        let first_block = write.pages.range.start / file.block_bytes();
        // A block that is larger than a page cannot be placed a second time before it has been recorded.
        if self.previous(file).is_some_and(|previous| previous.logical_end() > first_block) {
            self.await_writes();
        }
        write.placed = file.place(&write.span(), self.previous(file), &mut write.placements);
        write.add_to(self.batch.get_or_insert_with(|| Batch::new(&self.system.device, Operation::Write)));
        self.pages += (write.pages.end() - write.pages.range.start) / PAGE_BYTES;
        self.writes.push(write);
    }

    fn previous(&self, file: &File) -> Option<&Placement> {
        self.writes.last().filter(|last| core::ptr::eq(last.file, file))?.placements.last()
    }

    fn await_writes(&mut self) {
        let (all, is_alone) = (self.batch.take().map_or(Ok(()), Batch::wait), self.writes.len() == 1);
        for write in self.writes.drain(..) {
            // Only those that fail by themselves are lost.
            let written = write.placed.and(all).or_else(|error| {
                (write.placed.is_ok() && !is_alone && error.errno() != errno::ENOSPC).then_some(()).ok_or(error)?;
                let mut batch = Batch::new(&self.system.device, Operation::Write);
                write.add_to(&mut batch);
                batch.wait()
            });
            let result =
                write.file.record(&write.span(), write.placements, written).map_err(|error| match error.errno() {
                    errno::EROFS => err!(EIO, "the file system has become read-only"),
                    _ => error,
                });
            write.pages.finish(result);
            result
                .err()
                .filter(|error| error.errno() != errno::ENOSPC)
                .inspect(|&error| write.inode.note_failure(error));
            self.result = self.result.and(result);
        }
    }

    fn finish(&mut self) {
        self.await_writes();
        for (file, pages, size) in self.done.drain(..) {
            let size = size.filter(|_| self.result.is_ok()).map_or(0, |size| size.min(pages.size()));
            self.result = self.result.and(file.record_size(size)).and(file.record_size_if_clean(pages));
        }
        (self.round, self.pages) = (None, 0);
    }
}

/// As [`vfs::FileSystem::write_back`].
pub(crate) fn write_back(system: &System, inodes: &[Arc<Inode>], range: Range<u64>, mut max_pages: u64) -> Result {
    let _uncharged = Uncharged::begin();
    let mut writer = Writer {
        system,
        round: None,
        batch: None,
        writes: Vec::new(),
        pages: 0,
        done: SmallVec::new(),
        result: Ok(()),
    };
    for inode in inodes {
        let Some((file, pages)) = inode.of_kind::<Node>().and_then(|node| Some((&*node.file, node.pages.as_ref()?)))
        else {
            continue;
        };
        // What is added from now on has to wait, or there might be no end.
        let (size, mut from) = (pages.size(), range.start);
        if !pages.is_dirty() && size <= file.recorded_size.get() || max_pages == 0 {
            continue;
        }
        let is_whole = loop {
            writer.hold(file);
            let is_full = writer.result.is_err_and(|error| error.errno() == errno::ENOSPC);
            if max_pages == 0 || is_full {
                break false;
            }
            let Some(write) = pages.take_dirty(from..range.end.min(size)) else {
                break range.start == 0 && range.end >= size;
            };
            (from, max_pages) = (write.end(), max_pages.saturating_sub((write.end() - write.range.start) / PAGE_BYTES));
            writer.start(inode, file, write);
            if writer.pages >= ROUND_PAGES {
                writer.finish();
            }
        };
        writer.done.push((file, pages, is_whole.then_some(size)));
    }
    writer.finish();
    system.return_credit();
    writer.result
}
