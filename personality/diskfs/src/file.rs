//! Where a regular file's pages are on the disk, and filling them from there.

use ext4::Run;
use mm::{PageRead, PageSource};
use smallvec::SmallVec;
use sync::RawMutex;

use crate::prelude::*;

/// How many runs of blocks a file remembers.
const MAX_KNOWN_RUNS: usize = 64;
const MAX_READ_PAGES: usize = 64;

#[derive(Default)]
struct Runs {
    /// Each with its blocks' numbers in the file, in order.
    known: SmallVec<[(Range<u64>, Place); 2]>,
    /// How often they have been forgotten.
    generation: u64,
}

impl Runs {
    /// The index of the first that ends after `logical`.
    #[inline]
    fn search(&self, logical: u64) -> usize {
        self.known.partition_point(|(blocks, _)| blocks.end <= logical)
    }

    /// A run that reaches a known one is more of the same extent.
    fn add(&mut self, blocks: Range<u64>, place: Place) {
        let index = self.search(blocks.start);
        let is_full = self.known.len() == MAX_KNOWN_RUNS;
        match self.known.get_mut(index) {
            Some(next) if next.0.start < blocks.end || is_full => {
                *next = (blocks.start..blocks.end.min(next.0.end), place)
            }
            None if is_full => self.known[index - 1] = (blocks, place),
            _ => self.known.insert(index, (blocks, place)),
        }
    }
}

/// What an inode and its page cache both need.
pub(crate) struct File {
    pub system: Arc<System>,
    pub number: u32,
    runs: Mutex<Runs>,
    /// The size that the volume has. The page cache's may be larger.
    pub recorded_size: Atomic<u64>,
    pub reserved_pages: Atomic<u64>,
    /// The bytes that its blocks take, unless it has changed since the volume was asked.
    pub stored_bytes: Atomic<u64>,
    pub has_changed: Atomic<bool>,
    /// The last transaction that has changed it, and the last without which its contents would not be found.
    pub transaction: Atomic<u64>,
    pub data_transaction: Atomic<u64>,
    /// The lock of the [round](crate::round) that has it.
    pub round: Mutex<Option<Arc<RawMutex>>>,
    /// How many reads go past the page cache. None of its blocks may be freed meanwhile.
    pub direct_reads: Atomic<u32>,
    pub direct_read_ended: WaitQueue,
}

impl File {
    pub fn new(system: &Arc<System>, metadata: &ext4::Metadata) -> Arc<Self> {
        let (mut runs, transaction) = (Runs::default(), system.volume.last_transaction());
        if metadata.stored_bytes == 0 {
            runs.add(0..u64::MAX, Place::Hole);
        }
        Arc::new(Self {
            system: system.clone(),
            number: metadata.number,
            runs: runs.into(),
            recorded_size: metadata.size.into(),
            reserved_pages: Atomic::zero(),
            stored_bytes: metadata.stored_bytes.into(),
            has_changed: Atomic::zero(),
            transaction: transaction.into(),
            data_transaction: transaction.into(),
            round: Mutex::default(),
            direct_reads: Atomic::zero(),
            direct_read_ended: WaitQueue::new(),
        })
    }

    #[inline]
    pub fn block_bytes(&self) -> u64 {
        self.system.volume.block_bytes()
    }

    /// The volume has just changed something of it that `fdatasync` can do without.
    pub fn note_attributes(&self) {
        self.transaction.update(|own| own.max(self.system.volume.last_transaction()));
    }

    /// The same for its size, its blocks or its entries.
    pub fn note_contents(&self) {
        let runs = &mut *self.runs.lock();
        *runs = Runs { known: Default::default(), generation: runs.generation + 1 };
        self.note_attributes();
        self.data_transaction.update(|own| own.max(self.transaction.get()));
        self.has_changed.set(true);
    }

    /// Where its blocks are from `logical` on.
    #[inline]
    pub fn map(&self, logical: u64) -> Result<Run> {
        let runs = self.runs.lock();
        match runs.known.get(runs.search(logical)).filter(|(blocks, _)| blocks.start <= logical) {
            Some((blocks, place)) => {
                Ok(Run { place: place.after(logical - blocks.start), blocks: blocks.end - logical })
            }
            None => {
                let generation = runs.generation;
                drop(runs);
                self.ask_volume(logical, generation)
            }
        }
    }

    #[inline(never)]
    fn ask_volume(&self, logical: u64, generation: u64) -> Result<Run> {
        let run = self.system.run(|volume| volume.map(self.number, logical))?;
        let mut runs = self.runs.lock();
        if runs.generation == generation {
            runs.add(logical..logical.saturating_add(run.blocks), run.place);
        }
        Ok(run)
    }

    /// Gives `visit` each part of `bytes` that is in one run, with the run's place. It stops if that returns false.
    #[inline]
    pub fn for_each_run(
        &self,
        mut bytes: Range<u64>,
        mut visit: impl FnMut(Range<u64>, Place) -> bool,
    ) -> Result<bool> {
        let block_bits = self.block_bytes().trailing_zeros();
        while !bytes.is_empty() {
            let run = self.map(bytes.start >> block_bits)?;
            let end = (bytes.start >> block_bits).saturating_add(run.blocks).min(u64::MAX >> block_bits) << block_bits;
            if !visit(bytes.start..end.min(bytes.end), run.place) {
                return Ok(false);
            }
            bytes.start = end;
        }
        Ok(true)
    }

    /// Adds to `batch` the reads of `bytes`, which are whole sectors, and clears what is in holes.
    pub fn add_reads<I: Iterator<Item = Bytes>>(
        &self,
        batch: &mut Batch<'_>,
        bytes: Range<u64>,
        pieces: impl Fn(Range<u64>) -> I,
    ) -> Result {
        let read = |part: Range<u64>, place: Place| {
            match place {
                Place::Written(block) => {
                    batch.add(block * self.block_bytes() + part.start % self.block_bytes(), pieces(part))
                }
                Place::Hole | Place::Unwritten(_) => pieces(part).for_each(|piece| _ = piece.clear()),
            }
            true
        };
        self.for_each_run(bytes, read).map(drop)
    }
}

pub(crate) struct Source(pub Arc<File>);

impl PageSource for Source {
    fn read(&self, request: PageRead) {
        let mut batch = Batch::new(&self.0.system.device, Operation::Read);
        let bytes = request.range.start..request.range.end.next_multiple_of(block::SECTOR_BYTES);
        let is_mapped = self.0.add_reads(&mut batch, bytes, |part| request.pieces(part)).is_ok();
        batch.then(move |is_read| request.end(is_mapped && is_read));
    }

    fn max_read_pages(&self) -> usize {
        MAX_READ_PAGES
    }

    fn block_bytes(&self) -> u64 {
        self.0.block_bytes()
    }

    fn has_data(&self, offset: u64) -> Result<bool> {
        self.0
            .for_each_run(offset..offset + PAGE_BYTES, |_, place| !matches!(place, Place::Written(_)))
            .map(|is_empty| !is_empty)
    }

    fn reserve(&self, bytes: Range<u64>) -> Result<bool> {
        let (file, system) = (&self.0, &self.0.system);
        system.with_room(|| {
            if file.for_each_run(bytes.clone(), |_, place| place != Place::Hole)? {
                return Ok(false);
            }
            system.reserve_page()?;
            file.reserved_pages.add(1);
            Ok(true)
        })
    }

    fn unreserve(&self, pages: u64) {
        self.0.reserved_pages.sub(pages);
        self.0.system.unreserve_pages(pages);
    }
}
