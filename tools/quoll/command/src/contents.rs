//! Fills the root file system with what the command line asks for.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, Result};
use quoll_configure::runtime::Needs;
use quoll_root::{Node, Tree, Unpacked, recipe};

use crate::cli::GuestOptions;
use crate::embedded::Embedded;
use crate::failure::{CANNOT_RUN, NOT_FOUND, with_status};
use crate::job::Task;
use crate::packages::GLIBC_LINKER;
use crate::progress::Progress;
use crate::storage::Storage;
use crate::{elf, java, packages};

const PROGRAMS: &str = "/usr/local/bin";

/// Adds Debian's packages, then the user's files, then the host's `program`: of two at one path, the later wins.
/// The DEX runtime is added if it is wanted. Returns the packages.
pub fn fill(
    system: &Embedded,
    root: &mut Tree,
    options: &GuestOptions,
    task: Task<'_>,
    storage: &mut Storage,
    progress: &Progress,
) -> Result<Vec<Unpacked>> {
    let program = task.host_program();
    let additions: Vec<_> = options.add.iter().map(|addition| split_addition(addition)).collect();
    let mut size_bytes = root.size_bytes();
    for (host, _) in &additions {
        size_bytes += quoll_root::host_size_bytes(host)?;
    }
    size_bytes += program.and_then(|path| fs::metadata(path).ok()).map_or(0, |metadata| metadata.len());
    packages::check_size(size_bytes, options.board, &[])?;

    let code = program.map(read_program).transpose()?;
    let refuse = |reason| with_status(CANNOT_RUN, format!("{}: {reason}", program.unwrap_or(Path::new("")).display()));
    let interpreter = code
        .as_deref()
        .filter(|_| !matches!(task, Task::Java(..)))
        .map(elf::check)
        .transpose()
        .map_err(refuse)?
        .flatten();
    // A disk that is the root has its own.
    let interpreter = interpreter.filter(|_| !storage.has_root());

    let installed = packages::install(root, options, interpreter == Some(Path::new(GLIBC_LINKER)), progress)?;
    let (mut needs, mut places) = (Needs::default(), Vec::from_iter(program.map(program_path)));
    code.iter().for_each(|code| needs.add(code));
    let mut wants_java = java::is_wanted(options, task) || code.as_deref().is_some_and(java::is_needed_by);
    for (host, guest) in additions {
        let guest = destination(root, host, guest)?;
        root.add_host(host, &guest)?;
        places.push(if storage.has_root() { guest.components().collect() } else { root.resolve(&guest)? });
        for node in root.get(&guest).into_iter().chain(root.below(&guest).map(|(_, node)| node)) {
            wants_java = wants_java || java::is_needed_by(node.data());
            if !installed.is_empty() {
                needs.add(node.data());
            }
        }
    }
    if wants_java {
        system.add_java(root)?;
    }
    storage.keep_visible(places)?;
    // Before the program is there: it is run by its path, so it may have the name of an applet.
    packages::finish(root, &installed, &needs, progress)?;

    if let Some(interpreter) =
        interpreter.filter(|interpreter| root.get(Path::new(recipe::HOME).join(interpreter)).is_none())
    {
        return Err(refuse(format!("the guest lacks its interpreter, {}; use --deb or --add", interpreter.display())));
    }
    if let Some((program, code)) = program.zip(code) {
        root.insert(program_path(program), Node::file(0o755, code))?;
    }
    packages::check_size(root.size_bytes(), options.board, &installed)?;
    Ok(installed)
}

/// Where the host's `program` is in the guest.
pub fn program_path(program: &Path) -> PathBuf {
    Path::new(PROGRAMS).join(program.file_name().unwrap_or_default())
}

/// The absolute path of the app that `--app` names.
pub fn find_app(root: &Tree, name: &Path) -> Result<PathBuf> {
    let has_slash = name.as_os_str().as_bytes().contains(&b'/');
    let path = Path::new(if has_slash { recipe::HOME } else { recipe::APPS }).join(name);
    let Some(app) = root.get(&path).filter(|node| !node.is_directory()) else {
        let known: Vec<_> = root.below(recipe::APPS).map(|(name, _)| name.display().to_string()).collect();
        let message = format!("{}: no such app; {} has: {}", name.display(), recipe::APPS, known.join(", "));
        return Err(with_status(NOT_FOUND, message));
    };
    elf::check(app.data()).map_err(|reason| with_status(CANNOT_RUN, format!("{}: {reason}", name.display())))?;
    Ok(path)
}

pub fn read_program(path: &Path) -> Result<Vec<u8>> {
    let read = |metadata: fs::Metadata| match metadata.is_file() {
        true => fs::read(path),
        false => Err(io::Error::other(if metadata.is_dir() { "this is a directory" } else { "not a regular file" })),
    };
    fs::metadata(path).and_then(read).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => with_status(NOT_FOUND, format!("{}: no such file", path.display())),
        _ => with_status(CANNOT_RUN, format!("{}: {error}", path.display())),
    })
}

/// Splits `HOST[:GUEST]`. Either may hold colons, so HOST is the longest start that exists.
fn split_addition(addition: &OsStr) -> (&Path, Option<&Path>) {
    let bytes = addition.as_bytes();
    let path = |bytes| Path::new(OsStr::from_bytes(bytes));
    let colons = (0..bytes.len()).rev().filter(|&index| bytes[index] == b':');
    let splits = colons.map(|index| (path(&bytes[..index]), Some(path(&bytes[index + 1..]))));
    let readings: Vec<_> = [(path(bytes), None)].into_iter().chain(splits).collect();
    readings.iter().copied().find(|(host, _)| host.exists()).unwrap_or(readings[readings.len() - 1])
}

/// As with `cp`, something goes into a GUEST that ends in a slash, and a file goes into one that is a directory.
fn destination(root: &Tree, host: &Path, guest: Option<&Path>) -> Result<PathBuf> {
    let guest = Path::new(recipe::HOME).join(guest.unwrap_or(Path::new("")));
    let ends_in_slash = guest.as_os_str().as_bytes().ends_with(b"/");
    if ends_in_slash || (!host.is_dir() && root.get(&guest).is_some_and(Node::is_directory)) {
        let host = if host.file_name().is_some() { host.into() } else { fs_err::canonicalize(host)? };
        return Ok(guest.join(host.file_name().with_context(|| format!("{} needs a :GUEST", host.display()))?));
    }
    Ok(guest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_colon_splits_an_addition_only_after_a_file_that_exists() {
        let directory = tempfile::tempdir().unwrap();
        fs::write(directory.path().join("a:b"), "").unwrap();
        for (addition, host, guest) in
            [("a:b", "a:b", None), ("a:b:/c:d", "a:b", Some("/c:d")), ("absent:/c", "absent", Some("/c"))]
        {
            let [addition, host] = [addition, host].map(|name| directory.path().join(name));
            assert_eq!(split_addition(addition.as_os_str()), (host.as_path(), guest.map(Path::new)));
        }
    }
}
