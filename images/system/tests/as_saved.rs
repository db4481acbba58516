//! A description means the same however it was saved or typed, and none makes the reader panic.

mod common;

use common::{QUOLL, parse};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn encodings_and_line_ends() {
    let marked = format!("\u{feff}{QUOLL}");
    let declared = marked.replace("UTF-8", "UTF-16").replace('\n', "\r\n");
    for (name, bytes) in [
        ("mark", marked.clone().into_bytes()),
        ("CRLF", QUOLL.replace('\n', "\r\n").into_bytes()),
        ("CR", QUOLL.replace('\n', "\r").into_bytes()),
        ("UTF-16LE", utf16(&declared, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&declared, u16::to_be_bytes)),
        ("UTF-16LE with no mark", utf16(QUOLL, u16::to_le_bytes)),
    ] {
        assert!(parse(bytes) == Ok(parse(QUOLL).unwrap()), "{name}");
    }
}

#[test]
fn a_legacy_code_page_is_refused_with_its_line() {
    let report = parse(b"<system>\n<!-- caf\xe9 -->\n</system>").unwrap_err().report("s.xml");
    assert_eq!(report, "s.xml:2: this line is not valid UTF-8; save the file as UTF-8 text");
}

#[test]
fn blank_lines_only_move_the_lines() {
    let (plain, spaced) = (parse(QUOLL).unwrap(), parse(format!("\n{}", QUOLL.replace('\n', "\n \t\n"))).unwrap());
    assert!(spaced.text.split_whitespace().eq(plain.text.split_whitespace()));
    assert_eq!(spaced.regions[0].line, 2 * plain.regions[0].line);
}

#[test]
fn letter_case_matters_only_in_names() {
    let typed = r#"<?XML version="1.0"?><SYSTEM>
        <Memory_Region NAME="Кольцо &amp; Ring" Size=" 0XA_000 " />
        <PROTECTION_DOMAIN Name="Main" Passive='TRUE'>
            <Program_Image Path="Main.ELF"></Program_Image>
            <MAP MR="Кольцо &amp; Ring" VAddr="0x1000" Perms="RX" Setvar_Vaddr="ringBase"/>
        </PROTECTION_DOMAIN ></SYSTEM>"#;
    let strict = r#"<system>
        <memory_region name="Кольцо &amp; Ring" size="0xa_000" />
        <protection_domain name="Main" passive="true">
            <program_image path="Main.ELF"></program_image>
            <map mr="Кольцо &amp; Ring" vaddr="0x1000" perms="rx" setvar_vaddr="ringBase"/>
        </protection_domain ></system>"#;
    let system = parse(typed).unwrap();
    assert_eq!((system.text.as_str(), system.regions[0].name.as_str()), (strict, "Кольцо & Ring"));
    assert_eq!(system, parse(strict).unwrap());
}

#[test]
fn deep_nesting_is_a_mistake() {
    let pd = r#"<protection_domain name="a" id="0">"#;
    for depth in [20_000, 100_000] {
        assert!(
            parse(format!("<system>{}{}</system>", pd.repeat(depth), "</protection_domain>".repeat(depth))).is_err()
        );
    }
}

const SCRAPS: &[&str] =
    &["", "0", "-1", "0xffff_ffff_ffff_f000", "0xff_ffff_f000", "true", "é", "\n", "<", "/>", "</", "'", "&#10;", "x:"];

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// Pieces are what lies between quotes, so that half of the changes leave well-formed XML.
    #[test]
    fn a_damaged_description_is_read_or_refused_on_one_of_its_lines(
        changes in prop::collection::vec((any::<Index>(), any::<Index>(), prop::option::of(select(SCRAPS))), 1..4)
    ) {
        let mut pieces: Vec<_> = QUOLL.split('"').collect();
        for (to, from, scrap) in changes {
            *to.get_mut(&mut pieces) = scrap.unwrap_or(*from.get(&pieces));
        }
        let text = pieces.join("\"");
        match parse(&text) {
            Ok(system) => prop_assert_eq!(parse(&system.text), Ok(system)),
            Err(mistakes) => {
                let lines = 1..=text.split('\n').count() as u32;
                prop_assert!(!mistakes.0.is_empty() && mistakes.0.iter().all(|mistake| lines.contains(&mistake.line)));
            }
        }
    }
}
