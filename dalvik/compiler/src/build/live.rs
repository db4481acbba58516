//! Which of the bytecode's registers are live. Register `r` has bit `2r` if it will be read as a word, and bit
//! `2r + 1` if it will be read as the first of a pair. One more register than the method has holds the result of a
//! call, or the exception.

use quoll_dex::{Element, Instruction, Kind, Register};

use super::flow::{CodeBlock, Flow};
use crate::bits::{Bits, Matrix};

#[derive(Default)]
pub struct Liveness {
    /// At the start of each block.
    pub live_in: Matrix,
    /// Both bits of each register that a block writes.
    pub written: Matrix,
    columns: usize,
}

/// Gives each register that the instruction reads to `read`, with whether it is wide, and returns the one it writes.
pub fn operands(
    flow: &Flow,
    instruction: &Instruction,
    mut read: impl FnMut(Register, bool),
) -> Option<(Register, bool)> {
    use Instruction::*;
    let result = flow.code.registers;
    let wide = |element| element == Element::Wide;
    let mut words = |registers: &[Register]| registers.iter().for_each(|&register| read(register, false));
    let (source, written) = match *instruction {
        Nop | ReturnVoid | Goto { .. } => (None, None),
        Move { kind, dst, src } => (Some((src, kind == Kind::Wide)), Some((dst, kind == Kind::Wide))),
        MoveResult { kind, dst } => (Some((result, kind == Kind::Wide)), Some((dst, kind == Kind::Wide))),
        MoveException { dst } => (Some((result, false)), Some((dst, false))),
        Return { kind, src } => (Some((src, kind == Kind::Wide)), None),
        Const { dst, .. } | ConstString { dst, .. } | ConstClass { dst, .. } | NewInstance { dst, .. } => {
            (None, Some((dst, false)))
        }
        ConstMethodHandle { dst, .. } | ConstMethodType { dst, .. } => (None, Some((dst, false))),
        ConstWide { dst, .. } => (None, Some((dst, true))),
        MonitorEnter { object: a } | MonitorExit { object: a } | CheckCast { object: a, .. } => {
            (Some((a, false)), None)
        }
        FillArrayData { array: a, .. } | Throw { exception: a } | Switch { value: a, .. } | IfZero { a, .. } => {
            (Some((a, false)), None)
        }
        InstanceOf { dst, object: a, .. }
        | ArrayLength { dst, array: a }
        | NewArray { dst, length: a, .. }
        | BinaryLiteral { dst, a, .. } => (Some((a, false)), Some((dst, false))),
        FilledNewArray { args, .. }
        | Invoke { args, .. }
        | InvokePolymorphic { args, .. }
        | InvokeCustom { args, .. } => {
            // The parameters are counted from the end, because `this` is not among them.
            let has_pairs = args.len() > 1 && !matches!(instruction, FilledNewArray { .. });
            let shorty = if has_pairs { &flow.runtime.call_shorty(flow.method, instruction)[1..] } else { &[] };
            let (mut parameters, mut end) = (shorty.iter().rev(), args.len());
            while end > 0 {
                let wide = matches!(parameters.next(), Some(b'J' | b'D'));
                end = end.saturating_sub(1 + usize::from(wide));
                read(args.get(end), wide);
            }
            (None, Some((result, false)))
        }
        Compare { op, dst, a, b } => {
            read(a, op.operand().is_wide());
            (Some((b, op.operand().is_wide())), Some((dst, false)))
        }
        If { a, b, .. } => {
            words(&[a, b]);
            (None, None)
        }
        ArrayGet { element, dst, array, index } => {
            words(&[array, index]);
            (None, Some((dst, wide(element))))
        }
        ArrayPut { element, src, array, index } => {
            words(&[array, index]);
            (Some((src, wide(element))), None)
        }
        InstanceGet { element, dst, object, .. } => (Some((object, false)), Some((dst, wide(element)))),
        InstancePut { element, src, object, .. } => {
            words(&[object]);
            (Some((src, wide(element))), None)
        }
        StaticGet { element, dst, .. } => (None, Some((dst, wide(element)))),
        StaticPut { element, src, .. } => (Some((src, wide(element))), None),
        Unary { op, dst, src } => (Some((src, op.types().0.is_wide())), Some((dst, op.types().1.is_wide()))),
        Binary { op, ty, dst, a, b } => {
            read(a, ty.is_wide());
            (Some((b, ty.is_wide() && !op.is_shift())), Some((dst, ty.is_wide())))
        }
    };
    source.into_iter().for_each(|(register, wide)| read(register, wide));
    written
}

pub fn bit(register: Register, wide: bool) -> usize {
    2 * usize::from(register) + usize::from(wide)
}

fn written_bits((register, wide): (Register, bool)) -> core::ops::Range<usize> {
    bit(register, false)..bit(register, false) + if wide { 4 } else { 2 }
}

impl Liveness {
    pub fn new(flow: &Flow) -> Self {
        let columns = bit(flow.code.registers, false) + 4;
        let rows = flow.blocks.len();
        let mut live = Self { live_in: Matrix::default(), written: Matrix::new(rows, columns), columns };
        live.live_in = live.matrix(rows);
        // What each block has written when it can first throw. The exception itself counts as written.
        let mut written_at_throw = live.matrix(if flow.code.has_handlers() { rows } else { 0 });
        for (row, block) in flow.blocks.iter().enumerate() {
            let mut awaits_throw = !block.handlers().is_empty();
            let (live_in, written) = (&mut live.live_in[row], &mut live.written[row]);
            for (_, instruction) in &flow.instructions[block.instructions.clone()] {
                if awaits_throw && instruction.can_throw() {
                    awaits_throw = false;
                    written_at_throw[row].copy_from_slice(written);
                    written_at_throw[row].add(bit(flow.code.registers, false));
                }
                let output = operands(flow, instruction, |register, wide| {
                    if !written.has(bit(register, wide)) {
                        live_in.add(bit(register, wide));
                    }
                });
                output.into_iter().flat_map(written_bits).for_each(|bit| written.add(bit));
            }
        }
        let goes_back = |block: &CodeBlock| block.successors.iter().any(|&to| to <= block.original);
        let has_cycles = flow.blocks.iter().any(goes_back);
        let mut set = live.live_in.empty_row();
        loop {
            let mut changed = false;
            for (row, block) in flow.blocks.iter().enumerate().rev() {
                for (index, &to) in block.successors.iter().enumerate() {
                    let written = if index < block.normal_successors { &live.written } else { &written_at_throw };
                    set.copy_from_slice(&live.live_in[to as usize]);
                    changed |= live.live_in[row].unite_except(&set, &written[row]);
                }
            }
            if !changed || !has_cycles {
                return live;
            }
        }
    }

    pub fn matrix(&self, rows: usize) -> Matrix {
        Matrix::new(rows, self.columns)
    }
}

impl Flow<'_> {
    pub fn live_in(&self, block: u32) -> &[u64] {
        &self.live.live_in[self.blocks[block as usize].original as usize]
    }

    /// Adds what the block's handlers need.
    pub fn add_live_in_handlers(&self, block: &CodeBlock, set: &mut [u64]) {
        block.handlers().iter().for_each(|&handler| _ = set.unite(self.live_in(handler)));
    }

    /// What is live before each of the block's instructions, and after the last.
    pub fn live_within(&self, block: &CodeBlock) -> Matrix {
        let mut rows = self.live.matrix(block.instructions.len() + 1);
        let mut set = rows.empty_row();
        block.successors[..block.normal_successors].iter().for_each(|&to| _ = set.unite(self.live_in(to)));
        rows[block.instructions.len()].copy_from_slice(&set);
        for (row, (_, instruction)) in self.instructions[block.instructions.clone()].iter().enumerate().rev() {
            let read = &mut rows[row];
            let output = operands(self, instruction, |register, wide| read.add(bit(register, wide)));
            output.into_iter().flat_map(written_bits).for_each(|bit| set.delete(bit));
            set.unite(read);
            if instruction.can_throw() {
                self.add_live_in_handlers(block, &mut set);
            }
            read.copy_from_slice(&set);
        }
        rows
    }
}
