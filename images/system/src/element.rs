//! One XML element's attributes and children. A bad one is noted and reads as absent, so that reading goes on.

use std::cell::RefCell;
use std::fmt::Display;
use std::ops::RangeInclusive;

use roxmltree::Node;

use crate::{Mistakes, Setvar, Span, Value};

/// Finds lines, and collects mistakes.
pub struct Notes {
    line_starts: Vec<usize>,
    pub mistakes: RefCell<Mistakes>,
}

impl Notes {
    pub fn new(text: &str) -> Self {
        let line_starts = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        Self { line_starts, mistakes: RefCell::default() }
    }

    fn line_at(&self, offset: usize) -> u32 {
        self.line_starts.partition_point(|&start| start <= offset) as u32
    }

    fn add(&self, offset: usize, cause: impl Display) {
        self.mistakes.borrow_mut().add(self.line_at(offset), cause);
    }
}

#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub node: Node<'a, 'a>,
    pub notes: &'a Notes,
}

impl<'a> Element<'a> {
    pub fn tag(self) -> &'a str {
        self.node.tag_name().name()
    }

    pub fn span(self) -> Span {
        self.node.range()
    }

    pub fn line(self) -> u32 {
        self.notes.line_at(self.span().start)
    }

    pub fn mistake(self, cause: impl Display) {
        self.notes.add(self.span().start, cause);
    }

    /// Notes a mistake on the line of the attribute `name`.
    pub fn mistake_in(self, name: &str, cause: impl Display) {
        self.notes.add(self.attribute_span(name).start, cause);
    }

    pub fn attribute_span(self, name: &str) -> Span {
        self.node.attribute_node(name).map_or(self.span(), |attribute| attribute.range())
    }

    /// Notes every attribute and child that is not among those named, and returns the other children.
    pub fn allow(self, attributes: &[&str], children: &[&str]) -> Vec<Self> {
        let tag = self.tag();
        let choices = |names: &[&str]| if names.is_empty() { "none".into() } else { names.join(", ") };
        for attribute in self.node.attributes() {
            if attribute.namespace().is_some() || !attributes.contains(&attribute.name()) {
                let (name, known) = (attribute.name(), choices(attributes));
                self.notes.add(attribute.range().start, format!("<{tag}> has no attribute '{name}'; it has {known}"));
            }
        }
        let mut allowed = Vec::new();
        for node in self.node.children() {
            let child = Self { node, ..self };
            if node.is_element() && children.contains(&child.tag()) {
                allowed.push(child);
            } else if node.is_element() {
                child.mistake(format!("<{tag}> has no element <{}>; it has {}", child.tag(), choices(children)));
            } else if node.is_text() && node.text().is_some_and(|text| !text.trim().is_empty()) {
                let source = node.document().input_text().get(node.range()).unwrap_or("");
                let start = node.range().start + source.len() - source.trim_start().len();
                self.notes.add(start, format!("<{tag}> may not hold text"));
            }
        }
        allowed
    }

    pub fn text(self, name: &str) -> Option<&'a str> {
        self.node.attribute(name)
    }

    pub fn required(self, name: &str) -> Option<&'a str> {
        if self.text(name).is_none() {
            self.mistake(format!("<{}> needs the attribute '{name}'", self.tag()));
        }
        self.text(name)
    }

    pub fn value<T>(self, name: &str, wanted: impl Display, parse: impl FnOnce(&str) -> Option<T>) -> Option<T> {
        let text = self.text(name)?;
        let value = parse(text);
        if value.is_none() {
            self.mistake_in(name, format!("{name} must be {wanted}, not '{text}'"));
        }
        value
    }

    pub fn flag(self, name: &str, default: bool) -> bool {
        self.value(name, "true or false", |text| text.parse().ok()).unwrap_or(default)
    }

    /// A decimal or `0x` number, with any underscores.
    pub fn number(self, name: &str, range: RangeInclusive<u64>) -> Option<u64> {
        let (low, high) = (range.start(), range.end());
        let wanted = match high {
            ..=255 => format!("a number from {low} to {high}"),
            _ => format!("a number from {low:#x} to {high:#x}"),
        };
        self.value(name, wanted, |text| {
            let digits = text.replace('_', "");
            let number = digits.strip_prefix("0x").map_or_else(|| digits.parse(), |hex| u64::from_str_radix(hex, 16));
            number.ok().filter(|number| range.contains(number))
        })
    }

    /// A [`number`](Self::number) that is a multiple of `page_bytes`.
    pub fn aligned(self, name: &str, range: RangeInclusive<u64>, page_bytes: u64) -> Option<u64> {
        let number = self.number(name, range)?;
        if number % page_bytes != 0 {
            self.mistake_in(name, format!("{name} {number:#x} is not a multiple of the page size, {page_bytes:#x}"));
        }
        Some(number)
    }

    /// A required number that Microkit reads in decimal only.
    pub fn decimal(self, name: &str, max: u64) -> Option<u64> {
        self.required(name)?;
        let wanted = format!("a decimal number from 0 to {max}");
        self.value(name, wanted, |text| text.parse().ok().filter(|&number| number <= max))
    }

    /// The setting of the symbol that the attribute `name` names, if it is there.
    pub fn setvar(self, name: &str, value: Value) -> Option<Setvar> {
        let span = self.attribute_span(name);
        Some(Setvar { line: self.notes.line_at(span.start), span, symbol: self.text(name)?.into(), value })
    }
}
