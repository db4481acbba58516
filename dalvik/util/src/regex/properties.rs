//! The sets that `\p{...}` and the escapes such as `\d` name.

use alloc::vec::Vec;

use icu_properties::props::{self, BinaryProperty, Block, GeneralCategory, GeneralCategoryGroup as Group, Script};
use icu_properties::{CodePointMapData, CodePointSetData, PropertyParser};
use quoll_os::Mutex;

use super::Flags;
use super::set::Set;
use crate::unicode::LAST;

fn group(group: Group) -> Set {
    // Walking the table takes a million instructions, and each `Scanner` names dozens of these sets.
    static KNOWN: Mutex<Vec<(Group, Set)>> = Mutex::new(Vec::new());
    let mut known = KNOWN.lock();
    if let Some((_, set)) = known.iter().find(|(other, _)| *other == group) {
        return set.clone();
    }
    let set: Set = CodePointMapData::<GeneralCategory>::new().iter_ranges_for_group(group).collect();
    known.push((group, set.clone()));
    set
}

fn binary<P: BinaryProperty>() -> Set {
    CodePointSetData::new::<P>().iter_ranges().collect()
}

fn script(name: &str) -> Option<Set> {
    let script = PropertyParser::<Script>::new().get_loose(name)?;
    Some(CodePointMapData::<Script>::new().iter_ranges_for_value(script).collect())
}

fn block(name: &str) -> Option<Set> {
    let block = PropertyParser::<Block>::new().get_loose(name)?;
    Some(CodePointMapData::<Block>::new().iter_ranges_for_value(block).collect())
}

/// Where case is ignored, each of the sets of one case stands for all three.
fn cased(flags: Flags, one_case: fn() -> Set) -> Set {
    if flags.contains(Flags::CASE_INSENSITIVE) { binary::<props::Cased>() } else { one_case() }
}

fn category(name: &str, flags: Flags) -> Option<Set> {
    Some(match name {
        "Lu" | "Ll" | "Lt" if flags.contains(Flags::CASE_INSENSITIVE) => group(Group::CasedLetter),
        "LD" => group(Group::Letter.union(Group::DecimalNumber)),
        "L1" => Set::range(0, 0xff),
        "all" => Set::range(0, LAST),
        _ => group(PropertyParser::<Group>::new().get_strict(name)?),
    })
}

fn posix(name: &str, flags: Flags) -> Option<Set> {
    Some(Set::of(match name {
        "Lower" | "Upper" if flags.contains(Flags::CASE_INSENSITIVE) => "azAZ",
        "Lower" => "az",
        "Upper" => "AZ",
        "ASCII" => "\0\x7f",
        "Alpha" => "azAZ",
        "Digit" => "09",
        "Alnum" => "azAZ09",
        "Punct" => "!/:@[`{~",
        "Graph" => "!~",
        "Print" => " ~",
        "Blank" => "  \t\t",
        "Cntrl" => "\0\x1f\x7f\x7f",
        "XDigit" => "09afAF",
        "Space" => "  \t\r",
        _ => return None,
    }))
}

fn graphic() -> Set {
    group(Group::Separator.union(Group::Control).union(Group::Surrogate).union(Group::Unassigned)).not()
}

fn blank() -> Set {
    group(Group::SpaceSeparator).or(&Set::of("\t\t"))
}

/// The binary properties, and POSIX's classes as Unicode extends them.
fn unicode(name: &str, flags: Flags) -> Option<Set> {
    Some(match name.to_ascii_lowercase().replace('_', "").as_str() {
        "alphabetic" | "alpha" => binary::<props::Alphabetic>(),
        "alnum" => binary::<props::Alphabetic>().or(&group(Group::DecimalNumber)),
        "assigned" => group(Group::Unassigned).not(),
        "blank" => blank(),
        "control" | "cntrl" => group(Group::Control),
        "digit" => group(Group::DecimalNumber),
        "graph" => graphic(),
        "hexdigit" | "xdigit" => binary::<props::HexDigit>().or(&group(Group::DecimalNumber)),
        "ideographic" => binary::<props::Ideographic>(),
        "joincontrol" => binary::<props::JoinControl>(),
        "letter" => group(Group::Letter),
        "lowercase" | "lower" => cased(flags, binary::<props::Lowercase>),
        "noncharactercodepoint" => binary::<props::NoncharacterCodePoint>(),
        "print" => graphic().or(&group(Group::SpaceSeparator)),
        "punctuation" | "punct" => group(Group::Punctuation),
        "titlecase" => cased(flags, || group(Group::TitlecaseLetter)),
        "uppercase" | "upper" => cased(flags, binary::<props::Uppercase>),
        "whitespace" | "space" => binary::<props::WhiteSpace>(),
        "word" => group(Group::Mark.union(Group::DecimalNumber).union(Group::ConnectorPunctuation))
            .or(&binary::<props::Alphabetic>())
            .or(&binary::<props::JoinControl>()),
        // Android takes Unicode's other properties too, and programs use those of emoji.
        _ => CodePointSetData::new_for_ecma262(name.as_bytes())?.iter_ranges().collect(),
    })
}

/// The set for which `Character.is<name>` is true.
fn java(name: &str, flags: Flags) -> Option<Set> {
    let ignorable = || group(Group::Format).or(&Set::of("\0\x08\x0e\x1b\x7f\u{9f}"));
    let start = Group::Letter.union(Group::LetterNumber);
    let java_start = start.union(Group::CurrencySymbol).union(Group::ConnectorPunctuation);
    let part = Group::DecimalNumber.union(Group::NonspacingMark).union(Group::SpacingMark);
    Some(match name {
        "LowerCase" | "UpperCase" | "TitleCase" | "Alphabetic" | "Ideographic" | "Digit" | "Letter" => {
            unicode(name, flags)?
        }
        "Defined" => group(Group::Unassigned).not(),
        "LetterOrDigit" => category("LD", flags)?,
        "JavaIdentifierStart" => group(java_start),
        "JavaIdentifierPart" => group(java_start.union(part)).or(&ignorable()),
        "UnicodeIdentifierStart" => group(start),
        "UnicodeIdentifierPart" => group(start.union(part).union(Group::ConnectorPunctuation)).or(&ignorable()),
        "IdentifierIgnorable" => ignorable(),
        "SpaceChar" => group(Group::Separator),
        "Whitespace" => {
            let no_break = Set::of("\u{a0}\u{a0}\u{2007}\u{2007}\u{202f}\u{202f}");
            group(Group::Separator).and(&no_break.not()).or(&Set::of("\t\r\x1c\x1f"))
        }
        "ISOControl" => group(Group::Control),
        "Mirrored" => binary::<props::BidiMirrored>(),
        _ => return None,
    })
}

/// The set of `\p{name}`.
pub fn named(name: &str, flags: Flags) -> Option<Set> {
    if let Some((key, value)) = name.split_once('=') {
        return match key.to_ascii_lowercase().as_str() {
            "sc" | "script" => script(value),
            "blk" | "block" => block(value),
            "gc" | "general_category" => category(value, flags),
            _ => None,
        };
    }
    let plain = |name: &str| {
        let ascii = || posix(name, flags);
        let wide = || unicode(name, flags);
        let standard = if flags.contains(Flags::UNICODE_CHARACTER_CLASS) { wide().or_else(ascii) } else { ascii() };
        let standard = standard.or_else(|| java(name.strip_prefix("java")?, flags));
        standard.or_else(|| category(name, flags)).or_else(wide).or_else(|| script(name))
    };
    match name.strip_prefix("Is") {
        Some(rest) => unicode(rest, flags).or_else(|| plain(rest)),
        None => name.strip_prefix("In").and_then(block).or_else(|| plain(name)),
    }
}

/// The set of an escape such as `\d`, or of its opposite in upper case.
pub fn escape(letter: u8, flags: Flags) -> Option<Set> {
    let either = |ascii, name| match flags.contains(Flags::UNICODE_CHARACTER_CLASS) {
        true => unicode(name, flags),
        false => Some(Set::of(ascii)),
    };
    let set = match letter.to_ascii_lowercase() {
        b'd' => either("09", "digit")?,
        b's' => either("  \t\r", "space")?,
        b'w' => either("azAZ09__", "word")?,
        b'h' => Set::of(concat!(
            "  \t\t\u{a0}\u{a0}\u{1680}\u{1680}\u{180e}\u{180e}\u{2000}\u{200a}",
            "\u{202f}\u{202f}\u{205f}\u{205f}\u{3000}\u{3000}"
        )),
        b'v' => Set::of("\n\r\u{85}\u{85}\u{2028}\u{2029}"),
        _ => return None,
    };
    Some(if letter.is_ascii_uppercase() { set.not() } else { set })
}

/// The set of `.`.
pub fn dot(flags: Flags) -> Set {
    let terminators = match (flags.contains(Flags::DOTALL), flags.contains(Flags::UNIX_LINES)) {
        (true, _) => "",
        (false, true) => "\n\n",
        (false, false) => "\n\n\r\r\u{85}\u{85}\u{2028}\u{2029}",
    };
    Set::of(terminators).not()
}
