//! Turns programs that others have compiled for a JVM into archives of DEX.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::batch::{Tools, run};
use crate::cache::{self, Store};

impl Tools {
    /// An archive with the DEX and the resources of `jar`.
    pub fn convert(&self, jar: &Path) -> Result<PathBuf> {
        const NAME: &str = "program.jar";
        let entry = Store::open("converted")?.get_or_make((self, cache::contents(&[jar.into()])?), |directory| {
            let output = format!("--output={}", directory.join(NAME).display());
            run(self.dx().args(["--dex", "--min-sdk-version=26", &output]).arg(jar))
        })?;
        Ok(entry.join(NAME))
    }
}
