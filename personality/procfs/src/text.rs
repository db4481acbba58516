//! Writes the names and numbers of files that programs poll. It takes a fraction of the instructions of `core::fmt`.

use crate::prelude::*;

pub struct Text(pub Vec<u8>);

impl Text {
    pub fn with_capacity(bytes: usize) -> Self {
        Self(Vec::with_capacity(bytes))
    }

    #[inline]
    pub fn add(&mut self, text: impl AsRef<[u8]>) -> &mut Self {
        self.0.extend_from_slice(text.as_ref());
        self
    }

    /// `value` in base `RADIX`, after as many of `fill` as make it `width` long.
    pub fn digits<const RADIX: u64>(&mut self, mut value: u64, width: usize, fill: u8) -> &mut Self {
        let mut digits = [fill; 24];
        let mut start = digits.len();
        while value > 0 || start == digits.len() {
            start -= 1;
            digits[start] = b"0123456789abcdef"[(value % RADIX) as usize];
            value /= RADIX;
        }
        self.add(&digits[start.min(digits.len() - width)..])
    }

    pub fn number(&mut self, value: impl Into<i128>) -> &mut Self {
        let value = value.into();
        if value < 0 {
            self.0.push(b'-');
        }
        self.digits::<10>(value.unsigned_abs() as u64, 0, b' ')
    }
}
