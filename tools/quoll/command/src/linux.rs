//! Boots a job on Debian's arm64 kernel, from an initial RAM file system that is Quoll's root with our init in it.

use std::ffi::OsString;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use fs_err as fs;
use quoll_image::Board;
use quoll_root::{Content, Debian, Node, Tree, Unpacked};

use crate::cli::Host;
use crate::progress::Progress;
use crate::{failure, packages};

/// Linux at its best: with none of the hardening that Quoll lacks too, and no console that draws on the screen.
const COMMAND_LINE: &str = "console=ttyAMA0 loglevel=1 panic=-1 rdinit=/.quoll/init mitigations=off nokaslr \
    cryptomgr.notests randomize_kstack_offset=off init_on_alloc=0 hardened_usercopy=off audit=0 \
    vt.global_cursor_default=0";

/// Where init finds the job and the modules. It removes them before the job starts.
const SETUP: &str = "/.quoll";
const PAGE_BYTES: u64 = 4096;

/// In the order of loading. One that the kernel's package lacks is built into the kernel.
const MODULES: &[&str] = &[
    "virtio_mmio",
    "virtio_console",
    "evdev",
    "virtio_input",
    "binder_linux",
    "drm",
    "drm_kms_helper",
    "drm_shmem_helper",
    "virtio_dma_buf",
    "virtio-gpu",
];

/// The same for a job that has mounts.
const STORAGE_MODULES: &[&str] = &[
    "virtio_blk",
    "crc16",
    "crc32c_generic",
    "mbcache",
    "jbd2",
    "ext4",
    "netfs",
    "fscache",
    "9pnet",
    "9pnet_virtio",
    "9p",
];

/// The same for a machine that has a network device.
const NETWORK_MODULES: &[&str] = &["failover", "net_failover", "virtio_net"];

pub struct Guest<'a> {
    pub root: Tree,
    pub job: Vec<u8>,
    pub init: &'a [u8],
    pub installed: &'a [Unpacked],
    pub has_storage: bool,
    pub has_network: bool,
}

/// Writes the kernel and its file system into `directory`, and returns QEMU's arguments for them.
pub fn prepare(
    host: Host,
    board: Board,
    guest: Guest<'_>,
    directory: &Path,
    progress: &Progress,
) -> Result<Vec<OsString>> {
    let Guest { root, job, init, installed, has_storage, has_network } = guest;
    ensure!(root.get(SETUP).is_none(), "{SETUP} is kept for the set-up of --on linux; add the files elsewhere");
    let name = if host == Host::LinuxRt { "linux-image-rt-arm64" } else { "linux-image-arm64" };
    let only_if = |is_needed, modules| if is_needed { modules } else { &[][..] };
    let modules = [MODULES, only_if(has_storage, STORAGE_MODULES), only_if(has_network, NETWORK_MODULES)].concat();
    // The cache keeps one choice of files for each purpose.
    let (purpose, kept) = match has_storage || has_network {
        true => ("kernel-with-devices", [MODULES, STORAGE_MODULES, NETWORK_MODULES].concat()),
        false => ("kernel", MODULES.into()),
    };
    let wanted = |path: &Path| is_kernel(path) || kept.iter().any(|name| is_module(path, name));
    let package = Debian::from_environment()?.extract(purpose, name, &wanted, &|step| progress.show(step))?;
    let kernel = package.below("/").find(|(path, _)| is_kernel(path));
    let kernel = kernel.with_context(|| format!("{name} has no kernel"))?.1.data();

    let mut setup = Tree::default();
    setup.insert(format!("{SETUP}/init"), Node::file(0o755, init.to_vec()))?;
    setup.insert(format!("{SETUP}/job"), Node::file(0o600, job))?;
    for (index, name) in modules.iter().enumerate() {
        if let Some((path, module)) = package.below("/").find(|(path, _)| is_module(path, name)) {
            let file = path.file_name().unwrap_or_default().display();
            setup.insert(format!("{SETUP}/modules/{index:02}-{file}"), module.clone())?;
        }
    }
    // Linux unpacks what fits and goes on. Init knows by this file, which comes last, that nothing is lost.
    let mut end = Tree::default();
    end.insert(format!("{SETUP}/end"), Node::file(0o600, b"end".as_slice()))?;
    let trees = [setup, root, end];
    let initramfs = trees.each_ref().map(Tree::to_cpio).concat();
    check_fit(&trees, (kernel.len() + initramfs.len()) as u64, board, installed)?;

    let (kernel_path, root_path) = (directory.join("vmlinuz"), directory.join("root.cpio"));
    fs::write(&kernel_path, kernel)?;
    fs::write(&root_path, initramfs)?;
    let ram = format!("{}M", board.ram_bytes >> 20);
    let words = ["-machine", "virt", "-cpu", "cortex-a53", "-m", &ram, "-append", COMMAND_LINE];
    let files = ["-kernel".into(), kernel_path.into(), "-initrd".into(), root_path.into()];
    Ok(words.into_iter().map(OsString::from).chain(files).collect())
}

/// Linux lets its root file system have half of the memory that is free while the kernel and the archive are loaded.
fn check_fit(trees: &[Tree], loaded_bytes: u64, board: Board, installed: &[Unpacked]) -> Result<()> {
    let files = trees.iter().flat_map(Tree::nodes).filter(|node| matches!(node.content, Content::File(_)));
    let files_bytes: u64 = files.map(|node| (node.data().len() as u64).next_multiple_of(PAGE_BYTES)).sum();
    if files_bytes <= board.ram_bytes.saturating_sub(loaded_bytes) / 2 {
        return Ok(());
    }
    let (size_mib, name, ram_mib) = (files_bytes.div_ceil(1 << 20), board.name, board.ram_bytes >> 20);
    let message = format!(
        "the guest's files take {size_mib} MiB, but Linux needs three times that to unpack them, beside its kernel, and \
         the board {name} has {ram_mib} MiB of memory"
    );
    Err(failure::with_details(message, packages::advice_on_size(installed)))
}

fn is_kernel(path: &Path) -> bool {
    path.to_string_lossy().starts_with("boot/vmlinuz-")
}

/// From Debian 13 on, modules are compressed, and the kernel expands them.
fn is_module(path: &Path, name: &str) -> bool {
    let ending = path.file_name().and_then(|file| file.to_str()?.strip_prefix(name));
    matches!(ending, Some(".ko" | ".ko.xz"))
}
