//! The text that is matched and its bounds, with the tests that look at it and note whether they reached its end.

use icu_properties::props::GeneralCategory;

use super::program::{Anchor, Case, SET_RANGES};
use crate::unicode::{self, code_point_at, splits_pair};

pub struct Input<'a> {
    pub text: &'a [u16],
    /// The region, which is within the text.
    pub from: usize,
    pub to: usize,
    /// Where the last match ended, for `\G`.
    pub last_match: usize,
    pub anchoring: bool,
    pub transparent: bool,
    pub hit_end: bool,
    pub require_end: bool,
}

fn is_terminator(unit: u16, unix: bool) -> bool {
    unit == 0x0a || !unix && matches!(unit, 0x0d | 0x85 | 0x2028 | 0x2029)
}

impl Input<'_> {
    /// The position after the character at `at`, if that is in the set that `set` begins with.
    #[inline]
    pub fn step(&mut self, set: &[u32], at: usize) -> Option<usize> {
        let Some(&unit) = self.text[..self.to].get(at) else {
            self.hit_end = true;
            return None;
        };
        if unit < 128 {
            return (set[1 + usize::from(unit / 32)] >> (unit % 32) & 1 != 0).then_some(at + 1);
        }
        self.step_beyond_ascii(set, at)
    }

    fn step_beyond_ascii(&self, set: &[u32], at: usize) -> Option<usize> {
        let (code, units) = code_point_at(&self.text[..self.to], at)?;
        let (ranges, _) = set[SET_RANGES..set[0] as usize].as_chunks::<2>();
        let [first, _] = ranges.get(ranges.partition_point(|[_, last]| *last < code))?;
        (*first <= code).then_some(at + units)
    }

    /// Takes up to `most` members of a set, and gives the position after them and their count.
    #[inline]
    pub fn run(&mut self, set: &[u32], mut at: usize, most: u32) -> (usize, u32) {
        let mut count = 0;
        while count < most
            && let Some(next) = self.step(set, at)
        {
            (at, count) = (next, count + 1);
        }
        (at, count)
    }

    #[inline]
    pub fn literal(&mut self, units: &[u32], at: usize) -> bool {
        let rest = self.text.get(at..self.to).unwrap_or_default();
        if !rest.iter().zip(units).all(|(&found, &wanted)| u32::from(found) == wanted) {
            return false;
        }
        self.hit_end |= rest.len() < units.len();
        rest.len() >= units.len()
    }

    /// Whether the text from `start` to `end` is there again at `at`.
    pub fn repeats(&mut self, start: usize, end: usize, at: usize, case: Case) -> bool {
        let Some(again) = self.text[..self.to].get(at..at + end - start) else {
            self.hit_end = true;
            return false;
        };
        let fold = |text, index| {
            let (code, _) = code_point_at(text, index)?;
            Some(match case {
                Case::Exact => code,
                Case::IgnoreAscii if code > 127 => code,
                // The first half of a pair has been compared as the whole character.
                _ if splits_pair(text, index) => 0,
                _ => unicode::fold(code),
            })
        };
        (0..again.len()).all(|index| fold(&self.text[start..end], index) == fold(again, index))
    }

    pub fn holds(&mut self, anchor: Anchor, at: usize) -> bool {
        let (start, end) = if self.anchoring { (self.from, self.to) } else { (0, self.text.len()) };
        let text = self.text;
        let within_crlf = || at > 0 && text[at - 1..].starts_with(&[0x0d, 0x0a]);
        match anchor {
            Anchor::Start => at == start,
            Anchor::LastMatch => at == self.last_match,
            Anchor::End => {
                self.hit_end |= at == end;
                at == end
            }
            Anchor::LineStart { unix } => {
                self.hit_end |= at == end;
                at != end && (at <= start || is_terminator(text[at - 1], unix) && (unix || !within_crlf()))
            }
            Anchor::LineEnd { unix, every_line } => {
                if at < end {
                    if !is_terminator(text[at], unix) || !unix && within_crlf() {
                        return false;
                    }
                    if every_line {
                        return true;
                    }
                    if at + 1 != end && text[at..end] != [0x0d, 0x0a] {
                        return false;
                    }
                }
                (self.hit_end, self.require_end) = (true, true);
                true
            }
            Anchor::Boundary { unicode, negative } => {
                let (start, end) = if self.transparent { (0, text.len()) } else { (self.from, self.to) };
                if at >= end {
                    (self.hit_end, self.require_end) = (true, true);
                }
                let left = at > start && is_word(&text[start..], at - 1 - start, unicode);
                let right = at < end && is_word(&text[start..], at - start, unicode);
                (left != right) != negative
            }
        }
    }
}

/// Whether the unit at `index` is part of a word. A mark counts as the letter or digit that it is on.
fn is_word(text: &[u16], index: usize, unicode_classes: bool) -> bool {
    let mut codes = (0..=index).rev().filter(|&at| !splits_pair(text, at)).filter_map(|at| code_point_at(text, at));
    let is_mark = |code| code > 127 && unicode::category(code) == GeneralCategory::NonspacingMark;
    match codes.next() {
        Some((code, _)) if unicode_classes => unicode::is_word(code),
        Some((code, _)) if !is_mark(code) => code == u32::from(b'_') || unicode::is_letter_or_digit(code),
        _ => codes.find(|&(code, _)| !is_mark(code)).is_some_and(|(code, _)| unicode::is_letter_or_digit(code)),
    }
}
