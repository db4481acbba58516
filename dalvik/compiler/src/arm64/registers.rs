//! Register allocation. It is a linear scan that runs together with the emitter, in one pass over the blocks.
//!
//! A value is in at most one register at a time, and has one slot on the stack, which is written only when the value
//! loses its register. So a live range is split wherever that happens. No register survives a call.

use super::Emitter;
use super::assembler::{FIRST_FLOAT, Reg, SP, ZERO};
use super::plan::Hint;
use crate::bits::{Bits, ones};
use crate::ir::{Kind, Op, Type, Value};

/// `x0` to `x15` and `x19` to `x27`. Android keeps `x18` for itself.
const INTEGERS: u64 = 0x0ff8_ffff;
const FLOATS: u64 = 0xffff_ffff << FIRST_FLOAT;
/// A C function keeps these.
pub const PRESERVED_BY_C: u64 = 0x0ff8_0000 | 0xff00 << FIRST_FLOAT;
/// Where calls most often have arguments.
const ARGUMENTS: u64 = 0x3f | 0x3 << FIRST_FLOAT;
/// The frame begins with `x29` and the return address.
pub const FIRST_SLOT_BYTES: u32 = 16;
pub const FRAME_RECORD: u64 = 0b11;
pub const NO_SLOT: u32 = 0;
pub const NO_REGISTER: Reg = 0xff;

fn slot_bit(slot: u32) -> u64 {
    1u64.checked_shl(slot / 8).unwrap_or(0)
}

pub fn bank(ty: Type) -> u64 {
    if ty.is_float() { FLOATS } else { INTEGERS }
}

/// Where the live values are. Those that have no register are in their slots, or are constants.
#[derive(Clone)]
pub struct Registers {
    pub values: [Value; 64],
    pub used: u64,
    /// The registers whose values need not be stored.
    pub saved: u64,
}

impl Registers {
    pub const EMPTY: Self = Self { values: [Value::NONE; 64], used: 0, saved: 0 };

    pub fn put(&mut self, reg: Reg, value: Value, is_saved: bool) {
        self.values[usize::from(reg)] = value;
        self.used |= 1 << reg;
        self.saved = self.saved & !(1 << reg) | u64::from(is_saved) << reg;
    }

    pub fn is_saved(&self, reg: Reg) -> bool {
        self.saved >> reg & 1 != 0
    }
}

#[derive(Clone, Copy)]
pub struct Home {
    /// The register that the value was last in.
    pub reg: Reg,
    /// For a phi, the register that it has at the start of its block.
    pub phi_reg: Reg,
    pub slot: u32,
    /// The time of its last use in the current block.
    pub last_use: u32,
}

impl Emitter<'_, '_> {
    pub fn register_of(&self, value: Value) -> Option<Reg> {
        let reg = self.homes[value.index()].reg;
        (reg != NO_REGISTER && self.registers.used >> reg & 1 != 0 && self.registers.values[usize::from(reg)] == value)
            .then_some(reg)
    }

    /// The bits of a value that is loaded again rather than stored.
    pub fn constant_of(&self, value: Value) -> Option<i64> {
        match self.graph[value].op {
            Op::Const(bits) => Some(bits),
            Op::Materialize => self.graph.bits(self.graph[value].args[0]),
            _ => None,
        }
    }

    pub fn slot_of(&mut self, value: Value) -> u32 {
        let owner = self.plan.slot_owners[value.index()].index();
        if self.homes[owner].slot == NO_SLOT {
            let reused = if self.plan.is_global(value) { None } else { self.free_slots.pop() };
            self.homes[owner].slot = reused.unwrap_or_else(|| {
                self.frame_bytes += 8;
                self.frame_bytes - 8
            });
        }
        self.homes[owner].slot
    }

    /// Whether anything after the current node uses the value.
    pub fn outlives_node(&self, value: Value) -> bool {
        self.homes[value.index()].last_use > self.time
            || self.plan.is_in(&self.plan.live_out[self.block.index()], value)
    }

    pub fn assign(&mut self, value: Value, reg: Reg, is_saved: bool) {
        self.registers.put(reg, value, is_saved);
        self.homes[value.index()].reg = reg;
        self.touched[usize::from(reg)] = self.time;
    }

    pub fn save(&mut self, reg: Reg) {
        if !self.registers.is_saved(reg) {
            let slot = self.slot_of(self.registers.values[usize::from(reg)]);
            self.asm.store(Kind::Wide, reg, SP, slot);
            self.registers.saved |= 1 << reg;
            self.live_slots |= slot_bit(slot);
        }
    }

    /// At the start of a block.
    pub fn find_live_slots(&mut self) {
        let mut live = FRAME_RECORD;
        let mut add = |value: Value| {
            if self.register_of(value).is_none_or(|reg| self.registers.is_saved(reg)) {
                live |= slot_bit(self.homes[self.plan.slot_owners[value.index()].index()].slot);
            }
        };
        if self.frame_bytes > FIRST_SLOT_BYTES {
            self.plan.live_in[self.block.index()].for_each(|number| add(self.plan.globals[number]));
            self.graph[self.block].phis.iter().copied().for_each(add);
        }
        self.live_slots = live;
    }

    /// The register that would spare a move later.
    pub fn hint_for(&self, mut value: Value) -> Option<Reg> {
        let class = bank(self.graph[value].ty);
        for _ in 0..4 {
            match self.plan.hints[value.index()] {
                Hint::None => break,
                Hint::Register(reg) => return Some(reg).filter(|reg| class >> reg & 1 != 0),
                Hint::Phi(phi) if self.homes[phi.index()].phi_reg != NO_REGISTER => {
                    return Some(self.homes[phi.index()].phi_reg);
                }
                Hint::Phi(phi) => value = phi,
            }
        }
        None
    }

    /// The best of `free` for a value that has no wish of its own.
    pub fn choose(&self, free: u64) -> Option<Reg> {
        let calm = free & !self.reserved;
        let choices = [calm & PRESERVED_BY_C, calm & !ARGUMENTS, calm, free];
        choices.into_iter().find(|&set| set != 0).map(|set| set.trailing_zeros() as Reg)
    }

    /// Finds a register of `class` that the current node does not use, unless it is in `reusable`.
    fn take(&mut self, class: u64, hint: Option<Reg>, reusable: u64) -> Reg {
        let free = class & (!(self.registers.used | self.pinned) | reusable);
        let reg = hint.filter(|hint| free >> hint & 1 != 0).or_else(|| self.choose(free)).unwrap_or_else(|| {
            let cost = |&reg: &usize| (!self.registers.is_saved(reg as Reg), self.touched[reg]);
            let victim = ones(class & !self.pinned).min_by_key(cost).expect("no node needs every register") as Reg;
            self.save(victim);
            self.registers.used &= !(1 << victim);
            victim
        });
        self.pinned |= 1 << reg;
        reg
    }

    /// Brings an operand of the current node into a register.
    pub fn read(&mut self, value: Value) -> Reg {
        if let Some(reg) = self.register_of(value) {
            self.pinned |= 1 << reg;
            self.touched[usize::from(reg)] = self.time;
            return reg;
        }
        let ty = self.graph[value].ty;
        let reg = self.take(bank(ty), self.hint_for(value), 0);
        match self.constant_of(value) {
            Some(bits) => self.asm.constant(reg, bits, ty.is_wide()),
            None => {
                let slot = self.slot_of(value);
                self.asm.load(Kind::Wide, reg, SP, slot);
            }
        }
        self.assign(value, reg, true);
        reg
    }

    /// The same, where the instruction can take the zero register.
    pub fn read_or_zero(&mut self, value: Value) -> Reg {
        if self.graph.bits(value) == Some(0) { ZERO } else { self.read(value) }
    }

    /// A register for the current node's own use.
    pub fn temporary(&mut self, ty: Type) -> Reg {
        self.take(bank(ty), None, 0)
    }

    /// The register for the node's result. It may be that of an operand, so the node writes it last.
    pub fn define(&mut self, node: Value) -> Reg {
        let dying = self.graph[node].args.iter().filter(|&&arg| !self.outlives_node(arg));
        let reusable = dying.filter_map(|&arg| self.register_of(arg)).fold(0, |mask, reg| mask | 1 << reg);
        self.result = self.take(bank(self.graph[node].ty), self.hint_for(node), reusable);
        self.result
    }

    /// The same, but apart from all operands and from the state.
    pub fn define_early(&mut self, node: Value) -> Reg {
        self.result = self.take(bank(self.graph[node].ty), self.hint_for(node), 0);
        self.result
    }

    /// Frees what the node was the last to use, and gives its result its register.
    pub fn finish_node(&mut self, node: Value) {
        let graph = self.graph;
        for &arg in &graph[node].args {
            if !self.outlives_node(arg) {
                if let Some(reg) = self.register_of(arg) {
                    self.registers.used &= !(1 << reg);
                }
                self.live_slots &=
                    !slot_bit(self.homes[self.plan.slot_owners[arg.index()].index()].slot) | FRAME_RECORD;
                if self.homes[arg.index()].slot != NO_SLOT && !self.plan.is_global(arg) {
                    self.free_slots.push(core::mem::replace(&mut self.homes[arg.index()].slot, NO_SLOT));
                }
            }
        }
        let result = core::mem::replace(&mut self.result, NO_REGISTER);
        if result != NO_REGISTER && self.outlives_node(node) {
            self.assign(node, result, graph[node].op == Op::Materialize);
        }
        self.pinned = 0;
    }
}
