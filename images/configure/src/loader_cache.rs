//! Writes `/etc/ld.so.cache` as `ldconfig` does. Only through it does glibc's loader find a library in a directory that
//! `/etc/ld.so.conf` names.

use std::cmp::Ordering;
use std::path::{Path, PathBuf};

use anyhow::Result;
use goblin::elf::{Elf, header};
use quoll_root::{Node, Tree};

const CACHE: &str = "/etc/ld.so.cache";
const CONFIGURATION: &str = "/etc/ld.so.conf";
const STANDARD_DIRECTORIES: [&str; 2] = ["/lib", "/usr/lib"];
/// Files that include each other are followed no deeper.
const MAX_DEPTH: u32 = 4;

// The format, from glibc's `dl-cache.h`.
const MAGIC: &[u8] = b"glibc-ld.so.cache1.1";
const HEADER_BYTES: usize = 48;
const ENTRY_BYTES: usize = 24;
const LITTLE_ENDIAN: u32 = 2;
const FLAG_ELF_LIBC6: u32 = 0x0003;
const FLAG_AARCH64_LIB64: u32 = 0x0a00;

/// Also links each library's soname to its file. A cache that the user has added is kept.
pub fn update(tree: &mut Tree) -> Result<()> {
    if tree.get(CACHE).is_some() {
        return Ok(());
    }
    let mut directories = configured(tree, Path::new(CONFIGURATION), MAX_DEPTH);
    directories.extend(STANDARD_DIRECTORIES.map(PathBuf::from));
    let mut libraries: Vec<(String, PathBuf)> = Vec::new();
    for directory in directories {
        let found: Vec<_> = tree.list(&directory).filter_map(|name| library(tree, &directory, name)).collect();
        // Of two files with one soname, the later name is the later version.
        for (soname, name) in found.into_iter().rev() {
            let path = directory.join(&soname);
            if tree.get(&path).is_none() {
                tree.insert(&path, Node::symlink(name))?;
            }
            if libraries.iter().all(|(known, _)| *known != soname) {
                libraries.push((soname, path));
            }
        }
    }
    // The loader's binary search expects the greatest name first.
    libraries.sort_by(|(one, _), (other, _)| compare(other.as_bytes(), one.as_bytes()));
    tree.insert(CACHE, Node::file(0o644, encode(&libraries)))
}

/// The directories that `file` names, in order.
fn configured(tree: &Tree, file: &Path, depth: u32) -> Vec<PathBuf> {
    let text = tree.get(file).filter(|_| depth > 0).map(|node| String::from_utf8_lossy(node.data()));
    let lines = text.iter().flat_map(|text| text.lines()).filter_map(|line| line.split('#').next()).map(str::trim);
    let directories = lines.filter(|line| !line.is_empty()).flat_map(|line| match line.strip_prefix("include ") {
        Some(pattern) => {
            let files = crate::shell::matching_paths(tree, Path::new("/etc"), pattern.trim());
            files.iter().flat_map(|file| configured(tree, &Path::new("/etc").join(file), depth - 1)).collect()
        }
        None => vec![PathBuf::from(line)],
    });
    directories.collect()
}

/// The soname and the file's name, if it is a shared library for the guest.
fn library(tree: &Tree, directory: &Path, name: &Path) -> Option<(String, String)> {
    let name =
        name.to_str().filter(|name| (name.starts_with("lib") || name.starts_with("ld-")) && name.contains(".so"))?;
    let elf = Elf::parse(tree.get(directory.join(name))?.data()).ok()?;
    let soname = elf.soname.unwrap_or(name);
    let is_ours = elf.header.e_machine == header::EM_AARCH64 && elf.header.e_type == header::ET_DYN;
    (is_ours && !soname.contains('/')).then(|| (soname.into(), name.into()))
}

/// The loader's order of names: runs of digits compare as numbers, and a digit is greater than anything else.
fn compare(one: &[u8], other: &[u8]) -> Ordering {
    let tokens = |name: &[u8]| -> Vec<(bool, u64)> {
        let number = |digits: &[u8]| str::from_utf8(digits).ok().and_then(|text| text.parse().ok()).unwrap_or(u64::MAX);
        let runs = name.chunk_by(|left, right| left.is_ascii_digit() && right.is_ascii_digit());
        runs.map(|run| if run[0].is_ascii_digit() { (true, number(run)) } else { (false, run[0].into()) }).collect()
    };
    tokens(one).cmp(&tokens(other))
}

fn encode(libraries: &[(String, PathBuf)]) -> Vec<u8> {
    let strings_at = HEADER_BYTES + libraries.len() * ENTRY_BYTES;
    let (mut entries, mut strings) = (Vec::new(), Vec::new());
    for (soname, path) in libraries {
        let [key, value] = [soname.as_bytes(), path.as_os_str().as_encoded_bytes()].map(|text| {
            let offset = strings_at + strings.len();
            strings.extend(text.iter().chain(&[0]));
            offset as u32
        });
        // The rest is an unused word, and two of hardware capabilities.
        entries.extend([FLAG_ELF_LIBC6 | FLAG_AARCH64_LIB64, key, value, 0, 0, 0]);
    }
    let header = [libraries.len() as u32, strings.len() as u32, LITTLE_ENDIAN, 0, 0, 0, 0];
    let words: Vec<u8> = header.into_iter().chain(entries).flat_map(u32::to_le_bytes).collect();
    [MAGIC, &words, &strings].concat()
}

#[test]
fn names_are_in_the_loaders_order() {
    let names = ["libc.so", "libc.so.6", "libc.so.10", "libcap.so.2", "libc2.so", "libd.so"];
    assert!(names.is_sorted_by(|one, other| compare(one.as_bytes(), other.as_bytes()).is_lt()));
}
