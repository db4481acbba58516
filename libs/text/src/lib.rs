//! Decodes text files as people save them: UTF-8 or UTF-16, with or without a byte-order mark, with any line ending.
//!
//! Bytes that are none of these are refused with their line. Nothing is replaced or guessed.

#![no_std]

extern crate alloc;

use alloc::string::String;
use core::fmt;

/// Why a file is not text. It prints as the cause alone, for the caller to put after `file:line: `.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Error {
    /// Counted from 1.
    pub line: u32,
    cause: &'static str,
}

impl Error {
    fn after(text: &str, cause: &'static str) -> Self {
        Self { line: unify_line_ends(text).matches('\n').count() as u32 + 1, cause }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}; save the file as UTF-8 text", self.cause)
    }
}

impl core::error::Error for Error {}

/// Returns the text with no byte-order mark, and with `\n` for every line ending.
pub fn decode(bytes: &[u8]) -> Result<String, Error> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Err(Error::after("", "this is UTF-32")),
        // Without a mark, UTF-16 shows by the zero half of a first character that is ASCII.
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes),
        _ => utf8(bytes),
    }?;
    match text.split_once('\0') {
        Some((before, _)) => Err(Error::after(before, "this line holds a NUL character")),
        None => Ok(unify_line_ends(text.trim_start_matches('\u{feff}'))),
    }
}

/// The line up to a comment, which is one of `marks` with white space on both sides, or at the line's end.
pub fn before_comment<'a>(line: &'a str, marks: &[char]) -> &'a str {
    let is_alone = |&(at, mark): &(usize, &str)| {
        line[..at].ends_with(char::is_whitespace)
            && line[at + mark.len()..].chars().next().is_none_or(char::is_whitespace)
    };
    line.match_indices(marks).find(is_alone).map_or(line, |(at, _)| line[..at].trim_end())
}

fn utf8(bytes: &[u8]) -> Result<String, Error> {
    match bytes.utf8_chunks().next() {
        Some(chunk) if !chunk.invalid().is_empty() => Err(Error::after(chunk.valid(), "this line is not valid UTF-8")),
        chunk => Ok(chunk.map_or("", |chunk| chunk.valid()).into()),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Error> {
    let (pairs, rest) = bytes.as_chunks::<2>();
    let mut text = String::with_capacity(pairs.len());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| Error::after(&text, "this line is not valid UTF-16"))?);
    }
    if rest.is_empty() { Ok(text) } else { Err(Error::after(&text, "the file ends inside a UTF-16 character")) }
}

fn unify_line_ends(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}
