//! The fields of classes, and access to one that is known only at run time.

use core::fmt;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU16, AtomicU32, AtomicU64};

use quoll_dex::access;

use crate::names::{self, Pretty, Text};
use crate::{Class, LowCell, Object, Result, Thread};

const CONSTANT: u32 = access::STATIC | access::FINAL;

pub struct Field {
    pub name: &'static [u8],
    /// The descriptor of its type.
    pub descriptor: &'static [u8],
    pub access_flags: u32,
    /// Its index in its class's DEX file.
    pub index: u32,
    /// Where it is in an instance, or in the class's [`Class::statics`].
    pub offset: u32,
    pub(crate) class: LowCell<Class>,
    /// Whether it is static and final, and has been written since its class was initialised.
    pub(crate) has_changed: AtomicBool,
}

impl Field {
    pub fn new(name: &'static [u8], descriptor: &'static [u8], access_flags: u32, index: u32) -> Self {
        Self {
            name,
            descriptor,
            access_flags,
            index,
            offset: 0,
            class: LowCell::new(),
            has_changed: AtomicBool::new(false),
        }
    }

    #[inline]
    pub fn class(&self) -> &'static Class {
        self.class.get().expect("a field is seen only once its class is linked")
    }

    /// The first letter of its descriptor, with `L` for an array too.
    #[inline]
    pub fn shorty(&self) -> u8 {
        if self.descriptor[0] == b'[' { b'L' } else { self.descriptor[0] }
    }

    pub fn is_static(&self) -> bool {
        self.access_flags & access::STATIC != 0
    }

    pub fn is_volatile(&self) -> bool {
        self.access_flags & access::VOLATILE != 0
    }

    /// Whether it is `Reference.referent`, which only the heap may touch. That field is volatile too.
    #[inline]
    pub fn is_referent(&self) -> bool {
        !self.is_static() && self.class().referent.is_some_and(|(offset, _)| offset == self.offset)
    }

    pub fn resolve_type(&self, thread: &Thread) -> Result<&'static Class> {
        self.class().loader.load(thread, self.descriptor)
    }

    /// The object that holds this static field, once its class is initialised or is being so by this thread.
    pub fn static_holder(&self, thread: &Thread) -> Result<Object> {
        self.class().initialise(thread)?;
        self.class().statics(thread)
    }

    /// # Safety
    ///
    /// `holder` must be an instance of the field's class, or for a static field its [`Self::static_holder`].
    pub unsafe fn get(&self, thread: &Thread, holder: Object) -> u64 {
        let order = if self.is_volatile() { SeqCst } else { Relaxed };
        // SAFETY: the field is there, with this type and aligned.
        unsafe {
            match self.shorty() {
                b'Z' => AtomicU8::from_ptr(holder.at(self.offset)).load(order).into(),
                b'B' => (AtomicU8::from_ptr(holder.at(self.offset)).load(order) as i8 as u32).into(),
                b'C' => AtomicU16::from_ptr(holder.at(self.offset)).load(order).into(),
                b'S' => (AtomicU16::from_ptr(holder.at(self.offset)).load(order) as i16 as u32).into(),
                b'J' | b'D' => AtomicU64::from_ptr(holder.at(self.offset)).load(order),
                b'L' if self.is_referent() => thread.mutator.referent(holder.0).map_or(0, |value| value.raw().into()),
                _ => AtomicU32::from_ptr(holder.at(self.offset)).load(order).into(),
            }
        }
    }

    /// # Safety
    ///
    /// As for [`Self::get`], and `bits` must be a value of the field's type.
    pub unsafe fn set(&self, thread: &Thread, holder: Object, bits: u64) {
        let order = if self.is_volatile() { SeqCst } else { Relaxed };
        // SAFETY: the field is there, with this type and aligned.
        unsafe {
            if self.access_flags & CONSTANT == CONSTANT && self.class().is_initialised() {
                let old = if self.shorty() == b'L' { holder.get(self.offset) } else { None };
                crate::jit::static_final_changes(thread, self, old);
            }
            if self.shorty() == b'L' {
                let value = quoll_heap::Ref::from_raw(bits as u32);
                if self.is_referent() {
                    return thread.mutator.set_referent(holder.0, value);
                }
                thread.mutator.before_write(holder.0, self.offset, value);
            }
            match names::size_shift(self.shorty()) {
                0 => AtomicU8::from_ptr(holder.at(self.offset)).store(bits as u8, order),
                1 => AtomicU16::from_ptr(holder.at(self.offset)).store(bits as u16, order),
                2 => AtomicU32::from_ptr(holder.at(self.offset)).store(bits as u32, order),
                _ => AtomicU64::from_ptr(holder.at(self.offset)).store(bits, order),
            }
        }
    }
}

impl fmt::Display for Field {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {}.{}", Pretty(self.descriptor), self.class(), Text(self.name))
    }
}
