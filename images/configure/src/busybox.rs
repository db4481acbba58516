//! Lets an installed program win over BusyBox's applet of the same name.
//!
//! Debian's static BusyBox runs its own applets before it looks in `PATH`, in its shell and in `env`, `xargs` and the
//! like. Debian's dynamically linked one does not, so that takes over wherever it has the applet.

use std::path::Path;

use anyhow::{Context, Result};
use quoll_root::{Debian, Node, Tree, recipe};

const DYNAMIC: &str = "/usr/libexec/busybox";
const APPLETS: &str = "/usr/bin";

/// The program that is the guest's shell.
pub fn shell(tree: &Tree) -> &'static str {
    if tree.get(DYNAMIC).is_some() { DYNAMIC } else { recipe::BUSYBOX }
}

/// The applets for whose names another program is in the guest's `PATH`.
pub fn shadowed(tree: &Tree) -> Vec<String> {
    let is_other = |path: &Path| tree.get(path).is_some_and(|node| !node.is_directory()) && !is_applet(tree, path);
    let has_rival = |name: &&str| recipe::PROGRAM_DIRECTORIES.iter().any(|top| is_other(&Path::new(top).join(name)));
    let applets = tree.get(recipe::BUSYBOX).and_then(|node| recipe::applets(node.data()).ok());
    applets.into_iter().flatten().filter(has_rival).map(String::from).collect()
}

/// Has the [`shadowed`] names run the other programs. The tree must have Debian's C library.
pub fn give_way(debian: &Debian, tree: &mut Tree, shadowed: &[String], progress: &dyn Fn(&str)) -> Result<()> {
    let package = debian.extract("busybox", "busybox", &|path| path.ends_with("bin/busybox"), progress)?;
    let program = ["/bin/busybox", "/usr/bin/busybox"].into_iter().find_map(|path| package.get(path));
    let program = program.context("Debian's package busybox has no program")?;

    // The applets' directory comes before this one in `PATH`.
    for name in shadowed {
        let (applet, rival) = (Path::new(APPLETS).join(name), Path::new("/usr/sbin").join(name));
        if is_applet(tree, &applet) && tree.get(&rival).is_some() && !is_applet(tree, &rival) {
            tree.insert(applet, Node::symlink(rival))?;
        }
    }
    for name in recipe::applets(program.data())? {
        let applet = Path::new(APPLETS).join(name);
        if is_applet(tree, &applet) && applet != Path::new(recipe::BUSYBOX) {
            tree.insert(applet, Node::symlink(DYNAMIC))?;
        }
    }
    tree.insert(DYNAMIC, program.clone())
}

fn is_applet(tree: &Tree, path: &Path) -> bool {
    tree.resolve(path).is_ok_and(|place| place == Path::new(recipe::BUSYBOX))
}
