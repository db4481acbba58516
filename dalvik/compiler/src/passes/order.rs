//! The shape of the graph: an order of its blocks, their dominators, and its loops.

use alloc::vec;
use alloc::vec::Vec;

use smallvec::SmallVec;

use crate::ir::{BlockId, Graph, Op, Value};

const UNREACHED: u32 = u32::MAX;

pub struct Loop {
    pub header: BlockId,
    /// The blocks that jump back to the header.
    pub latches: SmallVec<[BlockId; 4]>,
    pub parent: Option<u32>,
    pub is_innermost: bool,
    /// With those of inner loops, in reverse postorder.
    pub blocks: Vec<BlockId>,
}

#[derive(Clone, Copy)]
struct Entry {
    /// The place in reverse postorder.
    position: u32,
    dominator: BlockId,
    /// The place in a preorder of the dominator tree, and the size of the subtree.
    tree_position: u32,
    tree_size: u32,
    innermost_loop: Option<u32>,
}

pub struct Order {
    /// The reachable blocks in reverse postorder.
    pub blocks: Vec<BlockId>,
    /// Inner loops come before those around them.
    pub loops: Vec<Loop>,
    /// Whether some cycle has several entries. Such a cycle is not among the loops.
    pub irreducible: bool,
    entries: Vec<Entry>,
}

/// Successors that `rank` puts first come later in the order.
pub fn reverse_postorder(graph: &Graph, rank: impl Fn(BlockId, BlockId) -> bool) -> Vec<BlockId> {
    let mut seen = vec![false; graph.blocks.len()];
    let mut order = Vec::with_capacity(graph.blocks.len());
    let mut stack = Vec::with_capacity(graph.blocks.len());
    stack.push((BlockId::ENTRY, 0));
    seen[0] = true;
    while let Some((block, visited)) = stack.last_mut() {
        let successors = graph[*block].successors.as_slice();
        let next = match *successors {
            [a, b] if *visited < 2 => Some(if rank(a, b) == (*visited == 0) { a } else { b }),
            _ => successors.iter().rev().nth(*visited).copied(),
        };
        *visited += 1;
        match next {
            Some(next) if !core::mem::replace(&mut seen[next.index()], true) => stack.push((next, 0)),
            Some(_) => {}
            None => order.extend(stack.pop().map(|(block, _)| block)),
        }
    }
    order.reverse();
    order
}

impl Order {
    /// Also empties the blocks that cannot be reached.
    pub fn new(graph: &mut Graph) -> Self {
        let blocks = reverse_postorder(graph, |_, _| true);
        let unreached = Entry {
            position: UNREACHED,
            dominator: BlockId::NONE,
            tree_position: 0,
            tree_size: 1,
            innermost_loop: None,
        };
        let mut entries = vec![unreached; graph.blocks.len()];
        for (position, block) in blocks.iter().enumerate() {
            entries[block.index()].position = position as u32;
        }
        for index in 0..entries.len() {
            if entries[index].position == UNREACHED && !graph.blocks[index].nodes.is_empty() {
                for successor in core::mem::take(&mut graph.blocks[index]).successors {
                    if entries[successor.index()].position != UNREACHED {
                        graph.remove_predecessor(BlockId(index as u32), successor);
                    }
                }
            }
        }
        let mut order = Self { blocks, loops: Vec::new(), irreducible: false, entries };
        // One round is enough unless the graph is irreducible, which shows when the loops are found.
        order.find_dominators(graph);
        order.number_tree();
        order.find_loops(graph);
        if order.irreducible {
            while order.find_dominators(graph) {}
            order.loops.clear();
            order.entries.iter_mut().for_each(|entry| (entry.innermost_loop, entry.tree_size) = (None, 1));
            order.number_tree();
            order.find_loops(graph);
        }
        order
    }

    /// One round of Cooper, Harvey and Kennedy's algorithm. Tells whether it changed anything.
    fn find_dominators(&mut self, graph: &Graph) -> bool {
        let mut changed = false;
        self.entries[0].dominator = BlockId::ENTRY;
        for index in 1..self.blocks.len() {
            let block = self.blocks[index];
            let known = graph[block].predecessors.iter().copied().filter(|&from| self.dominator(from) != BlockId::NONE);
            let dominator = known.reduce(|a, b| self.common_dominator(a, b)).unwrap_or(BlockId::ENTRY);
            changed |= core::mem::replace(&mut self.entries[block.index()].dominator, dominator) != dominator;
        }
        changed
    }

    fn common_dominator(&self, mut a: BlockId, mut b: BlockId) -> BlockId {
        while a != b {
            if self.position(a) > self.position(b) { a = self.dominator(a) } else { b = self.dominator(b) }
        }
        a
    }

    fn number_tree(&mut self) {
        // Each block first learns its offset among the blocks below its dominator.
        for &block in self.blocks[1..].iter().rev() {
            let Entry { dominator, tree_size, .. } = self.entries[block.index()];
            self.entries[block.index()].tree_position = self.entries[dominator.index()].tree_size;
            self.entries[dominator.index()].tree_size += tree_size;
        }
        for &block in &self.blocks[1..] {
            let base = self.entries[self.dominator(block).index()].tree_position;
            self.entries[block.index()].tree_position += base;
        }
    }

    fn find_loops(&mut self, graph: &Graph) {
        let mut work = Vec::new();
        for index in (0..self.blocks.len()).rev() {
            let header = self.blocks[index];
            for &from in graph[header].predecessors.iter() {
                if self.position(from) >= index as u32 {
                    if self.dominates(header, from) { work.push(from) } else { self.irreducible = true }
                }
            }
            if work.is_empty() {
                continue;
            }
            let id = self.loops.len() as u32;
            let latches = SmallVec::from_slice(&work);
            self.loops.push(Loop { header, latches, parent: None, is_innermost: true, blocks: Vec::new() });
            self.entries[header.index()].innermost_loop = Some(id);
            while let Some(block) = work.pop() {
                match self.loops_around(block).last() {
                    None => {
                        self.entries[block.index()].innermost_loop = Some(id);
                        work.extend_from_slice(&graph[block].predecessors);
                    }
                    Some(inner) if inner != id => {
                        self.loops[inner as usize].parent = Some(id);
                        self.loops[id as usize].is_innermost = false;
                        work.extend_from_slice(&graph[self.loops[inner as usize].header].predecessors);
                    }
                    Some(_) => {}
                }
            }
        }
        for &block in &self.blocks {
            let mut next = self.entries[block.index()].innermost_loop;
            while let Some(id) = next {
                self.loops[id as usize].blocks.push(block);
                next = self.loops[id as usize].parent;
            }
        }
    }

    pub fn position(&self, block: BlockId) -> u32 {
        self.entries[block.index()].position
    }

    pub fn dominator(&self, block: BlockId) -> BlockId {
        self.entries[block.index()].dominator
    }

    /// A block dominates itself.
    pub fn dominates(&self, a: BlockId, b: BlockId) -> bool {
        let (a, b) = (&self.entries[a.index()], &self.entries[b.index()]);
        b.tree_position.wrapping_sub(a.tree_position) < a.tree_size
    }

    pub fn innermost_loop(&self, block: BlockId) -> Option<u32> {
        self.entries[block.index()].innermost_loop
    }

    /// From the innermost outwards.
    pub fn loops_around(&self, block: BlockId) -> impl Iterator<Item = u32> {
        core::iter::successors(self.innermost_loop(block), |&id| self.loops[id as usize].parent)
    }

    pub fn contains(&self, id: u32, block: BlockId) -> bool {
        self.loops_around(block).any(|around| around == id)
    }

    pub fn loop_at(&self, header: BlockId) -> Option<u32> {
        self.innermost_loop(header).filter(|&id| self.loops[id as usize].header == header)
    }

    /// The one block from which the loop is entered, if that leads nowhere else.
    pub fn preheader(&self, graph: &Graph, id: u32) -> Option<BlockId> {
        let Loop { header, latches, .. } = &self.loops[id as usize];
        let block = self.dominator(*header);
        (graph[*header].predecessors.len() == latches.len() + 1 && graph[block].successors[..] == [*header])
            .then_some(block)
    }

    /// The preheader's `LoopEntry`.
    pub fn loop_entry(&self, graph: &Graph, id: u32) -> Option<Value> {
        let nodes = &graph[self.preheader(graph, id)?].nodes;
        let entry = nodes
            .iter()
            .rev()
            .copied()
            .find(|&node| graph[node].op.writes() != 0 || matches!(graph[node].op, Op::LoopEntry | Op::Unlock))?;
        (graph[entry].op == Op::LoopEntry).then_some(entry)
    }

    /// The aliases that the loop may write.
    pub fn writes(&self, graph: &Graph, id: u32) -> u64 {
        let mut mask = 0;
        for &block in &self.loops[id as usize].blocks {
            mask = graph[block].nodes.iter().fold(mask, |mask, &node| mask | graph[node].op.writes());
            if mask == u64::MAX {
                break;
            }
        }
        mask
    }

    /// Whether every iteration that goes round runs the block.
    pub fn always_runs(&self, id: u32, block: BlockId) -> bool {
        self.loops[id as usize].latches.iter().all(|&latch| self.dominates(block, latch))
    }
}
