//! The characters of a pattern, with quoting and comments dealt with, and the escapes that stand for one character.

use alloc::string::{String, ToString};
use alloc::vec::Vec;

use super::{Flags, SyntaxError};
use crate::unicode::{self, LAST};

/// Marks a character between `\Q` and `\E`, so that it equals no character with a meaning.
const QUOTED: u32 = 1 << 31;

pub struct Tokens {
    tokens: Vec<u32>,
    pub position: usize,
    pub flags: Flags,
    stack_floor: usize,
}

/// The token as syntax, or 0 if it can only stand for itself.
pub fn syntax(token: u32) -> u8 {
    if token < 0x80 { token as u8 } else { 0 }
}

pub fn literal(token: u32) -> u32 {
    token & !QUOTED
}

impl Tokens {
    pub fn new(pattern: &[u16], flags: Flags, stack_floor: usize) -> Self {
        let mut tokens = Vec::with_capacity(pattern.len());
        let mut quoted = flags.contains(Flags::LITERAL);
        let (mut index, mut escaped) = (0, false);
        while let Some((code, units)) = unicode::code_point_at(pattern, index) {
            index += units;
            let backslash = code == u32::from(b'\\') && !escaped && !flags.contains(Flags::LITERAL);
            if backslash && pattern.get(index) == Some(&u16::from(if quoted { b'E' } else { b'Q' })) {
                quoted = !quoted;
                index += 1;
                continue;
            }
            escaped = backslash && !quoted;
            tokens.push(if quoted { code | QUOTED } else { code });
        }
        Self { tokens, position: 0, flags, stack_floor }
    }

    /// Fails if the stack has no room for another group or class inside this one.
    pub fn check_stack(&self) -> Result<(), SyntaxError> {
        let local = 0u8;
        if (&raw const local).addr() < self.stack_floor {
            return self.error("Stack overflow during pattern compilation");
        }
        Ok(())
    }

    /// An error at the last token taken.
    pub fn error<T>(&self, description: impl ToString) -> Result<T, SyntaxError> {
        Err(SyntaxError { description: description.to_string(), index: self.position as i32 - 1 })
    }

    /// An error at the next token.
    pub fn error_ahead<T>(&mut self, description: impl ToString) -> Result<T, SyntaxError> {
        self.position += 1;
        self.error(description)
    }

    /// The next token, even if it is a space or begins a comment.
    pub fn take_raw(&mut self) -> Option<u32> {
        let token = *self.tokens.get(self.position)?;
        self.position += 1;
        Some(token)
    }

    pub fn peek(&mut self) -> Option<u32> {
        let mut in_comment = false;
        loop {
            let token = *self.tokens.get(self.position)?;
            match syntax(token) {
                _ if !self.flags.contains(Flags::COMMENTS) => return Some(token),
                b'#' => in_comment = true,
                b'\n' => in_comment = false,
                b'\r' if !self.flags.contains(Flags::UNIX_LINES) => in_comment = false,
                b' ' | b'\t'..=b'\r' => {}
                _ if in_comment => {}
                _ => return Some(token),
            }
            self.position += 1;
        }
    }

    pub fn take(&mut self) -> Option<u32> {
        self.peek()?;
        self.take_raw()
    }

    pub fn at(&mut self, byte: u8) -> bool {
        self.peek() == Some(byte.into())
    }

    pub fn eat(&mut self, byte: u8) -> bool {
        self.at(byte) && self.take_raw().is_some()
    }

    pub fn peek_digit(&mut self, radix: u32) -> Option<u32> {
        char::from(syntax(self.peek()?)).to_digit(radix)
    }

    /// Takes up to `most` digits, and gives their count and their value, which saturates.
    pub fn number(&mut self, radix: u32, most: usize) -> (usize, u32) {
        let (mut count, mut value) = (0, 0u32);
        while count < most
            && let Some(digit) = self.peek_digit(radix)
        {
            self.position += 1;
            (count, value) = (count + 1, value.saturating_mul(radix).saturating_add(digit));
        }
        (count, value)
    }

    /// Takes tokens for as long as they pass the test.
    pub fn word(&mut self, test: impl Fn(u8) -> bool) -> String {
        let mut word = String::new();
        while let Some(byte) = self.peek().map(syntax).filter(|&byte| test(byte)) {
            word.push(byte.into());
            self.position += 1;
        }
        word
    }

    /// The character of the escape that `token` begins, after its backslash.
    pub fn escaped_char(&mut self, token: u32) -> Result<u32, SyntaxError> {
        Ok(match syntax(token) {
            b'a' => 0x07,
            b'e' => 0x1b,
            b'f' => 0x0c,
            b'n' => 0x0a,
            b'r' => 0x0d,
            b't' => 0x09,
            b'0' => {
                let most = if self.peek_digit(4).is_some() { 3 } else { 2 };
                match self.number(8, most) {
                    (0, _) => return self.error_ahead("Illegal octal escape sequence"),
                    (_, value) => value,
                }
            }
            b'c' => match self.take() {
                Some(token) => literal(token) ^ 0x40,
                None => return self.error("Illegal control escape sequence"),
            },
            b'x' if self.eat(b'{') => match self.number(16, usize::MAX) {
                (0, _) => return self.error("Illegal hexadecimal escape sequence"),
                (_, value) if value > LAST => return self.error("Hexadecimal codepoint is too big"),
                (_, value) if self.eat(b'}') => value,
                _ => return self.error_ahead("Unclosed hexadecimal escape sequence"),
            },
            b'x' => match self.number(16, 2) {
                (2, value) => value,
                _ => return self.error_ahead("Illegal hexadecimal escape sequence"),
            },
            b'u' => self.unicode_escape()?,
            byte if byte.is_ascii_alphanumeric() => return self.error("Illegal/unsupported escape sequence"),
            _ => literal(token),
        })
    }

    /// Two escapes that are the halves of a surrogate pair stand for one character.
    fn unicode_escape(&mut self) -> Result<u32, SyntaxError> {
        let (4, first) = self.number(16, 4) else { return self.error_ahead("Illegal Unicode escape sequence") };
        let after_first = self.position;
        if self.eat(b'\\')
            && self.eat(b'u')
            && let (4, second) = self.number(16, 4)
            && let Some((code, 2)) = unicode::code_point_at(&[first as u16, second as u16], 0)
        {
            return Ok(code);
        }
        self.position = after_first;
        Ok(first)
    }
}
