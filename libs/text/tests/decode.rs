//! Every way of saving a text gives that text, and what is not text is refused with its line.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use quoll_text::decode;

fn encodings(text: &str) -> [Vec<u8>; 3] {
    let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    [text.into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]
}

#[test]
fn what_is_not_text_is_refused_with_its_line() {
    let cases: [(&[u8], u32, &str); 5] = [
        (b"one\r\ncaf\xe9\r\n", 2, "not valid UTF-8"),
        (b"\xff\xfea\0\n\0\0\xd8b\0", 2, "not valid UTF-16"),
        (b"\xff\xfea\0b", 1, "ends inside"),
        (b"one\rtwo\rth\0ree", 3, "NUL"),
        (b"\xff\xfe\0\0a\0\0\0", 1, "UTF-32"),
    ];
    for (bytes, line, cause) in cases {
        let error = decode(bytes).unwrap_err();
        assert_eq!(error.line, line, "{error}");
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn an_empty_file_is_empty_text() {
    for bytes in [&b""[..], b"\xef\xbb\xbf", b"\xff\xfe"] {
        assert_eq!(decode(bytes).as_deref(), Ok(""));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn every_way_of_saving_gives_the_same_text(text in "[ -~][ -~\né日😀]{0,60}") {
        for mark in ["", "\u{feff}"] {
            for line_end in ["\n", "\r\n", "\r"] {
                for bytes in encodings(&format!("{mark}{}", text.replace('\n', line_end))) {
                    prop_assert_eq!(decode(&bytes), Ok(text.clone()));
                }
            }
        }
    }

    #[test]
    fn any_bytes_give_clean_text_or_a_line_of_the_file(bytes: Vec<u8>) {
        match decode(&bytes) {
            Ok(text) => prop_assert!(!text.contains(['\r', '\0'])),
            Err(error) => prop_assert!((1..=bytes.len()).contains(&(error.line as usize))),
        }
    }
}
