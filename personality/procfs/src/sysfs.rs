//! The parts of `/sys` that programs read.

use vfs::generated::Fixed::{self, Directory, Text};
use vfs::generated::{Kind, Table};
use vfs::{Dentry, Tree};

use crate::prelude::*;

const TOPOLOGY: Fixed = Directory(&[
    ("core_id", Text("0\n")),
    ("core_siblings", Text("1\n")),
    ("core_siblings_list", Text("0\n")),
    ("physical_package_id", Text("0\n")),
    ("thread_siblings", Text("1\n")),
    ("thread_siblings_list", Text("0\n")),
]);

const CPU: Fixed = Directory(&[
    ("cpu0", Directory(&[("topology", TOPOLOGY)])),
    ("kernel_max", Text("0\n")),
    ("offline", Text("\n")),
    ("online", Text("0\n")),
    ("possible", Text("0\n")),
    ("present", Text("0\n")),
]);

const LARGE_PAGES: Fixed =
    Directory(&[("enabled", Text("[always] madvise never\n")), ("hpage_pmd_size", Text("2097152\n"))]);

const FILE_SYSTEMS: &[(&str, Fixed)] = &[("cgroup", Directory(&[]))];

const ROOT: &[(&str, Fixed)] = &[
    ("class", Directory(&[("net", Fixed::Made(|| Node::directory(0o755, crate::network::Interfaces)))])),
    ("devices", Directory(&[("system", Directory(&[("cpu", CPU)]))])),
    ("fs", Directory(FILE_SYSTEMS)),
    ("kernel", Directory(&[("mm", Directory(&[("transparent_hugepage", LARGE_PAGES)]))])),
];

static SYSFS: Kind = Kind {
    name: "sysfs",
    magic: linux::SYSFS_MAGIC,
    caching: vfs::Caching::Cached,
    refusal: err!(EPERM, "the directory is generated"),
    refuses_writers: true,
};

pub fn tree() -> Arc<Tree> {
    SYSFS.tree(Table(ROOT))
}

/// Where control groups are mounted, below the `root` of a new tree.
pub fn cgroup_mount_point(root: &Arc<Dentry>) -> Arc<Dentry> {
    let above = SYSFS.cache(root, b"fs", Node::directory(0o555, Table(FILE_SYSTEMS)));
    SYSFS.cache(&above, b"cgroup", Node::directory(0o555, Table(&[])))
}
