//! Moves out of a loop what is the same in every iteration.
//!
//! A check that is moved may fail although the loop would not have reached it. The interpreter then runs the loop, and
//! the next compilation leaves its checks where they are.

use alloc::vec::Vec;

use super::Order;
use crate::code::Reason;
use crate::ir::{BlockId, Cond, Graph, Op, Outcome, Test, Type, Value};

/// The block before a loop, and the means to add checks to it.
pub struct Preheader {
    pub block: BlockId,
    entry: Option<Value>,
}

impl Preheader {
    pub fn of(graph: &Graph, order: &Order, id: u32) -> Option<Self> {
        Some(Self { block: order.preheader(graph, id)?, entry: order.loop_entry(graph, id) })
    }

    pub fn may_check(&self, graph: &Graph, reason: Reason) -> bool {
        self.entry.and_then(|entry| graph.position(entry)).is_some_and(|at| !graph.runtime.has_trapped(at, reason))
    }

    /// Adds a node that can leave for the interpreter at the start of the loop.
    fn add(&self, graph: &mut Graph, op: Op, operands: &[Value], reason: Reason) {
        let node = graph.before_terminator(self.block, |graph| graph.append(self.block, op, Type::Void, operands));
        graph.copy_state(self.entry.expect("`may_check` has been asked"), node, reason);
    }

    pub fn check(&self, graph: &mut Graph, cond: Cond, args: [Value; 2], reason: Reason) {
        if graph.simplify_test(Test::Compare(cond), &args) != Outcome::Decided(true) {
            self.add(graph, Op::Check(Test::Compare(cond)), &args, reason);
        }
    }
}

/// The object whose class the node tests.
fn tested_object(graph: &Graph, node: Value) -> Option<Value> {
    let first = *graph[node].args.first()?;
    match graph[node].op {
        Op::Check(Test::Instance { .. }) | Op::Branch(Test::Instance { .. }) => Some(first),
        Op::Check(_) | Op::Branch(_) if graph[first].op == Op::ClassOf => Some(graph[first].args[0]),
        _ => None,
    }
}

/// Tells whether it moved anything.
pub fn run(graph: &mut Graph, order: &Order, id: u32) -> bool {
    let Some(preheader) = Preheader::of(graph, order, id) else { return false };
    let writes = order.writes(graph, id);
    let may_check = preheader.may_check(graph, Reason::Hoisted);
    // A load may rely on any test of its object's class that stays in the loop.
    let mut tested = Vec::new();
    let mut non_null = Vec::new();
    let mut moved = false;
    for &block in &order.loops[id as usize].blocks {
        let always_runs = order.always_runs(id, block);
        // Across a call a value would have to be reloaded, which costs as much as computing it.
        let is_worthwhile =
            order.innermost_loop(block) == Some(id) && !graph[block].cold && (always_runs || writes != u64::MAX);
        let speculates = may_check && always_runs;
        let mut nodes = core::mem::take(&mut graph[block].nodes);
        nodes.retain(|&node| {
            let op = graph[node].op;
            let operands = &graph[node].args[..graph.operand_count(node)];
            let is_invariant =
                is_worthwhile && operands.iter().all(|&operand| !order.contains(id, graph[operand].block));
            let mut object = None;
            let moves = is_invariant
                && match op {
                    Op::Check(_) | Op::NotOverridden(_) => speculates,
                    Op::ClassOf | Op::Length | Op::Load(_) | Op::LoadElement(_) => {
                        let base = operands[operands.len() - 1];
                        object = Some(base).filter(|base| !graph[*base].known.non_null && !non_null.contains(base));
                        let is_stable = match op {
                            Op::Load(access) => access.alias.is_plain() && access.alias.mask() & writes == 0,
                            Op::LoadElement(access) => speculates && access.alias.mask() & writes == 0,
                            _ => true,
                        };
                        is_stable && (op == Op::ClassOf || !tested.contains(&base)) && (object.is_none() || speculates)
                    }
                    // One that takes references relies on the checks before it.
                    Op::CallPure(_) => always_runs && operands.iter().all(|&operand| graph[operand].ty.is_float()),
                    Op::Set(Test::Instance { .. }) => false,
                    _ => op.is_arithmetic(),
                };
            if !moves {
                tested.extend(tested_object(graph, node));
                return true;
            }
            let operands = crate::ir::Args::from_slice(operands);
            if let Some(object) = object {
                let null = graph.int(0);
                preheader.check(graph, Cond::Ne, [object, null], Reason::Hoisted);
                non_null.push(object);
            }
            if let Op::LoadElement(_) = op {
                let length = graph.before_terminator(preheader.block, |graph| {
                    graph.compute(preheader.block, Op::Length, Type::Int, &operands[2..])
                });
                preheader.check(graph, Cond::Lo, [operands[1], length], Reason::Hoisted);
            }
            if graph[node].state.is_some() {
                if op == Op::Check(Test::Compare(Cond::Ne)) && graph.bits(operands[1]) == Some(0) {
                    non_null.push(operands[0]);
                }
                preheader.add(graph, op, &operands, Reason::Hoisted);
            } else {
                graph[node].block = preheader.block;
                graph.before_terminator(preheader.block, |graph| graph[preheader.block].nodes.push(node));
            }
            moved = true;
            false
        });
        graph[block].nodes = nodes;
    }
    moved
}
