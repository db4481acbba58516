//! Turns programs that others have compiled for a JVM into archives of DEX.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::batch::{Tools, run};
use crate::cache::{self, Store, files_below};

impl Tools {
    /// An archive with the DEX and the resources of `classes`, which is a jar or a directory.
    pub fn convert(&self, classes: &Path) -> Result<PathBuf> {
        const NAME: &str = "program.jar";
        let files = if classes.is_dir() { files_below(classes)? } else { vec![classes.into()] };
        let entry = Store::open("converted")?.get_or_make((self, cache::contents(&files)?), |directory| {
            let output = format!("--output={}", directory.join(NAME).display());
            run(self.dx().args(["--dex", "--min-sdk-version=26", &output]).arg(classes))
        })?;
        Ok(entry.join(NAME))
    }
}
