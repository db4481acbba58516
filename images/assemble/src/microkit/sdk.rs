//! The user's Microkit SDK, which is only ever read.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use quoll_sel4::Label;

use crate::program::Program;
use crate::{Error, Result};

/// The hand-over relies on how this version's tool and initialiser number their slots.
const VERSION: &str = "2.3.0";
pub const BOARD: &str = "qemu_virt_aarch64";
const CONFIGS: [&str; 2] = ["release", "debug"];
const PARTS: [&str; 5] =
    ["elf/sel4.elf", "elf/loader.elf", "elf/initialiser.elf", "elf/monitor.elf", "invocations_all.json"];

pub struct Sdk {
    pub tool: PathBuf,
    pub config: String,
    /// The board's files for that configuration.
    pub directory: PathBuf,
}

impl Sdk {
    pub fn open(root: Option<&Path>, config: &str) -> Result<Self> {
        let needs = |cause: String| {
            Error(format!(
                "{cause}; Microkit images need the Microkit SDK {VERSION} with the board {BOARD}: download it from \
                 https://github.com/seL4/microkit/releases/tag/{VERSION}, unpack it, and set MICROKIT_SDK to its directory"
            ))
        };
        if !CONFIGS.contains(&config) {
            return Err(Error(format!("Microkit's configuration must be {}, not '{config}'", CONFIGS.join(" or "))));
        }
        let root = root.filter(|root| !root.as_os_str().is_empty());
        let root = root.ok_or_else(|| needs("MICROKIT_SDK is not set".into()))?;
        let sdk_is = |cause: &str| needs(format!("MICROKIT_SDK is {}, which {cause}", root.display()));
        let root = root.canonicalize().map_err(|error| sdk_is(&format!("cannot be opened: {error}")))?;
        let version = fs::read_to_string(root.join("VERSION")).map_err(|_| sdk_is("is no SDK: it has no VERSION"))?;
        if version.trim() != VERSION {
            return Err(sdk_is(&format!("is version {}", version.trim().escape_debug())));
        }
        let (tool, board) = (root.join("bin/microkit"), root.join("board").join(BOARD));
        let directory = board.join(config);
        if !tool.is_file() {
            Err(sdk_is("has no bin/microkit"))
        } else if !board.is_dir() {
            Err(sdk_is(&format!("has no board {BOARD}")))
        } else if !directory.is_dir() {
            Err(sdk_is(&format!("has no configuration '{config}' for {BOARD}")))
        } else if let Some(part) = PARTS.iter().find(|part| !directory.join(part).is_file()) {
            Err(sdk_is(&format!("has no board/{BOARD}/{config}/{part}")))
        } else {
            Ok(Self { tool, config: config.into(), directory })
        }
    }

    fn read(&self, name: &str) -> Result<Vec<u8>> {
        let path = self.directory.join(name);
        fs::read(&path).map_err(|error| Error::io("read", &path, error))
    }

    fn damaged(&self, name: &str, cause: impl std::fmt::Display) -> Error {
        Error(format!("{} {cause}", self.directory.join(name).display()))
    }

    /// One of the SDK's ELF files, and the program in it.
    pub fn program(&self, name: &str) -> Result<(Vec<u8>, Program)> {
        let file = self.read(name)?;
        let program = Program::parse(&file).map_err(|cause| self.damaged(name, cause))?;
        Ok((file, program))
    }

    /// The value of `quoll_sel4::LABELS_SYMBOL` for this configuration's kernel.
    pub fn labels(&self) -> Result<Vec<u16>> {
        let name = "invocations_all.json";
        let numbers: HashMap<String, u16> = serde_json::from_slice(&self.read(name)?)
            .map_err(|error| self.damaged(name, format!("is damaged: {error}")))?;
        let number =
            |label: &str| numbers.get(label).copied().ok_or_else(|| self.damaged(name, format!("has no {label}")));
        Label::ALL.iter().map(|label| number(label.microkit_name())).collect()
    }
}
