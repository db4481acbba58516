//! Makes a bootable image of a system description, for either kernel.

mod board;
mod boot_task;
mod bundled;
mod elf_writer;
mod error;
mod handover;
mod interrupts;
mod microkit;
mod panics;
mod plan;
mod program;
mod sources;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

pub use board::{Board, Screen};
pub use error::{Error, Result};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kernel {
    /// The seL4 5.0.0 of `images/kernel`.
    Bundled,
    /// The kernel of the user's Microkit SDK.
    Microkit {
        /// What `MICROKIT_SDK` names. `None` gets the message that says where to find one.
        sdk: Option<PathBuf>,
        /// `release` or `debug`.
        config: String,
    },
}

/// What an image is made from.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    /// The system description as it was saved, in any encoding that `quoll-text` reads.
    pub system: &'a [u8],
    /// Its name in messages. A file that is not in `files` is looked for beside it.
    pub system_path: &'a Path,
    /// Built-in and generated files, by the names that the system description gives them: `supervisor.elf`,
    /// `root.archive`. The programs are those built for the chosen kernel, with symbols, and include what boots it:
    /// `kernel.elf`, `loader.elf` and `boot.elf` for the bundled one, or `handover.elf` for Microkit. `board.info` is
    /// made here.
    pub files: &'a [(&'a str, &'a [u8])],
}

/// A bootable image, which is one file.
#[derive(Clone, Debug)]
pub struct Image {
    /// Where it is. Whoever moves the file sets this.
    pub path: PathBuf,
    /// The kernel's ELF file, if it is not the built-in `kernel.elf`: for a debugger.
    pub kernel_elf: Option<PathBuf>,
    pub own_programs: Vec<OwnProgram>,
    machine: &'static str,
    cpu: &'static str,
    ram_bytes: u64,
}

/// A protection domain whose program is not built in.
#[derive(Clone, Debug)]
pub struct OwnProgram {
    pub domain: String,
    /// The file that has its symbols.
    pub path: PathBuf,
}

impl Image {
    /// The arguments of `qemu-system-aarch64` that give the machine, its processor and RAM, and load the image.
    /// Devices, the display and the network are the caller's to add.
    pub fn qemu_arguments(&self) -> Vec<OsString> {
        let ram = format!("{}M", self.ram_bytes.div_ceil(1 << 20));
        let words = ["-machine", self.machine, "-cpu", self.cpu, "-m", &ram, "-kernel"];
        words.into_iter().map(OsString::from).chain([self.path.clone().into()]).collect()
    }
}

/// Checks the system description and writes its image into `directory`, which must exist and be this call's own.
pub fn assemble(board: Board, kernel: &Kernel, inputs: &Inputs<'_>, directory: &Path) -> Result<Image> {
    let sources = sources::Sources::new(board, inputs);
    match kernel {
        Kernel::Bundled => bundled::assemble(board, &sources, directory),
        Kernel::Microkit { sdk, config } => {
            microkit::assemble(board, &microkit::Sdk::open(sdk.as_deref(), config)?, &sources, directory)
        }
    }
}
