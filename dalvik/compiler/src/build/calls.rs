//! Calls: finding their targets, and inlining them.

use alloc::rc::Rc;
use alloc::vec::Vec;

use quoll_dex::{Arguments, InvokeKind};

use super::flow::Flow;
use super::{Builder, Path, type_of};
use crate::MAX_ARGUMENTS;
use crate::code::{Frame, Reason};
use crate::ir::{Args, BlockId, Cond, Op, Target, Test, Type, Value};
use crate::runtime::{Callee, ClassRef, MethodInfo, MethodRef};

// Sizes of methods are in the bytecode's 16-bit units.
/// Such a method is hardly larger than the call.
const TRIVIAL_UNITS: usize = 14;
const SMALL_UNITS: usize = 48;
/// The limit for a call in a loop, or with an argument that was just allocated.
const PROMISING_UNITS: usize = 110;
/// Beyond this much inlined code, only trivial methods are inlined, and beyond twice as much, none.
const BUDGET_UNITS: usize = 900;
/// A method that has been compiled to more than this has inlined much itself.
const COMPILED_WORDS: u32 = 260;
const MAX_DEPTH: usize = 10;
/// How often a small method is inlined into itself.
const MAX_RECURSION: usize = 1;

impl Builder<'_> {
    pub(super) fn invoke(&mut self, kind: InvokeKind, index: u32, registers: Arguments) {
        let Some(callee) = self.linked(self.runtime.callee(self.position(), kind, index)) else { return };
        // A static method can stand in for one that has a receiver.
        if kind != InvokeKind::Static {
            self.get_non_null(registers.get(0));
        }
        self.invoke_linked(callee, registers);
    }

    pub(super) fn invoke_custom(&mut self, index: u32, registers: Arguments) {
        let Some(method) = self.linked(self.runtime.call_site(self.position(), index)) else { return };
        self.invoke_linked(Callee { method, is_dispatched: false, receivers: Default::default() }, registers);
    }

    fn invoke_linked(&mut self, callee: Callee, registers: Arguments) {
        let info = self.runtime.method(callee.method);
        if info.shorty.len() - usize::from(info.is_static) > MAX_ARGUMENTS {
            return self.interpret();
        }
        let mut args = Args::new();
        if !info.is_static {
            args.push(self.get_int(registers.get(0)));
        }
        let mut next = args.len();
        for ty in info.shorty[1..].iter().map(|&descriptor| type_of(descriptor)) {
            args.push(self.get(registers.get(next), ty));
            next += 1 + usize::from(ty.is_wide());
        }
        let result = if callee.is_dispatched {
            self.dispatch(callee, &info, &args)
        } else {
            self.call_known(callee.method, &info, &args)
        };
        self.set_result(result);
    }

    fn dispatch(&mut self, callee: Callee, info: &MethodInfo, args: &[Value]) -> Value {
        let (runtime, receiver) = (self.runtime, args[0]);
        let known = self.known(receiver);
        let selected = known.class.and_then(|class| runtime.select(class, callee.method));
        if let Some(method) = selected.filter(|_| known.exact) {
            return self.call_known(method, &runtime.method(method), args);
        }
        let method = selected.unwrap_or(callee.method);
        let receiver_is_checked = selected.is_some() || runtime.class(info.class).is_verified_type;
        if receiver_is_checked
            && runtime.is_never_overridden(method)
            && !runtime.has_trapped(self.position(), Reason::Overridden)
        {
            if !self.assumptions.contains(&method) {
                self.assumptions.push(method);
            }
            // An argument existed before this code was entered, and so did its class.
            if !matches!(self.graph[receiver].op, Op::Parameter(_)) {
                let guard = self.add(Op::NotOverridden(method), Type::Void, &[receiver]);
                self.attach_full_state(guard, Reason::Overridden);
            }
            return self.call_known(method, &runtime.method(method), args);
        }

        let mut paths = Vec::new();
        let mut is_complete = !callee.receivers.has_more && !runtime.has_trapped(self.position(), Reason::Class);
        let mut expected: Vec<(ClassRef, MethodRef, MethodInfo)> = Vec::new();
        for class in callee.receivers.classes.into_iter().flatten().filter(|_| !callee.receivers.has_more) {
            if known.class.is_none_or(|bound| runtime.is_subtype(class, bound)) {
                let target = runtime.select(class, callee.method).map(|method| (class, method, runtime.method(method)));
                let target = target
                    .filter(|(_, method, info)| info.intrinsic.is_some() || self.should_inline(*method, info, args));
                is_complete &= target.is_some();
                expected.extend(target);
            }
        }
        for (index, (class, method, info)) in expected.iter().enumerate() {
            let test = [self.compute(Op::ClassOf, Type::Int, &[receiver]), self.graph.int(class.0.get() as i32)];
            let [same, other] = if is_complete && index + 1 == expected.len() {
                self.guard(Test::Compare(Cond::Eq), &test, Reason::Class);
                [(self.block, self.fact), (BlockId::NONE, 0)]
            } else {
                self.split(Test::Compare(Cond::Eq), &test)
            };
            if self.take(same) {
                let result = self.call_known(*method, info, args);
                paths.push(self.leave_with(result));
            }
            if !self.take(other) {
                break;
            }
        }
        if self.block != BlockId::NONE {
            let result = match runtime.dispatch(callee.method) {
                Some(target) => self.call_method(target, callee.method, info, args),
                None => {
                    self.interpret();
                    self.scope.registers[usize::from(self.scope.flow.code.registers)]
                }
            };
            paths.push(self.leave_with(result));
        }
        self.join(paths, type_of(info.shorty[0]))
    }

    /// Goes on where the paths meet, and returns their value.
    pub(super) fn join(&mut self, mut paths: Vec<Path>, ty: Type) -> Value {
        paths.retain(|path| path.block != BlockId::NONE);
        if paths.is_empty() {
            self.block = BlockId::NONE;
            return Value::NONE;
        }
        let live = if ty == Type::Void { 0 } else { 1 << u32::from(ty.is_wide()) };
        let path = self.merge(paths, &[live]);
        self.take((path.block, path.fact));
        path.registers[0]
    }

    fn call_known(&mut self, method: MethodRef, info: &MethodInfo, args: &[Value]) -> Value {
        if let Some(result) = info.intrinsic.and_then(|intrinsic| self.intrinsic(intrinsic, method, info, args)) {
            result
        } else if self.should_inline(method, info, args) {
            self.inline(method, info, args)
        } else {
            // What only leads to a method that hardly ever runs is cold too.
            if self.is_rare(info)
                && self.graph[self.block].predecessors.len() == 1
                && self.graph[self.block].nodes.len() < 8
            {
                self.graph[self.block].cold = true;
            }
            self.call_method(Target::Direct(method), method, info, args)
        }
    }

    pub(super) fn call_method(
        &mut self,
        target: Target,
        method: MethodRef,
        info: &MethodInfo,
        args: &[Value],
    ) -> Value {
        let ty = type_of(info.shorty[0]);
        let result = self.call(target, if ty.is_float() { Type::integer(ty.is_wide()) } else { ty }, args);
        if info.shorty[0] == b'L' {
            self.graph[result].known = self.instance_of(self.runtime.declared_class(method, None));
        }
        self.graph.bitcast(self.block, result, ty)
    }

    /// A method that has become hot through its loops may have been called only a few times, and so may what it calls
    /// outside them.
    fn is_rare(&self, callee: &MethodInfo) -> bool {
        callee.is_cold && (self.is_in_loop() || self.scopes().all(|scope| !scope.flow.has_loops))
    }

    fn is_in_loop(&self) -> bool {
        self.scopes().any(|scope| scope.code_block().loop_depth > 0)
    }

    fn should_inline(&self, method: MethodRef, info: &MethodInfo, args: &[Value]) -> bool {
        let Some(units) = info.code.filter(|_| info.may_inline).map(|code| code.units.len()) else { return false };
        let recursion = self.scopes().filter(|scope| scope.flow.method == method).count();
        let is_cold = self.graph[self.block].cold;
        if self.callers.len() >= MAX_DEPTH || recursion > MAX_RECURSION || self.inlined_units > 2 * BUDGET_UNITS {
            return false;
        }
        if units <= if is_cold { TRIVIAL_UNITS / 3 } else { TRIVIAL_UNITS } {
            return true;
        }
        let has_new_argument = args.iter().any(|&arg| matches!(self.graph[arg].op, Op::New(_)));
        let limit =
            if recursion == 0 && (self.is_in_loop() || has_new_argument) { PROMISING_UNITS } else { SMALL_UNITS };
        units <= limit
            && !is_cold
            && (has_new_argument || !self.is_rare(info))
            && info.compiled_words <= COMPILED_WORDS
            && self.inlined_units + units <= BUDGET_UNITS
    }

    fn inline(&mut self, method: MethodRef, info: &MethodInfo, args: &[Value]) -> Value {
        let flow = self.flows.iter().find(|flow| flow.method == method).cloned().unwrap_or_else(|| {
            self.flows.push(Rc::new(Flow::new(self.runtime, method, info.code.unwrap_or_default(), 0)));
            self.flows[self.flows.len() - 1].clone()
        });
        self.inlined_units += flow.code.units.len();
        self.graph.frames.push(Frame { method, caller: self.scope.frame, caller_pc: self.scope.pc });
        let scope = Self::new_scope(flow, *info, self.graph.frames.len() as u16 - 1);
        self.callers.push(core::mem::replace(&mut self.scope, scope));
        self.bind_arguments(args);
        self.build_scope();
        let caller = self.callers.pop().expect("it was pushed above");
        let returns = core::mem::replace(&mut self.scope, caller).returns;
        self.join(returns, type_of(info.shorty[0]))
    }
}
