//! The engine alone. The Java program `Regex` compares it with HotSpot on many more patterns.

use alloc::vec;
use alloc::vec::Vec;

use super::execute::{Mode, execute};
use super::input::Input;
use super::{Flags, SyntaxError, compile};

fn find(pattern: &str, text: &str) -> Result<Option<Vec<i32>>, SyntaxError> {
    let stack_floor = (&raw const text).addr() - (256 << 10);
    let (code, names) = compile(&pattern.encode_utf16().collect::<Vec<_>>(), Flags::empty(), stack_floor)?;
    let text: Vec<u16> = text.encode_utf16().collect();
    let (anchoring, transparent, hit_end, require_end) = (true, false, false, false);
    let mut input =
        Input { text: &text, from: 0, to: text.len(), last_match: 0, anchoring, transparent, hit_end, require_end };
    let mut groups = vec![0; 2 * names.len()];
    Ok(execute(&code, &mut input, 0, Mode::Find, &mut groups).unwrap().then_some(groups))
}

#[test]
fn groups_are_where_java_finds_them() {
    let cases: [(&str, &str, &[i32]); 9] = [
        (r"(\w+)@(\w+)\.org", "to: ann@quoll.org", &[4, 17, 4, 7, 8, 13]),
        (r"(a|ab)(c|bcd)(d*)", "abcd", &[0, 4, 0, 1, 1, 4, 4, 4]),
        (r"(a*)*b|(x)", "x", &[0, 1, -1, -1, 0, 1]),
        (r"(?<=\d{1,3})x(?!y)", "1xy 22x", &[6, 7]),
        (r"<(.+?)>.*</\1>", "<b>x</b>", &[0, 8, 1, 2]),
        (r"(?iu)σ+", "aΣσς", &[1, 4]),
        (r"[\p{L}&&[^a-z]]\P{L}", "aB1", &[1, 3]),
        (r"^.\b", "𝐀 ", &[0, 2]),
        (r"(?x) a \Q b\E # comment", "a b", &[0, 3]),
    ];
    for (pattern, text, groups) in cases {
        assert_eq!(find(pattern, text).unwrap().as_deref(), Some(groups), "{pattern}");
    }
    assert_eq!(find("a++a|(?>b*)b", "aabb").unwrap(), None);
}

#[test]
fn long_input_needs_no_deep_stack() {
    let text = "ab".repeat(500_000);
    assert_eq!(find("(?:(a)|b)*$", &text).unwrap(), Some(vec![0, 1_000_000, 999_998, 999_999]));
}

#[test]
fn deep_nesting_is_an_error() {
    for opener in ["(", "[", "(?="] {
        assert!(find(&opener.repeat(100_000), "").unwrap_err().description.starts_with("Stack overflow"));
    }
}

proptest::proptest! {
    #[test]
    fn any_pattern_gives_an_error_or_a_match_within_the_text(
        pattern in r"([ab()\[\]|*+?{}1,^$.&😀-]|\\[bpQEk1xuR]?|\(\?<?[=!>ix]){0,12}",
        text in "[ab😀\n]{0,8}",
    ) {
        let length = text.encode_utf16().count() as i32;
        if let Ok(Some(groups)) = find(&pattern, &text) {
            assert!(groups.chunks(2).all(|group| group[0] <= group[1] && group[1] <= length));
        }
    }
}
