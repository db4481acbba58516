//! Reading a file for the parsers of programs.

/// Bytes that can be read at any offset: a file.
pub trait ReadAt {
    fn size(&self) -> u64;

    /// Fills `to` from `offset`, as far as the bytes go, and returns how many there were.
    fn read_at(&self, offset: u64, to: &mut [u8]) -> usize;
}

impl ReadAt for [u8] {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read_at(&self, offset: u64, to: &mut [u8]) -> usize {
        let rest = self.get(offset as usize..).unwrap_or(&[]);
        let count = rest.len().min(to.len());
        to[..count].copy_from_slice(&rest[..count]);
        count
    }
}
