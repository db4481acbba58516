//! The basic blocks and loops of a method's bytecode.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use quoll_dex::{Code, Instruction};
use smallvec::SmallVec;

use super::live::Liveness;
use crate::bits::{Bits, Matrix};
use crate::runtime::{MethodRef, Runtime};

const NONE: u32 = u32::MAX;
const MAX_PEELED_BLOCKS: u32 = 200;

#[derive(Clone, Default)]
pub struct CodeBlock {
    pub pc: u32,
    /// Indexes of instructions. They all have the same handlers.
    pub instructions: Range<usize>,
    /// Those that are reached without an exception come first.
    pub successors: SmallVec<[u32; 4]>,
    pub normal_successors: usize,
    /// The block that this one is a copy of, or itself.
    pub original: u32,
    /// If a loop starts here, its row in [`Flow::assigned`].
    pub header_of: Option<u32>,
    pub loop_depth: u16,
    pub predecessor_count: u32,
}

impl CodeBlock {
    pub fn handlers(&self) -> &[u32] {
        &self.successors[self.normal_successors..]
    }
}

pub struct Flow<'r> {
    pub runtime: &'r dyn Runtime,
    pub method: MethodRef,
    pub code: Code<'static>,
    pub instructions: Vec<(u32, Instruction<'static>)>,
    pub blocks: Vec<CodeBlock>,
    /// The reachable blocks in reverse postorder.
    pub order: Vec<u32>,
    pub live: Liveness,
    /// The registers that each loop writes, as in [`Liveness`].
    pub assigned: Matrix,
    pub has_loops: bool,
    pub irreducible: bool,
    /// For each pc that starts a block, the block. It is empty once blocks have been copied.
    block_at: Vec<u32>,
}

impl<'r> Flow<'r> {
    /// The code must have been verified. `entry_pc` is 0, or the target of a branch.
    pub fn new(runtime: &'r dyn Runtime, method: MethodRef, code: Code<'static>, entry_pc: u32) -> Self {
        let mut instructions = Vec::with_capacity(code.units.len() / 2 + 2);
        instructions.extend(code.instructions());
        let mut flow = Self {
            runtime,
            method,
            code,
            instructions,
            blocks: Vec::new(),
            order: Vec::new(),
            live: Liveness::default(),
            assigned: Matrix::default(),
            has_loops: false,
            irreducible: false,
            block_at: vec![NONE; code.units.len() + 1],
        };
        flow.find_blocks();
        flow.live = Liveness::new(&flow);
        if entry_pc == 0 {
            flow.find_loops(0, NONE);
        } else {
            let entry = flow.block_at[entry_pc as usize];
            let around = flow.find_loops(0, entry);
            let size = around.first().map_or(0, |(_, body)| body.iter().map(|word| word.count_ones()).sum());
            let can_peel = size > 0 && !flow.irreducible;
            flow.find_loops(entry, NONE);
            // Without the copies the loops are nested the wrong way, which in a large method is the smaller loss.
            if can_peel && (size <= MAX_PEELED_BLOCKS || flow.irreducible) {
                let entry = flow.peel(entry, &around);
                flow.find_loops(entry, NONE);
            }
        }
        flow
    }

    /// The successor of `from` that starts at `pc`.
    pub fn successor_at(&self, from: u32, pc: u32) -> u32 {
        self.block_at.get(pc as usize).copied().unwrap_or_else(|| {
            let mut successors = self.blocks[from as usize].successors.iter().copied();
            successors.find(|&to| self.blocks[to as usize].pc == pc).expect("every target is a successor")
        })
    }

    fn find_blocks(&mut self) {
        let Self { code, instructions, blocks, block_at, .. } = self;
        for block in code.try_blocks() {
            [block.start, block.end].into_iter().for_each(|pc| block_at[pc as usize] = 0);
            block.handlers.for_each(|handler| block_at[handler.pc as usize] = 0);
        }
        let mut ends_block = true;
        for (pc, instruction) in instructions.iter() {
            if ends_block {
                block_at[*pc as usize] = 0;
            }
            ends_block = ends(instruction);
            if ends_block {
                instruction.targets().for_each(|target| block_at[target as usize] = 0);
            }
        }
        for (index, &(pc, _)) in instructions.iter().enumerate() {
            if block_at[pc as usize] != NONE {
                let original = blocks.len() as u32;
                block_at[pc as usize] = original;
                blocks.push(CodeBlock { pc, instructions: index..index, original, ..CodeBlock::default() });
            }
            blocks.last_mut().into_iter().for_each(|block| block.instructions.end += 1);
        }
        let count = blocks.len() as u32;
        for block in blocks.iter_mut() {
            let inside = &instructions[block.instructions.clone()];
            let last = &inside[inside.len() - 1].1;
            block.successors.extend(last.targets().map(|target| block_at[target as usize]));
            if block.successors.len() > 1 {
                block.successors.sort_unstable_by(|a, b| b.cmp(a));
                block.successors.dedup();
            }
            // Dead code, such as the padding before a payload, may run off the end.
            if last.can_continue() && block.original + 1 < count {
                block.successors.push(block.original + 1);
            }
            block.normal_successors = block.successors.len();
            if code.has_handlers() && inside.iter().any(|(_, instruction)| instruction.can_throw()) {
                block.successors.extend(code.handlers(block.pc).map(|handler| block_at[handler.pc as usize]));
            }
        }
    }

    fn find_order(&mut self, entry: u32) {
        self.order.clear();
        for block in &mut self.blocks {
            (block.header_of, block.loop_depth, block.predecessor_count) = (None, 0, 0);
        }
        self.blocks[entry as usize].predecessor_count = 1;
        let mut stack: SmallVec<[(u32, usize); 16]> = SmallVec::from_slice(&[(entry, 0)]);
        while let Some((block, visited)) = stack.last_mut() {
            let Some(&next) = self.blocks[*block as usize].successors.get(*visited) else {
                self.order.extend(stack.pop().map(|(block, _)| block));
                continue;
            };
            *visited += 1;
            self.blocks[next as usize].predecessor_count += 1;
            if self.blocks[next as usize].predecessor_count == 1 {
                stack.push((next, 0));
            }
        }
        self.order.reverse();
    }

    /// Returns the header and the blocks of each loop that contains `inner` but does not start there, outermost first.
    fn find_loops(&mut self, entry: u32, inner: u32) -> Vec<(u32, Vec<u64>)> {
        self.find_order(entry);
        let mut around = Vec::new();
        self.irreducible = false;
        if self.blocks.iter().all(|block| block.predecessor_count < 2) {
            return around;
        }
        let mut positions = vec![NONE; self.blocks.len()];
        self.order.iter().zip(0..).for_each(|(&block, position)| positions[block as usize] = position);
        let edges = || {
            self.order.iter().flat_map(|&from| self.blocks[from as usize].successors.iter().map(move |&to| (from, to)))
        };
        let mut back_edges: Vec<_> =
            edges().filter(|&(from, to)| positions[to as usize] <= positions[from as usize]).collect();
        if back_edges.is_empty() {
            return around;
        }
        self.has_loops = true;
        back_edges.sort_unstable_by_key(|&(_, header)| positions[header as usize]);
        let mut predecessors = vec![SmallVec::<[u32; 4]>::new(); self.blocks.len()];
        edges().for_each(|(from, to)| predecessors[to as usize].push(from));
        self.assigned = self.live.matrix(back_edges.len());
        for (row, edges) in back_edges.chunk_by(|a, b| a.1 == b.1).enumerate() {
            let header = edges[0].1;
            let mut body = vec![0; self.blocks.len().div_ceil(64)];
            let mut work: Vec<_> = edges.iter().map(|&(latch, _)| latch).chain([header]).collect();
            while let Some(index) = work.pop() {
                if !body.has(index as usize) {
                    body.add(index as usize);
                    let block = &mut self.blocks[index as usize];
                    block.loop_depth = block.loop_depth.saturating_add(1);
                    self.assigned[row].unite(&self.live.written[block.original as usize]);
                    if index != header {
                        self.irreducible |= index == entry;
                        work.extend_from_slice(&predecessors[index as usize]);
                    }
                }
            }
            self.blocks[header as usize].header_of = Some(row as u32);
            if inner != NONE && inner != header && body.has(inner as usize) {
                around.push((header, body));
            }
        }
        around
    }

    /// Copies the rest of the current iteration of each loop in `around`, so that code which starts at `entry` enters
    /// each loop through its header. Returns the new entry.
    fn peel(&mut self, entry: u32, around: &[(u32, Vec<u64>)]) -> u32 {
        // A block's level is the number of those loops that it is in, but that have not been entered yet.
        let count = self.blocks.len();
        let mut copies = vec![NONE; count * around.len()];
        let mut copy = |blocks: &mut Vec<CodeBlock>, levels: &mut Vec<usize>, block: u32, level: usize| {
            let inside = |(header, body): &&(u32, Vec<u64>)| *header != block && body.has(block as usize);
            let Some(level) = around[..level].iter().take_while(inside).count().checked_sub(1) else { return block };
            let copy = &mut copies[level * count + block as usize];
            if *copy == NONE {
                *copy = blocks.len() as u32;
                blocks.push(blocks[block as usize].clone());
                levels.push(level + 1);
            }
            *copy
        };
        let mut levels = Vec::new();
        let entry = copy(&mut self.blocks, &mut levels, entry, around.len());
        let mut next = count;
        while let Some(&level) = levels.get(next - count) {
            let mut successors = core::mem::take(&mut self.blocks[next].successors);
            successors.iter_mut().for_each(|to| *to = copy(&mut self.blocks, &mut levels, *to, level));
            self.blocks[next].successors = successors;
            next += 1;
        }
        self.block_at.clear();
        entry
    }
}

fn ends(instruction: &Instruction) -> bool {
    use Instruction::*;
    matches!(
        instruction,
        Goto { .. } | If { .. } | IfZero { .. } | Switch { .. } | Return { .. } | ReturnVoid | Throw { .. }
    )
}
