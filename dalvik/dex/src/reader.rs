//! Reads numbers and tables from a file, and never past its end.

use zerocopy::{FromBytes, Immutable};

use crate::Error;
use crate::error::Result;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reader<'a> {
    bytes: &'a [u8],
    pub position: usize,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8], offset: u32) -> Self {
        Self { bytes, position: offset as usize }
    }

    pub fn error(&self, problem: &'static str) -> Error {
        Error::at(self.position, problem)
    }

    #[inline]
    pub fn require(&self, condition: bool, problem: &'static str) -> Result<()> {
        if condition { Ok(()) } else { Err(self.error(problem)) }
    }

    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        self.bytes.get(self.position..).unwrap_or_default()
    }

    #[inline]
    pub fn byte(&mut self) -> Result<u8> {
        let byte = *self.bytes.get(self.position).ok_or_else(|| self.error("an item runs past the end of the file"))?;
        self.position += 1;
        Ok(byte)
    }

    #[inline]
    pub fn slice<T: FromBytes + Immutable>(&mut self, count: u32) -> Result<&'a [T]> {
        if count == 0 {
            return Ok(&[]);
        }
        let (items, _) = <[T]>::ref_from_prefix_with_elems(self.rest(), count as usize)
            .map_err(|_| self.error("a table is misaligned or runs past the end of the file"))?;
        self.position += size_of_val(items);
        Ok(items)
    }

    #[inline]
    pub fn item<T: FromBytes + Immutable>(&mut self) -> Result<&'a T> {
        Ok(&self.slice(1)?[0])
    }

    /// A table that follows its length.
    #[inline]
    pub fn list<T: FromBytes + Immutable>(&mut self) -> Result<&'a [T]> {
        let count = *self.item()?;
        self.slice(count)
    }

    #[inline]
    pub fn uleb128(&mut self) -> Result<u32> {
        let first = self.byte()?;
        if first < 0x80 { Ok(first.into()) } else { self.long_uleb128(first) }
    }

    fn long_uleb128(&mut self, first: u8) -> Result<u32> {
        let mut value = u32::from(first & 0x7f);
        for shift in [7, 14, 21, 28] {
            let byte = self.byte()?;
            value |= u32::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                break;
            }
        }
        Ok(value)
    }

    pub fn sleb128(&mut self) -> Result<i32> {
        let start = self.position;
        let value = self.uleb128()? as i32;
        let unused_bits = 32_usize.saturating_sub(7 * (self.position - start));
        Ok(value << unused_bits >> unused_bits)
    }
}
