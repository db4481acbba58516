//! Fits the graph to AArch64: joins operations that one instruction does, leaves null checks to the accesses that would
//! fault, drops barriers and fences that are not needed, and keeps the constants of loops in registers.

use alloc::vec::Vec;

use smallvec::SmallVec;

use super::Order;
use crate::arm64::needs_register;
use crate::code::Reason;
use crate::ir::{Access, Alias, Binary, BlockId, Cond, Fence, Graph, Op, Test, Type, Unary, Value};

/// No page is mapped below this.
const NULL_PAGE_BYTES: u32 = 4096;
const MAX_LOOP_CONSTANTS: usize = 8;

struct Lowering<'a, 'r> {
    graph: &'a mut Graph<'r>,
    order: &'a Order,
    uses: Vec<u32>,
}

pub fn run(graph: &mut Graph, order: &Order, uses: Vec<u32>) {
    let mut lowering = Lowering { graph, order, uses };
    for &block in order.blocks.iter().rev() {
        let mut nodes = core::mem::take(&mut lowering.graph[block].nodes);
        for &node in nodes.iter().rev() {
            if lowering.is_dead(node) {
                (0..lowering.graph[node].args.len())
                    .for_each(|index| lowering.uses[lowering.graph[node].args[index].index()] -= 1);
            } else {
                lowering.combine(node);
            }
        }
        nodes.retain(|&node| !lowering.is_dead(node));
        lowering.graph[block].nodes = nodes;
        drop_barriers(lowering.graph, block);
        fold_null_checks(lowering.graph, block);
    }
    (0..order.loops.len() as u32).rev().for_each(|id| keep_constants(graph, order, id));
}

impl Lowering<'_, '_> {
    fn is_dead(&self, node: Value) -> bool {
        self.uses[node.index()] == 0 && self.graph[node].op.is_removable()
    }

    fn rewrite(&mut self, node: Value, op: Op, operands: &[Value]) {
        self.uses.resize(self.graph.nodes.len(), 0);
        operands.iter().for_each(|operand| self.uses[operand.index()] += 1);
        (0..self.graph.operand_count(node)).for_each(|index| self.uses[self.graph[node].args[index].index()] -= 1);
        self.graph.rewrite(node, op, operands);
    }

    /// Whether `user` can do the work of `value` without that being done more often.
    fn can_absorb(&self, user: Value, value: Value) -> bool {
        let loop_of = |value: Value| self.order.innermost_loop(self.graph[value].block);
        self.uses[value.index()] == 1 && loop_of(user) == loop_of(value)
    }

    fn combine(&mut self, node: Value) {
        let op = self.graph[node].op;
        let arg = |index: usize| self.graph[node].args[index];
        match op {
            Op::Binary(op) if !self.graph[node].ty.is_float() => self.combine_binary(node, op, arg(0), arg(1)),
            Op::Branch(Test::Compare(cond)) | Op::Set(Test::Compare(cond)) | Op::Select(Test::Compare(cond))
                if matches!(cond, Cond::Eq | Cond::Ne) && self.graph.bits(arg(1)) == Some(0) =>
            {
                if let Some((a, b)) = self.graph.binary(arg(0), Binary::And).filter(|_| self.can_absorb(node, arg(0))) {
                    let mut operands = self.graph[node].args.clone();
                    operands[..2].copy_from_slice(&[a, b]);
                    let test = Test::Bits(cond);
                    let op = match op {
                        Op::Branch(_) => Op::Branch(test),
                        Op::Set(_) => Op::Set(test),
                        _ => Op::Select(test),
                    };
                    self.rewrite(node, op, &operands);
                }
            }
            Op::LoadElement(access) | Op::StoreElement(access) => {
                let (data, index, last) = (arg(0), arg(1), arg(2));
                let is_load = op == Op::LoadElement(access);
                let array = self
                    .graph
                    .with_constant(data, Binary::Add)
                    .filter(|&(_, offset)| offset == access.kind.data_offset().into());
                match (array, self.graph.bits(index)) {
                    (Some((array, start)), Some(index @ 0..256)) => {
                        let access = Access { offset: (start + (index << access.kind.size_shift())) as u32, ..access };
                        if is_load {
                            self.rewrite(node, Op::Load(access), &[array])
                        } else {
                            self.rewrite(node, Op::Store(access), &[array, last])
                        }
                    }
                    _ if is_load => self.rewrite(node, op, &[data, index]),
                    _ => {}
                }
            }
            // The emitter moves these between the banks by itself.
            Op::Call(_) | Op::Return | Op::Store(_) => {
                for index in usize::from(matches!(op, Op::Store(_)))..self.graph.operand_count(node) {
                    let operand = self.graph[node].args[index];
                    if self.graph[operand].op == Op::Unary(Unary::Bitcast) && self.can_absorb(node, operand) {
                        let inner = self.graph[operand].args[0];
                        self.uses[inner.index()] += 1;
                        self.uses[operand.index()] -= 1;
                        self.graph[node].args[index] = inner;
                    }
                }
            }
            _ => {}
        }
    }

    fn combine_binary(&mut self, node: Value, op: Binary, a: Value, b: Value) {
        use Binary::*;
        if let (And, Some(mask @ 1..)) = (op, self.graph.bits(b)) {
            let shifted = self.graph.with_constant(a, Ushr).or(self.graph.with_constant(a, Shr));
            let (width, size) = (i64::from(mask.count_ones()), if self.graph[node].ty.is_wide() { 64 } else { 32 });
            if let Some((x, low)) =
                shifted.filter(|&(_, low)| mask & mask.wrapping_add(1) == 0 && (0..=size - width).contains(&low))
            {
                return self.rewrite(node, Op::Extract { low: low as u8, width: width as u8 }, &[x]);
            }
        }
        if !matches!(op, Add | Sub | And | Or | Xor) || self.graph.bits(b).is_some() {
            return;
        }
        for (other, inner) in [(a, b), (b, a)].into_iter().take(1 + usize::from(op.commutes())) {
            if !self.can_absorb(node, inner) {
                continue;
            }
            let (args, is_sum) = (self.graph[inner].args.clone(), matches!(op, Add | Sub));
            match self.graph[inner].op {
                Op::Binary(Mul) if is_sum => {
                    return self.rewrite(node, Op::MultiplyAdd(op), &[args[0], args[1], other]);
                }
                Op::Unary(Unary::Convert) if is_sum && self.graph[args[0]].ty == Type::Int => {
                    return self.rewrite(node, Op::Extended(op), &[other, args[0]]);
                }
                Op::Binary(shift) if shift.is_shift() && !(is_sum && shift == RotateRight) => {
                    if let Some(amount) = self.graph.bits(args[1]) {
                        let amount = amount as u8 & if self.graph[node].ty.is_wide() { 63 } else { 31 };
                        return self.rewrite(node, Op::Shifted { op, shift, amount }, &[other, args[0]]);
                    }
                }
                _ => {}
            }
        }
    }
}

/// Drops the barriers of stores into the object that was allocated last, and leaves one fence before each point at
/// which new objects could be published.
fn drop_barriers(graph: &mut Graph, block: BlockId) {
    if !graph[block].nodes.iter().any(|&node| matches!(graph[node].op, Op::Fence(_))) {
        return;
    }
    let (mut fresh, mut fence) = (None, None);
    for node in core::mem::take(&mut graph[block].nodes) {
        let (op, first) = (graph[node].op, graph[node].args.first().copied());
        let may_publish = match op {
            Op::Fence(Fence::Publish) => {
                graph[node].args.clear();
                fence = Some(node);
                continue;
            }
            Op::Barrier { .. } if first == fresh => continue,
            Op::Store(access) => access.kind == crate::Kind::Reference && first != fresh,
            Op::StoreElement(access) => {
                let array = first.and_then(|data| graph.binary(data, Binary::Add)).map(|(array, _)| array);
                access.kind == crate::Kind::Reference && (array.is_none() || array != fresh)
            }
            // The runtime has a fence of its own wherever it takes over from these.
            Op::Check(_) | Op::NotOverridden(_) | Op::StoreCheck => false,
            Op::New(_) | Op::NewArray(..) => {
                fresh = Some(node);
                false
            }
            _ => !op.is_removable() || op.is_call(),
        };
        if may_publish {
            fresh = None;
            graph[block].nodes.extend(fence.take());
        }
        graph[block].nodes.push(node);
    }
}

/// Gives the state of a null check to the access that follows it.
fn fold_null_checks(graph: &mut Graph, block: BlockId) {
    if !graph.runtime.layout().catches_faults {
        return;
    }
    let mut index = 0;
    while let Some(&check) = graph[block].nodes.get(index) {
        index += 1;
        if !matches!(graph[check].op, Op::Check(Test::Compare(Cond::Ne))) || graph.bits(graph[check].args[1]) != Some(0)
        {
            continue;
        }
        let is_passed = |op: Op| {
            op.is_removable()
                && !op.is_call()
                && !matches!(op, Op::Load(_) | Op::LoadElement(_) | Op::Length | Op::ClassOf)
        };
        let Some(&access) = graph[block].nodes[index..].iter().find(|&&node| !is_passed(graph[node].op)) else {
            continue;
        };
        let faults = match graph[access].op {
            Op::Load(access) | Op::Store(access) => access.alias != Alias::VOLATILE && access.offset < NULL_PAGE_BYTES,
            op => matches!(op, Op::Length | Op::ClassOf | Op::Barrier { .. }),
        };
        let (Some(state), Some(at)) = (graph[check].state, graph.position(check)) else { continue };
        let reason = graph[state].reason;
        // A fault takes far longer than a branch.
        if faults && graph[access].args[0] == graph[check].args[0] && !graph.runtime.has_trapped(at, Reason::Throws) {
            graph.copy_state(check, access, reason);
            index -= 1;
            graph[block].nodes.remove(index);
        }
    }
}

/// Loads the constants of a loop that makes no calls before it starts.
fn keep_constants(graph: &mut Graph, order: &Order, id: u32) {
    let blocks = &order.loops[id as usize].blocks;
    let is_hot = |graph: &Graph, block: BlockId| !graph[block].cold;
    let calls = blocks
        .iter()
        .any(|&block| is_hot(graph, block) && graph[block].nodes.iter().any(|&node| graph[node].op.is_call()));
    let Some(preheader) = order.preheader(graph, id).filter(|_| !calls) else { return };
    let mut kept = SmallVec::<[(Value, Value); MAX_LOOP_CONSTANTS]>::new();
    for &block in blocks {
        for position in 0..if is_hot(graph, block) && order.innermost_loop(block) == Some(id) {
            graph[block].nodes.len()
        } else {
            0
        } {
            let node = graph[block].nodes[position];
            for index in 0..graph.operand_count(node) {
                let constant = graph[node].args[index];
                if !graph.bits(constant).is_some_and(|bits| needs_register(graph, node, index, bits)) {
                    continue;
                }
                if kept.len() < MAX_LOOP_CONSTANTS && kept.iter().all(|&(known, _)| known != constant) {
                    let copy =
                        |graph: &mut Graph| graph.append(preheader, Op::Materialize, graph[constant].ty, &[constant]);
                    kept.push((constant, graph.before_terminator(preheader, copy)));
                }
                if let Some(&(_, copy)) = kept.iter().find(|&&(known, _)| known == constant) {
                    graph[node].args[index] = copy;
                }
            }
        }
    }
}
