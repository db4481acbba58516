//! Real code verifies: the class library, and ART's tests but for the classes that they mean to be rejected.

use std::collections::BTreeSet;

use quoll_dalvik_tests::ClassPath;

use crate::{BOOT, LIBRARY, open};

#[test]
fn the_boot_class_path_verifies() {
    let mut class_path = ClassPath::new(&BOOT, &[]);
    let verdicts: Vec<_> = BOOT.iter().flat_map(|file| class_path.verify(file)).collect();
    let errors: Vec<String> = verdicts.iter().filter_map(|verdict| Some(verdict.as_ref().err()?.to_string())).collect();
    assert!(errors.is_empty(), "{}", errors.join("\n"));
    assert!(verdicts.len() > 5000, "only {} classes were loaded", verdicts.len());
}

#[test]
fn arts_tests_verify_as_on_art() {
    let mut rejected = BTreeSet::new();
    for test in quoll_dalvik_tests::art_tests(&LIBRARY, &|_| true).unwrap() {
        let files = open(&test.jar().unwrap());
        let mut class_path = ClassPath::new(&BOOT, &files);
        for error in files.iter().flat_map(|file| class_path.verify(file)).filter_map(Result::err) {
            println!("{}: {error}", test.name);
            rejected.insert(format!("{} {}", test.name, error.class));
        }
    }
    assert_eq!(rejected, include_str!("rejected.txt").lines().map(String::from).collect());
}
