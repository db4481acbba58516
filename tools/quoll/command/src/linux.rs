//! Boots a job on Debian's arm64 kernel, from an initial RAM file system that is Quoll's root with our init in it.

use std::ffi::OsString;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use quoll_image::Board;
use quoll_root::{Debian, Node, Tree};

use crate::cli::Host;
use crate::progress::Progress;

/// Linux at its best: with none of the hardening that Quoll lacks too.
const COMMAND_LINE: &str = "console=ttyAMA0 loglevel=1 panic=-1 rdinit=/.quoll/init mitigations=off nokaslr \
    cryptomgr.notests randomize_kstack_offset=off init_on_alloc=0 hardened_usercopy=off audit=0";

/// In the order of loading. One that the kernel's package lacks is built into the kernel.
const MODULES: &[&str] = &["virtio_mmio", "virtio_console", "evdev", "virtio_input", "binder_linux"];
const SCREEN_MODULES: &[&str] = &["drm", "drm_kms_helper", "drm_shmem_helper", "virtio_dma_buf", "virtio-gpu"];

pub struct Guest<'a> {
    pub root: Tree,
    pub job: Vec<u8>,
    pub init: &'a [u8],
    pub needs_screen: bool,
}

/// Writes the kernel and its file system into `directory`, and returns QEMU's arguments for them.
pub fn prepare(
    host: Host,
    board: Board,
    guest: Guest<'_>,
    directory: &Path,
    progress: &Progress,
) -> Result<Vec<OsString>> {
    let name = if host == Host::LinuxRt { "linux-image-rt-arm64" } else { "linux-image-arm64" };
    let wanted =
        |path: &Path| is_kernel(path) || MODULES.iter().chain(SCREEN_MODULES).any(|name| is_module(path, name));
    let package = Debian::from_environment()?.extract("kernel", name, &wanted, &|step| progress.show(step))?;

    let Guest { mut root, job, init, needs_screen } = guest;
    root.insert("/.quoll/init", Node::file(0o755, init.to_vec()))?;
    root.insert("/.quoll/job", Node::file(0o600, job))?;
    for (index, name) in MODULES.iter().chain(SCREEN_MODULES.iter().filter(|_| needs_screen)).enumerate() {
        if let Some((_, module)) = package.below("/").find(|(path, _)| is_module(path, name)) {
            root.insert(format!("/.quoll/modules/{index:02}-{name}"), module.clone())?;
        }
    }

    let kernel = package.below("/").find(|(path, _)| is_kernel(path));
    let (kernel_path, root_path) = (directory.join("vmlinuz"), directory.join("root.cpio"));
    fs::write(&kernel_path, kernel.with_context(|| format!("{name} has no kernel"))?.1.data())?;
    fs::write(&root_path, root.to_cpio())?;
    let ram = format!("{}M", board.ram_bytes >> 20);
    let words = ["-machine", "virt", "-cpu", "cortex-a53", "-m", &ram, "-append", COMMAND_LINE];
    let files = ["-kernel".into(), kernel_path.into(), "-initrd".into(), root_path.into()];
    Ok(words.into_iter().map(OsString::from).chain(files).collect())
}

fn is_kernel(path: &Path) -> bool {
    path.to_string_lossy().starts_with("boot/vmlinuz-")
}

fn is_module(path: &Path, name: &str) -> bool {
    path.extension().is_some_and(|extension| extension == "ko") && path.file_stem().is_some_and(|stem| stem == name)
}
