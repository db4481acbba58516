//! What the Bionic shim needs: musl to link with, and its names and files in the root file system.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use quoll_root::{Debian, Node, Tree};

const LINKS: &[(&str, &str)] = &[
    ("system/bin/getprop", "linker64"),
    ("system/bin/log", "linker64"),
    ("system/bin/logcat", "linker64"),
    ("system/bin/setprop", "linker64"),
    ("system/bin/sh", "/usr/bin/busybox"),
    ("system/lib64/libc.so", "../bin/linker64"),
    ("system/lib64/libdl.so", "../bin/linker64"),
    ("system/lib64/liblog.so", "../bin/linker64"),
    ("system/lib64/libm.so", "../bin/linker64"),
    ("system/lib64/libstdc++.so", "../bin/linker64"),
];

/// Each with its mode and its size in zeros. The modes decide who may log and who may set properties.
const FILES: &[(&str, u32, usize)] = &[
    ("run/android/log", 0o666, 0),
    ("run/android/properties", 0o644, 4096),
    ("run/android/properties.lock", 0o600, 0),
];

/// Adds all but the shim itself to `system`. Returns the path of musl's library, which it puts in `directory`.
pub fn prepare(system: &mut Tree, directory: &Path) -> Result<PathBuf> {
    let root = Path::new("/any/root");
    // Android's programs put their temporary files here.
    system.insert(root.join("data/local/tmp"), Node::directory(0o1777))?;
    for &(path, target) in LINKS {
        system.insert(root.join(path), Node::symlink(target))?;
    }
    for &(path, mode, bytes) in FILES {
        system.insert(root.join(path), Node::file(mode, vec![0; bytes]))?;
    }

    let wanted = |path: &Path| path.ends_with("libc.a") || path.ends_with("musl-dev/copyright");
    let package = Debian::from_environment()?.extract("musl", "musl-dev", &wanted, &|_| ())?;
    let file = |name| {
        let found = package.below("/").find(|(path, _)| path.ends_with(name));
        found.map(|(_, node)| node).with_context(|| format!("musl-dev has no file {name}"))
    };
    system.insert("/musl/copyright", file("copyright")?.clone())?;
    // Writing it again would have the shim linked again.
    let (path, library) = (directory.join("musl.a"), file("libc.a")?.data());
    if fs::read(&path).ok().as_deref() != Some(library) {
        fs::write(&path, library)?;
    }
    Ok(path)
}
