//! The intermediate representation: a graph of basic blocks in static single assignment form.
//!
//! Nodes have no lists of their uses. A node is replaced by leaving a forwarding entry, and each pass that replaces
//! nodes ends by applying the entries to all operands.

mod cond;
mod conditions;
mod op;
mod print;
mod simplify;

use alloc::vec::Vec;
use core::ops::{Index, IndexMut, Range};

pub use cond::Cond;
pub use conditions::Outcome;
pub use op::*;
use smallvec::SmallVec;

use crate::code::{Frame, Place, Reason};
use crate::runtime::{ClassRef, Position, Runtime};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct BlockId(pub u32);

impl Value {
    pub const NONE: Self = Self(u32::MAX);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl BlockId {
    pub const ENTRY: Self = Self(0);
    pub const NONE: Self = Self(u32::MAX);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

pub type Args = SmallVec<[Value; 4]>;

/// What is known of a reference.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Known {
    /// Unless it is null, it is an instance of this.
    pub class: Option<ClassRef>,
    pub exact: bool,
    pub non_null: bool,
}

impl Known {
    pub const NON_NULL: Self = Self { class: None, exact: false, non_null: true };

    pub fn exactly(class: ClassRef) -> Self {
        Self { class: Some(class), exact: true, non_null: true }
    }

    pub fn exact_class(self) -> Option<ClassRef> {
        self.class.filter(|_| self.exact)
    }
}

/// Where in the bytecode a node is, and what the interpreter needs to go on from there.
#[derive(Clone, Debug)]
pub struct State {
    pub frame: u16,
    pub pc: u32,
    pub reason: Reason,
    /// Whether some frame has a handler here.
    pub in_try: bool,
    /// Indexes into [`Graph::places`]. The values for them are the node's last arguments.
    pub places: Range<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StateId(u32);

#[derive(Clone, Debug)]
pub struct Node {
    pub op: Op,
    pub ty: Type,
    /// The operands, and then the values of the state.
    pub args: Args,
    pub state: Option<StateId>,
    pub block: BlockId,
    pub known: Known,
    forward: Value,
}

#[derive(Clone, Debug, Default)]
pub struct Block {
    pub phis: Vec<Value>,
    /// The last is the terminator.
    pub nodes: Vec<Value>,
    /// No block is here twice.
    pub predecessors: SmallVec<[BlockId; 4]>,
    pub successors: SmallVec<[BlockId; 4]>,
    pub cold: bool,
}

/// The keys of a switch in rising order, each with the index of its successor.
pub type Cases = Vec<(i32, u32)>;

pub struct Graph<'r> {
    pub runtime: &'r dyn Runtime,
    pub nodes: Vec<Node>,
    pub blocks: Vec<Block>,
    pub states: Vec<State>,
    pub places: Vec<Place>,
    pub switches: Vec<Cases>,
    /// The compiled method, and those inlined into it.
    pub frames: Vec<Frame>,
    /// An open hash table of the constants.
    constants: Vec<Value>,
    constant_count: usize,
    has_forwards: bool,
}

impl<'r> Graph<'r> {
    pub fn new(runtime: &'r dyn Runtime) -> Self {
        Self {
            runtime,
            nodes: Vec::with_capacity(256),
            blocks: Vec::with_capacity(32),
            states: Vec::with_capacity(32),
            places: Vec::with_capacity(64),
            switches: Vec::new(),
            frames: Vec::new(),
            constants: alloc::vec![Value::NONE; 32],
            constant_count: 0,
            has_forwards: false,
        }
    }

    pub fn add_block(&mut self, cold: bool) -> BlockId {
        self.blocks.push(Block { cold, ..Block::default() });
        BlockId(self.blocks.len() as u32 - 1)
    }

    pub fn add_edge(&mut self, from: BlockId, to: BlockId) {
        self[from].successors.push(to);
        self[to].predecessors.push(from);
    }

    pub fn predecessor_index(&self, from: BlockId, to: BlockId) -> usize {
        self[to].predecessors.iter().position(|&block| block == from).expect("the edge exists")
    }

    /// Takes `from` from the predecessors of `to`, and from its phis.
    pub fn remove_predecessor(&mut self, from: BlockId, to: BlockId) {
        let index = self.predecessor_index(from, to);
        self[to].predecessors.remove(index);
        for phi in &self.blocks[to.index()].phis {
            self.nodes[phi.index()].args.remove(index);
        }
    }

    /// Makes a node that belongs to `block`, but is not yet in its list.
    pub fn create(&mut self, block: BlockId, op: Op, ty: Type, args: &[Value]) -> Value {
        let args = match *args {
            [] => Args::new(),
            [a] => Args::from_buf_and_len([a; 4], 1),
            [a, b] => Args::from_buf_and_len([a, b, b, b], 2),
            _ => Args::from_slice(args),
        };
        self.nodes.push(Node { op, ty, args, state: None, block, known: Known::default(), forward: Value::NONE });
        Value(self.nodes.len() as u32 - 1)
    }

    pub fn append(&mut self, block: BlockId, op: Op, ty: Type, args: &[Value]) -> Value {
        let value = self.create(block, op, ty, args);
        self[block].nodes.push(value);
        value
    }

    pub fn add_phi(&mut self, block: BlockId, ty: Type, args: &[Value]) -> Value {
        let phi = self.create(block, Op::Phi, ty, args);
        self[block].phis.push(phi);
        phi
    }

    pub fn terminator(&self, block: BlockId) -> Value {
        *self[block].nodes.last().expect("the block is complete")
    }

    /// Runs `add`, which appends to a complete block, with the terminator out of the way.
    pub fn before_terminator<T>(&mut self, block: BlockId, add: impl FnOnce(&mut Self) -> T) -> T {
        let terminator = self[block].nodes.pop();
        let result = add(self);
        self[block].nodes.extend(terminator);
        result
    }

    /// Ends `block` with a jump to its successor of this index, and removes its other edges.
    pub fn keep_successor(&mut self, block: BlockId, terminator: Value, index: usize) {
        let successors = core::mem::take(&mut self[block].successors);
        for &other in successors.iter().filter(|&&other| other != successors[index]) {
            self.remove_predecessor(block, other);
        }
        self[block].successors.push(successors[index]);
        self[terminator].op = Op::Goto;
        self[terminator].args.clear();
        self[terminator].state = None;
    }

    pub fn add_state(&mut self, state: State) -> StateId {
        self.states.push(state);
        StateId(self.states.len() as u32 - 1)
    }

    /// The instruction that a node with a state is part of.
    pub fn position(&self, value: Value) -> Option<Position> {
        let state = &self[self[value].state?];
        Some(Position { method: self.frames[usize::from(state.frame)].method, pc: state.pc })
    }

    pub fn operand_count(&self, value: Value) -> usize {
        let node = &self[value];
        node.args.len() - node.state.map_or(0, |state| self[state].places.len())
    }

    /// Gives `to`, which has no state, that of `from` with another reason.
    pub fn copy_state(&mut self, from: Value, to: Value, reason: Reason) {
        let state = State { reason, ..self[self[from].state.expect("the node has a state")].clone() };
        let values = Args::from_slice(&self[from].args[self.operand_count(from)..]);
        self[to].state = Some(self.add_state(state));
        self[to].args.extend_from_slice(&values);
    }

    /// Replaces the operation and the operands, and keeps the state.
    pub fn rewrite(&mut self, value: Value, op: Op, operands: &[Value]) {
        let count = self.operand_count(value);
        let node = &mut self[value];
        node.op = op;
        if count == operands.len() {
            node.args[..count].copy_from_slice(operands);
        } else {
            node.args.drain(..count);
            node.args.insert_from_slice(0, operands);
        }
    }

    pub fn constant(&mut self, ty: Type, bits: i64) -> Value {
        let bits = if ty.is_wide() { bits } else { i64::from(bits as i32) };
        let slot = self.constant_slot(ty, bits);
        if self.constants[slot] != Value::NONE {
            return self.constants[slot];
        }
        let value = self.create(BlockId::ENTRY, Op::Const(bits), ty, &[]);
        self[value].known.non_null = bits != 0 && !ty.is_float();
        self.constants[slot] = value;
        self.constant_count += 1;
        if 2 * self.constant_count > self.constants.len() {
            let larger = alloc::vec![Value::NONE; 4 * self.constants.len()];
            for old in core::mem::replace(&mut self.constants, larger).into_iter().filter(|&old| old != Value::NONE) {
                let slot = self.constant_slot(self[old].ty, self.bits(old).unwrap_or_default());
                self.constants[slot] = old;
            }
        }
        value
    }

    fn constant_slot(&self, ty: Type, bits: i64) -> usize {
        let mut slot = ((bits as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 44) as usize;
        loop {
            slot &= self.constants.len() - 1;
            let value = self.constants[slot];
            if value == Value::NONE || (self.bits(value) == Some(bits) && self[value].ty == ty) {
                return slot;
            }
            slot += 1;
        }
    }

    pub fn int(&mut self, value: i32) -> Value {
        self.constant(Type::Int, value.into())
    }

    /// A reference to an object that will always be there, or null.
    pub fn object(&mut self, address: u32) -> Value {
        let value = self.int(address as i32);
        if address != 0 {
            self[value].known = Known::exactly(self.runtime.class_of(address));
        }
        value
    }

    pub fn bits(&self, value: Value) -> Option<i64> {
        if let Op::Const(bits) = self[value].op { Some(bits) } else { None }
    }

    /// The operands, if the value is the result of `op`.
    pub fn binary(&self, value: Value, op: Binary) -> Option<(Value, Value)> {
        let node = &self[value];
        matches!(node.op, Op::Binary(found) if found == op).then(|| (node.args[0], node.args[1]))
    }

    /// The same, if the second operand is a constant.
    pub fn with_constant(&self, value: Value, op: Binary) -> Option<(Value, i64)> {
        self.binary(value, op).and_then(|(a, b)| Some((a, self.bits(b)?)))
    }

    pub fn replace(&mut self, old: Value, new: Value) {
        self[old].forward = new;
        self.has_forwards = true;
    }

    pub fn resolve(&self, mut value: Value) -> Value {
        while self[value].forward != Value::NONE {
            value = self[value].forward;
        }
        value
    }

    pub fn resolve_args(&mut self, value: Value) {
        let replaced = |graph: &Self, arg: Value| graph[arg].forward != Value::NONE;
        if self.has_forwards && self[value].args.iter().any(|&arg| replaced(self, arg)) {
            let mut args = core::mem::take(&mut self[value].args);
            args.iter_mut().for_each(|arg| *arg = self.resolve(*arg));
            self[value].args = args;
        }
    }

    /// Applies all replacements.
    pub fn resolve_all(&mut self) {
        if self.has_forwards {
            (0..self.nodes.len() as u32).for_each(|index| self.resolve_args(Value(index)));
            self.has_forwards = false;
        }
    }

    /// How often each value is used.
    pub fn count_uses(&self) -> Vec<u32> {
        let mut uses = alloc::vec![0; self.nodes.len()];
        for block in &self.blocks {
            for list in [&block.phis, &block.nodes] {
                list.iter().for_each(|&value| self[value].args.iter().for_each(|arg| uses[arg.index()] += 1));
            }
        }
        uses
    }
}

macro_rules! index_by {
    ($id:ty, $item:ty, $list:ident) => {
        impl Index<$id> for Graph<'_> {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$list[id.0 as usize]
            }
        }

        impl IndexMut<$id> for Graph<'_> {
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$list[id.0 as usize]
            }
        }
    };
}

index_by!(Value, Node, nodes);
index_by!(BlockId, Block, blocks);
index_by!(StateId, State, states);
