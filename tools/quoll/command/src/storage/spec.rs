//! Reads `HOST[:GUEST][:ro]`.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use quoll_root::recipe;

/// In the place of GUEST, for a disk that is only to be in `/dev`.
const NOT_MOUNTED: &[u8] = b"none";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Spec {
    option: &'static str,
    given: PathBuf,
    pub host: PathBuf,
    pub point: Option<PathBuf>,
    pub is_read_only: bool,
}

impl Spec {
    /// For messages.
    pub fn name(&self) -> String {
        format!("{} {}", self.option, self.given.display())
    }
}

pub fn parse_all(option: &'static str, texts: &[OsString], default_point: &str) -> Result<Vec<Spec>> {
    texts
        .iter()
        .map(|text| parse(option, text, default_point).with_context(|| format!("{option} {}", text.display())))
        .collect()
}

fn path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// HOST may hold colons. It is the longest start that exists, or else ends at the first colon in the name of a new file.
fn split(text: &[u8]) -> (&[u8], &[u8]) {
    let ends = || (0..=text.len()).filter(|&end| text.get(end).is_none_or(|&byte| byte == b':'));
    let has_directory =
        |end: usize| text[..end].iter().rposition(|&byte| byte == b'/').is_none_or(|at| path(&text[..=at]).is_dir());
    let begins_guest = |end: usize| text.get(end + 1).is_none_or(|&next| next == b'/') || !text[end..].contains(&b'/');
    let end = ends().rev().find(|&end| path(&text[..end]).exists());
    text.split_at(
        end.or_else(|| ends().find(|&end| has_directory(end) && begins_guest(end)))
            .or_else(|| ends().next())
            .unwrap_or(text.len()),
    )
}

fn parse(option: &'static str, text: &OsStr, default_point: &str) -> Result<Spec> {
    let (host, rest) = split(text.as_bytes());
    ensure!(!host.is_empty(), "name a path on the host");
    let without = |mode: &[u8]| rest.strip_suffix(mode);
    let (rest, is_read_only) = without(b":ro").map_or((without(b":rw").unwrap_or(rest), false), |rest| (rest, true));
    let point = match rest.get(1..) {
        None | Some([]) => Some(default_point.into()),
        Some(NOT_MOUNTED) => None,
        Some(guest) => Some(checked_point(path(guest))?),
    };
    Ok(Spec { option, given: path(host).into(), host: path(host).into(), point, is_read_only })
}

fn checked_point(guest: &Path) -> Result<PathBuf> {
    ensure!(guest.has_root(), "'{}' is neither an absolute path in the guest nor 'ro'", guest.display());
    ensure!(guest.components().all(|part| part != Component::ParentDir), "GUEST must have no '..' in it");
    ensure!(guest.as_os_str().len() < 4096 && guest.iter().all(|name| name.len() <= 255), "GUEST is too long");
    let mut kept = recipe::MOUNT_POINTS.into_iter().chain(["/system"]);
    kept.try_for_each(|top| {
        ensure!(!guest.starts_with(top), "{top} is the guest's own");
        Ok(())
    })?;
    Ok(guest.components().collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(directory: &Path, text: &str) -> Result<(String, Option<String>, bool)> {
        let spec = parse("--disk", directory.join(text).as_os_str(), "/data")?;
        let text = |path: &Path| path.to_str().unwrap().to_owned();
        Ok((text(spec.host.strip_prefix(directory).unwrap()), spec.point.as_deref().map(text), spec.is_read_only))
    }

    #[test]
    fn colons_are_in_the_hosts_path_only_where_that_exists() {
        let directory = tempfile::tempdir().unwrap();
        std::fs::create_dir(directory.path().join("x:y")).unwrap();
        ["a:ro", "b:c"].iter().for_each(|name| std::fs::write(directory.path().join(name), "").unwrap());
        for (text, host, point, is_read_only) in [
            ("new", "new", Some("/data"), false),
            ("new:ro", "new", Some("/data"), true),
            ("new::rw", "new", Some("/data"), false),
            ("new:/", "new", Some("/"), false),
            ("new:/m//n/./:ro", "new", Some("/m/n"), true),
            ("new:/m:n", "new", Some("/m:n"), false),
            ("new:none", "new", None, false),
            ("a:ro", "a:ro", Some("/data"), false),
            ("b:c:/m:ro", "b:c", Some("/m"), true),
            ("x:y/new:/m", "x:y/new", Some("/m"), false),
        ] {
            assert_eq!(
                read(directory.path(), text).unwrap(),
                (host.into(), point.map(Into::into), is_read_only),
                "{text}"
            );
        }
        for text in ["new:data", "new:/a/../b", "new:/proc/x", "new:/system", "new:readonly"] {
            assert!(read(directory.path(), text).is_err(), "{text}");
        }
    }
}
