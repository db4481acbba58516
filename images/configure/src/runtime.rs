//! Gives a program that a newer toolchain has linked the C and C++ runtime that it needs.
//!
//! A host's cross compiler links against the host's own glibc, whose symbol versions the guest's suite may lack. Newer
//! runtimes serve older programs too, so the suite's packages go on working.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result};
use goblin::elf::Elf;
use goblin::elf::header::{ELFMAG, EM_AARCH64};
use quoll_root::{Debian, Tree, Unpacked};

const NEWER_SUITE: &str = "trixie";
/// They are replaced together, because each is linked against the ones before it.
const PACKAGES: [&str; 3] = ["libc6", "libgcc-s1", "libstdc++6"];
const SONAMES: [&str; 5] = ["ld-linux-aarch64.so.1", "libc.so.6", "libm.so.6", "libgcc_s.so.1", "libstdc++.so.6"];
const LIBRARIES: &str = "/usr/lib/aarch64-linux-gnu";

/// Symbol versions that programs need of the runtime, each with its library's soname.
#[derive(Default)]
pub struct Needs(BTreeSet<(String, String)>);

impl Needs {
    /// Adds what `file` needs, if it is a program or a library for the guest.
    pub fn add(&mut self, file: &[u8]) {
        let Some(elf) = parse(file) else { return };
        let text = |offset| elf.dynstrtab.get_at(offset).unwrap_or_default().to_owned();
        for library in elf.verneed.iter().flatten().filter(|library| SONAMES.contains(&&*text(library.vn_file))) {
            self.0.extend(library.iter().map(|version| (text(library.vn_file), text(version.vna_name))));
        }
    }

    /// How many of them the libraries in `tree` lack. A library that is absent does not count.
    fn count_unmet(&self, tree: &Tree) -> usize {
        let unmet = SONAMES.into_iter().filter_map(|soname| {
            let needed: Vec<_> = self.0.iter().filter(|need| need.0 == soname).map(|need| need.1.as_str()).collect();
            let elf = parse(tree.get(Path::new(LIBRARIES).join(soname)).filter(|_| !needed.is_empty())?.data())?;
            let names = elf.verdef.iter().flatten().filter_map(|version| Some(version.iter().next()?.vda_name));
            let defined: Vec<_> = names.filter_map(|name| elf.dynstrtab.get_at(name)).collect();
            Some(needed.iter().filter(|version| !defined.contains(version)).count())
        });
        unmet.sum()
    }
}

fn parse(file: &[u8]) -> Option<Elf<'_>> {
    file.starts_with(ELFMAG).then(|| Elf::parse(file).ok())?.filter(|elf| elf.header.e_machine == EM_AARCH64)
}

/// Replaces the `installed` runtime with a newer one, if that meets more of the `needs`.
pub fn meet(needs: &Needs, tree: &mut Tree, installed: &[Unpacked], progress: &dyn Fn(&str)) -> Result<()> {
    let unmet = needs.count_unmet(tree);
    if unmet == 0 {
        return Ok(());
    }
    let debian = Debian::from_environment()?.of_suites(&[NEWER_SUITE], "arm64");
    let mut newer = Tree::default();
    for name in PACKAGES.into_iter().filter(|name| installed.iter().any(|package| package.name == *name)) {
        let files = debian.extract("runtime", name, &|path| path.starts_with("usr/lib"), progress);
        newer.merge(&files.with_context(|| format!("a program needs the {name} of {NEWER_SUITE}"))?, "/")?;
    }
    if needs.count_unmet(&newer) < unmet { tree.merge(&newer, "/") } else { Ok(()) }
}
