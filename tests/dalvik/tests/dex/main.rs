//! The parser and the verifier by themselves, on what `dx` and `smali` make.

mod archives;
mod fuzz;
mod parser;
mod real;
mod rules;

use std::path::Path;
use std::sync::LazyLock;

use quoll_classlib::{ClassLibrary, Program};
use quoll_dex::{DexFile, archive};

static LIBRARY: LazyLock<ClassLibrary> = LazyLock::new(|| ClassLibrary::get().unwrap());

static BOOT: LazyLock<Vec<DexFile>> = LazyLock::new(|| quoll_dalvik_tests::boot_files(&LIBRARY).unwrap());

static SEED: LazyLock<DexFile> =
    LazyLock::new(|| open(&quoll_dalvik_tests::fuzz::seed_program(&LIBRARY).unwrap().dex()).remove(0));

/// A DEX file, or those of an archive.
fn open(path: &Path) -> Vec<DexFile<'static>> {
    let files = archive::dex_files(fs_err::read(path).unwrap().leak()).unwrap().into_iter();
    files
        .map(|bytes| DexFile::open(bytes.leak()).unwrap_or_else(|error| panic!("{}: {error}", path.display())))
        .collect()
}

/// Assembles classes.
fn smali(classes: impl IntoIterator<Item = String>) -> DexFile<'static> {
    let directory = tempfile::tempdir().unwrap();
    let write = |(index, text)| {
        let path = directory.path().join(format!("{index}.smali"));
        fs_err::write(&path, text).unwrap();
        path
    };
    let sources = classes.into_iter().enumerate().map(write).collect();
    open(&LIBRARY.build_one(Program { sources, ..Program::default() }).unwrap().dex()).remove(0)
}
