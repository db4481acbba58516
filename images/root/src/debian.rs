//! Debian's arm64 packages, through a cache that several runs can share.
//!
//! The cache keeps each package's files as a plain tar, and each request's list of packages. A request that was made
//! before needs neither apt nor the network.

use std::env;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufReader, BufWriter, Read};
use std::path::{self, Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, anyhow, ensure};

use crate::apt::{self, Apt, Package};
use crate::{Content, Node, Tree, alternatives};

/// No program needs these, and the guest's memory is small.
const LEFT_OUT: &[&str] =
    &["usr/share/doc", "usr/share/info", "usr/share/lintian", "usr/share/locale", "usr/share/man"];

pub struct Debian {
    cache: PathBuf,
    /// A line of `sources.list` that replaces the machine's own sources.
    source: Option<String>,
}

impl Debian {
    /// Follows `QUOLL_CACHE`, `QUOLL_DEBIAN_MIRROR` and `QUOLL_DEBIAN_SUITE`.
    pub fn from_environment() -> Result<Self> {
        let suite = setting("QUOLL_DEBIAN_SUITE").unwrap_or("bookworm".into());
        let source =
            setting("QUOLL_DEBIAN_MIRROR").map(|url| format!("deb {} {} main\n", url.display(), suite.display()));
        Ok(Self { cache: cache_directory()?.join("debian"), source })
    }

    /// Adds the packages `names` to `tree`, with all that they depend on. `progress` is told of each slow step.
    pub fn install(&self, tree: &mut Tree, names: &[&str], progress: &dyn Fn(&str)) -> Result<()> {
        let wanted = |path: &Path| !LEFT_OUT.iter().any(|directory| path.starts_with(directory));
        let mut scripts = Vec::new();
        for package in self.fetch("install", names, &|_| true, &wanted, progress)? {
            unpack(&package.join("files.tar"), tree)?;
            scripts.push(fs::read_to_string(package.join("postinst"))?);
        }
        alternatives::link(tree, &scripts)
    }

    /// The files that `wanted` accepts, by their relative paths, in those of `name` and its dependencies whose names
    /// start with `name`'s first word. `purpose` names the choice in the cache.
    pub fn extract(
        &self,
        purpose: &str,
        name: &str,
        wanted: &dyn Fn(&Path) -> bool,
        progress: &dyn Fn(&str),
    ) -> Result<Tree> {
        let family = name.split('-').next().unwrap_or(name);
        let mut tree = Tree::default();
        for package in self.fetch(purpose, &[name], &|other| other.starts_with(family), wanted, progress)? {
            unpack(&package.join("files.tar"), &mut tree)?;
        }
        Ok(tree)
    }

    /// The cache's copy of the `directories` of the upstream archive in the source package `name`, whose upstream
    /// version must be `version` or a point release of it. Debian's own files are in `debian`; its patches are not applied.
    pub fn source(&self, name: &str, version: &str, directories: &[&str], progress: &dyn Fn(&str)) -> Result<PathBuf> {
        ensure!(is_package_name(name), "'{name}' is not the name of a Debian package");
        let store = self.cache.join("source");
        let unpacked = store.join(format!("{name}_{version}_{}", digest(directories)));
        if unpacked.is_dir() {
            return Ok(unpacked);
        }
        let (_lock, apt) = self.update(&store, progress)?;
        // Another run may have held the lock for the same reason.
        if unpacked.is_dir() {
            return Ok(unpacked);
        }
        progress(&format!("Downloading the source of {name}"));
        let scratch = tempfile::tempdir_in(&store)?;
        // Any revision will do, so the first archive that has one serves.
        let mut result = Err(anyhow!("none of apt's sources is Debian's; set QUOLL_DEBIAN_MIRROR"));
        for line in apt.source_lines()?.lines() {
            let state = self.cache.join(format!("apt-{}", digest(line)));
            result = result.or_else(|_| Apt::update(&state, Some(line))?.download_source(name, scratch.path()));
        }
        result?;
        let archive = |kind: &str| {
            let is_it = |file: &str| {
                let rest = file.strip_prefix(&format!("{name}_{version}")).unwrap_or_default();
                rest.starts_with(['.', '-']) && rest.contains(kind) && !rest.ends_with(".asc")
            };
            let found = fs::read_dir(scratch.path())?.flatten().find(|file| is_it(&file.file_name().to_string_lossy()));
            found.map(|file| file.path()).with_context(|| format!("Debian's source of {name} is not version {version}"))
        };

        progress(&format!("Unpacking {name}"));
        let files = scratch.path().join("files");
        fs::create_dir(&files)?;
        let tar = |archive: PathBuf| {
            let mut tar = Command::new("tar");
            tar.current_dir(&files).args(["--extract", "--no-same-owner", "--file"]).arg(archive);
            tar
        };
        let members = directories.iter().map(|directory| format!("*/{directory}"));
        let options = ["--strip-components=1", "--wildcards", "--no-wildcards-match-slash"];
        apt::output(tar(archive(".orig.tar.")?).args(options).args(members))?;
        apt::output(&mut tar(archive(".debian.tar.")?))?;
        fs::rename(files, &unpacked)?;
        Ok(unpacked)
    }

    /// Makes the directory `store`, takes the cache's lock and fetches the package lists.
    fn update(&self, store: &Path, progress: &dyn Fn(&str)) -> Result<(File, Apt)> {
        progress("Reading Debian's package lists");
        fs::create_dir_all(store).with_context(|| format!("cannot make the cache {}", store.display()))?;
        let lock = File::create(self.cache.join("lock"))?;
        lock.lock()?;
        Ok((lock, Apt::update(&self.cache.join(format!("apt-{}", digest(&self.source))), self.source.as_deref())?))
    }

    /// The cache's directory of each package.
    fn fetch(
        &self,
        purpose: &str,
        names: &[&str],
        wanted_package: &dyn Fn(&str) -> bool,
        wanted_file: &dyn Fn(&Path) -> bool,
        progress: &dyn Fn(&str),
    ) -> Result<Vec<PathBuf>> {
        for name in names {
            ensure!(is_package_name(name), "'{name}' is not the name of a Debian package");
        }
        let store = self.cache.join(purpose);
        let request = store.join(format!("{}.list", digest((names, &self.source))));
        let cached = || {
            let directories: Vec<_> = fs::read_to_string(&request).ok()?.lines().map(|stem| store.join(stem)).collect();
            directories.iter().all(|directory| directory.is_dir()).then_some(directories)
        };
        if let Some(directories) = cached() {
            return Ok(directories);
        }

        let (_lock, apt) = self.update(&store, progress)?;
        let mut packages = apt.resolve(names)?;
        packages.retain(|package| wanted_package(package.name()));
        let missing: Vec<&Package> = packages.iter().filter(|package| !store.join(&package.stem).is_dir()).collect();

        // Things appear in the cache by renaming, so that a reader without the lock sees nothing half made.
        let scratch = tempfile::tempdir_in(&store)?;
        if !missing.is_empty() {
            progress(&format!("Downloading {} ({} packages)", names.join(", "), missing.len()));
            apt.download(&missing, scratch.path())?;
        }
        for package in missing {
            progress(&format!("Unpacking {}", package.name()));
            let directory = scratch.path().join(&package.stem);
            let deb = scratch.path().join(format!("{}.deb", package.stem));
            convert(&deb, &directory, wanted_file).with_context(|| format!("cannot unpack {}", package.name()))?;
            fs::rename(directory, store.join(&package.stem))?;
        }
        let list = scratch.path().join("list");
        fs::write(&list, packages.iter().map(|package| package.stem.clone() + "\n").collect::<String>())?;
        fs::rename(list, &request)?;
        cached().context("the package cache changed while it was in use")
    }
}

/// Where downloads are kept: `QUOLL_CACHE`, or the user's standard place.
pub fn cache_directory() -> Result<PathBuf> {
    let home = || Some(env::home_dir()?.join(".cache"));
    let standard = || Some(setting("XDG_CACHE_HOME").map(PathBuf::from).or_else(home)?.join("quoll"));
    let cache = setting("QUOLL_CACHE").map(PathBuf::from).or_else(standard);
    let cache = cache.context("there is no home directory for the cache; set QUOLL_CACHE")?;
    Ok(path::absolute(cache)?)
}

fn setting(name: &str) -> Option<std::ffi::OsString> {
    env::var_os(name).filter(|value| !value.is_empty())
}

/// Debian Policy 5.6.1. It also keeps apt from taking a name for an option, a file or a pattern.
fn is_package_name(name: &str) -> bool {
    let plain = |letter: char| letter.is_ascii_lowercase() || letter.is_ascii_digit();
    name.starts_with(plain)
        && !name.ends_with('-')
        && name.chars().all(|letter| plain(letter) || "+-.".contains(letter))
}

fn digest(value: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}

/// Writes the wanted files of `deb`, and its installation script, into the new `directory`.
fn convert(deb: &Path, directory: &Path, wanted: &dyn Fn(&Path) -> bool) -> Result<()> {
    fs::create_dir(directory)?;
    // It fails if the package has no such script.
    let script = apt::output(Command::new("dpkg-deb").arg("--info").arg(deb).arg("postinst")).unwrap_or_default();
    fs::write(directory.join("postinst"), script)?;

    let mut dpkg = Command::new("dpkg-deb").arg("--fsys-tarfile").arg(deb).stdout(Stdio::piped()).spawn()?;
    let mut source = tar::Archive::new(BufReader::new(dpkg.stdout.take().context("no pipe from dpkg-deb")?));
    let mut copy = tar::Builder::new(BufWriter::new(File::create(directory.join("files.tar"))?));
    for entry in source.entries()? {
        let mut entry = entry?;
        let path: PathBuf = entry.path()?.components().filter(|part| *part != path::Component::CurDir).collect();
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
    std::io::copy(&mut source.into_inner(), &mut std::io::sink())?;
    ensure!(dpkg.wait()?.success(), "dpkg-deb failed");
    Ok(())
}

fn unpack(tar: &Path, tree: &mut Tree) -> Result<()> {
    for entry in tar::Archive::new(BufReader::new(File::open(tar)?)).entries()? {
        let mut entry = entry?;
        let target = entry.link_name()?.unwrap_or_default().into_owned();
        let content = match entry.header().entry_type() {
            tar::EntryType::Directory => Content::Directory,
            tar::EntryType::Symlink => Content::Symlink(target),
            tar::EntryType::Link => match tree.get(&target) {
                Some(node) => node.content.clone(),
                None => continue,
            },
            _ => {
                let mut data = Vec::with_capacity(entry.size() as usize);
                entry.read_to_end(&mut data)?;
                Content::File(data.into())
            }
        };
        let header = entry.header();
        tree.insert(entry.path()?, Node { content, mode: header.mode()? & 0o7777, mtime_s: header.mtime()? as i64 })?;
    }
    Ok(())
}
