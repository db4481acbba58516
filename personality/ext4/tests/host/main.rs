//! The format against `e2fsprogs`, which makes and checks the images, and against a model of the files.
//!
//! `QUOLL_FUZZ_SEED` seeds the random tests, and `QUOLL_EXT4_SCALE` multiplies their length.

mod cuts;
mod damage;
mod e2fsprogs;
mod failures;
mod files;
mod formats;
mod image;
mod journals;
mod model;
mod operations;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect("the setting is a number"))
}

fn random(stream: u64) -> fastrand::Rng {
    fastrand::Rng::with_seed(setting("QUOLL_FUZZ_SEED", 1) << 32 | stream)
}

fn scale() -> usize {
    setting("QUOLL_EXT4_SCALE", 1) as usize
}

#[track_caller]
fn errno_of<T>(result: abi::error::Result<T>) -> u32 {
    result.err().expect("it fails").errno()
}
