//! The parts of `/sys` that programs read.

use vfs::Tree;
use vfs::generated::Fixed::{self, Directory, Text};
use vfs::generated::{Kind, Table};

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

const ROOT: &[(&str, Fixed)] = &[
    ("class", Directory(&[])),
    ("devices", Directory(&[("system", Directory(&[("cpu", CPU)]))])),
    ("fs", Directory(&[])),
    ("kernel", Directory(&[("mm", Directory(&[("transparent_hugepage", LARGE_PAGES)]))])),
];

static SYSFS: Kind = Kind {
    name: "sysfs",
    magic: linux::SYSFS_MAGIC,
    refusal: err!(EPERM, "the directory is generated"),
    refuses_writers: true,
};

pub fn tree() -> Arc<Tree> {
    SYSFS.tree(Table(ROOT))
}
