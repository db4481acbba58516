//! The index of a large directory: a tree of hashes over its leaves. It grows by one block at a time, and never shrinks.

use smallvec::SmallVec;

use super::hash::Hasher;
use super::leaf::{self, Target};
use super::node::{self, Child, INFO_AT, Info, NODE_ENTRIES_AT, ROOT_ENTRIES_AT};
use crate::Flags;
use crate::features::Features;
use crate::prelude::*;
use crate::record::Block;

/// Set in a child's hash if the leaf before it has names with that hash too.
pub const CONTINUES: u32 = 1;
const BAD_INDEX: Error = err!(EUCLEAN, "a directory's index is malformed");

#[derive(Clone, Copy)]
struct Step {
    block: u64,
    /// Where the node's children are, and which of them is followed.
    at: usize,
    index: usize,
}

/// The way from the root to one leaf.
pub struct Path {
    pub hasher: Hasher,
    steps: SmallVec<[Step; 3]>,
    /// How many more leaves may be visited. A damaged index may show the same ones again and again.
    leaves_left: u64,
}

fn max_levels(layout: &Layout) -> u8 {
    if layout.has(Features::LARGE_DIR) { 2 } else { 1 }
}

impl State {
    fn index_node(&mut self, directory: &Inode, logical: u64, at: usize) -> Result<Step> {
        let block = self.directory_block(directory, logical)?.ok_or(BAD_INDEX)?;
        let found = node::children_offset(self.layout.seed.is_some(), self.cache.again(block));
        if found == Some(at) { Ok(Step { block, at, index: 0 }) } else { Err(BAD_INDEX) }
    }

    fn children(&self, step: &Step) -> &[Child] {
        node::children(self.cache.again(step.block), step.at)
    }

    /// The block of the directory that a step leads to.
    fn followed(&self, step: &Step) -> Result<u64> {
        const LOGICAL_BITS: u32 = 28;
        let logical = self.children(step)[step.index].logical % (1 << LOGICAL_BITS);
        if logical == 0 { Err(BAD_INDEX) } else { Ok(logical.into()) }
    }

    /// The way to the first leaf that may have the hash that `choose` gives.
    pub(super) fn probe(&mut self, directory: &Inode, choose: impl FnOnce(&Hasher) -> u32) -> Result<(Path, u32)> {
        let mut step = self.index_node(directory, 0, ROOT_ENTRIES_AT)?;
        let info: Info = get(self.cache.again(step.block), INFO_AT);
        if info.zero != 0 || usize::from(info.length) != size_of::<Info>() || info.levels > max_levels(&self.layout) {
            return Err(BAD_INDEX);
        }
        let hasher = Hasher::new(&self.superblock, info.hash_version)?;
        let (hash, mut steps) = (choose(&hasher), SmallVec::<[Step; 3]>::new());
        loop {
            step.index = self.children(&step)[1..].partition_point(|child| child.hash <= hash);
            if steps.iter().any(|above| above.block == step.block) {
                return Err(BAD_INDEX);
            }
            steps.push(step);
            if steps.len() > info.levels.into() {
                return Ok((Path { hasher, steps, leaves_left: self.layout.blocks_for(directory.size()) }, hash));
            }
            step = self.index_node(directory, self.followed(&step)?, NODE_ENTRIES_AT)?;
        }
    }

    pub(super) fn leaf_of(&mut self, directory: &Inode, path: &Path) -> Result<u64> {
        let logical = self.followed(&path.steps[path.steps.len() - 1])?;
        let block = self.directory_block(directory, logical)?.ok_or(BAD_INDEX)?;
        if path.steps.iter().any(|step| step.block == block) { Err(BAD_INDEX) } else { Ok(block) }
    }

    /// The lowest level at which the path can turn right.
    fn turn(&self, path: &Path) -> Option<usize> {
        path.steps.iter().rposition(|step| step.index + 1 < self.children(step).len())
    }

    /// The hash that the next leaf starts with.
    pub(super) fn next_hash(&self, path: &Path) -> Option<u32> {
        self.turn(path).map(|level| self.children(&path.steps[level])[path.steps[level].index + 1].hash)
    }

    /// Goes on to the next leaf, which there must be.
    pub(super) fn advance(&mut self, directory: &Inode, path: &mut Path) -> Result {
        let level = self.turn(path).filter(|_| path.leaves_left > 0).ok_or(BAD_INDEX)?;
        path.leaves_left -= 1;
        path.steps[level].index += 1;
        for below in level + 1..path.steps.len() {
            path.steps[below] = self.index_node(directory, self.followed(&path.steps[below - 1])?, NODE_ENTRIES_AT)?;
        }
        Ok(())
    }

    /// Moves the entries of a directory's only block to a leaf, and makes that block the root.
    pub(super) fn add_index(&mut self, directory: &mut Inode, root: u64) -> Result {
        Hasher::new(&self.superblock, self.superblock.hash_version)?;
        let (layout, old) = (self.layout, self.copy_of_leaf(root)?);
        let mut slots = leaf::slots(&old[..leaf::room(&layout)]).filter(|slot| slot.is_used());
        let (dot, dots) = slots.next().zip(slots.next()).ok_or(super::NO_DOTS)?;
        if dot.name != b"." || dots.name != b".." {
            return Err(super::NO_DOTS);
        }
        let (logical, block) = self.extend_directory(directory)?;
        leaf::pack(&layout, self.cache.change(block), slots.map(|slot| (slot.name, slot.target)));
        let (bytes, dot_bytes) = (self.cache.change(root), leaf::bytes_for(dot.name));
        bytes.fill(0);
        leaf::write(bytes, 0, dot_bytes, dot.name, dot.target);
        leaf::write(bytes, dot_bytes, layout.block_bytes() - dot_bytes, dots.name, dots.target);
        let hash_version = self.superblock.hash_version;
        put(bytes, INFO_AT, Info { zero: 0, hash_version, length: size_of::<Info>() as u8, levels: 0, flags: 0 });
        node::set_children(&layout, bytes, ROOT_ENTRIES_AT, &[Child { hash: 0, logical }]);
        directory.set_flag(Flags::INDEXED, true);
        Ok(())
    }

    fn copy_of_leaf(&self, block: u64) -> Result<Block> {
        self.entries(block)?;
        let mut copy = Block::zeroed(self.layout.block_bytes());
        copy.copy_from_slice(self.cache.again(block));
        Ok(copy)
    }

    /// Takes one step towards room in the path's leaf, which is `block`.
    pub(super) fn split(&mut self, directory: &mut Inode, path: &Path, block: u64) -> Result {
        let capacity = |step: &Step| node::capacity(self.layout.seed.is_some(), self.layout.block_bytes(), step.at);
        let Some(level) = path.steps.iter().rposition(|step| self.children(step).len() < capacity(step)) else {
            return self.deepen(directory, path.steps[0].block);
        };
        let child = match path.steps.get(level + 1) {
            Some(full) => self.split_node(directory, full),
            None => self.split_leaf(directory, &path.hasher, block),
        }?;
        let parent = path.steps[level];
        node::insert(self.cache.change(parent.block), parent.at, parent.index + 1, child);
        Ok(())
    }

    fn new_node(&mut self, directory: &mut Inode, children: &[Child]) -> Result<u32> {
        let (logical, block) = self.extend_directory(directory)?;
        let bytes = self.cache.change(block);
        leaf::write_unused(bytes, self.layout.block_bytes());
        node::set_children(&self.layout, bytes, NODE_ENTRIES_AT, children);
        Ok(logical)
    }

    fn deepen(&mut self, directory: &mut Inode, root: u64) -> Result {
        let info: Info = get(self.cache.again(root), INFO_AT);
        ensure!(info.levels < max_levels(&self.layout), ENOSPC, "the directory's index is full");
        let children = node::children(self.cache.again(root), ROOT_ENTRIES_AT).to_vec();
        let logical = self.new_node(directory, &children)?;
        let bytes = self.cache.change(root);
        put(bytes, INFO_AT, Info { levels: info.levels + 1, ..info });
        node::set_children(&self.layout, bytes, ROOT_ENTRIES_AT, &[Child { hash: 0, logical }]);
        Ok(())
    }

    fn split_node(&mut self, directory: &mut Inode, full: &Step) -> Result<Child> {
        let kept = self.children(full).len() / 2;
        let moved = self.children(full)[kept..].to_vec();
        let logical = self.new_node(directory, &moved)?;
        node::truncate(self.cache.change(full.block), full.at, kept);
        Ok(Child { hash: moved[0].hash, logical })
    }

    fn split_leaf(&mut self, directory: &mut Inode, hasher: &Hasher, full: u64) -> Result<Child> {
        let (layout, old) = (self.layout, self.copy_of_leaf(full)?);
        let used = leaf::slots(&old[..leaf::room(&layout)]).filter(|slot| slot.is_used());
        let mut order: Vec<(u32, u16, u16)> =
            used.map(|slot| (hasher.hash(slot.name), slot.at as u16, slot.used_bytes() as u16)).collect();
        ensure!(order.len() >= 2, EUCLEAN, "a directory's leaf has no room and no names");
        abi::sort_by_key(&mut order, |&(hash, ..)| hash);
        let half_bytes = order.iter().map(|&(.., bytes)| usize::from(bytes)).sum::<usize>() / 2;
        let sums = order.iter().scan(0, |sum, &(.., bytes)| Some(core::mem::replace(sum, *sum + usize::from(bytes))));
        let kept = sums.take_while(|&before| before < half_bytes).count().min(order.len() - 1);
        let (logical, new) = self.extend_directory(directory)?;
        let entry = |&(_, at, _): &(u32, u16, u16)| -> Option<(&[u8], Target)> {
            leaf::slots(&old[at.into()..]).next().map(|slot| (slot.name, slot.target))
        };
        leaf::pack(&layout, self.cache.change(full), order[..kept].iter().filter_map(entry));
        leaf::pack(&layout, self.cache.change(new), order[kept..].iter().filter_map(entry));
        let (last_kept, first_moved) = (order[kept - 1].0, order[kept].0);
        Ok(Child { hash: first_moved | if last_kept == first_moved { CONTINUES } else { 0 }, logical })
    }
}
