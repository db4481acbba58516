//! Chooses between the integer and the floating-point registers where the bytecode does not say: for phis, array
//! elements, and the interpreter's registers. The builder makes all those integers, and casts their bits where a float
//! is needed. A wrong choice here costs a move, and nothing more.

use alloc::vec;
use alloc::vec::Vec;

use crate::ir::{Alias, BlockId, Graph, Kind, Op, Type, Unary, Value};

const BITCAST: Op = Op::Unary(Unary::Bitcast);

fn is_undecided(graph: &Graph, value: Value) -> bool {
    match graph[value].op {
        Op::LoadElement(access) => matches!(access.kind, Kind::Word | Kind::Wide),
        Op::Load(access) => access.alias == Alias::ANY && access.kind != Kind::Reference,
        op => op == Op::Phi,
    }
}

fn root(parents: &mut [Value], mut value: Value) -> Value {
    while parents[value.index()] != value {
        parents[value.index()] = parents[parents[value.index()].index()];
        value = parents[value.index()];
    }
    value
}

pub fn choose_banks(graph: &mut Graph) {
    if !graph.nodes.iter().any(|node| node.ty.is_float()) {
        return;
    }
    let values = (0..graph.nodes.len() as u32).map(Value);
    let mut parents: Vec<_> = values.clone().collect();
    let mut floats = Vec::new();
    for value in values.clone() {
        let node = &graph[value];
        match node.op {
            BITCAST if node.ty.is_float() => floats.push(node.args[0]),
            Op::Phi => {
                for &arg in &node.args {
                    if is_undecided(graph, arg) {
                        let old = root(&mut parents, arg);
                        parents[old.index()] = root(&mut parents, value);
                    } else if graph[arg].ty.is_float() {
                        floats.push(value);
                    }
                }
            }
            _ => {}
        }
    }
    let mut is_float = vec![false; parents.len()];
    floats.into_iter().for_each(|value| is_float[root(&mut parents, value).index()] = true);
    for value in values {
        let is_root_float = is_float[root(&mut parents, value).index()];
        is_float[value.index()] = is_root_float;
        if is_root_float && is_undecided(graph, value) {
            graph[value].ty = Type::float(graph[value].ty.is_wide());
        }
    }
    for block in (0..graph.blocks.len() as u32).map(BlockId) {
        for index in 0..graph[block].phis.len() {
            let phi = graph[block].phis[index];
            for index in 0..graph[phi].args.len() {
                let (from, arg, ty) = (graph[block].predecessors[index], graph[phi].args[index], graph[phi].ty);
                if graph[arg].ty != ty {
                    graph[phi].args[index] = graph.before_terminator(from, |graph| graph.bitcast(from, arg, ty));
                }
            }
        }
        for node in core::mem::take(&mut graph[block].nodes) {
            let count = match graph[node].op {
                BITCAST if graph[graph[node].args[0]].ty == graph[node].ty => {
                    graph.replace(node, graph[node].args[0]);
                    continue;
                }
                BITCAST | Op::Call(_) | Op::Return => 0,
                Op::StoreElement(_) => 2,
                _ => graph.operand_count(node),
            };
            for index in 0..count {
                let arg = graph[node].args[index];
                if graph[arg].ty.is_float() && is_undecided(graph, arg) {
                    graph[node].args[index] =
                        graph.append(block, BITCAST, Type::integer(graph[arg].ty.is_wide()), &[arg]);
                }
            }
            graph[block].nodes.push(node);
        }
    }
}
