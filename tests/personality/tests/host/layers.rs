//! The rules of `docs/architecture.md` for who may use whom.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

/// The personality's crates, each of which uses only earlier ones.
const ORDER: [&str; 22] = [
    "abi", "sync", "sys", "ext4", "time", "mm", "vfs", "tmpfs", "delayfs", "requests", "block", "diskfs", "hostfs",
    "net", "inet", "netdev", "task", "ipc", "procfs", "cgroupfs", "devices", "binder",
];

/// The directory of each crate of the workspace, with that of each other that it uses.
fn uses() -> Vec<(String, String)> {
    let output = Command::new(env!("CARGO")).args(["metadata", "--no-deps", "--format-version=1"]).output().unwrap();
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let root = metadata["workspace_root"].as_str().unwrap();
    let relative = |path: &Path| path.strip_prefix(root).unwrap().to_str().unwrap().to_owned();
    let mut pairs = Vec::new();
    for package in metadata["packages"].as_array().unwrap() {
        let user = relative(Path::new(package["manifest_path"].as_str().unwrap()).parent().unwrap());
        let paths = package["dependencies"].as_array().unwrap().iter().filter_map(|used| used["path"].as_str());
        pairs.extend(paths.map(|used| (user.clone(), relative(Path::new(used)))));
    }
    assert!(pairs.contains(&("personality/vfs".into(), "personality/mm".into())));
    pairs
}

#[test]
fn what_the_parts_share_is_in_libs() {
    let top = |directory: &str| directory.split('/').next().unwrap().to_owned();
    for (user, used) in uses() {
        if ["personality", "servers", "drivers", "libs"].contains(&&*top(&user)) {
            assert!(top(&used) == "libs" || top(&used) == top(&user), "{user} uses {used}");
        }
    }
}

#[test]
fn the_personalitys_crates_use_only_those_before_them() {
    let rank = |directory: &str| {
        let name = directory.strip_prefix("personality/")?;
        Some(ORDER.iter().position(|&known| known == name).expect("the crate has a place in the order"))
    };
    for (user, used) in uses() {
        assert!(rank(&user).is_none_or(|own| rank(&used) < Some(own)), "{user} uses {used}");
    }
}
