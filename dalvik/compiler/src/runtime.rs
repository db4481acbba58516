//! What the compiler asks of the runtime. No answer may run Java code or wait for a class.

use core::num::NonZeroU32;

use quoll_dex::{Code, Instruction, InvokeKind};

use crate::build::Intrinsic;
use crate::code::Reason;

/// The address of a class.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ClassRef(pub NonZeroU32);

/// The address of a method.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MethodRef(pub usize);

/// An instruction of a method.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub method: MethodRef,
    pub pc: u32,
}

/// Why an instruction cannot be compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unlinked {
    /// The code is left for the interpreter there, and is compiled again if that happens often.
    NeverRun,
    /// The code asks the interpreter to run that one instruction.
    Interpret,
}

pub type Link<T> = Result<T, Unlinked>;

#[derive(Clone, Copy, Debug)]
pub struct MethodInfo {
    /// Verified code, if the method has any that may be compiled.
    pub code: Option<Code<'static>>,
    /// The result's type and then the parameters', without `this`.
    pub shorty: &'static [u8],
    pub is_static: bool,
    pub class: ClassRef,
    /// Whether it is a constructor of a class with final fields.
    pub freezes_fields: bool,
    pub intrinsic: Option<Intrinsic>,
    pub may_inline: bool,
    /// Whether it has run so seldom that a call of it cannot be on a hot path.
    pub is_cold: bool,
    /// Whether its handlers are worth compiling.
    pub has_caught: bool,
    /// The size of its hot machine code, or 0.
    pub compiled_words: u32,
}

#[derive(Clone, Copy, Debug)]
pub struct FieldInfo {
    /// Differs from field to field.
    pub id: usize,
    pub offset: u32,
    /// The first byte of its type's descriptor.
    pub descriptor: u8,
    /// A class that its values are sure to be instances of.
    pub class: Option<ClassRef>,
    pub is_volatile: bool,
    /// For a static field, the object that holds it.
    pub holder: u32,
    /// The bits of a static field that will not change.
    pub constant: Option<i64>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct ClassInfo {
    /// Whether it has no subtypes but itself.
    pub is_leaf: bool,
    pub component: Option<ClassRef>,
    /// Whether the verifier makes sure of this type, which it does not for interfaces.
    pub is_verified_type: bool,
    /// For an array, the first byte of its elements' descriptor.
    pub element: u8,
    /// Whether the collector need not know of its instances, as it must of those with finalisers.
    pub is_plain: bool,
    /// The size of an instance, with its header.
    pub size_bytes: u32,
}

/// How to find whether a class is a subtype of a certain one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TypeTest {
    Exact,
    /// Its subtypes have its address at this offset.
    Display(u32),
    /// Its subtypes have 1 at this offset of their dispatch tables and other classes 2, or 0 until the runtime is asked.
    Table(u32),
    Ask,
}

/// The classes of the receivers that a call has had.
#[derive(Clone, Copy, Debug, Default)]
pub struct Receivers {
    pub classes: [Option<ClassRef>; 2],
    pub has_more: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Callee {
    pub method: MethodRef,
    /// Whether the receiver's class chooses the method.
    pub is_dispatched: bool,
    pub receivers: Receivers,
}

/// A function of the runtime, at this address. It takes the thread and then the arguments, and can throw.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Helper(pub usize);

/// Where machine code finds the runtime's data and functions.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub object_class: ClassRef,
    /// Runs the instruction at the call's site.
    pub interpret: Helper,
    pub throw: Helper,
    /// C's `fmodf` and `fmod`.
    pub remainder: [usize; 2],
    /// C's `memmove`.
    pub move_bytes: usize,
    /// C functions of two classes, which tell whether the first is a subtype of the second. `is_subtype` also fills the
    /// dispatch table.
    pub is_subtype: usize,
    pub can_hold: usize,
    /// In a class: the address of its elements' class, its superclasses, its own index among them, its dispatch table
    /// and its `Class` object. The last is 0 until it has been made.
    pub component_offset: u32,
    pub display_offset: u32,
    pub display_index_offset: u32,
    pub dispatch_offset: u32,
    pub mirror_offset: u32,
    /// In a method: the address of its code, which is entered with the method in `x16`.
    pub entry_offset: u32,
    /// In a thread: the lock word of an object that it holds once, and its `Thread` object.
    pub lock_word_offset: u32,
    pub peer_offset: u32,
    /// In a string: its `char[]`, which is as long as it is.
    pub chars_offset: u32,
    pub chars_class: ClassRef,
    /// Whether a fault at a low address is turned into the failure of a null check.
    pub catches_faults: bool,
}

pub trait Runtime {
    fn layout(&self) -> &Layout;
    fn method(&self, method: MethodRef) -> MethodInfo;
    fn class(&self, class: ClassRef) -> ClassInfo;
    /// The class of a parameter, counted without `this`, or of the result, if that is known and can be relied on.
    fn declared_class(&self, method: MethodRef, parameter: Option<usize>) -> Option<ClassRef>;
    /// The shorty of an instruction that calls, which need not have been linked.
    fn call_shorty(&self, method: MethodRef, call: &Instruction) -> &'static [u8];

    fn field(&self, at: Position, index: u32, is_static: bool) -> Link<FieldInfo>;
    /// With `initialized`, only a class that can have instances made now.
    fn resolve_class(&self, at: Position, index: u32, initialized: bool) -> Link<ClassRef>;
    fn callee(&self, at: Position, kind: InvokeKind, index: u32) -> Link<Callee>;
    /// The static method that an `invoke-custom` has been linked to.
    fn call_site(&self, at: Position, index: u32) -> Link<MethodRef>;
    /// The address of the string, method handle or method type that the instruction names.
    fn constant(&self, at: Position) -> Link<u32>;
    /// The address of the class's `Class` object.
    fn mirror(&self, class: ClassRef) -> Option<u32>;
    fn catch_class(&self, method: MethodRef, index: u32) -> Option<ClassRef>;

    fn is_subtype(&self, class: ClassRef, of: ClassRef) -> bool;
    fn type_test(&self, class: ClassRef) -> TypeTest;
    /// What a call of `method` runs for an instance of `class`, unless it throws.
    fn select(&self, class: ClassRef, method: MethodRef) -> Option<MethodRef>;
    /// Whether the method is all that calls of it can run so far. If not, the code will be told when that ends.
    fn is_never_overridden(&self, method: MethodRef) -> bool;
    /// How to call the method that the receiver's class has for this one.
    fn dispatch(&self, method: MethodRef) -> Option<crate::Target>;
    /// Whether compiled code has been left at this place for this reason.
    fn has_trapped(&self, at: Position, reason: Reason) -> bool;

    // These three are asked only of objects that the runtime has given as constants.
    fn class_of(&self, object: u32) -> ClassRef;
    fn array_length(&self, object: u32) -> Option<u32>;
    fn immutable_reference(&self, object: u32, offset: u32) -> Option<u32>;
}
