//! Those of the tests of Android 11's ART that are plain programs, and so hold for any runtime.

use std::path::Path;

use anyhow::{Result, ensure};
use fs_err as fs;
use quoll_classlib::{ClassLibrary, Program, debian_source, files_below};

use crate::own::entries;
use crate::test::{Expected, PROGRAM, Test};

/// A folder with anything else has its own way to be built, run or checked.
const PLAIN_PARTS: [&str; 4] = ["src", "smali", "expected.txt", "info.txt"];
/// A test that names one of these needs ART's own libraries or its private classes.
const MARKS: [&str; 6] = ["loadLibrary", "dalvik.system", "libcore.", "sun.misc", "DEX_LOCATION", "org.apache.harmony"];
const COUNT: usize = 452;

/// Builds those whose names `is_wanted` accepts.
pub fn tests(library: &ClassLibrary, is_wanted: &dyn Fn(&str) -> bool) -> Result<Vec<Test>> {
    let mut folders = Vec::new();
    for folder in entries(&debian_source("android-platform-art", "11.0.0+r48", &["test"])?.join("test"))? {
        if folder.join("expected.txt").is_file() && is_plain(&folder)? {
            folders.push((folder.file_name().unwrap_or_default().display().to_string(), folder));
        }
    }
    ensure!(folders.len() == COUNT, "{} of ART's tests are plain programs, and not {COUNT}", folders.len());
    folders.retain(|(name, _)| is_wanted(name));

    let program = |folder: &Path| Ok(Program { sources: files_below(folder)?, ..Program::default() });
    let programs = folders.iter().map(|(_, folder)| program(folder)).collect::<Result<Vec<_>>>()?;
    let test = |((name, folder), built): ((String, std::path::PathBuf), _)| {
        Ok(Test {
            name,
            options: Vec::new(),
            // ART's runner gives every test the name of its library for tests.
            main: vec!["Main".into(), "arttest".into()],
            archives: vec![(PROGRAM.into(), built)],
            c_sources: Vec::new(),
            expected: Expected::Output(text(&folder.join("expected.txt"))?),
        })
    };
    folders.into_iter().zip(library.build(&programs)?).map(test).collect()
}

fn is_plain(folder: &Path) -> Result<bool> {
    if !entries(folder)?.iter().all(|part| PLAIN_PARTS.iter().any(|name| part.ends_with(name))) {
        return Ok(false);
    }
    for file in files_below(folder)? {
        let (text, is_source) = (text(&file)?, file.extension() != Some("txt".as_ref()));
        let has_native = is_source && text.split(|letter: char| !letter.is_alphanumeric()).any(|word| word == "native");
        if has_native || MARKS.iter().any(|mark| text.contains(mark)) {
            return Ok(false);
        }
    }
    Ok(true)
}

fn text(file: &Path) -> Result<String> {
    Ok(String::from_utf8_lossy(&fs::read(file)?).into_owned())
}
