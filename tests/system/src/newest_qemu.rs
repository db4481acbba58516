//! Debian's newest QEMU, unpacked with its own libraries beside the system's.

use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::{env, fs};

use quoll_root::{Content, Debian, Tree};

/// A package comes from the last of these that has it.
const SUITES: [&str; 2] = ["trixie", "trixie-backports"];

/// A script that runs it with the script's own arguments.
pub fn script() -> String {
    static TOP: LazyLock<PathBuf> = LazyLock::new(unpack);
    let top = TOP.to_str().unwrap().replace('\'', r"'\''");
    format!(
        r#"#!/bin/sh
usr='{top}/usr'
libraries=$usr/lib/{}-linux-gnu
export QEMU_MODULE_DIR="$libraries/qemu"
exec "$libraries"/ld-linux-* --library-path "$libraries" "$usr/bin/qemu-system-aarch64" -L "$usr/share/qemu" "$@"
"#,
        env::consts::ARCH
    )
}

fn unpack() -> PathBuf {
    let architecture = if cfg!(target_arch = "aarch64") { "arm64" } else { "amd64" };
    let mut tree = Tree::default();
    let debian = Debian::from_environment().unwrap().of_suites(&SUITES, architecture);
    debian.install(&mut tree, &["qemu-system-arm"], &|_| ()).unwrap();

    let top = quoll_harness::workspace().join("target/newest-qemu");
    _ = fs::remove_dir_all(&top);
    fs::create_dir_all(top.join("usr")).unwrap();
    for (name, node) in tree.below("/usr") {
        let path = top.join(Path::new("usr").join(name));
        match &node.content {
            Content::Directory => fs::create_dir(path).unwrap(),
            Content::Symlink(target) => symlink(target, path).unwrap(),
            Content::File(data) => {
                fs::write(&path, data).unwrap();
                fs::set_permissions(path, PermissionsExt::from_mode(node.mode & 0o755)).unwrap();
            }
        }
    }
    top
}
