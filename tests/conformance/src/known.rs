//! The list of known failures.

use anyhow::{Context, Result, ensure};

use crate::select::Pattern;

pub const KERNELS: [&str; 2] = ["bundled", "microkit"];

#[derive(Default)]
pub struct Known(pub Vec<Entry>);

pub struct Entry {
    pub pattern: Pattern,
    pub cause: String,
}

impl Known {
    /// The entries of `text` that hold for `kernel`. An error starts with its line's number.
    pub fn parse(text: &str, kernel: &str) -> Result<Self> {
        let mut entries = Vec::new();
        for (number, line) in (1..).zip(text.lines()) {
            let mut words = line.split_whitespace();
            let Some(which) = words.next().filter(|word| !word.starts_with('#')) else { continue };
            ensure!(which == "both" || KERNELS.contains(&which), "{number}: the kernel is both, bundled or microkit");
            let pattern = words.next().unwrap_or_default().parse().with_context(|| number.to_string())?;
            let cause = words.collect::<Vec<_>>().join(" ");
            ensure!(!cause.is_empty(), "{number}: give the kernel, the case and the cause");
            if which == "both" || which == kernel {
                entries.push(Entry { pattern, cause });
            }
        }
        Ok(Self(entries))
    }

    pub fn cause(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|entry| entry.pattern.matches(name)).map(|entry| entry.cause.as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_holds_for_its_kernel() {
        let known = Known::parse("# a comment\n\nboth a/b  No  reason.\nmicrokit a/c* Slow.\n", "bundled").unwrap();
        assert_eq!([known.cause("a/b/1"), known.cause("a/c")], [Some("No reason."), None]);
    }

    #[test]
    fn an_entry_needs_a_kernel_and_a_cause() {
        for text in ["\nboth a/b", "\na/b A cause.", "\nboth a/[ A cause."] {
            assert!(Known::parse(text, "bundled").err().unwrap().to_string().starts_with('2'), "{text}");
        }
    }

    #[test]
    fn the_list_is_well_formed() {
        Known::parse(include_str!("../known-failures.txt"), "bundled").unwrap();
    }
}
