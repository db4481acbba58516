//! How values lie in a parcel: as AIDL has them, where it has the type.

use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use quoll_protocol::binder::{FlatObject, kind};
use zerocopy::IntoBytes;

use crate::{Binder, Error, Parcel, Reader, Result};

pub trait Encode {
    fn encode(&self, parcel: &mut Parcel<'_>);

    #[doc(hidden)]
    fn encode_all(values: &[Self], parcel: &mut Parcel<'_>)
    where
        Self: Sized,
    {
        values.iter().for_each(|value| value.encode(parcel));
    }

    #[doc(hidden)]
    fn encode_option(value: Option<&Self>, parcel: &mut Parcel<'_>) {
        parcel.write(&value.is_some());
        value.inspect(|value| value.encode(parcel));
    }
}

pub trait Decode: Sized {
    fn decode(reader: &mut Reader<'_>) -> Result<Self>;

    /// `count` is at most the number of bytes left.
    #[doc(hidden)]
    fn decode_all(count: usize, reader: &mut Reader<'_>) -> Result<Vec<Self>> {
        (0..count).map(|_| reader.read()).collect()
    }

    #[doc(hidden)]
    fn decode_option(reader: &mut Reader<'_>) -> Result<Option<Self>> {
        reader.read::<bool>()?.then(|| reader.read()).transpose()
    }
}

/// Implements [`Encode`] and [`Decode`] for a structure, field by field: `parcelable!(Point { x, y });`
#[macro_export]
macro_rules! parcelable {
    ($name:ty { $($field:ident),* $(,)? }) => {
        impl $crate::Encode for $name {
            fn encode(&self, parcel: &mut $crate::Parcel<'_>) {
                $(parcel.write(&self.$field);)*
            }
        }

        impl $crate::Decode for $name {
            fn decode(reader: &mut $crate::Reader<'_>) -> $crate::Result<Self> {
                Ok(Self { $($field: reader.read()?),* })
            }
        }
    };
}

/// For a type that stands for another: `Type: |value| how it is written, |reader| how it is read`.
macro_rules! by_way_of {
    ($($name:ty: |$value:ident| $written:expr, |$reader:ident| $read:expr;)*) => {$(
        impl Encode for $name {
            #[inline(always)]
            fn encode(&self, parcel: &mut Parcel<'_>) {
                let $value = self;
                parcel.write(&$written);
            }
        }

        impl Decode for $name {
            #[inline(always)]
            fn decode($reader: &mut Reader<'_>) -> Result<Self> {
                Ok($read)
            }
        }
    )*};
}

by_way_of! {
    bool: |value| u32::from(*value), |reader| reader.read_word()? != 0;
    i16: |value| i32::from(*value), |reader| reader.read_word()? as i16;
    u16: |value| u32::from(*value), |reader| reader.read_word()? as u16;
    i32: |value| *value as u32, |reader| reader.read_word()? as i32;
    u64: |value| (*value as u32, (*value >> 32) as u32), |reader| u64::from(reader.read_word()?) | u64::from(reader.read_word()?) << 32;
    i64: |value| *value as u64, |reader| reader.read::<u64>()? as i64;
    f32: |value| value.to_bits(), |reader| f32::from_bits(reader.read()?);
    f64: |value| value.to_bits(), |reader| f64::from_bits(reader.read()?);
    OwnedFd: |value| value.as_fd(), |reader| reader.read_descriptor()?;
    File: |value| value.as_fd(), |reader| reader.read_descriptor()?.into();
}

impl Encode for u32 {
    #[inline(always)]
    fn encode(&self, parcel: &mut Parcel<'_>) {
        parcel.write_word(*self);
    }
}

impl Decode for u32 {
    #[inline(always)]
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        reader.read_word()
    }
}

/// A byte takes a word, but those of an array are packed.
impl Encode for u8 {
    fn encode(&self, parcel: &mut Parcel<'_>) {
        parcel.write_word((*self).into());
    }

    #[inline(always)]
    fn encode_all(values: &[Self], parcel: &mut Parcel<'_>) {
        parcel.write_raw(values);
    }
}

impl Decode for u8 {
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        reader.read_word().map(|word| word as u8)
    }

    fn decode_all(count: usize, reader: &mut Reader<'_>) -> Result<Vec<Self>> {
        let mut bytes = vec![0; count];
        reader.read_raw(&mut bytes).map(|()| bytes)
    }
}

impl Encode for BorrowedFd<'_> {
    fn encode(&self, parcel: &mut Parcel<'_>) {
        parcel.write_descriptor(*self);
    }
}

/// The length of a string or an array that is absent.
const NULL_LENGTH: i32 = -1;

fn read_length(reader: &mut Reader<'_>) -> Result<Option<usize>> {
    match reader.read()? {
        NULL_LENGTH => Ok(None),
        length => usize::try_from(length)
            .ok()
            .filter(|&length| length <= reader.remaining())
            .map(Some)
            .ok_or(Error::NOT_ENOUGH_DATA),
    }
}

/// In UTF-16, with a NUL at its end.
impl Encode for str {
    fn encode(&self, parcel: &mut Parcel<'_>) {
        let units: Vec<u16> = self.encode_utf16().chain([0]).collect();
        parcel.write_word(units.len() as u32 - 1);
        parcel.write_raw(units.as_bytes());
    }
}

impl Encode for String {
    fn encode(&self, parcel: &mut Parcel<'_>) {
        parcel.write(self.as_str());
    }

    fn encode_option(value: Option<&Self>, parcel: &mut Parcel<'_>) {
        if let Some(value) = value { parcel.write(value) } else { parcel.write(&NULL_LENGTH) }
    }
}

impl Decode for String {
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        Self::decode_option(reader)?.ok_or(Error::UNEXPECTED_NULL)
    }

    fn decode_option(reader: &mut Reader<'_>) -> Result<Option<Self>> {
        let Some(length) = read_length(reader)? else { return Ok(None) };
        let mut units = vec![0u16; length + 1];
        reader.read_raw(units.as_mut_bytes())?;
        String::from_utf16(&units[..length]).map(Some).map_err(|_| Error::BAD_VALUE)
    }
}

impl<T: Encode> Encode for [T] {
    #[inline]
    fn encode(&self, parcel: &mut Parcel<'_>) {
        parcel.write_word(self.len() as u32);
        T::encode_all(self, parcel);
    }
}

impl<T: Encode> Encode for Vec<T> {
    fn encode(&self, parcel: &mut Parcel<'_>) {
        parcel.write(self.as_slice());
    }

    fn encode_option(value: Option<&Self>, parcel: &mut Parcel<'_>) {
        if let Some(value) = value { parcel.write(value) } else { parcel.write(&NULL_LENGTH) }
    }
}

impl<T: Decode> Decode for Vec<T> {
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        Self::decode_option(reader)?.ok_or(Error::UNEXPECTED_NULL)
    }

    fn decode_option(reader: &mut Reader<'_>) -> Result<Option<Self>> {
        read_length(reader)?.map(|count| T::decode_all(count, reader)).transpose()
    }
}

/// The length is the type's, and is not written.
impl<const N: usize> Encode for [u8; N] {
    #[inline(always)]
    fn encode(&self, parcel: &mut Parcel<'_>) {
        parcel.write_raw(self);
    }
}

impl<const N: usize> Decode for [u8; N] {
    #[inline(always)]
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        reader.read_array()
    }
}

/// Android follows an object with the word for how stable its interface is. This one says: as stable as the system.
const SYSTEM_STABILITY: u32 = 0b1100;

impl Encode for Binder {
    fn encode(&self, parcel: &mut Parcel<'_>) {
        parcel.write_binder(self);
        parcel.write_word(SYSTEM_STABILITY);
    }

    fn encode_option(value: Option<&Self>, parcel: &mut Parcel<'_>) {
        let Some(binder) = value else {
            parcel.write_raw(FlatObject { kind: kind::BINDER, ..FlatObject::default() }.as_bytes());
            return parcel.write_word(0);
        };
        parcel.write(binder);
    }
}

impl Decode for Binder {
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        Self::decode_option(reader)?.ok_or(Error::UNEXPECTED_NULL)
    }

    fn decode_option(reader: &mut Reader<'_>) -> Result<Option<Self>> {
        let binder = reader.read_binder()?;
        reader.read_word().map(|_| binder)
    }
}

impl<T: Encode> Encode for Option<T> {
    fn encode(&self, parcel: &mut Parcel<'_>) {
        T::encode_option(self.as_ref(), parcel);
    }
}

impl<T: Decode> Decode for Option<T> {
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        T::decode_option(reader)
    }
}

impl<T: Encode + ?Sized> Encode for &T {
    #[inline(always)]
    fn encode(&self, parcel: &mut Parcel<'_>) {
        T::encode(self, parcel);
    }
}

macro_rules! tuples {
    ($(($($name:ident $index:tt),*))*) => {$(
        impl<$($name: Encode),*> Encode for ($($name,)*) {
            #[inline(always)]
            fn encode(&self, _parcel: &mut Parcel<'_>) {
                $(_parcel.write(&self.$index);)*
            }
        }

        impl<$($name: Decode),*> Decode for ($($name,)*) {
            #[inline(always)]
            fn decode(_reader: &mut Reader<'_>) -> Result<Self> {
                Ok(($(_reader.read::<$name>()?,)*))
            }
        }
    )*};
}

tuples! { () (A 0) (A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3) }
