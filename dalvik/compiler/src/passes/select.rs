//! Turns a branch around a little arithmetic into conditional selects.

use smallvec::SmallVec;

use crate::ir::{Binary, BlockId, Cond, Graph, Op, Test, Type, Unary, Value};

/// Both arms are then always computed, so together with the selects they must be about as short as one with a branch.
const MAX_INSTRUCTIONS: usize = 2;

/// Where an arm leads, if it can be run whether or not it is taken.
fn join_of(graph: &Graph, arm: BlockId) -> Option<BlockId> {
    let is_cheap = |&node: &Value| match graph[node].op {
        Op::Binary(op) => !matches!(op, Binary::Div | Binary::Rem),
        op => matches!(op, Op::Goto | Op::Unary(Unary::Neg | Unary::Not)),
    };
    let block = &graph[arm];
    (block.predecessors.len() == 1
        && block.phis.is_empty()
        && block.nodes.len() <= 2
        && block.nodes.iter().all(is_cheap))
    .then(|| block.successors[0])
}

pub fn run(graph: &mut Graph) {
    for block in (0..graph.blocks.len() as u32).rev().map(BlockId) {
        let [yes, no] = graph[block].successors[..] else { continue };
        let branch = graph.terminator(block);
        let Op::Branch(test @ Test::Compare(cond)) = graph[branch].op else { continue };
        let (join, from) = match (join_of(graph, yes), join_of(graph, no)) {
            (Some(a), Some(b)) if a == b => (a, [yes, no]),
            (Some(join), _) if join == no => (join, [yes, block]),
            (_, Some(join)) if join == yes => (join, [block, no]),
            _ => continue,
        };
        let [if_true, if_false] = from.map(|from| graph.predecessor_index(from, join));
        let differs = |phi: &Value| graph[*phi].args[if_true] != graph[*phi].args[if_false];
        let phis: SmallVec<[Value; 4]> = graph[join].phis.iter().copied().filter(differs).collect();
        let arms = from.into_iter().filter(|&arm| arm != block);
        if phis.len() > 1
            || phis.len() + arms.clone().map(|arm| graph[arm].nodes.len() - 1).sum::<usize>() > MAX_INSTRUCTIONS
        {
            continue;
        }
        graph[block].nodes.pop();
        for arm in arms {
            if let [node, _] = graph[arm].nodes[..] {
                graph[node].block = block;
                graph[block].nodes.push(node);
            }
            graph[arm] = Default::default();
        }
        let (a, b) = (graph[branch].args[0], graph[branch].args[1]);
        for phi in phis {
            let (ty, x, y) = (graph[phi].ty, graph[phi].args[if_true], graph[phi].args[if_false]);
            let set = |graph: &mut Graph, cond: Cond| graph.append(block, Op::Set(Test::Compare(cond)), ty, &[a, b]);
            let value = match (ty, graph.bits(x), graph.bits(y)) {
                (Type::Int, Some(1), Some(0)) => set(graph, cond),
                (Type::Int, Some(0), Some(1)) => set(graph, cond.negated()),
                _ => graph.append(block, Op::Select(test), ty, &[a, b, x, y]),
            };
            graph[value].known = graph.meet([x, y].into_iter().map(|arg| (arg, graph[arg].known)));
            graph[phi].args[if_true] = value;
        }
        graph.remove_predecessor(from[1], join);
        let index = graph.predecessor_index(from[0], join);
        graph[join].predecessors[index] = block;
        graph[block].successors = SmallVec::from_slice(&[join]);
        graph.append(block, Op::Goto, Type::Void, &[]);
    }
}
