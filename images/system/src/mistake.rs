//! What is wrong with a description, and where.

use std::fmt::Display;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mistake {
    /// Counted from 1.
    pub line: u32,
    pub cause: String,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Mistakes(pub Vec<Mistake>);

impl Mistakes {
    pub fn one(line: u32, cause: impl Display) -> Self {
        let mut mistakes = Self::default();
        mistakes.add(line, cause);
        mistakes
    }

    pub fn add(&mut self, line: u32, cause: impl Display) {
        // A name may hold a line break, and a mistake must stay one line.
        self.0.push(Mistake { line, cause: cause.to_string().replace(char::is_control, " ") });
    }

    /// Gives `value` if there is no mistake, and otherwise the mistakes in the order of their lines.
    pub fn or<T>(mut self, value: T) -> Result<T, Self> {
        self.0.sort_by_key(|mistake| mistake.line);
        self.0.dedup();
        if self.0.is_empty() { Ok(value) } else { Err(self) }
    }

    /// One `file:line: cause` for each mistake.
    pub fn report(&self, file: impl Display) -> String {
        let lines: Vec<_> = self.0.iter().map(|Mistake { line, cause }| format!("{file}:{line}: {cause}")).collect();
        lines.join("\n")
    }
}
