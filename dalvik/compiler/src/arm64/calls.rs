//! Calls and returns.

use super::Emitter;
use super::assembler::{FIRST_FLOAT, Reg, SCRATCH, SCRATCH2, op};
use super::edges::{Moves, Operand};
use super::plan::argument_register;
use crate::Stub;
use crate::bits::ones;
use crate::ir::{Kind, Op, Target, Value};

impl Emitter<'_, '_> {
    pub fn emit_call(&mut self, node: Value) {
        let graph = self.graph;
        let (operands, state) = graph[node].args.split_at(graph.operand_count(node));
        for reg in ones(self.registers.used & !self.registers.saved) {
            let value = self.registers.values[reg];
            if self.outlives_node(value) || state.contains(&value) {
                self.save(reg as Reg);
            }
        }
        let mut moves = Moves::new();
        for (index, &operand) in operands.iter().enumerate() {
            self.add_move(&mut moves, Operand::Register(argument_register(graph, node, index)), operand);
        }
        self.emit_moves(moves);
        self.registers.used = 0;
        self.result = if graph[node].ty.is_float() { FIRST_FLOAT } else { 0 };
        match graph[node].op {
            Op::Call(Target::Direct(method)) => {
                self.code.calls.push((self.asm.here(), method));
                self.asm.word(op::BL);
            }
            Op::Call(target @ (Target::Virtual(offset) | Target::Interface(offset))) => {
                self.asm.load(Kind::Word, SCRATCH, 0, 0);
                if target == Target::Interface(offset) {
                    self.asm.load(Kind::Word, SCRATCH, SCRATCH, self.layout.dispatch_offset);
                }
                self.asm.load(Kind::Word, SCRATCH, SCRATCH, offset);
                self.asm.load(Kind::Wide, SCRATCH2, SCRATCH, self.layout.entry_offset);
                self.asm.through(op::BLR, SCRATCH2);
            }
            Op::Call(Target::Helper(helper)) => {
                self.asm.constant(SCRATCH, helper.0 as i64, true);
                let site = self.site_of(node);
                return self.call_stub(Stub::Helper, site);
            }
            Op::Call(Target::Leaf(function)) | Op::CallPure(function) => return self.call_c(function),
            _ => unreachable!("the node is a call"),
        }
        let site = self.site_of(node);
        self.add_site(site);
    }

    /// A function that returns an integer must fill all of `x0`.
    pub fn call_c(&mut self, function: usize) {
        self.asm.constant(SCRATCH, function as i64, true);
        self.asm.through(op::BLR, SCRATCH);
    }

    pub fn emit_catch(&mut self) {
        let [returned, threw] = self.graph[self.block].successors[..] else { unreachable!("a call returns or throws") };
        let landing = (self.code.sites.len() - 1, self.edge_label(threw));
        self.landings.push(landing);
        self.emit_goto(returned);
    }

    pub fn emit_return(&mut self, node: Value) {
        let mut moves = Moves::new();
        self.graph[node].args.iter().for_each(|&value| self.add_move(&mut moves, Operand::Register(0), value));
        self.emit_moves(moves);
        self.epilogues.push(self.asm.here());
        self.asm.words.extend([op::BRK; 2]);
    }
}
