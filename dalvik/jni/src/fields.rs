//! Getting and setting fields.
//!
//! A field's id says what type it has, so one function serves for all the types that are passed in a general register, and
//! one for those that are passed in a floating-point register, where a `float` is the low half.

use quoll_vm::{Field, Object, Result, Thread, Value};

use crate::env::{Env, Handle};

/// A register of either kind.
pub trait Register: Copy + Default {
    fn from_bits(bits: u64) -> Self;
    fn bits(self) -> u64;
}

impl Register for u64 {
    fn from_bits(bits: u64) -> Self {
        bits
    }

    fn bits(self) -> u64 {
        self
    }
}

impl Register for f64 {
    fn from_bits(bits: u64) -> Self {
        Self::from_bits(bits)
    }

    fn bits(self) -> u64 {
        self.to_bits()
    }
}

/// What Java has for a value of the type `shorty` that C passed. C leaves the upper bits of a narrow one undefined.
pub unsafe fn to_java(thread: &Thread, shorty: u8, bits: u64) -> u64 {
    match shorty {
        b'V' => 0,
        b'Z' => (bits as u8 != 0).into(),
        b'B' => (bits as i8).to_bits(),
        b'C' => (bits as u16).into(),
        b'S' => (bits as i16).to_bits(),
        b'I' | b'F' => (bits as u32).into(),
        b'L' => Handle(bits).optional(thread).to_bits(),
        _ => bits,
    }
}

pub unsafe fn to_c(env: &Env, shorty: u8, bits: u64) -> Result<u64> {
    if shorty == b'L' { Ok(env.local(Object::from_raw(bits as u32))?.0) } else { Ok(bits) }
}

/// For a static field, `object` is its class.
unsafe fn holder(thread: &Thread, object: Handle, field: &Field) -> Result<Object> {
    if field.is_static() {
        return field.static_holder(thread);
    }
    let object = object.object(thread)?;
    if object.is_instance_of(field.class()) {
        Ok(object)
    } else {
        Err(thread.throw_cast(object.class(), field.class()))
    }
}

pub unsafe extern "C" fn get<R: Register>(env: &Env, object: Handle, field: &Field) -> R {
    env.enter(|thread| to_c(env, field.shorty(), field.get(thread, holder(thread, object, field)?)).map(R::from_bits))
}

pub unsafe extern "C" fn set<R: Register>(env: &Env, object: Handle, field: &Field, value: R) {
    env.enter(|thread| {
        field.set(thread, holder(thread, object, field)?, to_java(thread, field.shorty(), value.bits()));
        Ok(())
    });
}
