//! A directory in which the SDK's tool runs. It holds a stand-in for the SDK, made of links to all of the board's
//! files but the initialiser.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::sdk::{BOARD, Sdk};
use crate::{Error, Result};

pub const SYSTEM_FILE: &str = "quoll.system";
const SDK_DIRECTORY: &str = "sdk";

pub struct Overlay<'a> {
    sdk: &'a Sdk,
    root: PathBuf,
    initialiser: PathBuf,
}

impl<'a> Overlay<'a> {
    pub fn create(sdk: &'a Sdk, root: PathBuf) -> Result<Self> {
        // What an earlier run left could be a link into an SDK.
        if fs::symlink_metadata(&root).is_ok() {
            fs::remove_dir_all(&root).map_err(|error| Error::io("remove", &root, error))?;
        }
        let config = Path::new(SDK_DIRECTORY).join("board").join(BOARD).join(&sdk.config);
        link_all_but("elf", &sdk.directory, &root.join(&config))?;
        link_all_but("initialiser.elf", &sdk.directory.join("elf"), &root.join(&config).join("elf"))?;
        Ok(Self { sdk, root, initialiser: config.join("elf/initialiser.elf") })
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: &[u8]) -> Result {
        let path = self.root.join(name);
        fs::write(&path, bytes).map_err(|error| Error::io("write", &path, error))
    }

    fn read(&self, name: &str) -> Result<Vec<u8>> {
        let path = self.root.join(name);
        fs::read(&path).map_err(|error| Error::io("read", &path, error))
    }

    /// Runs the tool on [`SYSTEM_FILE`], which its messages call `system_path`. Returns the image and its capDL.
    pub fn run_tool(&self, initialiser: &[u8], system_path: &Path) -> Result<(Vec<u8>, Vec<u8>)> {
        self.write(&self.initialiser, initialiser)?;
        let output = Command::new(&self.sdk.tool)
            .args([SYSTEM_FILE, "--board", BOARD, "--config", &self.sdk.config])
            .args(["--output", "loader.img", "--report", "report.txt", "--capdl-json", "capdl.json"])
            .env("MICROKIT_SDK", SDK_DIRECTORY)
            .current_dir(&self.root)
            .stdin(Stdio::null())
            .output()
            .map_err(|error| Error::io("run", &self.sdk.tool, error))?;
        if !output.status.success() {
            let message = String::from_utf8_lossy(&output.stderr).replace(SYSTEM_FILE, &system_path.to_string_lossy());
            return Err(Error(format!("Microkit's tool failed ({}): {}", output.status, message.trim())));
        }
        Ok((self.read("loader.img")?, self.read("capdl.json")?))
    }
}

fn link_all_but(name: &str, from: &Path, to: &Path) -> Result {
    fs::create_dir_all(to).map_err(|error| Error::io("create", to, error))?;
    for entry in fs::read_dir(from)
        .and_then(Iterator::collect::<std::io::Result<Vec<_>>>)
        .map_err(|error| Error::io("read", from, error))?
    {
        if entry.file_name() != name {
            let link = to.join(entry.file_name());
            symlink(entry.path(), &link).map_err(|error| Error::io("create", &link, error))?;
        }
    }
    Ok(())
}
