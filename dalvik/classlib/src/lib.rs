//! Builds, on the host, all the Java that the DEX runtime needs: Android's class library and ICU from Debian's packages,
//! our own classes from `java/`, and programs to run on them. Everything is kept in Quoll's cache, under a hash of its
//! inputs.

mod batch;
mod cache;
mod convert;
mod debian;
mod external;
mod icu_data;
mod libcore;
mod library;
mod program;
mod tzdata;

pub use batch::Tools;
pub use cache::files_below;
pub use debian::{jar as debian_jar, source as debian_source};
pub use library::ClassLibrary;
pub use program::{Built, Program};

/// Tells whoever waits of a slow step.
fn progress(step: &str) {
    eprintln!("{step}");
}
