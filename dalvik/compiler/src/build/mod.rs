//! Turns bytecode into a graph, and inlines calls as it goes.
//!
//! The builder visits the bytecode's blocks in reverse postorder, and keeps track of the value in each register. It
//! folds constants and drops checks on the way, so that what it learns about types can steer inlining.

mod calls;
mod copies;
mod exceptions;
mod facts;
mod flow;
mod instructions;
mod intrinsics;
mod live;
mod memory;
mod paths;
mod states;

use alloc::rc::Rc;
use alloc::vec;
use alloc::vec::Vec;

use flow::{CodeBlock, Flow};
pub use intrinsics::Intrinsic;
use quoll_dex::{Instruction, Register};
use smallvec::SmallVec;

use crate::bits::{Bits, Matrix};
use crate::code::Frame;
use crate::ir::{Access, Alias, Args, BlockId, Graph, Kind, Known, Null, Op, Test, Type, Value};
use crate::runtime::{ClassRef, MethodInfo, MethodRef, Position, Runtime};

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
