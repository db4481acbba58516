//! The slow paths, which follow all blocks, and the metadata of calls.

use quoll_heap::fast_paths;
use smallvec::SmallVec;

use super::Emitter;
use super::assembler::{FIRST_FLOAT, FP, Indexing, Jump, LR, Label, Reg, SCRATCH, SCRATCH2, SP, THREAD, op};
use super::edges::{Move, Moves, Operand};
use super::registers::PRESERVED_BY_C;
use crate::bits::ones;
use crate::code::{Location, Site, Slot, Unwind};
use crate::ir::{Kind, Op, Value};
use crate::{SlowPath, Stub};

pub struct Barrier {
    pub label: Label,
    pub resume: Label,
    pub object: Reg,
    /// A free register for the slot's address.
    pub slot: Reg,
    pub index: Operand,
    pub value: Operand,
    pub offset: u32,
    pub shift: u8,
    pub live: u64,
}

pub enum Slow {
    Edge {
        label: Label,
        moves: Moves,
        target: Label,
    },
    /// Calls the runtime through a stub that keeps all registers. An exit does not resume.
    Runtime {
        label: Label,
        stub: Stub,
        site: Site,
        args: SmallVec<[Operand; 2]>,
        result: Option<Reg>,
        resume: Option<Label>,
    },
    Barrier(Barrier),
    Subtype {
        label: Label,
        object: Reg,
        class: Operand,
        yes: Label,
        no: Label,
        live: u64,
    },
}

impl Emitter<'_, '_> {
    /// Describes where the values of the node's state are now.
    pub fn site_of(&mut self, node: Value) -> Site {
        let graph = self.graph;
        let state = &graph[graph[node].state.expect("the node has a state")];
        let places = &graph.places[state.places.start as usize..state.places.end as usize];
        let start = self.code.slots.len() as u32;
        for (&place, &value) in places.iter().zip(&graph[node].args[graph.operand_count(node)..]) {
            let location = match graph[value].op {
                Op::Virtual(class) => Location::Object { number: value.0, class },
                _ => match self.locate(value) {
                    Operand::Register(reg) => Location::Register(reg),
                    Operand::Slot(offset) => Location::Stack(offset),
                    Operand::Constant(bits) => Location::Constant([bits as u32, (bits >> 32) as u32]),
                },
            };
            self.code.slots.push(Slot { place, location, is_wide: graph[value].ty.is_wide() });
        }
        let unwind = if state.in_try { Unwind::Interpret } else { Unwind::Pop };
        Site {
            offset: 0,
            frame: state.frame,
            pc: state.pc,
            reason: state.reason,
            unwind,
            slots: start..self.code.slots.len() as u32,
            live: self.live_slots,
            live_registers: self.registers.used,
        }
    }

    /// For the call that has just been emitted.
    pub fn add_site(&mut self, site: Site) {
        self.code.sites.push(Site { offset: self.asm.here(), ..site });
    }

    pub fn call_stub(&mut self, stub: Stub, site: Site) {
        self.code.stubs.push((self.asm.here(), stub));
        self.asm.word(op::BL);
        self.add_site(site);
    }

    fn add_runtime_path(
        &mut self,
        node: Value,
        path: SlowPath,
        args: &[Operand],
        result: Option<Reg>,
        resume: Option<Label>,
    ) -> Label {
        let (label, site) = (self.asm.label(), self.site_of(node));
        let stub = Stub::Slow { path, saves_floats: self.has_live_floats() };
        self.slow.push(Slow::Runtime { label, stub, site, args: SmallVec::from_slice(args), result, resume });
        label
    }

    /// Where to jump to in order to leave for the interpreter. The node must have all its registers by now.
    pub fn exit_label(&mut self, node: Value) -> Label {
        self.add_runtime_path(node, SlowPath::Exit, &[], None, None)
    }

    /// Where a slow path starts, and the label that it returns to. The node must have all its registers by now.
    pub fn slow_path(&mut self, node: Value, path: SlowPath, args: &[Operand], result: Option<Reg>) -> (Label, Label) {
        let resume = self.asm.label();
        (self.add_runtime_path(node, path, args, result, Some(resume)), resume)
    }

    pub fn emit_slow_paths(&mut self) {
        for slow in core::mem::take(&mut self.slow) {
            match slow {
                Slow::Edge { label, moves, target } => {
                    self.asm.bind(label);
                    self.emit_moves(moves);
                    self.asm.jump(target);
                }
                Slow::Runtime { label, stub, site, args, result, resume } => {
                    self.asm.bind(label);
                    for (from, to) in args.into_iter().zip([SCRATCH, SCRATCH2]) {
                        self.emit_move(Move { to: Operand::Register(to), from, wide: false });
                    }
                    if !self.has_frame() {
                        self.asm.pair(false, true, [FP, LR], SP, -16, Indexing::Before);
                    }
                    self.call_stub(stub, site);
                    let Some(resume) = resume else { continue };
                    if !self.has_frame() {
                        self.asm.pair(true, true, [FP, LR], SP, 16, Indexing::After);
                    }
                    result.into_iter().for_each(|result| self.asm.copy(result, SCRATCH, false));
                    self.asm.jump(resume);
                }
                Slow::Barrier(barrier) => self.emit_slow_barrier(&barrier),
                Slow::Subtype { label, object, class, yes, no, live } => {
                    self.asm.bind(label);
                    self.asm.load(Kind::Word, SCRATCH, object, 0);
                    let function =
                        if let Operand::Constant(_) = class { self.layout.is_subtype } else { self.layout.can_hold };
                    self.call_keeping(live, function, &[Operand::Register(SCRATCH), class], true);
                    self.asm.jump_if(Jump::if_zero(SCRATCH, false), no);
                    self.asm.jump(yes);
                }
            }
        }
    }

    fn emit_slow_barrier(&mut self, barrier: &Barrier) {
        let &Barrier { label, resume, object, slot, index, mut value, offset, shift, live } = barrier;
        self.asm.bind(label);
        match index {
            Operand::Constant(index @ 0..0x1000) => {
                self.asm.add_immediate(false, slot, object, i64::from(offset) + (index << shift))
            }
            _ => {
                let reg = if let Operand::Register(reg) = index { reg } else { slot };
                if reg == slot {
                    self.emit_move(Move { to: Operand::Register(slot), from: index, wide: false });
                }
                self.asm.shifted(op::ADD, false, [slot, object, reg], 0, shift.into());
                self.asm.add_immediate(false, slot, slot, offset.into());
            }
        }
        let (log, asm) = (self.asm.label(), &mut self.asm);
        asm.jump_if(Jump::if_clear(SCRATCH2, fast_paths::SNOOPING_BIT).negated(), log);
        asm.load(Kind::Wide, SCRATCH2, THREAD, fast_paths::DIRTY_OFFSET);
        asm.shift(1, false, SCRATCH, slot, 7);
        asm.access_element(Kind::Word, true, SCRATCH2, SCRATCH2, SCRATCH);
        asm.shift(1, false, SCRATCH, slot, 2);
        asm.integer(op::LSLV | 1 << 10, false, SCRATCH2, SCRATCH2, SCRATCH);
        asm.jump_if(Jump::if_clear(SCRATCH2, 0).negated_if(self.is_small), if self.is_small { resume } else { log });
        if !self.is_small {
            asm.jump(resume);
        }
        asm.bind(log);
        if let Operand::Slot(_) = value {
            self.emit_move(Move { to: Operand::Register(SCRATCH), from: value, wide: false });
            value = Operand::Register(SCRATCH);
        }
        let args = [Operand::Register(THREAD), Operand::Register(object), Operand::Register(slot), value];
        self.call_keeping(live, fast_paths::before_write as *const () as usize, &args, false);
        self.asm.jump(resume);
    }

    /// Calls a C function that does not poll, and keeps the `live` registers. The result comes in [`SCRATCH`].
    fn call_keeping(&mut self, live: u64, function: usize, args: &[Operand], has_result: bool) {
        let lost = live & !PRESERVED_BY_C | if self.has_frame() { 0 } else { 1 << LR };
        let mut pairs = SmallVec::<[[Reg; 2]; 8]>::new();
        for (mut bank, spare) in
            [(ones(lost & 0xffff_ffff), FP), (ones(lost >> FIRST_FLOAT << FIRST_FLOAT), FIRST_FLOAT + 8)]
        {
            while let Some(first) = bank.next() {
                pairs.push([first as Reg, bank.next().map_or(spare, |second| second as Reg)]);
            }
        }
        pairs.iter().for_each(|&pair| self.asm.pair(false, true, pair, SP, -16, Indexing::Before));
        let moves = args.iter().zip(0..).map(|(&from, to)| Move {
            to: Operand::Register(to),
            from,
            wide: from == Operand::Register(THREAD),
        });
        self.emit_moves(moves.filter(|one| one.to != one.from).collect());
        self.call_c(function);
        if has_result {
            self.asm.copy(SCRATCH, 0, false);
        }
        pairs.iter().rev().for_each(|&pair| self.asm.pair(true, true, pair, SP, 16, Indexing::After));
    }
}
