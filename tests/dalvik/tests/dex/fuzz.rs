//! Damaged files are refused or else are safe to read, and the verifier gives a verdict on whatever opens.

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use quoll_dalvik_tests::ClassPath;
use quoll_dalvik_tests::fuzz::{Original, cases};
use quoll_dex::archive::{Bytes, dex_files};
use quoll_dex::{AnnotationSet, DexFile, Value};

use crate::archives::zip;
use crate::{BOOT, SEED};

/// Runs the cases, each of which says whether its input was accepted. Some must be, and some not.
fn fuzz(weight: f64, case: impl Fn(&mut Rng) -> bool) {
    let run = |seed| {
        catch_unwind(AssertUnwindSafe(|| case(&mut Rng::with_seed(seed)))).unwrap_or_else(|_| panic!("case {seed:#x}"))
    };
    let outcomes: Vec<bool> = cases(weight).map(run).collect();
    assert!(outcomes.contains(&true) && outcomes.contains(&false));
}

fn follow_value(file: &DexFile, value: &Value) {
    match *value {
        Value::String(index) => _ = file.string(index),
        Value::Type(index) => _ = file.type_descriptor(index),
        Value::Field(index) | Value::Enum(index) => _ = file.field_id(index),
        Value::Method(index) => _ = file.method_id(index),
        Value::MethodType(index) => _ = file.proto(index),
        Value::MethodHandle(index) => _ = file.method_handle(index),
        Value::Array(ref values) => values.iter().for_each(|value| follow_value(file, value)),
        Value::Annotation(ref annotation) => {
            file.type_descriptor(annotation.ty);
            for (name, value) in &annotation.elements {
                file.string(*name);
                follow_value(file, value);
            }
        }
        _ => {}
    }
}

fn follow_annotations(file: &DexFile, set: AnnotationSet) {
    for (_, annotation) in set.iter() {
        assert!(set.find(file.type_descriptor(annotation.ty)).is_some());
        follow_value(file, &Value::Annotation(annotation));
    }
}

/// Calls every accessor, and uses every index that one returns.
fn follow_all(file: &DexFile) {
    assert!((0..file.string_count()).all(|index| file.find_string(file.string(index)) == Some(index)));
    assert!((0..file.type_count()).all(|index| file.find_type(file.type_descriptor(index)) == Some(index)));
    let ty = |index: u32| assert!(index < file.type_count());
    let string = |index: u32| assert!(index < file.string_count());
    for proto in (0..file.proto_count()).map(|index| file.proto(index)) {
        proto.parameters.iter().map(|&index| index.into()).chain([proto.return_type]).for_each(ty);
    }
    (0..file.field_count())
        .map(|index| file.field_id(index))
        .for_each(|id| _ = (ty(id.class), ty(id.ty), string(id.name)));
    for id in (0..file.method_count()).map(|index| file.method_id(index)) {
        _ = (ty(id.class), file.proto(id.proto), string(id.name));
    }
    for handle in (0..file.method_handle_count()).map(|index| file.method_handle(index)) {
        assert!(handle.member < if handle.kind.is_field() { file.field_count() } else { file.method_count() });
    }
    for site in (0..file.call_site_count()).map(|index| file.call_site(index)) {
        _ = (file.method_handle(site.bootstrap), string(site.name), file.proto(site.proto));
        follow_value(file, &Value::Array(site.arguments));
    }
    for class in 0..file.class_count() {
        let (definition, data) = (file.class_def(class), file.class_data(class));
        definition.interfaces.iter().map(|&index| index.into()).chain(definition.superclass).for_each(ty);
        definition.source_file.into_iter().for_each(string);
        follow_value(file, &Value::Array(file.static_values(class)));
        follow_annotations(file, file.class_annotations(class));
        for field in data.fields() {
            assert_eq!(file.field_id(field.index).class, definition.class);
            follow_annotations(file, file.field_annotations(class, field.index));
        }
        for method in data.methods() {
            assert_eq!(file.method_id(method.index).class, definition.class);
            follow_annotations(file, file.method_annotations(class, method.index));
            file.parameter_annotations(class, method.index).for_each(|set| follow_annotations(file, set));
        }
        for code in data.methods().filter(|method| method.code_offset != 0).map(|method| file.code(method.code_offset))
        {
            assert!(code.lines().is_sorted_by_key(|(pc, _)| pc));
            code.parameter_names(file).flatten().for_each(string);
            code.instructions().flat_map(|(pc, _)| code.handlers(pc)).filter_map(|handler| handler.ty).for_each(ty);
        }
    }
}

#[test]
fn damaged_files() {
    let original = Original::new(SEED.bytes()).unwrap();
    fuzz(8.0, |random| {
        let bytes = original.damage(random);
        DexFile::open(&Bytes::aligned(&bytes).unwrap())
            .inspect(follow_all)
            .is_ok_and(|file| ClassPath::accepts(&BOOT, &file))
    });
}

#[test]
fn damaged_code() {
    assert!(ClassPath::accepts(&BOOT, &SEED));
    let original = Original::new(SEED.bytes()).unwrap();
    fuzz(8.0, |random| {
        ClassPath::accepts(&BOOT, &DexFile::open(&Bytes::aligned(&original.damage_code(random)).unwrap()).unwrap())
    });
}

#[test]
fn damaged_archives() {
    let contents = &SEED.bytes()[..200];
    let original = zip(&[("classes.dex", contents, true), ("other", b"other", false), ("classes2.dex", b"two", false)]);
    fuzz(32.0, |random| {
        let mut bytes = original.clone();
        for _ in 0..random.u8(1..4) {
            bytes[random.usize(..original.len())] = [0, 0xff, random.u8(..)][random.usize(..3)];
        }
        dex_files(&bytes).is_ok()
    });
}
