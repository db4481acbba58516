//! Records what the interpreter needs in order to take over at a node.

use quoll_dex::Register;

use super::{Builder, Scope, live};
use crate::bits::Bits;
use crate::code::{Place, Reason};
use crate::ir::{Graph, Op, State, Value};

/// Which registers a state has.
#[derive(Clone, Copy)]
enum Needs<'a> {
    Nothing,
    /// All that are live before the instruction.
    All,
    /// Those that handlers use, and these.
    Handlers(&'a [Register]),
}

impl Scope<'_> {
    /// Adds the registers to the node's state. A caller goes on after its call.
    fn record(&mut self, graph: &mut Graph, node: Value, needs: Needs, is_caller: bool) {
        let flow = &*self.flow;
        let block = &flow.blocks[self.at as usize];
        let mut add = |register: usize| {
            let value = self.registers[register];
            if register < flow.code.registers.into() && value != Value::NONE && graph.bits(value) != Some(0) {
                graph.places.push(Place::Register { frame: self.frame, register: register as u16 });
                graph[node].args.push(value);
            }
        };
        let row = self.index - block.instructions.start;
        match needs {
            Needs::Nothing => {}
            Needs::Handlers(operands) if block.handlers().is_empty() => {
                operands.iter().for_each(|&register| add(register.into()));
            }
            Needs::All if row == 0 && !is_caller => flow.live_in(self.at).for_each(|bit| add(bit / 2)),
            _ => {
                let mut set = flow.live.live_in.empty_row();
                if let Needs::Handlers(operands) = needs {
                    operands.iter().for_each(|&register| set.add(live::bit(register, false)));
                } else {
                    let within = self.live_within.get_or_insert_with(|| flow.live_within(block));
                    set.copy_from_slice(&within[row + usize::from(is_caller)]);
                }
                flow.add_live_in_handlers(block, &mut set);
                set.for_each(|bit| add(bit / 2));
            }
        }
    }

    pub(super) fn is_in_try(&self) -> bool {
        !self.code_block().handlers().is_empty()
    }
}

impl<'r> Builder<'r> {
    pub(super) fn scope_at(&mut self, depth: usize) -> &mut Scope<'r> {
        self.callers.get_mut(depth).unwrap_or(&mut self.scope)
    }

    pub(super) fn scopes(&self) -> impl Iterator<Item = &Scope<'r>> {
        self.callers.iter().chain([&self.scope])
    }

    /// Gives the node the state of the scopes from the outermost down to `depth`.
    fn attach(&mut self, node: Value, depth: usize, reason: Reason, needs: Needs, exception: Option<Value>) {
        let start = self.graph.places.len() as u32;
        let catcher = self
            .scopes()
            .take(depth + 1)
            .enumerate()
            .filter(|(_, scope)| scope.is_in_try())
            .last()
            .map(|found| found.0);
        for index in 0..=depth {
            let scope = self.callers.get_mut(index).unwrap_or(&mut self.scope);
            let is_caller = index < depth;
            let needs = match needs {
                // A method that catches the exception returns to its caller as usual.
                Needs::Handlers(_) if Some(index) < catcher => Needs::All,
                Needs::Handlers(_) if is_caller => Needs::Handlers(&[]),
                needs => needs,
            };
            scope.record(&mut self.graph, node, needs, is_caller);
        }
        if let Some(exception) = exception {
            self.graph.places.push(Place::Exception);
            self.graph[node].args.push(exception);
        }
        let Scope { frame, pc, .. } = *self.scope_at(depth);
        let in_try = catcher.is_some() && !matches!(needs, Needs::Nothing);
        let state = State { frame, pc, reason, in_try, places: start..self.graph.places.len() as u32 };
        self.graph[node].state = Some(self.graph.add_state(state));
    }

    /// Enough for a stack trace.
    pub(super) fn attach_position(&mut self, node: Value) {
        self.attach(node, self.callers.len(), Reason::Pending, Needs::Nothing, None);
    }

    pub(super) fn attach_full_state(&mut self, node: Value, reason: Reason) {
        self.attach(node, self.callers.len(), reason, Needs::All, None);
    }

    /// Enough for the instruction to throw, given these of its operands.
    pub(super) fn attach_throwing_state(&mut self, node: Value, operands: &[Register]) {
        self.attach(node, self.callers.len(), Reason::Throws, Needs::Handlers(operands), None);
    }

    /// Enough to handle an exception that the runtime has thrown.
    pub(super) fn attach_pending_state(&mut self, node: Value) {
        self.attach(node, self.callers.len(), Reason::Pending, Needs::Handlers(&[]), None);
    }

    /// Has the interpreter look for a handler, starting in the scope at `depth`.
    pub(super) fn exit_with(&mut self, exception: Value, depth: usize) {
        let exit = self.end(Op::Exit, &[]);
        self.attach(exit, depth, Reason::Pending, Needs::Handlers(&[]), Some(exception));
    }

    pub(super) fn exit(&mut self, reason: Reason) {
        self.graph[self.block].cold = true;
        let exit = self.end(Op::Exit, &[]);
        self.attach_full_state(exit, reason);
    }
}
