//! The boot class path, and the files that go with it.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use fs_err as fs;

use crate::batch::{Job, Tools, Warnings};
use crate::cache::{self, Store, files_below};
use crate::{debian, external, icu_data, libcore, tzdata};

/// Android's class library, ICU, Xalan and our own classes, each in the cache.
pub struct ClassLibrary {
    pub tools: Tools,
    libcore_source: PathBuf,
    icu_package: PathBuf,
    time_zones: PathBuf,
    core: PathBuf,
    external: PathBuf,
    ours: PathBuf,
}

impl ClassLibrary {
    /// The directory of our own classes' sources.
    pub fn our_sources() -> PathBuf {
        Path::new(env!("CARGO_MANIFEST_DIR")).join("java")
    }

    /// Fetches and builds whatever the cache lacks.
    pub fn get() -> Result<Self> {
        let (tools, libcore_source, icu_package) = (Tools::get()?, debian::libcore()?, debian::icu()?);
        let icu_jar = icu_package.join("icu4j.jar");
        let core = libcore::build(&tools, &libcore_source, &icu_jar)?;
        let external = external::build(&tools, &icu_jar)?;
        let mut sources = files_below(&Self::our_sources())?;
        sources.retain(|file| file.extension() == Some("java".as_ref()));
        let ours = Store::open("quoll")?.get_or_make((&core, cache::contents(&sources)?), |directory| {
            let (classes, mut job) = (directory.join("classes"), Job::default());
            job.javac(&classes, &sources, &[&core.join("classes"), &icu_jar], &[], Warnings::Fatal);
            job.dx(&directory.join("quoll.dex"), &classes);
            tools.run(job).context("the classes in dalvik/classlib/java do not build")
        })?;
        Ok(Self { tools, libcore_source, icu_package, time_zones: debian::time_zones()?, core, external, ours })
    }

    /// The directory of libcore's classes, for `javac`.
    pub fn core_classes(&self) -> PathBuf {
        self.core.join("classes")
    }

    /// The directory of our own classes, which come before libcore's.
    pub fn our_classes(&self) -> PathBuf {
        self.ours.join("classes")
    }

    pub fn icu_jar(&self) -> PathBuf {
        self.icu_package.join("icu4j.jar")
    }

    /// Each file that the runtime needs: its path below `ANDROID_ROOT`, and its path in the cache.
    pub fn files(&self) -> Result<Vec<(PathBuf, PathBuf)>> {
        let framework = Path::new("framework");
        let boot = [(&self.ours, "quoll.dex"), (&self.core, "core.dex"), (&self.external, "icu.dex")];
        let mut files: Vec<_> = boot.map(|(entry, name)| (framework.join(name), entry.join(name))).into();
        let package = Path::new(icu_data::PACKAGE).with_extension("dat");
        files.push((Path::new("usr/icu").join(&package), icu_data::build(&self.icu_jar())?.join(package)));
        files.push((
            "usr/share/zoneinfo/tzdata".into(),
            tzdata::build(&self.time_zones.join("zoneinfo"))?.join("tzdata"),
        ));
        // Our own resources come first, and replace libcore's of the same names.
        let theirs = libcore::RESOURCE_DIRECTORIES.map(|directory| self.libcore_source.join(directory));
        let ours = Self::our_sources().with_file_name("resources");
        for directory in [ours, self.external.join("resources")].into_iter().chain(theirs) {
            for file in files_below(&directory)? {
                let place = framework.join("resources").join(file.strip_prefix(&directory)?);
                let is_resource =
                    file.extension().is_some_and(|extension| extension == "properties" || extension == "types");
                if is_resource && files.iter().all(|(taken, _)| *taken != place) {
                    files.push((place, file));
                }
            }
        }
        Ok(files)
    }

    /// Copies [`Self::files`] into `root`.
    pub fn install(&self, root: &Path) -> Result<()> {
        for (place, file) in self.files()? {
            let (place, data) = (root.join(place), fs::read(file)?);
            if fs::read(&place).ok().as_ref() != Some(&data) {
                // A running program may have the old file mapped, so the new one takes its name and not its place.
                let new = place.with_extension(format!("{}.new", std::process::id()));
                cache::write(&new, data)?;
                fs::rename(new, place)?;
            }
        }
        Ok(())
    }

    /// The licences and notices of what others wrote, each with a title.
    pub fn notices(&self) -> Vec<(&'static str, PathBuf)> {
        vec![
            ("libcore", self.libcore_source.join("NOTICE")),
            ("libcore's classes from OpenJDK", self.libcore_source.join("LICENSE")),
            ("ICU4J", self.icu_package.join("copyright")),
            ("Xalan", self.external.join("NOTICE")),
            ("the time zone database", self.time_zones.join("copyright")),
        ]
    }
}
