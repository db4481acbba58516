//! The natives of `Pattern` and `Matcher`.

use quoll_vm::{Array, JavaString, Natives, Object, Result, Thread, errors, native, throw};
use zerocopy::transmute_ref;

use super::Flags;
use super::execute::{self, Mode};
use super::input::Input;

pub static PATTERN: Natives = Natives::new(
    "java/util/regex/Pattern",
    &[native("compile(Ljava/lang/String;I[I)", compile), native("groupNames", group_names)],
);

pub static MATCHER: Natives = Natives::new("java/util/regex/Matcher", &[native("execute", execute)]);

/// The options and the results, as `Matcher.java` has them.
const PREFIX: i32 = 1;
const WHOLE: i32 = 2;
const ANCHORING: i32 = 4;
const TRANSPARENT: i32 = 8;
const FOUND: i32 = 1;
const HIT_END: i32 = 2;
const REQUIRE_END: i32 = 4;

/// Parsing may use a part of what the runtime keeps for natives, so that an ordinary pattern compiles on a full stack.
fn stack_floor(thread: &Thread) -> usize {
    const BORROWED_BYTES: usize = 24 << 10;
    thread.stack.native_limit.get().saturating_sub(BORROWED_BYTES)
}

fn compile(thread: &Thread, pattern: JavaString, flags: i32, error_index: Array<i32>) -> Result<Object> {
    let (pattern, floor) = (pattern.units(), stack_floor(thread));
    match thread.outside(|| super::compile(pattern, Flags::from_bits_truncate(flags), floor)) {
        Ok((code, _)) => Ok(Array::<i32>::from_slice(thread, transmute_ref!(&code[..]))?.into()),
        Err(error) => {
            error_index.set(thread, 0, error.index)?;
            Ok(JavaString::new(thread, &error.description)?.into())
        }
    }
}

fn group_names(thread: &Thread, pattern: JavaString, flags: i32) -> Result<JavaString> {
    let (pattern, floor) = (pattern.units(), stack_floor(thread));
    match thread.outside(|| super::parse::parse(pattern, Flags::from_bits_truncate(flags), floor)) {
        Ok(parsed) => JavaString::new(thread, &parsed.names.join(",")),
        // It has been parsed before, but perhaps with more stack.
        Err(error) => Err(throw!(thread, errors::STACK_OVERFLOW, "{}", error.description)),
    }
}

#[allow(clippy::too_many_arguments, reason = "they are the Java method's")]
fn execute(
    thread: &Thread,
    program: Array<i32>,
    text: JavaString,
    from: i32,
    to: i32,
    start: i32,
    last_match: i32,
    options: i32,
    groups: Array<i32>,
) -> Result<i32> {
    let (code, text, groups) = (transmute_ref!(&*program.elements()), text.units(), groups.elements());
    let [from, start, to, last_match] = [from, start, to, last_match].map(|index| index as usize);
    if ![from, start, to, text.len()].is_sorted() {
        return Err(throw!(thread, errors::ILLEGAL_STATE, "the matcher was changed by another thread"));
    }
    let (anchoring, transparent) = (options & ANCHORING != 0, options & TRANSPARENT != 0);
    let mut input = Input { text, from, to, last_match, anchoring, transparent, hit_end: false, require_end: false };
    let mode = match options & (PREFIX | WHOLE) {
        PREFIX => Mode::Prefix,
        WHOLE => Mode::Whole,
        _ => Mode::Find,
    };
    // Even a short text can take for ever.
    let found = thread.outside(|| execute::execute(code, &mut input, start, mode, groups));
    let found =
        found.map_err(|_| throw!(thread, errors::STACK_OVERFLOW, "the pattern leaves too many choices open"))?;
    Ok(i32::from(found) * FOUND + i32::from(input.hit_end) * HIT_END + i32::from(input.require_end) * REQUIRE_END)
}
