//! Loads, stores and atomic updates. Volatile ones acquire and release, which on AArch64 is sequentially consistent.

use super::Emitter;
use super::assembler::{FIRST_FLOAT, Jump, Reg, SCRATCH, SCRATCH2, op};
use crate::ir::{Access, Alias, Cond, Fence, Kind, Value};

impl Emitter<'_, '_> {
    /// If the node does a null check, has the next instruction leave the code when it faults.
    pub fn catch_fault(&mut self, node: Value) {
        if self.graph[node].state.is_some() {
            let check = (self.asm.here(), self.exit_label(node));
            self.null_checks.push(check);
        }
    }

    pub fn emit_plain_load(&mut self, node: Value, kind: Kind, offset: u32) {
        let (base, d) = (self.read(self.graph[node].args[0]), self.define(node));
        self.catch_fault(node);
        self.asm.load(kind, d, base, offset);
    }

    /// An ordered access takes no offset.
    fn address(&mut self, base: Reg, offset: u32) -> Reg {
        if offset == 0 {
            return base;
        }
        self.asm.add_immediate(true, SCRATCH, base, offset.into());
        SCRATCH
    }

    pub fn emit_load(&mut self, node: Value, Access { kind, alias, offset }: Access) {
        if alias != Alias::VOLATILE {
            return self.emit_plain_load(node, kind, offset);
        }
        let (base, d) = (self.read(self.graph[node].args[0]), self.define(node));
        let address = self.address(base, offset);
        self.asm.atomic(op::LDAR, kind, if d >= FIRST_FLOAT { SCRATCH } else { d }, address, 0);
        match kind {
            _ if d >= FIRST_FLOAT => self.asm.copy(d, SCRATCH, kind == Kind::Wide),
            Kind::Byte | Kind::Short => self.asm.bitfield(op::SBFM, false, d, d, [0, (8 << kind.size_shift()) - 1]),
            _ => {}
        }
    }

    pub fn emit_store(&mut self, node: Value, Access { kind, alias, offset }: Access) {
        let args = &self.graph[node].args;
        let (base, mut value) = (self.read(args[0]), self.read_or_zero(args[1]));
        if value >= FIRST_FLOAT && (alias == Alias::VOLATILE || kind.size_shift() < 2) {
            self.asm.copy(SCRATCH2, value, kind == Kind::Wide);
            value = SCRATCH2;
        }
        if alias == Alias::VOLATILE {
            let address = self.address(base, offset);
            self.asm.atomic(op::STLR, kind, value, address, 0);
        } else {
            self.catch_fault(node);
            self.asm.store(kind, value, base, offset);
        }
    }

    pub fn emit_element(&mut self, node: Value, kind: Kind, is_load: bool) {
        let args = &self.graph[node].args;
        let (data, index) = (self.read(args[0]), self.read(args[1]));
        let value = if is_load { self.define(node) } else { self.read_or_zero(args[2]) };
        self.asm.access_element(kind, is_load, value, data, index);
    }

    pub fn emit_compare_and_swap(&mut self, node: Value, kind: Kind) {
        let args = &self.graph[node].args;
        let (address, expected, new) = (self.read(args[0]), self.read_or_zero(args[1]), self.read_or_zero(args[2]));
        let d = self.define(node);
        let (retry, done) = (self.asm.label_here(), self.asm.label());
        self.asm.atomic(op::LDAXR, kind, SCRATCH, address, 0);
        self.asm.compare(kind == Kind::Wide, SCRATCH, expected);
        self.asm.jump_if(Jump::on(Cond::Ne), done);
        self.asm.atomic(op::STLXR, kind, new, address, SCRATCH);
        self.asm.jump_if(Jump::if_zero(SCRATCH, false).negated(), retry);
        self.asm.bind(done);
        self.asm.set(d, Cond::Eq);
    }

    pub fn emit_update(&mut self, node: Value, add: bool) {
        let (args, wide) = (&self.graph[node].args, self.graph[node].ty.is_wide());
        let (address, operand, d) = (self.read(args[0]), self.read_or_zero(args[1]), self.define_early(node));
        let (kind, retry) = (if wide { Kind::Wide } else { Kind::Word }, self.asm.label_here());
        self.asm.atomic(op::LDAXR, kind, d, address, 0);
        if add {
            self.asm.integer(op::ADD, wide, SCRATCH2, d, operand);
        }
        self.asm.atomic(op::STLXR, kind, if add { SCRATCH2 } else { operand }, address, SCRATCH);
        self.asm.jump_if(Jump::if_zero(SCRATCH, false).negated(), retry);
    }

    pub fn emit_fence(&mut self, fence: Fence) {
        self.asm.word(match fence {
            Fence::Publish => op::DMB_ISHST,
            Fence::Load => op::DMB_ISHLD,
            Fence::Full => op::DMB_ISH,
        });
    }
}
