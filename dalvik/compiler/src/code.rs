//! Compiled code, and what the runtime needs in order to install it, walk its frames and leave them.

use alloc::vec::Vec;
use core::ops::Range;

use crate::ir::Kind;
use crate::runtime::{ClassRef, MethodRef, Position};

/// Why compiled code calls, or leaves for the interpreter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reason {
    /// The instruction is going to throw. The state has its operands, and what the handlers need.
    Throws,
    /// An exception is pending, if the code is left here at all. The state has what the handlers need.
    Pending,
    /// The interpreter is to run this one instruction. The state is complete, as it is for the reasons below.
    Interpret,
    NeverRun,
    /// An object is not of the class that was expected.
    Class,
    Overridden,
    /// A check that was moved out of the loop which starts here has failed.
    Hoisted,
    /// The loop which starts here is too long to run without polls.
    LongLoop,
}

/// The compiled method, at index 0, or one that is inlined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    pub method: MethodRef,
    pub caller: u16,
    pub caller_pc: u32,
}

/// Where the interpreter wants a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Register {
        frame: u16,
        register: u16,
    },
    /// It is the pending exception.
    Exception,
    /// In the object whose allocation was removed, and that has this number.
    Field {
        object: u32,
        offset: u32,
        kind: Kind,
    },
}

/// Where compiled code has a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    /// From 32 on, the floating-point registers.
    Register(u8),
    /// At this many bytes above the stack pointer.
    Stack(u32),
    Constant([u32; 2]),
    /// It has yet to be allocated.
    Object {
        number: u32,
        class: ClassRef,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot {
    pub place: Place,
    pub location: Location,
    pub is_wide: bool,
}

/// A call in compiled code.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Site {
    /// Where the call returns to. Like all offsets in code, it counts words.
    pub offset: u32,
    pub frame: u16,
    pub pc: u32,
    pub reason: Reason,
    pub unwind: Unwind,
    pub slots: Range<u32>,
    /// A bit for each of the first doublewords of the frame that is still needed.
    pub live: u64,
    /// The same for the registers that a slow path saves.
    pub live_registers: u64,
}

/// What to do with a frame when an exception reaches it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unwind {
    Pop,
    /// The interpreter looks for the handler.
    Interpret,
    /// Go on at this offset, with the exception in `x0`.
    Land(u32),
}

/// Code that can be copied anywhere once its branches to stubs and methods are filled in.
#[derive(Debug, Default)]
pub struct Compiled {
    pub words: Vec<u32>,
    pub entry: u32,
    /// How much of it is expected to run.
    pub hot_words: u32,
    /// At every site, the frame has this size, and the return address is in its second doubleword.
    pub frame_bytes: u32,
    pub frames: Vec<Frame>,
    /// By rising offset.
    pub sites: Vec<Site>,
    pub slots: Vec<Slot>,
    /// Each is a `bl` that is to call the method.
    pub calls: Vec<(u32, MethodRef)>,
    /// Each is a `bl` that is to call the stub.
    pub stubs: Vec<(u32, crate::Stub)>,
    /// If the first instruction faults, the thread is to go on at the second. By rising offset.
    pub null_checks: Vec<(u32, u32)>,
    /// Once one of these is overridden, the code must not be entered, and its guards must be set.
    pub assumptions: Vec<MethodRef>,
    /// A guard is set by writing the word over the `nop` at the offset.
    pub guards: Vec<(u32, u32)>,
}

impl Compiled {
    pub fn site(&self, offset: u32) -> Option<&Site> {
        self.sites.binary_search_by_key(&offset, |site| site.offset).ok().map(|index| &self.sites[index])
    }

    pub fn slots(&self, site: &Site) -> &[Slot] {
        &self.slots[site.slots.start as usize..site.slots.end as usize]
    }

    /// The frames at a site, from the innermost outwards, each with its index.
    pub fn positions(&self, site: &Site) -> impl Iterator<Item = (u16, Position)> {
        let caller = |&(index, _): &(u16, u32)| {
            let frame = &self.frames[usize::from(index)];
            (index != 0).then_some((frame.caller, frame.caller_pc))
        };
        core::iter::successors(Some((site.frame, site.pc)), caller)
            .map(|(index, pc)| (index, Position { method: self.frames[usize::from(index)].method, pc }))
    }
}
