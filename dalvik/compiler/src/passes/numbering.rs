//! Global value numbering, with the elimination of loads, checks and branches.
//!
//! Each alias has a version, which is the time of the last thing that may have written it. A load is numbered by its
//! operands and that version, and a store enters its value under the key of the load that would read it back.

use alloc::vec;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};

use super::facts::Facts;
use super::{Order, dead};
use crate::bits::ones;
use crate::ir::{Alias, Args, BlockId, Graph, Null, Op, Outcome, Test, Type, Value};

type Versions = [u32; Alias::COUNT as usize];

#[derive(PartialEq, Eq)]
struct Key {
    op: Op,
    ty: Type,
    operands: [Value; 4],
    version: u32,
}

struct Multiplier(u64);

impl Hasher for Multiplier {
    fn finish(&self) -> u64 {
        self.0 >> 32
    }

    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u32(&mut self, word: u32) {
        self.write_u64(word.into());
    }

    fn write_usize(&mut self, word: usize) {
        self.write_u64(word as u64);
    }

    fn write_u64(&mut self, word: u64) {
        self.0 = (self.0 ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }
}

struct Entry {
    key: Key,
    value: Value,
    block: BlockId,
    next: u32,
}

struct Numbering<'a, 'r> {
    graph: &'a mut Graph<'r>,
    order: &'a Order,
    facts: Facts<'a>,
    block: BlockId,
    buckets: Vec<u32>,
    entries: Vec<Entry>,
    versions: Versions,
    time: u32,
    /// When each object was allocated.
    births: Vec<(Value, u32)>,
    changed_edges: bool,
}

/// Tells whether it removed edges, so that the order is out of date.
pub fn run(graph: &mut Graph, order: &Order) -> bool {
    let count = graph.nodes.len();
    let mut numbering = Numbering {
        facts: Facts::new(graph, order),
        graph,
        order,
        block: BlockId::ENTRY,
        buckets: vec![u32::MAX; count.next_power_of_two()],
        entries: Vec::with_capacity(count / 2),
        versions: [0; _],
        time: 0,
        births: Vec::new(),
        changed_edges: false,
    };
    let mut at_end = Vec::with_capacity(order.blocks.len());
    for &block in &order.blocks {
        if numbering.enter(block, &at_end) {
            numbering.visit_block();
        }
        at_end.push(numbering.versions);
    }
    numbering.graph.resolve_all();
    numbering.changed_edges
}

impl Numbering<'_, '_> {
    /// Tells whether the block can still be reached.
    fn enter(&mut self, block: BlockId, at_end: &[Versions]) -> bool {
        (self.block, self.facts.block) = (block, block);
        self.time += 1;
        let (mut earlier, mut later) = (0, 0);
        for &from in &self.graph[block].predecessors {
            match at_end.get(self.order.position(from) as usize) {
                Some(versions) if earlier == 0 => (self.versions, earlier) = (*versions, 1),
                Some(versions) => {
                    let pairs = self.versions.iter_mut().zip(versions);
                    pairs.for_each(|(mine, other)| *mine = if mine == other { *other } else { self.time });
                }
                None => later += 1,
            }
        }
        if earlier == 0 && block != BlockId::ENTRY && !self.order.irreducible {
            for successor in core::mem::take(&mut self.graph[block].successors) {
                self.graph.remove_predecessor(block, successor);
            }
            (self.graph[block].nodes, self.graph[block].phis) = Default::default();
            return false;
        }
        if later > 0 {
            let id = self.order.loop_at(block).filter(|_| !self.order.irreducible);
            self.write(id.map_or(u64::MAX, |id| self.order.writes(self.graph, id)));
        }
        if let [from] = self.graph[block].predecessors[..] {
            let branch = &self.graph[self.graph.terminator(from)];
            if let Op::Branch(test) = branch.op {
                self.facts.learn(self.graph, test, &branch.args, self.graph[from].successors[0] == block);
            }
        }
        true
    }

    fn write(&mut self, aliases: u64) {
        self.time += 1;
        if aliases == u64::MAX {
            self.versions.fill(self.time);
        } else {
            ones(aliases).for_each(|alias| self.versions[alias] = self.time);
        }
    }

    fn visit_block(&mut self) {
        let (block, graph) = (self.block, &mut *self.graph);
        let mut phis = core::mem::take(&mut graph[block].phis);
        phis.retain(|&phi| dead::only_operand(graph, phi).inspect(|&only| graph.replace(phi, only)).is_none());
        graph[block].phis = phis;
        let fresh = Vec::with_capacity(graph[block].nodes.len());
        for node in core::mem::replace(&mut graph[block].nodes, fresh) {
            self.graph.resolve_args(node);
            if self.visit(node) {
                self.graph[block].nodes.push(node);
                if matches!(self.graph[node].op, Op::Exit) {
                    break;
                }
            }
        }
    }

    fn key(&self, op: Op, ty: Type, args: &[Value]) -> Key {
        let mut operands = [Value::NONE; 4];
        operands.iter_mut().zip(args).for_each(|(operand, &arg)| *operand = arg);
        match op {
            Op::Load(access) | Op::LoadElement(access) => {
                let version = self.versions.get(usize::from(access.alias.0)).copied().unwrap_or(0);
                Key { op, ty: Type::Void, operands, version }
            }
            Op::Binary(binary) if binary.commutes() && !ty.is_float() && operands[0] > operands[1] => {
                operands.swap(0, 1);
                Key { op, ty, operands, version: 0 }
            }
            _ => Key { op, ty, operands, version: 0 },
        }
    }

    fn bucket(&self, key: &Key) -> usize {
        let mut hasher = Multiplier(u64::from(key.operands[0].0) << 32 | u64::from(key.operands[1].0 ^ key.version));
        key.op.hash(&mut hasher);
        hasher.finish() as usize & (self.buckets.len() - 1)
    }

    /// The value that has this key here. If there is none, `value` has it from now on.
    fn find_or_insert(&mut self, key: Key, value: Value) -> Option<Value> {
        let bucket = self.bucket(&key);
        let mut next = self.buckets[bucket];
        while let Some(entry) = self.entries.get(next as usize) {
            if entry.key == key && self.order.dominates(entry.block, self.block) {
                return Some(entry.value);
            }
            next = entry.next;
        }
        let next = core::mem::replace(&mut self.buckets[bucket], self.entries.len() as u32);
        self.entries.push(Entry { key, value, block: self.block, next });
        None
    }

    /// Whether nothing can have written this alias since `object` was allocated.
    fn is_untouched(&self, object: Value, alias: Alias) -> bool {
        let version = self.versions.get(usize::from(alias.0));
        matches!(self.graph[object].op, Op::New(_))
            && self
                .births
                .iter()
                .rev()
                .any(|&(born, time)| born == object && version.is_some_and(|&version| version < time))
    }

    fn replace(&mut self, node: Value, by: Value) -> bool {
        self.graph.replace(node, by);
        false
    }

    /// Tells whether the node stays.
    fn visit(&mut self, node: Value) -> bool {
        let (block, op, ty) = (self.block, self.graph[node].op, self.graph[node].ty);
        let first = self.graph[node].args.first().copied().unwrap_or(Value::NONE);
        match op {
            Op::Check(test) | Op::Branch(test) | Op::Set(test) => return self.visit_test(node, test),
            Op::Switch(table) => {
                if let Some(key) = self.graph.bits(first).filter(|_| !self.order.irreducible) {
                    let case = self.graph.switches[table as usize].iter().find(|case| i64::from(case.0) == key);
                    let index = case.map_or(self.graph[block].successors.len() - 1, |case| case.1 as usize);
                    self.graph.keep_successor(block, node, index);
                    self.changed_edges = true;
                }
            }
            Op::ClassOf => {
                let Some(class) = self.facts.known(self.graph, first).exact_class() else {
                    return self.visit_pure(node);
                };
                let class = self.graph.int(class.0.get() as i32);
                return self.replace(node, class);
            }
            Op::Load(access) if self.is_untouched(first, access.alias) => {
                let zero = self.graph.constant(ty, 0);
                return self.replace(node, zero);
            }
            Op::Load(access) | Op::LoadElement(access) if access.alias.is_plain() => {
                if let Some(constant) = self.graph.simplify(block, op, ty, &[first]) {
                    return self.replace(node, constant);
                }
                let key = self.key(op, ty, &self.graph[node].args[..self.graph[node].args.len().min(2)]);
                if let Some(value) = self.find_or_insert(key, node) {
                    let value = self.graph.reloaded(block, value, access.kind, ty);
                    return self.replace(node, value);
                }
            }
            Op::Store(access) | Op::StoreElement(access) if access.alias.is_plain() => {
                let args = &self.graph[node].args;
                let (load, value) = if op == Op::Store(access) {
                    (Op::Load(access), args[1])
                } else {
                    (Op::LoadElement(access), args[2])
                };
                if load == Op::Load(access)
                    && self.graph.bits(value) == Some(0)
                    && self.is_untouched(first, access.alias)
                {
                    return false;
                }
                self.write(access.alias.mask());
                let args = &self.graph[node].args;
                self.find_or_insert(self.key(load, ty, &args[..args.len() - 1]), value);
            }
            Op::New(_) => {
                self.time += 1;
                self.births.push((node, self.time));
            }
            Op::NotOverridden(method) => {
                let class = self.facts.known(self.graph, first).exact_class();
                let is_sure = class.is_some_and(|class| self.graph.runtime.select(class, method) == Some(method));
                let existed = matches!(self.graph[first].op, Op::Parameter(_));
                return !is_sure && !existed && self.find_or_insert(self.key(op, ty, &[first]), node).is_none();
            }
            // It is cheaper to get again than to keep.
            Op::Thread => {}
            Op::StoreCheck => return self.visit_store_check(node),
            _ if op.is_arithmetic() || matches!(op, Op::Length) => return self.visit_pure(node),
            _ if op.writes() != 0 => self.write(op.writes()),
            _ => {}
        }
        true
    }

    fn visit_pure(&mut self, node: Value) -> bool {
        let (op, ty) = (self.graph[node].op, self.graph[node].ty);
        let key = self.key(op, ty, &self.graph[node].args);
        let args = Args::from_slice(&self.graph[node].args);
        match self.graph.simplify(self.block, op, ty, &args).or_else(|| self.find_or_insert(key, node)) {
            Some(value) => self.replace(node, value),
            None => true,
        }
    }

    /// Once the array's class is known, this is a cast.
    fn visit_store_check(&mut self, node: Value) -> bool {
        let (array, value) = (self.graph[node].args[0], self.graph[node].args[1]);
        let is_own_element = matches!(self.graph[value].op, Op::LoadElement(_)) && self.graph[value].args[2] == array;
        if is_own_element || self.graph.bits(value) == Some(0) {
            return false;
        }
        let class = self.facts.known(self.graph, array).exact_class();
        let Some(class) = class.and_then(|class| self.graph.runtime.class(class).component) else { return true };
        let test = Test::Instance { class, null: Null::Passes };
        self.graph.rewrite(node, Op::Check(test), &[value]);
        self.visit_test(node, test)
    }

    fn visit_test(&mut self, node: Value, test: Test) -> bool {
        let (block, op) = (self.block, self.graph[node].op);
        let args = [self.graph[node].args[0], self.graph[node].args[test.operand_count() - 1]];
        match (op, self.facts.decide(self.graph, test, &args)) {
            (Op::Check(_), Outcome::Decided(true)) => return false,
            (Op::Set(_), Outcome::Decided(holds)) => {
                let constant = self.graph.int(holds.into());
                return self.replace(node, constant);
            }
            // In such a graph it would be hard to tell which blocks are dead.
            (_, Outcome::Decided(_)) if self.order.irreducible => {}
            (Op::Check(_), Outcome::Decided(false)) => {
                self.graph.rewrite(node, Op::Exit, &[]);
                for successor in core::mem::take(&mut self.graph[block].successors) {
                    self.graph.remove_predecessor(block, successor);
                }
                self.changed_edges = true;
            }
            (_, Outcome::Decided(holds)) => {
                self.graph.keep_successor(block, node, usize::from(!holds));
                self.changed_edges = true;
            }
            (Op::Branch(_), Outcome::Open { test, args, negated }) => {
                self.graph.rewrite(node, Op::Branch(test), &args[..test.operand_count()]);
                if negated {
                    self.graph[block].successors.swap(0, 1);
                }
            }
            (Op::Check(_), Outcome::Open { test, args, negated: false }) => {
                self.graph.rewrite(node, Op::Check(test), &args[..test.operand_count()]);
                self.facts.learn(self.graph, test, &args, true);
            }
            (Op::Set(_), Outcome::Open { test, args, negated: false }) => {
                self.graph.rewrite(node, Op::Set(test), &args[..test.operand_count()]);
                return self.visit_pure(node);
            }
            _ => {}
        }
        true
    }
}
