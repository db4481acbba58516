//! Which DEX files an archive gives, and which archives are refused.

use quoll_dex::archive::{Bytes, dex_files};

/// An archive of entries, each with its name, its contents, and whether it is deflated.
pub fn zip(entries: &[(&str, &[u8], bool)]) -> Vec<u8> {
    let (mut archive, mut directory) = (Vec::new(), Vec::new());
    for &(name, contents, is_deflated) in entries {
        let packed = if is_deflated { miniz_oxide::deflate::compress_to_vec(contents, 1) } else { contents.to_vec() };
        let words = [crc32fast::hash(contents), packed.len() as u32, contents.len() as u32, name.len() as u32];
        let head = [20, 0, 0, 0, if is_deflated { 8 } else { 0 }, 0, 0, 0, 0, 0];
        let shared = [&head[..], words.map(u32::to_le_bytes).as_flattened()].concat();
        let offset = (archive.len() as u32).to_le_bytes();
        directory.extend([b"PK\x01\x02\x14\0", &shared[..], &[0; 10], &offset, name.as_bytes()].concat());
        archive.extend([b"PK\x03\x04", &shared[..], name.as_bytes(), &packed].concat());
    }
    let end = [entries.len() as u32 * 0x1_0001, directory.len() as u32, archive.len() as u32].map(u32::to_le_bytes);
    [&archive, &directory, &b"PK\x05\x06\0\0\0\0"[..], end.as_flattened(), b"\x02\0hi"].concat()
}

fn refusal(archive: &[u8]) -> String {
    dex_files(archive).unwrap_err().to_string()
}

#[test]
fn files_come_in_order_up_to_a_gap() {
    let entries: [(_, &[u8], _); 5] = [
        ("classes2.dex", b"two", true),
        ("classes4.dex", b"four", false),
        ("classes03.dex", b"three", false),
        ("classes.dex", b"one", false),
        ("a/classes3.dex", b"three", false),
    ];
    let archive = zip(&entries);
    assert_eq!(dex_files(&archive).unwrap().iter().map(|bytes| &bytes[..]).collect::<Vec<_>>(), [b"one", b"two"]);
    assert!(dex_files(&zip(&entries[..1])).unwrap().is_empty());
}

#[test]
fn a_stored_file_is_copied_only_if_it_is_misaligned() {
    for padding in 0..4 {
        let archive = zip(&[("padding", &vec![0; padding], false), ("classes.dex", b"contents", false)]);
        let archive = Bytes::aligned(&archive).unwrap();
        let file = dex_files(&archive).unwrap().remove(0);
        assert_eq!(matches!(file, Bytes::Borrowed(_)), padding == 2);
        assert_eq!((&file[..], file.as_ptr().addr() % 4), (&b"contents"[..], 0));
    }
}

#[test]
fn bombs_and_lies_are_refused() {
    let bomb = zip(&[("classes.dex", &vec![0; 5 << 20], true)]);
    assert!(refusal(&bomb).contains("too large"));
    let entry = bomb.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    let mut modest = bomb.clone();
    modest[entry + 24..][..4].copy_from_slice(&100_u32.to_le_bytes());
    assert!(refusal(&modest).contains("damaged"));

    let mut wrong_crc = zip(&[("classes.dex", b"one", true)]);
    let entry = wrong_crc.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    wrong_crc[entry + 16] ^= 1;
    assert!(refusal(&wrong_crc).contains("damaged"));
    assert!(refusal(&zip(&[("classes.dex", b"one", false), ("classes.dex", b"two", false)])).contains("one name"));
    assert!(refusal(b"text").contains("neither"));
}
