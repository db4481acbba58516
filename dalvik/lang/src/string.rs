//! `String`'s natives, and those of its methods that libcore writes as loops over `charAt`.

use quoll_vm::{Array, BootMethod, JavaString, Natives, Object, Result, Thread, Thrown, errors, native};

const INDEX_ERROR: &str = "java/lang/StringIndexOutOfBoundsException";

static NEW_RANGE_ERROR: BootMethod = BootMethod::new(INDEX_ERROR, "<init>", "(III)V");

pub static STRING: Natives = Natives::new(
    "java/lang/String",
    &[
        native("<init>([CII)", construct_from_range),
        native("<init>([C)", |thread: &Thread, this: JavaString, chars: Array<u16>| {
            construct_from_range(thread, this, chars, 0, chars.len() as i32)
        }),
        native("charAt", char_at),
        native("compareTo(Ljava/lang/String;)", compare_to),
        native("concat", concat),
        native("doReplace", replace),
        native("equals", |_: &Thread, this: JavaString, other: Option<Object>| Ok(this.equals(other))),
        native("fastSubstring", substring),
        native("getCharsNoCheck", get_chars),
        native("indexOf(II)", index_of_char),
        native("indexOf(Ljava/lang/String;Ljava/lang/String;I)", index_of_string),
        native("intern", |thread: &Thread, this: JavaString| this.intern(thread)),
        native("startsWith", starts_with),
        native("toCharArray", |thread: &Thread, this: JavaString| Array::from_slice(thread, this.units())),
    ],
);

pub static DELEGATE: Natives = Natives::new(
    "java/lang/String_Delegate",
    &[native("adopt", |thread: &Thread, this: JavaString, made: JavaString| {
        this.construct(thread, made.chars());
        Ok(())
    })],
);

pub static FACTORY: Natives = Natives::new(
    "java/lang/StringFactory",
    &[
        native("newStringFromBytes([BIII)", from_bytes),
        native("newStringFromChars(II[C)", |thread: &Thread, start: i32, count: i32, chars: Array<u16>| {
            JavaString::from_utf16(thread, chars.range(thread, start, count)?)
        }),
        native("newStringFromString", |thread: &Thread, other: JavaString| {
            JavaString::from_utf16(thread, other.units())
        }),
    ],
);

#[cold]
fn throw_range(thread: &Thread, length: usize, start: i32, count: i32) -> Thrown {
    NEW_RANGE_ERROR.construct(thread, (length as i32, start, count)).map_or(Thrown, |error| thread.throw(error))
}

#[inline]
fn part<'a, T>(thread: &Thread, all: &'a [T], start: i32, count: i32) -> Result<&'a [T]> {
    let part = all.get(start as usize..).and_then(|rest| rest.get(..count as usize));
    part.ok_or_else(|| throw_range(thread, all.len(), start, count))
}

fn construct_from_range(thread: &Thread, this: JavaString, chars: Array<u16>, start: i32, count: i32) -> Result<()> {
    this.construct(thread, Some(Array::from_slice(thread, part(thread, chars.elements(), start, count)?)?));
    Ok(())
}

fn from_bytes(thread: &Thread, bytes: Option<Array<i8>>, high: i32, start: i32, count: i32) -> Result<JavaString> {
    let bytes = bytes.ok_or_else(|| throw!(thread, errors::NULL_POINTER, "data == null"))?;
    let bytes = part(thread, bytes.bytes(), start, count)?;
    JavaString::build(thread, bytes.len(), |units| {
        units.iter_mut().zip(bytes).for_each(|(unit, &byte)| *unit = (high as u16) << 8 | u16::from(byte));
    })
}

fn char_at(thread: &Thread, this: JavaString, index: i32) -> Result<u16> {
    let units = this.units();
    units
        .get(index as usize)
        .copied()
        .ok_or_else(|| throw!(thread, INDEX_ERROR, "length={}; index={index}", units.len()))
}

fn compare_to(thread: &Thread, this: JavaString, other: Option<JavaString>) -> Result<i32> {
    Ok(this.compare(other.ok_or_else(|| throw!(thread, errors::NULL_POINTER, "rhs == null"))?))
}

fn concat(thread: &Thread, this: JavaString, other: Option<JavaString>) -> Result<JavaString> {
    let (a, b) =
        (this.units(), other.ok_or_else(|| throw!(thread, errors::NULL_POINTER, "string arg == null"))?.units());
    if b.is_empty() {
        return Ok(this);
    }
    JavaString::build(thread, a.len() + b.len(), |units| {
        let (first, second) = units.split_at_mut(a.len());
        first.copy_from_slice(a);
        second.copy_from_slice(b);
    })
}

fn replace(thread: &Thread, this: JavaString, old: u16, new: u16) -> Result<JavaString> {
    JavaString::build(thread, this.units().len(), |units| {
        units.iter_mut().zip(this.units()).for_each(|(to, &from)| *to = if from == old { new } else { from });
    })
}

fn starts_with(_: &Thread, this: JavaString, prefix: JavaString, start: i32) -> Result<bool> {
    let part = this.units().get(start as usize..).and_then(|rest| rest.get(..prefix.units().len()));
    Ok(part.is_some_and(|part| JavaString::are_equal(part, prefix.units())))
}

fn substring(thread: &Thread, this: JavaString, start: i32, count: i32) -> Result<JavaString> {
    JavaString::from_utf16(thread, part(thread, this.units(), start, count)?)
}

fn get_chars(thread: &Thread, this: JavaString, start: i32, end: i32, to: Array<u16>, place: i32) -> Result<()> {
    let count = end.wrapping_sub(start);
    to.range(thread, place, count)?.copy_from_slice(part(thread, this.units(), start, count)?);
    Ok(())
}

fn find(units: &[u16], target: &[u16], from: i32) -> i32 {
    let from = (from.max(0) as usize).min(units.len());
    let Some(&first) = target.first() else { return from as i32 };
    let found = units[from..]
        .windows(target.len())
        .position(|window| window[0] == first && JavaString::are_equal(window, target));
    found.map_or(-1, |index| (from + index) as i32)
}

fn index_of_char(_: &Thread, this: JavaString, code_point: i32, from: i32) -> Result<i32> {
    if let Ok(unit) = u16::try_from(code_point) {
        let rest = this.units().get(from.max(0) as usize..).unwrap_or_default();
        return Ok(rest.iter().position(|&other| other == unit).map_or(-1, |index| index as i32 + from.max(0)));
    }
    Ok(char::from_u32(code_point as u32)
        .map_or(-1, |letter| find(this.units(), letter.encode_utf16(&mut [0; 2]), from)))
}

fn index_of_string(_: &Thread, this: JavaString, target: JavaString, from: i32) -> Result<i32> {
    Ok(find(this.units(), target.units(), from))
}
