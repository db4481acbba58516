//! What the service reads and writes in the file system.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use quoll_manifest::Manifest;

fn manifest_paths() -> impl Iterator<Item = PathBuf> {
    fs::read_dir(quoll_manifest::DIRECTORY).into_iter().flatten().flatten().map(|file| file.path())
}

/// By name, each with its control group made. One that cannot be read or limited is reported and left out. So, silently,
/// is one that needs what the board lacks.
pub fn manifests() -> Vec<Manifest> {
    let read = |path: &Path| {
        let name = quoll_manifest::app_name(path)?;
        let bytes = fs::read(path).inspect_err(|error| eprintln!("activity: {}: {error}", path.display())).ok()?;
        let parsed = Manifest::parse_with_limits(name, &bytes);
        let (manifest, limits) = parsed.inspect_err(|error| eprintln!("activity: {}:{error}", path.display())).ok()?;
        crate::limits::prepare(name, &limits)
            .inspect_err(|error| eprintln!("activity: cannot limit {name}: {error}"))
            .ok()?;
        Some(manifest)
    };
    let mut manifests: Vec<_> = manifest_paths().filter_map(|path| read(&path)).collect();
    manifests.retain(|manifest| !manifest.needs_sensors || quoll_app::sensors::are_present());
    manifests.sort_by(|one, other| one.name.cmp(&other.name));
    manifests.dedup_by(|one, other| one.name == other.name);
    manifests
}

/// Whether the app's manifest asks for the network.
pub fn has_network(app: &str) -> bool {
    let path = manifest_paths().find(|path| quoll_manifest::app_name(path) == Some(app));
    let bytes = path.and_then(|path| fs::read(path).ok()).unwrap_or_default();
    Manifest::parse_with_limits(app, &bytes).is_ok_and(|(_, limits)| limits.has_network)
}

pub fn boot_list() -> Vec<OsString> {
    let bytes = fs::read(quoll_manifest::BOOT_LIST).unwrap_or_default();
    bytes.split(|&byte| byte == 0).filter(|name| !name.is_empty()).map(|name| OsStr::from_bytes(name).into()).collect()
}

pub fn process_name(pid: i32) -> Option<String> {
    fs::read(format!("/proc/{pid}/comm")).ok().map(|name| String::from_utf8_lossy(&name).trim_end().into())
}

/// Gives every process of each uid its `oom_score_adj`. Any of them may end meanwhile, which is no error.
pub fn write_scores(scores: &[(u32, i16)]) {
    let processes = fs::read_dir("/proc").into_iter().flatten().flatten();
    for process in processes.filter(|entry| entry.file_name().as_bytes().iter().all(u8::is_ascii_digit)) {
        let uid = process.metadata().map(|metadata| metadata.uid()).ok();
        if let Some((_, score)) = scores.iter().find(|(app_uid, _)| Some(*app_uid) == uid) {
            _ = fs::write(process.path().join("oom_score_adj"), score.to_string());
        }
    }
}
