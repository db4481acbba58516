//! Strip mining: a long counted loop runs to a nearer limit, polls there, and sets the next.

use super::Order;
use crate::ir::{Binary, BlockId, Cond, Graph, Op, Test, Type};

/// Applies to a loop that does nothing before it tests that its counter is below the limit, so that it can go round
/// without an iteration. Tells whether it did, and so has added blocks.
pub fn run(graph: &mut Graph, order: &Order, id: u32, iterations: i32) -> bool {
    let header = order.loops[id as usize].header;
    let branch = graph.terminator(header);
    let (Op::Branch(Test::Compare(cond)), &[yes, no]) = (graph[branch].op, &graph[header].successors[..]) else {
        return false;
    };
    let (body, exit, cond) = if order.contains(id, yes) { (yes, no, cond) } else { (no, yes, cond.negated()) };
    let (counter, limit) = (graph[branch].args[0], graph[branch].args[1]);
    let is_counter = graph[header].phis.contains(&counter) && graph[counter].ty == Type::Int;
    let only_polls = graph[header].nodes.len() == 2 && graph[graph[header].nodes[0]].op == Op::Poll;
    let is_latch = |from: &BlockId| order.contains(id, *from);
    let steps_up = graph[header]
        .predecessors
        .iter()
        .zip(&graph[counter].args)
        .filter(|(from, _)| is_latch(from))
        .all(|(_, &next)| matches!(graph.with_constant(next, Binary::Add), Some((base, 1)) if base == counter));
    if cond != Cond::Lt
        || !is_counter
        || !only_polls
        || !steps_up
        || order.contains(id, exit)
        || order.contains(id, graph[limit].block)
    {
        return false;
    }
    let (at_limit, next_strip) = (graph.add_block(false), graph.add_block(true));
    let near_limit = graph.add_phi(header, Type::Int, &[]);
    let starts = graph[header].predecessors.iter().zip(&graph[counter].args);
    graph[near_limit].args = starts.map(|(from, &start)| if is_latch(from) { near_limit } else { start }).collect();
    graph.rewrite(branch, Op::Branch(Test::Compare(Cond::Ge)), &[counter, near_limit]);
    graph[header].successors.clear();
    graph.add_edge(header, at_limit);
    graph[header].successors.push(body);

    graph.append(at_limit, Op::Branch(Test::Compare(Cond::Lt)), Type::Void, &[counter, limit]);
    graph.add_edge(at_limit, next_strip);
    graph[at_limit].successors.push(exit);
    let index = graph.predecessor_index(header, exit);
    graph[exit].predecessors[index] = at_limit;

    let poll = graph[header].nodes.remove(0);
    graph[poll].block = next_strip;
    graph[next_strip].nodes.push(poll);
    let (left, iterations) = (graph.compute_binary(next_strip, Binary::Sub, limit, counter), graph.int(iterations));
    let end = graph.compute_binary(next_strip, Binary::Add, counter, iterations);
    let next_limit =
        graph.append(next_strip, Op::Select(Test::Compare(Cond::Hi)), Type::Int, &[left, iterations, end, limit]);
    graph.append(next_strip, Op::Goto, Type::Void, &[]);
    graph.add_edge(next_strip, header);
    for phi in graph[header].phis.clone() {
        graph[phi].args.push(if phi == near_limit { next_limit } else { phi });
    }
    true
}
