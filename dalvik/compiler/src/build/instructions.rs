//! Builds one instruction: arithmetic and control flow here, and the rest by way of the other files.

use alloc::vec::Vec;

use quoll_dex::{self as dex, BinaryOp, Comparison, Condition, Instruction, Number, Register, SwitchTable, UnaryOp};
use smallvec::SmallVec;

use super::{Builder, Path, type_of};
use crate::ir::{Binary, BlockId, Cond, Fence, Null, Op, Outcome, Test, Type, Unary, Value};

fn number_type(number: Number) -> Type {
    match number {
        Number::Int => Type::Int,
        Number::Long => Type::Long,
        Number::Float => Type::Float,
        Number::Double => Type::Double,
    }
}

impl Builder<'_> {
    pub(super) fn build_instruction(&mut self, instruction: &Instruction<'static>) {
        use Instruction as I;
        let result = self.scope.flow.code.registers;
        let (dst, value) = match *instruction {
            I::Nop => return,
            I::Move { kind, dst, src } => (dst, self.bits_in(src, kind == dex::Kind::Wide)),
            I::MoveResult { kind, dst } => (dst, self.bits_in(result, kind == dex::Kind::Wide)),
            I::MoveException { dst } => (dst, self.bits_in(result, false)),
            I::Const { dst, value } => (dst, self.graph.int(value)),
            I::ConstWide { dst, value } => (dst, self.graph.constant(Type::Long, value)),
            I::Unary { op, dst, src } => (dst, self.unary(op, src)),
            I::Binary { op, ty, dst, a, b } => {
                let ty = number_type(ty);
                let (x, y) = (self.get(a, ty), self.get(b, if op.is_shift() { Type::Int } else { ty }));
                (dst, self.binary(op, x, y, b))
            }
            I::BinaryLiteral { op, dst, a, literal } => {
                let (x, y) = (self.get_int(a), self.graph.int(literal));
                (dst, self.binary(op, x, y, a))
            }
            I::Compare { op, dst, a, b } => {
                let args = [a, b].map(|register| self.get(register, number_type(op.operand())));
                let nan = if matches!(op, Comparison::FloatG | Comparison::DoubleG) { 1 } else { -1 };
                (dst, self.compute(Op::Order { nan }, Type::Int, &args))
            }
            I::InstanceOf { dst, object, ty } => {
                let Some(class) = self.linked(self.runtime.resolve_class(self.position(), ty, false)) else { return };
                let object = self.get_int(object);
                (dst, self.truth(Self::type_test(class, Null::Fails), &[object]))
            }
            I::CheckCast { object, ty } => {
                let Some(class) = self.linked(self.runtime.resolve_class(self.position(), ty, false)) else { return };
                let value = self.get_int(object);
                return self.check(Self::type_test(class, Null::Passes), &[value], &[object]);
            }
            I::ReturnVoid => return self.build_return(Value::NONE),
            I::Return { src, .. } => {
                let value = self.get(src, type_of(self.scope.info.shorty[0]));
                return self.build_return(value);
            }
            I::Throw { exception } => {
                let exception = self.get_non_null(exception);
                return self.throw(exception);
            }
            I::Goto { target } => return self.jump_to_pc(target),
            I::If { condition, a, b, target } => {
                let args = [a, b].map(|register| self.get_int(register));
                return self.branch(condition, args, target);
            }
            I::IfZero { condition, a, target } => {
                let args = [self.get_int(a), self.graph.int(0)];
                return self.branch(condition, args, target);
            }
            I::Switch { value, table } => return self.switch(value, table),
            I::Invoke { kind, method, args } => return self.invoke(kind, method, args),
            I::InvokeCustom { call_site, args } => return self.invoke_custom(call_site, args),
            _ => return self.build_memory_instruction(instruction),
        };
        self.set(dst, value);
    }

    /// 1 if the test holds, else 0.
    pub(super) fn truth(&mut self, test: Test, args: &[Value]) -> Value {
        match self.decide(test, args) {
            Outcome::Decided(holds) => self.graph.int(holds.into()),
            Outcome::Open { test, args, negated: false } => {
                self.add(Op::Set(test), Type::Int, &args[..test.operand_count()])
            }
            Outcome::Open { .. } => self.add(Op::Set(test), Type::Int, args),
        }
    }

    fn unary(&mut self, op: UnaryOp, src: Register) -> Value {
        let (from, to) = op.types();
        let op = match op {
            UnaryOp::Neg(_) => Unary::Neg,
            UnaryOp::Not(_) => Unary::Not,
            UnaryOp::Convert { .. } => Unary::Convert,
            UnaryOp::IntToByte => Unary::SignExtend8,
            UnaryOp::IntToChar => Unary::ZeroExtend16,
            UnaryOp::IntToShort => Unary::SignExtend16,
        };
        let operand = self.get(src, number_type(from));
        self.compute(Op::Unary(op), number_type(to), &[operand])
    }

    fn binary(&mut self, op: BinaryOp, a: Value, b: Value, divisor: Register) -> Value {
        let ty = self.graph[a].ty;
        let op = match op {
            BinaryOp::ReverseSub => return self.graph.compute_binary(self.block, Binary::Sub, b, a),
            BinaryOp::Rem if ty.is_float() => {
                let function = self.runtime.layout().remainder[usize::from(ty.is_wide())];
                return self.add(Op::CallPure(function), ty, &[a, b]);
            }
            BinaryOp::Add => Binary::Add,
            BinaryOp::Sub => Binary::Sub,
            BinaryOp::Mul => Binary::Mul,
            BinaryOp::Div => Binary::Div,
            BinaryOp::Rem => Binary::Rem,
            BinaryOp::And => Binary::And,
            BinaryOp::Or => Binary::Or,
            BinaryOp::Xor => Binary::Xor,
            BinaryOp::Shl => Binary::Shl,
            BinaryOp::Shr => Binary::Shr,
            BinaryOp::Ushr => Binary::Ushr,
        };
        if matches!(op, Binary::Div | Binary::Rem) && !ty.is_float() {
            let zero = self.graph.constant(ty, 0);
            self.check(Test::Compare(Cond::Ne), &[b, zero], &[divisor]);
        }
        self.graph.compute_binary(self.block, op, a, b)
    }

    fn build_return(&mut self, value: Value) {
        if self.scope.info.freezes_fields {
            let this = self.of_width(self.scope.this, Type::Int);
            self.add(Op::Fence(Fence::Publish), Type::Void, &[this]);
        }
        if self.callers.is_empty() {
            self.end(Op::Return, if value == Value::NONE { &[] } else { core::slice::from_ref(&value) });
        } else {
            let path = self.leave_with(value);
            self.scope.returns.push(path);
        }
    }

    /// Sets the current path aside, with one value.
    pub(super) fn leave_with(&mut self, value: Value) -> Path {
        let block = core::mem::replace(&mut self.block, BlockId::NONE);
        Path { block, registers: SmallVec::from_slice(&[value]), fact: self.fact }
    }

    fn jump_to_pc(&mut self, pc: u32) {
        self.jump_to(self.scope.flow.successor_at(self.scope.at, pc));
    }

    fn branch(&mut self, condition: Condition, args: [Value; 2], target: u32) {
        let cond = match condition {
            Condition::Eq => Cond::Eq,
            Condition::Ne => Cond::Ne,
            Condition::Lt => Cond::Lt,
            Condition::Ge => Cond::Ge,
            Condition::Gt => Cond::Gt,
            Condition::Le => Cond::Le,
        };
        let [taken, not_taken] = self.split(Test::Compare(cond), &args);
        if self.take(taken) {
            self.jump_to_pc(target);
        }
        self.take(not_taken);
    }

    fn switch(&mut self, register: Register, table: SwitchTable) {
        let key = self.get_int(register);
        if let Some(bits) = self.graph.bits(key) {
            return table.find(bits as i32).into_iter().for_each(|target| self.jump_to_pc(target));
        }
        let next_pc = self.scope.flow.instructions[self.scope.index + 1].0;
        let cases = table.cases().filter(|&(_, target)| target != next_pc);
        let mut targets: Vec<u32> = cases.clone().map(|(_, target)| target).collect();
        targets.sort_unstable();
        targets.dedup();
        if targets.is_empty() {
            return;
        }
        let successor = |target| targets.partition_point(|&other| other < target) as u32;
        self.graph.switches.push(cases.map(|(key, target)| (key, successor(target))).collect());
        self.add(Op::Switch(self.graph.switches.len() as u32 - 1), Type::Void, &[key]);
        let from = self.block;
        for target in targets.into_iter().map(Some).chain([None]) {
            self.block = self.graph.add_block(self.graph[from].cold);
            self.graph.add_edge(from, self.block);
            target.into_iter().for_each(|target| self.jump_to_pc(target));
        }
    }
}
