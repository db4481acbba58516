//! What is known of references on the current path.

use super::{Builder, Fact};
use crate::ir::{Cond, Known, Outcome, Test, Value};
use crate::runtime::ClassRef;

/// How many of the latest facts are searched. Value numbering finds the rest.
const FACTS_SEARCHED: usize = 24;

impl Builder<'_> {
    pub(super) fn decide(&mut self, test: Test, args: &[Value]) -> Outcome {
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

    pub(super) fn learn_outcome(&mut self, test: Test, args: &[Value], holds: bool) {
        if let Some((value, known)) = self.graph.shown_by(test, args, holds) {
            let known = self.graph.refine(self.known(value), known);
            self.facts.push(Fact { value, known, previous: self.fact });
            self.fact = self.facts.len() as u32 - 1;
        }
    }

    pub(super) fn known(&self, value: Value) -> Known {
        self.known_on(self.fact, value)
    }

    pub(super) fn known_on(&self, mut fact: u32, value: Value) -> Known {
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
    pub(super) fn instance_of(&self, class: Option<ClassRef>) -> Known {
        let info = class.map(|class| self.runtime.class(class)).unwrap_or_default();
        Known { class: class.filter(|_| info.is_verified_type), exact: info.is_leaf, non_null: false }
    }
}
