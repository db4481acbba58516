//! Scalar replacement: an object that nothing else can come to see is not allocated, and its fields become values.
//!
//! A state may still refer to such an object. It then lists the fields, and the runtime allocates the object if the
//! code is left there.

use alloc::vec;
use alloc::vec::Vec;

use smallvec::SmallVec;

use super::Order;
use crate::code::{Place, Reason};
use crate::ir::{Args, BlockId, Graph, Kind, Op, State, Type, Value};

const MAX_FIELDS: usize = 96;

#[derive(Clone, Copy)]
struct Field {
    object: Value,
    offset: u32,
    kind: Kind,
    ty: Type,
}

/// Marks the objects that do not escape, and returns the fields of theirs that are used.
fn find(graph: &Graph, order: &Order, stays: &mut [bool]) -> Vec<Field> {
    let mut fields = Vec::<Field>::new();
    for &block in &order.blocks {
        graph[block].nodes.iter().for_each(|&node| stays[node.index()] = matches!(graph[node].op, Op::New(_)));
    }
    for &block in &order.blocks {
        for &value in graph[block].phis.iter().chain(&graph[block].nodes) {
            let node = &graph[value];
            let mut operands = &node.args[..graph.operand_count(value)];
            match node.op {
                Op::Load(access) | Op::Store(access) if stays[operands[0].index()] => {
                    let (object, ty) = (operands[0], operands.get(1).map_or(node.ty, |&stored| graph[stored].ty));
                    match fields.iter().find(|field| field.object == object && field.offset == access.offset) {
                        Some(field) => stays[object.index()] &= field.kind == access.kind,
                        None if fields.len() == MAX_FIELDS => stays[object.index()] = false,
                        None => fields.push(Field { object, offset: access.offset, kind: access.kind, ty }),
                    }
                    operands = &operands[1..];
                }
                // The interpreter takes its operands from the state.
                Op::Call(_) if node.state.is_some_and(|state| graph[state].reason == Reason::Interpret) => {
                    operands = &node.args
                }
                // The store that follows a barrier tells whether the value escapes.
                Op::Barrier { .. } | Op::Fence(_) => operands = &[],
                _ => {}
            }
            operands.iter().for_each(|operand| stays[operand.index()] = false);
        }
    }
    fields.retain(|field| stays[field.object.index()]);
    fields
}

/// Tells whether it removed an allocation.
pub fn run(graph: &mut Graph, order: &Order) -> bool {
    if order.irreducible || !graph.nodes.iter().any(|node| matches!(node.op, Op::New(_))) {
        return false;
    }
    let mut stays = vec![false; graph.nodes.len()];
    let fields = find(graph, order, &mut stays);
    if !stays.contains(&true) {
        return false;
    }
    let stays = |value: Value| stays.get(value.index()) == Some(&true);
    let mut at_end: Vec<Vec<Value>> = Vec::with_capacity(order.blocks.len());
    let mut phis = Vec::new();
    for &block in &order.blocks {
        let mut values = values_at_start(graph, order, block, &fields, &at_end, &mut phis);
        for node in core::mem::take(&mut graph[block].nodes) {
            let first = graph[node].args.first().copied().filter(|&first| stays(first));
            let index_of =
                |offset| fields.iter().position(|field| Some(field.object) == first && field.offset == offset);
            match graph[node].op {
                Op::New(class) if stays(node) => {
                    for (field, value) in fields.iter().zip(&mut values).filter(|(field, _)| field.object == node) {
                        *value = graph.constant(field.ty, 0);
                    }
                    let node = &mut graph[node];
                    (node.op, node.state, node.args) = (Op::Virtual(class), None, Args::new());
                }
                Op::Load(access) if first.is_some() => {
                    let value = values[index_of(access.offset).expect("every use has been seen")];
                    let value = graph.bitcast(block, value, graph[node].ty);
                    graph.replace(node, value);
                }
                Op::Store(access) if first.is_some() => {
                    let index = index_of(access.offset).expect("every use has been seen");
                    values[index] =
                        graph.reloaded(block, graph.resolve(graph[node].args[1]), access.kind, fields[index].ty);
                }
                Op::Barrier { .. } | Op::Fence(_) if first.is_some() => {}
                _ => {
                    if graph[node].state.is_some() && graph[node].args.iter().any(|&arg| stays(arg)) {
                        describe_objects(graph, node, &fields, &values);
                    }
                    graph[block].nodes.push(node);
                }
            }
        }
        at_end.push(values);
    }
    for (phi, index) in phis {
        let predecessors = graph[graph[phi].block].predecessors.iter();
        graph[phi].args = predecessors.map(|&from| at_end[order.position(from) as usize][index]).collect();
    }
    graph.resolve_all();
    true
}

fn values_at_start(
    graph: &mut Graph,
    order: &Order,
    block: BlockId,
    fields: &[Field],
    at_end: &[Vec<Value>],
    phis: &mut Vec<(Value, usize)>,
) -> Vec<Value> {
    let sources: SmallVec<[_; 4]> =
        graph[block].predecessors.iter().map(|&from| at_end.get(order.position(from) as usize)).collect();
    let mut values =
        sources.iter().find_map(|source| source.cloned()).unwrap_or_else(|| vec![Value::NONE; fields.len()]);
    if sources.len() > 1 {
        for (index, field) in fields.iter().enumerate() {
            let home = graph[field.object].block;
            let differs = sources.iter().any(|source| source.is_none_or(|source| source[index] != values[index]));
            if differs && home != block && order.dominates(home, block) {
                values[index] = graph.add_phi(block, field.ty, &[]);
                phis.push((values[index], index));
            }
        }
    }
    values
}

/// Adds to the node's state the fields of the objects that it mentions.
fn describe_objects(graph: &mut Graph, node: Value, fields: &[Field], values: &[Value]) {
    let Some(old) = graph[node].state.map(|state| graph[state].clone()) else { return };
    let start = graph.places.len() as u32;
    graph.places.extend_from_within(old.places.start as usize..old.places.end as usize);
    for (&Field { object, offset, kind, .. }, &value) in fields.iter().zip(values) {
        if graph[node].args.contains(&object) && graph.bits(value) != Some(0) {
            graph.places.push(Place::Field { object: object.0, offset, kind });
            graph[node].args.push(value);
        }
    }
    graph[node].state = Some(graph.add_state(State { places: start..graph.places.len() as u32, ..old }));
}
