//! `libc.so`. `same` lists what is musl's as it stands, and each other file has one area in which Bionic differs.

mod calls;
mod early;
pub mod exit;
mod extras;
mod fortify;
mod limits;
mod locale;
pub mod locks;
mod names;
pub mod patterns;
mod same;
mod signals;
mod spawn;
mod streams;
mod threads;

/// Gives musl Bionic's defaults, before any of the program's code runs.
pub fn prepare() {
    exit::prepare();
    locale::prepare();
    streams::prepare();
    threads::prepare();
}

/// Translates bits by pairs of Bionic's and musl's. Nothing if `flags` has any other.
fn translate(flags: i32, pairs: &[(i32, i32)]) -> Option<i32> {
    let set = || pairs.iter().filter(|pair| flags & pair.0 != 0);
    (set().map(|pair| pair.0).sum::<i32>() == flags).then(|| set().fold(0, |all, pair| all | pair.1))
}
