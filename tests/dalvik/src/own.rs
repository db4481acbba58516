//! Our own programs: `programs/NAME.java`, or a folder `programs/NAME`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use fs_err as fs;
use quoll_classlib::{ClassLibrary, Program, files_below};

use crate::test::{Expected, PROGRAM, Test};

/// A line of the main class's source that starts so has options for `dalvikvm`.
const OPTIONS_MARK: &str = "// dalvikvm:";

/// Builds those whose names `is_wanted` accepts.
pub fn tests(library: &ClassLibrary, is_wanted: &dyn Fn(&str) -> bool) -> Result<Vec<Test>> {
    let home = Path::new(env!("CARGO_MANIFEST_DIR"));
    let support = home.join("support");
    let (mut tests, mut programs) = (Vec::new(), Vec::new());
    for path in entries(&home.join("programs"))? {
        let name = stem(&path);
        if !is_wanted(&name) {
            continue;
        }
        let parts = if path.is_dir() { entries(&path)? } else { vec![path.clone()] };
        let (folders, files): (Vec<_>, Vec<_>) = parts.into_iter().partition(|part| part.is_dir());
        let mut archives = vec![(PROGRAM.to_owned(), programs.len())];
        let sources = [files.clone(), files_below(&support)?].concat();
        programs.push(Program { sources, beside: Vec::new(), is_ours: true });
        for folder in folders {
            archives.push((format!("{}.jar", stem(&folder)), programs.len()));
            let beside = vec![path.clone(), support.clone()];
            programs.push(Program { sources: files_below(&folder)?, beside, is_ours: true });
        }
        tests.push((name, files, archives));
    }

    let built = library.build(&programs)?;
    let test = |(name, files, archives): (String, Vec<PathBuf>, Vec<(String, usize)>)| {
        let main = files.iter().find(|file| file.ends_with(format!("{name}.java")));
        let source = main.map(fs::read_to_string).transpose()?.unwrap_or_default();
        let options = source.lines().filter_map(|line| line.strip_prefix(OPTIONS_MARK));
        Ok(Test {
            options: options.flat_map(str::split_whitespace).map(String::from).collect(),
            main: vec![name.clone()],
            name,
            archives: archives.into_iter().map(|(name, index)| (name, built[index].clone())).collect(),
            c_sources: files.into_iter().filter(|file| file.extension() == Some("c".as_ref())).collect(),
            expected: Expected::Ok,
        })
    };
    tests.into_iter().map(test).collect()
}

/// What is in `directory`, in order.
pub(crate) fn entries(directory: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = fs::read_dir(directory)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().display().to_string()
}
