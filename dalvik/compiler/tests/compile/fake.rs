//! A runtime for tests, and a few instructions to write its methods with.
//!
//! Method `n` is `MethodRef(n)`, and all are static. Type 0 is a class with an `int` in field 0, a reference in field 1
//! and a volatile `int` in field 2.

use std::num::NonZeroU32;

use quoll_compiler::*;
use quoll_dex::{Code, Instruction, InvokeKind};

pub const CLASS: ClassRef = ClassRef(NonZeroU32::new(0x1000_0000).unwrap());
const OBJECT: ClassRef = ClassRef(NonZeroU32::new(0x1000_1000).unwrap());

pub const MOVE_RESULT: u16 = 0x0a;
pub const RETURN: u16 = 0x0f;
pub const CONST: u16 = 0x13;
pub const CHECK_CAST: u16 = 0x1f;
pub const ARRAY_LENGTH: u16 = 0x21;
pub const NEW_INSTANCE: u16 = 0x22;
pub const GOTO: u16 = 0x29;
pub const IF_GE: u16 = 0x35;
pub const IF_EQZ: u16 = 0x38;
pub const AGET: u16 = 0x44;
pub const IGET: u16 = 0x52;
pub const IPUT: u16 = 0x59;
pub const IPUT_OBJECT: u16 = 0x5b;
pub const ADD: u16 = 0x90;
pub const MUL: u16 = 0x92;
pub const ADD_LITERAL: u16 = 0xd0;

/// An instruction of one unit, with one register or with two of four bits.
pub fn short(opcode: u16, a: u16, b: u16) -> Vec<u16> {
    vec![opcode | a << 8 | b << 12]
}

/// The same, followed by a literal, an index or a distance in units.
pub fn long(opcode: u16, a: u16, b: u16, operand: i16) -> Vec<u16> {
    vec![opcode | a << 8 | b << 12, operand as u16]
}

pub fn three(opcode: u16, a: u16, b: u16, c: u16) -> Vec<u16> {
    vec![opcode | a << 8, b | c << 8]
}

pub fn invoke(method: u16, argument: u16) -> Vec<u16> {
    vec![0x1071, method, argument]
}

pub struct Fake {
    layout: Layout,
    methods: Vec<(&'static [u8], Option<Code<'static>>)>,
    pub traps: Vec<Reason>,
}

impl Fake {
    pub fn new() -> Self {
        let layout = Layout {
            object_class: OBJECT,
            interpret: Helper(1),
            throw: Helper(2),
            remainder: [3, 4],
            is_subtype: 5,
            can_hold: 6,
            move_bytes: 7,
            component_offset: 8,
            display_offset: 16,
            display_index_offset: 48,
            dispatch_offset: 52,
            mirror_offset: 56,
            entry_offset: 0,
            lock_word_offset: 1000,
            peer_offset: 1004,
            chars_offset: 8,
            chars_class: OBJECT,
            catches_faults: false,
        };
        Self { layout, methods: Vec::new(), traps: Vec::new() }
    }

    /// Adds a method with eight registers, or a native one if there are no instructions.
    pub fn with(mut self, shorty: &'static str, instructions: &[Vec<u16>]) -> Self {
        let code = Code::new(8, shorty.len() as u16 - 1, instructions.concat().leak());
        self.methods.push((shorty.as_bytes(), (!instructions.is_empty()).then_some(code)));
        self
    }

    /// The optimised graph of the first method, which must also get through the emitter.
    pub fn listing(&self, loop_pc: Option<u32>) -> String {
        assert!(compile(self, MethodRef(0), loop_pc).is_some());
        optimized(self, MethodRef(0), loop_pc).unwrap().0.to_string()
    }
}

impl Runtime for Fake {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn method(&self, method: MethodRef) -> MethodInfo {
        let (shorty, code) = self.methods[method.0];
        MethodInfo {
            code,
            shorty,
            is_static: true,
            class: CLASS,
            freezes_fields: false,
            intrinsic: None,
            may_inline: true,
            is_cold: false,
            has_caught: false,
            compiled_words: 0,
        }
    }

    fn class(&self, _: ClassRef) -> ClassInfo {
        ClassInfo { is_verified_type: true, is_plain: true, size_bytes: 24, ..ClassInfo::default() }
    }

    fn declared_class(&self, _: MethodRef, _: Option<usize>) -> Option<ClassRef> {
        None
    }

    fn call_shorty(&self, _: MethodRef, _: &Instruction) -> &'static [u8] {
        unreachable!("every call has one argument")
    }

    fn field(&self, _: Position, index: u32, _: bool) -> Link<FieldInfo> {
        let descriptor = *b"ILI".get(index as usize).ok_or(Unlinked::NeverRun)?;
        let (id, offset) = (index as usize, 8 + 4 * index);
        Ok(FieldInfo { id, offset, descriptor, class: None, is_volatile: index == 2, holder: 0, constant: None })
    }

    fn resolve_class(&self, _: Position, _: u32, _: bool) -> Link<ClassRef> {
        Ok(CLASS)
    }

    fn callee(&self, _: Position, _: InvokeKind, index: u32) -> Link<Callee> {
        Ok(Callee { method: MethodRef(index as usize), is_dispatched: false, receivers: Receivers::default() })
    }

    fn call_site(&self, _: Position, _: u32) -> Link<MethodRef> {
        Err(Unlinked::Interpret)
    }

    fn constant(&self, _: Position) -> Link<u32> {
        Err(Unlinked::Interpret)
    }

    fn mirror(&self, _: ClassRef) -> Option<u32> {
        None
    }

    fn catch_class(&self, _: MethodRef, _: u32) -> Option<ClassRef> {
        None
    }

    fn is_subtype(&self, class: ClassRef, of: ClassRef) -> bool {
        class == of || of == OBJECT
    }

    fn type_test(&self, _: ClassRef) -> TypeTest {
        TypeTest::Display(20)
    }

    fn select(&self, _: ClassRef, _: MethodRef) -> Option<MethodRef> {
        None
    }

    fn is_never_overridden(&self, _: MethodRef) -> bool {
        false
    }

    fn dispatch(&self, _: MethodRef) -> Option<Target> {
        None
    }

    fn has_trapped(&self, _: Position, reason: Reason) -> bool {
        self.traps.contains(&reason)
    }

    fn class_of(&self, _: u32) -> ClassRef {
        CLASS
    }

    fn array_length(&self, _: u32) -> Option<u32> {
        None
    }

    fn immutable_reference(&self, _: u32, _: u32) -> Option<u32> {
        None
    }
}
