//! The syntax of strings, names and descriptors.

const MAX_DIMENSIONS: usize = 255;

/// The length in bytes of the string of `units` UTF-16 code units that starts `bytes`, if it is in the shortest form of
/// modified UTF-8 and a NUL follows.
pub fn string_bytes(bytes: &[u8], units: usize) -> Option<usize> {
    // Most strings are ASCII, and a loop with no early exit is vectorised.
    let is_ascii = bytes.get(..units)?.iter().fold(true, |all, &byte| all & (byte as i8 > 0));
    let mut length = units;
    if !is_ascii {
        length = 0;
        for _ in 0..units {
            length += match bytes[length..] {
                [0x01..0x80, ..] => 1,
                [0xc0, 0x80, ..] | [0xc2..0xe0, 0x80..0xc0, ..] => 2,
                [0xe0, 0xa0..0xc0, 0x80..0xc0, ..] | [0xe1..0xf0, 0x80..0xc0, 0x80..0xc0, ..] => 3,
                _ => return None,
            };
        }
    }
    (*bytes.get(length)? == 0).then_some(length)
}

fn is_simple_name(name: &[u8]) -> bool {
    const ALLOWED: [bool; 256] = {
        let mut allowed = [false; 256];
        let mut byte = 0;
        while byte < 256 {
            // 0xc0 starts a NUL.
            allowed[byte] = (byte as u8).is_ascii_alphanumeric()
                || matches!(byte as u8, b'$' | b'-' | b'_' | b' ' | 0x80..0xc0 | 0xc2..);
            byte += 1;
        }
        allowed
    };
    !name.is_empty() && name.iter().all(|&byte| ALLOWED[usize::from(byte)])
}

pub fn is_member_name(name: &[u8]) -> bool {
    match name {
        [b'<', inner @ .., b'>'] => is_simple_name(inner),
        _ => is_simple_name(name),
    }
}

pub fn is_descriptor(descriptor: &[u8]) -> bool {
    let dimensions = descriptor.iter().take_while(|&&byte| byte == b'[').count();
    dimensions <= MAX_DIMENSIONS
        && match &descriptor[dimensions..] {
            [b'V'] => dimensions == 0,
            [b'Z' | b'B' | b'S' | b'C' | b'I' | b'J' | b'F' | b'D'] => true,
            [b'L', name @ .., b';'] => name.split(|&byte| byte == b'/').all(is_simple_name),
            _ => false,
        }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_string_is_in_its_shortest_form_and_as_long_as_it_says() {
        assert_eq!(string_bytes(b"ab\0", 2), Some(2));
        assert_eq!(string_bytes(b"\xc0\x80\xc3\xa9\xed\xa0\x80\0", 3), Some(7));
        for (bytes, units) in [(&b"ab\0"[..], 1), (b"a\0\0", 2), (b"ab", 2), (b"\xc1\x81\0", 1), (b"\xe0\x81\x81\0", 1)]
        {
            assert_eq!(string_bytes(bytes, units), None, "{bytes:?}");
        }
    }

    #[test]
    fn descriptors_and_names_follow_the_grammar() {
        for good in ["V", "[[I", "La;", "[La/b$c;", "Lé;"] {
            assert!(is_descriptor(good.as_bytes()), "{good}");
        }
        for bad in ["", "[", "[V", "II", "L;", "La", "La//b;", "La.b;", "La;b;", "L/a;"] {
            assert!(!is_descriptor(bad.as_bytes()), "{bad}");
        }
        assert!(!is_descriptor(&[&[b'['; 256][..], b"I"].concat()));
        assert!(is_member_name(b"<init>") && is_member_name(b"-$a"));
        assert!(!is_member_name(b"<>") && !is_member_name(b"<a") && !is_member_name(b"a/b"));
    }
}
