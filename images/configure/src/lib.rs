//! Does for unpacked Debian packages what `dpkg --configure` would, as far as programs need it.
//!
//! Nothing of a package is ever executed, and nothing is written on the host. Its maintainer scripts are read by a small
//! shell that works on a [`Tree`] and knows the tools with which they make users, alternatives and files. Any other
//! command is left undone, and named in the guest's [`LOG`].

mod accounts;
pub mod busybox;
mod control;
mod essential;
pub mod loader_cache;
mod pam;
pub mod runtime;
mod shell;
mod system;
mod tools;

use std::path::Path;

use anyhow::Result;
use quoll_root::{Debian, Tree, Unpacked, recipe};
use system::System;

pub const LOG: &str = "/var/log/quoll-deb.log";

const CERTIFICATES: &str = "/usr/share/ca-certificates";

/// Adds the packages `names` to `tree`, with all that they depend on, and configures them.
pub fn install(debian: &Debian, tree: &mut Tree, names: &[&str], progress: &dyn Fn(&str)) -> Result<Vec<Unpacked>> {
    let packages = debian.install(tree, names, progress)?;
    essential::add(debian, tree, &packages, progress)?;
    configure(tree, &packages)?;
    Ok(packages)
}

/// Configures `packages`, whose files are in `tree`, as on their first installation.
pub fn configure(tree: &mut Tree, packages: &[Unpacked]) -> Result<()> {
    let mut system = System::new(tree);
    tools::systemd::apply_sysusers(&mut system);
    for package in control::in_dependency_order(packages) {
        system.begin(package);
        for (script, arguments) in [("preinst", &["install"][..]), ("postinst", &["configure", ""])] {
            if let Some(text) = package.control_files.get(script) {
                shell::run(&mut system, text, arguments);
            }
        }
    }
    tools::systemd::apply_tmpfiles(&mut system);
    pam::write_common_files(&mut system)?;
    bundle_certificates(&mut system)?;
    accounts::write_shadow(&mut system)?;

    let log = system.log_text();
    system.write(LOG, &log)?;
    // Scripts leave files in the temporary directory, and some make devices.
    for top in recipe::MOUNT_POINTS.into_iter().map(Path::new) {
        let names: Vec<_> = tree.list(top).map(|name| top.join(name)).collect();
        names.iter().for_each(|path| tree.remove(path));
    }
    tree.remove(tools::files::TEMPORARY);
    Ok(())
}

/// The one file of `update-ca-certificates` that TLS libraries read.
fn bundle_certificates(system: &mut System<'_>) -> Result<()> {
    let files = system.tree.below(CERTIFICATES).filter(|(path, _)| path.extension().is_some_and(|end| end == "crt"));
    let bundle: String = files.map(|(_, node)| format!("{}\n", String::from_utf8_lossy(node.data()).trim())).collect();
    if bundle.is_empty() { Ok(()) } else { system.write("/etc/ssl/certs/ca-certificates.crt", &bundle) }
}
