//! The parts of `/sys` that programs read.

use super::generated::Node::{Directory, Fixed};
use super::generated::{Node, Table};
use super::{Inode, Volume};
use crate::prelude::*;

const TOPOLOGY: Node = Directory(&[
    ("core_id", Fixed("0\n")),
    ("core_siblings", Fixed("1\n")),
    ("core_siblings_list", Fixed("0\n")),
    ("physical_package_id", Fixed("0\n")),
    ("thread_siblings", Fixed("1\n")),
    ("thread_siblings_list", Fixed("0\n")),
]);

const CPU: Node = Directory(&[
    ("cpu0", Directory(&[("topology", TOPOLOGY)])),
    ("kernel_max", Fixed("0\n")),
    ("offline", Fixed("\n")),
    ("online", Fixed("0\n")),
    ("possible", Fixed("0\n")),
    ("present", Fixed("0\n")),
]);

const LARGE_PAGES: Node =
    Directory(&[("enabled", Fixed("[always] madvise never\n")), ("hpage_pmd_size", Fixed("2097152\n"))]);

const ROOT: &[(&str, Node)] = &[
    ("class", Directory(&[])),
    ("devices", Directory(&[("system", Directory(&[("cpu", CPU)]))])),
    ("fs", Directory(&[])),
    ("kernel", Directory(&[("mm", Directory(&[("transparent_hugepage", LARGE_PAGES)]))])),
];

pub fn root() -> Rc<Inode> {
    Inode::new_view(Volume::Sys, 0o555, Table(Volume::Sys, ROOT))
}
