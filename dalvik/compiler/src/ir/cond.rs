//! The conditions of comparisons.

/// AArch64's conditions, in the order of their codes. After a comparison of floats, `Lt`, `Le`, `Hi`, `Hs` and `Ne`
/// hold if either is NaN, and the others do not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cond {
    Eq = 0,
    Ne = 1,
    Hs = 2,
    Lo = 3,
    Hi = 8,
    Ls = 9,
    Ge = 10,
    Lt = 11,
    Gt = 12,
    Le = 13,
}

impl Cond {
    pub fn negated(self) -> Self {
        use Cond::*;
        match self {
            Eq => Ne,
            Ne => Eq,
            Hs => Lo,
            Lo => Hs,
            Hi => Ls,
            Ls => Hi,
            Ge => Lt,
            Lt => Ge,
            Gt => Le,
            Le => Gt,
        }
    }

    /// The same condition with the integers exchanged.
    pub fn swapped(self) -> Self {
        use Cond::*;
        match self {
            Eq | Ne => self,
            Hs => Ls,
            Ls => Hs,
            Lo => Hi,
            Hi => Lo,
            Ge => Le,
            Le => Ge,
            Lt => Gt,
            Gt => Lt,
        }
    }

    /// An `Int` is passed with its sign extended, which keeps the unsigned order too.
    pub fn holds(self, a: i64, b: i64) -> bool {
        use Cond::*;
        match self {
            Eq => a == b,
            Lo => (a as u64) < b as u64,
            Hi => a as u64 > b as u64,
            Lt => a < b,
            Gt => a > b,
            Ne | Hs | Ls | Ge | Le => !self.negated().holds(a, b),
        }
    }

    pub fn implies(self, other: Self) -> bool {
        use Cond::*;
        self == other
            || matches!((self, other), (Eq, Hs | Ls | Ge | Le) | (Lo, Ne | Ls) | (Hi, Ne | Hs))
            || matches!((self, other), (Lt, Ne | Le) | (Gt, Ne | Ge))
    }

    /// Whether the condition holds for all integers in the ranges, or for none.
    pub fn decide(self, a: (i64, i64), b: (i64, i64)) -> Option<bool> {
        match self {
            Cond::Eq if a.1 < b.0 || b.1 < a.0 => Some(false),
            Cond::Eq => (a.0 == a.1 && a == b).then_some(true),
            Cond::Lo if b == (0, 0) => Some(false),
            Cond::Lo if a.0 < 0 || b.0 < 0 => None,
            Cond::Lt | Cond::Lo if a.1 < b.0 => Some(true),
            Cond::Lt | Cond::Lo => (a.0 >= b.1).then_some(false),
            Cond::Gt | Cond::Hi => self.swapped().decide(b, a),
            _ => self.negated().decide(a, b).map(|holds| !holds),
        }
    }
}
