//! What comes from Debian. The versions are fixed, because the runtime's natives are written for them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use quoll_root::Debian;

use crate::cache::{self, Store};
use crate::progress;

/// The release that has these versions, whichever the guest's other packages come from.
const SUITE: &str = "bookworm";

fn debian() -> Result<Debian> {
    Ok(Debian::from_environment()?.of_suites(&[SUITE], "arm64"))
}

/// The `parts` of the upstream archive of a source package.
pub fn source(name: &str, version: &str, parts: &[&str]) -> Result<PathBuf> {
    debian()?.source(name, version, parts, &progress)
}

/// Android's platform tools, for `dx` and `jni.h`.
pub fn platform_tools() -> Result<PathBuf> {
    source("android-platform-tools", "29.0.6", &["dalvik/dx/src", "libnativehelper/include_jni"])
}

/// Android 10's class library.
pub fn libcore() -> Result<PathBuf> {
    let lists = ["non_openjdk_java_files.bp", "openjdk_java_files.bp"];
    let modules = ["dalvik/src/main", "json/src/main", "libart/src/main", "luni/src/main", "xml/src/main"];
    let openjdk = ["ojluni/src/lambda", "ojluni/src/main"];
    let notices = ["LICENSE", "NOTICE", "ojluni/NOTICE"];
    source("android-platform-libcore", "10.0.0+r36", &[&lists[..], &modules, &openjdk, &notices].concat())
}

/// A directory with ICU4J 72 as `icu4j.jar`, and its notice as `copyright`.
pub fn icu() -> Result<PathBuf> {
    // Debian's name for the file has not followed the version.
    const FILES: [(&str, &str); 2] =
        [("usr/share/java/icu4j-60.2.jar", "icu4j.jar"), ("usr/share/doc/libicu4j-java/copyright", "copyright")];
    Store::open("icu4j")?.get_or_make((SUITE, FILES), |directory| {
        let wanted = |path: &Path| FILES.iter().any(|(file, _)| path.ends_with(file));
        let package = debian()?.extract("icu4j", "libicu4j-java", &wanted, &progress)?;
        FILES.iter().try_for_each(|(file, name)| {
            let node = package.get(Path::new("/").join(file));
            cache::write(&directory.join(name), node.with_context(|| format!("libicu4j-java has no {file}"))?.data())
        })
    })
}

/// The jar in a package whose name is `start` and then a version.
pub fn jar(package: &str, start: &str) -> Result<PathBuf> {
    const NAME: &str = "package.jar";
    let entry = Store::open("jars")?.get_or_make((SUITE, package, start), |directory| {
        let prefix = format!("usr/share/java/{start}");
        let wanted = |path: &Path| path.to_string_lossy().contains(&prefix);
        let files = debian()?.extract(&format!("{package}-{start}"), package, &wanted, &progress)?;
        let jar =
            files.below("/").find(|(path, _)| wanted(path)).with_context(|| format!("{package} has no {prefix}*"))?;
        cache::write(&directory.join(NAME), jar.1.data())
    })?;
    Ok(entry.join(NAME))
}

/// A directory with the time zones as `zoneinfo`, and their notice as `copyright`. Links are left out.
pub fn time_zones() -> Result<PathBuf> {
    const ZONES: &str = "usr/share/zoneinfo";
    const NOTICE: &str = "usr/share/doc/tzdata/copyright";
    Store::open("tzdata")?.get_or_make((SUITE, ZONES, NOTICE), |directory| {
        let wanted = |path: &Path| path.starts_with(ZONES) || path.ends_with(NOTICE);
        let package = debian()?.extract("tzdata", "tzdata", &wanted, &progress)?;
        let read = |path: &str| {
            Ok::<_, anyhow::Error>(
                package.get(Path::new("/").join(path)).with_context(|| format!("tzdata has no {path}"))?.data(),
            )
        };
        let source = str::from_utf8(read(&format!("{ZONES}/tzdata.zi"))?)?;
        let zones = source.lines().filter_map(|line| line.strip_prefix("Z ")?.split(' ').next());
        for name in zones.chain(["tzdata.zi", "zone.tab"]) {
            cache::write(&directory.join("zoneinfo").join(name), read(&format!("{ZONES}/{name}"))?)?;
        }
        cache::write(&directory.join("copyright"), read(NOTICE)?)
    })
}
