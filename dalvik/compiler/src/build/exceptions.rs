//! Checks, throws and handlers.
//!
//! A handler is compiled only if its method has caught something before. The search for a handler is then ordinary
//! control flow, also across inlined methods. In all other cases an exception leaves compiled code.

use quoll_dex::Register;

use super::{Builder, live};
use crate::code::Reason;
use crate::ir::{BlockId, Cond, Known, Null, Op, Outcome, Target, Test, Type, Value};
use crate::runtime::{Link, Unlinked};

impl Builder<'_> {
    fn compiles_handlers(&self) -> bool {
        self.scopes().any(|scope| scope.info.has_caught && scope.is_in_try())
    }

    /// Makes the instruction throw unless the test holds. `operands` are the registers that it reads before it throws.
    pub(super) fn check(&mut self, test: Test, args: &[Value], operands: &[Register]) {
        let (test, args) = match self.decide(test, args) {
            Outcome::Decided(true) => return,
            Outcome::Open { test, args, negated: false } => (test, args),
            _ => (test, [args[0], args[args.len() - 1]]),
        };
        let args = &args[..test.operand_count()];
        if self.compiles_handlers() && self.runtime.has_trapped(self.position(), Reason::Throws) {
            // The test is not simplified, so that the builder can finish the instruction whatever the outcome.
            let (from, fact) = (self.block, self.fact);
            self.add(Op::Branch(test), Type::Void, args);
            let (passed, failed) = (self.new_block(), self.graph.add_block(true));
            [passed, failed].into_iter().for_each(|to| self.graph.add_edge(from, to));
            self.block = failed;
            self.call_interpreter(Type::Void);
            self.end(Op::Unreachable, &[]);
            self.take((passed, fact));
        } else {
            let check = self.add(Op::Check(test), Type::Void, args);
            self.attach_throwing_state(check, operands);
        }
        self.learn_outcome(test, args, true);
    }

    pub(super) fn get_non_null(&mut self, register: Register) -> Value {
        let object = self.get_int(register);
        if !self.known(object).non_null {
            let null = self.graph.int(0);
            self.check(Test::Compare(Cond::Ne), &[object, null], &[register]);
        }
        object
    }

    /// Leaves for the interpreter unless the test holds.
    pub(super) fn guard(&mut self, test: Test, args: &[Value], reason: Reason) {
        if self.decide(test, args) != Outcome::Decided(true) {
            let check = self.add(Op::Check(test), Type::Void, args);
            self.attach_full_state(check, reason);
            self.learn_outcome(test, args, true);
        }
    }

    /// Adds a call that can throw. Its result is in the integer bank.
    pub(super) fn call(&mut self, target: Target, ty: Type, args: &[Value]) -> Value {
        let call = self.add(Op::Call(target), ty, args);
        if self.compiles_handlers() {
            self.attach_position(call);
            self.catch();
        } else {
            self.attach_pending_state(call);
        }
        call
    }

    fn call_interpreter(&mut self, ty: Type) -> Value {
        let call = self.add(Op::Call(Target::Helper(self.runtime.layout().interpret)), ty, &[]);
        self.attach_full_state(call, Reason::Interpret);
        if self.compiles_handlers() {
            self.catch();
        }
        call
    }

    /// Has the interpreter run the current instruction.
    pub(super) fn interpret(&mut self) {
        let (flow, instruction) = (self.scope.flow.clone(), self.scope.instruction());
        let Some((register, wide)) = live::operands(&flow, &instruction, |_, _| {}) else {
            self.call_interpreter(Type::Void);
            return;
        };
        let returns =
            register == flow.code.registers && !matches!(instruction, quoll_dex::Instruction::FilledNewArray { .. });
        let wide = wide || (returns && matches!(self.runtime.call_shorty(flow.method, &instruction)[0], b'J' | b'D'));
        let result = self.call_interpreter(Type::integer(wide));
        self.set(register, result);
    }

    /// What the instruction is linked to. Otherwise it deals with the instruction.
    pub(super) fn linked<T>(&mut self, link: Link<T>) -> Option<T> {
        match link {
            Ok(linked) => return Some(linked),
            Err(Unlinked::NeverRun) => self.exit(Reason::NeverRun),
            Err(Unlinked::Interpret) => self.interpret(),
        }
        None
    }

    /// Gives the call that was just added an edge to the handlers.
    fn catch(&mut self) {
        let (from, fact) = (self.block, self.fact);
        self.add(Op::Catch, Type::Void, &[]);
        let (returned, threw) = (self.new_block(), self.graph.add_block(true));
        [returned, threw].into_iter().for_each(|to| self.graph.add_edge(from, to));
        self.block = threw;
        let exception = self.add(Op::Caught, Type::Int, &[]);
        self.graph[exception].known = Known::NON_NULL;
        self.throw(exception);
        self.take((returned, fact));
    }

    pub(super) fn throw(&mut self, exception: Value) {
        self.graph[self.block].cold = true;
        for depth in (0..=self.callers.len()).rev() {
            let scope = self.scope_at(depth);
            if !scope.is_in_try() {
                continue;
            }
            if !scope.info.has_caught {
                return self.exit_with(exception, depth);
            }
            let (flow, at, pc) = (scope.flow.clone(), scope.at, scope.pc);
            for (handler, &target) in flow.code.handlers(pc).zip(flow.blocks[at as usize].handlers()) {
                let [caught, passed] = match handler.ty.map(|ty| self.runtime.catch_class(flow.method, ty)) {
                    None => [(self.block, self.fact), (BlockId::NONE, 0)],
                    Some(None) => return self.exit_with(exception, depth),
                    Some(Some(class)) => self.split(Self::type_test(class, Null::Impossible), &[exception]),
                };
                if self.take(caught) {
                    self.scope_at(depth).registers[usize::from(flow.code.registers)] = exception;
                    self.jump_in(depth, target);
                }
                if !self.take(passed) {
                    return;
                }
            }
        }
        let call = self.add(Op::Call(Target::Helper(self.runtime.layout().throw)), Type::Void, &[exception]);
        self.attach_position(call);
        self.end(Op::Unreachable, &[]);
    }
}
