//! The code of a method, and its exception handlers.

use crate::error::Result;
use crate::layout::{CodeItem, TryItem};
use crate::reader::Reader;
use crate::{DexFile, Instruction, decode, payload_length};

#[derive(Clone, Copy, Debug, Default)]
pub struct Code<'a> {
    pub registers: u16,
    /// How many registers hold the arguments. They are the last ones.
    pub ins: u16,
    /// The most registers that a call passes, as the file claims. Nothing checks it.
    pub outs: u16,
    pub units: &'a [u16],
    pub(crate) tries: &'a [TryItem],
    /// The file, from this method's lists of handlers on.
    handler_lists: &'a [u8],
    /// The file, from this method's debug information on.
    pub(crate) debug_info: &'a [u8],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handler {
    /// `None` catches everything.
    pub ty: Option<u32>,
    pub pc: u32,
}

/// The code from `start` up to `end`, and its handlers.
#[derive(Clone, Debug)]
pub struct TryBlock<'a> {
    pub start: u32,
    pub end: u32,
    /// Blocks that share their list of handlers have the same number here.
    pub list: u16,
    pub handlers: Handlers<'a>,
}

/// A list of handlers, in the order in which they are tried.
#[derive(Clone, Debug, Default)]
pub struct Handlers<'a> {
    pub(crate) reader: Reader<'a>,
    typed: u32,
    catches_all: bool,
}

impl<'a> Handlers<'a> {
    pub(crate) fn read(mut reader: Reader<'a>) -> Result<Self> {
        let count = reader.sleb128()?;
        Ok(Self { reader, typed: count.unsigned_abs(), catches_all: count <= 0 })
    }

    pub(crate) fn try_next(&mut self) -> Result<Option<Handler>> {
        let ty = if self.typed > 0 {
            self.typed -= 1;
            Some(self.reader.uleb128()?)
        } else if core::mem::take(&mut self.catches_all) {
            None
        } else {
            return Ok(None);
        };
        Ok(Some(Handler { ty, pc: self.reader.uleb128()? }))
    }
}

impl Iterator for Handlers<'_> {
    type Item = Handler;

    fn next(&mut self) -> Option<Handler> {
        self.try_next().ok()?
    }
}

impl<'a> Code<'a> {
    /// Code that the runtime generates, with no handlers and no lines.
    pub fn new(registers: u16, ins: u16, units: &'a [u16]) -> Self {
        Self { registers, ins, outs: registers, units, ..Self::default() }
    }

    /// Reads a code item, as far as the start of its lists of handlers.
    pub(crate) fn read(file: &DexFile<'a>, reader: &mut Reader<'a>) -> Result<Self> {
        let &CodeItem { registers, ins, outs, try_count, debug_offset, unit_count } = reader.item()?;
        let units = reader.slice(unit_count)?;
        if try_count > 0 {
            reader.position = reader.position.next_multiple_of(4);
        }
        let tries = reader.slice(try_count.into())?;
        let debug_info = if debug_offset == 0 { &[] } else { file.reader(debug_offset).rest() };
        Ok(Self { registers, ins, outs, units, tries, handler_lists: reader.rest(), debug_info })
    }

    pub fn has_handlers(&self) -> bool {
        !self.tries.is_empty()
    }

    fn try_block(&self, item: &TryItem) -> TryBlock<'a> {
        let list = item.handlers_offset;
        let handlers = Handlers::read(Reader::new(self.handler_lists, list.into())).unwrap_or_default();
        TryBlock { start: item.start, end: item.start + u32::from(item.unit_count), list, handlers }
    }

    /// They ascend and do not overlap.
    pub fn try_blocks(&self) -> impl ExactSizeIterator<Item = TryBlock<'a>> + use<'a> {
        let code = *self;
        self.tries.iter().map(move |item| code.try_block(item))
    }

    /// The handlers for an exception at `pc`.
    pub fn handlers(&self, pc: u32) -> Handlers<'a> {
        let before = &self.tries[..self.tries.partition_point(|item| item.start <= pc)];
        let item = before.last().filter(|item| pc - item.start < item.unit_count.into());
        item.map(|item| self.try_block(item).handlers).unwrap_or_default()
    }

    /// Each instruction with its `pc`, without the payloads. In unverified code it ends at the first damaged one.
    pub fn instructions(&self) -> impl Iterator<Item = (u32, Instruction<'a>)> + use<'a> {
        let (units, mut next) = (self.units, 0_u32);
        core::iter::from_fn(move || {
            while let Some(length) = payload_length(units, next) {
                next = next.checked_add(length.try_into().ok()?)?;
            }
            let pc = next;
            let (instruction, length) = decode(units, pc).ok()?;
            next += length;
            Some((pc, instruction))
        })
    }
}

impl<'a> DexFile<'a> {
    /// The code at a method's `code_offset`, which must not be 0.
    pub fn code(&self, offset: u32) -> Code<'a> {
        Code::read(self, &mut self.reader(offset)).unwrap_or_default()
    }
}
