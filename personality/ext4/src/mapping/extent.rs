//! Extent trees. A tree grows by one block at a time, and is whole after each, so a full disk can stop it anywhere.

use smallvec::SmallVec;

use super::node::{self, Entry, Extent, MAX_DEPTH};
use super::{END, Place, Run};
use crate::prelude::*;

/// Stands for the root, which is in the inode.
const ROOT: u64 = 0;

/// One node on the way from the root to a leaf.
#[derive(Clone, Copy, Default)]
struct Step {
    block: u64,
    /// How many of its entries start at or before the block that is sought.
    passed: usize,
    count: usize,
    capacity: usize,
}

impl Step {
    /// The index of the entry that is followed.
    fn followed(&self) -> usize {
        self.passed.saturating_sub(1)
    }
}

struct Path {
    steps: [Step; MAX_DEPTH as usize + 1],
    /// The index of the leaf's step.
    depth: usize,
    /// What is at the block that is sought.
    run: Run,
}

impl State {
    fn node<'a>(&'a self, inode: &'a Inode, block: u64) -> &'a [u8] {
        if block == ROOT { inode.fields.map.as_bytes() } else { self.cache.again(block) }
    }

    fn node_mut<'a>(&'a mut self, inode: &'a mut Inode, block: u64) -> &'a mut [u8] {
        if block == ROOT { inode.fields.map.as_mut_bytes() } else { self.cache.change(block) }
    }

    /// The node that `entry` leads to, which must have this depth.
    fn child(&mut self, inode: &Inode, entry: Entry, depth: usize) -> Result<&[u8]> {
        let block = self.file_blocks(entry.child(), 1)?.start;
        let child = self.cache.get(block, Kind::Extents(inode.owner), |bytes| node::check_block(inode.owner, bytes))?;
        let starts_there = node::entries(child).first().is_none_or(|first| first.key == entry.key);
        ensure!(
            starts_there && usize::from(node::header(child).depth) == depth,
            EUCLEAN,
            "an extent tree has a stray node"
        );
        Ok(child)
    }

    fn descend(&mut self, inode: &Inode, logical: u64) -> Result<Path> {
        let (mut block, mut bytes, mut bound) = (ROOT, inode.fields.map.as_bytes(), END);
        node::check(bytes)?;
        let (mut steps, depth) = ([Step::default(); _], usize::from(node::header(bytes).depth));
        let mut level = 0;
        loop {
            let entries = node::entries(bytes);
            let passed = entries.partition_point(|entry| u64::from(entry.key) <= logical);
            let step = Step { block, passed, count: entries.len(), capacity: node::header(bytes).capacity.into() };
            steps[level] = step;
            let is_within = entries.last().is_none_or(|last| u64::from(last.key) < bound);
            ensure!(is_within, EUCLEAN, "an extent tree is out of order");
            let next_key = |index: usize| entries.get(index).map_or(bound, |next| next.key.into());
            if level == depth {
                let found = entries[..passed].last().and_then(|entry| entry.extent().part(logical..bound));
                let (place, end) = found.map_or((Place::Hole, next_key(passed)), |extent| (extent.place, extent.end));
                return Ok(Path { steps, depth, run: Run { place, blocks: end - logical } });
            }
            let entry = entries[step.followed()];
            (block, bound, level) = (entry.child(), next_key(step.followed() + 1), level + 1);
            bytes = self.child(inode, entry, depth - level)?;
        }
    }

    pub(super) fn find_extent(&mut self, inode: &Inode, logical: u64) -> Result<Run> {
        self.descend(inode, logical).map(|path| path.run)
    }

    pub(super) fn set_extent(&mut self, inode: &mut Inode, logical: Range<u64>, place: Place) -> Result {
        loop {
            let path = self.descend(inode, logical.start)?;
            let leaf = path.steps[path.depth];
            if place == Place::Hole && path.run.place == Place::Hole {
                return if leaf.count == 0 { self.mend(inode, &path) } else { Ok(()) };
            }
            // The extent that has the range, and those that the new one may join.
            let near = leaf.passed.saturating_sub(2)..leaf.count.min(leaf.passed + 1);
            let old = node::entries(self.node(inode, leaf.block))[near.clone()].iter().map(|entry| entry.extent());
            let new = (place != Place::Hole).then_some(Extent { start: logical.start, end: logical.end, place });
            let before = old.clone().filter_map(|extent| extent.part(0..logical.start));
            let entries = merge(before.chain(new).chain(old.filter_map(|extent| extent.part(logical.end..END))));
            if leaf.count - near.len() + entries.len() <= leaf.capacity {
                node::splice(self.node_mut(inode, leaf.block), near.clone(), &entries);
                return if near.start == 0 { self.mend(inode, &path) } else { self.lower(inode) };
            }
            self.grow(inode, &path)?;
        }
    }

    /// The start of the leaf has changed. This frees the nodes that are empty, and corrects the keys above.
    fn mend(&mut self, inode: &mut Inode, path: &Path) -> Result {
        for pair in path.steps[..=path.depth].windows(2).rev() {
            let (parent, at, block) = (pair[0].block, pair[0].followed(), pair[1].block);
            let first = node::entries(self.node(inode, block)).first().map(|first| Entry::for_child(first.key, block));
            if first.as_ref() == node::entries(self.node(inode, parent)).get(at) {
                break;
            }
            node::splice(self.node_mut(inode, parent), at..at + 1, first.as_slice());
            if first.is_none() {
                self.free(inode, block..block + 1)?;
            }
            if at > 0 {
                break;
            }
        }
        self.lower(inode)
    }

    /// Takes away levels that the tree does not need any more.
    fn lower(&mut self, inode: &mut Inode) -> Result {
        loop {
            let mut root = inode.fields.map;
            let header = node::header(root.as_bytes());
            let only = match *node::entries(root.as_bytes()) {
                _ if header.depth == 0 => return Ok(()),
                [] => {
                    node::start(inode.fields.map.as_mut_bytes(), 0);
                    return Ok(());
                }
                [only] => only,
                _ => return Ok(()),
            };
            let entries = node::entries(self.child(inode, only, usize::from(header.depth) - 1)?);
            if entries.len() > header.capacity.into() {
                return Ok(());
            }
            node::start(root.as_mut_bytes(), header.depth - 1);
            node::splice(root.as_mut_bytes(), 0..0, entries);
            inode.fields.map = root;
            self.free(inode, only.child()..only.child() + 1)?;
        }
    }

    /// Takes one step towards room in the leaf.
    fn grow(&mut self, inode: &mut Inode, path: &Path) -> Result {
        let has_room = |step: &Step| step.count < step.capacity;
        let level = path.steps[..path.depth].iter().rposition(has_room).map_or(0, |parent| parent + 1);
        ensure!(level > 0 || path.depth < MAX_DEPTH.into(), ENOSPC, "the file has too many extents");
        let full = path.steps[level];
        // A file mostly grows at its end, and then leaves full nodes behind.
        let kept = match level {
            0 => 0,
            _ if full.passed == full.count => full.count - 1,
            _ => full.count / 2,
        };
        let (moved, depth) =
            (node::entries(self.node(inode, full.block))[kept..].to_vec(), (path.depth - level) as u16);
        let block = self.new_block(inode, Kind::Extents(inode.owner))?;
        node::start(self.cache.change(block), depth);
        node::splice(self.cache.change(block), 0..0, &moved);
        let (parent, at) = if level == 0 {
            node::start(inode.fields.map.as_mut_bytes(), depth + 1);
            (ROOT, 0)
        } else {
            node::splice(self.cache.change(full.block), kept..full.count, &[]);
            (path.steps[level - 1].block, path.steps[level - 1].followed() + 1)
        };
        node::splice(self.node_mut(inode, parent), at..at, &[Entry::for_child(moved[0].key, block)]);
        Ok(())
    }
}

fn merge(extents: impl Iterator<Item = Extent>) -> SmallVec<[Entry; 5]> {
    let mut entries = SmallVec::<[Entry; 5]>::new();
    for extent in extents {
        match entries.last_mut() {
            Some(last) if last.extent().is_continued_by(extent) => {
                *last = Extent { end: extent.end, ..last.extent() }.entry()
            }
            _ => entries.push(extent.entry()),
        }
    }
    entries
}
