//! ART's tests, on our DEX runtime. As in ART's own runner, a test must end with status 0 and print what is expected.

use anyhow::Result;
use quoll_classlib::ClassLibrary;
use quoll_dalvik_tests::{MODES, art_tests};

use crate::case::{Case, GuestFile};

/// One test in so many is in the quick part.
const QUICK_STRIDE: usize = 8;

pub fn cases() -> Result<Vec<Case>> {
    let tests = art_tests(&ClassLibrary::get()?, &|_| true)?;
    let mut cases = Vec::new();
    for (mode, option) in MODES {
        for (index, test) in tests.iter().enumerate() {
            let directory = format!("/conformance/art/{}", test.name);
            let quick = index % QUICK_STRIDE == 0;
            cases.push(Case {
                name: format!("art/{mode}/{}", test.name),
                command: [vec!["dalvikvm".into(), option.into()], test.arguments(&directory)].concat(),
                files: vec![GuestFile::copy(test.jar()?, format!("{directory}/{}", test.archives[0].0))],
                timeout_s: if quick { 300 } else { 1200 },
                expected: Some(test.expected.clone()),
                quick,
                ..Case::default()
            });
        }
    }
    Ok(cases)
}
