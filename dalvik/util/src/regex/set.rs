//! Sets of code points, as sorted ranges.

use alloc::vec::Vec;
use core::ops::RangeInclusive;

use icu_casemap::{CaseMapper, ClosureSink};
use icu_properties::CodePointSetData;
use icu_properties::props::ChangesWhenCasemapped;

use crate::unicode::{self, LAST};

/// The ranges include both ends, and neither overlap nor touch.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Set(Vec<(u32, u32)>);

impl FromIterator<RangeInclusive<u32>> for Set {
    fn from_iter<I: IntoIterator<Item = RangeInclusive<u32>>>(ranges: I) -> Self {
        let mut ranges: Vec<_> = ranges.into_iter().map(RangeInclusive::into_inner).collect();
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1 + 1;
            if touches {
                kept.1 = kept.1.max(next.1);
            }
            touches
        });
        Self(ranges)
    }
}

impl Set {
    /// Each two characters are the ends of one range.
    pub fn of(ends: &str) -> Self {
        let ends = || ends.chars().map(u32::from);
        ends().step_by(2).zip(ends().skip(1).step_by(2)).map(|(first, last)| first..=last).collect()
    }

    pub fn range(first: u32, last: u32) -> Self {
        Self(alloc::vec![(first, last)])
    }

    pub fn ranges(&self) -> impl Iterator<Item = RangeInclusive<u32>> {
        self.0.iter().map(|&(first, last)| first..=last)
    }

    pub fn contains(&self, code: u32) -> bool {
        self.0.get(self.0.partition_point(|range| range.1 < code)).is_some_and(|range| range.0 <= code)
    }

    /// The greatest member, or 0.
    pub fn last(&self) -> u32 {
        self.0.last().map_or(0, |range| range.1)
    }

    pub fn or(&self, other: &Self) -> Self {
        self.ranges().chain(other.ranges()).collect()
    }

    pub fn and(&self, other: &Self) -> Self {
        self.not().or(&other.not()).not()
    }

    pub fn not(&self) -> Self {
        let starts = [0].into_iter().chain(self.0.iter().map(|range| range.1 + 1));
        let ends = self.0.iter().map(|range| range.0).chain([LAST + 1]);
        Self(starts.zip(ends).filter(|(start, end)| start < end).map(|(start, end)| (start, end - 1)).collect())
    }

    /// Adds the other case of each ASCII letter.
    pub fn with_ascii_cases(&self) -> Self {
        let letters = (b'A'..=b'Z').chain(b'a'..=b'z').map(u32::from);
        self.ranges().chain(letters.filter(|code| self.contains(code ^ 0x20)).map(|code| code..=code)).collect()
    }

    /// Adds every code point that differs from a member only in case.
    pub fn with_unicode_cases(&self) -> Self {
        let cased = || CodePointSetData::new::<ChangesWhenCasemapped>().iter_ranges().flatten();
        let folded: Self = cased().filter(|&code| self.contains(code)).map(unicode::fold).map(|f| f..=f).collect();
        if folded.0.is_empty() {
            return self.clone();
        }
        self.ranges().chain(cased().filter(|&code| folded.contains(unicode::fold(code))).map(|c| c..=c)).collect()
    }

    /// A code point, and those that differ from it only in case.
    pub fn cases_of(code: u32) -> Self {
        struct Cases(Vec<u32>);
        impl ClosureSink for Cases {
            fn add_char(&mut self, c: char) {
                self.0.push(c.into());
            }
            fn add_string(&mut self, _: &str) {}
        }
        let folded = unicode::fold(code);
        // Java counts the two Turkish forms as cases of `i`, and Unicode's closure does not.
        let mut cases = Cases(alloc::vec![code, folded, 0x130, 0x131]);
        char::from_u32(folded).inspect(|&c| CaseMapper::new().add_case_closure_to(c, &mut cases));
        cases.0.into_iter().filter(|&case| unicode::fold(case) == folded).map(|case| case..=case).collect()
    }

    /// A bit for each member in ASCII.
    pub fn ascii(&self) -> u128 {
        let ranges = self.0.iter().take_while(|range| range.0 < 128);
        ranges.fold(0, |bits, &(first, last)| bits | u128::MAX << first & u128::MAX >> (127 - last.min(127)))
    }
}
