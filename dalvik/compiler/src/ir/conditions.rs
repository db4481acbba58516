//! Simplifies the tests of branches and checks, and decides those whose outcome is known.

use core::num::NonZeroU32;

use super::{Binary, Cond, Graph, Known, Null, Op, Test, Type, Value};
use crate::runtime::ClassRef;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Decided(bool),
    /// The original test holds if this one does, or, if `negated`, if it does not. Only a type test is ever negated.
    Open {
        test: Test,
        args: [Value; 2],
        negated: bool,
    },
}

impl Outcome {
    pub fn negate_if(self, negate: bool) -> Self {
        match self {
            _ if !negate => self,
            Self::Decided(holds) => Self::Decided(!holds),
            Self::Open { test: Test::Compare(cond), args, negated } => {
                Self::Open { test: Test::Compare(cond.negated()), args, negated }
            }
            Self::Open { test, args, negated } => Self::Open { test, args, negated: !negated },
        }
    }
}

impl Graph<'_> {
    pub fn simplify_test(&mut self, test: Test, args: &[Value]) -> Outcome {
        let a = self.resolve(args[0]);
        match test {
            Test::Compare(cond) if !self[a].ty.is_float() => self.simplify_comparison(cond, a, self.resolve(args[1])),
            Test::Instance { class, null } => self.simplify_type_test(class, null, a, self[a].known),
            _ => Outcome::Open { test, args: [a, self.resolve(args[1])], negated: false },
        }
    }

    pub fn simplify_type_test(&mut self, class: ClassRef, null: Null, object: Value, known: Known) -> Outcome {
        if self.bits(object) == Some(0) {
            return Outcome::Decided(null == Null::Passes);
        }
        if class == self.runtime.layout().object_class && null != Null::Fails {
            return Outcome::Decided(true);
        }
        let null = if known.non_null { Null::Impossible } else { null };
        let is_instance = known.class.map(|known| self.runtime.is_subtype(known, class));
        let cond = match (is_instance.filter(|&is| is || known.exact), null) {
            (None, _) => {
                return Outcome::Open { test: Test::Instance { class, null }, args: [object; 2], negated: false };
            }
            (Some(true), Null::Fails) => Cond::Ne,
            (Some(false), Null::Passes) => Cond::Eq,
            (Some(holds), _) => return Outcome::Decided(holds),
        };
        Outcome::Open { test: Test::Compare(cond), args: [object, self.int(0)], negated: false }
    }

    /// What the outcome of a simplified test shows of a reference.
    pub fn shown_by(&self, test: Test, args: &[Value], holds: bool) -> Option<(Value, Known)> {
        let a = args[0];
        match test {
            Test::Instance { class, null } if holds => {
                let exact = self.runtime.class(class).is_leaf;
                Some((a, Known { class: Some(class), exact, non_null: null != Null::Passes }))
            }
            Test::Compare(cond) if self[a].ty == Type::Int => {
                let bits = self.bits(args[1])?;
                match if holds { cond } else { cond.negated() } {
                    Cond::Ne if bits == 0 => Some((a, Known::NON_NULL)),
                    Cond::Eq if self[a].op == Op::ClassOf => {
                        let class = ClassRef(NonZeroU32::new(bits as u32)?);
                        Some((self.resolve(self[a].args[0]), Known::exactly(class)))
                    }
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// What is known if both are.
    pub fn refine(&self, old: Known, new: Known) -> Known {
        let keeps_old = match (old.class, new.class) {
            (Some(a), Some(b)) => old.exact || (!new.exact && self.runtime.is_subtype(a, b)),
            (_, class) => class.is_none(),
        };
        Known { non_null: old.non_null || new.non_null, ..if keeps_old { old } else { new } }
    }

    /// What is known of a phi with these operands.
    pub fn meet(&self, operands: impl Iterator<Item = (Value, Known)>) -> Known {
        let (mut result, mut non_null) = (None::<Known>, true);
        for (value, known) in operands {
            non_null &= known.non_null;
            if self.bits(value) != Some(0) {
                let old = result.unwrap_or(known);
                let class = old.class.filter(|_| old.class == known.class);
                result = Some(Known { class, exact: class.is_some() && old.exact && known.exact, non_null });
            }
        }
        Known { non_null, ..result.unwrap_or_default() }
    }

    fn simplify_comparison(&mut self, cond: Cond, a: Value, b: Value) -> Outcome {
        let constant = match (self.bits(a), self.bits(b)) {
            (Some(x), Some(y)) => return Outcome::Decided(cond.holds(x, y)),
            (Some(_), None) => return self.simplify_comparison(cond.swapped(), b, a),
            _ if a == b => return Outcome::Decided(cond.holds(0, 0)),
            (_, constant) => constant,
        };
        let open = Outcome::Open { test: Test::Compare(cond), args: [a, b], negated: false };
        let equality = matches!(cond, Cond::Eq | Cond::Ne);
        let Some(constant) = constant else {
            let is_new = |value: Value| matches!(self[value].op, Op::New(_) | Op::NewArray(..));
            return if equality && is_new(a) && is_new(b) { Outcome::Decided(cond == Cond::Ne) } else { open };
        };
        if equality && constant == 0 && self[a].known.non_null {
            return Outcome::Decided(cond == Cond::Ne);
        }
        if let Some(holds) = cond.decide(self.range(a), (constant, constant)) {
            return Outcome::Decided(holds);
        }
        let operands = |graph: &Self| [graph.resolve(graph[a].args[0]), graph.resolve(graph[a].args[1])];
        match self[a].op {
            Op::Set(test) if equality && !matches!(test, Test::Bits(_)) => {
                let args = self[a].args.clone();
                self.simplify_test(test, &args).negate_if(cond.holds(0, constant))
            }
            Op::Order { nan } if constant == 0 => {
                let args = operands(self);
                let cond = match (cond, nan > 0) {
                    (Cond::Hs | Cond::Lo | Cond::Hi | Cond::Ls, _) => return open,
                    _ if !self[args[0]].ty.is_float() => return self.simplify_comparison(cond, args[0], args[1]),
                    (Cond::Lt, true) => Cond::Lo,
                    (Cond::Le, true) => Cond::Ls,
                    (Cond::Gt, true) => Cond::Hi,
                    (Cond::Ge, true) => Cond::Hs,
                    _ => cond,
                };
                Outcome::Open { test: Test::Compare(cond), args, negated: false }
            }
            Op::Binary(Binary::Sub | Binary::Xor) if equality && constant == 0 => {
                let [x, y] = operands(self);
                self.simplify_comparison(cond, x, y)
            }
            _ => open,
        }
    }
}
