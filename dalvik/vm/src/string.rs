//! `java.lang.String`. libcore leaves the characters to the runtime, which keeps them in a `char[]` in a hidden field.

use alloc::string::String;
use core::fmt;
use core::ops::Deref;

use smallvec::SmallVec;

use crate::{Array, Object, Result, Stored, Thread, runtime};

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct JavaString(Object);

impl Deref for JavaString {
    type Target = Object;

    fn deref(&self) -> &Object {
        &self.0
    }
}

impl From<JavaString> for Object {
    fn from(string: JavaString) -> Self {
        string.0
    }
}

impl JavaString {
    /// The `char[]`, which is as long as the string. It is null only before a constructor has run.
    pub const CHARS_OFFSET: u32 = 8;
    /// `String.count`: twice the length. ART has a flag in the low bit.
    pub const COUNT_OFFSET: u32 = 12;

    /// # Safety
    ///
    /// The object must be a string.
    pub unsafe fn from_object_unchecked(object: Object) -> Self {
        Self(object)
    }

    pub fn from_object(object: Object) -> Option<Self> {
        (object.class() == runtime().string).then_some(Self(object))
    }

    pub fn new(thread: &Thread, text: &str) -> Result<Self> {
        let length = if text.is_ascii() { text.len() } else { text.encode_utf16().count() };
        Self::build(thread, length, |units| units.iter_mut().zip(text.encode_utf16()).for_each(|(to, from)| *to = from))
    }

    /// What is not UTF-8 becomes U+FFFD.
    pub fn from_utf8(thread: &Thread, bytes: &[u8]) -> Result<Self> {
        Self::new(thread, &String::from_utf8_lossy(bytes))
    }

    pub fn from_mutf8(thread: &Thread, bytes: &[u8]) -> Result<Self> {
        Self::from_utf16(thread, &quoll_dex::mutf8::decode(bytes).collect::<SmallVec<[u16; 128]>>())
    }

    #[inline]
    pub fn from_utf16(thread: &Thread, units: &[u16]) -> Result<Self> {
        Self::from_chars(thread, Array::from_slice(thread, units)?)
    }

    /// A string of `length` characters, which `fill` writes.
    #[inline]
    pub fn build(thread: &Thread, length: usize, fill: impl FnOnce(&mut [u16])) -> Result<Self> {
        let chars = Array::new(thread, length)?;
        fill(chars.elements());
        Self::from_chars(thread, chars)
    }

    /// The string takes the array, which nothing may change afterwards.
    #[inline]
    pub fn from_chars(thread: &Thread, chars: Array<u16>) -> Result<Self> {
        if chars.len() > (i32::MAX / 2) as usize {
            return Err(thread.throw_heap_full(runtime().string));
        }
        let string = Self(Object::allocate_ready(thread, runtime().string)?);
        string.construct(thread, Some(chars));
        Ok(string)
    }

    /// Does a constructor's work.
    #[inline]
    pub fn construct(self, thread: &Thread, chars: Option<Array<u16>>) {
        // SAFETY: a string has these fields.
        unsafe {
            chars.store(thread, self.0, Self::CHARS_OFFSET);
            ((chars.map_or(0, Array::len) << 1) as i32).store(thread, self.0, Self::COUNT_OFFSET);
        }
        // A string is immutable even to a thread that gets it by a race.
        core::sync::atomic::fence(core::sync::atomic::Ordering::Release);
    }

    #[inline(always)]
    pub fn chars(self) -> Option<Array<u16>> {
        // SAFETY: a string has this field.
        unsafe { self.0.get(Self::CHARS_OFFSET) }
    }

    /// The slice keeps the characters alive while it is in a local variable.
    #[inline(always)]
    pub fn units<'a>(self) -> &'a [u16] {
        self.chars().map_or(&[], |chars| chars.elements())
    }

    /// `String.equals`.
    #[inline]
    pub fn equals(self, other: Option<Object>) -> bool {
        other.is_some_and(|other| {
            other == self.0 || (other.class() == self.class() && Self::are_equal(self.units(), Self(other).units()))
        })
    }

    /// `String.compareTo`.
    #[inline]
    pub fn compare(self, other: Self) -> i32 {
        let (a, b) = (self.units(), other.units());
        let different = a.iter().zip(b).find(|(a, b)| a != b);
        different.map_or(a.len() as i32 - b.len() as i32, |(&a, &b)| i32::from(a) - i32::from(b))
    }

    /// Most strings are too short to be worth a call of `memcmp`, so this compares four characters at once itself.
    #[inline]
    pub fn are_equal(a: &[u16], b: &[u16]) -> bool {
        let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
        a.len() == b.len()
            && a_fours.iter().zip(b_fours).all(|(a, b)| a == b)
            && a_rest.iter().zip(b_rest).all(|(a, b)| a == b)
    }
}

/// A surrogate without its pair becomes U+FFFD.
impl fmt::Display for JavaString {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut letters = char::decode_utf16(self.units().iter().copied());
        letters.try_for_each(|letter| fmt::Write::write_char(formatter, letter.unwrap_or(char::REPLACEMENT_CHARACTER)))
    }
}
