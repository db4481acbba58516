//! Word expansion (POSIX, Shell Command Language, section 2.6). `None` means that the result is unknown.

use std::path::{Path, PathBuf};

use brush_parser::ParserOptions;
use brush_parser::word::{self, Parameter, ParameterExpr, SpecialParameter, WordPiece, WordPieceWithSource};
use glob::Pattern;
use quoll_root::Tree;

use super::{Shell, Text};

/// A script that keeps doubling a variable gets an unknown one.
const MAX_WORD_BYTES: usize = 1 << 20;

/// Part of a word, once its parameters and commands have been substituted.
enum Part {
    Quoted(String),
    /// It may be a pattern.
    Plain(String),
    /// It may be a pattern, and white space in it separates fields.
    Substituted(String),
    /// Between two of the arguments in `"$@"`.
    Boundary,
}

#[derive(Default)]
struct Field {
    text: String,
    /// The same, with what was quoted escaped.
    pattern: String,
}

impl Field {
    fn push(&mut self, text: &str, is_quoted: bool) {
        self.text += text;
        self.pattern += &if is_quoted { Pattern::escape(text) } else { text.into() };
    }

    fn join(parts: Vec<Part>) -> Option<Self> {
        let mut field = Self::default();
        for part in parts {
            match part {
                Part::Quoted(text) => field.push(&text, true),
                Part::Plain(text) | Part::Substituted(text) => field.push(&text, false),
                Part::Boundary => field.push(" ", true),
            }
        }
        Some(field).filter(|field| field.text.len() <= MAX_WORD_BYTES)
    }

    fn split(parts: Vec<Part>) -> Vec<Self> {
        let mut fields: Vec<Option<Self>> = vec![None];
        let push = |fields: &mut Vec<Option<Self>>, text: &str, is_quoted| {
            fields.last_mut().into_iter().for_each(|field| field.get_or_insert_default().push(text, is_quoted));
        };
        for part in parts {
            match part {
                Part::Quoted(text) => push(&mut fields, &text, true),
                Part::Plain(text) => push(&mut fields, &text, false),
                Part::Boundary => fields.push(None),
                Part::Substituted(text) => {
                    for (index, piece) in text.split([' ', '\t', '\n']).enumerate() {
                        fields.extend((index > 0).then_some(None));
                        if !piece.is_empty() {
                            push(&mut fields, piece, false);
                        }
                    }
                }
            }
        }
        fields.into_iter().flatten().collect()
    }
}

impl Shell<'_, '_> {
    /// The arguments that `words` give a command.
    pub(super) fn fields<'w>(&mut self, words: impl IntoIterator<Item = &'w str>) -> Option<Vec<String>> {
        let mut fields = Vec::new();
        for word in words {
            for Field { text, pattern } in Field::split(self.parts(word)?) {
                let is_pattern = pattern != Pattern::escape(&text);
                let paths = is_pattern.then(|| matching_paths(self.system.tree, &self.scope.directory, &pattern));
                match paths.filter(|paths| !paths.is_empty()) {
                    Some(paths) => fields.extend(paths.iter().map(|path| path.display().to_string())),
                    None => fields.push(text),
                }
            }
        }
        Some(fields).filter(|fields| fields.iter().map(String::len).sum::<usize>() <= MAX_WORD_BYTES)
    }

    /// The value of `word` in an assignment, where it is not split.
    pub(super) fn text(&mut self, word: &str) -> Text {
        Some(Field::join(self.parts(word)?)?.text)
    }

    pub(super) fn pattern(&mut self, word: &str) -> Option<Pattern> {
        Pattern::new(&Field::join(self.parts(word)?)?.pattern).ok()
    }

    pub(super) fn here_document(&mut self, text: &str) -> Text {
        let pieces = word::parse_heredoc(text, &ParserOptions::default()).ok()?;
        Some(Field::join(self.substitute(&pieces, true)?)?.text)
    }

    fn parts(&mut self, word: &str) -> Option<Vec<Part>> {
        self.substitute(&word::parse(word, &ParserOptions::default()).ok()?, false)
    }

    fn substitute(&mut self, pieces: &[WordPieceWithSource], is_quoted: bool) -> Option<Vec<Part>> {
        let substituted = if is_quoted { Part::Quoted } else { Part::Substituted };
        let mut parts = Vec::new();
        for WordPieceWithSource { piece, .. } in pieces {
            match piece {
                WordPiece::Text(text) if !is_quoted => parts.push(Part::Plain(text.clone())),
                WordPiece::Text(text) | WordPiece::SingleQuotedText(text) => parts.push(Part::Quoted(text.clone())),
                WordPiece::EscapeSequence(text) => parts.push(Part::Quoted(text[1..].replace('\n', ""))),
                WordPiece::DoubleQuotedSequence(inner) if inner.is_empty() => parts.push(Part::Quoted(String::new())),
                WordPiece::DoubleQuotedSequence(inner) => parts.extend(self.substitute(inner, true)?),
                WordPiece::ParameterExpansion(ParameterExpr::Parameter {
                    parameter: Parameter::Special(SpecialParameter::AllPositionalParameters { concatenate: false }),
                    ..
                }) => {
                    let arguments = self.scope.arguments.iter().cloned();
                    parts.extend(arguments.flat_map(|argument| [Part::Boundary, substituted(argument)]).skip(1));
                }
                WordPiece::ParameterExpansion(expression) => parts.push(substituted(self.evaluate(expression)?)),
                WordPiece::CommandSubstitution(text) | WordPiece::BackquotedCommandSubstitution(text) => {
                    let (_, printed) = self.capture(|shell| shell.subshell(|shell| shell.source(text)));
                    parts.push(substituted(printed?.trim_end_matches('\n').into()));
                }
                _ => return None,
            }
        }
        Some(parts)
    }

    fn evaluate(&mut self, expression: &ParameterExpr) -> Text {
        use ParameterExpr::*;
        match expression {
            Parameter { parameter, .. } | IndicateErrorIfNullOrUnset { parameter, .. } => self.value(parameter),
            UseDefaultValues { parameter, default_value, .. }
            | AssignDefaultValues { parameter, default_value, .. } => {
                let value = Some(self.value(parameter)?).filter(|value| !value.is_empty());
                let value = value.or_else(|| self.text(default_value.as_deref().unwrap_or_default()));
                if let (AssignDefaultValues { .. }, word::Parameter::Named(name)) = (expression, parameter) {
                    self.scope.variables.insert(name.clone(), value.clone());
                }
                value
            }
            UseAlternativeValue { parameter, alternative_value, .. } => match self.value(parameter)?.is_empty() {
                true => Some(String::new()),
                false => self.text(alternative_value.as_deref().unwrap_or_default()),
            },
            RemoveSmallestPrefixPattern { parameter, pattern, .. } => self.trim(parameter, pattern, false, false),
            RemoveLargestPrefixPattern { parameter, pattern, .. } => self.trim(parameter, pattern, false, true),
            RemoveSmallestSuffixPattern { parameter, pattern, .. } => self.trim(parameter, pattern, true, false),
            RemoveLargestSuffixPattern { parameter, pattern, .. } => self.trim(parameter, pattern, true, true),
            _ => None,
        }
    }

    fn trim(&mut self, parameter: &Parameter, pattern: &Option<String>, is_suffix: bool, is_largest: bool) -> Text {
        let (value, pattern) = (self.value(parameter)?, self.pattern(pattern.as_deref().unwrap_or_default())?);
        let splits = (0..=value.len()).filter_map(|index| value.split_at_checked(index));
        let choices = splits.map(|(start, end)| if is_suffix { (end, start) } else { (start, end) });
        let rests = choices.filter(|(removed, _)| pattern.matches(removed)).map(|(_, rest)| rest);
        let rest = if is_largest { rests.min_by_key(|rest| rest.len()) } else { rests.max_by_key(|rest| rest.len()) };
        Some(rest.unwrap_or(&value).into())
    }

    /// A variable that was never set is empty.
    fn value(&self, parameter: &Parameter) -> Text {
        let arguments = &self.scope.arguments;
        Some(match parameter {
            Parameter::Named(name) => return self.scope.variables.get(name).cloned().unwrap_or(Some(String::new())),
            Parameter::Positional(number) => {
                arguments.get(number.checked_sub(1)? as usize).cloned().unwrap_or_default()
            }
            Parameter::Special(SpecialParameter::AllPositionalParameters { .. }) => arguments.join(" "),
            Parameter::Special(SpecialParameter::PositionalParameterCount) => arguments.len().to_string(),
            Parameter::Special(SpecialParameter::LastExitStatus) => u8::from(!self.succeeded).to_string(),
            _ => return None,
        })
    }
}

/// The paths that match `pattern`, which are relative to `directory` if it is.
pub fn matching_paths(tree: &Tree, directory: &Path, pattern: &str) -> Vec<PathBuf> {
    let mut paths = vec![PathBuf::from(if pattern.starts_with('/') { "/" } else { "" })];
    for component in pattern.split('/').filter(|component| !component.is_empty()) {
        let Ok(matcher) = Pattern::new(component) else { return Vec::new() };
        let is_match = |name: &&Path| {
            let name = name.to_string_lossy();
            matcher.matches(&name) && (component.starts_with('.') || !name.starts_with('.'))
        };
        let below = |parent: &PathBuf| {
            tree.list(directory.join(parent)).filter(is_match).map(|name| parent.join(name)).collect::<Vec<_>>()
        };
        paths = paths.iter().flat_map(below).collect();
    }
    paths
}
