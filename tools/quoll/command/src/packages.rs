//! `--deb` and `--without`: Debian's packages in the root file system.

use std::cmp::Reverse;

use anyhow::Result;
use quoll_configure::{busybox, loader_cache, runtime};
use quoll_image::Board;
use quoll_root::{Debian, Tree, Unpacked};

use crate::cli::GuestOptions;
use crate::failure;
use crate::progress::Progress;

pub const GLIBC_LINKER: &str = "/lib/ld-linux-aarch64.so.1";
const GLIBC: &str = "libc6";
/// How many packages the advice on saving space names.
const LARGEST_NAMED: usize = 5;

/// Adds and configures the packages that the command line names, and the C library if the job `needs_glibc`.
pub fn install(
    root: &mut Tree,
    options: &GuestOptions,
    needs_glibc: bool,
    progress: &Progress,
) -> Result<Vec<Unpacked>> {
    let mut names: Vec<&str> = options.deb.iter().map(String::as_str).chain(needs_glibc.then_some(GLIBC)).collect();
    names.sort_unstable();
    names.dedup();
    if names.is_empty() {
        return Ok(Vec::new());
    }
    let debian = Debian::from_environment()?.without(&options.without);
    quoll_configure::install(&debian, root, &names, &|step| progress.show(step))
}

/// Does what must take the user's own files into account: they have `needs` of the C library, and may be
/// libraries or have the names of applets.
pub fn finish(root: &mut Tree, installed: &[Unpacked], needs: &runtime::Needs, progress: &Progress) -> Result<()> {
    let progress = &|step: &str| progress.show(step);
    let has_glibc = installed.iter().any(|package| package.name == GLIBC);
    if has_glibc {
        runtime::meet(needs, root, installed, progress)?;
        loader_cache::update(root)?;
    }
    let shadowed = busybox::shadowed(root);
    match shadowed.first() {
        Some(_) if has_glibc => busybox::give_way(&Debian::from_environment()?, root, &shadowed, progress)?,
        Some(name) => failure::say(&format!(
            "in the shell, the bare name '{name}' runs BusyBox's applet; give the added program's path, or --deb {GLIBC}"
        )),
        None => {}
    }
    Ok(())
}

/// Refuses a root file system of `size_bytes` that the board's memory cannot hold.
pub fn check_size(size_bytes: u64, board: Board, installed: &[Unpacked]) -> Result<()> {
    if size_bytes < board.ram_bytes {
        return Ok(());
    }
    let (size_mib, name, ram_mib) = (size_bytes.div_ceil(1 << 20), board.name, board.ram_bytes >> 20);
    let message = format!("the guest's files take {size_mib} MiB, but the board {name} has {ram_mib} MiB of memory");
    Err(failure::with_details(message, advice_on_size(installed)))
}

/// A line on what could be left out, or nothing if there are no packages.
pub fn advice_on_size(installed: &[Unpacked]) -> String {
    if installed.is_empty() {
        return String::new();
    }
    let mut packages: Vec<_> = installed.iter().collect();
    packages.sort_by_key(|package| Reverse(package.size_bytes));
    let sized = |package: &&Unpacked| format!("{} ({} MiB)", package.name, package.size_bytes.div_ceil(1 << 20));
    let largest: Vec<_> = packages.iter().take(LARGEST_NAMED).map(sized).collect();
    format!("the largest packages are {}; --without leaves a dependency out", largest.join(", "))
}
