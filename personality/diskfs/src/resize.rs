//! Changing a file's size, and giving it blocks or holes. The VFS keeps writers out meanwhile.

use linux::{FALLOC_FL_KEEP_SIZE, FALLOC_FL_PUNCH_HOLE, FALLOC_FL_ZERO_RANGE};

use crate::prelude::*;
use crate::round::Round;

impl File {
    pub fn set_size(&self, pages: &Pages, size: u64) -> Result {
        if size > pages.size() {
            pages.zero_after_end(size)?;
            let (_round, before) = (Round::of(self), pages.size());
            pages.set_size(size);
            return self.record_size_if_clean(pages).inspect_err(|_| pages.set_size(before));
        }
        self.cut(pages, size)?;
        // On a full disk the old bytes stay in the last block, where only another system could come to show them.
        _ = pages.rewrite_end();
        Ok(())
    }

    fn cut(&self, pages: &Pages, size: u64) -> Result {
        let (_round, recorded) = (Round::of(self), self.recorded_size.get());
        self.await_direct_reads();
        pages.set_size(size);
        let result = self.system.change(|volume| match size <= recorded {
            true => volume.truncate(self.number, size),
            // The blocks before the new end may have been allocated ahead, for pages that have yet to be written.
            false => volume.punch_hole(self.number, size.div_ceil(self.block_bytes())..u64::MAX),
        });
        self.note_contents();
        self.system.return_credit();
        if result.is_err() {
            pages.set_size(size.max(recorded));
            return result;
        }
        self.recorded_size.set(recorded.min(size));
        self.record_size_if_clean(pages)
    }

    fn punch_hole(&self, pages: &Pages, range: Range<u64>) -> Result {
        let (unit, size) = (self.block_bytes().max(PAGE_BYTES), pages.size());
        let end = if range.end >= size { size.next_multiple_of(unit) } else { range.end / unit * unit };
        let whole = range.start.next_multiple_of(unit)..end;
        if whole.is_empty() {
            return pages.zero(range.start..range.end.min(size));
        }
        pages.zero(range.start..whole.start)?;
        pages.zero(whole.end..range.end.min(size))?;
        let _round = Round::of(self);
        self.await_direct_reads();
        let blocks = whole.start / self.block_bytes()..whole.end / self.block_bytes();
        let result = self.system.change(|volume| volume.punch_hole(self.number, blocks));
        self.note_contents();
        result?;
        pages.discard(whole);
        self.record_size_if_clean(pages)
    }

    /// As `fallocate`.
    pub fn allocate(&self, pages: &Pages, mode: u32, range: Range<u64>) -> Result {
        let keeps_size = mode & FALLOC_FL_KEEP_SIZE != 0;
        match mode & !FALLOC_FL_KEEP_SIZE {
            FALLOC_FL_PUNCH_HOLE if keeps_size => return self.punch_hole(pages, range),
            FALLOC_FL_ZERO_RANGE => {
                // A file that cannot have unwritten blocks is refused before it has changed.
                self.system.change(|volume| volume.preallocate(self.number, 0..0, true))?;
                self.punch_hole(pages, range.clone())?;
            }
            0 => {}
            _ => bail!(EOPNOTSUPP, "the file system does not have that mode"),
        }
        self.system.with_room(|| {
            let _round = Round::of(self);
            let result = self.system.change(|volume| volume.preallocate(self.number, range.clone(), true));
            self.note_contents();
            result
        })?;
        if keeps_size || range.end <= pages.size() { Ok(()) } else { self.set_size(pages, range.end) }
    }
}
