//! Turns bytecode into a graph, and inlines calls as it goes.
//!
//! The builder visits the bytecode's blocks in reverse postorder, and keeps track of the value in each register. It
//! folds constants and drops checks on the way, so that what it learns about types can steer inlining.

mod calls;
mod copies;
mod exceptions;
mod flow;
mod instructions;
mod intrinsics;
mod live;
mod memory;
mod states;

use alloc::rc::Rc;
use alloc::vec;
use alloc::vec::Vec;

use flow::{CodeBlock, Flow};
pub use intrinsics::Intrinsic;
use quoll_dex::{Instruction, Register};
use smallvec::SmallVec;

use crate::bits::{Bits, Matrix};
use crate::code::{Frame, Reason};
use crate::ir::{Access, Alias, Args, BlockId, Cond, Graph, Kind, Known, Null, Op, Outcome, Test, Type, Value};
use crate::runtime::{ClassRef, MethodInfo, MethodRef, Position, Runtime};

/// How many of the latest facts are searched. Value numbering finds the rest.
const FACTS_SEARCHED: usize = 24;

type Registers = SmallVec<[Value; 12]>;

/// A block that has not been ended yet, and what holds at its end.
struct Path {
    block: BlockId,
    registers: Registers,
    fact: u32,
}

/// What a check or a branch has shown. The facts of a path form a list, which shares its tail with other paths.
struct Fact {
    value: Value,
    known: Known,
    previous: u32,
}

/// A block that is built before all paths to it are known.
struct Header {
    block: BlockId,
    /// The register of each phi.
    registers: Vec<Register>,
}

/// A method that is being built: the compiled one, or one that is inlined.
struct Scope<'r> {
    flow: Rc<Flow<'r>>,
    info: MethodInfo,
    frame: u16,
    /// The first argument, whose register may be reused.
    this: Value,
    /// A pair's value is in its first register.
    registers: Registers,
    /// The current block of the bytecode, and the index of the current instruction.
    at: u32,
    index: usize,
    pc: u32,
    live_within: Option<Matrix>,
    waiting: Vec<Vec<Path>>,
    headers: Vec<(u32, Header)>,
    /// Each has the result in its only register.
    returns: Vec<Path>,
}

impl Scope<'_> {
    fn code_block(&self) -> &CodeBlock {
        &self.flow.blocks[self.at as usize]
    }

    fn instruction(&self) -> Instruction<'static> {
        self.flow.instructions[self.index].1
    }
}

pub struct Builder<'r> {
    graph: Graph<'r>,
    runtime: &'r dyn Runtime,
    /// Where nodes are added, or `NONE` if the current instruction cannot be reached.
    block: BlockId,
    scope: Scope<'r>,
    /// Those that the current one is inlined into, from the outermost.
    callers: Vec<Scope<'r>>,
    flows: Vec<Rc<Flow<'r>>>,
    facts: Vec<Fact>,
    fact: u32,
    /// The fields that have been given an alias.
    fields: Vec<usize>,
    /// The methods that the code relies on not being overridden.
    assumptions: Vec<MethodRef>,
    inlined_units: usize,
}

pub fn type_of(descriptor: u8) -> Type {
    match descriptor {
        b'V' => Type::Void,
        b'J' => Type::Long,
        b'F' => Type::Float,
        b'D' => Type::Double,
        _ => Type::Int,
    }
}

/// Builds the graph of a method that has code. With `loop_pc`, the code starts there, and its one parameter is the
/// address of the interpreter's registers.
pub fn build(runtime: &dyn Runtime, method: MethodRef, loop_pc: Option<u32>) -> (Graph<'_>, Vec<MethodRef>) {
    let info = runtime.method(method);
    let flow = Rc::new(Flow::new(runtime, method, info.code.unwrap_or_default(), loop_pc.unwrap_or(0)));
    let mut graph = Graph::new(runtime);
    graph.frames.push(Frame { method, caller: 0, caller_pc: 0 });
    let mut builder = Builder {
        block: graph.add_block(false),
        graph,
        runtime,
        scope: Builder::new_scope(flow, info, 0),
        callers: Vec::new(),
        flows: Vec::new(),
        facts: vec![Fact { value: Value::NONE, known: Known::default(), previous: 0 }],
        fact: 0,
        fields: Vec::new(),
        assumptions: Vec::new(),
        inlined_units: 0,
    };
    if loop_pc.is_some() {
        builder.load_registers()
    } else {
        builder.take_parameters(method)
    }
    builder.build_scope();
    (builder.graph, builder.assumptions)
}

impl<'r> Builder<'r> {
    fn new_scope(flow: Rc<Flow<'r>>, info: MethodInfo, frame: u16) -> Scope<'r> {
        Scope {
            registers: SmallVec::from_elem(Value::NONE, usize::from(flow.code.registers) + 2),
            waiting: flow.blocks.iter().map(|_| Vec::new()).collect(),
            flow,
            info,
            frame,
            this: Value::NONE,
            at: 0,
            index: 0,
            pc: 0,
            live_within: None,
            headers: Vec::new(),
            returns: Vec::new(),
        }
    }

    fn take_parameters(&mut self, method: MethodRef) {
        let info = self.scope.info;
        let mut args = Args::new();
        if !info.is_static {
            args.push(self.add(Op::Parameter(0), Type::Int, &[]));
            self.graph[args[0]].known = Known { non_null: true, ..self.instance_of(Some(info.class)) };
        }
        for (index, &descriptor) in info.shorty[1..].iter().enumerate() {
            let ty = Type::integer(type_of(descriptor).is_wide());
            let parameter = self.add(Op::Parameter(args.len() as u8), ty, &[]);
            if descriptor == b'L' {
                self.graph[parameter].known = self.instance_of(self.runtime.declared_class(method, Some(index)));
            }
            args.push(parameter);
        }
        for (arg, &descriptor) in args.iter_mut().rev().zip(info.shorty[1..].iter().rev()) {
            *arg = self.graph.bitcast(self.block, *arg, type_of(descriptor));
        }
        self.bind_arguments(&args);
    }

    fn bind_arguments(&mut self, args: &[Value]) {
        self.scope.this = args.first().copied().unwrap_or(Value::NONE);
        let mut register = self.scope.flow.code.registers - self.scope.flow.code.ins;
        for &arg in args {
            self.set(register, arg);
            register += 1 + u16::from(self.graph[arg].ty.is_wide());
        }
    }

    fn load_registers(&mut self) {
        let flow = self.scope.flow.clone();
        let base = self.add(Op::Parameter(0), Type::Long, &[]);
        flow.live_in(flow.order[0]).for_each(|bit| {
            let (register, wide) = (bit / 2, bit % 2 == 1);
            let kind = if wide { Kind::Wide } else { Kind::Word };
            let access = Access { kind, alias: Alias::ANY, offset: 4 * register as u32 };
            self.scope.registers[register] = self.add(Op::Load(access), Type::integer(wide), &[base]);
        });
        // What the interpreter's frame holds would otherwise stay alive.
        let zero = self.graph.int(0);
        for register in 0..u32::from(flow.code.registers) {
            self.add(
                Op::Store(Access { kind: Kind::Word, alias: Alias::ANY, offset: 4 * register }),
                Type::Void,
                &[base, zero],
            );
        }
    }

    fn build_scope(&mut self) {
        let flow = self.scope.flow.clone();
        if flow.blocks[flow.order[0] as usize].predecessor_count == 1 {
            self.build_block(flow.order[0]);
        } else {
            self.jump_to(flow.order[0]);
        }
        // Only in an irreducible method can a block first be reached from a later one.
        while self.scope.waiting.iter().any(|paths| !paths.is_empty()) {
            for &at in &flow.order {
                if !self.scope.waiting[at as usize].is_empty() {
                    let paths = core::mem::take(&mut self.scope.waiting[at as usize]);
                    let path = self.merge(paths, flow.live_in(at));
                    self.follow(path);
                    self.build_block(at);
                }
            }
        }
    }

    fn build_block(&mut self, at: u32) {
        let flow = self.scope.flow.clone();
        let block = &flow.blocks[at as usize];
        let scope = &mut self.scope;
        (scope.at, scope.index, scope.pc, scope.live_within) = (at, block.instructions.start, block.pc, None);
        if block.header_of.is_some() || (flow.irreducible && block.predecessor_count > 1) {
            self.start_header(&flow, block);
        }
        for index in block.instructions.clone() {
            (self.scope.index, self.scope.pc) = (index, flow.instructions[index].0);
            self.build_instruction(&flow.instructions[index].1);
            if self.block == BlockId::NONE {
                return;
            }
        }
        self.jump_to(block.successors[block.normal_successors - 1]);
    }

    fn start_header(&mut self, flow: &Flow, block: &CodeBlock) {
        let takes_result = matches!(self.scope.instruction(), Instruction::MoveException { .. });
        if !flow.irreducible && !takes_result {
            let entry = self.add(Op::LoopEntry, Type::Void, &[]);
            self.attach_full_state(entry, Reason::Hoisted);
        }
        // However seldom a loop is entered, it can be hot.
        let header = self.graph.add_block(takes_result);
        self.end_with_goto(self.block, header);
        self.block = header;
        if flow.irreducible {
            self.fact = 0;
        }
        let mut registers = Vec::new();
        flow.live_in(self.scope.at).for_each(|bit| {
            if flow.irreducible || block.header_of.is_some_and(|row| flow.assigned[row as usize].has(bit)) {
                let (register, ty) = ((bit / 2) as Register, Type::integer(bit % 2 == 1));
                let value = self.of_width(self.scope.registers[bit / 2], ty);
                self.scope.registers[bit / 2] = self.graph.add_phi(header, ty, &[value]);
                registers.push(register);
            }
        });
        self.scope.headers.push((self.scope.at, Header { block: header, registers }));
        if block.header_of.is_some() {
            let poll = self.add(Op::Poll, Type::Void, &[]);
            self.attach_position(poll);
        }
    }

    /// The value, or zero if it is missing. That happens only on paths which the verifier knows cannot be taken.
    fn of_width(&mut self, value: Value, ty: Type) -> Value {
        if value != Value::NONE && self.graph[value].ty.is_wide() == ty.is_wide() {
            value
        } else {
            self.graph.constant(ty, 0)
        }
    }

    /// Joins paths, with phis for those of the `live` registers that differ.
    fn merge(&mut self, mut paths: Vec<Path>, live: &[u64]) -> Path {
        if paths.len() == 1 {
            return paths.swap_remove(0);
        }
        let block = self.graph.add_block(paths.iter().all(|path| self.graph[path.block].cold));
        paths.iter().for_each(|path| self.end_with_goto(path.block, block));
        let mut registers = paths[0].registers.clone();
        live.for_each(|bit| {
            let (register, ty) = (bit / 2, Type::integer(bit % 2 == 1));
            if paths.iter().any(|path| path.registers[register] != registers[register]) {
                let args: Args = paths.iter().map(|path| self.of_width(path.registers[register], ty)).collect();
                registers[register] = self.graph.add_phi(block, ty, &args);
                let known = paths.iter().zip(&args).map(|(path, &arg)| (arg, self.known_on(path.fact, arg)));
                self.graph[registers[register]].known = self.graph.meet(known);
            }
        });
        let common = |mut a: u32, mut b: u32| {
            while a != b {
                if a > b { a = self.facts[a as usize].previous } else { b = self.facts[b as usize].previous }
            }
            a
        };
        Path { block, registers, fact: paths.iter().map(|path| path.fact).reduce(common).unwrap_or(0) }
    }

    fn follow(&mut self, path: Path) {
        (self.block, self.scope.registers, self.fact) = (path.block, path.registers, path.fact);
    }

    fn new_block(&mut self) -> BlockId {
        self.graph.add_block(self.graph[self.block].cold)
    }

    fn end_with_goto(&mut self, from: BlockId, to: BlockId) {
        self.graph.append(from, Op::Goto, Type::Void, &[]);
        self.graph.add_edge(from, to);
    }

    /// Ends the current block, which has no successors.
    fn end(&mut self, op: Op, args: &[Value]) -> Value {
        let node = self.add(op, Type::Void, args);
        self.block = BlockId::NONE;
        node
    }

    fn jump_to(&mut self, target: u32) {
        self.jump_in(self.callers.len(), target);
    }

    /// Goes to a block of the scope at this depth.
    fn jump_in(&mut self, depth: usize, target: u32) {
        let block = core::mem::replace(&mut self.block, BlockId::NONE);
        let scope = self.callers.get_mut(depth).unwrap_or(&mut self.scope);
        let Some((_, header)) = scope.headers.iter().find(|(at, _)| *at == target) else {
            let path = Path { block, registers: SmallVec::from_slice(&scope.registers), fact: self.fact };
            return scope.waiting[target as usize].push(path);
        };
        let values: Registers =
            header.registers.iter().map(|&register| scope.registers[usize::from(register)]).collect();
        let header = header.block;
        for (index, value) in values.into_iter().enumerate() {
            let phi = self.graph[header].phis[index];
            let value = self.of_width(value, self.graph[phi].ty);
            self.graph[phi].args.push(value);
        }
        self.end_with_goto(block, header);
    }

    /// Ends the current block with a test. Returns the block and the facts for when it holds, and for when it does not.
    fn split(&mut self, test: Test, args: &[Value]) -> [(BlockId, u32); 2] {
        let (from, fact) = (self.block, self.fact);
        let (test, args, negated) = match self.decide(test, args) {
            Outcome::Decided(true) => return [(from, fact), (BlockId::NONE, 0)],
            Outcome::Decided(false) => return [(BlockId::NONE, 0), (from, fact)],
            Outcome::Open { test, args, negated } => (test, args, negated),
        };
        self.add(Op::Branch(test), Type::Void, &args[..test.operand_count()]);
        let [yes, no] = [true, false].map(|holds| {
            let block = self.new_block();
            self.graph.add_edge(from, block);
            self.fact = fact;
            self.learn_outcome(test, &args, holds);
            (block, self.fact)
        });
        if negated { [no, yes] } else { [yes, no] }
    }

    /// Tells whether the side of a split can be reached.
    fn take(&mut self, side: (BlockId, u32)) -> bool {
        (self.block, self.fact) = side;
        self.block != BlockId::NONE
    }

    fn decide(&mut self, test: Test, args: &[Value]) -> Outcome {
        match self.graph.simplify_test(test, args) {
            Outcome::Open { test: Test::Compare(cond @ (Cond::Eq | Cond::Ne)), args: [a, b], .. }
                if self.graph.bits(b) == Some(0) && self.known(a).non_null =>
            {
                Outcome::Decided(cond == Cond::Ne)
            }
            Outcome::Open { test: Test::Instance { class, null }, args: [a, _], negated } => {
                self.graph.simplify_type_test(class, null, a, self.known(a)).negate_if(negated)
            }
            outcome => outcome,
        }
    }

    fn learn_outcome(&mut self, test: Test, args: &[Value], holds: bool) {
        if let Some((value, known)) = self.graph.shown_by(test, args, holds) {
            let known = self.graph.refine(self.known(value), known);
            self.facts.push(Fact { value, known, previous: self.fact });
            self.fact = self.facts.len() as u32 - 1;
        }
    }

    fn known(&self, value: Value) -> Known {
        self.known_on(self.fact, value)
    }

    fn known_on(&self, mut fact: u32, value: Value) -> Known {
        let known = self.graph[value].known;
        for _ in 0..if known.exact && known.non_null { 0 } else { FACTS_SEARCHED } {
            match &self.facts[fact as usize] {
                found if found.value == value => return found.known,
                _ if fact == 0 => break,
                other => fact = other.previous,
            }
        }
        known
    }

    /// What is known of a value that is declared to be of this class.
    fn instance_of(&self, class: Option<ClassRef>) -> Known {
        let info = class.map(|class| self.runtime.class(class)).unwrap_or_default();
        Known { class: class.filter(|_| info.is_verified_type), exact: info.is_leaf, non_null: false }
    }

    fn type_test(class: ClassRef, null: Null) -> Test {
        Test::Instance { class, null }
    }

    fn position(&self) -> Position {
        Position { method: self.scope.flow.method, pc: self.scope.pc }
    }

    fn add(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        self.graph.append(self.block, op, ty, args)
    }

    fn compute(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        self.graph.compute(self.block, op, ty, args)
    }

    /// The register's value, in whichever bank it is.
    fn bits_in(&mut self, register: Register, wide: bool) -> Value {
        self.of_width(self.scope.registers[usize::from(register)], Type::integer(wide))
    }

    fn get(&mut self, register: Register, ty: Type) -> Value {
        let value = self.bits_in(register, ty.is_wide());
        self.graph.bitcast(self.block, value, ty)
    }

    fn get_int(&mut self, register: Register) -> Value {
        self.get(register, Type::Int)
    }

    fn set(&mut self, register: Register, value: Value) {
        self.scope.registers[usize::from(register)] = value;
    }

    fn set_result(&mut self, value: Value) {
        self.set(self.scope.flow.code.registers, value);
    }
}
