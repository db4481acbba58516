//! Patterns that choose cases by name.

use std::str::FromStr;

/// A shell pattern for a name, or for its first parts: `own`, `own/futex`, `posix/sem_*`, `own/*/*eintr*`.
#[derive(Clone, Debug)]
pub struct Pattern(Vec<glob::Pattern>);

impl FromStr for Pattern {
    type Err = glob::PatternError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.trim_end_matches('/').split('/').map(glob::Pattern::new).collect::<Result<_, _>>().map(Self)
    }
}

impl std::fmt::Display for Pattern {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.0.iter().map(glob::Pattern::as_str).collect::<Vec<_>>().join("/"))
    }
}

impl Pattern {
    pub fn matches(&self, name: &str) -> bool {
        self.may_match_below(name) && name.split('/').count() >= self.0.len()
    }

    /// Whether it can match `name` or a name that has more parts after it.
    pub fn may_match_below(&self, name: &str) -> bool {
        self.0.iter().zip(name.split('/')).all(|(pattern, part)| pattern.matches(part))
    }
}

#[test]
fn a_pattern_matches_whole_parts_from_the_start() {
    let pattern = |text: &str| text.parse::<Pattern>().unwrap();
    for text in ["own", "own/", "own/pipe", "*/pi*", "own/*/*eof*"] {
        assert!(pattern(text).matches("own/pipe/read_eof"), "{text}");
    }
    for text in ["ow", "pipe", "own/pi", "own/pipe/read_eof/more"] {
        assert!(!pattern(text).matches("own/pipe/read_eof"), "{text}");
    }
    assert!(pattern("own/pipe").may_match_below("own") && !pattern("own/pipe").may_match_below("posix"));
}
