//! A parsed pattern, and what can be known of its matches before it runs.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::program::{Anchor, Case};
use super::set::Set;

/// As a greatest count or length, no bound.
pub const UNBOUNDED: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq)]
pub enum Greed {
    Greedy,
    Lazy,
    Possessive,
}

pub enum Node {
    Char(u32),
    Set(Set),
    Anchor(Anchor),
    Sequence(Vec<Node>),
    Alternatives(Vec<Node>),
    Capture { group: u32, body: Box<Node> },
    Repeat { body: Box<Node>, min: u32, max: u32, greed: Greed },
    Atomic(Box<Node>),
    Look { body: Box<Node>, behind: bool, negative: bool },
    Reference { group: u32, case: Case },
}

/// The characters that a match can begin with.
#[derive(Clone, Copy, Default)]
pub struct First {
    pub ascii: u128,
    pub beyond_ascii: bool,
    /// The match may be empty, or its first character is not known.
    pub any: bool,
}

impl First {
    fn or(self, other: Self) -> Self {
        let (ascii, any) = (self.ascii | other.ascii, self.any | other.any);
        Self { ascii, beyond_ascii: self.beyond_ascii | other.beyond_ascii, any }
    }
}

impl Node {
    /// The least and the greatest length of a match, in UTF-16 units.
    pub fn length(&self) -> (u32, u32) {
        let units = |code: u32| 1 + u32::from(code > 0xffff);
        match self {
            Self::Char(code) => (units(*code), units(*code)),
            Self::Set(set) => (1, units(set.last())),
            Self::Anchor(_) | Self::Look { .. } => (0, 0),
            Self::Sequence(parts) => parts
                .iter()
                .map(Self::length)
                .fold((0, 0), |sum, part| (sum.0.saturating_add(part.0), sum.1.saturating_add(part.1))),
            Self::Alternatives(choices) => {
                choices.iter().map(Self::length).fold((UNBOUNDED, 0), |all, one| (all.0.min(one.0), all.1.max(one.1)))
            }
            Self::Capture { body, .. } | Self::Atomic(body) => body.length(),
            Self::Repeat { body, min, max, .. } => {
                let (least, greatest) = body.length();
                (least.saturating_mul(*min), greatest.saturating_mul(*max))
            }
            Self::Reference { .. } => (0, UNBOUNDED),
        }
    }

    pub fn first(&self) -> First {
        let empty = First { any: true, ..First::default() };
        match self {
            Self::Char(code @ ..128) => First { ascii: 1 << code, ..First::default() },
            Self::Char(_) => First { beyond_ascii: true, ..First::default() },
            Self::Set(set) => First { ascii: set.ascii(), beyond_ascii: set.last() > 127, any: false },
            Self::Anchor(_) => empty,
            // Trying these can reach the end of the input, which `hitEnd` must report, so no place is skipped.
            Self::Look { .. } | Self::Reference { .. } => First { ascii: u128::MAX, beyond_ascii: true, any: true },
            Self::Sequence(parts) => parts
                .iter()
                .fold(empty, |sum, part| if sum.any { First { any: false, ..sum }.or(part.first()) } else { sum }),
            Self::Alternatives(choices) => choices.iter().map(Self::first).fold(First::default(), First::or),
            Self::Repeat { body, min: 0, .. } => body.first().or(empty),
            Self::Capture { body, .. } | Self::Atomic(body) | Self::Repeat { body, .. } => body.first(),
        }
    }

    /// Whether it begins with an anchor to the start of the input, so that a search need try only one place.
    pub fn is_anchored(&self) -> bool {
        let first = if let Self::Sequence(parts) = self { parts.first() } else { Some(self) };
        matches!(first, Some(Self::Anchor(Anchor::Start)))
    }
}
