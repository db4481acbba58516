//! Branches, checks and switches.

use alloc::vec::Vec;
use core::ops::Range;

use super::Emitter;
use super::assembler::{Extend, Jump, Label, Reg, SCRATCH, SCRATCH2, op};
use super::slow::Slow;
use crate::ir::{BlockId, Cond, Test, Value};

/// The longest header of a loop that is repeated at its end.
const MAX_ROTATED_WORDS: u32 = 16;
const MIN_TABLE_CASES: usize = 5;

/// The code of a loop's header. A jump back repeats it, and so becomes the branch that ends it.
pub struct Rotation {
    header: BlockId,
    words: Range<u32>,
    /// The branch that followed, with where it goes, and where it goes on otherwise.
    jump: Jump,
    far: Label,
    near: Label,
}

impl Emitter<'_, '_> {
    /// The branch to take if the test holds. On the way the code may jump to `yes` or `no`.
    pub fn emit_test(&mut self, node: Value, test: Test, yes: Label, no: Label) -> Jump {
        let first = self.graph[node].args[0];
        let (ty, reg) = (self.graph[first].ty, self.read(first));
        let second = self.graph[node].args.get(1).and_then(|&arg| self.graph.bits(arg)).filter(|_| !ty.is_float());
        let sign = if ty.is_wide() { 63 } else { 31 };
        match (test, second) {
            (Test::Instance { class, null }, _) => self.emit_type_test(reg, class, null, yes, no),
            (Test::Compare(cond @ (Cond::Eq | Cond::Ne)), Some(0)) => {
                Jump::if_zero(reg, ty.is_wide()).negated_if(cond == Cond::Ne)
            }
            (Test::Compare(cond @ (Cond::Ge | Cond::Lt)), Some(0)) if self.is_small => {
                Jump::if_clear(reg, sign).negated_if(cond == Cond::Lt)
            }
            (Test::Bits(cond), Some(mask)) if self.is_small && mask.count_ones() == 1 => {
                Jump::if_clear(reg, mask.trailing_zeros()).negated_if(cond == Cond::Ne)
            }
            (Test::Compare(cond) | Test::Bits(cond), _) => {
                self.emit_flags(node, test == Test::Bits(cond));
                Jump::on(cond)
            }
        }
    }

    /// Brings the operands of a test into registers, so that the test itself changes none.
    fn read_test_operands(&mut self, node: Value, test: Test) {
        self.read(self.graph[node].args[0]);
        if test.operand_count() == 2 && self.immediate(node).is_none() {
            self.read(self.graph[node].args[1]);
        }
    }

    pub fn emit_check(&mut self, node: Value, test: Test) {
        self.read_test_operands(node, test);
        let (passed, failed) = (self.asm.label(), self.exit_label(node));
        let jump = self.emit_test(node, test, passed, failed);
        self.asm.jump_if(jump.negated(), failed);
        self.asm.bind(passed);
    }

    /// Where to jump to in order to take the edge.
    pub fn edge_label(&mut self, to: BlockId) -> Label {
        let (moves, target) = (self.edge_moves(to), self.labels[to.index()]);
        if moves.is_empty() {
            return target;
        }
        let label = self.asm.label();
        self.slow.push(Slow::Edge { label, moves, target });
        label
    }

    pub fn emit_goto(&mut self, to: BlockId) {
        let moves = self.edge_moves(to);
        self.emit_moves(moves);
        self.jump_to(to);
    }

    fn jump_to(&mut self, to: BlockId) {
        if to == self.next_block {
            return;
        }
        let rotation =
            self.rotations.iter().rev().find(|rotation| rotation.header == to && !self.graph[self.block].cold);
        let Some(Rotation { words, jump, far, near, .. }) = rotation else {
            return self.asm.jump(self.labels[to.index()]);
        };
        let distance = self.asm.here() - words.start;
        self.asm.repeat(words.clone());
        for list in [&mut self.null_checks, &mut self.guards] {
            let [first, end] = [words.start, words.end].map(|limit| list.partition_point(|entry| entry.0 < limit));
            (first..end).for_each(|index| list.push((list[index].0 + distance, list[index].1)));
        }
        self.asm.jump_if(jump.negated(), *near);
        if self.labels.get(self.next_block.index()) != Some(far) {
            self.asm.jump(*far);
        }
    }

    pub fn emit_branch(&mut self, node: Value, test: Test) {
        let (graph, block) = (self.graph, self.block);
        let [yes, no] = graph[block].successors[..] else { unreachable!("a branch has two successors") };
        self.read_test_operands(node, test);
        // The near edge has its moves inline. It is the one that can fall through, or else that which is taken less.
        let rank = |to: BlockId| {
            let is_back = self.plan.order.position(to) <= self.plan.order.position(block);
            (to == self.next_block, !graph[to].cold, !is_back)
        };
        let near_holds = rank(yes) > rank(no);
        let (near, far) = if near_holds { (yes, no) } else { (no, yes) };
        let (far, near_label) = (self.edge_label(far), self.asm.label());
        let (if_true, if_false) = if near_holds { (near_label, far) } else { (far, near_label) };
        let jump = self.emit_test(node, test, if_true, if_false).negated_if(near_holds);
        let words = self.asm.offset_of(self.labels[block.index()])..self.asm.here();
        self.asm.jump_if(jump, far);
        self.asm.bind(near_label);
        self.emit_goto(near);
        let is_header = self.plan.order.loop_at(block).is_some();
        if is_header
            && words.len() as u32 <= MAX_ROTATED_WORDS
            && !graph[block].nodes.iter().any(|&node| graph[node].op.is_call())
        {
            self.rotations.push(Rotation { header: block, words, jump, far, near: near_label });
        }
    }

    pub fn emit_switch(&mut self, node: Value, table: u32) {
        let graph = self.graph;
        let key = self.read(graph[node].args[0]);
        let labels: Vec<_> = graph[self.block].successors.iter().map(|&to| self.edge_label(to)).collect();
        self.emit_cases(key, &graph.switches[table as usize], &labels);
    }

    fn emit_cases(&mut self, key: Reg, cases: &[(i32, u32)], labels: &[Label]) {
        let default = labels[labels.len() - 1];
        let span =
            cases.first().zip(cases.last()).map_or(0, |(first, last)| i64::from(last.0) - i64::from(first.0) + 1);
        if cases.len() < MIN_TABLE_CASES {
            for &(value, successor) in cases {
                self.asm.compare_immediate(false, key, value.into());
                self.asm.jump_if(Jump::on(Cond::Eq), labels[successor as usize]);
            }
            self.asm.jump(default);
        } else if span <= 6 * cases.len() as i64 {
            let first = if (0..8).contains(&cases[0].0) { 0 } else { cases[0].0 };
            let index = if first == 0 { key } else { SCRATCH };
            if first != 0 && super::Assembler::is_short(first.into()) {
                self.asm.add_immediate(false, index, key, -i64::from(first));
            } else if first != 0 {
                self.asm.constant(index, first.into(), false);
                self.asm.integer(op::SUB, false, index, key, index);
            }
            self.asm.compare_immediate(false, index, cases[cases.len() - 1].0.wrapping_sub(first).into());
            self.asm.jump_if(Jump::on(Cond::Hi), default);
            let table = self.asm.label();
            self.asm.refer(op::ADR | u32::from(SCRATCH2), table);
            self.asm.extended(op::ADD, [SCRATCH2, SCRATCH2, index], Extend::Uxtw, 2);
            self.asm.through(op::BR, SCRATCH2);
            self.asm.bind(table);
            let mut next = i64::from(first);
            for &(value, successor) in cases {
                (next..value.into()).for_each(|_| self.asm.jump(default));
                self.asm.jump(labels[successor as usize]);
                next = i64::from(value) + 1;
            }
        } else {
            let ((low, high), upper) = (cases.split_at(cases.len() / 2), self.asm.label());
            self.asm.compare_immediate(false, key, high[0].0.into());
            self.asm.jump_if(Jump::on(Cond::Ge), upper);
            self.emit_cases(key, low, labels);
            self.asm.bind(upper);
            self.emit_cases(key, high, labels);
        }
    }
}
