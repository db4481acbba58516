//! A package as the cache keeps it: a directory with its files as a plain tar, and its control files in `control`.

use std::collections::BTreeMap;
use std::io::{self, BufReader, BufWriter, Read};
use std::path::{Component, Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use fs_err::{self as fs, File};

use super::apt;
use crate::{Content, Node, Owner, Tree};

/// A package whose files are in a tree, and which has not been configured.
#[derive(Clone, Debug, Default)]
pub struct Unpacked {
    pub name: String,
    /// Its control files by their names: `control`, `postinst`, `templates` and so on.
    pub control_files: BTreeMap<String, String>,
    /// The size of its files.
    pub size_bytes: u64,
}

/// Writes the wanted files of `deb`, and its control files, into the new `directory`.
pub fn convert(deb: &Path, directory: &Path, wanted: &dyn Fn(&Path) -> bool) -> Result<()> {
    fs::create_dir(directory)?;
    apt::output(Command::new("dpkg-deb").arg("--control").arg(deb).arg(directory.join("control")))?;

    let mut dpkg = Command::new("dpkg-deb").arg("--fsys-tarfile").arg(deb).stdout(Stdio::piped()).spawn()?;
    let mut source = tar::Archive::new(BufReader::new(dpkg.stdout.take().context("no pipe from dpkg-deb")?));
    let mut copy = tar::Builder::new(BufWriter::new(File::create(directory.join("files.tar"))?));
    for entry in source.entries()? {
        let mut entry = entry?;
        let path: PathBuf = entry.path()?.components().filter(|part| *part != Component::CurDir).collect();
        if path.as_os_str().is_empty() || !wanted(&path) {
            continue;
        }
        let mut header = entry.header().clone();
        match entry.link_name()?.map(|target| target.into_owned()) {
            Some(target) => copy.append_link(&mut header, path, target)?,
            None => copy.append_data(&mut header, path, &mut entry)?,
        }
    }
    copy.into_inner()?.into_inner()?;
    io::copy(&mut source.into_inner(), &mut io::sink())?;
    ensure!(dpkg.wait()?.success(), "dpkg-deb failed on {}", deb.display());
    Ok(())
}

/// Adds the files of the package in `directory` to `tree`.
pub fn unpack(directory: &Path, tree: &mut Tree) -> Result<Unpacked> {
    let archive = directory.join("files.tar");
    let reader = BufReader::new(File::open(&archive)?);
    let size_bytes = unpack_files(reader, tree).with_context(|| archive.display().to_string())?;
    let mut control_files = BTreeMap::new();
    for file in fs::read_dir(directory.join("control"))? {
        let file = file?;
        let text = String::from_utf8_lossy(&fs::read(file.path())?).into_owned();
        control_files.insert(file.file_name().to_string_lossy().into_owned(), text);
    }
    let stem = directory.file_name().unwrap_or_default().to_string_lossy().into_owned();
    Ok(Unpacked { name: apt::Package { stem }.name().into(), control_files, size_bytes })
}

/// Returns the size of the files.
fn unpack_files(archive: impl Read, tree: &mut Tree) -> Result<u64> {
    let mut size_bytes = 0;
    for entry in tar::Archive::new(archive).entries()? {
        let mut entry = entry?;
        let (path, target) = (entry.path()?.into_owned(), entry.link_name()?.unwrap_or_default().into_owned());
        let content = match entry.header().entry_type() {
            tar::EntryType::Directory => Content::Directory,
            tar::EntryType::Symlink => Content::Symlink(target),
            tar::EntryType::Link => {
                // Its first name may be among the documentation, which is left out.
                if tree.get(&target).is_some() {
                    tree.hard_link(target, path)?;
                }
                continue;
            }
            _ => {
                let mut data = Vec::new();
                size_bytes += entry.read_to_end(&mut data)? as u64;
                ensure!(data.len() as u64 == entry.size(), "it is cut short; delete its directory");
                Content::File(data.into())
            }
        };
        let header = entry.header();
        let node = Node { content, mode: header.mode()? & 0o7777, mtime_s: header.mtime()? as i64 };
        tree.insert_owned(path, node, Owner { uid: header.uid()? as u32, gid: header.gid()? as u32 })?;
    }
    Ok(size_bytes)
}
