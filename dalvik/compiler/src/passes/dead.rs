//! Removes phis that choose nothing, and values that nothing needs.

use alloc::vec;
use alloc::vec::Vec;

use crate::ir::{Graph, Op, Value};

/// Also applies all replacements.
pub fn remove_trivial_phis(graph: &mut Graph) {
    let mut changed = true;
    while core::mem::take(&mut changed) {
        for index in 0..graph.blocks.len() {
            if graph.blocks[index].phis.is_empty() {
                continue;
            }
            let mut phis = core::mem::take(&mut graph.blocks[index].phis);
            phis.retain(|&phi| {
                let only = only_operand(graph, phi);
                only.inspect(|&only| graph.replace(phi, only));
                changed |= only.is_some();
                only.is_none()
            });
            graph.blocks[index].phis = phis;
        }
    }
    graph.resolve_all();
}

pub fn only_operand(graph: &Graph, phi: Value) -> Option<Value> {
    let mut others = graph[phi].args.iter().map(|&arg| graph.resolve(arg)).filter(|&arg| arg != phi);
    others.next().filter(|&first| others.all(|arg| arg == first))
}

/// Returns how often each value is still used.
pub fn remove_unused(graph: &mut Graph) -> Vec<u32> {
    let mut uses = vec![0; graph.nodes.len()];
    let mut work = Vec::with_capacity(graph.nodes.len());
    let Graph { blocks, nodes, .. } = graph;
    for block in blocks.iter() {
        work.extend(
            block
                .nodes
                .iter()
                .filter(|node| !nodes[node.index()].op.is_removable() && nodes[node.index()].op != Op::LoopEntry),
        );
    }
    while let Some(node) = work.pop() {
        for &arg in &nodes[Value::index(node)].args {
            uses[arg.index()] += 1;
            if uses[arg.index()] == 1 && nodes[arg.index()].op.is_removable() {
                work.push(arg);
            }
        }
    }
    for block in blocks {
        block.phis.retain(|phi| uses[phi.index()] > 0);
        block.nodes.retain(|node| {
            let op = nodes[node.index()].op;
            uses[node.index()] > 0 || !(op.is_removable() || matches!(op, Op::LoopEntry))
        });
    }
    uses
}
