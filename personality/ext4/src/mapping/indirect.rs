//! The mapping of ext2 and ext3: twelve block numbers in the inode, and then three trees of one, two and three levels.

use smallvec::SmallVec;

use super::{END, Place, Run};
use crate::prelude::*;
use crate::record::{all, all_mut};

const DIRECT: usize = 12;
const TREES: u32 = 3;
/// Stands for the table in the inode.
const ROOT: u64 = 0;

/// One table on the way to a block's number, and the index in it.
type Step = (u64, usize);

fn index_bits(layout: &Layout) -> u32 {
    layout.block_bits - size_of::<u32>().ilog2()
}

/// How many blocks can be mapped.
pub fn capacity(layout: &Layout) -> u64 {
    DIRECT as u64 + (1..=TREES).map(|levels| 1 << (levels * index_bits(layout))).sum::<u64>()
}

/// The index in the inode's table, how many tables are below that, and the block's offset in their tree.
fn locate(layout: &Layout, logical: u64) -> Option<(usize, u32, u64)> {
    let Some(mut offset) = logical.checked_sub(DIRECT as u64) else { return Some((logical as usize, 0, 0)) };
    for levels in 1..=TREES {
        match offset.checked_sub(1 << (levels * index_bits(layout))) {
            Some(rest) => offset = rest,
            None => return Some((DIRECT + levels as usize - 1, levels, offset)),
        }
    }
    None
}

struct Path {
    steps: SmallVec<[Step; TREES as usize + 1]>,
    /// How many tables below the last step are missing.
    missing: u32,
    /// How many blocks are left, from the one that is sought, of those that the last step's entry stands for.
    left: u64,
}

impl State {
    fn table<'a>(&'a self, inode: &'a Inode, block: u64) -> &'a [u32] {
        if block == ROOT { &inode.fields.map } else { all(self.cache.again(block)) }
    }

    fn table_mut<'a>(&'a mut self, inode: &'a mut Inode, block: u64) -> &'a mut [u32] {
        if block == ROOT { &mut inode.fields.map } else { all_mut(self.cache.change(block)) }
    }

    /// As far as there are tables. There is none for a block that cannot be mapped.
    fn follow(&mut self, inode: &Inode, logical: u64) -> Result<Option<Path>> {
        let Some((mut index, mut missing, offset)) = locate(&self.layout, logical) else { return Ok(None) };
        let (bits, mut steps, mut table) = (index_bits(&self.layout), SmallVec::new(), ROOT);
        loop {
            steps.push((table, index));
            let next = self.table(inode, table)[index];
            if missing == 0 || next == 0 {
                let span = 1 << (missing * bits);
                return Ok(Some(Path { steps, missing, left: span - offset % span }));
            }
            missing -= 1;
            (table, index) =
                (self.file_blocks(next.into(), 1)?.start, (offset >> (missing * bits)) as usize % (1 << bits));
            self.cache.get(table, Kind::Indirect(inode.owner, missing as u8), |_| Ok(()))?;
        }
    }

    pub(super) fn find_indirect(&mut self, inode: &Inode, logical: u64) -> Result<Run> {
        let hole = |blocks: u64| Run { place: Place::Hole, blocks: blocks.min(END - logical) };
        let Some(path) = self.follow(inode, logical)? else { return Ok(hole(END)) };
        let (table, index) = path.steps[path.steps.len() - 1];
        if table == ROOT && path.missing > 0 {
            return Ok(hole(path.left));
        }
        let numbers = if table == ROOT { &inode.fields.map[index..DIRECT] } else { &self.table(inode, table)[index..] };
        Ok(match u64::from(numbers[0]) {
            0 => {
                let more = numbers[1..].iter().take_while(|&&number| number == 0).count() as u64;
                hole(path.left + (more << (path.missing * index_bits(&self.layout))))
            }
            first => {
                let blocks =
                    numbers.iter().zip(first..).take_while(|&(&number, next)| u64::from(number) == next).count();
                Run { place: Place::Written(first), blocks: (blocks as u64).min(END - logical) }
            }
        })
    }

    /// How many blocks from `logical` on have their numbers in one table.
    pub fn blocks_in_table(&self, logical: u64) -> u64 {
        let per_table = 1 << index_bits(&self.layout);
        logical
            .checked_sub(DIRECT as u64)
            .map_or_else(|| DIRECT as u64 - logical, |offset| per_table - offset % per_table)
    }

    /// Blocks that are given a place must be [in one table](Self::blocks_in_table).
    pub(super) fn set_indirect(&mut self, inode: &mut Inode, logical: Range<u64>, first: Option<u64>) -> Result {
        loop {
            let Some(path) = self.follow(inode, logical.start)? else { return Ok(()) };
            let (table, index) = path.steps[path.steps.len() - 1];
            let indexes = index..index + (logical.end - logical.start) as usize;
            match first {
                Some(_) if path.missing > 0 => {
                    let new = self.new_block(inode, Kind::Indirect(inode.owner, path.missing as u8 - 1));
                    let new = narrow(new.or_else(|error| self.prune(inode, &path).and(Err(error)))?)?;
                    self.table_mut(inode, table)[index] = new;
                }
                Some(first) => {
                    let numbers = narrow(first)?..=narrow(first + indexes.len() as u64 - 1)?;
                    self.table_mut(inode, table)[indexes]
                        .iter_mut()
                        .zip(numbers)
                        .for_each(|(slot, number)| *slot = number);
                    return Ok(());
                }
                None => {
                    if self.table(inode, table)[index] != 0 {
                        self.table_mut(inode, table)[indexes].fill(0);
                    }
                    return self.prune(inode, &path);
                }
            }
        }
    }

    /// Frees the tables on the path that are empty.
    fn prune(&mut self, inode: &mut Inode, path: &Path) -> Result {
        for pair in path.steps.windows(2).rev() {
            let ((parent, index), (table, _)) = (pair[0], pair[1]);
            if self.table(inode, table).iter().rev().any(|&number| number != 0) {
                break;
            }
            self.table_mut(inode, parent)[index] = 0;
            self.free(inode, table..table + 1)?;
        }
        Ok(())
    }
}

fn narrow(block: u64) -> Result<u32> {
    block.try_into().map_err(|_| err!(EUCLEAN, "a file with no extents is on a disk of over 32 bits"))
}
