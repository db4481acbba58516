//! Reads and writes that go past the page cache, as `O_DIRECT` asks.

use block::{SECTOR_BYTES, part_of};

use crate::prelude::*;
use crate::round::{Placements, Round, Span};

impl File {
    /// Waits for the direct reads that are under way. The caller has its round, so no other begins.
    pub fn await_direct_reads(&self) {
        _ = sys::wait_for_storage(&self.direct_read_ended, Sleep::Uninterruptible, || self.direct_reads.get() == 0);
    }

    /// Returns how many bytes of `range` the file has.
    pub fn read_directly(&self, pages: &Pages, range: Range<u64>, pieces: &[Bytes]) -> Result<u64> {
        let round = Round::of(self);
        self.direct_reads.add(1);
        drop(round);
        let end = pages.size().clamp(range.start, range.end);
        let (sectors, mut batch) =
            (range.start..end.next_multiple_of(SECTOR_BYTES), Batch::new(&self.system.device, Operation::Read));
        let result =
            self.add_reads(&mut batch, sectors.clone(), |part| part_of(pieces, range.start, part)).and(batch.wait());
        self.direct_reads.sub(1);
        self.direct_read_ended.wake(Events::IN);
        if end < sectors.end {
            part_of(pieces, range.start, end..sectors.end).for_each(|tail| _ = tail.clear());
        }
        result.map(|()| end - range.start)
    }

    pub fn write_directly(&self, pages: &Pages, range: Range<u64>, pieces: &[Bytes]) -> Result {
        let _round = Round::of(self);
        let (span, mut placements) =
            (Span { bytes: range.clone(), size: pages.size().max(range.end) }, Placements::new());
        let (block_bytes, mut new_blocks) = (self.block_bytes(), 0);
        self.for_each_run(range.clone(), |part, place| {
            new_blocks +=
                if place == Place::Hole { part.end.div_ceil(block_bytes) - part.start / block_bytes } else { 0 };
            true
        })?;
        if new_blocks > 0 {
            self.system.change(|volume| volume.reserve(new_blocks))?;
        }
        let written = self.place(&span, None, &mut placements).and_then(|()| {
            let mut batch = Batch::new(&self.system.device, Operation::Write);
            self.add_writes(&mut batch, &span, &placements, |part| part_of(pieces, range.start, part));
            batch.wait()
        });
        let result = self.record(&span, placements, written);
        if new_blocks > 0 {
            self.system.volume.unreserve(new_blocks);
        }
        if self.recorded_size.get() > pages.size() {
            pages.set_size(self.recorded_size.get());
        }
        pages.invalidate(range);
        result
    }
}
