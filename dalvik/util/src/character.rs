//! `Character`, and the cases of strings.

use alloc::string::String;
use alloc::vec::Vec;

use icu_casemap::CaseMapper;
use icu_locale_core::LanguageIdentifier;
use icu_locale_core::subtags::Language;
use icu_properties::props::{BidiMirrored, Ideographic};
use quoll_vm::{JavaString, Natives, Result, Thread, native};

use crate::unicode;

macro_rules! property {
    ($name:literal, $function:path) => {
        native($name, |_: &Thread, code: i32| Ok($function(code as u32)))
    };
}

pub static CHARACTER: Natives = Natives::new(
    "java/lang/Character",
    &[
        property!("isLowerCaseImpl", unicode::is_lower),
        property!("isUpperCaseImpl", unicode::is_upper),
        property!("isTitleCaseImpl", unicode::is_title),
        property!("isDigitImpl", unicode::is_digit),
        property!("isDefinedImpl", unicode::is_defined),
        property!("isLetterImpl", unicode::is_letter),
        property!("isLetterOrDigitImpl", unicode::is_letter_or_digit),
        property!("isAlphabeticImpl", unicode::is_alphabetic),
        property!("isIdeographicImpl", unicode::has::<Ideographic>),
        property!("isUnicodeIdentifierStartImpl", unicode::is_identifier_start),
        property!("isUnicodeIdentifierPartImpl", unicode::is_identifier_part),
        property!("isIdentifierIgnorableImpl", unicode::is_ignorable),
        property!("isSpaceCharImpl", unicode::is_space),
        property!("isWhitespaceImpl", unicode::is_whitespace),
        property!("isMirroredImpl", unicode::has::<BidiMirrored>),
        native("toLowerCaseImpl", |_: &Thread, code: i32| Ok(unicode::to_lower(code as u32) as i32)),
        native("toUpperCaseImpl", |_: &Thread, code: i32| Ok(unicode::to_upper(code as u32) as i32)),
        native("toTitleCaseImpl", |_: &Thread, code: i32| Ok(unicode::to_title(code as u32) as i32)),
        // libcore expects ICU's numbers, and turns them into Java's.
        native("getTypeImpl", |_: &Thread, code: i32| Ok(unicode::category(code as u32) as i32)),
        native("getDirectionalityImpl", |_: &Thread, code: i32| {
            Ok(unicode::direction(code as u32).map_or(-1, |n| n as i8))
        }),
        native("digitImpl", digit),
    ],
);

pub static CASE_MAPPER: Natives = Natives::new("java/lang/CaseMapper", &[native("map", map_case)]);

fn digit(_: &Thread, code: i32, radix: i32) -> Result<i32> {
    Ok(unicode::digit(code as u32).map(|digit| digit as i32).filter(|&digit| digit < radix).unwrap_or(-1))
}

fn map_case(thread: &Thread, text: JavaString, language: JavaString, upper: bool) -> Result<JavaString> {
    let units = text.units();
    let is = |name: &str| name.encode_utf16().eq(language.units().iter().copied());
    if units.iter().all(|&unit| unit < 0x80) && !is("tr") && !is("az") {
        let map = |&unit: &u16| {
            u16::from(if upper { (unit as u8).to_ascii_uppercase() } else { (unit as u8).to_ascii_lowercase() })
        };
        if units.iter().all(|unit| map(unit) == *unit) {
            return Ok(text);
        }
        return JavaString::build(thread, units.len(), |out| {
            out.iter_mut().zip(units).for_each(|(to, from)| *to = map(from))
        });
    }
    // Only these languages have rules of their own.
    let special = ["az", "el", "lt", "tr"].into_iter().find(|name| is(name));
    let language = special.and_then(|name| name.parse().ok()).unwrap_or(Language::UNKNOWN).into();
    let mapped = crate::work(thread, units.len(), || map_units(units, &language, upper));
    if mapped == units { Ok(text) } else { JavaString::from_utf16(thread, &mapped) }
}

/// A lone surrogate stays as it is, and the text on each side of it is mapped apart.
fn map_units(units: &[u16], language: &LanguageIdentifier, upper: bool) -> Vec<u16> {
    let (mut mapped, mut run) = (Vec::with_capacity(units.len()), String::new());
    let letters = char::decode_utf16(units.iter().copied());
    for letter in letters.map(|letter| letter.map_err(|error| Some(error.unpaired_surrogate()))).chain([Err(None)]) {
        match letter {
            Ok(letter) => run.push(letter),
            Err(surrogate) => {
                let mapper = CaseMapper::new();
                let done = if upper {
                    mapper.uppercase_to_string(&run, language)
                } else {
                    mapper.lowercase_to_string(&run, language)
                };
                mapped.extend(done.encode_utf16().chain(surrogate));
                run.clear();
            }
        }
    }
    mapped
}
