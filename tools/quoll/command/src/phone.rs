//! What the phone's services find at boot: the manifests, and the list of what to start.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use quoll_manifest::{BOOT_LIST, DIRECTORY, Manifest};
use quoll_root::{Node, Tree};

use crate::{contents, elf};

/// Checks every manifest, and lists what `--app` named. A name with no manifest is a plain program.
pub fn prepare(root: &mut Tree, names: &[PathBuf], has_sensors: bool) -> Result<()> {
    let apps = checked_apps(root, has_sensors)?;
    let mut list = Vec::new();
    for name in names {
        let entry = if apps.contains(name) { name.clone() } else { contents::find_app(root, name)? };
        list.extend(entry.as_os_str().as_bytes().iter().chain(&[0]));
    }
    root.insert(BOOT_LIST, Node::file(0o644, list))
}

fn checked_apps(root: &Tree, has_sensors: bool) -> Result<Vec<PathBuf>> {
    let mut apps = Vec::new();
    for (file, _) in root.below(DIRECTORY).filter(|(file, _)| file.components().count() == 1) {
        let Some((name, node)) = quoll_manifest::app_name(file).zip(root.get(Path::new(DIRECTORY).join(file))) else {
            continue;
        };
        let file = file.display();
        let Manifest { program, needs_sensors, .. } =
            Manifest::parse(name, node.data()).map_err(|error| anyhow!("{file}:{error}"))?;
        let Some(node) = root.get(&program).filter(|node| !node.is_directory()) else {
            bail!("{file}: the guest has no program {}; use --add", program.display());
        };
        elf::check(node.data()).map_err(|reason| anyhow!("{file}: {}: {reason}", program.display()))?;
        apps.extend((has_sensors || !needs_sensors).then(|| name.into()));
    }
    Ok(apps)
}
