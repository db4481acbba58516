//! The suites. Each says what its cases are, and none runs anything.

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
    /// Its cases must pass on Linux, and get no second try.
    pub is_ours: bool,
    pub cases: fn() -> Result<Vec<Case>>,
}

pub const SUITES: &[Suite] = &[
    Suite { name: "own", is_ours: true, cases: own::cases },
    Suite { name: "futex", is_ours: false, cases: futex::cases },
    Suite { name: "busybox", is_ours: false, cases: busybox::cases },
    Suite { name: "posix", is_ours: false, cases: posix::cases },
    Suite { name: "cpython", is_ours: false, cases: cpython::cases },
    Suite { name: "libuv", is_ours: false, cases: libuv::cases },
    Suite { name: "programs", is_ours: true, cases: programs::cases },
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
