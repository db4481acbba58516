//! Java programs that test the DEX runtime: our own, in `programs/`, and those of ART's that need nothing of ART's.
//! README.md says how to add one and where they run.

mod art;
mod class_path;
pub mod fuzz;
mod host;
mod own;
pub mod random;
pub mod real;
mod test;

pub use art::tests as art_tests;
pub use class_path::{ClassPath, boot_files};
pub use host::Host;
pub use own::tests as own_tests;
pub use test::{Expected, Processor, Test};

/// The options that make the runtime only interpret, and compile every method at its first call, each with a name.
pub const MODES: [(&str, &str); 2] = [("interpreted", "-Xint"), ("compiled", "-Xcompile")];
