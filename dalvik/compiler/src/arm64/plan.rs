//! What the register allocator knows in advance: the order of the blocks, what is live at each, which registers values
//! would best be in, and which phis can share a place on the stack.

use alloc::vec;
use alloc::vec::Vec;

use smallvec::SmallVec;

use super::assembler::{FIRST_FLOAT, Reg};
use crate::bits::{Bits, Matrix};
use crate::ir::{BlockId, Graph, Op, Target, Value};
use crate::passes::{Order, reverse_postorder};

const LOCAL: u32 = u32::MAX;
const MAX_SHARING_PHIS: usize = 48;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hint {
    None,
    Register(Reg),
    Phi(Value),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Calls {
    Never,
    Sometimes,
    Always,
}

pub struct Plan {
    pub order: Order,
    /// Each block comes after its dominator and after some predecessor. Cold ones are last.
    pub blocks: Vec<BlockId>,
    /// The values that are used outside their blocks, and phis. Sets of them are by their indexes here.
    pub globals: Vec<Value>,
    numbers: Vec<u32>,
    /// Without the block's own phis.
    pub live_in: Matrix,
    pub live_out: Matrix,
    pub hints: Vec<Hint>,
    /// For each value, the one whose place on the stack it uses.
    pub slot_owners: Vec<Value>,
    pub has_calls: bool,
    /// Whether it calls Java, and so could recurse.
    pub checks_stack: bool,
}

/// Where a call wants its argument of this index.
pub fn argument_register(graph: &Graph, call: Value, index: usize) -> Reg {
    let args = &graph[call].args;
    match graph[call].op {
        Op::Call(Target::Helper(_)) => index as Reg + 1,
        Op::CallPure(_) => {
            let is_float = graph[args[index]].ty.is_float();
            let earlier = args[..index].iter().filter(|&&arg| graph[arg].ty.is_float() == is_float).count();
            earlier as Reg + if is_float { FIRST_FLOAT } else { 0 }
        }
        _ => index as Reg,
    }
}

fn lay_out(graph: &mut Graph, order: &Order) -> Vec<BlockId> {
    // What leads only to cold blocks is cold, and every hot block needs a hot way in.
    for &block in order.blocks.iter().rev() {
        let successors = &graph[block].successors;
        let ends_badly = matches!(graph[graph.terminator(block)].op, Op::Exit | Op::Unreachable);
        graph[block].cold |= ends_badly || (!successors.is_empty() && successors.iter().all(|&to| graph[to].cold));
    }
    for &block in order.blocks[1..].iter().rev() {
        if !graph[block].cold {
            let earlier = || {
                graph[block].predecessors.iter().copied().filter(|&from| order.position(from) < order.position(block))
            };
            let way_in = earlier().find(|&from| !graph[from].cold).or_else(|| earlier().next());
            way_in.into_iter().chain([order.dominator(block)]).for_each(|from| graph[from].cold = false);
        }
    }
    graph[BlockId::ENTRY].cold = false;
    let depth = |block| order.loops_around(block).count();
    let mut blocks = reverse_postorder(graph, |a, b| depth(a) <= depth(b));
    if order.irreducible {
        blocks.clone_from(&order.blocks);
    }
    let (mut hot, cold): (Vec<_>, Vec<_>) = blocks.into_iter().partition(|&block| !graph[block].cold);
    hot.extend(cold);
    hot
}

impl Plan {
    pub fn new(graph: &mut Graph) -> Self {
        let order = Order::new(graph);
        let mut plan = Self {
            blocks: lay_out(graph, &order),
            order,
            globals: Vec::new(),
            numbers: vec![LOCAL; graph.nodes.len()],
            live_in: Matrix::default(),
            live_out: Matrix::default(),
            hints: vec![Hint::None; graph.nodes.len()],
            slot_owners: Vec::new(),
            has_calls: false,
            checks_stack: false,
        };
        plan.find_liveness(graph);
        plan.share_slots(graph);
        plan
    }

    pub fn is_global(&self, value: Value) -> bool {
        self.numbers[value.index()] != LOCAL
    }

    pub fn is_in(&self, set: &[u64], value: Value) -> bool {
        self.is_global(value) && set.has(self.numbers[value.index()] as usize)
    }

    fn number(&mut self, value: Value) -> usize {
        if !self.is_global(value) {
            self.numbers[value.index()] = self.globals.len() as u32;
            self.globals.push(value);
        }
        self.numbers[value.index()] as usize
    }

    fn find_liveness(&mut self, graph: &Graph) {
        let has_place = |value: Value| !matches!(graph[value].op, Op::Const(_) | Op::Virtual(_));
        let (mut used_in, mut used_at_end) = (Vec::with_capacity(graph.nodes.len() / 2), Vec::new());
        // Hints from later blocks come first, so that those from earlier and hot ones replace them.
        for index in (0..self.blocks.len()).rev() {
            let block = self.blocks[index];
            for &node in graph[block].nodes.iter().rev() {
                let op = graph[node].op;
                for &arg in graph[node].args.iter().filter(|&&arg| graph[arg].block != block && has_place(arg)) {
                    used_in.push((block, self.number(arg)));
                }
                if op.is_call() || op == Op::Return {
                    self.has_calls |= op.is_call();
                    self.checks_stack |=
                        matches!(op, Op::Call(Target::Direct(_) | Target::Virtual(_) | Target::Interface(_)));
                    for (index, &arg) in graph[node].args[..graph.operand_count(node)].iter().enumerate() {
                        if !graph[block].cold && !matches!(self.hints[arg.index()], Hint::Phi(_)) {
                            self.hints[arg.index()] = Hint::Register(argument_register(graph, node, index));
                        }
                    }
                }
            }
            for &phi in &graph[block].phis {
                self.number(phi);
                for (&arg, &from) in
                    graph[phi].args.iter().zip(&graph[block].predecessors).filter(|(arg, _)| has_place(**arg))
                {
                    used_at_end.push((from, self.number(arg)));
                    self.hints[arg.index()] = Hint::Phi(phi);
                }
            }
        }
        let matrix = || Matrix::new(graph.blocks.len(), self.globals.len());
        let (mut live_in, mut live_out, mut defined) = (matrix(), matrix(), matrix());
        self.globals.iter().enumerate().for_each(|(number, &value)| defined[graph[value].block.index()].add(number));
        used_in.into_iter().for_each(|(block, number)| live_in[block.index()].add(number));
        used_at_end.into_iter().for_each(|(block, number)| live_out[block.index()].add(number));
        loop {
            let mut changed = false;
            for &block in self.order.blocks.iter().rev() {
                let out = &mut live_out[block.index()];
                graph[block].successors.iter().for_each(|to| _ = out.unite(&live_in[to.index()]));
                changed |= live_in[block.index()].unite_except(out, &defined[block.index()]);
            }
            if !self.order.irreducible {
                break;
            }
            if !changed {
                return (self.live_in, self.live_out) = (live_in, live_out);
            }
        }
        // What is live at a loop's header is live in all of the loop.
        for the_loop in self.order.loops.iter().rev() {
            let through = live_in[the_loop.header.index()].to_vec();
            for block in &the_loop.blocks {
                live_in[block.index()].unite(&through);
                live_out[block.index()].unite(&through);
            }
        }
        (self.live_in, self.live_out) = (live_in, live_out);
    }

    /// Lets a phi share its slot with the phis that it takes, so that a value which stays on the stack is not copied.
    fn share_slots(&mut self, graph: &Graph) {
        self.slot_owners = (0..graph.nodes.len() as u32).map(Value).collect();
        if !self.has_calls {
            return;
        }
        let mut members: Vec<SmallVec<[Value; 4]>> =
            self.globals.iter().map(|&value| SmallVec::from_slice(&[value])).collect();
        for &phi in self.blocks.iter().flat_map(|&block| &graph[block].phis) {
            for &arg in graph[phi].args.iter().filter(|&&arg| graph[arg].op == Op::Phi) {
                let [to, from] = [arg, phi].map(|value| self.numbers[self.slot_owners[value.index()].index()] as usize);
                let is_live_at = |a: Value, b: Value| self.is_in(&self.live_in[graph[b].block.index()], a);
                let interferes =
                    |a: Value, b: Value| graph[a].block == graph[b].block || is_live_at(a, b) || is_live_at(b, a);
                if to != from
                    && members[to].len() * members[from].len() <= MAX_SHARING_PHIS
                    && !members[to].iter().any(|&a| members[from].iter().any(|&b| interferes(a, b)))
                {
                    let moved = core::mem::take(&mut members[from]);
                    moved.iter().for_each(|value| self.slot_owners[value.index()] = self.globals[to]);
                    members[to].extend(moved);
                }
            }
        }
    }

    /// How often the loop's hot blocks call, and the globals that they take as operands.
    pub fn loop_needs(&self, graph: &Graph, id: u32) -> (Calls, Vec<u64>) {
        let (mut calls, mut used) = (Calls::Never, self.live_in.empty_row());
        for &block in self.order.loops[id as usize].blocks.iter().filter(|&&block| !graph[block].cold) {
            for &node in &graph[block].nodes {
                if graph[node].op.is_call() {
                    calls = calls.max(if self.order.always_runs(id, block) { Calls::Always } else { Calls::Sometimes });
                    continue;
                }
                let operands = graph[node].args[..graph.operand_count(node)].iter();
                operands
                    .filter(|&&arg| self.is_global(arg))
                    .for_each(|arg| used.add(self.numbers[arg.index()] as usize));
            }
        }
        (calls, used)
    }
}
