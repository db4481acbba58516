//! Shortens paths: joins blocks, and sends edges past blocks that do nothing or whose branch is decided on that edge.

use alloc::vec::Vec;

use crate::ir::{Args, BlockId, Graph, Op, Outcome, Type, Value};

fn all_blocks(graph: &Graph) -> impl Iterator<Item = BlockId> + use<> {
    (0..graph.blocks.len() as u32).map(BlockId)
}

/// Appends each block with one predecessor to that, if it leads nowhere else.
pub fn merge_blocks(graph: &mut Graph) {
    for block in all_blocks(graph) {
        while let [next] = graph[block].successors[..] {
            if next == block || graph[next].predecessors.len() != 1 {
                break;
            }
            let taken = core::mem::take(&mut graph[next]);
            taken.phis.iter().for_each(|&phi| graph.replace(phi, graph[phi].args[0]));
            taken.nodes.iter().for_each(|&node| graph[node].block = block);
            for &successor in &taken.successors {
                let index = graph.predecessor_index(next, successor);
                graph[successor].predecessors[index] = block;
            }
            let merged = &mut graph[block];
            merged.nodes.pop();
            merged.nodes.extend(taken.nodes);
            merged.successors = taken.successors;
            merged.cold |= taken.cold;
        }
    }
    graph.resolve_all();
}

/// What `value` is in `block` when that is entered from its predecessor of this index.
fn on_edge(graph: &Graph, value: Value, block: BlockId, index: usize) -> Value {
    if graph[value].op == Op::Phi && graph[value].block == block { graph[value].args[index] } else { value }
}

/// Sends the edge of this index into `block` straight on to `target`, unless its source goes there already.
fn bypass(graph: &mut Graph, block: BlockId, index: usize, target: BlockId, uses: &mut [u32]) {
    let from = graph[block].predecessors[index];
    if graph[target].predecessors.contains(&from) {
        return;
    }
    let old = graph.predecessor_index(block, target);
    for position in 0..graph[target].phis.len() {
        let phi = graph[target].phis[position];
        let value = on_edge(graph, graph[phi].args[old], block, index);
        uses.get_mut(value.index()).into_iter().for_each(|count| *count += 1);
        graph[phi].args.push(value);
    }
    for &phi in &graph[block].phis {
        uses.get_mut(graph[phi].args[index].index()).into_iter().for_each(|count| *count -= 1);
    }
    graph.remove_predecessor(from, block);
    graph[target].predecessors.push(from);
    graph[from].successors.iter_mut().filter(|to| **to == block).for_each(|to| *to = target);
}

fn remove_if_unreached(graph: &mut Graph, block: BlockId) {
    if graph[block].predecessors.is_empty() {
        for successor in core::mem::take(&mut graph[block]).successors {
            graph.remove_predecessor(block, successor);
        }
    }
}

/// Whether the block's phis are used only by its terminator and by its successors' phis.
fn phis_are_local(graph: &Graph, block: BlockId, uses: &[u32]) -> bool {
    let mut local = graph[graph.terminator(block)].args.clone();
    for &successor in &graph[block].successors {
        let index = graph.predecessor_index(block, successor);
        local.extend(graph[successor].phis.iter().map(|&phi| graph[phi].args[index]));
    }
    graph[block].phis.iter().all(|phi| local.iter().filter(|&used| used == phi).count() == uses[phi.index()] as usize)
}

/// Threads jumps. The header of a loop is never passed, because it still has its poll.
pub fn thread(graph: &mut Graph) {
    merge_blocks(graph);
    let mut uses = Vec::new();
    for block in all_blocks(graph).skip(1) {
        let [terminator] = graph[block].nodes[..] else { continue };
        let op = graph[terminator].op;
        if graph[block].phis.is_empty() || !matches!(op, Op::Goto | Op::Branch(_)) {
            continue;
        }
        if uses.is_empty() {
            uses = graph.count_uses();
        }
        if !phis_are_local(graph, block, &uses) {
            continue;
        }
        for index in (0..graph[block].predecessors.len()).rev() {
            let successor = if let Op::Branch(test) = op {
                let args: Args = graph[terminator].args.iter().map(|&arg| on_edge(graph, arg, block, index)).collect();
                let Outcome::Decided(holds) = graph.simplify_test(test, &args) else { continue };
                usize::from(!holds)
            } else {
                0
            };
            bypass(graph, block, index, graph[block].successors[successor], &mut uses);
        }
        remove_if_unreached(graph, block);
    }
}

/// Removes the blocks that only jump, and returns at once where a jump leads only to a return.
pub fn remove_empty_blocks(graph: &mut Graph) {
    merge_blocks(graph);
    for block in all_blocks(graph).skip(1).collect::<Vec<_>>().into_iter().rev() {
        let [terminator] = graph[block].nodes[..] else { continue };
        for index in (0..graph[block].predecessors.len()).rev() {
            let from = graph[block].predecessors[index];
            match graph[terminator].op {
                Op::Goto if graph[block].phis.is_empty() && graph[block].successors[0] != block => {
                    bypass(graph, block, index, graph[block].successors[0], &mut []);
                }
                Op::Return if graph[from].successors.len() == 1 => {
                    let args: Args =
                        graph[terminator].args.iter().map(|&arg| on_edge(graph, arg, block, index)).collect();
                    graph.remove_predecessor(from, block);
                    graph[from].successors.clear();
                    graph[from].nodes.pop();
                    graph.append(from, Op::Return, Type::Void, &args);
                }
                _ => {}
            }
        }
        remove_if_unreached(graph, block);
    }
}
