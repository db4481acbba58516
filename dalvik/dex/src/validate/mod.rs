//! Checks everything that an accessor can reach, so that none of them has to report an error.
//!
//! Items may be shared, and in a hostile file they may overlap. So each byte that is read is charged to a budget in
//! proportion to the file's size, which keeps the time linear whatever the offsets say.

mod annotations;
mod classes;
mod flags;
mod names;
mod tables;

use alloc::vec;
use alloc::vec::Vec;

use zerocopy::{FromBytes, Immutable};

use crate::error::Result;
use crate::reader::Reader;
use crate::{DexFile, Error};

/// The checksum covers all that follows it.
const CHECKSUM_END: usize = 12;
/// How often the whole file may be read. A compiler's output is read less than once.
const MAX_PASSES: usize = 16;
const EXTRA_BUDGET_BYTES: usize = 1 << 20;

struct Validator<'f, 'a> {
    file: &'f DexFile<'a>,
    budget_bytes: usize,
    /// The strings that were found to be good names for members.
    member_names: BitSet,
    /// The offsets of the annotations that were found good.
    annotations: BitSet,
}

pub(crate) fn validate(file: &DexFile) -> Result<()> {
    if adler2::adler32_slice(&file.bytes[CHECKSUM_END..]) != file.header.checksum {
        return Err(Error::at(8, "the checksum is wrong"));
    }
    let mut validator = Validator {
        file,
        budget_bytes: file.bytes.len() * MAX_PASSES + EXTRA_BUDGET_BYTES,
        member_names: BitSet::default(),
        annotations: BitSet::default(),
    };
    // Each step relies on those before it.
    validator.strings()?;
    validator.types()?;
    validator.protos()?;
    validator.fields()?;
    validator.methods()?;
    validator.method_handles()?;
    validator.call_sites()?;
    (0..file.class_count()).try_for_each(|index| validator.class(index))
}

impl<'a> Validator<'_, 'a> {
    /// Fails unless the condition holds of `item`, which is a part of the file.
    #[inline]
    fn require<T: ?Sized>(&self, item: &T, condition: bool, problem: &'static str) -> Result<()> {
        let offset = || (&raw const *item).addr().saturating_sub(self.file.bytes.as_ptr().addr());
        if condition { Ok(()) } else { Err(Error::at(offset(), problem)) }
    }

    /// Reads the item at `offset`, and charges for it.
    #[inline]
    fn read<T>(&mut self, offset: u32, read: impl FnOnce(&mut Reader<'a>) -> Result<T>) -> Result<T> {
        let mut reader = self.file.reader(offset);
        let item = read(&mut reader)?;
        self.charge(reader.position - offset as usize)?;
        Ok(item)
    }

    /// The list at `offset`, where 0 stands for an empty one.
    fn list<T: FromBytes + Immutable>(&mut self, offset: u32) -> Result<&'a [T]> {
        if offset == 0 { Ok(&[]) } else { self.read(offset, Reader::list) }
    }

    #[inline]
    fn charge(&mut self, bytes: usize) -> Result<()> {
        let rest = self.budget_bytes.checked_sub(bytes);
        self.budget_bytes = rest.ok_or_else(|| Error::at(0, "too many items overlap or are shared"))?;
        Ok(())
    }
}

#[derive(Default)]
struct BitSet(Vec<u64>);

impl BitSet {
    /// Adds an index that is below `limit`, and says whether it is new.
    #[inline]
    fn insert(&mut self, index: u32, limit: usize) -> bool {
        if self.0.is_empty() {
            self.0 = vec![0; limit.div_ceil(64)];
        }
        let (word, bit) = (&mut self.0[index as usize / 64], 1 << (index % 64));
        core::mem::replace(word, *word | bit) & bit == 0
    }
}
