//! Emits AArch64 code for a graph.
//!
//! Arguments are in `x0` to `x15`, one to a register, and the result is in `x0`. Floats travel as their bits. A 32-bit
//! value always has zeros above it, so a reference can serve as an address. `x28` is the thread, and the caller saves
//! every other register. There is no frame pointer: a return address leads to the code's metadata, which has the size
//! of its frame.

mod arithmetic;
pub mod assembler;
mod branches;
mod calls;
mod edges;
mod memory;
mod objects;
mod plan;
mod registers;
mod slow;
pub mod stubs;
#[cfg(test)]
mod tests;

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;

pub use arithmetic::needs_register;
use assembler::{Assembler, Extend, FP, Indexing, Jump, LR, Label, Reg, SCRATCH, SP, THREAD, ZERO, op};
use plan::Plan;
use quoll_heap::fast_paths;
use registers::{FIRST_SLOT_BYTES, Home, NO_REGISTER, NO_SLOT, Registers};
use slow::Slow;

use crate::bits::ones;
use crate::code::{Compiled, Reason, Site, Unwind};
use crate::ir::{BlockId, Cond, Graph, Kind, Op, Value};
use crate::runtime::Layout;

/// The prologue is written last, when the frame's size is known, at the end of this many words.
const PROLOGUE_WORDS: usize = 6;
/// The most that `stp` can push and `ldp` pop.
const SMALL_FRAME_BYTES: u32 = 496;
/// The runtime keeps more than this free below the stack's limit.
const MAX_FRAME_BYTES: u32 = 16 << 10;

pub struct Emitter<'a, 'r> {
    graph: &'a Graph<'r>,
    layout: &'a Layout,
    plan: &'a Plan,
    asm: Assembler,
    code: Compiled,
    /// Whether a branch that reaches only 32 KiB may be used.
    is_small: bool,

    block: BlockId,
    next_block: BlockId,
    labels: Vec<Label>,
    /// Where each block expects its values, once that has been decided.
    entries: Vec<Option<Box<Registers>>>,
    rotations: Vec<branches::Rotation>,
    slow: Vec<Slow>,
    epilogues: Vec<u32>,
    /// Offsets that are not known yet.
    landings: Vec<(usize, Label)>,
    null_checks: Vec<(u32, Label)>,
    guards: Vec<(u32, Label)>,

    registers: Registers,
    homes: Vec<Home>,
    /// Counts the nodes.
    time: u32,
    /// When each register was last used.
    touched: [u32; 64],
    /// The registers of the current node.
    pinned: u64,
    result: Reg,
    /// Those of the phis of the loops around, which other values avoid.
    reserved: u64,
    frame_bytes: u32,
    free_slots: Vec<u32>,
    /// As in [`Site`].
    live_slots: u64,
}

/// Fails if the method is too large.
pub fn emit(graph: &mut Graph) -> Option<Compiled> {
    let plan = Plan::new(graph);
    let mut code = [true, false].into_iter().find_map(|is_small| Emitter::new(graph, &plan, is_small).run())?;
    code.frames = core::mem::take(&mut graph.frames);
    Some(code)
}

impl<'a, 'r> Emitter<'a, 'r> {
    fn new(graph: &'a Graph<'r>, plan: &'a Plan, is_small: bool) -> Self {
        let mut asm = Assembler::with_capacity(graph.nodes.len());
        Self {
            graph,
            layout: graph.runtime.layout(),
            plan,
            labels: graph.blocks.iter().map(|_| asm.label()).collect(),
            asm,
            code: Compiled::default(),
            is_small: is_small && graph.nodes.len() < 8000,
            block: BlockId::ENTRY,
            next_block: BlockId::NONE,
            entries: vec![None; graph.blocks.len()],
            rotations: Vec::new(),
            slow: Vec::with_capacity(graph.states.len()),
            epilogues: Vec::new(),
            landings: Vec::new(),
            null_checks: Vec::new(),
            guards: Vec::new(),
            registers: Registers::EMPTY,
            homes: vec![Home { reg: NO_REGISTER, phi_reg: NO_REGISTER, slot: NO_SLOT, last_use: 0 }; graph.nodes.len()],
            time: 0,
            touched: [0; 64],
            pinned: 0,
            result: NO_REGISTER,
            reserved: 0,
            frame_bytes: FIRST_SLOT_BYTES,
            free_slots: Vec::new(),
            live_slots: 0,
        }
    }

    fn run(mut self) -> Option<Compiled> {
        self.asm.words.resize(PROLOGUE_WORDS, op::BRK);
        let body = self.asm.label_here();
        for (index, &block) in self.plan.blocks.iter().enumerate() {
            self.next_block = self.plan.blocks.get(index + 1).copied().unwrap_or(BlockId::NONE);
            self.emit_block(block);
            if !self.graph[block].cold {
                self.code.hot_words = self.asm.words.len() as u32;
            }
        }
        self.frame_bytes = self.frame_bytes.next_multiple_of(16);
        self.code.frame_bytes = self.frame_bytes;
        if self.frame_bytes > MAX_FRAME_BYTES {
            return None;
        }
        self.emit_slow_paths();
        self.emit_frame(body)?;
        self.asm.finish()?;
        let Self { asm, mut code, landings, null_checks, guards, .. } = self;
        landings.into_iter().for_each(|(site, label)| code.sites[site].unwind = Unwind::Land(asm.offset_of(label)));
        code.null_checks = null_checks.into_iter().map(|(offset, label)| (offset, asm.offset_of(label))).collect();
        let branch = |offset: u32, label| assembler::branch(op::B, i64::from(asm.offset_of(label)) - i64::from(offset));
        code.guards = guards.into_iter().map(|(offset, label)| (offset, branch(offset, label))).collect();
        code.words = asm.words;
        Some(code)
    }

    /// A method that needs no frame pushes one only on its slow paths.
    fn has_frame(&self) -> bool {
        self.plan.has_calls || self.frame_bytes > FIRST_SLOT_BYTES
    }

    fn emit_frame(&mut self, body: Label) -> Option<()> {
        let size = self.frame_bytes as i32;
        let (mut prologue, mut epilogue) = (Assembler::default(), Assembler::default());
        if self.frame_bytes > SMALL_FRAME_BYTES {
            prologue.add_immediate(true, SP, SP, (-size).into());
            prologue.pair(false, true, [FP, LR], SP, 0, Indexing::Offset);
            epilogue.pair(true, true, [FP, LR], SP, 0, Indexing::Offset);
            epilogue.add_immediate(true, SP, SP, size.into());
        } else if self.has_frame() {
            prologue.pair(false, true, [FP, LR], SP, -size, Indexing::Before);
            epilogue.pair(true, true, [FP, LR], SP, size, Indexing::After);
        }
        epilogue.word(op::RET);
        for &offset in &self.epilogues {
            self.asm.words[offset as usize..][..epilogue.words.len().min(2)]
                .copy_from_slice(&epilogue.words[..epilogue.words.len().min(2)]);
            if epilogue.words.len() > 2 {
                self.asm.words[offset as usize + 1] =
                    assembler::branch(op::B, self.asm.words.len() as i64 - i64::from(offset + 1));
            }
        }
        if epilogue.words.len() > 2 {
            self.asm.words.extend_from_slice(&epilogue.words[1..]);
        }
        let slow = self.asm.label_here();
        let checks = self.plan.checks_stack || self.frame_bytes > SMALL_FRAME_BYTES;
        if checks {
            prologue.load(Kind::Wide, SCRATCH, THREAD, fast_paths::STACK_LIMIT_OFFSET);
            prologue.extended(op::SUBS, [ZERO, SP, SCRATCH], Extend::Uxtx, 0);
            prologue.word(0);
            let site = Site {
                offset: 0,
                frame: 0,
                pc: 0,
                reason: Reason::Pending,
                unwind: Unwind::Pop,
                slots: 0..0,
                live: registers::FRAME_RECORD,
                live_registers: u64::MAX,
            };
            self.call_stub(crate::Stub::Slow { path: crate::SlowPath::Prologue, saves_floats: false }, site);
            self.asm.jump(body);
        }
        self.code.entry = PROLOGUE_WORDS.checked_sub(prologue.words.len())? as u32;
        self.asm.words[self.code.entry as usize..PROLOGUE_WORDS].copy_from_slice(&prologue.words);
        if checks {
            self.asm.patch_jump(PROLOGUE_WORDS as u32 - 1, Jump::on(Cond::Ls), slow);
        }
        Some(())
    }

    fn emit_block(&mut self, block: BlockId) {
        let (graph, plan) = (self.graph, self.plan);
        self.block = block;
        self.asm.bind(self.labels[block.index()]);
        if let Some(entry) = &self.entries[block.index()] {
            self.registers.clone_from(entry);
            ones(entry.used).for_each(|reg| self.homes[entry.values[reg].index()].reg = reg as Reg);
        }
        self.find_live_slots();
        let phis =
            plan.order.loops_around(block).take(2).flat_map(|id| &graph[plan.order.loops[id as usize].header].phis);
        self.reserved =
            phis.fold(0, |mask, phi| mask | 1u64.checked_shl(self.homes[phi.index()].phi_reg.into()).unwrap_or(0));
        for (time, &node) in (self.time + 1..).zip(&graph[block].nodes) {
            graph[node].args.iter().for_each(|arg| self.homes[arg.index()].last_use = time);
            if let Op::Parameter(index) = graph[node].op {
                self.assign(node, index, false);
            }
        }
        for &node in &graph[block].nodes {
            self.time += 1;
            self.emit_node(node);
            self.finish_node(node);
        }
    }

    fn emit_node(&mut self, node: Value) {
        match self.graph[node].op {
            Op::Parameter(_) | Op::Const(_) | Op::Phi | Op::Virtual(_) | Op::LoopEntry => {}
            Op::Caught => self.result = 0,
            Op::Materialize => {
                let (reg, bits) = (self.define(node), self.constant_of(node).unwrap_or_default());
                self.asm.constant(reg, bits, self.graph[node].ty.is_wide());
            }
            Op::Thread => {
                let reg = self.define(node);
                self.asm.copy(reg, THREAD, true);
            }
            Op::Unary(op) => self.emit_unary(node, op),
            Op::Binary(op) => self.emit_binary(node, op),
            Op::Shifted { .. } | Op::Extended(_) | Op::MultiplyAdd(_) | Op::Extract { .. } => self.emit_combined(node),
            Op::Order { nan } => self.emit_order(node, nan),
            Op::Set(test) => self.emit_set(node, test),
            Op::Select(test) => self.emit_select(node, test),
            Op::ClassOf => self.emit_plain_load(node, Kind::Word, 0),
            Op::Length => self.emit_plain_load(node, Kind::Word, objects::LENGTH_OFFSET),
            Op::Load(access) => self.emit_load(node, access),
            Op::Store(access) => self.emit_store(node, access),
            Op::LoadElement(access) => self.emit_element(node, access.kind, true),
            Op::StoreElement(access) => self.emit_element(node, access.kind, false),
            Op::CompareAndSwap(kind) => self.emit_compare_and_swap(node, kind),
            Op::Update { add } => self.emit_update(node, add),
            Op::Fence(fence) => self.emit_fence(fence),
            Op::Barrier { offset, shift } => self.emit_barrier(node, offset, shift),
            Op::StoreCheck => self.emit_store_check(node),
            Op::New(class) => self.emit_new(node, class),
            Op::NewArray(class, kind) => self.emit_new_array(node, class, kind),
            Op::Lock => self.emit_lock(node, true),
            Op::Unlock => self.emit_lock(node, false),
            Op::Check(test) => self.emit_check(node, test),
            Op::NotOverridden(_) => {
                let guard = (self.asm.here(), self.exit_label(node));
                self.guards.push(guard);
                self.asm.word(op::NOP);
            }
            Op::Poll => self.emit_poll(node),
            Op::Call(_) | Op::CallPure(_) => self.emit_call(node),
            Op::Goto => self.emit_goto(self.graph[self.block].successors[0]),
            Op::Branch(test) => self.emit_branch(node, test),
            Op::Switch(table) => self.emit_switch(node, table),
            Op::Catch => self.emit_catch(),
            Op::Return => self.emit_return(node),
            Op::Exit => {
                let label = self.exit_label(node);
                self.asm.jump(label);
            }
            Op::Unreachable => self.asm.word(op::BRK),
        }
    }
}
