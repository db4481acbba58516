//! Splits and joins paths, and makes the phis where they meet.

use alloc::vec::Vec;

use quoll_dex::{Instruction, Register};
use smallvec::SmallVec;

use super::flow::{CodeBlock, Flow};
use super::{Builder, Header, Path, Registers};
use crate::bits::Bits;
use crate::code::Reason;
use crate::ir::{Args, BlockId, Op, Outcome, Test, Type, Value};

impl Builder<'_> {
    pub(super) fn start_header(&mut self, flow: &Flow, block: &CodeBlock) {
        let takes_result = matches!(self.scope.instruction(), Instruction::MoveException { .. });
        if !flow.irreducible && !takes_result {
            let entry = self.add(Op::LoopEntry, Type::Void, &[]);
            self.attach_full_state(entry, Reason::Hoisted);
        }
        // However seldom a loop is entered, it can be hot.
        let header = self.graph.add_block(takes_result);
        self.end_with_goto(self.block, header);
        self.block = header;
        if flow.irreducible {
            self.fact = 0;
        }
        let mut registers = Vec::new();
        flow.live_in(self.scope.at).for_each(|bit| {
            if flow.irreducible || block.header_of.is_some_and(|row| flow.assigned[row as usize].has(bit)) {
                let (register, ty) = ((bit / 2) as Register, Type::integer(bit % 2 == 1));
                let value = self.of_width(self.scope.registers[bit / 2], ty);
                self.scope.registers[bit / 2] = self.graph.add_phi(header, ty, &[value]);
                registers.push(register);
            }
        });
        self.scope.headers.push((self.scope.at, Header { block: header, registers }));
        if block.header_of.is_some() {
            let poll = self.add(Op::Poll, Type::Void, &[]);
            self.attach_position(poll);
        }
    }

    /// The value, or zero if it is missing. That happens only on paths which the verifier knows cannot be taken.
    pub(super) fn of_width(&mut self, value: Value, ty: Type) -> Value {
        if value != Value::NONE && self.graph[value].ty.is_wide() == ty.is_wide() {
            value
        } else {
            self.graph.constant(ty, 0)
        }
    }

    /// Joins paths, with phis for those of the `live` registers that differ.
    pub(super) fn merge(&mut self, mut paths: Vec<Path>, live: &[u64]) -> Path {
        if paths.len() == 1 {
            return paths.swap_remove(0);
        }
        let block = self.graph.add_block(paths.iter().all(|path| self.graph[path.block].cold));
        paths.iter().for_each(|path| self.end_with_goto(path.block, block));
        let mut registers = paths[0].registers.clone();
        live.for_each(|bit| {
            let (register, ty) = (bit / 2, Type::integer(bit % 2 == 1));
            if paths.iter().any(|path| path.registers[register] != registers[register]) {
                let args: Args = paths.iter().map(|path| self.of_width(path.registers[register], ty)).collect();
                registers[register] = self.graph.add_phi(block, ty, &args);
                let known = paths.iter().zip(&args).map(|(path, &arg)| (arg, self.known_on(path.fact, arg)));
                self.graph[registers[register]].known = self.graph.meet(known);
            }
        });
        let common = |mut a: u32, mut b: u32| {
            while a != b {
                if a > b { a = self.facts[a as usize].previous } else { b = self.facts[b as usize].previous }
            }
            a
        };
        Path { block, registers, fact: paths.iter().map(|path| path.fact).reduce(common).unwrap_or(0) }
    }

    pub(super) fn follow(&mut self, path: Path) {
        (self.block, self.scope.registers, self.fact) = (path.block, path.registers, path.fact);
    }

    pub(super) fn new_block(&mut self) -> BlockId {
        self.graph.add_block(self.graph[self.block].cold)
    }

    pub(super) fn end_with_goto(&mut self, from: BlockId, to: BlockId) {
        self.graph.append(from, Op::Goto, Type::Void, &[]);
        self.graph.add_edge(from, to);
    }

    /// Ends the current block, which has no successors.
    pub(super) fn end(&mut self, op: Op, args: &[Value]) -> Value {
        let node = self.add(op, Type::Void, args);
        self.block = BlockId::NONE;
        node
    }

    pub(super) fn jump_to(&mut self, target: u32) {
        self.jump_in(self.callers.len(), target);
    }

    /// Goes to a block of the scope at this depth.
    pub(super) fn jump_in(&mut self, depth: usize, target: u32) {
        let block = core::mem::replace(&mut self.block, BlockId::NONE);
        let scope = self.callers.get_mut(depth).unwrap_or(&mut self.scope);
        let Some((_, header)) = scope.headers.iter().find(|(at, _)| *at == target) else {
            let path = Path { block, registers: SmallVec::from_slice(&scope.registers), fact: self.fact };
            return scope.waiting[target as usize].push(path);
        };
        let values: Registers =
            header.registers.iter().map(|&register| scope.registers[usize::from(register)]).collect();
        let header = header.block;
        for (index, value) in values.into_iter().enumerate() {
            let phi = self.graph[header].phis[index];
            let value = self.of_width(value, self.graph[phi].ty);
            self.graph[phi].args.push(value);
        }
        self.end_with_goto(block, header);
    }

    /// Ends the current block with a test. Returns the block and the facts for when it holds, and for when it does not.
    pub(super) fn split(&mut self, test: Test, args: &[Value]) -> [(BlockId, u32); 2] {
        let (from, fact) = (self.block, self.fact);
        let (test, args, negated) = match self.decide(test, args) {
            Outcome::Decided(true) => return [(from, fact), (BlockId::NONE, 0)],
            Outcome::Decided(false) => return [(BlockId::NONE, 0), (from, fact)],
            Outcome::Open { test, args, negated } => (test, args, negated),
        };
        self.add(Op::Branch(test), Type::Void, &args[..test.operand_count()]);
        let [yes, no] = [true, false].map(|holds| {
            let block = self.new_block();
            self.graph.add_edge(from, block);
            self.fact = fact;
            self.learn_outcome(test, &args, holds);
            (block, self.fact)
        });
        if negated { [no, yes] } else { [yes, no] }
    }

    /// Tells whether the side of a split can be reached.
    pub(super) fn take(&mut self, side: (BlockId, u32)) -> bool {
        (self.block, self.fact) = side;
        self.block != BlockId::NONE
    }
}
