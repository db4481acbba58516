//! What the heap knows of a class: how large its objects are, and where they hold references.

use crate::size_class;

/// How a reference object holds its referent, as in `java.lang.ref`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Strength {
    Soft,
    Weak,
    Finalizer,
    Phantom,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Kind {
    /// An instance whose slots are all in `references`, or an array of primitives.
    Plain,
    ReferenceArray,
    Reference,
}

/// The first field of a class. One that objects are allocated with must lie below 4 GiB.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Shape {
    pub(crate) references: &'static [u32],
    /// For an array, the offset of its elements.
    pub(crate) size_bytes: u32,
    pub(crate) referent_offset: u32,
    pub(crate) size_class: u8,
    pub(crate) element_shift: u8,
    pub(crate) kind: Kind,
    pub(crate) strength: Strength,
    pub(crate) is_acyclic: bool,
}

/// Where an array has its elements, unless they are 8 bytes wide.
pub(crate) const ELEMENTS_OFFSET: u32 = 12;

impl Shape {
    /// `size_bytes` includes the header. `references` are the offsets of the fields that hold references.
    pub const fn instance(size_bytes: u32, references: &'static [u32]) -> Self {
        Self {
            references,
            size_bytes,
            referent_offset: 0,
            size_class: size_class::of(size_bytes as usize) as u8,
            element_shift: 0,
            kind: Kind::Plain,
            strength: Strength::Soft,
            is_acyclic: references.is_empty(),
        }
    }

    pub const fn primitive_array(element_shift: u32) -> Self {
        let offset = ELEMENTS_OFFSET.next_multiple_of(1 << element_shift);
        Self { element_shift: element_shift as u8, ..Self::instance(offset, &[]) }
    }

    pub const fn reference_array() -> Self {
        Self { kind: Kind::ReferenceArray, is_acyclic: false, ..Self::primitive_array(2) }
    }

    /// A subclass of `java.lang.ref.Reference`. `references` leaves out the referent.
    pub const fn reference(
        size_bytes: u32,
        references: &'static [u32],
        referent_offset: u32,
        strength: Strength,
    ) -> Self {
        let instance = Self::instance(size_bytes, references);
        Self { referent_offset, strength, kind: Kind::Reference, is_acyclic: false, ..instance }
    }

    /// Promises that nothing which such an object refers to can be part of a cycle, as with a string and its
    /// characters.
    pub const fn acyclic(self) -> Self {
        Self { is_acyclic: true, ..self }
    }

    /// The size of an instance, or the offset of an array's elements.
    pub const fn size_bytes(&self) -> u32 {
        self.size_bytes
    }

    pub const fn references(&self) -> &'static [u32] {
        self.references
    }

    #[inline]
    pub const fn array_bytes(&self, length: u32) -> usize {
        self.size_bytes as usize + ((length as usize) << self.element_shift)
    }
}
