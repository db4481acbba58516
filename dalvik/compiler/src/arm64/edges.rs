//! Edges between blocks. The first edge into a block decides where the block expects its values, and every edge moves
//! them there.

use smallvec::SmallVec;

use super::Emitter;
use super::assembler::{FIRST_FLOAT, Reg, SCRATCH, SCRATCH2, SP, ZERO};
use super::plan::Calls;
use super::registers::{Registers, bank};
use crate::bits::{Bits, ones};
use crate::ir::{BlockId, Kind, Op, Value};

/// A loop keeps this many registers of each bank free for what it computes.
const SPARE_REGISTERS: u32 = 5;
/// A loop that calls now and then reloads up to this many values after each call, so as to have them in registers.
const MAX_RELOADS: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operand {
    Register(Reg),
    Slot(u32),
    Constant(i64),
}

#[derive(Clone, Copy)]
pub struct Move {
    pub to: Operand,
    pub from: Operand,
    pub wide: bool,
}

pub type Moves = SmallVec<[Move; 4]>;

impl Emitter<'_, '_> {
    pub fn locate(&mut self, value: Value) -> Operand {
        match (self.register_of(value), self.constant_of(value)) {
            (Some(reg), _) => Operand::Register(reg),
            (_, Some(bits)) => Operand::Constant(bits),
            _ => Operand::Slot(self.slot_of(value)),
        }
    }

    pub fn add_move(&mut self, moves: &mut Moves, to: Operand, value: Value) {
        let from = self.locate(value);
        if from != to {
            moves.push(Move { to, from, wide: self.graph[value].ty.is_wide() });
        }
    }

    /// The moves for the edge from the current block.
    pub fn edge_moves(&mut self, to: BlockId) -> Moves {
        let (graph, mut moves) = (self.graph, Moves::new());
        let index = if graph[to].phis.is_empty() { 0 } else { graph.predecessor_index(self.block, to) };
        let entry = match self.entries[to.index()].take() {
            Some(entry) => entry,
            None => self.choose_entry(to, index).into(),
        };
        let is_own_phi = |value: Value| graph[value].op == Op::Phi && graph[value].block == to;
        let mut unsaved = self.registers.used & !self.registers.saved;
        for reg in ones(entry.used) {
            let value = entry.values[reg];
            if !is_own_phi(value) && !entry.is_saved(reg as Reg) {
                self.register_of(value).into_iter().for_each(|now| unsaved &= !(1 << now));
            }
            self.add_move(
                &mut moves,
                Operand::Register(reg as Reg),
                if is_own_phi(value) { graph[value].args[index] } else { value },
            );
        }
        for reg in ones(unsaved) {
            let value = self.registers.values[reg];
            if self.plan.is_in(&self.plan.live_in[to.index()], value) && self.constant_of(value).is_none() {
                let slot = self.slot_of(value);
                self.add_move(&mut moves, Operand::Slot(slot), value);
            }
        }
        for &phi in &graph[to].phis {
            if self.homes[phi.index()].phi_reg == super::registers::NO_REGISTER {
                let (slot, input) = (self.slot_of(phi), graph[phi].args[index]);
                let is_there = self.shares_slot(phi, input)
                    && self.register_of(input).is_none_or(|reg| self.registers.is_saved(reg));
                if !is_there {
                    self.add_move(&mut moves, Operand::Slot(slot), input);
                }
            }
        }
        self.entries[to.index()] = Some(entry);
        moves
    }

    fn shares_slot(&self, a: Value, b: Value) -> bool {
        self.plan.slot_owners[a.index()] == self.plan.slot_owners[b.index()]
    }

    fn choose_entry(&mut self, to: BlockId, index: usize) -> Registers {
        let (graph, plan) = (self.graph, self.plan);
        let live = &plan.live_in[to.index()];
        let mut entry = self.registers.clone();
        ones(entry.used).filter(|&reg| !plan.is_in(live, entry.values[reg])).for_each(|reg| entry.used &= !(1 << reg));
        let needs = plan.order.loop_at(to).map(|id| plan.loop_needs(graph, id));
        let mut keeps_values = true;
        if let Some((calls, used)) = &needs {
            let count: u32 = used.iter().zip(live).map(|(used, live)| (used & live).count_ones()).sum();
            keeps_values = *calls == Calls::Never || (*calls == Calls::Sometimes && count as usize <= MAX_RELOADS);
            let is_crowded = entry.used.count_ones() + count + graph[to].phis.len() as u32 > 16;
            for reg in ones(entry.used) {
                if !keeps_values || (!plan.is_in(used, entry.values[reg]) && (is_crowded || *calls != Calls::Never)) {
                    entry.used &= !(1 << reg);
                }
            }
            if *calls != Calls::Never {
                entry.saved = u64::MAX;
            }
        }
        let mut wishes = SmallVec::<[(Value, Option<Reg>); 8]>::new();
        for &phi in &graph[to].phis {
            let input = graph[phi].args[index];
            let stays_in_slot = match &needs {
                // It is not worth a register if some iterations pass it on untouched.
                Some(_) => {
                    !keeps_values && graph[phi].args.iter().any(|&arg| arg != input && self.shares_slot(phi, arg))
                }
                None => self.shares_slot(phi, input) && self.register_of(input).is_none(),
            };
            if !stays_in_slot {
                wishes.push((phi, self.register_of(input)));
            }
        }
        // Phis that can have the register they wish for get it before the others choose.
        for may_choose in [false, true] {
            wishes.retain(|&mut (phi, inherited)| {
                let free = bank(graph[phi].ty) & !entry.used;
                let hint = if needs.is_some() && inherited.is_some() { None } else { self.hint_for(phi) };
                let wished = [inherited, hint].into_iter().flatten().find(|reg| free >> reg & 1 != 0);
                let reg = wished.or_else(|| self.choose(free).filter(|_| may_choose && free.count_ones() > 2));
                reg.inspect(|&reg| {
                    entry.put(reg, phi, false);
                    self.homes[phi.index()].phi_reg = reg;
                })
                .is_none()
            });
        }
        if let Some((_, used)) = needs.filter(|_| keeps_values) {
            used.for_each(|number| {
                let value = plan.globals[number];
                let free = bank(graph[value].ty) & !entry.used;
                if live.has(number) && self.register_of(value).is_none() && free.count_ones() > SPARE_REGISTERS {
                    self.choose(free).into_iter().for_each(|reg| entry.put(reg, value, true));
                }
            });
        }
        entry
    }

    /// Does the moves as if all at once.
    pub fn emit_moves(&mut self, mut moves: Moves) {
        // Stores and loads that come together can be paired.
        moves.sort_unstable_by_key(|one| match (one.to, one.from) {
            (Operand::Slot(slot), _) => (0, slot),
            (_, Operand::Slot(slot)) => (2, slot),
            _ => (1, 0),
        });
        while !moves.is_empty() {
            if let Some(index) = moves.iter().position(|one| moves.iter().all(|other| other.from != one.to)) {
                self.emit_move(moves.remove(index));
            } else {
                let (from, to) = (moves[0].to, Operand::Register(SCRATCH2));
                self.emit_move(Move { to, from, wide: true });
                moves.iter_mut().filter(|one| one.from == from).for_each(|one| one.from = to);
            }
        }
    }

    pub fn emit_move(&mut self, Move { to, from, wide }: Move) {
        match (to, from) {
            (Operand::Register(to), Operand::Register(from)) => self.asm.copy(to, from, wide),
            (Operand::Register(to), Operand::Slot(slot)) => self.asm.load(Kind::Wide, to, SP, slot),
            (Operand::Register(to), Operand::Constant(bits)) => self.asm.constant(to, bits, wide),
            (Operand::Slot(slot), Operand::Register(from)) => self.asm.store(Kind::Wide, from, SP, slot),
            (Operand::Slot(slot), Operand::Constant(0)) => self.asm.store(Kind::Wide, ZERO, SP, slot),
            _ => {
                let scratch = Operand::Register(SCRATCH);
                self.emit_move(Move { to: scratch, from, wide });
                self.emit_move(Move { to, from: scratch, wide });
            }
        }
    }

    pub fn has_live_floats(&self) -> bool {
        self.registers.used >> FIRST_FLOAT != 0
    }
}
