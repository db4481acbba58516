//! The methods of classes, and what runs when one is called.

use alloc::vec::Vec;
use core::sync::atomic::Ordering::{Acquire, Release};
use core::sync::atomic::{AtomicBool, AtomicI32, AtomicUsize};
use core::{fmt, ptr};

use quoll_dex::{Code, DexFile, access};

use crate::interpreter::{self, Op};
use crate::names::{Pretty, Text};
use crate::{Class, LowCell, NativeFn, Pool, Result, Thread, arena, jit};

/// The types of a method's parameters and of its result, as some DEX file has them.
#[derive(Clone, Copy)]
pub struct Signature {
    pub file: &'static DexFile<'static>,
    pub proto: u32,
}

impl Signature {
    /// A letter for the result, and then one for each parameter.
    pub fn shorty(self) -> &'static [u8] {
        self.file.proto(self.proto).shorty
    }

    pub fn return_descriptor(self) -> &'static [u8] {
        self.file.type_descriptor(self.file.proto(self.proto).return_type)
    }

    pub fn parameter_descriptors(self) -> impl ExactSizeIterator<Item = &'static [u8]> + Clone {
        self.file.proto(self.proto).parameters.iter().map(move |&index| self.file.type_descriptor(index.into()))
    }

    /// How many registers the parameters take, without a receiver.
    pub fn words(self) -> usize {
        self.shorty()[1..].iter().map(|letter| if matches!(letter, b'J' | b'D') { 2 } else { 1 }).sum()
    }

    /// Compares it with a method descriptor such as `(ILjava/lang/String;)V`.
    pub fn is(self, descriptor: &[u8]) -> bool {
        let mut parts =
            [&b"("[..]].into_iter().chain(self.parameter_descriptors()).chain([b")", self.return_descriptor()]);
        parts.try_fold(descriptor, |rest, part| rest.strip_prefix(part)).is_some_and(<[u8]>::is_empty)
    }
}

impl PartialEq for Signature {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        if ptr::eq(self.file, other.file) {
            return self.proto == other.proto;
        }
        self.shorty() == other.shorty()
            && self.return_descriptor() == other.return_descriptor()
            && self.parameter_descriptors().eq(other.parameter_descriptors())
    }
}

/// Shows the method descriptor.
impl fmt::Display for Signature {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("(")?;
        self.parameter_descriptors().try_for_each(|descriptor| Text(descriptor).fmt(formatter))?;
        write!(formatter, "){}", Text(self.return_descriptor()))
    }
}

#[repr(C)]
pub struct Method {
    /// Where compiled code calls it. It belongs to the compiler.
    pub entry: AtomicUsize,
    pub(crate) body: LowCell<Body>,
    pub(crate) class: LowCell<Class>,
    pub name: &'static [u8],
    pub signature: Signature,
    pub access_flags: u32,
    /// Its index in its class's DEX file.
    pub index: u32,
    /// Where its code is in that file, or 0.
    pub code_offset: u32,
    /// Its place in the virtual table, or among an interface's virtual methods.
    pub slot: u32,
    /// Whether some class overrides it, and whether compiled code relies on none doing so.
    pub(crate) is_overridden: AtomicBool,
    pub(crate) has_dependents: AtomicBool,
}

impl Method {
    /// A method for a class that is to be defined. One that no DEX file has gets its body from [`Self::set_code`] or
    /// [`Self::set_native`] afterwards.
    pub fn new(name: &'static [u8], signature: Signature, access_flags: u32) -> Self {
        let (entry, body, class) = (AtomicUsize::new(jit::first_entry()), LowCell::new(), LowCell::new());
        let (is_overridden, has_dependents) = Default::default();
        Self {
            entry,
            body,
            class,
            name,
            signature,
            access_flags,
            index: u32::MAX,
            code_offset: 0,
            slot: u32::MAX,
            is_overridden,
            has_dependents,
        }
    }

    /// # Safety
    ///
    /// `address` must be from [`Self::address`].
    #[inline(always)]
    pub unsafe fn from_address(address: u32) -> &'static Self {
        // SAFETY: the caller's promise.
        unsafe { &*(address as usize as *const Self) }
    }

    pub fn address(&self) -> u32 {
        arena::address(self)
    }

    #[inline]
    pub fn class(&self) -> &'static Class {
        self.class.get().expect("a method is seen only once its class is linked")
    }

    /// Whether it has any of the access flags in `flags`.
    #[inline]
    pub fn has(&self, flags: u32) -> bool {
        self.access_flags & flags != 0
    }

    pub fn is_static(&self) -> bool {
        self.has(access::STATIC)
    }

    pub fn is_constructor(&self) -> bool {
        self.name == b"<init>"
    }

    /// Whether a call of it goes through a table.
    #[inline]
    pub fn is_virtual(&self) -> bool {
        !self.has(access::STATIC | access::PRIVATE) && self.name.first() != Some(&b'<')
    }

    /// Nearly all that it is asked about differ in the length of the name, so that much is inlined.
    #[inline(always)]
    pub fn matches(&self, name: &[u8], signature: Signature) -> bool {
        self.name.len() == name.len() && self.matches_whole(name, signature)
    }

    fn matches_whole(&self, name: &[u8], signature: Signature) -> bool {
        (ptr::eq(self.name, name) || self.name.iter().eq(name)) && self.signature == signature
    }

    /// How many registers its arguments take, with the receiver.
    pub fn argument_words(&self) -> usize {
        self.signature.words() + usize::from(!self.is_static())
    }

    pub fn return_type(&self, thread: &Thread) -> Result<&'static Class> {
        self.load_type(thread, self.signature.file.proto(self.signature.proto).return_type)
    }

    pub fn parameter_types(&self, thread: &Thread) -> Result<Vec<&'static Class>> {
        self.load_parameters(thread).collect()
    }

    pub fn load_parameters(&self, thread: &Thread) -> impl ExactSizeIterator<Item = Result<&'static Class>> {
        let indexes = self.signature.file.proto(self.signature.proto).parameters;
        indexes.iter().map(|&index| self.load_type(thread, index.into()))
    }

    /// A type of its signature's file. A method that is from that file has the pool to remember it.
    fn load_type(&self, thread: &Thread, index: u32) -> Result<&'static Class> {
        match self.class().source {
            Some(source) => source.pool.class(thread, index),
            None => self.class().loader.load(thread, self.signature.file.type_descriptor(index)),
        }
    }

    /// What runs when it is called, which is chosen at the first use. An abstract method throws.
    #[inline(always)]
    pub fn body(&'static self, thread: &Thread) -> Result<&'static Body> {
        match self.body.get() {
            Some(body) => Ok(body),
            None => crate::bind::bind(thread, self),
        }
    }

    pub fn bound_body(&self) -> Option<&'static Body> {
        self.body.get()
    }

    /// Gives it `code`, whose indexes are into `pool`. The code is not verified.
    pub fn set_code(&'static self, code: Code<'static>, pool: &'static Pool) -> &'static Body {
        let (ops, pcs) = interpreter::translate(code, self.is_constructor(), self.traps());
        let body = Body { registers: code.registers.into(), ops, pcs, code: Some((code, pool)), ..Body::empty(self) };
        body.set_run(jit::first_run());
        self.body.set_once(arena::keep(body))
    }

    /// Has it call `function` from now on. The function finds the method in [`Thread::current_method`].
    pub fn set_native(&'static self, function: NativeFn) -> &'static Body {
        let body = self.body.get().unwrap_or_else(|| {
            self.body.set_once(arena::keep(Body { run: AtomicUsize::new(function as usize), ..Body::empty(self) }))
        });
        body.set_run(Some(function));
        body
    }
}

impl PartialEq for Method {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self, other)
    }
}

/// Shows it as source code would: `void a.B.c(int, long)`.
impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {}.{}(", Pretty(self.signature.return_descriptor()), self.class(), Text(self.name))?;
        for (index, descriptor) in self.signature.parameter_descriptors().enumerate() {
            write!(formatter, "{}{}", if index == 0 { "" } else { ", " }, Pretty(descriptor))?;
        }
        formatter.write_str(")")
    }
}

/// What runs when a method is called. A method with a delegate shares the delegate's.
#[repr(C)]
pub struct Body {
    /// The [`NativeFn`] that runs in place of the interpreter, or 0.
    run: AtomicUsize,
    /// The size of its frame.
    pub registers: u32,
    /// How many of those, the last, hold the arguments.
    pub ins: u32,
    /// Calls and turns of loops count it down. At 0 the method is hot.
    pub hotness: AtomicI32,
    pub method: &'static Method,
    pub ops: &'static [Op],
    /// The address in the DEX code of each of `ops`.
    pub pcs: &'static [u32],
    /// For a native in C, its function, or 0 until that is found. It belongs to JNI.
    pub foreign: AtomicUsize,
    /// A native has none.
    pub code: Option<(Code<'static>, &'static Pool)>,
    pub(crate) profile: jit::Profile,
}

impl Body {
    fn empty(method: &'static Method) -> Self {
        let (ins, hotness) = (method.argument_words() as u32, AtomicI32::new(interpreter::HOT));
        Self {
            run: AtomicUsize::new(0),
            registers: ins,
            ins,
            hotness,
            method,
            ops: &[],
            pcs: &[],
            foreign: AtomicUsize::new(0),
            code: None,
            profile: jit::Profile::new(method),
        }
    }

    #[inline(always)]
    pub fn run(&self) -> Option<NativeFn> {
        // SAFETY: it holds 0 or such a function.
        unsafe { core::mem::transmute::<usize, Option<NativeFn>>(self.run.load(Acquire)) }
    }

    /// `None` is only for a body that has code.
    pub fn set_run(&self, function: Option<NativeFn>) {
        assert!(function.is_some() || self.code.is_some());
        self.run.store(function.map_or(0, |function| function as usize), Release);
    }

    /// The same, if it has `old` now.
    pub(crate) fn replace_run(&self, old: Option<NativeFn>, new: Option<NativeFn>) {
        let address = |function: Option<NativeFn>| function.map_or(0, |function| function as usize);
        _ = self.run.compare_exchange(address(old), address(new), Release, Acquire);
    }

    /// The op of the instruction at `pc`.
    pub fn op_at(&self, pc: u32) -> Option<&'static Op> {
        self.ops.get(self.pcs.partition_point(|&other| other < pc))
    }

    /// The address in the DEX code of one of its ops.
    pub fn pc_of(&self, op: *const Op) -> Option<u32> {
        self.pcs.get((op as usize).wrapping_sub(self.ops.as_ptr() as usize) / size_of::<Op>()).copied()
    }
}
