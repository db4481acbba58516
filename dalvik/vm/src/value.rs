//! Java's values as Rust types, and as the bits that registers hold.
//!
//! A value of 32 bits or fewer is in the low half of its `u64`, extended to 32 bits by its sign or by zeros. As an
//! argument it takes one word, and a `long` or a `double` takes two.

use crate::{Array, JavaString, Object, Result, Thread};

/// What a method can be given or can return.
pub trait Value: Copy {
    /// Its letter in a short signature.
    const SHORTY: u8;
    const WORDS: usize = if matches!(Self::SHORTY, b'J' | b'D') { 2 } else { 1 };

    fn to_bits(self) -> u64;
}

/// What a native can take, or expect of a call.
pub trait Parameter: Value {
    /// Throws `NullPointerException` for a null that the type cannot hold.
    ///
    /// # Safety
    ///
    /// The bits must be a value of the Java type that `Self` stands for.
    unsafe fn from_bits(thread: &Thread, bits: u64) -> Result<Self>;
}

/// What a field or an array can hold. It has the size that it has there.
pub trait Stored: Parameter {
    /// Stores it at `offset` in `object`.
    ///
    /// # Safety
    ///
    /// That must be a field or an element of this type.
    unsafe fn store(self, thread: &Thread, object: Object, offset: u32);
}

pub trait Primitive: Stored {}

impl Value for () {
    const SHORTY: u8 = b'V';

    fn to_bits(self) -> u64 {
        0
    }
}

impl Parameter for () {
    unsafe fn from_bits(_: &Thread, _: u64) -> Result<Self> {
        Ok(())
    }
}

macro_rules! primitive {
    ($type:ty, $shorty:literal, $to:expr, $from:expr) => {
        impl Value for $type {
            const SHORTY: u8 = $shorty;

            #[inline]
            fn to_bits(self) -> u64 {
                ($to)(self)
            }
        }

        impl Parameter for $type {
            #[inline]
            unsafe fn from_bits(_: &Thread, bits: u64) -> Result<Self> {
                Ok(($from)(bits))
            }
        }

        impl Stored for $type {
            #[inline]
            unsafe fn store(self, _: &Thread, object: Object, offset: u32) {
                // SAFETY: the caller's promise.
                unsafe { object.at::<Self>(offset).write(self) }
            }
        }

        impl Primitive for $type {}
    };
}

primitive!(bool, b'Z', u64::from, |bits| bits as u8 != 0);
primitive!(i8, b'B', |value| u64::from(value as u32), |bits| bits as i8);
primitive!(u16, b'C', u64::from, |bits| bits as u16);
primitive!(i16, b'S', |value| u64::from(value as u32), |bits| bits as i16);
primitive!(i32, b'I', |value| u64::from(value as u32), |bits| bits as i32);
primitive!(i64, b'J', |value| value as u64, |bits| bits as i64);
primitive!(f32, b'F', |value| u64::from(f32::to_bits(value)), |bits| f32::from_bits(bits as u32));
primitive!(f64, b'D', f64::to_bits, f64::from_bits);

macro_rules! reference {
    ($type:ty, $wrap:expr $(, $element:ident)?) => {
        impl$(<$element: Stored>)? Value for $type {
            const SHORTY: u8 = b'L';

            #[inline]
            fn to_bits(self) -> u64 {
                self.raw().into()
            }
        }

        impl$(<$element: Stored>)? Value for Option<$type> {
            const SHORTY: u8 = b'L';

            #[inline]
            fn to_bits(self) -> u64 {
                self.map_or(0, Value::to_bits)
            }
        }

        impl$(<$element: Stored>)? Parameter for $type {
            #[inline]
            unsafe fn from_bits(thread: &Thread, bits: u64) -> Result<Self> {
                // SAFETY: the caller's promise.
                unsafe { Option::<Self>::from_bits(thread, bits) }?.ok_or_else(|| thread.throw_null())
            }
        }

        impl$(<$element: Stored>)? Parameter for Option<$type> {
            #[inline]
            unsafe fn from_bits(_: &Thread, bits: u64) -> Result<Self> {
                // SAFETY: the caller's promise.
                Ok(unsafe { Object::from_raw(bits as u32).map($wrap) })
            }
        }

        impl$(<$element: Stored>)? Stored for Option<$type> {
            #[inline]
            unsafe fn store(self, thread: &Thread, object: Object, offset: u32) {
                // SAFETY: the caller's promise.
                unsafe { thread.mutator.write(object.0, offset, self.map(|value| Object::from(value).0)) }
            }
        }
    };
}

reference!(Object, |object| object);
reference!(JavaString, |object| JavaString::from_object_unchecked(object));
reference!(Array<T>, |object| Array::from_object_unchecked(object), T);
