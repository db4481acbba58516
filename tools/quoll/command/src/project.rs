//! `quoll new`: writes a project that needs nothing of Quoll's source tree.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use fs_err as fs;
use quoll_root::recipe;

use crate::cli::{KernelChoice, ProjectKind};
use crate::embedded::Embedded;

/// What stands for the project's name in a template's files and in their names.
const PLACEHOLDER: &str = "PROJECT_NAME";
const MAX_NAME_BYTES: usize = 32;
/// Cargo has directories of these names beside the programs that it builds.
const CARGOS_NAMES: [&str; 4] = ["build", "deps", "examples", "incremental"];

/// Makes the `directory`, whose last name is the project's. Returns what to tell the user.
pub fn write(system: &Embedded, kind: ProjectKind, directory: &Path) -> Result<String> {
    let name = directory.file_name().unwrap_or_default().to_string_lossy();
    check_name(system, kind, &name).with_context(|| format!("'{name}' cannot be the project's name"))?;
    let is_empty = std::fs::read_dir(directory).is_ok_and(|mut entries| entries.next().is_none());
    let is_absent = directory.symlink_metadata().is_err();
    ensure!(is_absent || is_empty, "{}: this exists already", directory.display());

    let written = write_files(system, kind, directory, &name);
    if written.is_err() && is_absent {
        _ = fs::remove_dir_all(directory);
    }
    written.map(|()| format!("Wrote {}. There, 'cargo run' boots it, and README.md says more.\n", directory.display()))
}

fn write_files(system: &Embedded, kind: ProjectKind, directory: &Path, name: &str) -> Result<()> {
    fs::create_dir_all(directory)?;
    for (path, node) in system.project(kind) {
        let path = directory.join(path.to_string_lossy().replace(PLACEHOLDER, name));
        if node.is_directory() {
            fs::create_dir(path)?;
            continue;
        }
        fs::write(&path, String::from_utf8_lossy(node.data()).replace(PLACEHOLDER, name))?;
        if node.mode & 0o100 != 0 {
            let mode = fs::metadata(&path)?.permissions().mode();
            fs::set_permissions(path, PermissionsExt::from_mode(mode | (mode & 0o444) >> 2))?;
        }
    }
    Ok(())
}

/// The name goes as it is into Cargo's manifest, a shell script and XML.
fn check_name(system: &Embedded, kind: ProjectKind, name: &str) -> Result<()> {
    let is_plain = name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter));
    ensure!(
        is_plain && name.starts_with(|letter: char| letter.is_ascii_alphabetic()) && name.len() <= MAX_NAME_BYTES,
        "give a letter, then letters, digits, - and _, up to {MAX_NAME_BYTES} in all"
    );
    ensure!(!CARGOS_NAMES.contains(&name), "Cargo keeps it for a directory");
    let library = name.replace('_', "-").strip_prefix("quoll-").map(|rest| Path::new("quoll/libs").join(rest));
    ensure!(system.project(kind).all(|(path, _)| Some(path) != library.as_deref()), "a library of Quoll's has it");
    let description = String::from_utf8_lossy(system.file("system.xml")?);
    match kind {
        ProjectKind::App
            if system.root(Some(KernelChoice::Bundled))?.get(Path::new(recipe::APPS).join(name)).is_some() =>
        {
            bail!("a program in {} has it", recipe::APPS)
        }
        ProjectKind::Pd if description.contains(&format!("<protection_domain name=\"{name}\"")) => {
            bail!("a protection domain of Quoll's has it")
        }
        _ => Ok(()),
    }
}
