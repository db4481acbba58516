//! Compiles C for the guest. A program is kept under the hash of what it is made from, so nothing is built twice.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::digest::{digest, digest_files};

const COMPILER: &str = "aarch64-linux-gnu-gcc";

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Recipe {
    /// Where the compiler runs. The other paths are relative, so that every checkout makes the same bytes.
    pub directory: PathBuf,
    pub arguments: Vec<String>,
    /// The files and directories whose change calls for a new build.
    pub inputs: Vec<String>,
}

impl Recipe {
    /// Compiles `source` with `flags`, which are words with spaces between.
    pub fn new(directory: &Path, source: &str, flags: &str) -> Self {
        let arguments = [source].into_iter().chain(flags.split_whitespace()).map(String::from).collect();
        Self { directory: directory.into(), arguments, inputs: vec![source.into()] }
    }

    pub fn also_reading(mut self, input: &str) -> Self {
        self.inputs.push(input.into());
        self
    }

    /// The program in `store`, or the compiler's complaint.
    pub fn build(&self, store: &Path) -> Result<Result<PathBuf, Vec<u8>>> {
        let inputs: Vec<u64> =
            self.inputs.iter().map(|input| digest_files(&self.directory.join(input))).collect::<Result<_>>()?;
        let program = store.join(format!("{:016x}", digest((&self.arguments, inputs))));
        if program.is_file() {
            return Ok(Ok(program));
        }
        let scratch = tempfile::tempdir_in(store)?;
        let fresh = scratch.path().join("program");
        let mut compiler = Command::new(COMPILER);
        let result = compiler.current_dir(&self.directory).args(&self.arguments).arg("-o").arg(&fresh).output();
        let result = result.with_context(|| format!("{COMPILER} did not start; run tools/setup"))?;
        if !result.status.success() {
            return Ok(Err(result.stderr));
        }
        fs::rename(fresh, &program)?;
        Ok(Ok(program))
    }
}
