//! The suites. Each says what its cases are, and none runs anything.

mod art;
mod busybox;
mod cpython;
mod futex;
mod libuv;
mod own;
mod posix;
mod programs;

use std::path::PathBuf;

use anyhow::Result;
use quoll_root::Debian;

use crate::case::Case;
use crate::compile::Recipe;

pub struct Suite {
    pub name: &'static str,
    /// Its cases get no second try, and must pass on Linux if they run there.
    pub is_ours: bool,
    /// If not, it tests a program of ours and not the kernel, so every case counts and Linux is not asked.
    pub is_on_linux: bool,
    pub cases: fn() -> Result<Vec<Case>>,
}

pub const SUITES: &[Suite] = &[
    Suite { name: "own", is_ours: true, is_on_linux: true, cases: own::cases },
    Suite { name: "futex", is_ours: false, is_on_linux: true, cases: futex::cases },
    Suite { name: "busybox", is_ours: false, is_on_linux: true, cases: busybox::cases },
    Suite { name: "posix", is_ours: false, is_on_linux: true, cases: posix::cases },
    Suite { name: "cpython", is_ours: false, is_on_linux: true, cases: cpython::cases },
    Suite { name: "libuv", is_ours: false, is_on_linux: true, cases: libuv::cases },
    Suite { name: "programs", is_ours: true, is_on_linux: true, cases: programs::cases },
    Suite { name: "art", is_ours: true, is_on_linux: false, cases: art::cases },
];

/// Debian's C library, and the unwinder that it loads to cancel a thread.
const LIBC: &[&str] = &["libc6"];

/// For our own C, which has to be free of warnings.
pub fn own_recipe(source: &str, flags: &str) -> Recipe {
    Recipe::new(crate::home(), source, &format!("-std=gnu2x -O1 -Wall -Wextra -Werror -U_FORTIFY_SOURCE {flags}"))
}

fn debian_source(name: &str, version: &str, directories: &[&str]) -> Result<PathBuf> {
    Debian::from_environment()?.source(name, version, directories, &|step| eprintln!("{step}"))
}

fn words<const N: usize>(words: [&str; N]) -> Vec<String> {
    words.map(String::from).into()
}
