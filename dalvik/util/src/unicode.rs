//! The properties of a code point, as `java.lang.Character` defines them. ASCII never reaches a table.

use icu_casemap::CaseMapper;
use icu_properties::props::{self, BidiClass, BinaryProperty, GeneralCategory, GeneralCategoryGroup as Group};
use icu_properties::{CodePointMapData, CodePointSetData};

pub const LAST: u32 = char::MAX as u32;

pub fn category(code: u32) -> GeneralCategory {
    CodePointMapData::<GeneralCategory>::new().get32(code)
}

pub fn has<P: BinaryProperty>(code: u32) -> bool {
    CodePointSetData::new::<P>().contains32(code)
}

fn ascii(code: u32) -> Option<u8> {
    (code < 0x80).then_some(code as u8)
}

fn is_in(code: u32, group: Group) -> bool {
    group.contains(category(code))
}

pub fn is_lower(code: u32) -> bool {
    ascii(code).map_or_else(|| has::<props::Lowercase>(code), |c| c.is_ascii_lowercase())
}

pub fn is_upper(code: u32) -> bool {
    ascii(code).map_or_else(|| has::<props::Uppercase>(code), |c| c.is_ascii_uppercase())
}

pub fn is_title(code: u32) -> bool {
    category(code) == GeneralCategory::TitlecaseLetter
}

pub fn is_digit(code: u32) -> bool {
    ascii(code).map_or_else(|| category(code) == GeneralCategory::DecimalNumber, |c| c.is_ascii_digit())
}

pub fn is_defined(code: u32) -> bool {
    category(code) != GeneralCategory::Unassigned
}

pub fn is_letter(code: u32) -> bool {
    ascii(code).map_or_else(|| is_in(code, Group::Letter), |c| c.is_ascii_alphabetic())
}

pub fn is_letter_or_digit(code: u32) -> bool {
    ascii(code).map_or_else(|| is_in(code, Group::Letter.union(Group::DecimalNumber)), |c| c.is_ascii_alphanumeric())
}

pub fn is_alphabetic(code: u32) -> bool {
    ascii(code).map_or_else(|| has::<props::Alphabetic>(code), |c| c.is_ascii_alphabetic())
}

pub fn is_space(code: u32) -> bool {
    is_in(code, Group::Separator)
}

/// Java leaves out the spaces that do not break a line.
pub fn is_whitespace(code: u32) -> bool {
    matches!(code, 0x09..=0x0d | 0x1c..=0x1f) || is_space(code) && !matches!(code, 0xa0 | 0x2007 | 0x202f)
}

pub fn is_ignorable(code: u32) -> bool {
    matches!(code, 0..=0x08 | 0x0e..=0x1b | 0x7f..=0x9f) || code > 0x9f && category(code) == GeneralCategory::Format
}

pub fn is_identifier_start(code: u32) -> bool {
    is_in(code, Group::Letter.union(Group::LetterNumber))
}

pub fn is_identifier_part(code: u32) -> bool {
    let marks = Group::NonspacingMark.union(Group::SpacingMark);
    is_identifier_start(code)
        || is_in(code, marks.union(Group::DecimalNumber).union(Group::ConnectorPunctuation))
        || is_ignorable(code)
}

/// What `\w` matches under `UNICODE_CHARACTER_CLASS`.
pub fn is_word(code: u32) -> bool {
    is_alphabetic(code)
        || is_in(code, Group::Mark.union(Group::DecimalNumber).union(Group::ConnectorPunctuation))
        || has::<props::JoinControl>(code)
}

fn map(code: u32, mapping: impl FnOnce(char) -> char) -> u32 {
    char::from_u32(code).map_or(code, |c| mapping(c).into())
}

pub fn to_lower(code: u32) -> u32 {
    map(code, |c| if c.is_ascii() { c.to_ascii_lowercase() } else { CaseMapper::new().simple_lowercase(c) })
}

pub fn to_upper(code: u32) -> u32 {
    map(code, |c| if c.is_ascii() { c.to_ascii_uppercase() } else { CaseMapper::new().simple_uppercase(c) })
}

pub fn to_title(code: u32) -> u32 {
    map(code, |c| CaseMapper::new().simple_titlecase(c))
}

/// Two code points that differ only in case give the same result.
pub fn fold(code: u32) -> u32 {
    to_lower(to_upper(code))
}

/// The value of a decimal digit of any script, or of a Latin letter of either width.
pub fn digit(code: u32) -> Option<u32> {
    match code {
        0..0x80 => char::from(code as u8).to_digit(36),
        0xff21..=0xff3a => Some(code - 0xff21 + 10),
        0xff41..=0xff5a => Some(code - 0xff41 + 10),
        // Unicode promises that decimal digits come in unbroken runs from zero to nine.
        _ if is_digit(code) => Some((0..code).rev().take_while(|&before| is_digit(before)).count() as u32 % 10),
        _ => None,
    }
}

/// The class for bidirectional text, by ICU's number for it, if it is one that Java 8 has a constant for.
pub fn direction(code: u32) -> Option<usize> {
    use BidiClass as B;
    const CLASSES: [BidiClass; 19] = [
        B::LeftToRight,
        B::RightToLeft,
        B::EuropeanNumber,
        B::EuropeanSeparator,
        B::EuropeanTerminator,
        B::ArabicNumber,
        B::CommonSeparator,
        B::ParagraphSeparator,
        B::SegmentSeparator,
        B::WhiteSpace,
        B::OtherNeutral,
        B::LeftToRightEmbedding,
        B::LeftToRightOverride,
        B::ArabicLetter,
        B::RightToLeftEmbedding,
        B::RightToLeftOverride,
        B::PopDirectionalFormat,
        B::NonspacingMark,
        B::BoundaryNeutral,
    ];
    let class = CodePointMapData::<BidiClass>::new().get32(code);
    CLASSES.iter().position(|&known| known == class)
}

pub fn is_high_surrogate(unit: u16) -> bool {
    unit & 0xfc00 == 0xd800
}

pub fn is_low_surrogate(unit: u16) -> bool {
    unit & 0xfc00 == 0xdc00
}

/// The code point at an index of UTF-16 text and its length in units. A lone surrogate stands for itself.
#[inline]
pub fn code_point_at(text: &[u16], index: usize) -> Option<(u32, usize)> {
    let first = *text.get(index)?;
    if is_high_surrogate(first)
        && let Some(&second) = text.get(index + 1)
        && is_low_surrogate(second)
    {
        return Some((0x10000 + (u32::from(first & 0x3ff) << 10 | u32::from(second & 0x3ff)), 2));
    }
    Some((first.into(), 1))
}

/// Whether an index lies between the two halves of a surrogate pair.
#[inline]
pub fn splits_pair(text: &[u16], index: usize) -> bool {
    text.get(index).is_some_and(|&unit| is_low_surrogate(unit)) && index > 0 && is_high_surrogate(text[index - 1])
}

#[test]
fn digits_of_every_script_have_their_values() {
    assert_eq!([0x37, 0x7a, 0x669, 0xff11, 0xff3a].map(digit), [7, 35, 9, 1, 35].map(Some));
    // The mathematical digits are five runs with no gap between them.
    assert_eq!([0x1d7ce, 0x1d7d8, 0x1d7ff].map(digit), [0, 0, 9].map(Some));
    assert_eq!([0x2f, 0xb2, u32::MAX].map(digit), [None; 3]);
}

#[test]
fn what_is_no_code_point_has_no_property() {
    for code in [LAST + 1, u32::MAX] {
        assert!(!is_defined(code) && !is_letter(code) && !is_lower(code) && !is_whitespace(code));
        assert_eq!(fold(code), code);
    }
}
