//! Temporary files. An error says where they would have been.

use std::env;
use std::fs::File;

use anyhow::{Context, Result};
use tempfile::{NamedTempFile, TempDir};

const PREFIX: &str = "quoll-";

pub fn directory() -> Result<TempDir> {
    TempDir::with_prefix(PREFIX).with_context(unusable)
}

pub fn named_file() -> Result<NamedTempFile> {
    NamedTempFile::with_prefix(PREFIX).with_context(unusable)
}

pub fn file() -> Result<File> {
    tempfile::tempfile().with_context(unusable)
}

/// What to say when a file there fails.
pub fn unusable() -> String {
    format!("cannot use the temporary directory {} (TMPDIR chooses it)", env::temp_dir().display())
}
