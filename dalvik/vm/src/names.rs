//! Descriptors, and the names that people and reflection use for them.

use alloc::vec::Vec;
use core::fmt::{self, Write};

/// The descriptors of the primitive types and of `void`, with their names.
pub const PRIMITIVES: [(&[u8], &str); 9] = [
    (b"Z", "boolean"),
    (b"B", "byte"),
    (b"C", "char"),
    (b"S", "short"),
    (b"I", "int"),
    (b"J", "long"),
    (b"F", "float"),
    (b"D", "double"),
    (b"V", "void"),
];

/// Shows MUTF-8.
pub struct Text<'a>(pub &'a [u8]);

impl fmt::Display for Text<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut letters = char::decode_utf16(quoll_dex::mutf8::decode(self.0));
        letters.try_for_each(|letter| formatter.write_char(letter.unwrap_or(char::REPLACEMENT_CHARACTER)))
    }
}

/// Shows a descriptor as source code has the type: `java.lang.String[]`.
pub struct Pretty<'a>(pub &'a [u8]);

impl fmt::Display for Pretty<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let dimensions = self.0.iter().take_while(|&&byte| byte == b'[').count();
        Text(&binary_name(&self.0[dimensions..])).fmt(formatter)?;
        (0..dimensions).try_for_each(|_| formatter.write_str("[]"))
    }
}

/// What `Class.getName` gives: `int`, `java.lang.String` or `[Ljava.lang.String;`.
pub fn binary_name(descriptor: &[u8]) -> Vec<u8> {
    if let Some((_, name)) = PRIMITIVES.iter().find(|(letter, _)| *letter == descriptor) {
        return name.as_bytes().into();
    }
    let name = descriptor.strip_prefix(b"L").and_then(|name| name.strip_suffix(b";")).unwrap_or(descriptor);
    name.iter().map(|&byte| if byte == b'/' { b'.' } else { byte }).collect()
}

/// The descriptor of a class or an array, from a name with dots or with slashes.
pub fn descriptor(name: &[u8]) -> Vec<u8> {
    let (before, after): (&[u8], &[u8]) = if name.starts_with(b"[") { (b"", b"") } else { (b"L", b";") };
    let name = name.iter().map(|&byte| if byte == b'.' { b'/' } else { byte });
    before.iter().copied().chain(name).chain(after.iter().copied()).collect()
}

/// All of a class's descriptor up to its last slash.
pub fn package(descriptor: &[u8]) -> &[u8] {
    &descriptor[..descriptor.iter().rposition(|&byte| byte == b'/').unwrap_or(0)]
}

/// The size of a field or an element whose descriptor begins with `letter`, as a power of two.
pub const fn size_shift(letter: u8) -> u32 {
    match letter {
        b'Z' | b'B' => 0,
        b'C' | b'S' => 1,
        b'J' | b'D' => 3,
        _ => 2,
    }
}

pub const fn is_reference(letter: u8) -> bool {
    matches!(letter, b'L' | b'[')
}

#[test]
fn names_and_descriptors_convert() {
    use alloc::string::ToString;
    assert_eq!(Pretty(b"[[Ljava/lang/String;").to_string(), "java.lang.String[][]");
    assert_eq!(Pretty(b"[I").to_string(), "int[]");
    assert_eq!(binary_name(b"[La/B;"), b"[La.B;");
    assert_eq!(descriptor(b"a.B"), b"La/B;");
    assert_eq!(descriptor(b"[La.B;"), b"[La/B;");
    assert_eq!((package(b"La/b/C;"), package(b"LC;")), (&b"La/b"[..], &b""[..]));
}
