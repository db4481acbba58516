//! The natives of `BuiltInCharset`, and the short cuts that `String` takes for the commonest charsets.

mod codec;
mod table;

use alloc::string::ToString;

use codec::{Codec, Order, Stop};
use quoll_vm::{Array, JavaString, Natives, Object, Result, Thread, errors, native, runtime, throw};
use table::{CHARSETS, Charset};

/// Every `Charset` checks all its names as it is made, which the interpreter would make part of each start.
pub static CHARSET: Natives = Natives::new(
    "java/nio/charset/Charset",
    // The bug level is a switch for programs of Java 1.4, which never ran on Android.
    &[native("checkName", check_name), native("atBugLevel", |_: &Thread, _: JavaString| Ok(false))],
);

pub static BUILT_IN_CHARSET: Natives = Natives::new(
    "java/nio/charset/BuiltInCharset",
    &[
        native("count", |_: &Thread| Ok(CHARSETS.len() as i32)),
        native("find", |_: &Thread, name: JavaString| Ok(table::find(&name.to_string()).map_or(-1, |at| at as i32))),
        native("nameOf", |thread: &Thread, index: i32| JavaString::new(thread, at(thread, index)?.name())),
        native("aliasesOf", aliases),
        native("contains", |thread: &Thread, index: i32, other: i32| {
            Ok(at(thread, index)?.contains(at(thread, other)?))
        }),
        native("averageBytes", average_bytes),
        native("maxBytes", |thread: &Thread, index: i32| Ok(at(thread, index)?.codec.max_bytes() as f32)),
        native("replacementOf", |thread: &Thread, index: i32| {
            Array::from_bytes(thread, at(thread, index)?.codec.replacement(&mut Default::default()))
        }),
        native("encode", |thread: &Thread, index: i32, input: Array<u16>, output: Array<i8>, progress: Array<i32>| {
            convert(thread, index, input.elements(), output.bytes(), progress, Codec::encode)
        }),
        native("decode", |thread: &Thread, index: i32, input: Array<i8>, output: Array<u16>, progress: Array<i32>| {
            convert(thread, index, input.bytes(), output.elements(), progress, Codec::decode)
        }),
    ],
);

macro_rules! to_bytes {
    ($name:literal, $codec:expr) => {
        native($name, |thread: &Thread, text: JavaString, start: i32, count: i32| {
            to_bytes(thread, text, start, count, $codec)
        })
    };
}

macro_rules! to_chars {
    ($name:literal, $limit:literal) => {
        native($name, |thread: &Thread, bytes: Array<i8>, start: i32, count: i32, chars: Array<u16>| {
            for (to, &from) in chars.range(thread, 0, count)?.iter_mut().zip(&*bytes.byte_range(thread, start, count)?)
            {
                *to = Some(u16::from(from)).filter(|&unit| unit < $limit).unwrap_or(char::REPLACEMENT_CHARACTER as u16);
            }
            Ok(())
        })
    };
}

pub static CHARSET_UTILS: Natives = Natives::new(
    "libcore/util/CharsetUtils",
    &[
        to_bytes!("toUtf8Bytes", Codec::Utf8),
        to_bytes!("toAsciiBytes", Codec::Below(0x80)),
        to_bytes!("toIsoLatin1Bytes", Codec::Below(0x100)),
        to_chars!("asciiBytesToChars", 0x80),
        to_chars!("isoLatin1BytesToChars", 0x100),
    ],
);

fn at(thread: &Thread, index: i32) -> Result<&'static Charset> {
    CHARSETS.get(index as usize).ok_or_else(|| thread.throw_index(CHARSETS.len() as u32, index))
}

fn check_name(thread: &Thread, name: JavaString) -> Result<()> {
    let is_letter = |&unit: &u16| u8::try_from(unit).is_ok_and(|byte| byte.is_ascii_alphanumeric());
    let is_legal = |unit: &u16| is_letter(unit) || b"-+:_.".map(u16::from).contains(unit);
    if name.units().first().is_some_and(is_letter) && name.units().iter().all(is_legal) {
        return Ok(());
    }
    Err(throw!(thread, "java/nio/charset/IllegalCharsetNameException", "{name}"))
}

fn aliases(thread: &Thread, index: i32) -> Result<Array<Option<Object>>> {
    let names: smallvec::SmallVec<[&str; 8]> = at(thread, index)?.aliases().collect();
    Array::collect(thread, runtime().string, names, |name| JavaString::new(thread, name))
}

fn average_bytes(thread: &Thread, index: i32) -> Result<f32> {
    Ok(match at(thread, index)?.codec {
        Codec::Utf8 => 1.1,
        Codec::Web { max_bytes: 2.., .. } => 2.0,
        codec => codec.min_bytes() as f32,
    })
}

/// `BuiltInCharset.java` describes the words of `progress`, and the result.
fn convert<I, O>(
    thread: &Thread,
    index: i32,
    input: &[I],
    output: &mut [O],
    progress: Array<i32>,
    step: impl FnOnce(&mut Codec, &[I], &mut [O]) -> (usize, usize, Stop),
) -> Result<i32> {
    let invalid = || throw!(thread, errors::ILLEGAL_STATE, "a buffer changed while it was converted");
    let [input_at, input_end, output_at, output_end, order] = progress.elements() else { return Err(invalid()) };
    let input = input.get(*input_at as usize..*input_end as usize).ok_or_else(invalid)?;
    let output = output.get_mut(*output_at as usize..*output_end as usize).ok_or_else(invalid)?;
    let known = [Order::Unknown, Order::Big, Order::Little].get(*order as usize).ok_or_else(invalid)?;
    let mut codec = at(thread, index)?.codec.in_order(*known);
    let (read, written, stop) = crate::work(thread, input.len(), || step(&mut codec, input, output));
    *input_at += read as i32;
    *output_at += written as i32;
    *order = codec.order() as i32;
    Ok(match stop {
        Stop::Underflow => 0,
        Stop::Overflow => i32::MAX,
        Stop::Malformed(length) => length as i32,
        Stop::Unmappable(length) => -(length as i32),
    })
}

/// What cannot be encoded becomes a question mark.
fn to_bytes(thread: &Thread, text: JavaString, start: i32, count: i32, mut codec: Codec) -> Result<Array<i8>> {
    let Some(mut units) = text.units().get(start as usize..).and_then(|rest| rest.get(..count as usize)) else {
        return Err(throw!(thread, "java/lang/StringIndexOutOfBoundsException", "{count} characters from {start}"));
    };
    if units.iter().fold(0, |bits, unit| bits | unit) < 0x80 {
        let bytes = Array::<i8>::new(thread, units.len())?;
        bytes.bytes().iter_mut().zip(units).for_each(|(to, &from)| *to = from as u8);
        return Ok(bytes);
    }
    let room = Array::<i8>::new(thread, units.len() * codec.max_bytes())?.bytes();
    let mut length = 0;
    crate::work(thread, units.len(), || {
        while !units.is_empty() {
            let (read, written, stop) = codec.encode(units, &mut room[length..]);
            (units, length) = (&units[read..], length + written);
            if !units.is_empty() {
                room[length] = b'?';
                (units, length) = (&units[if let Stop::Unmappable(count) = stop { count } else { 1 }..], length + 1);
            }
        }
    });
    Array::from_bytes(thread, &room[..length])
}
