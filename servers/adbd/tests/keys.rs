//! The key is one that Debian's adb made, and OpenSSL made the signature with it.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use proptest::prelude::*;
use quoll_adbd::keys::{self, Key, Token};

const KEY: &str = include_str!("adbkey.pub");
const TOKEN: Token = *b"twenty bytes to sign";

fn signature() -> Vec<u8> {
    STANDARD.decode(include_str!("signature.txt").trim()).unwrap()
}

#[test]
fn a_key_is_found_among_other_lines_and_missing_files() {
    let directory = tempfile::tempdir().unwrap();
    let files = ["absent", "keys"].map(|name| directory.path().join(name));
    std::fs::write(&files[1], format!("# a comment\r\n\r\n{}\r\nQAAAA\n", &KEY[..700])).unwrap();
    let verdicts: Vec<_> = keys::load(&files).iter().map(|key| key.has_signed(&TOKEN, &signature())).collect();
    assert_eq!(verdicts, [true]);
}

#[test]
fn no_signature_of_another_shape_is_accepted() {
    let (key, real) = (Key::parse(KEY.as_bytes()).unwrap(), signature());
    let one = [vec![0; 255], vec![1]].concat();
    for wrong in [vec![], vec![0; 256], vec![0xff; 256], one, real[1..].into(), [&[0], &real[..]].concat()] {
        assert!(!key.has_signed(&TOKEN, &wrong));
    }
}

proptest! {
    #[test]
    fn a_change_to_the_token_or_the_signature_is_noticed(index in 0usize..20 + 256, change in 1u8..) {
        let (mut token, mut signature) = (TOKEN, signature());
        *token.iter_mut().chain(&mut signature).nth(index).unwrap() ^= change;
        prop_assert!(!Key::parse(KEY.as_bytes()).unwrap().has_signed(&token, &signature));
    }

    #[test]
    fn a_damaged_key_accepts_nothing(index in prop_oneof![0usize..4, 8usize..264, 520usize..524], change in 1u8..) {
        let mut bytes = STANDARD.decode(&KEY[..700]).unwrap();
        bytes[index] ^= change;
        let key = Key::parse(STANDARD.encode(bytes).as_bytes());
        prop_assert!(key.is_none_or(|key| !key.has_signed(&TOKEN, &signature())));
    }
}
