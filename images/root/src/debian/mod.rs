//! Debian's packages, through a cache that several runs can share.
//!
//! The cache keeps each package, and each request's list of packages. A request that was made before needs neither apt
//! nor the network, and writes nothing.

mod apt;
mod deb;
mod repository;
mod source;

use std::cell::OnceCell;
use std::env;
use std::ffi::OsString;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use apt::{Apt, Package};
pub use deb::Unpacked;
use fs_err::{self as fs, File};
use repository::{Lists, Repository};

use crate::Tree;

/// No program needs these, and the guest's memory is small.
const LEFT_OUT: &[&str] =
    &["usr/share/doc", "usr/share/info", "usr/share/lintian", "usr/share/locale", "usr/share/man"];
/// It is part of the name of each store, so that packages in another layout are not taken for these.
const CACHE_LAYOUT: u32 = 2;

pub struct Debian {
    cache: PathBuf,
    repository: Repository,
    /// The dependencies that [`Self::install`] does not add.
    left_out: Vec<String>,
    /// The lists are fetched at most once.
    apt: OnceCell<Apt>,
}

/// Some files of some packages.
struct Request<'a> {
    /// Names the choice of files in the cache.
    purpose: &'a str,
    names: &'a [&'a str],
    left_out: &'a [String],
    wanted_package: &'a dyn Fn(&str) -> bool,
    wanted_file: &'a dyn Fn(&Path) -> bool,
}

impl Debian {
    /// The packages for the guest. It follows `QUOLL_CACHE`, `QUOLL_DEBIAN_MIRROR` and `QUOLL_DEBIAN_SUITE`.
    pub fn from_environment() -> Result<Self> {
        let (cache, repository) = (cache_directory()?.join("debian"), Repository::from_environment()?);
        Ok(Self { cache, repository, left_out: Vec::new(), apt: OnceCell::new() })
    }

    /// Other packages of the same mirror: those for `architecture`, each from the last of `suites` that has it.
    pub fn of_suites(mut self, suites: &[&str], architecture: &str) -> Self {
        self.repository.suites = suites.iter().map(|&suite| suite.into()).collect();
        self.repository.architecture = architecture.into();
        Self { apt: OnceCell::new(), ..self }
    }

    /// Has [`Self::install`] leave out these dependencies, and whatever only they need.
    pub fn without(self, names: &[String]) -> Self {
        let mut left_out = names.to_vec();
        left_out.sort_unstable();
        left_out.dedup();
        Self { left_out, ..self }
    }

    /// Unpacks the packages `names` into `tree`, with all that they depend on. `progress` is told of each slow step.
    pub fn install(&self, tree: &mut Tree, names: &[&str], progress: &dyn Fn(&str)) -> Result<Vec<Unpacked>> {
        let wanted_file = &|path: &Path| !LEFT_OUT.iter().any(|directory| path.starts_with(directory));
        let (purpose, left_out) = ("install", &self.left_out);
        let request = Request { purpose, names, left_out, wanted_package: &|_| true, wanted_file };
        self.fetch(&request, progress)?.iter().map(|package| deb::unpack(package, tree)).collect()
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
        let family = format!("{}-", name.split('-').next().unwrap_or(name));
        let wanted_package = &|other: &str| format!("{other}-").starts_with(&family);
        let request = Request { purpose, names: &[name], left_out: &[], wanted_package, wanted_file: wanted };
        let mut tree = Tree::default();
        for package in self.fetch(&request, progress)? {
            deb::unpack(&package, &mut tree)?;
        }
        Ok(tree)
    }

    /// Makes the directory `store`, and takes the cache's lock.
    fn lock(&self, store: &Path) -> Result<File> {
        let unwritable = "the cache cannot be written (QUOLL_CACHE chooses its place)";
        fs::create_dir_all(store).context(unwritable)?;
        let lock = File::create(self.cache.join("lock")).context(unwritable)?;
        lock.file().lock().with_context(|| format!("cannot lock {}", lock.path().display()))?;
        Ok(lock)
    }

    /// Call it with the cache's lock held.
    fn apt(&self, progress: &dyn Fn(&str)) -> Result<&Apt> {
        if let Some(apt) = self.apt.get() {
            return Ok(apt);
        }
        progress("Reading Debian's package lists");
        let apt = self.repository.update(&self.cache, Lists::Binary)?;
        Ok(self.apt.get_or_init(|| apt))
    }

    /// The cache's directory of each package.
    fn fetch(&self, request: &Request<'_>, progress: &dyn Fn(&str)) -> Result<Vec<PathBuf>> {
        let Request { purpose, names, left_out, wanted_package, wanted_file } = *request;
        names.iter().copied().chain(left_out.iter().map(String::as_str)).try_for_each(check_name)?;
        let store = self.cache.join(format!("{purpose}-{CACHE_LAYOUT}"));
        let list = store.join(format!("{}.list", digest((names, left_out, &self.repository))));
        let cached = || {
            let directories: Vec<_> = fs::read_to_string(&list).ok()?.lines().map(|stem| store.join(stem)).collect();
            directories.iter().all(|directory| directory.is_dir()).then_some(directories)
        };
        if let Some(directories) = cached() {
            return Ok(directories);
        }

        let _lock = self.lock(&store)?;
        let apt = self.apt(progress)?;
        let mut packages = apt.resolve(names, left_out)?;
        packages.retain(|package| wanted_package(package.name()));
        let missing: Vec<&Package> = packages.iter().filter(|package| !store.join(&package.stem).is_dir()).collect();

        // Things appear in the cache by renaming, so that a reader without the lock sees nothing half made.
        let scratch = tempfile::tempdir_in(&store)?;
        if !missing.is_empty() {
            progress(&format!("Downloading {} ({} packages)", names.join(", "), missing.len()));
            apt.download(&missing.iter().map(|package| package.name()).collect::<Vec<_>>(), scratch.path())?;
        }
        for package in missing {
            progress(&format!("Unpacking {}", package.name()));
            let directory = scratch.path().join(&package.stem);
            let file = scratch.path().join(format!("{}.deb", package.stem));
            deb::convert(&file, &directory, wanted_file)
                .with_context(|| format!("cannot unpack {}", package.name()))?;
            fs::rename(directory, store.join(&package.stem))?;
        }
        let new_list = scratch.path().join("list");
        fs::write(&new_list, packages.iter().map(|package| package.stem.clone() + "\n").collect::<String>())?;
        fs::rename(new_list, &list)?;
        cached().with_context(|| format!("{} changed while it was in use", store.display()))
    }
}

/// Where downloads are kept: `QUOLL_CACHE`, or the user's standard place.
pub fn cache_directory() -> Result<PathBuf> {
    let home = || Some(env::home_dir()?.join(".cache"));
    let standard = || Some(setting("XDG_CACHE_HOME").map(PathBuf::from).or_else(home)?.join("quoll"));
    let cache = setting("QUOLL_CACHE").map(PathBuf::from).or_else(standard);
    let cache = cache.context("there is no home directory for the cache; set QUOLL_CACHE")?;
    path::absolute(&cache).with_context(|| cache.display().to_string())
}

fn setting(name: &str) -> Option<OsString> {
    env::var_os(name).filter(|value| !value.is_empty())
}

/// Debian Policy 5.6.1. It also keeps apt from taking a name for an option, a file or a pattern.
fn check_name(name: &str) -> Result<()> {
    let plain = |letter: char| letter.is_ascii_lowercase() || letter.is_ascii_digit();
    let is_allowed = name.chars().all(|letter| plain(letter) || "+-.".contains(letter));
    ensure!(
        name.starts_with(plain) && !name.ends_with('-') && is_allowed,
        "'{name}' is not the name of a Debian package"
    );
    Ok(())
}

fn digest(value: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}
