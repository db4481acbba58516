//! What branches and checks have shown about values. A fact holds in the blocks that its own block dominates.

use alloc::vec;
use alloc::vec::Vec;

use super::Order;
use crate::ir::{Binary, BlockId, Cond, Graph, Known, Outcome, Test, Value};

/// How many of a value's latest facts are searched.
const SEARCHED: usize = 32;

#[derive(Clone, Copy)]
enum Fact {
    Compares(Cond, Value),
    Is(Known),
    /// The test, of this value alone, has failed.
    Fails(Test),
}

pub struct Facts<'a> {
    order: &'a Order,
    /// The block that is being visited.
    pub block: BlockId,
    /// For each value, its latest entry.
    latest: Vec<u32>,
    entries: Vec<(Fact, BlockId, u32)>,
}

impl<'a> Facts<'a> {
    pub fn new(graph: &Graph, order: &'a Order) -> Self {
        Self {
            order,
            block: BlockId::ENTRY,
            latest: vec![u32::MAX; graph.nodes.len()],
            entries: Vec::with_capacity(64),
        }
    }

    fn add(&mut self, value: Value, fact: Fact) {
        if let Some(latest) = self.latest.get_mut(value.index()) {
            self.entries.push((fact, self.block, core::mem::replace(latest, self.entries.len() as u32)));
        }
    }

    fn about(&self, value: Value) -> impl Iterator<Item = Fact> {
        let first = self.latest.get(value.index()).and_then(|&index| self.entries.get(index as usize));
        core::iter::successors(first, |entry| self.entries.get(entry.2 as usize))
            .take(SEARCHED)
            .filter(|entry| self.order.dominates(entry.1, self.block))
            .map(|entry| entry.0)
    }

    pub fn learn(&mut self, graph: &Graph, test: Test, args: &[Value], holds: bool) {
        if let Some((value, known)) = graph.shown_by(test, args, holds) {
            self.add(value, Fact::Is(graph.refine(self.known(graph, value), known)));
        }
        match test {
            Test::Compare(cond) if !graph[args[0]].ty.is_float() => {
                let cond = if holds { cond } else { cond.negated() };
                self.add(args[0], Fact::Compares(cond, args[1]));
                if graph.bits(args[1]).is_none() {
                    self.add(args[1], Fact::Compares(cond.swapped(), args[0]));
                }
            }
            Test::Instance { .. } if !holds => self.add(args[0], Fact::Fails(test)),
            _ => {}
        }
    }

    pub fn known(&self, graph: &Graph, value: Value) -> Known {
        let found = self.about(value).find_map(|fact| if let Fact::Is(known) = fact { Some(known) } else { None });
        found.unwrap_or(graph[value].known)
    }

    fn range(&self, graph: &Graph, value: Value) -> (i64, i64) {
        let (mut low, mut high) = graph.range(value);
        if let Some((base, offset)) = graph.with_constant(value, Binary::Add).filter(|_| !graph[value].ty.is_wide()) {
            let base = self.narrowed(graph, base, graph.range(base));
            if base.0 + offset >= i32::MIN.into() && base.1 + offset <= i32::MAX.into() {
                (low, high) = (base.0 + offset, base.1 + offset);
            }
        }
        self.narrowed(graph, value, (low, high))
    }

    fn narrowed(&self, graph: &Graph, value: Value, (mut low, mut high): (i64, i64)) -> (i64, i64) {
        for fact in self.about(value) {
            let Fact::Compares(cond, other) = fact else { continue };
            let other = graph.range(other);
            match cond {
                Cond::Lt => high = high.min(other.1.saturating_sub(1)),
                Cond::Le => high = high.min(other.1),
                Cond::Gt => low = low.max(other.0.saturating_add(1)),
                Cond::Ge => low = low.max(other.0),
                Cond::Eq => (low, high) = (low.max(other.0), high.min(other.1)),
                Cond::Ne if other == (low, low) => low = low.saturating_add(1),
                Cond::Lo if other.0 >= 0 => (low, high) = (low.max(0), high.min(other.1 - 1)),
                Cond::Hi if low >= 0 => low = low.max(1),
                _ => {}
            }
        }
        (low, high)
    }

    fn decide_comparison(&self, graph: &Graph, cond: Cond, a: Value, b: Value) -> Option<bool> {
        if matches!(cond, Cond::Eq | Cond::Ne) && graph.bits(b) == Some(0) && self.known(graph, a).non_null {
            return Some(cond == Cond::Ne);
        }
        let ranges = (self.range(graph, a), self.range(graph, b));
        let is_natural = ranges.0.0 >= 0 && ranges.1.0 >= 0;
        let signed = |cond| match cond {
            Cond::Lo if is_natural => Cond::Lt,
            Cond::Hs if is_natural => Cond::Ge,
            Cond::Hi if is_natural => Cond::Gt,
            Cond::Ls if is_natural => Cond::Le,
            cond => cond,
        };
        for fact in self.about(a) {
            match fact {
                Fact::Compares(known, other) if other == b && signed(known).implies(signed(cond)) => return Some(true),
                Fact::Compares(known, other) if other == b && signed(known).implies(signed(cond).negated()) => {
                    return Some(false);
                }
                _ => {}
            }
        }
        // The last index of an array that is not empty, and any index that has been masked with it.
        let is_last = |value| graph.with_constant(value, Binary::Add) == Some((b, -1));
        let is_masked = || graph.binary(a, Binary::And).is_some_and(|(x, y)| is_last(x) || is_last(y));
        if cond == Cond::Lo && ranges.1.0 > 0 && (is_last(a) || is_masked()) {
            return Some(true);
        }
        cond.decide(ranges.0, ranges.1)
    }

    pub fn decide(&self, graph: &mut Graph, test: Test, args: &[Value]) -> Outcome {
        let outcome = graph.simplify_test(test, args);
        match outcome {
            Outcome::Open { test: Test::Compare(cond), args: [a, b], .. } if !graph[a].ty.is_float() => {
                self.decide_comparison(graph, cond, a, b).map_or(outcome, Outcome::Decided)
            }
            Outcome::Open { test: Test::Instance { class, null }, args: [a, _], negated } => {
                match graph.simplify_type_test(class, null, a, self.known(graph, a)) {
                    Outcome::Open { test, .. }
                        if self.about(a).any(|fact| matches!(fact, Fact::Fails(failed) if failed == test)) =>
                    {
                        Outcome::Decided(negated)
                    }
                    outcome => outcome.negate_if(negated),
                }
            }
            _ => outcome,
        }
    }
}
