//! Operands of varying length: the arguments of a call, the table of a switch, the data for an array.

use zerocopy::IntoBytes;

use crate::Register;

/// The registers that a call passes, `this` first. A 64-bit argument takes two of them; in verified code those two are
/// neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arguments {
    List { count: u8, registers: [u8; 5] },
    Range { first: Register, count: u8 },
}

impl Arguments {
    #[inline]
    pub fn len(&self) -> usize {
        let (Self::List { count, .. } | Self::Range { count, .. }) = *self;
        count.into()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The register at `index`, which must be below `len()`.
    #[inline]
    pub fn get(&self, index: usize) -> Register {
        match *self {
            Self::List { registers, .. } => registers[index].into(),
            Self::Range { first, .. } => first + index as Register,
        }
    }

    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Register> + Clone + use<> {
        let arguments = *self;
        (0..self.len()).map(move |index| arguments.get(index))
    }
}

/// The cases of a `packed-switch` or a `sparse-switch`. In verified code their keys ascend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SwitchTable<'a> {
    /// The payload after its first two units: the first key or all keys, then the offsets.
    pub(crate) units: &'a [u16],
    pub(crate) pc: u32,
    pub(crate) count: u16,
    pub(crate) packed: bool,
}

impl<'a> SwitchTable<'a> {
    pub fn len(&self) -> usize {
        self.count.into()
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Whether the keys are consecutive.
    pub fn is_packed(&self) -> bool {
        self.packed
    }

    #[inline]
    fn word(&self, index: usize) -> i32 {
        i32::from(self.units[2 * index]) | i32::from(self.units[2 * index + 1]) << 16
    }

    pub fn key(&self, case: usize) -> i32 {
        if self.packed { self.word(0).wrapping_add(case as i32) } else { self.word(case) }
    }

    #[inline]
    pub fn target(&self, case: usize) -> u32 {
        self.pc.wrapping_add_signed(self.word(case + if self.packed { 1 } else { self.len() }))
    }

    /// Each key with its target.
    pub fn cases(self) -> impl ExactSizeIterator<Item = (i32, u32)> + Clone + use<'a> {
        (0..self.len()).map(move |case| (self.key(case), self.target(case)))
    }

    /// The target for `key`, if it has one.
    #[inline]
    pub fn find(&self, key: i32) -> Option<u32> {
        if self.packed {
            let case = key.wrapping_sub(self.word(0)) as u32 as usize;
            return (case < self.len()).then(|| self.target(case));
        }
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = (low + high) / 2;
            match self.word(middle).cmp(&key) {
                core::cmp::Ordering::Less => low = middle + 1,
                core::cmp::Ordering::Equal => return Some(self.target(middle)),
                core::cmp::Ordering::Greater => high = middle,
            }
        }
        None
    }
}

/// The elements that `fill-array-data` stores.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ArrayData<'a> {
    /// 1, 2, 4 or 8.
    pub element_bytes: u16,
    pub count: u32,
    pub(crate) units: &'a [u16],
}

impl<'a> ArrayData<'a> {
    /// All elements, little-endian.
    pub fn bytes(&self) -> &'a [u8] {
        &self.units.as_bytes()[..self.count as usize * usize::from(self.element_bytes)]
    }
}
