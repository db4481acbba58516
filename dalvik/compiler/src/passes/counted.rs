//! Loops that count. Checks before the loop take the place of the bounds checks in it, and of its poll if it is short.

use smallvec::SmallVec;

use super::hoist::Preheader;
use super::order::Loop;
use super::{Order, strips};
use crate::code::Reason;
use crate::ir::{Binary, BlockId, Cond, Graph, Op, Test, Type, Unary, Value};

/// About the most nodes that a thread runs in one loop without a poll.
const UNPOLLED_NODES: usize = 1 << 20;
/// In a larger loop a poll costs little.
const MAX_UNPOLLED_SIZE: usize = 256;
const LARGE: i64 = 1 << 30;

/// In the blocks that `body` dominates, the counter is between `start` and `limit`.
struct Counter {
    phi: Value,
    start: Value,
    step: Value,
    limit: Value,
    /// The loop goes on while the counter compares so with the limit.
    cond: Cond,
    rises: bool,
    body: BlockId,
    /// Whether the test follows the step, so that the first iteration has none.
    tests_last: bool,
}

/// `sign * counter + constant`, with terms that are added or subtracted.
#[derive(Default)]
struct Index {
    sign: i64,
    constant: i64,
    terms: SmallVec<[(Binary, Value); 2]>,
}

fn find_counter(graph: &Graph, order: &Order, id: u32, preheader: BlockId) -> Option<Counter> {
    let header = order.loops[id as usize].header;
    let is_invariant = |value: Value| !order.contains(id, graph[value].block);
    order.loops[id as usize].blocks.iter().find_map(|&block| {
        let branch = &graph[graph.terminator(block)];
        let (Op::Branch(Test::Compare(cond)), &[yes, no]) = (branch.op, &graph[block].successors[..]) else {
            return None;
        };
        let (body, cond) = if order.contains(id, yes) { (yes, cond) } else { (no, cond.negated()) };
        let (a, b) = (branch.args[0], branch.args[1]);
        let (tested, limit, cond) = if is_invariant(b) { (a, b, cond) } else { (b, a, cond.swapped()) };
        let exits = order.contains(id, yes) != order.contains(id, no) && order.always_runs(id, block);
        if !exits || !is_invariant(limit) || graph[tested].ty != Type::Int {
            return None;
        }
        let phi = graph.binary(tested, Binary::Add).map_or(tested, |(phi, _)| phi);
        if graph[phi].op != Op::Phi || graph[phi].block != header {
            return None;
        }
        let entry = graph.predecessor_index(preheader, header);
        let mut nexts = graph[phi].args.iter().enumerate().filter(|&(index, _)| index != entry).map(|(_, &next)| next);
        let next = nexts.next().filter(|&first| nexts.all(|next| next == first))?;
        let step = graph
            .binary(next, Binary::Add)
            .and_then(|(x, y)| if x == phi { Some(y) } else { (y == phi).then_some(x) })?;
        let rises = match (cond, graph.bits(step)) {
            (Cond::Lt | Cond::Le, None | Some(1..LARGE)) | (Cond::Ne, Some(1)) => true,
            (Cond::Gt | Cond::Ge, Some(-0xffff..0)) | (Cond::Ne, Some(-1)) => false,
            _ => return None,
        };
        let tests_last = tested != phi;
        (is_invariant(step) && (tested == phi || tested == next) && (tests_last || graph[body].predecessors.len() == 1))
            .then_some(Counter {
                phi,
                start: graph[phi].args[entry],
                step,
                limit,
                cond,
                rises,
                body: if tests_last { header } else { body },
                tests_last,
            })
    })
}

impl Index {
    fn add(
        &mut self,
        graph: &Graph,
        value: Value,
        sign: i64,
        phi: Value,
        is_invariant: &impl Fn(Value) -> bool,
        depth: u32,
    ) -> bool {
        match graph[value].op {
            _ if value == phi => self.sign += sign,
            Op::Const(bits) => self.constant += sign * bits,
            _ if is_invariant(value) => self.terms.push((if sign > 0 { Binary::Add } else { Binary::Sub }, value)),
            Op::Binary(op @ (Binary::Add | Binary::Sub)) if depth > 0 => {
                let (a, b) = (graph[value].args[0], graph[value].args[1]);
                return self.add(graph, a, sign, phi, is_invariant, depth - 1)
                    && self.add(graph, b, if op == Binary::Add { sign } else { -sign }, phi, is_invariant, depth - 1);
            }
            _ => return false,
        }
        true
    }
}

struct Predicates<'a, 'r> {
    graph: &'a mut Graph<'r>,
    preheader: Preheader,
    counter: Counter,
    is_monotonic: bool,
    /// What the lower extreme has been checked to be at least.
    floor: i64,
}

impl Predicates<'_, '_> {
    fn compute(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        let block = self.preheader.block;
        self.graph.before_terminator(block, |graph| graph.compute(block, op, ty, args))
    }

    fn widen(&mut self, value: Value) -> Value {
        self.compute(Op::Unary(Unary::Convert), Type::Long, &[value])
    }

    fn check_constant(&mut self, value: Value, cond: Cond, bits: i64, reason: Reason) {
        let constant = self.graph.constant(self.graph[value].ty, bits);
        self.preheader.check(self.graph, cond, [value, constant], reason);
    }

    /// Makes sure that the counter moves towards the limit, and does not wrap around.
    fn check_monotonic(&mut self, reason: Reason) {
        if core::mem::replace(&mut self.is_monotonic, true) {
            return;
        }
        let Counter { start, step, limit, cond, rises, tests_last, .. } = self.counter;
        if tests_last || cond == Cond::Ne {
            let towards = if tests_last { Cond::Lt } else { Cond::Le };
            let cond = if cond != Cond::Ne {
                cond
            } else if rises {
                towards
            } else {
                towards.swapped()
            };
            self.preheader.check(self.graph, cond, [start, limit], reason);
        }
        if self.graph.bits(step).is_none() {
            let less = self.graph.int(-1);
            let less = self.compute(Op::Binary(Binary::Add), Type::Int, &[step, less]);
            self.check_constant(less, Cond::Lo, 1 << 23, reason);
        }
        if !matches!((cond, self.graph.bits(step)), (Cond::Lt | Cond::Gt | Cond::Ne, Some(1 | -1))) {
            let (cond, bound) = if rises { (Cond::Lt, LARGE) } else { (Cond::Gt, -LARGE) };
            self.check_constant(limit, cond, bound, reason);
        }
    }

    /// The least and the greatest value of the counter, each as a value and a constant to add.
    fn extremes(&self) -> [(Value, i64); 2] {
        let Counter { start, limit, cond, rises, .. } = self.counter;
        let gap = i64::from(!matches!(cond, Cond::Le | Cond::Ge));
        if rises { [(start, 0), (limit, -gap)] } else { [(limit, gap), (start, 0)] }
    }

    fn check_bounds(&mut self, index: &Index, length: Value) {
        self.check_monotonic(Reason::Hoisted);
        let [mut low, mut high] = self.extremes();
        if index.sign == 1
            && index.terms.is_empty()
            && index.constant.abs() < LARGE / 2
            && self.graph.range(length).0 >= 0
        {
            self.check_constant(low.0, Cond::Ge, -(low.1 + index.constant), Reason::Hoisted);
            self.floor = self.floor.max(-(low.1 + index.constant));
            // If the end wraps around it is negative, and only a loop that does not run passes the check.
            let mut excess = high.1 + index.constant + 1;
            if let Some((base, -1)) = self.graph.with_constant(high.0, Binary::Add).filter(|&(base, _)| base == length)
            {
                (high.0, excess) = (base, excess - 1);
            }
            if high.0 != length || excess > 0 {
                let excess = self.graph.constant(Type::Int, -excess);
                let end = self.compute(Op::Binary(Binary::Add), Type::Int, &[length, excess]);
                self.preheader.check(self.graph, Cond::Le, [high.0, end], Reason::Hoisted);
            }
            return;
        }
        if index.sign < 0 {
            core::mem::swap(&mut low, &mut high);
        }
        let mut offset = self.graph.constant(Type::Long, index.constant);
        for &(op, term) in &index.terms {
            let term = self.widen(term);
            offset = self.compute(Op::Binary(op), Type::Long, &[offset, term]);
        }
        let [low_sum, high_sum] = [low.0, high.0].map(|extreme| {
            let extreme = self.widen(extreme);
            self.compute(
                Op::Binary(if index.sign > 0 { Binary::Add } else { Binary::Sub }),
                Type::Long,
                &[offset, extreme],
            )
        });
        self.check_constant(low_sum, Cond::Ge, -index.sign * low.1, Reason::Hoisted);
        let length = self.widen(length);
        self.preheader.check(
            self.graph,
            if high.1 == 0 { Cond::Lt } else { Cond::Le },
            [high_sum, length],
            Reason::Hoisted,
        );
    }

    fn check_short(&mut self, iterations: i64) {
        self.check_monotonic(Reason::LongLoop);
        let [(low, _), (high, _)] = self.extremes();
        let floor = self.floor.max(self.graph.range(low).0);
        if floor > -iterations {
            let bound = (floor.max(0) / iterations + 1) * iterations;
            self.check_constant(high, Cond::Le, bound.min(i32::MAX.into()), Reason::LongLoop);
        } else {
            let [low, high] = [low, high].map(|extreme| self.widen(extreme));
            let distance = self.compute(Op::Binary(Binary::Sub), Type::Long, &[high, low]);
            self.check_constant(distance, Cond::Le, iterations, Reason::LongLoop);
        }
    }
}

/// Tells whether it added checks.
pub fn run(graph: &mut Graph, order: &Order, id: u32) -> bool {
    let Some(preheader) = Preheader::of(graph, order, id) else { return false };
    let the_loop = &order.loops[id as usize];
    let mut changed = false;
    if let Some(counter) = find_counter(graph, order, id, preheader.block) {
        let (phi, body) = (counter.phi, counter.body);
        let mut predicates = Predicates { graph, preheader, counter, is_monotonic: false, floor: i64::MIN };
        let may_check = predicates.preheader.may_check(predicates.graph, Reason::Hoisted);
        for &block in the_loop
            .blocks
            .iter()
            .filter(|&&block| may_check && order.dominates(body, block) && order.always_runs(id, block))
        {
            let mut nodes = core::mem::take(&mut predicates.graph[block].nodes);
            nodes.retain(|&node| {
                let graph = &*predicates.graph;
                let is_invariant = |value: Value| !order.contains(id, graph[value].block);
                let (mut index, args) = (Index::default(), &graph[node].args);
                let is_covered = graph[node].op == Op::Check(Test::Compare(Cond::Lo))
                    && is_invariant(args[1])
                    && index.add(graph, args[0], 1, phi, &is_invariant, 3)
                    && index.sign.abs() == 1;
                if is_covered {
                    predicates.check_bounds(&index, args[1]);
                }
                !is_covered
            });
            predicates.graph[block].nodes = nodes;
        }
        let may_check = predicates.preheader.may_check(predicates.graph, Reason::LongLoop);
        if let Some(iterations) = unpolled_iterations(predicates.graph, the_loop).filter(|_| may_check) {
            predicates.check_short(iterations.into());
            take_poll(predicates.graph, the_loop.header);
        }
        changed = predicates.is_monotonic;
    }
    changed
}

/// How many iterations of the loop may run without a poll.
fn unpolled_iterations(graph: &Graph, the_loop: &Loop) -> Option<i32> {
    let size: usize = the_loop.blocks.iter().map(|&block| graph[block].nodes.len()).sum();
    (the_loop.is_innermost && size <= MAX_UNPOLLED_SIZE).then(|| (UNPOLLED_NODES / size.next_power_of_two()) as i32)
}

/// Makes the polls that are left cheaper. Tells whether the order is out of date.
pub fn place_polls(graph: &mut Graph, order: &Order) -> bool {
    let mut changed = false;
    for (the_loop, id) in order.loops.iter().zip(0..) {
        if unpolled_iterations(graph, the_loop).is_some_and(|iterations| strips::run(graph, order, id, iterations)) {
            changed = true;
        } else if let [latch] = the_loop.latches[..]
            && graph[latch].successors.len() == 1
            && let Some(poll) = take_poll(graph, the_loop.header)
        {
            // A poll at the end of the loop is not run on the way in.
            graph[poll].block = latch;
            graph.before_terminator(latch, |graph| graph[latch].nodes.push(poll));
        }
    }
    changed
}

fn take_poll(graph: &mut Graph, header: BlockId) -> Option<Value> {
    let index = graph[header].nodes.iter().position(|&node| graph[node].op == Op::Poll)?;
    Some(graph[header].nodes.remove(index))
}
