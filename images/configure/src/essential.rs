//! The data of Debian's essential packages. Every package may rely on those without depending on them.
//!
//! BusyBox stands in for their programs.

use std::path::Path;

use anyhow::Result;
use quoll_root::{Debian, Node, Tree, Unpacked};

use crate::accounts;
use crate::system::System;

/// Those of `base-files` that the root does not start with.
const DIRECTORIES: &[(&str, u32)] = &[
    ("/etc/default", 0o755),
    ("/home", 0o755),
    ("/run/lock", 0o1777),
    ("/var/cache", 0o755),
    ("/var/lib", 0o755),
    ("/var/log", 0o755),
    ("/var/spool", 0o755),
];

pub fn add(debian: &Debian, tree: &mut Tree, packages: &[Unpacked], progress: &dyn Fn(&str)) -> Result<()> {
    DIRECTORIES.iter().try_for_each(|&(path, mode)| tree.insert(path, Node::directory(mode)))?;
    tree.insert("/var/lock", Node::symlink("../run/lock"))?;

    let extract = |name: &str, directories: &[&str]| {
        let wanted = |path: &Path| directories.iter().any(|directory| path.starts_with(directory));
        debian.extract(name, name, &wanted, progress)
    };
    // The loader's search path, and the locale that the guest's `LANG` names.
    tree.merge(&extract("libc-bin", &["etc/ld.so.conf", "etc/ld.so.conf.d", "usr/lib/locale"])?, "/")?;
    if packages.iter().any(|package| package.name.starts_with("libtinfo")) {
        tree.merge(&extract("ncurses-base", &["lib/terminfo", "usr/share/terminfo", "usr/share/tabset"])?, "/")?;
    }

    let masters = extract("base-passwd", &["usr/share/base-passwd"])?;
    let master = |name| masters.get(Path::new("/usr/share/base-passwd").join(name)).map_or(&[][..], Node::data);
    let [users, groups] = ["passwd.master", "group.master"].map(|name| String::from_utf8_lossy(master(name)));
    accounts::add_static(&mut System::new(tree), &users, &groups)
}
