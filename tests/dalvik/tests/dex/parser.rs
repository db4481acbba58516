//! What the accessors give for a known file, and how `open` refuses damaged ones.

use quoll_dalvik_tests::fuzz::seal;
use quoll_dex::archive::Bytes;
use quoll_dex::{Arguments, BinaryOp, Code, DexFile, Instruction, Kind, MethodHandleKind, Number, Value, Visibility};
use quoll_dex::{decode, mutf8};

use crate::SEED;

/// The index and the code of a method.
fn method(class: &str, name: &str) -> (u32, Code<'static>) {
    let data = SEED.class_data(SEED.find_class(class.as_bytes()).unwrap());
    let method =
        data.methods().find(|method| SEED.string(SEED.method_id(method.index).name) == name.as_bytes()).unwrap();
    (method.index, SEED.code(method.code_offset))
}

fn word(bytes: &[u8], offset: usize) -> usize {
    u32::from_le_bytes(bytes[offset..][..4].try_into().unwrap()) as usize
}

fn set_word(bytes: &mut [u8], offset: usize, value: usize) {
    bytes[offset..][..4].copy_from_slice(&(value as u32).to_le_bytes());
}

/// Why the seed is refused after a change.
fn refusal(change: impl FnOnce(&mut Vec<u8>)) -> String {
    let mut bytes = SEED.bytes().to_vec();
    change(&mut bytes);
    let length = bytes.len();
    set_word(&mut bytes, 32, length);
    seal(&mut bytes);
    DexFile::open(&Bytes::aligned(&bytes).unwrap()).err().expect("the file was accepted").to_string()
}

#[test]
fn values_keep_their_sign_and_size() {
    use Value::*;
    let values = SEED.static_values(SEED.find_class(b"LSeed$Constants;").unwrap());
    let text = String(SEED.find_string(b"text").unwrap());
    let expected = [
        Byte(-2),
        Char(0xffee),
        Double(-0.125),
        Float(2.5),
        Int(-70000),
        Long(1 << 40),
        Short(-300),
        text,
        Boolean(true),
    ];
    assert_eq!(values, expected);
}

#[test]
fn annotations_are_found() {
    let (visibility, note) = SEED.class_annotations(SEED.find_class(b"LSeed;").unwrap()).find(b"LSeed$Note;").unwrap();
    assert_eq!(visibility, Visibility::Runtime);
    assert_eq!(note.element(&SEED, b"numbers"), Some(&Value::Array(vec![Value::Long(-1), Value::Long(300)])));
    let Some(&Value::String(text)) = note.element(&SEED, b"text") else { panic!("{note:?}") };
    assert_eq!((SEED.string(text), SEED.string_length(text)), (&b"\xc3\xa9\xc0\x80"[..], 2));

    let class = SEED.find_class(b"LSeed$Objects;").unwrap();
    let data = SEED.class_data(class);
    assert_eq!(data.fields().filter(|field| !SEED.field_annotations(class, field.index).is_empty()).count(), 1);
    let parameters = SEED.parameter_annotations(class, method("LSeed$Objects;", "run").0);
    assert_eq!(parameters.map(|set| set.iter().count()).collect::<Vec<_>>(), [1]);
}

#[test]
fn call_sites_name_their_bootstrap_method() {
    assert_eq!(SEED.call_site_count(), 3);
    for index in 0..3 {
        let site = SEED.call_site(index);
        let handle = SEED.method_handle(site.bootstrap);
        assert_eq!(handle.kind, MethodHandleKind::InvokeStatic);
        assert_eq!(SEED.string(SEED.method_id(handle.member).name), b"metafactory");
        assert_eq!((site.arguments.len(), site.proto), (3, SEED.call_site_proto(index)));
    }
}

#[test]
fn handlers_and_lines_match_the_source() {
    let (_, code) = method("LSeed$Exceptions;", "run");
    let source = include_str!("../../seeds/Seed.java");
    let line = |text| source.lines().position(|line| line.contains(text)).map(|index| index as u32 + 1);
    let mut instructions = code.instructions();
    let (division, _) =
        instructions.find(|(_, it)| matches!(it, Instruction::Binary { op: BinaryOp::Div, .. })).unwrap();
    assert_eq!(code.line(division), line("10 / i"));
    assert_eq!(code.handlers(division).map(|handler| handler.ty).collect::<Vec<_>>(), [None]);
    assert_eq!(code.handlers(0).count(), 0);
    assert_eq!(code.try_blocks().map(|block| block.handlers.count()).max(), Some(4));
}

#[test]
fn encodings_fold() {
    use Instruction::*;
    let add = Binary { op: BinaryOp::Add, ty: Number::Double, dst: 1, a: 1, b: 2 };
    let cases: [(&[u16], Instruction); 9] = [
        (&[0xf112], Const { dst: 1, value: -1 }),
        (&[0x0119, 0x8000], ConstWide { dst: 1, value: i64::MIN }),
        (&[0x0118, 4, 3, 2, 0xffff], ConstWide { dst: 1, value: 0xffff_0002_0003_0004_u64 as i64 }),
        (&[0x0006, 300, 400], Move { kind: Kind::Wide, dst: 300, src: 400 }),
        (&[0x21cb], add),
        (&[0x01ab, 0x0201], add),
        (&[0x01d9, 0xfe02], BinaryLiteral { op: BinaryOp::ReverseSub, dst: 1, a: 2, literal: -2 }),
        (
            &[0x55fc, 7, 0x4321],
            InvokeCustom { call_site: 7, args: Arguments::List { count: 5, registers: [1, 2, 3, 4, 5] } },
        ),
        (
            &[0x03fb, 7, 300, 9],
            InvokePolymorphic { method: 7, proto: 9, args: Arguments::Range { first: 300, count: 3 } },
        ),
    ];
    for (units, expected) in cases {
        assert_eq!(decode(units, 0), Ok((expected, units.len() as u32)));
        assert!(decode(&units[..units.len() - 1], 0).is_err());
    }
    for bad in [&[0x003e][..], &[0x606e, 0, 0], &[0x0274, 0, 0xffff], &[0x002b, 0, 0], &[0x0100, 0, 0, 0]] {
        assert!(decode(bad, 0).is_err(), "{bad:x?}");
    }
}

#[test]
fn switches_find_their_cases() {
    let (_, code) = method("LSeed$Numbers;", "run");
    let tables = code
        .instructions()
        .filter_map(|(_, it)| if let Instruction::Switch { table, .. } = it { Some(table) } else { None });
    let keys = tables.map(|table| {
        assert!(table.cases().all(|(key, target)| table.find(key) == Some(target)));
        assert_eq!([i32::MIN, -1, 3, i32::MAX].map(|key| table.find(key)), [None; 4]);
        (table.is_packed(), table.cases().map(|(key, _)| key).collect())
    });
    assert_eq!(keys.collect::<Vec<(bool, Vec<i32>)>>(), [(true, vec![0, 1, 2]), (false, vec![-5, 1000, 1 << 20])]);
}

#[test]
fn modified_utf8_carries_every_code_unit() {
    assert!(mutf8::decode(&mutf8::encode(0..=u16::MAX)).eq(0..=u16::MAX));
    assert!((0..u16::MAX).all(|unit| mutf8::compare(&mutf8::encode([unit]), &mutf8::encode([unit + 1])).is_lt()));
    assert_eq!(mutf8::to_string(b"\xf0\x9f\x98\x80\xe2\x82"), "😀\u{fffd}\u{fffd}");
}

#[test]
fn a_short_or_changed_file_is_refused() {
    let bytes = SEED.bytes();
    assert!((0..bytes.len()).all(|length| DexFile::open(&bytes[..length]).is_err()));
    let mut changed = bytes.to_vec();
    changed[bytes.len() / 2] ^= 1;
    let error = DexFile::open(&Bytes::aligned(&changed).unwrap()).err().unwrap();
    assert_eq!(error.to_string(), "the checksum is wrong (at offset 0x8)");
    assert!(refusal(|bytes| bytes[4..7].copy_from_slice(b"040")).contains("035 to 039"));
}

#[test]
fn tables_are_sorted_and_classes_defined_once() {
    let tables = [
        (60, 4, "strings"),
        (68, 4, "types"),
        (76, 12, "prototypes"),
        (84, 8, "fields"),
        (92, 8, "methods"),
        (100, 32, "twice"),
    ];
    for (header_offset, item_bytes, problem) in tables {
        let refusal = refusal(|bytes| {
            let first = word(bytes, header_offset);
            bytes.copy_within(first..first + item_bytes, first + item_bytes);
        });
        assert!(refusal.contains(problem), "{refusal}");
    }
}

#[test]
fn nesting_is_bounded() {
    let refusal = refusal(|bytes| {
        let (class, end) = (word(bytes, 100), bytes.len());
        set_word(bytes, class + 28, end);
        bytes.extend([1, 0x1c].repeat(100_000));
    });
    assert!(refusal.contains("nested too deeply"), "{refusal}");
}

#[test]
fn sharing_is_bounded() {
    let refusal = refusal(|bytes| {
        // Every one of many methods has the same long list of parameters without annotations.
        let (class, list, count) = (word(bytes, 100), bytes.len(), 10_000_u32);
        bytes.extend(count.to_le_bytes().into_iter().chain(vec![0; 4 * count as usize]));
        let directory = bytes.len();
        set_word(bytes, class + 20, directory);
        let words = [0, 0, 0, count].into_iter().chain((0..count).flat_map(|method| [method, list as u32]));
        bytes.extend(words.flat_map(u32::to_le_bytes));
    });
    assert!(refusal.contains("overlap or are shared"), "{refusal}");
}
